"""The flags of `import`, which every command that takes an edge file shares."""

from __future__ import annotations

import os
from typing import Any, Literal

from pydantic import Field, ValidationInfo, field_validator

from graphgen.params import Params, flag, positions_as_text

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
EDGE_FLAGS = ("src", "dst", "weight", "directed", "header", "separator")
ATTRIBUTE_FLAGS = ("id", "label", "value", "attributes_header", "attributes_separator")


class ImportParams(Params):
    """How to read an edge table and an attribute table. A column is a name or a position from 1."""

    src: str | None = Field(None, title="COL", description="The column where an edge starts.")
    dst: str | None = Field(None, title="COL", description="The column where an edge ends.")
    weight: str | None = Field(None, title="COL", description="Use this column as edge weights.")
    directed: bool = Field(False, description="Keep the direction of the edges.")
    attributes: str | None = Field(None, title="FILE", description="The vertices' attributes.")
    id: str | None = Field(None, title="COL", description="The attribute file's column of vertex ids.")
    label: tuple[str, ...] = Field(
        (), title="COL", description="Make an attribute of each value in this column. Repeatable."
    )
    value: tuple[str, ...] = Field(
        (), title="COL", description="Make a numeric attribute of this column. Repeatable."
    )
    header: Literal["yes", "no"] | None = Field(
        None, description="Whether the edge file has a header.  [default: detected]"
    )
    separator: str | None = Field(
        None, title="CHAR", description="The edge file's separator, or tab or space.  [default: detected]"
    )
    attributes_header: Literal["yes", "no"] | None = Field(
        None, description="As --header, for the attribute file."
    )
    attributes_separator: str | None = Field(
        None, title="CHAR", description="As --separator, for the attribute file."
    )
    encoding: str | None = Field(
        None, title="NAME", description="The code page of text that is not Unicode, such as cp1251."
    )
    decimal: Literal["point", "comma"] | None = Field(
        None, description="The decimal mark of numbers in text.  [default: detected]"
    )

    _positions = field_validator("src", "dst", "weight", "id", "label", "value", mode="before")(
        positions_as_text
    )

    @field_validator("attributes", mode="before")
    @classmethod
    def _path_as_text(cls, value: Any) -> Any:
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    @field_validator("header", "attributes_header", mode="before")
    @classmethod
    def _yes_or_no(cls, value: Any) -> Any:
        return ("yes" if value else "no") if isinstance(value, bool) else value

    @field_validator("separator", "attributes_separator")
    @classmethod
    def _one_character(cls, value: str | None, info: ValidationInfo) -> str | None:
        letter = _SEPARATOR_NAMES.get(value or "", value)
        if letter is not None and (
            len(letter) != 1 or not letter.isascii() or letter.isalnum() or letter in '"\r\n\0'
        ):
            raise ValueError(
                f'{flag(info.field_name or "")} is "{value}". Give one punctuation mark, or tab or space.'
            )
        return letter

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        try:
            "a".encode("utf-8" if value is None else value)
        except (LookupError, ValueError):
            raise ValueError(f'--encoding is "{value}". Name one such as cp1252, cp1251 or gbk.') from None
        return value

    def flags_among(self, names: tuple[str, ...]) -> list[str]:
        """Those of these flags that are set."""
        return [flag(name) for name in names if getattr(self, name) not in (None, False, ())]
