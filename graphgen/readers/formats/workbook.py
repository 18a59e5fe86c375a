"""One sheet of an xlsx workbook, read whole. Formulas give the values that were saved with them."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import openpyxl
import pyarrow as pa

from graphgen.errors import InputError, suggest
from graphgen.readers.formats.documents import MAX_CELLS
from graphgen.readers.formats.header import MAX_TITLE_ROWS, find_preamble, has_names
from graphgen.readers.table import EmptyFileError, Hints, Table, WholeTable, excerpt
from graphgen.readers.text import MAX_WHOLE_BYTES
from graphgen.storage.locations import Location

MAX_UNPACKED_BYTES = 256 << 20
MAX_BLANK_ROWS = 1 << 20  # as many rows as a sheet of Excel has
_SHEET_NAMES = {"edges": "edge|link", "attributes": "attribute|node|vertices|label"}

_Row = dict[int, str]  # the cells that are not empty, by their column from 0


def open_workbook(place: Location, size: int, hints: Hints) -> Table:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that openpyxl skips
            filled, notes = _rows(place, size, hints)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, SyntaxError, LookupError, ValueError, TypeError) as error:
        raise InputError(f"{place.name} is not a readable xlsx workbook ({error}). Save it again.") from None
    rows = {
        number: row
        for number, row in filled.items()
        if len(row) > 1 or not re.match(r"[#%] ", row.get(0, ""))
    }
    if not rows:
        raise EmptyFileError(place.name)
    used = set().union(*rows.values())
    columns = range(max(used) + 1)
    top = list(islice(rows.values(), 200))
    preamble = find_preamble(place.name, [_padded(row, columns[min(used) :]) for row in top], hints)
    header = top[preamble.start - 1] if preamble.names else None
    names = _padded(header, columns) if header else [str(at + 1) for at in columns]
    body = {number: row for number, row in islice(rows.items(), preamble.start, None) if row != header}
    empty = pa.repeat("", len(body))
    cells = [
        pa.array([row.get(at, "") for row in body.values()], pa.string()) if at in used else empty
        for at in columns
    ]
    table = WholeTable(place.name, names, cells, "row", list(body))
    table.header = preamble.names is not None
    table.choices = ("header",)
    table.warnings |= preamble.warnings
    table.notes += notes
    table.counts.update(
        blank_lines=max(filled) - len(filled),
        comment_lines=len(filled) - len(rows),
        title_lines=preamble.titles,
        repeated_headers=len(rows) - preamble.start - len(body),
    )
    return table


def _padded(row: _Row, columns: range) -> list[str]:
    return [row.get(at, "") for at in columns]


def _too_large(name: str) -> InputError:
    return InputError(
        f"{name} is over the limit for xlsx, which is read whole: {MAX_WHOLE_BYTES >> 20} MiB, "
        f"{MAX_UNPACKED_BYTES >> 20} MiB unpacked, {MAX_CELLS:,} cells with the empty ones, and "
        f"{MAX_BLANK_ROWS:,} blank rows.",
        fix="Delete any stray cell far below or beside the rows, or save the sheet as CSV.",
    )


def _rows(place: Location, size: int, hints: Hints) -> tuple[dict[int, _Row], list[str]]:
    """The rows that are not blank, by number; and notes."""
    if size > MAX_WHOLE_BYTES:
        raise _too_large(place.name)
    data = io.BytesIO(place.read_bytes())
    members = zipfile.ZipFile(data).infolist()
    if not any(member.filename.startswith("xl/workbook.xml") for member in members):
        raise InputError(
            f"{place.name} is a zip archive and not an xlsx workbook. Unpack it, or save it as xlsx or CSV."
        )
    if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
        raise _too_large(place.name)
    book = openpyxl.load_workbook(data, read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs state a size that leaves rows out
    chosen, notes = _sheet(book, place.name, hints)
    return dict(_filled_rows(chosen, place.name)), notes


def _filled_rows(sheet: Any, name: str) -> Iterator[tuple[int, _Row]]:
    """Give the rows that are not blank, each with its number.

    openpyxl makes up every row and cell that the file skips, so a single far one would cost them all.
    """
    filled = 0
    widest = 0
    made = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        row = {at: text for at, value in enumerate(values) if value is not None and (text := _text(value))}
        made += len(values)
        if row:
            filled += 1
            widest = max(widest, max(row) + 1)
            yield number, row
        if max(made, widest * filled) > MAX_CELLS or number - filled > MAX_BLANK_ROWS:
            raise _too_large(name)


def _sheet(book: Any, name: str, hints: Hints) -> tuple[Any, list[str]]:
    """The sheet to read, and a note if there was a choice."""
    if hints.sheet is not None:
        for sheet in book.worksheets:
            if sheet.title.casefold() == hints.sheet.casefold():
                return sheet, []
        raise InputError(
            f'{name} has no sheet "{hints.sheet}". {suggest(hints.sheet, book.sheetnames, "sheets")}'
        )
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    tops = {sheet.title: _top_rows(sheet, name) for sheet in visible}
    titles = filled = [title for title, rows in tops.items() if rows]
    if not filled:
        raise EmptyFileError(name)
    signs: list[Callable[[str], object]] = [
        lambda title: any(has_names(row, hints) for row in tops[title]),
        lambda title: title == hints.likely_sheet,
        lambda title: re.search(_SHEET_NAMES[hints.role], title, re.IGNORECASE),
        lambda title: sum(len(row) > 1 for row in tops[title]) > 1,  # a table, and not a page of notes
    ]
    for sign in signs:
        titles = list(filter(sign, titles)) or titles
    if len(titles) > 1:
        raise InputError(
            f"{name} has several sheets: {', '.join(map(excerpt, filled[:12]))}. Name the one with the "
            f"{hints.role}, as in '{name}#{titles[0]}'."
        )
    chosen = f"reading sheet {excerpt(titles[0])} of {name}. Add #SHEET to the path for another."
    return book[titles[0]], [chosen] if len(filled) > 1 else []


def _top_rows(sheet: Any, name: str) -> list[list[str]]:
    return [list(row.values()) for _, row in islice(_filled_rows(sheet, name), MAX_TITLE_ROWS)]


def _text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value).lower() if isinstance(value, bool) else str(value).strip()
