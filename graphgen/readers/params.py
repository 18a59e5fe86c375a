"""The reading flags: those of `import`, which every command that takes an edge file shares.

A flag is declared once, as a field of `ImportParams` with its `Group`. The command line's flag and its
heading, the Python keyword and the pipeline file's key all follow from that. After adding a field, run
`python scripts/write_stub.py`, which tells editors and type checkers of the keyword.
"""

from __future__ import annotations

import os
import re
from enum import StrEnum
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from graphgen.errors import InputError, suggest
from graphgen.messages import Option
from graphgen.params import Help, Params, positions_as_text, split_commas
from graphgen.readers.columns.time_patterns import UNIX_UNITS, expression_of
from graphgen.readers.where.conditions import Condition, with_time_format
from graphgen.readers.where.grammar import parse_where

AS_WRITTEN = "none"  # of `normalize_ids`
SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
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


class Group(StrEnum):
    """What a reading flag applies to. The value is its heading in `--help`."""

    EDGES = "Reading edges"  # each relation of a pipeline has its own
    TRIMMING = "Trimming the graph"
    ATTRIBUTES = "Reading attributes"
    IDS = "Matching ids"  # in the edges, and in every list
    TEXT = "Reading text files"  # whether they hold edges or attributes


class ImportParams(Params):
    """How to read an edge table and an attribute table. A column is a name or a position from 1."""

    src: Annotated[str | None, Group.EDGES] = Field(
        None, title="COL", description="The column where an edge starts."
    )
    dst: Annotated[str | None, Group.EDGES] = Field(
        None, title="COL", description="The column where an edge ends."
    )
    weight: Annotated[str | None, Group.EDGES] = Field(
        None, title="COL", description="Use this column as edge weights."
    )
    directed: Annotated[bool, Group.EDGES] = Field(False, description="Keep the direction of the edges.")
    time: Annotated[str | None, Group.EDGES] = Field(
        None,
        title="COL",
        description="Keep each row with its time from this column, for evidence and cycles.",
    )
    evidence: Annotated[tuple[str, ...], Group.EDGES] = Field(
        (),
        title="COL",
        description="Keep each row with this column, such as an amount, to show with the leads.",
    )
    attributes: Annotated[str | None, Group.ATTRIBUTES] = Field(
        None, title="FILE", description="The vertices' attributes."
    )
    id: Annotated[str | None, Group.ATTRIBUTES] = Field(
        None, title="COL", description="The attribute file's column of vertex ids."
    )
    label: Annotated[tuple[str, ...], Group.ATTRIBUTES] = Field(
        (), title="COL", description="Make an attribute of each value in this column."
    )
    value: Annotated[tuple[str, ...], Group.ATTRIBUTES] = Field(
        (), title="COL", description="Make a numeric attribute of this column."
    )
    split: Annotated[str | None, Group.ATTRIBUTES] = Field(
        None,
        min_length=1,
        title="SEP",
        description="Split each cell of labels into several at this mark, or at space.",
    )
    format: Annotated[str | None, Group.EDGES] = Field(
        None,
        title="NAME",
        description=f"The edge file's format: {', '.join(EDGE_FORMATS)}.  [default: detected]",
    )
    node_id: Annotated[str | None, Group.EDGES] = Field(
        None, title="FIELD", description="Name the vertices of a graph file by this field, such as label."
    )
    attributes_format: Annotated[str | None, Group.ATTRIBUTES] = Field(
        None,
        title="NAME",
        description=f"The attribute file's format: {', '.join(ATTRIBUTE_FORMATS)}.  [default: detected]",
    )
    header: Annotated[Literal["yes", "no"] | None, Group.EDGES] = Field(
        None, description="Whether the edge file has a header.  [default: detected]"
    )
    separator: Annotated[str | None, Group.EDGES] = Field(
        None, title="CHAR", description="The edge file's separator, or tab or space.  [default: detected]"
    )
    attributes_header: Annotated[Literal["yes", "no"] | None, Group.ATTRIBUTES] = Field(
        None, description=Help("As ", Option("header"), ", for the attribute file.")
    )
    attributes_separator: Annotated[str | None, Group.ATTRIBUTES] = Field(
        None, title="CHAR", description=Help("As ", Option("separator"), ", for the attribute file.")
    )
    encoding: Annotated[str | None, Group.TEXT] = Field(
        None, title="NAME", description="The code page of text that is not Unicode, such as cp1251."
    )
    decimal: Annotated[Literal["point", "comma"] | None, Group.TEXT] = Field(
        None, description="The decimal mark of numbers in text.  [default: detected]"
    )
    time_format: Annotated[str | None, Group.TEXT] = Field(
        None,
        title="FORMAT",
        description="How times are spelled: a strptime pattern such as %d/%m/%Y, unix or unix-ms. "
        "ISO 8601 and other unambiguous spellings need none.",
    )
    where: Annotated[str | None, Group.EDGES] = Field(
        None,
        title="EXPR",
        description="Keep the edge rows that pass, as in \"status = 'ok' and amount > 0\".",
    )
    attributes_where: Annotated[str | None, Group.ATTRIBUTES] = Field(
        None, title="EXPR", description=Help("As ", Option("where"), ", for the attribute file.")
    )
    src_type: Annotated[str | None, Group.EDGES] = Field(
        None,
        title="TYPE",
        description="The type of the vertices where edges start, whose ids become TYPE:ID.",
    )
    dst_type: Annotated[str | None, Group.EDGES] = Field(
        None, title="TYPE", description="The type of the vertices where edges end."
    )
    id_type: Annotated[str | None, Group.ATTRIBUTES] = Field(
        None, title="TYPE", description="The type of the attribute file's ids."
    )
    normalize_ids: Annotated[
        tuple[Literal["case", "spaces", "zeros", "quotes", "decimals", "all-spaces", "none"], ...], Group.IDS
    ] = Field(
        (),
        description="Make one id of those that differ only in this, also in every later list. "
        "none confirms that ids are meant as written.",
    )
    missing_id: Annotated[tuple[str, ...], Group.IDS] = Field(
        (), title="WORD", description="Take this word, such as NULL, for a missing id."
    )
    unmatched: Annotated[Literal["keep", "drop"], Group.IDS] = Field(
        "keep", description="What becomes of attribute rows whose id is in no edge."
    )
    max_degree: Annotated[int | None, Group.TRIMMING] = Field(
        None, ge=1, title="D", description="Drop the vertices that have more than D edges, in and out."
    )
    drop: Annotated[str | None, Group.TRIMMING] = Field(
        None, min_length=1, title="FILE", description="Drop the vertices with these ids."
    )
    weight_transform: Annotated[Literal["log", "sqrt"] | None, Group.TRIMMING] = Field(
        None, description="Make each edge's total weight w into log(1 + w), or its square root."
    )

    _positions = field_validator(
        "src", "dst", "weight", "time", "evidence", "id", "label", "value", "missing_id", mode="before"
    )(positions_as_text)
    _commas = field_validator("normalize_ids", mode="before")(split_commas)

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
            raise _refusal(info, value, "Give one punctuation mark, or tab or space.")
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
            raise _refusal(info, value, suggest(value, known, "formats"))
        return name

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None, info: ValidationInfo) -> str | None:
        try:
            "a".encode("utf-8" if value is None else value)
        except (LookupError, ValueError):
            raise _refusal(info, value, "Name one such as cp1252, cp1251 or gbk.") from None
        return value

    @field_validator("time_format")
    @classmethod
    def _known_time_format(cls, value: str | None, info: ValidationInfo) -> str | None:
        try:
            if value is not None and value not in UNIX_UNITS:
                expression_of(value)
        except ValueError as error:
            raise _refusal(info, value, str(error)) from None
        return value

    @field_validator("where", "attributes_where")
    @classmethod
    def _parses(cls, value: str | None, info: ValidationInfo) -> str | None:
        if value is not None:
            parse_where(value, Option(info.field_name or ""))
        return value

    @field_validator("src_type", "dst_type", "id_type")
    @classmethod
    def _one_word(cls, value: str | None, info: ValidationInfo) -> str | None:
        if value is not None and not re.fullmatch(r"[^:\s]+", value):
            raise _refusal(info, value, "Give one word without a colon, such as user.")
        return value

    @model_validator(mode="after")
    def _types_come_in_pairs(self) -> Self:
        if len(self.types) == 1:
            raise InputError(
                Option("src_type"),
                " and ",
                Option("dst_type"),
                " go together.",
                fix="Give both, even if they are the same.",
            )
        return self

    @property
    def paths(self) -> tuple[str | None, ...]:
        """The inputs that are read beside the edges."""
        return self.attributes, self.drop

    @property
    def types(self) -> list[str]:
        """The vertex types of an edge's two ends. The list is empty if ids have no types."""
        return [each for each in (self.src_type, self.dst_type) if each]

    @property
    def condition(self) -> Condition | None:
        return self._parsed(self.where)

    @property
    def attributes_condition(self) -> Condition | None:
        return self._parsed(self.attributes_where)

    def _parsed(self, text: str | None) -> Condition | None:
        return None if text is None else with_time_format(parse_where(text), self.time_format)

    def options_among(self, names: tuple[str, ...]) -> list[Option]:
        """The parameters among `names` that are set, in that order."""
        fields = type(self).model_fields
        return [Option(name) for name in names if getattr(self, name) != fields[name].default]


def _refusal(info: ValidationInfo, value: str | None, fix: str) -> InputError:
    return InputError(Option(info.field_name or "", subject=True), f' is "{value}".', fix=fix)


def _names_in(group: Group) -> tuple[str, ...]:
    return tuple(name for name, field in ImportParams.model_fields.items() if group in field.metadata)


EDGE_FLAGS = _names_in(Group.EDGES)
TRIMMING_FLAGS = _names_in(Group.TRIMMING)
# These say how to read the attribute file, so its path is not among them.
ATTRIBUTE_FLAGS = tuple(name for name in _names_in(Group.ATTRIBUTES) if name != "attributes")
ID_FLAGS = _names_in(Group.IDS)
TEXT_FLAGS = _names_in(Group.TEXT)
