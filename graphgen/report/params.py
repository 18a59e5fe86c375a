"""The parameters of `report`."""

from __future__ import annotations

from typing import Self

from pydantic import Field, field_validator, model_validator

from graphgen.errors import InputError
from graphgen.messages import Option, Placeholder
from graphgen.params import Help, Params, positions_as_text


class ReportParams(Params):
    attribute: tuple[str, ...] = Field((), title="NAME", description="Show only this attribute.")
    names: str | None = Field(
        None,
        min_length=1,
        title="FILE",
        description=Help(
            "A table with a name for each vertex.  [default with ", Option("name"), ": the attribute file]"
        ),
    )
    name: str | None = Field(None, title="COL", description="Its column of names.  [default: detected]")
    id: str | None = Field(None, title="COL", description="Its column of vertex ids.  [default: detected]")

    _positions = field_validator("name", "id", mode="before")(positions_as_text)

    @model_validator(mode="after")
    def _need_names(self) -> Self:
        if self.id and not (self.names or self.name):
            raise InputError(
                Option("id", subject=True),
                " is about the table of names, and there is none.",
                fix=("Pass ", Option("names", Placeholder("FILE")), "."),
            )
        return self
