"""Text that a spreadsheet would change, guarded for an export and read back from one.

A spreadsheet runs `=A1`, drops the zeros of `007` and `1.10`, and makes dates of `SEPT2` and `1-2`. It leaves
a cell alone that starts with an apostrophe. Readers of text also trim spaces and change line ends, so an id
that has those is written as a JSON string behind the apostrophe: `'"a\\r\\nb "`.
"""

from __future__ import annotations

import contextlib
import json
from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc

from graphgen.readers.columns.time_patterns import MONTH_NAME

_GUARD = "'"
_NUMBER = r"[(\p{Sc}]?\s*(?:\d[\d,]*\.?\d*|\.\d+|\d{1,3}(?:\.\d{3})+(?:,\d*)?)(?:e[-+]?\d+)?\s*[%)\p{Sc}]?"
_CLOCK = r"\d+:\d*(?::[\d.]+)?(?:\s*[ap]m?)?|\d\d?\s[ap]m?"
_DATE = (
    rf"(?:\d+ )?\d{{1,4}}[-/.]\d{{1,4}}(?:[-/.]\d{{1,4}})?"
    rf"|(?:{MONTH_NAME})[-/.\s]*\d{{1,4}}(?:[-/,\s]+\d{{1,4}})?"
    rf"|\d{{1,4}}[-/.\s]*(?:{MONTH_NAME})(?:[-/.\s]*\d{{1,4}})?"
)
_CONVERTED = rf"{_NUMBER}|{_CLOCK}|(?:{_DATE})(?:\s+(?:{_CLOCK}))?|true|false|#[\w/]+[!?]"
_CHANGED = rf"(?i)^\s*[-=+@]|^[\t\r]|^\s*(?:{_CONVERTED})\s*$"
_PLAIN_INTEGER = r"^(?:0|[1-9]\d{0,10})$"  # from 12 digits on, Excel shows a power of ten, and saves that
# In a column that holds no ids, these are meant as what they become.
_MEANT = r"(?i)^(?:(?:0|[1-9]\d{0,10})\.\d*[1-9]|\d{4}-\d\d-\d\d(?: [\d:.]+)?|true|false)$"
_BLANK = r"[\s\p{Z}\x{85}\x{feff}]"
# Ids that a guard alone does not bring back.
_UNREADABLE = rf"""{_BLANK}$|[\x00-\x08\x0a-\x1f\x{{fffe}}\x{{ffff}}]|^['"]"""


def guarded(text: pa.Array, are_ids: bool = False) -> pa.Array:
    """Text for a CSV file, which has no types, with an apostrophe before each cell that would be changed."""
    is_safe = pc.match_substring_regex(text, _PLAIN_INTEGER if are_ids else f"{_PLAIN_INTEGER}|{_MEANT}")
    at_risk = pc.match_substring_regex(text, f"{_CHANGED}|^{_BLANK}" if are_ids else _CHANGED)
    marked = pc.if_else(pc.and_not(at_risk, is_safe), pc.binary_join_element_wise(_GUARD, text, ""), text)
    if not are_ids:
        return marked
    return pc.if_else(
        pc.match_substring_regex(text, _UNREADABLE), _rewritten(text, _UNREADABLE, _escape), marked
    )


def for_workbook(ids: pa.Array) -> pa.Array:
    """Text ids for cells that are marked as text. A workbook takes `_x000D_` for a line end."""
    return _rewritten(ids, f"{_UNREADABLE}|^{_BLANK}|_x[0-9A-Fa-f]{{4}}_", _escape)


def _escape(text: str) -> str:
    return _GUARD + json.dumps(text).replace("_x", r"\u005fx")


def unguarded(ids: pa.Array) -> pa.Array:
    """Text ids as they were before `guarded` or `for_workbook`."""

    def unescape(text: str) -> str:
        with contextlib.suppress(ValueError):
            return str(json.loads(text[1:])).encode().decode()  # half a character is no text
        return text[1:]

    is_escaped = pc.starts_with(ids, f'{_GUARD}"')
    bare = pc.replace_substring_regex(ids, f"(?s)^{_GUARD}(.+)", r"\1")
    return pc.if_else(is_escaped, _rewritten(ids, f'^{_GUARD}"', unescape), bare)


def _rewritten(text: pa.Array, pattern: str, rewrite: Callable[[str], str]) -> pa.Array:
    """The text, with the few cells that match a pattern rewritten."""
    chosen = pc.match_substring_regex(text, pattern).fill_null(False)
    new = pa.array([rewrite(each) for each in text.filter(chosen).to_pylist()], text.type)
    return pc.replace_with_mask(text, chosen, new)
