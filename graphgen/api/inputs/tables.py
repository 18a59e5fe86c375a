"""A caller's table as one that the readers take.

narwhals collects a Polars frame, lazy or not, and anything else is read through the Arrow stream interface.
Only pandas has a way of its own, for its index and for columns that Arrow cannot convert as they are.
"""

from __future__ import annotations

from typing import Any

import narwhals as nw
import pyarrow as pa

from graphgen.api.inputs.values import as_cells
from graphgen.api.kinds import is_series, kind_of
from graphgen.errors import InputError
from graphgen.readers.names import UNNAMED_INDEX
from graphgen.readers.tables.memory import MemoryTable


def is_table(given: Any) -> bool:
    """Whether this is a table in memory, or a lazy one that can be brought there."""
    return kind_of(given) not in (None, "spark") and not is_series(given)


def as_table(frame: Any, role: str) -> MemoryTable:
    """`role` is the argument that the table was given as, such as "edges"."""
    name = f"the {role} table"
    if kind_of(frame) == "pandas":
        table = _from_pandas(frame, name, row_numbers=role == "attributes")
    elif kind_of(frame) == "polars":
        eager = nw.from_native(frame).lazy().collect()
        table = MemoryTable(name, eager.columns, len(eager), lambda at: _series_cells(eager[:, at], name))
    else:
        table = MemoryTable.of(name, pa.table(frame))
    if not table.columns:
        raise InputError(f"{name} has no columns. Check how it was made.")
    return table


def _series_cells(series: nw.Series[Any], name: str) -> pa.Array:
    if series.dtype == nw.Object:
        return as_cells(series.to_list())
    try:
        return series.to_arrow()
    except pa.ArrowInvalid:
        raise InputError(
            f'column "{series.name}" of {name} has the type {series.dtype}, which Arrow lacks. '
            "Cast it to text or to 64-bit numbers."
        ) from None


def _from_pandas(frame: Any, name: str, row_numbers: bool) -> MemoryTable:
    """The index comes first, as pandas would save it.

    But unnamed integers are most often row numbers. With `row_numbers` they come last, where they are
    ids only if no other column can be, and otherwise they are left out.
    """
    index = frame.index
    columns = [(_column_name(label), series) for label, series in frame.items()]
    if index.nlevels > 1 or index.name is not None:
        labels = [f"level_{at}" if label is None else label for at, label in enumerate(index.names)]
        columns[:0] = [
            (_column_name(label), index.get_level_values(at))
            for at, label in enumerate(labels)
            if label not in frame.columns  # as after set_index(drop=False)
        ]
    elif index.dtype.kind not in "iu":
        columns.insert(0, (UNNAMED_INDEX, index))
    elif row_numbers:
        columns.append((UNNAMED_INDEX, index))
    return MemoryTable(name, [label for label, _ in columns], len(frame), lambda at: as_cells(columns[at][1]))


def _column_name(label: Any) -> str:
    """Levels are joined by dots, as the nested fields of JSON are."""
    return ".".join(str(part) for part in label if part != "") if isinstance(label, tuple) else str(label)
