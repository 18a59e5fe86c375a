"""Finding the titles and the header among the first rows of a text file or a sheet.

In a table, the header is looked for first, and whatever stands above it is a title. A file of lists has no
header and no usual width, so there each top line is judged by itself.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from graphgen.messages import Message, Text
from graphgen.readers.end_names import is_header_of_ends
from graphgen.readers.names import SURE_PAIRS, TRIPLES, folded, is_heading
from graphgen.readers.readings import reading_fix
from graphgen.readers.table import Hints, excerpt

MAX_TITLE_ROWS = 30
_DATUM = re.compile(r"[-+]?[.,]?\d[\d.,]*(e[-+]?\d+)?|true|false", re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?/\d\d?/\d{4}")
_ABSENT = {"", "\\n", "na", "n/a", "nan", "null", "inf", "-inf"}

Row = Sequence[str]


@dataclass(frozen=True)
class Preamble:
    """How a table begins. Rows before `start` are its titles and then its header, if it has one."""

    start: int
    names: list[str] | None
    warnings: dict[str, Text] = field(default_factory=dict)

    @property
    def titles(self) -> int:
        return self.start - (self.names is not None)


def find_preamble(name: str, rows: Sequence[Row], hints: Hints) -> Preamble:
    """The titles and header of a table, from its first trimmed rows that are neither blank nor comments."""
    if hints.header is False:
        return Preamble(0, None)
    width = usual_width(rows)
    least = min(2, max(len(_filled(row)) for row in rows))
    shaped = (
        at
        for at, row in enumerate(rows[:MAX_TITLE_ROWS])
        if is_datum(row[0]) or (len(row) == width and len(_filled(row)) >= least)
    )
    first = next(shaped, 0)
    found = _header_row(rows, first, hints)
    if found is None:
        return _without_header(name, rows, first, hints)
    return Preamble(found + 1, list(rows[found]), title_warning(name, rows[:found]))


def _header_row(rows: Sequence[Row], first: int, hints: Hints) -> int | None:
    """The place of the header, by the surest sign. `first` is the first row with the table's shape."""
    top = rows[:MAX_TITLE_ROWS]
    width = usual_width(rows)
    wanted = set(map(folded, hints.names))
    matches = [(len(wanted & set(map(folded, row))), len(row) == width) for row in top]
    if max(matches)[0]:
        return matches.index(max(matches))
    for at, row in enumerate(top):
        below = rows[at + 1 :]
        if _is_sure(row, hints):
            return at
        if is_datum(row[0]) or (at >= first and _recurs(row, below, hints)):
            break
        # Two names make a header. In a list of ids one does, if ids follow it.
        listed = width == 1 and below and (is_datum(below[0][0]) or below[0][0] in hints.ids)
        if len(_headings(row, below)) >= (1 if listed else 2) and len(row) >= len(rows[first]) - 1:
            return at
        cells = [cell for other in below[:20] for cell in other[:50]]
        if hints.role == "edges" and len(row) == width and cells and is_header_of_ends(row[:50], cells):
            return at
    row = rows[first]
    below = rows[first + 1 :]
    if hints.header:
        return first
    if _recurs(row, below, hints):
        return None
    headings = _headings(row, below)
    worded = 0 in headings or (headings and hints.role == "edges" and not any(map(is_datum, row)))
    return first if worded or list(row[:2]) == ["u", "v"] or _tops_numbers(row, below) else None


def _without_header(name: str, rows: Sequence[Row], first: int, hints: Hints) -> Preamble:
    # Words over numbers are a title. Over words they may be a malformed row, which the reader names.
    if all(is_datum(row[0]) for row in rows[first:]) and all(row[0] for row in rows[:first]):
        return Preamble(first, None, title_warning(name, rows[:first]))
    if any(map(is_datum, rows[0])) or _recurs(rows[0], rows[1:], hints) or len(rows) == 1:
        return Preamble(0, None)
    yes, no = (hints.option("header", answer) for answer in ("yes", "no"))
    doubt = Message(
        f"the first row of {name}, {excerpt(', '.join(rows[0]))}, is read as data, but it could be a header.",
        fix=reading_fix(hints.has_options, "Pass ", yes, " or ", no, " to settle it."),
    )
    return Preamble(0, None, {"header": doubt})


def title_warning(name: str, titles: Sequence[Row]) -> dict[str, Text]:
    if not titles:
        return {}
    more = f" and {len(titles) - 1} more" if len(titles) > 1 else ""
    return {"title": f"skipped the title {excerpt(' '.join(_filled(titles[0])))}{more} at the top of {name}."}


def count_list_titles(rows: list[list[str]], blank_follows: list[bool], hints: Hints) -> int:
    """How many of the first rows of a file of lists are titles.

    A blank line sets titles apart only where it is the one blank line among the first.
    """
    gaps = [at for at, follows in enumerate(blank_follows[:-1]) if follows]
    last_apart = gaps[0] if len(gaps) == 1 and gaps[0] < 3 else -1
    count = 0
    while count < min(len(rows), MAX_TITLE_ROWS) and rows[count]:
        below = [row for row in rows[max(count, last_apart) + 1 :] if row]
        if hints.header is False or not _is_title(rows[count], below, count <= last_apart, hints):
            break
        count += 1
    return max(count, min(bool(hints.header), len(rows) - 1))


def _is_title(row: list[str], below: list[list[str]], is_set_apart: bool, hints: Hints) -> bool:
    """Whether a row names no vertex, and differs from the rows below it as a title does."""
    seen = {cell for other in below for cell in other} | hints.ids
    if not below or not seen.isdisjoint(row) or all(map(is_datum, row)):
        return False
    last_cells = [other[-1] for other in below[-20:] if len(other) > 1]
    over_numbers = (
        bool(last_cells) and all(map(is_datum, last_cells)) and not all(map(is_datum, row[1:] or row))
    )
    is_sentence = len(row) == 1 and " " in row[0] and not any(" " in other[0] for other in below[-2:])
    return is_set_apart or over_numbers or is_sentence or (len(row) > 1 and all(map(is_heading, row)))


def is_datum(cell: str) -> bool:
    """Whether a cell is a number or a truth value, which a name seldom is."""
    return _DATUM.fullmatch(cell) is not None


def _is_measured(cell: str) -> bool:
    return is_datum(cell) or _DATE.match(cell) is not None


def usual_width(rows: Sequence[Row]) -> int:
    """The commonest number of cells. In a tie, the earliest that can be an edge."""
    widths = Counter(len(row) for row in rows)
    return max(widths, key=lambda width: (widths[width], width > 1))


def _filled(row: Row) -> list[str]:
    return [cell for cell in row if cell]


def _column(rows: Sequence[Row], at: int) -> list[str]:
    return [row[at] for row in rows if at < len(row) and row[at].lower() not in _ABSENT]


def _recurs(row: Row, below: Sequence[Row], hints: Hints) -> bool:
    """Whether a row's leading cells are seen again, as vertices and labels are and names are not."""
    seen = {cell for other in below if other != row for cell in other}
    return any(cell in seen or cell in hints.ids for cell in _filled(row)[:2])


def _letters(cell: str) -> str:
    return re.sub(r"\d+", "0", cell)


def _headings(row: Row, below: Sequence[Row]) -> list[int]:
    """The places of cells that read like names, over cells that do not: `node_1` may well be an id."""
    found = []
    for at, cell in enumerate(row[:50]):
        if is_heading(cell):
            under = _column([other for other in below[:20] if other != row], at)
            alike = [each for each in under if is_heading(each) or _letters(each) == _letters(cell)]
            if 2 * len(alike) < len(under) or not under:
                found.append(at)
    return found


def _tops_numbers(row: Row, below: Sequence[Row]) -> bool:
    """Whether a row of words stands over a column of numbers or dates."""
    if any(map(_is_measured, row)):
        return False
    columns = (_column(below, at) for at, cell in enumerate(row) if cell.lower() not in _ABSENT)
    return any(sum(map(_is_measured, cells)) > 0.7 * len(cells) for cells in columns)


def has_names(row: Row, hints: Hints) -> bool:
    """Whether a row holds a column name that the user gave."""
    return not set(map(folded, hints.names)).isdisjoint(map(folded, row))


def _is_sure(row: Row, hints: Hints) -> bool:
    """Whether a row is one of the commonest headers, which count even where `from` and `id` are vertices."""
    cells = [folded(cell) for cell in row]
    if len(cells) > 2 and cells == ["", *map(str, range(len(cells) - 1))]:  # pandas, without column names
        return True
    if hints.role == "edges":
        return any(set(names) <= set(cells) for names in (*SURE_PAIRS, *TRIPLES))
    return cells[0] == "id" and (row[0] not in hints.ids or "attribute" in cells)
