"""The parameters of `export`."""

from __future__ import annotations

from typing import Self

from pydantic import Field, field_validator, model_validator

from graphgen.errors import InputError
from graphgen.messages import Option, Placeholder
from graphgen.params import Params, positions_as_text


class ExportParams(Params):
    table: str = Field("leads", title="NAME", description="The table to export.")
    attribute: tuple[str, ...] = Field((), title="NAME", description="Keep this attribute's rows.")
    case: int | None = Field(None, ge=1, description="Keep this case's rows.")
    verdicts: bool = Field(False, description="Add an empty column `verdict` after the ids, to fill in.")
    join: str | None = Field(
        None, min_length=1, title="FILE", description="Add the columns of this table of yours, by vertex id."
    )
    id: str | None = Field(None, title="COL", description="Its column of vertex ids.  [default: detected]")
    column: tuple[str, ...] = Field((), title="COL", description="Add only this column of it.")

    _positions = field_validator("id", "column", mode="before")(positions_as_text)

    @model_validator(mode="after")
    def _need_a_table_to_join(self) -> Self:
        for name in ("id", "column"):
            if getattr(self, name) and not self.join:
                raise InputError(
                    Option(name, subject=True),
                    " is about the table to join, and there is none.",
                    fix=("Pass ", Option("join", Placeholder("FILE")), "."),
                )
        return self
