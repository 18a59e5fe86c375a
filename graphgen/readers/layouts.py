"""Finding, in one of several files, the columns that were chosen in the first."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from graphgen.errors import InputError
from graphgen.readers.names import find_column, folded, listed
from graphgen.readers.table import Table, Tally


def same_columns(
    first: Table, other: Table, wanted: Sequence[int], positions: Collection[int], tally: Tally
) -> list[int]:
    """The columns of `other` for those `wanted` of `first`. Flags gave `positions` by number.

    Columns are matched by name. One that a flag gave by number, as in `--src 2`, is the second of each file,
    unless a file has the names of `first` in another order: then it is matched by name too.
    """
    by_number = [column for column in wanted if column in positions and column < len(other.columns)]
    if not (first.header and other.header):
        if len(other.columns) != len(first.columns) and len(by_number) < len(wanted):
            raise InputError(
                f"{other.name} has {len(other.columns)} columns and {first.name} has {len(first.columns)}. "
                "Name files of one layout, or give each column as a position."
            )
        if first.header and by_number and "header" in other.warnings:
            tally.warnings["header"] = other.warnings["header"]
        return list(wanted)
    if other.columns == first.columns:
        return list(wanted)
    has_the_names = {folded(first.columns[column]) for column in wanted} <= set(map(folded, other.columns))
    found = [
        column
        if column in by_number and not has_the_names
        else find_column(other, first.columns[column], f"the rows that go with those of {first.name}")
        for column in wanted
    ]
    if moved := [
        column for column, at in zip(wanted, found, strict=True) if column in by_number and at != column
    ]:
        tally.warnings["order"] = (
            f"{other.name} has the columns {listed(first, moved)} of {first.name} in other positions, and "
            "they are matched by name. Give their names in place of positions to confirm that."
        )
    return found
