"""Cells that a spreadsheet shows as they are: it runs none as a formula, and rounds no id."""

from __future__ import annotations

import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.blocks import whole
from graphgen.readers.keyed import GUARD

PATH_SEPARATOR = " > "
_LONG_INTEGER = 10**11  # from here on Excel shows a power of ten, and saves a CSV file so
_FORMULA = r"^\s*[-=+@]|^[\t\r]"
_ALTERED = r"^(\d{12,}|0\d+|\d+[eE]\d+)$"  # text that would be read as a number, and come out changed


def plain(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """A column of numbers, truth values, dates or text. Lists and long integers become text."""
    cells = whole(column)
    kind = cells.type
    if pa.types.is_dictionary(kind):
        return plain(cells.dictionary_decode())
    if pa.types.is_integer(kind) or (pa.types.is_decimal(kind) and kind.scale <= 0):
        least, most = (each.as_py() or 0 for each in pc.min_max(cells).values())
        return cells.cast(pa.string()) if max(most, -least) >= _LONG_INTEGER else cells
    if pa.types.is_floating(kind):
        numbers = cells.cast(pa.float64())
        return pc.if_else(pc.is_nan(numbers), None, numbers)
    is_zoned = pa.types.is_timestamp(kind) and kind.tz is not None
    kept = (pa.types.is_boolean, pa.types.is_decimal, pa.types.is_date, pa.types.is_timestamp)
    if any(is_kind(kind) for is_kind in kept) and not is_zoned:
        return cells
    try:
        if pa.types.is_list(kind) or pa.types.is_large_list(kind):
            return pc.binary_join(cells.cast(pa.list_(pa.string())), PATH_SEPARATOR)
        return cells.cast(pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # records, maps, raw bytes
        return pa.array([None if each is None else str(each) for each in cells.to_pylist()], pa.string())


def guarded(text: pa.Array) -> pa.Array:
    """A CSV file cannot say that a cell is text, so an apostrophe goes before one that would not stay so."""
    at_risk = pc.match_substring_regex(text, f"{_FORMULA}|{_ALTERED}")
    return pc.if_else(at_risk, pc.binary_join_element_wise(GUARD, text, ""), text)


def for_csv(rows: pa.Table) -> pa.Table:
    columns = [plain(column) for column in rows.columns]
    names = guarded(pa.array(rows.column_names, pa.string())).to_pylist()
    return pa.table([guarded(each) if each.type == pa.string() else each for each in columns], names)
