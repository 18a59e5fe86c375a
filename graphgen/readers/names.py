"""What people call their columns, and finding the one that an option means."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace

from graphgen.errors import InputError, suggest
from graphgen.messages import Option, Text
from graphgen.readers.table import Table

# Each list is in order of preference.
SOURCES = ("src", "source", "from", "origin", "sender", "follower", "citing", "payer", "caller")
TARGETS = (
    *("dst", "target", "to", "dest", "destination", "tgt", "receiver", "recipient", "followee"),
    *("followed", "cited", "payee", "callee"),
)
IDS = ("id", "node", "vertex")
PEOPLE = ("user", "account", "key", "name")  # ids in some tables, and mere details in others
ATTRIBUTES = ("attribute", "attributes", "attr", "label", "tag", "feature", "keyword")
WEIGHTS = ("weight", "weights", "w", "value", "count", "amount", "strength", "score", "rating")
TIMES = ("time", "timestamp", "date", "year", "ts")
_FILLERS = {"id", "nid", "n", "node", "vertex", "user", "account", "name", "key", "index", "idx", "edge"}
_ID_WORDS = {"id", "nid", "no", "nr", "num", "number", "key", "idx", "index", "uuid", "node", "vertex"}
_OTHERS = ("group", "class", "category", "type", "community", "department", "person", "friend", "customer")
_HEADINGS = {*SOURCES, *TARGETS, *IDS, *PEOPLE, *ATTRIBUTES, *WEIGHTS, *TIMES, *_OTHERS, "start", "end"} - {
    "w"
}
SURE_PAIRS = (("src", "dst"), ("source", "target"), ("from", "to"))
DIRECTIONS = ("edge direction", "type", "direction", "directed")  # Gephi has Type
TRIPLES = (("subject", "object"), ("head", "relation", "tail"), ("s", "p", "o"), ("h", "r", "t"))
RELATIONS = ("predicate", "relation", "relationship", "interaction", "interaction type", "rel", "p", "r")
UNNAMED_INDEX = "__index_level_0__"  # as Arrow names it


def folded(name: str) -> str:
    """The spelling under which names are compared."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def words_of(name: str) -> list[str]:
    """The folded words and numbers of a name: `from`, `node` and `2` for `FromNode_2`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[^\W\d_]+|\d+", folded(spaced))


def core_of(name: str) -> str:
    """A name without its filler: `FromNodeId`, `fromnodeid` and `from_id` are all `from`."""
    words = [re.sub(r"(?<=..)(node_?id|node|n?id)$", "", word) for word in words_of(name)]
    return " ".join([word for word in words if word not in _FILLERS] or words[:1])


def nouns_of(name: str) -> list[str]:
    """The words of a name that say what its ids are of: `customer` for `CustomerID` and `customer_no`."""
    words = (re.sub(r"(?<=...)id$", "", word) for word in words_of(name))
    return [word for word in words if word not in _ID_WORDS and not word.isdigit()]


def is_id_name(name: str) -> bool:
    words = words_of(name)
    return bool(words) and (not _ID_WORDS.isdisjoint((words[0], words[-1])) or words[-1].endswith("id"))


def are_kindred(table: Table, one: int, other: int) -> bool:
    """Whether two columns' names share a noun, as `account_no` and `other_account` do."""
    return not set(nouns_of(table.columns[one])).isdisjoint(nouns_of(table.columns[other]))


def is_heading(cell: str) -> bool:
    """Whether a cell reads like the name of a column."""
    words = [word for word in words_of(cell) if word not in ("1", "2")]
    return bool(words) and (core_of(cell) in _HEADINGS or words[-1] == "id" or set(words) <= _HEADINGS)


def usual(columns: Sequence[str], names: Sequence[str], among: Sequence[int]) -> int | None:
    """The column that has the first of these usual names, with or without filler."""
    for spell in (folded, core_of):
        found = {spell(columns[column]): column for column in reversed(among)}
        for name in names:
            if name in found:
                return found[name]
    return None


def is_named(table: Table, column: int, names: Sequence[str]) -> bool:
    return usual(table.columns, names, [column]) is not None


def is_position(column: str) -> bool:
    return re.fullmatch(r"[0-9]{1,9}", column.strip()) is not None


def find_column(table: Table, column: str, option: Text) -> int:
    """The position from 0 of the column that an option names. A header name wins over a position."""
    for spell in (str, folded):
        found = [at for at, name in enumerate(table.columns) if spell(name) == spell(column)]
        if len(found) > 1:
            raise InputError(
                f'{table.name} has {len(found)} columns named "{column}".',
                fix=("Give ", option, f" a position: {' or '.join(str(at + 1) for at in found)}."),
            )
        if found:
            return found[0]
    width = len(table.columns)
    if is_position(column):
        if 1 <= int(column) <= width:
            return int(column) - 1
        subject = replace(option, subject=True) if isinstance(option, Option) else option
        raise InputError(subject, f" is {column}, but the columns of {table.name} count from 1 to {width}.")
    if not table.header:
        raise InputError(
            f'{table.name} has no header with a column "{column}".',
            fix=("Give ", option, f" a position from 1 to {width}."),
        )
    nearest = suggest(column, table.columns, "columns")
    raise InputError(f'{table.name} has no column "{column}" for ', option, ".", fix=nearest)


def column_label(table: Table, column: int) -> str:
    """A column as a message names it."""
    return f'"{table.columns[column]}"' if table.header and table.columns[column] else str(column + 1)


def listed(table: Table, columns: Sequence[int]) -> str:
    more = f" and {len(columns) - 12:,} more" if len(columns) > 12 else ""
    return ", ".join(column_label(table, column) for column in columns[:12]) + more


def as_argument(table: Table, column: int) -> str | int:
    """A column as the value of an option: its name if that is plain and unique, or else its position."""
    name = table.columns[column]
    plain = re.fullmatch(r"\w[\w.-]*", name) and table.columns.count(name) == 1
    return name if plain else column + 1


def filled_columns(table: Table) -> list[int]:
    """All columns but the blank ones that a spreadsheet or a trailing separator leaves."""
    every = range(len(table.columns))
    unnamed = [at for at in every if not table.typed and not (table.header and table.columns[at])]
    cells = table.sample(unnamed) if unnamed else []
    blank = {at for at, each in zip(unnamed, cells, strict=True) if not any(each.to_pylist())}
    return [at for at in every if at not in blank] or list(every)


def is_row_number(table: Table, column: int) -> bool:
    """Whether a column is the index that pandas or R saved with the table."""
    return table.header and table.columns[column] in ("", "Unnamed: 0", UNNAMED_INDEX)
