"""Python values as Arrow columns. Arrow converts what it can at once, and the rest becomes text."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from typing import Any

import narwhals as nw
import numpy as np
import pyarrow as pa

from graphgen.api.kinds import is_instance, is_series
from graphgen.engine.blocks import whole
from graphgen.errors import InputError

_SURROGATE = re.compile(r"[\ud800-\udfff]")
_LISTS = (list, tuple, set, frozenset, np.ndarray)


def as_cells(values: Any) -> pa.Array | pa.ChunkedArray:
    """A list, a numpy array, or a pandas series or index. NaN, None, NA and NaT are all missing."""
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


def as_id_cells(ids: Any) -> pa.Array:
    """Any collection of ids. Unlike in a cell, a tuple is one id here, as it is one node to networkx."""
    if is_series(ids) and not is_instance(ids, "pandas", "Series"):
        ids = ids if isinstance(ids, pa.Array) else nw.from_native(ids, series_only=True).to_arrow()
        return whole(ids)
    ids = ids if isinstance(ids, Sequence) or hasattr(ids, "dtype") else list(ids)
    cells = _converted(ids)
    if cells is None or pa.types.is_nested(cells.type) or pa.types.is_binary(cells.type):
        return pa.array([_as_text(each) for each in ids], pa.large_string())
    return whole(cells)


def _converted(values: Any) -> pa.Array | pa.ChunkedArray | None:
    """None for mixed types, and for what Arrow holds only as an extension: an interval, a period, a UUID."""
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
