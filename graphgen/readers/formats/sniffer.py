"""Working out a delimited file's separator, quoting and header from its first lines.

Each separator is tried on the same lines. One that sets off a header wins, and then the one under which most
rows have the same number of cells.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from graphgen.messages import Text
from graphgen.readers.end_names import endpoints
from graphgen.readers.formats.dialect import COMMENT, EDGE_DATA, MARKED, QUOTED, SPACES, Dialect
from graphgen.readers.formats.header import (
    MAX_TITLE_ROWS,
    Preamble,
    Row,
    find_preamble,
    has_names,
    is_datum,
    title_warning,
    usual_width,
)
from graphgen.readers.names import is_heading
from graphgen.readers.table import EmptyFileError, Hints
from graphgen.readers.text import Lines, TextFile, split_lines

_ROWS = 200
_SEPARATORS = "\t;,|"  # in a tie the first wins: a file with semicolons has commas in its numbers
_FENCE = re.compile(rb"(?:sep=(.)|```\w*)[ \t]*\n")


@dataclass(frozen=True)
class FileLayout:
    """How a delimited file is written, and where its rows start."""

    dialect: Dialect
    width: int
    names: list[str] | None
    skip: int  # lines before the first row of data
    header: bytes = b""  # the header's line, which comes again where files were joined
    titles: int = 0
    row_names: bool = False  # the first column names the rows, and has no cell in the header


def sniff(file: TextFile, head: bytes, hints: Hints) -> tuple[FileLayout, dict[str, Text]]:
    """The layout of a file that starts with `head`, and warnings about what had to be guessed."""
    lines = split_lines(head, file)
    fence = _FENCE.match(head)
    lines = lines.only(lines.numbers > bool(fence))
    ignored = lines.matches(rf"^(?:{COMMENT}|[\s,;|]*$)")
    if ignored.all():
        raise EmptyFileError(file.name)
    lines = lines.only(np.cumsum(~ignored) <= _ROWS)
    content = lines.only(~ignored[: len(lines)]).text.to_pylist()
    plain = [line for line in content if not _matches(MARKED, line)] or content
    if hints.role == "edges" and all(re.search(EDGE_DATA.encode(), line) for line in plain):
        dialect = Dialect(SPACES, quoted=False, edge_data=True)
    else:
        declared = fence[1].decode("latin-1") if fence and fence[1] else None
        dialect = _quoting(Dialect(hints.separator or declared or _separator(plain, file, hints)), lines)
    numbered = all(is_datum(cell) for line in plain[1:] or plain for cell in dialect.split(line)[:2])
    if dialect.separator in "\t " and numbered and not _matches(MARKED, plain[0]):
        dialect = replace(dialect, marks_comment=True)
    lines = split_lines(dialect.prepared(lines.data.to_pybytes()), file, first=lines.numbers[0])
    return _layout(dialect.records(lines) if dialect.quoted else lines, dialect, hints)


def _separator(lines: list[bytes], file: TextFile, hints: Hints) -> str:
    lines = _without_quoted_marks(lines)
    split = {each: [Dialect(each).split(line) for line in lines] for each in _SEPARATORS + SPACES}
    shares = {each: _agreement(rows) for each, rows in split.items()}
    extensions = file.name.lower().split(".")[1:]
    headed = [each for each in _SEPARATORS if _has_header(split[each], hints)]
    if found := headed or [each for each in _SEPARATORS if _separates(split[each])]:
        best = max(found, key=shares.__getitem__)
        mixed = best == "\t" and "tsv" not in extensions and shares[SPACES] == 1 > shares[best]
        return SPACES if mixed else best
    if hints.role == "edges":  # if nothing fits, go by the first line, so that the odd line gets named
        leading = (each for each in _SEPARATORS if len(split[each][0]) > 1 and shares[SPACES] < 1)
        return next(leading, SPACES)
    if _is_spaced(split[SPACES], "csv" in extensions, hints):
        return SPACES
    return "," if "csv" in extensions else "\t"


def _agreement(rows: list[list[str]]) -> float:
    """The share of rows that have the usual number of cells, or 0 if that number is 1."""
    width = usual_width(rows)
    return sum(len(row) == width for row in rows) / len(rows) if width > 1 else 0.0


def _has_header(rows: list[list[str]], hints: Hints) -> bool:
    """Whether the mark that these rows were split at sets off column names, and cells below them."""
    return any(
        len(row) > 1
        and (has_names(row, hints) or sum(map(is_heading, row)) > 1)
        and (at == len(rows) - 1 or any(len(other) >= len(row) - 1 and other[1:] for other in rows[at + 1 :]))
        for at, row in enumerate(rows[:MAX_TITLE_ROWS])
    )


def _separates(rows: list[list[str]]) -> bool:
    """Whether the mark that these rows were split at could be the separator."""
    inside_numbers = all(re.match(r"\d+[ \t]+\d+(\s|$)", row[0]) for row in rows)  # 1 2 0,5
    return not inside_numbers and 2 * sum(len(row) > 1 for row in rows) > len(rows)


def _without_quoted_marks(lines: list[bytes]) -> list[bytes]:
    """The lines with the marks inside quotes blanked out, since those say nothing about the separator."""
    quoted = rf"(?<![^\n {_SEPARATORS}]){QUOTED}(?=[\n {_SEPARATORS}])".encode()
    text = re.sub(quoted, lambda cell: re.sub(f"[\n{_SEPARATORS}]".encode(), b"_", cell[0]), b"".join(lines))
    return text.splitlines(keepends=True)


def _is_spaced(rows: list[list[str]], is_csv: bool, hints: Hints) -> bool:
    """Whether these are cells with spaces between them, and not one column of ids that have spaces."""
    split = [row for row in rows if len(row) > 1]
    if any(" ".join(row) in hints.ids for row in split):
        return False
    led_by_ids = 2 * sum(is_datum(row[0]) or row[0] in hints.ids for row in split) >= len(rows)
    return led_by_ids or (_agreement(rows) == 1 and not is_csv)


def _quoting(dialect: Dialect, lines: Lines) -> Dialect:
    """The first way to read the quotes that leaves every record well formed."""
    text = lines.data.to_pybytes()
    ways = [dialect, replace(dialect, backslashes=True)] if b'"' in text else []
    for way in ways:
        records = way.records(split_lines(way.prepared(text), lines.file))
        formed = records.matches(way.well_formed)
        cut_short = len(lines) >= _ROWS and records.text[-1].as_py().count(b"\n") < _ROWS // 4
        if formed[:-1].all() and (formed[-1] or cut_short):
            return way
    return replace(dialect, quoted=False) if ways and dialect.separator in "\t " else dialect


def _layout(records: Lines, dialect: Dialect, hints: Hints) -> tuple[FileLayout, dict[str, Text]]:
    texts = records.text.to_pylist()
    ignored = records.matches(f"^(?:{dialect.comment}|{dialect.blank})$")
    rows = {at: dialect.split(text) for at, text in enumerate(texts) if not ignored[at]}
    marked = {at for at in rows if _matches(MARKED, texts[at])}
    if not rows:
        raise EmptyFileError(records.file.name)
    width = usual_width([row for at, row in rows.items() if at not in marked] or list(rows.values()))
    places = [at for at, row in rows.items() if at not in marked or len(row) == width]
    short = _short_header([rows[at] for at in places], [texts[at] for at in places], dialect.separator, hints)
    if short is None:
        preamble = find_preamble(records.file.name, [rows[at] for at in places], hints)
    else:
        preamble = Preamble(
            short + 1,
            ["", *rows[places[short]]],
            title_warning(records.file.name, [rows[at] for at in places[:short]]),
        )
    first = places[0 if preamble.names else preamble.start]
    commented = _commented_names(
        [text for text in texts[:first] if _matches(MARKED, text)], dialect, width, hints
    )
    if preamble.names is None or (commented and is_datum(preamble.names[0])):
        warnings = {
            kind: text for kind, text in preamble.warnings.items() if not (commented and kind == "header")
        }
        return FileLayout(
            dialect, width, commented, records.numbers[first] - 1, titles=preamble.titles
        ), warnings
    at = places[preamble.start - 1]
    names = [preamble.names[0].lstrip("#%") or preamble.names[0], *preamble.names[1:]]
    while len(names) > width and not names[-1]:
        names.pop()
    skip = records.numbers[at] + texts[at].count(b"\n") - 1
    return FileLayout(
        dialect, len(names), names, skip, texts[at], preamble.titles, short is not None
    ), preamble.warnings


def _short_header(rows: Sequence[Row], texts: Sequence[bytes], separator: str, hints: Hints) -> int | None:
    """The place among the first rows of a header as R writes it, without a cell above the names of the rows.

    `texts` are the rows' lines. A title can be one cell short too, and so can a header over a decimal comma.
    So the rows must agree.
    """
    width = len(rows[-1])
    at = max((at for at, row in enumerate(rows[: MAX_TITLE_ROWS + 1]) if len(row) != width), default=None)
    if at is None or len(rows[at]) != width - 1 or hints.header is False or hints.format == "table":
        return None
    if hints.format in ("row-names", "matrix"):
        return at
    header = rows[at]
    below = rows[at + 1 :]
    names = [row[0] for row in below]
    if any(len(row) != width for row in below) or len(set(names)) < len(names):
        return None
    if len(names) > 1 and set(names) <= set(header):  # a matrix
        return at
    is_counted = names == [str(number) for number in range(1, len(names) + 1)]
    if not is_counted and not any(row[-1] for row in below):  # each line ends in one separator too many
        return None
    # Only a sure sign moves the columns that the user has named.
    is_sure = all(map(str.isdigit, names)) or (hints.role == "attributes" and not hints.ids.isdisjoint(names))
    if has_names(header, hints) and not is_sure:
        return None
    is_header = _is_name(header, hints) or None not in endpoints(header, range(len(header)))
    is_quoted = texts[at].count(b'"') == 2 * len(header) and all(text.startswith(b'"') for text in texts[at:])
    if is_quoted and (is_header or len(header) > 1):
        return at
    is_counted = is_counted and len(names) > 1
    has_decimal_commas = separator == "," and all(row[-2].isdigit() and row[-1].isdigit() for row in below)
    if not is_header or has_decimal_commas:
        return None
    if hints.role == "attributes":
        return at if is_counted or not hints.ids.isdisjoint(names) else None
    if not is_counted or width < 3 or any("." in row[2] and is_datum(row[2]) for row in below):
        return None
    return at if {row[1] for row in below} & {row[2] for row in below} else None


def _is_name(header: Row, hints: Hints) -> bool:
    return has_names(header, hints) or all(map(is_heading, header))


def _commented_names(above: list[bytes], dialect: Dialect, width: int, hints: Hints) -> list[str] | None:
    """The columns' names from the last comment above the rows, where SNAP and numpy put them."""
    comments = [bare for line in above if (bare := line.lstrip(b"#% \t")).strip()]
    if not comments or hints.header is False:
        return None
    for names in (dialect.split(comments[-1]), Dialect(SPACES).split(comments[-1])):
        usual = len(names) == width and (
            None not in endpoints(names, range(width)) or all(map(is_heading, names))
        )
        if usual or (len(names) == width and has_names(names, hints)):
            return names
    return None


def _matches(pattern: str, line: bytes) -> bool:
    return re.fullmatch(pattern.encode(), line) is not None
