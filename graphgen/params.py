"""The base of every parameter object: declared once, for the CLI, the TOML file and the Python call."""

from __future__ import annotations

from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from graphgen.errors import InputError, suggest

Seed = Annotated[
    int,
    Field(
        ge=0,
        lt=2**63,
        description="The same seed and layout give the same rows on either engine and any cluster.",
    ),
]


def flag(field: str) -> str:
    """The command-line spelling of a field."""
    return "--" + field.replace("_", "-")


def split_commas(value: Any) -> list[Any]:
    """For a repeatable field whose values may also come in one word, with commas between them."""
    listed = value if isinstance(value, list | tuple) else [value]
    return [part for each in listed for part in (each.split(",") if isinstance(each, str) else [each])]


def positions_as_text(value: Any) -> Any:
    """For a field that takes columns, which may be given as positions."""
    if isinstance(value, list | tuple):
        return tuple(str(each) if type(each) is int else each for each in value)
    return str(value) if type(value) is int else value


class Params(BaseModel):
    """Frozen, validated parameters. A field's description is its help text.

    A field whose default is a tuple is repeatable, and takes a lone value too.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _wrap_lone_value(cls, value: Any, info: ValidationInfo) -> Any:
        repeatable = isinstance(cls.model_fields[info.field_name or ""].default, tuple)
        return (value,) if repeatable and isinstance(value, str | int | float) else value

    @classmethod
    def of(cls, **values: Any) -> Self:
        """Validate `values`, where None means "not given". Raises InputError."""
        try:
            return cls(**{key: value for key, value in values.items() if value is not None})
        except ValidationError as error:
            raise InputError(" ".join(cls._explain(problem) for problem in error.errors())) from None

    @classmethod
    def _explain(cls, problem: Any) -> str:
        if problem["type"] == "value_error":
            return str(problem["ctx"]["error"])
        name = str(problem["loc"][0])
        if problem["type"] == "extra_forbidden":
            return f'there is no parameter "{name}". {suggest(name, cls.model_fields, "parameters")}'
        if problem["type"] == "missing":
            return f"{flag(name)} is required."
        return f"{flag(name)} is {problem['input']!r}, but {problem['msg'].replace('Input', 'it', 1)}."

    def given(self, name: str) -> bool:
        """Whether the user set this field, so that a flag that cannot be honoured can be refused."""
        return name in self.model_fields_set
