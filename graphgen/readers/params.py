"""The flags of `import`, which every command that takes an edge file shares."""

from __future__ import annotations

import os
import re
from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from graphgen.errors import suggest
from graphgen.messages import Option
from graphgen.params import Params, flag, positions_as_text
from graphgen.readers.where.conditions import Condition
from graphgen.readers.where.grammar import parse_where

SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
EDGE_FLAGS = (
    *("src", "dst", "weight", "directed", "format", "node_id", "header", "separator"),
    *("src_type", "dst_type", "where"),
)
TRIMMING_FLAGS = ("max_degree", "drop", "weight_transform")
ATTRIBUTE_FLAGS = (
    *("id", "label", "value", "split", "attributes_format", "attributes_header", "attributes_separator"),
    *("id_type", "attributes_where"),
)
_SHARED_FORMATS = ("table", "row-names", "json", "graphml", "gml", "gexf", "pajek", "parquet", "orc", "xlsx")
EDGE_FORMATS = (*_SHARED_FORMATS, "adjlist", "sif", "matrix", "mtx", "metis", "dimacs", "json-by-position")
ATTRIBUTE_FORMATS = (*_SHARED_FORMATS, "sets", "named-sets", "gmt", "labels", "by-row-0", "by-row-1")
_FORMAT_ALIASES = {
    "csv": "table",
    "tsv": "table",
    "edgelist": "table",
    "jsonl": "json",
    "circles": "named-sets",
}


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
    split: str | None = Field(
        None,
        min_length=1,
        title="SEP",
        description="Split each cell of labels into several at this mark, or at space.",
    )
    format: str | None = Field(
        None,
        title="NAME",
        description=f"The edge file's format: {', '.join(EDGE_FORMATS)}.  [default: detected]",
    )
    node_id: str | None = Field(
        None, title="FIELD", description="Name the vertices of a graph file by this field, such as label."
    )
    attributes_format: str | None = Field(
        None,
        title="NAME",
        description=f"The attribute file's format: {', '.join(ATTRIBUTE_FORMATS)}.  [default: detected]",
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
    where: str | None = Field(
        None,
        title="EXPR",
        description="Keep the edge rows that pass, as in \"status = 'ok' and amount > 0\".",
    )
    attributes_where: str | None = Field(
        None, title="EXPR", description="As --where, for the attribute file."
    )
    src_type: str | None = Field(
        None,
        title="TYPE",
        description="The type of the vertices where edges start, whose ids become TYPE:ID.",
    )
    dst_type: str | None = Field(None, title="TYPE", description="The type of the vertices where edges end.")
    id_type: str | None = Field(None, title="TYPE", description="The type of the attribute file's ids.")
    max_degree: int | None = Field(
        None, ge=1, title="D", description="Drop the vertices that have more than D edges, in and out."
    )
    drop: str | None = Field(
        None, min_length=1, title="FILE", description="Drop the vertices with these ids."
    )
    weight_transform: Literal["log", "sqrt"] | None = Field(
        None, description="Make each edge's total weight w into log(1 + w), or its square root."
    )

    _positions = field_validator("src", "dst", "weight", "id", "label", "value", mode="before")(
        positions_as_text
    )

    @field_validator("attributes", "drop", mode="before")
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
        letter = SEPARATOR_NAMES.get(value or "", value)
        if letter is not None and (
            len(letter) != 1 or not letter.isascii() or letter.isalnum() or letter in '"\r\n\0'
        ):
            raise ValueError(
                f'{flag(info.field_name or "")} is "{value}". Give one punctuation mark, or tab or space.'
            )
        return letter

    @field_validator("split")
    @classmethod
    def _mark_by_name(cls, value: str | None) -> str | None:
        return SEPARATOR_NAMES.get(value or "", value)

    @field_validator("format", "attributes_format")
    @classmethod
    def _known_format(cls, value: str | None, info: ValidationInfo) -> str | None:
        if value is None:
            return None
        known = EDGE_FORMATS if info.field_name == "format" else ATTRIBUTE_FORMATS
        name = _FORMAT_ALIASES.get(value.lower(), value.lower())
        if name not in known:
            raise ValueError(
                f'{flag(info.field_name or "")} is "{value}". {suggest(value, known, "formats")}'
            )
        return name

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        try:
            "a".encode("utf-8" if value is None else value)
        except (LookupError, ValueError):
            raise ValueError(f'--encoding is "{value}". Name one such as cp1252, cp1251 or gbk.') from None
        return value

    @field_validator("where", "attributes_where")
    @classmethod
    def _parses(cls, value: str | None, info: ValidationInfo) -> str | None:
        if value is not None:
            parse_where(value, flag(info.field_name or ""))
        return value

    @field_validator("src_type", "dst_type", "id_type")
    @classmethod
    def _one_word(cls, value: str | None, info: ValidationInfo) -> str | None:
        if value is not None and not re.fullmatch(r"[^:\s]+", value):
            name = flag(info.field_name or "")
            raise ValueError(f'{name} is "{value}". Give one word without a colon, such as user.')
        return value

    @model_validator(mode="after")
    def _types_come_in_pairs(self) -> Self:
        if len(self.types) == 1:
            raise ValueError("--src-type and --dst-type go together. Give both, even if they are the same.")
        return self

    @property
    def paths(self) -> tuple[str | None, ...]:
        """The inputs that are read beside the edges."""
        return self.attributes, self.drop

    @property
    def types(self) -> list[str]:
        """Of an edge's two ends, if they have any."""
        return [each for each in (self.src_type, self.dst_type) if each]

    @property
    def condition(self) -> Condition | None:
        return None if self.where is None else parse_where(self.where)

    @property
    def attributes_condition(self) -> Condition | None:
        return None if self.attributes_where is None else parse_where(self.attributes_where)

    def options_among(self, names: tuple[str, ...]) -> list[Option]:
        """The parameters among `names` that are set, in that order."""
        return [Option(name) for name in names if getattr(self, name) not in (None, False, ())]

    def flags_among(self, names: tuple[str, ...]) -> list[str]:
        return [flag(option.name) for option in self.options_among(names)]
