"""What people call their columns, and finding the one that an option means."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import product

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
_WEAK_PAIRS = (("u", "v"), ("i", "j"), ("a", "b"), ("row", "col"), ("row", "column"), ("start", "end"))
# Neo4j's, and those of JSON whose ends are whole objects.
_DECLARED_ENDS = ((r".*:START_ID.*", r".*:END_ID.*"), (r"source\.id", r"target\.id"))
UNNAMED_INDEX = "__index_level_0__"  # as Arrow names it
_SECOND = {"1": "2", "a": "b"}
_SIDES = {
    **{"l": ("r",), "left": ("right",), "x": ("y",), "a": ("b",), "1": ("2",), "first": ("second",)},
    **{"calling": ("called",), "originating": ("terminating",), "sending": ("receiving",)},
    **{
        "orig": ("dest", "bene"),
        "originator": ("beneficiary",),
        "debit": ("credit",),
        "debtor": ("creditor",),
    },
    **{"buyer": ("seller",), "parent": ("child",), "input": ("output",)},
}
_VERTICES = {
    *("gene", "protein", "interactor", "drug", "node", "vertex", "entity", "id", "user", "person", "author"),
    *("account", "iban", "address", "wallet", "phone", "ip", "email", "customer", "paper", "page", "word"),
}
_DETAILS = {
    *("country", "region", "state", "city", "zip", "bank", "bic", "branch", "currency", "port", "organism"),
    *("species", "type", "kind", "class", "category", "status", "amount", "balance", "lat", "lon", *TIMES),
}

Pair = tuple[int, int]  # the columns of an edge's source and target


def folded(name: str) -> str:
    """The spelling under which names are compared."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def words_of(name: str) -> list[str]:
    """The folded words and numbers of a name: `from`, `node` and `2` for `FromNode_2`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[^\W\d_]+|\d+", folded(spaced))


def _core(name: str) -> str:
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
    return bool(words) and (_core(cell) in _HEADINGS or words[-1] == "id" or set(words) <= _HEADINGS)


def usual(columns: Sequence[str], names: Sequence[str], among: Sequence[int]) -> int | None:
    """The column that has the first of these usual names, with or without filler."""
    for spell in (folded, _core):
        found = {spell(columns[column]): column for column in reversed(among)}
        for name in names:
            if name in found:
                return found[name]
    return None


def is_named(table: Table, column: int, names: Sequence[str]) -> bool:
    return usual(table.columns, names, [column]) is not None


def _pairs(names: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Pairs of names for the ends of an edge, the surest first. Some are made from the `names` at hand."""
    yield from SURE_PAIRS
    yield from product(SOURCES, TARGETS)
    for name in names:
        stem, _, last = name.rpartition(" ")
        if stem and last in _SECOND:  # node_1 and node_2
            yield name, f"{stem} {_SECOND[last]}"
        for word in (word for word in name.split() if word in SOURCES):  # from_city and to_city
            yield from ((name, name.replace(word, target)) for target in TARGETS)
    yield from _WEAK_PAIRS


def _spaced(name: str) -> str:
    return " ".join(words_of(name))


def named_pairs(columns: Sequence[str], among: Sequence[int]) -> list[Pair]:
    """Every pair of columns whose names say that they are the two ends of an edge, the likeliest first.

    A pair such as `from_country` and `to_country` may only describe the ends, so it comes after the others.
    Names alone decide, so that no day's rows change the choice.
    """
    for patterns in _DECLARED_ENDS:
        src, dst = (next((at for at in among if re.fullmatch(each, columns[at])), None) for each in patterns)
        if src is not None and dst is not None:
            return [(src, dst)]
    pairs: dict[Pair, None] = {}
    for spell in (_spaced, _core):
        found = {spell(columns[column]): column for column in reversed(among)}
        for one, other in _pairs(list(found)):
            if one in found and other in found and not (pairs and (one, other) in _WEAK_PAIRS):
                pairs[found[one], found[other]] = None
    return sorted(pairs, key=lambda pair: is_detail(columns[pair[0]]))


def endpoints(columns: Sequence[str], among: Sequence[int]) -> tuple[int | None, int | None]:
    """The likeliest of the `named_pairs`, or else each end that has a usual name."""
    pairs = named_pairs(columns, among)
    return pairs[0] if pairs else (usual(columns, SOURCES, among), usual(columns, TARGETS, among))


def mirrored_pairs(columns: Sequence[str], among: Sequence[int]) -> list[Pair]:
    """The pairs of columns whose names differ only as two sides do, such as `id_l` and `id_r`.

    They are less sure than the `named_pairs`, so the rows must bear them out.
    """
    found = {tuple(words_of(columns[column])): column for column in among}
    return [
        (column, found[mirror])
        for words, column in found.items()
        for at, word in enumerate(words)
        for other in _SIDES.get(word, ())
        if (mirror := (*words[:at], other, *words[at + 1 :])) in found and not is_detail(columns[column])
    ]


def is_detail(name: str) -> bool:
    """Whether a name such as `from_country` is more likely a fact about a vertex than its id."""
    nouns = [noun for noun in nouns_of(name) if noun in _DETAILS or noun in _VERTICES]
    return bool(nouns) and nouns[-1] in _DETAILS  # a bank_account is an account, and an account_type a type


def is_bare_end(name: str) -> bool:
    """Whether a name is that of an end and nothing else, as `source` is and `source_port` is not."""
    return _spaced(name) in (*SOURCES, *TARGETS)


def is_header_of_ends(row: Sequence[str], below: Collection[str]) -> bool:
    """Whether a row names two ends, as `from_address, to_address` does. `below` are cells under it.

    `gene1` and `gene2` may be two vertices, so a numbered pair needs a usual noun that no cell below has.
    """
    for one, _ in named_pairs(row, range(len(row))):
        words = words_of(row[one])
        has_role = not set(SOURCES).isdisjoint(words) and not any(map(str.isdigit, words))
        if (has_role or words[0] in _VERTICES) and not any(words_of(cell)[:1] == words[:1] for cell in below):
            return True
    return False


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
