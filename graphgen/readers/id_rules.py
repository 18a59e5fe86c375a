"""The one way from a cell to a vertex's id, for the edges and for every list that names vertices.

A graph's `IdRules` say which spellings are one id, which words stand for no id, and which type a bare id
gets. The manifest keeps them, so a later list is read as the edges were. Ids are otherwise compared as
written. Where some miss, their `loose` spellings show whether one of the usual causes is to blame.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.kernels.jit import Array
from graphgen.messages import Message, Option, Text
from graphgen.readers.ids import TEXT, as_ids, has_type, with_type
from graphgen.readers.params import AS_WRITTEN, ImportParams

_SPACE = r"\s\p{Z}\x{200b}\x{feff}"
_PRINTABLE = bytes(range(ord("!"), ord("~") + 1))
_UNPRINTABLE = bytes(set(range(256)) - set(_PRINTABLE))


class _Cells(NamedTuple):
    """Text without nulls, with its bytes, which tell far sooner than a pattern that nothing will change."""

    text: pa.Array
    bounds: Array
    letters: Array

    @staticmethod
    def of(text: pa.Array) -> _Cells:
        _, offsets, letters = text.buffers()
        bounds = np.frombuffer(offsets, np.int64)[text.offset : text.offset + len(text) + 1]
        return _Cells(text, bounds, np.frombuffer(letters or b"\0", np.uint8))

    def begin_with(self, letters: bytes) -> Array:
        return self._are_among(self.bounds[:-1], letters)

    def end_with(self, letters: bytes) -> Array:
        return self._are_among(self.bounds[1:] - 1, letters)

    def have_any(self, least: int, most: int) -> bool:
        """Whether any cell has a byte in this range."""
        return bool((self.letters[self.bounds[0] : self.bounds[-1]] - np.uint8(least) <= most - least).any())

    def _are_among(self, places: Array, letters: bytes) -> Array:
        table = np.zeros(256, bool)
        table[list(letters)] = True
        return table[self.letters.take(places, mode="clip")]

    def rewritten(self, where: Array, pattern: str, replacement: str = "") -> pa.Array:
        if not where.any():
            return self.text
        changed = pc.replace_substring_regex(self.text.filter(where), pattern, replacement)
        return pc.replace_with_mask(self.text, where, changed)


def _without_spaces(cells: _Cells) -> pa.Array:
    padded = cells.begin_with(_UNPRINTABLE) | cells.end_with(_UNPRINTABLE)
    return cells.rewritten(padded, rf"^[{_SPACE}]+|[{_SPACE}]+$")


def _without_any_spaces(cells: _Cells) -> pa.Array:
    may_have = cells.have_any(0, ord(" ")) or cells.have_any(128, 255)
    return cells.rewritten(np.full(len(cells.text), may_have), rf"[{_SPACE}]+")


def _without_quotes(cells: _Cells) -> pa.Array:
    quoted = cells.begin_with(b"=\"'")
    return cells.rewritten(quoted, rf"""(?s)^(?:=?["'][{_SPACE}]*)+(.*?)[{_SPACE}"']*$""", r"\1")


def _in_lower_case(cells: _Cells) -> pa.Array:
    may_have = cells.have_any(ord("A"), ord("Z")) or cells.have_any(128, 255)
    return pc.utf8_lower(cells.text) if may_have else cells.text


def _without_decimals(cells: _Cells) -> pa.Array:
    may_have = cells.end_with(b"0") & cells.have_any(ord("."), ord("."))
    return cells.rewritten(may_have, r"^(-?\d+)\.0+$", r"\1")


def _without_zeros(cells: _Cells) -> pa.Array:
    padded = cells.begin_with(b"0")
    padded &= np.asarray(pc.ascii_is_decimal(cells.text)) if padded.any() else False
    return cells.rewritten(padded, r"^0+(\d+)$", r"\1")


class _Way(NamedTuple):
    difference: str  # completes "they differ only in"
    respell: Callable[[_Cells], pa.Array]


# The values of the option `normalize_ids`, in the order that they are applied.
_WAYS = {
    "spaces": _Way("spaces around them", _without_spaces),
    "all-spaces": _Way("spaces within them", _without_any_spaces),
    "quotes": _Way("quotes", _without_quotes),
    "case": _Way("letter case", _in_lower_case),
    "decimals": _Way("zeros after a decimal point", _without_decimals),
    "zeros": _Way("leading zeros", _without_zeros),
}


@dataclass(frozen=True)
class IdRules:
    """How the cells of one column become ids."""

    normalize: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()  # words that stand for no id
    vertex_type: str | None = None  # what `17` is taken for, in a graph whose ids are like `user:17`
    types: tuple[str, ...] = ()  # a cell that starts with one of these has its type already

    @staticmethod
    def of(params: ImportParams, vertex_type: str | None = None, types: Collection[str] = ()) -> IdRules:
        return IdRules(params.normalize_ids, params.missing_id, vertex_type, tuple(types))

    @property
    def are_confirmed(self) -> bool:
        """Whether the user has said that ids are meant as they are written, so that no doubt is raised."""
        return AS_WRITTEN in self.normalize

    def ids(self, cells: pa.Array) -> pa.Array:
        """The ids that these cells stand for, with null where they stand for none."""
        return self.typed(self.normalized(as_ids(cells)))

    def normalized(self, ids: pa.Array) -> pa.Array:
        """Ids in the graph's spelling, as integers if they now are such."""
        if ids.type == TEXT and not _WAYS.keys().isdisjoint(self.normalize):
            ids = as_ids(self._respelled(ids, self.normalize))
        if not self.missing:
            return ids
        words = self._respelled(pa.array(self.missing, TEXT), self.normalize)
        is_missing = pc.is_in(self._apart(ids.cast(TEXT))[1], words)
        return as_ids(pc.if_else(is_missing, None, ids))

    def typed(self, ids: pa.Array) -> pa.Array:
        if self.vertex_type is None or not self.types:
            return with_type(ids, self.vertex_type)
        ids = ids.cast(TEXT)
        return pc.if_else(has_type(ids, self.types), ids, with_type(ids, self.vertex_type))

    def loose(self, ids: pa.Array) -> pa.Array:
        """Ids as text that is the same for all the usual spellings of one."""
        return self._respelled(ids, _WAYS) if ids.type == TEXT else ids.cast(TEXT)

    def ways_between(self, one: str, other: str) -> list[str]:
        """The ways of normalizing that it takes to make one id of two with the same `loose` spelling."""
        pair = pa.array([one, other], TEXT)
        ways = list(_WAYS)
        for way in reversed(_WAYS):
            fewer = [each for each in ways if each != way]
            ways = fewer if len(pc.unique(self._respelled(pair, fewer))) == 1 else ways
        return ways

    def _apart(self, ids: pa.Array) -> tuple[pa.Array | None, pa.Array]:
        """Each id's type with its colon, if the graph has types, and the rest of it."""
        if not self.types:
            return None, ids
        types = "|".join(re.escape(f"{each}:") for each in self.types)
        prefixes, rests = pc.extract_regex(ids, f"(?s)^(?P<type>{types}|)(?P<rest>.*)").flatten()
        return prefixes, rests

    def _respelled(self, ids: pa.Array, ways: Collection[str]) -> pa.Array:
        if not len(ids):
            return ids
        prefixes, text = self._apart(ids)
        text = text.fill_null("")
        for name, way in _WAYS.items():
            text = way.respell(_Cells.of(text)) if name in ways else text
        if prefixes is not None:
            typed = pc.binary_join_element_wise(prefixes, text, pa.scalar("", TEXT))
            text = pc.if_else(pc.equal(text, ""), text, typed)
        return pc.if_else(pc.is_valid(ids), text, None) if ids.null_count else text


class NearMisses(NamedTuple):
    """Ids that would match others if both were normalized."""

    total: int
    pairs: list[tuple[str, str]]  # some of them, each with an id that it nearly is

    def warning(self, rules: IdRules, subject: Text, other: str) -> Message:
        """The warning that `subject`, such as "of the ids in a.csv", miss an `other`, such as "a vertex"."""
        needed = {way for pair in self.pairs for way in rules.ways_between(*pair)}
        differences = " or ".join(_WAYS[way].difference for way in _WAYS if way in needed)
        ways = tuple(way for way in _WAYS if way in needed or way in rules.normalize)
        one, another = (_shown(each) for each in self.pairs[0])
        return Message(
            *(f"{self.total:,} ", subject, f" {'differs' if self.total == 1 else 'differ'} from {other} "),
            f"only in {differences}, as {one} does from {another}. Ids are compared as written.",
            fix=(
                *("Import the edges with ", Option("normalize_ids", ways, repeated=True)),
                *(" to match them, or with ", Option("normalize_ids", AS_WRITTEN), " if they are different."),
            ),
        )


def _shown(text: str) -> str:
    """An id in quotes, with escapes for what cannot be seen."""
    return f'"{text[:80]}"' if text.isprintable() else ascii(text[:80])
