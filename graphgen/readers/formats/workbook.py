"""One sheet of an xlsx workbook, read whole. Formulas give the values that were saved with them."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable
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
_SHEET_NAMES = {"edges": "edge|link", "attributes": "attribute|node|vertices|label"}


def open_workbook(place: Location, size: int, hints: Hints) -> Table:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that openpyxl skips
            filled, notes = _rows(place, size, hints)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, SyntaxError, LookupError, ValueError, TypeError) as error:
        raise InputError(f"{place.name} is not a readable xlsx workbook ({error}). Save it again.") from None
    rows = {number: row for number, row in filled.items() if len(row) > 1 or not re.match(r"[#%] ", row[0])}
    if not rows:
        raise EmptyFileError(place.name)
    used = sorted({at for row in rows.values() for at, cell in enumerate(row) if cell})
    padded = [[row[at] if at < len(row) else "" for at in range(used[-1] + 1)] for row in rows.values()]
    preamble = find_preamble(place.name, [row[used[0] :] for row in padded[:200]], hints)
    names = padded[preamble.start - 1] if preamble.names else [str(at + 1) for at in range(used[-1] + 1)]
    body = {
        number: row
        for number, row in list(zip(rows, padded, strict=True))[preamble.start :]
        if not (preamble.names and row == names)
    }
    cells = [pa.array([row[at] for row in body.values()], pa.string()) for at in range(len(names))]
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


def _rows(place: Location, size: int, hints: Hints) -> tuple[dict[int, list[str]], list[str]]:
    """The rows that are not blank, by number, without their empty last cells; and notes."""
    too_large = InputError(
        f"{place.name} is over the limit for xlsx, which is read whole: {MAX_WHOLE_BYTES >> 20} MiB, "
        f"{MAX_UNPACKED_BYTES >> 20} MiB unpacked, {MAX_CELLS:,} cells. Save the sheet as CSV."
    )
    if size > MAX_WHOLE_BYTES:
        raise too_large
    data = io.BytesIO(place.read_bytes())
    members = zipfile.ZipFile(data).infolist()
    if not any(member.filename.startswith("xl/workbook.xml") for member in members):
        raise InputError(
            f"{place.name} is a zip archive and not an xlsx workbook. Unpack it, or save it as xlsx or CSV."
        )
    if sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
        raise too_large
    book = openpyxl.load_workbook(data, read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs state a size that leaves rows out
    chosen, notes = _sheet(book, place.name, hints)
    rows = {}
    widest = 0
    for number, values in enumerate(chosen.iter_rows(values_only=True), 1):
        cells = [_text(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows[number] = cells
            widest = max(widest, len(cells))
        if widest * len(rows) > MAX_CELLS:
            raise too_large
    return rows, notes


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
    tops = {sheet.title: _top_rows(sheet) for sheet in visible}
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


def _top_rows(sheet: Any) -> list[list[str]]:
    rows = (list(filter(None, map(_text, row))) for row in sheet.iter_rows(values_only=True))
    return list(islice(filter(None, rows), MAX_TITLE_ROWS))


def _text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value).strip()
