"""What the first rows say of a column, for testing a reading against the data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.errors import InputError
from graphgen.readers.columns.cells import NO_VALUE, as_text, is_among, matches
from graphgen.readers.ids import TEXT
from graphgen.readers.table import Table

MAX_COLUMNS = 32  # the most columns that are looked at
Kind = Literal["whole", "fraction", "time", "text"]
_KINDS: dict[Kind, str] = {
    "whole": r"^-?\d+(\.0+)?$",
    "fraction": r"^[-+]?\p{Sc}?(\d*[.,]\d+|\d+)([eE][-+]?\d+)?$",
    "time": r"^(\d{4}-\d\d-\d\d([ T].*)?|\d\d?[./]\d\d?[./]\d{4}( .*)?|\d\d?:\d\d(:[\d.]+)?( ?[AP]M)?)$",
}


@dataclass(frozen=True)
class Profile:
    """The first cells of one column, and measures of them."""

    cells: pa.Array  # as text, with null for a missing one

    @cached_property
    def filled(self) -> pa.Array:
        return self.cells.drop_null()

    @cached_property
    def distinct(self) -> pa.Array:
        return pc.unique(self.filled)

    @cached_property
    def kind(self) -> Kind:
        some = self.filled[:1000]
        some = some.filter(~is_among(pc.utf8_lower(some), NO_VALUE))
        return next(
            (kind for kind, form in _KINDS.items() if len(some) and matches(some, form).all()), "text"
        )

    @cached_property
    def numbers(self) -> np.ndarray:
        """The values of the cells that are whole numbers."""
        return np.asarray(self.filled.filter(matches(self.filled, _KINDS["whole"])).cast(pa.float64()))

    @property
    def variety(self) -> float:
        """The number of distinct values for each filled cell: 1 if none repeats."""
        return len(self.distinct) / max(len(self.filled), 1)

    @property
    def usual_length(self) -> float:
        """The median number of characters in a filled cell."""
        return float(np.median(pc.utf8_length(self.filled))) if len(self.filled) else 0.0

    @property
    def counts_rows(self) -> bool:
        """Whether the column goes up by 1 in each row."""
        return self.kind == "whole" and len(self.numbers) > 2 and bool((np.diff(self.numbers) == 1).all())

    @property
    def is_binary(self) -> bool:
        return self.kind == "whole" and set(self.numbers.tolist()) <= {0, 1}

    def shared(self, other: Profile) -> int:
        """How many values both columns have."""
        return int(pc.sum(pc.is_in(self.distinct, other.distinct), min_count=0).as_py())

    def overlap(self, other: Profile) -> float:
        """The share of their values that both have."""
        shared = self.shared(other)
        return shared / max(len(self.distinct) + len(other.distinct) - shared, 1)

    def equal_share(self, other: Profile) -> float:
        """The share of rows in which both have the same value."""
        return float(pc.mean(pc.equal(self.cells, other.cells)).as_py() or 0)


def profiles_of(table: Table, columns: Sequence[int]) -> dict[int, Profile]:
    """The profile of each column. An unreadable column gets an empty one, since it may never be used."""
    columns = list(columns)
    try:
        return {at: Profile(_text(cells)) for at, cells in zip(columns, table.sample(columns), strict=True)}
    except InputError:
        if len(columns) == 1:
            return {columns[0]: Profile(pa.array([], TEXT))}
    found = {at: profiles_of(table, [at])[at] for at in columns}
    rows = max(len(each.cells) for each in found.values())
    return {at: each if len(each.cells) else Profile(pa.nulls(rows, TEXT)) for at, each in found.items()}


def _text(cells: pa.Array) -> pa.Array:
    try:
        return as_text(cells, "")
    except InputError:
        return pa.nulls(len(cells), TEXT)
