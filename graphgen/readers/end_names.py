"""The pairs of names by which a header says which columns are the two ends of an edge."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import product

from graphgen.readers.names import SOURCES, SURE_PAIRS, TARGETS, TIMES, core_of, nouns_of, usual, words_of

_WEAK_PAIRS = (("u", "v"), ("i", "j"), ("a", "b"), ("row", "col"), ("row", "column"), ("start", "end"))
# Neo4j's, and those of JSON whose ends are whole objects.
_DECLARED_ENDS = ((r".*:START_ID.*", r".*:END_ID.*"), (r"source\.id", r"target\.id"))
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
    for spell in (_spaced, core_of):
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
