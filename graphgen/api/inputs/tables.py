"""A caller's table or Python values, as the Arrow columns that the readers take.

narwhals collects a Polars frame, lazy or not, and any other table is read through the Arrow stream interface.
Only pandas has a way of its own, for its index and for columns that Arrow cannot convert as they are. Arrow
converts what values it can at once, and the rest become text.
"""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from typing import Any

import narwhals as nw
import numpy as np
import pyarrow as pa

from graphgen.api.kinds import check_polars, is_instance, is_series, kind_of
from graphgen.engine.blocks import whole
from graphgen.errors import InputError
from graphgen.readers.formats.in_memory import MemoryTable
from graphgen.readers.names import UNNAMED_INDEX

_SURROGATE = re.compile(r"[\ud800-\udfff]")
_LISTS = (list, tuple, set, frozenset, np.ndarray)


def is_table(given: Any) -> bool:
    """Whether this is a table in memory, or a lazy one that can be brought there."""
    return kind_of(given) not in (None, "spark") and not is_series(given)


def as_table(frame: Any, role: str) -> MemoryTable:
    """A table as the readers take it. `role` is the argument that it was given as, such as "edges"."""
    name = f"the {role} table"
    if kind_of(frame) == "pandas":
        table = _from_pandas(frame, name, row_numbers=role == "attributes")
    elif kind_of(frame) == "polars":
        check_polars()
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
    """A pandas frame with its index as the first columns, as pandas would save it.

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
    """A column's label as text. Its levels are joined by dots, as the nested fields of JSON are."""
    return ".".join(str(part) for part in label if part != "") if isinstance(label, tuple) else str(label)


def as_cells(values: Any) -> pa.Array | pa.ChunkedArray:
    """A list, numpy array, pandas series or index as a column. NaN, None, NA and NaT are all missing."""
    if (cells := _converted(values)) is not None:
        return cells
    values = list(values)
    if any(isinstance(value, bool) for value in values):  # among numbers, they are 0 and 1
        numbers = _converted([int(value) if isinstance(value, bool) else value for value in values])
        if numbers is not None:
            return numbers
    if any(isinstance(value, _LISTS) for value in values):  # lists of labels, among single ones
        lists = (value if isinstance(value, _LISTS) else [value] for value in values)
        return pa.array([[_as_text(each) for each in one] for one in lists], pa.list_(pa.string()))
    return pa.array([_as_text(value) for value in values], pa.large_string())


def as_id_cells(ids: Any, literal_bytes: bool = False) -> pa.Array:
    """A collection of ids as a column. A tuple is one id here, as it is one node to networkx.

    Among ids of other types, or with `literal_bytes`, bytes are spelled as in Python: `b'x'` is not `x`.
    """
    if is_series(ids) and not is_instance(ids, "pandas", "Series"):
        ids = ids if isinstance(ids, pa.Array) else nw.from_native(ids, series_only=True).to_arrow()
        return whole(ids)
    ids = ids if isinstance(ids, Sequence) or hasattr(ids, "dtype") else list(ids)
    cells = _converted(ids)
    is_binary = cells is not None and pa.types.is_binary(cells.type)
    is_literal = is_binary and (literal_bytes or any(isinstance(each, str) for each in ids))
    if cells is None or pa.types.is_nested(cells.type) or is_literal:
        return pa.array([_as_text(each) for each in ids], pa.large_string())
    return whole(cells)


def _converted(values: Any) -> pa.Array | pa.ChunkedArray | None:
    """The values as Arrow converts them.

    It is None for mixed types, and for what Arrow holds only as an extension: an interval, a period, a UUID.
    """
    try:
        cells = pa.array(values, from_pandas=True)
    except (UnicodeEncodeError, pa.ArrowInvalid, NotImplementedError, TypeError, OverflowError):
        return None
    kind = cells.type.value_type if pa.types.is_dictionary(cells.type) else cells.type
    return None if isinstance(kind, pa.BaseExtensionType) else cells


def _plain(value: Any) -> Any:
    """One spelling for values that Python holds equal: `1`, `1.0` and numpy's 1, in a tuple too."""
    if isinstance(value, tuple):
        return tuple(map(_plain, value))
    value = value.item() if isinstance(value, np.generic) else value
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _as_text(value: Any) -> str | None:
    value = _plain(value)
    if value is None or type(value).__name__ in ("NAType", "NaTType") or value != value:
        return None
    if isinstance(value, bool | float | datetime.datetime):
        return str(pa.scalar(value).cast(pa.string()))  # as in a column of that type
    text = str(value)
    if not text.isascii() and _SURROGATE.search(text):
        raise InputError(f"the text {text[:80]!a} has half a character. Mend it, or decode its source again.")
    return text
