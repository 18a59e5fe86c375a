"""The base of every parameter object: declared once, for the CLI, the TOML file and the Python call."""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from graphgen.errors import InputError, suggest
from graphgen.messages import Message, Option, Text, joined

Seed = Annotated[
    int,
    Field(
        ge=0,
        lt=2**63,
        description="The same seed and layout give the same rows on either engine and any cluster.",
    ),
]


class Help(str):
    """A field's description that names other options. As a string it has their flags."""

    message: Message

    def __new__(cls, *parts: Text) -> Self:
        message = Message(*parts)
        text = super().__new__(cls, str(message))
        text.message = message
        return text


def split_commas(value: Any) -> list[Any]:
    """Split a repeatable field's values at commas, so that "1,2" gives two values."""
    listed = value if isinstance(value, list | tuple) else [value]
    return [part for each in listed for part in (each.split(",") if isinstance(each, str) else [each])]


def positions_as_text(value: Any) -> Any:
    """Turn the positions among a field's columns into text, so that 2 and "2" are the same column."""
    if isinstance(value, list | tuple):
        return tuple(str(each) if type(each) is int else each for each in value)
    return str(value) if type(value) is int else value


class Params(BaseModel):
    """Frozen, validated parameters. A field's description is its help text.

    A field whose default is a tuple is repeatable, and takes a lone value too. A validator refuses a value
    by raising `InputError`.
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
            raise InputError(joined(" ", map(cls._explain, error.errors()))) from None

    @classmethod
    def _explain(cls, problem: Any) -> Text:
        if problem["type"] == "value_error":
            error = problem["ctx"]["error"]
            return error.message if isinstance(error, InputError) else str(error)
        name = str(problem["loc"][0])
        if problem["type"] == "extra_forbidden":
            return f'there is no parameter "{name}". {suggest(name, cls.model_fields, "parameters")}'
        if problem["type"] == "missing":
            return Message(cls._option(name), " is required.")
        rule = problem["msg"].replace("Input", "it", 1)
        return Message(replace(cls._option(name), subject=True), f" is {problem['input']!r}, but {rule}.")

    @classmethod
    def _option(cls, name: str) -> Option:
        """The option that stands for a field in messages."""
        return Option(name)

    def given(self, name: str) -> bool:
        """Whether the user set this field, so that a flag that cannot be honoured can be refused."""
        return name in self.model_fields_set
