"""The header that R writes: it has no cell above the names of the rows."""

from __future__ import annotations

from collections.abc import Sequence

from graphgen.readers.header import MAX_TITLE_ROWS, Row, has_names, is_datum
from graphgen.readers.names import endpoints, is_heading
from graphgen.readers.table import Hints


def short_header(rows: Sequence[Row], texts: Sequence[bytes], separator: str, hints: Hints) -> int | None:
    """The place of such a header among the first rows. `texts` are their lines.

    A title can be one cell short too, and so can a header over a decimal comma. So the rows must agree.
    """
    width = len(rows[-1])
    at = max((at for at, row in enumerate(rows[: MAX_TITLE_ROWS + 1]) if len(row) != width), default=None)
    if at is None or len(rows[at]) != width - 1 or hints.header is False:
        return None
    if hints.format in ("row-names", "matrix"):
        return at
    header, below = rows[at], rows[at + 1 :]
    names = [row[0] for row in below]
    if any(len(row) != width for row in below) or len(set(names)) < len(names):
        return None
    if len(names) > 1 and set(names) <= set(header):  # a matrix
        return at
    is_header = _is_name(header, hints) or None not in endpoints(header, range(len(header)))
    is_quoted = texts[at].count(b'"') == 2 * len(header) and all(text.startswith(b'"') for text in texts[at:])
    if is_quoted and (is_header or len(header) > 1):
        return at
    is_counted = names == [str(number) for number in range(1, len(names) + 1)] and len(names) > 1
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
