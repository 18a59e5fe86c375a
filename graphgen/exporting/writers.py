"""Writing rows as one CSV file, Parquet file or workbook. Each writer takes at least one batch.

People open these files in spreadsheets, so cells are written such that a spreadsheet shows them as they are:
it runs none as a formula, and rounds no id.
"""

from __future__ import annotations

import codecs
import io
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import csv

from graphgen.engine.blocks import whole
from graphgen.errors import InputError
from graphgen.readers.spreadsheets import for_workbook, guarded
from graphgen.storage.locations import Location

SHEET_ROWS = 1_048_575  # under the header
_CELL_LETTERS = 32_767
_NOT_IN_XML = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x{fffe}\x{ffff}]"
_WIDEST_COLUMN = 50
_PATH_SEPARATOR = " > "
_LONG_INTEGER = 10**11  # from here on Excel shows a power of ten, and saves a CSV file so
_ID_COLUMNS = ("id", "source", "src", "dst", "region", "neighbor")
VERDICT = "verdict"
_VERDICTS = '"confirmed,cleared"'  # what the column offers. It takes any other text too


def write_csv(place: Location, batches: Iterator[pa.Table]) -> None:
    """Write UTF-8, with the byte order mark that Excel needs. ASCII gets none: it trips other programs."""
    with place.create() as out:
        first = csv_text(next(batches), header=True)
        out.write(first if first.isascii() else codecs.BOM_UTF8 + first)
        for rows in batches:
            out.write(csv_text(rows, header=False))


def write_parquet(place: Location, batches: Iterator[pa.Table]) -> None:
    first = next(batches)
    with place.create() as out, pq.ParquetWriter(out, first.schema) as writer:
        for rows in itertools.chain([first], batches):
            writer.write_table(rows.cast(first.schema))


def write_workbook(place: Location, sheets: Mapping[str, pa.Table]) -> None:
    from openpyxl import Workbook

    texts = {
        name: [_for_sheet(name, *each) for each in zip(rows.column_names, rows.columns, strict=True)]
        for name, rows in sheets.items()
    }
    book = Workbook(write_only=True)
    data = io.BytesIO()
    for name, columns in texts.items():
        _fill(book.create_sheet(name[:31]), sheets[name].column_names, columns)
    book.save(data)
    place.write_bytes(data.getvalue())


def csv_text(rows: pa.Table, header: bool) -> bytes:
    out = pa.BufferOutputStream()
    csv.write_csv(_for_csv(rows), out, csv.WriteOptions(include_header=header))
    return bytes(out.getvalue())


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
    return as_words(cells)


def as_words(cells: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Any column as text. A list is written as a path, and a time without a needless fraction."""
    cells = whole(cells)
    try:
        if pa.types.is_list(cells.type) or pa.types.is_large_list(cells.type):
            offsets = pc.subtract(cells.offsets, cells.offsets[0])
            words = type(cells).from_arrays(offsets, as_words(cells.flatten()), mask=cells.is_null())
            return pc.binary_join(words, _PATH_SEPARATOR)
        text = cells.cast(pa.string())
        return pc.replace_substring_regex(text, r"\.0+$", "") if pa.types.is_timestamp(cells.type) else text
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # records, maps, raw bytes
        return pa.array([None if each is None else str(each) for each in cells.to_pylist()], pa.string())


def _for_csv(rows: pa.Table) -> pa.Table:
    columns = [
        guarded(cells, name in _ID_COLUMNS) if cells.type == pa.string() else cells
        for name, cells in zip(rows.column_names, map(plain, rows.columns), strict=True)
    ]
    return pa.table(columns, guarded(pa.array(rows.column_names, pa.string())).to_pylist())


def _for_sheet(sheet: str, name: str, column: pa.ChunkedArray) -> pa.Array:
    cells = plain(column)
    if cells.type != pa.string():
        return cells
    if (pc.max(pc.utf8_length(cells)).as_py() or 0) > _CELL_LETTERS:
        raise InputError(
            f'a cell in column "{name}" of {sheet} has more than the {_CELL_LETTERS:,} characters that a '
            "workbook allows. Export to .csv or .parquet."
        )
    return in_xml(for_workbook(cells) if name in _ID_COLUMNS else cells)


def in_xml(text: pa.Array) -> pa.Array:
    return pc.replace_substring_regex(text, _NOT_IN_XML, "\ufffd")


def _fill(sheet: Any, names: list[str], columns: list[pa.Array]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter
    from openpyxl.worksheet.datavalidation import DataValidation

    def cell(value: object) -> object:
        if isinstance(value, float) and math.isinf(value):
            value = str(value)
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, value)
        text.data_type = "s"
        text.number_format = "@"  # so that it stays text once someone has edited it
        return text

    for at, (name, column) in enumerate(zip(names, columns, strict=True), 1):
        letters = pc.max(pc.utf8_length(column)).as_py() if column.type == pa.string() else 10
        sheet.column_dimensions[get_column_letter(at)].width = min(
            max(letters or 0, len(name) + 2) + 2, _WIDEST_COLUMN
        )
    if VERDICT in names:
        letter = get_column_letter(names.index(VERDICT) + 1)
        cells = f"{letter}2:{letter}{len(columns[0]) + 2}"
        sheet.data_validations.append(
            DataValidation("list", formula1=_VERDICTS, allow_blank=True, sqref=cells)
        )
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(names))}{len(columns[0]) + 1}"
    header: Iterable[Any] = [cell(name) for name in in_xml(pa.array(names, pa.string())).to_pylist()]
    for each in header:
        each.font = Font(bold=True)
    sheet.append(header)
    for row in zip(*(column.to_pylist() for column in columns), strict=True):
        sheet.append([cell(value) for value in row])
