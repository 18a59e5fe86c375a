"""The spellings of a time, as regular expressions whose groups are its fields.

`UNAMBIGUOUS` are read without being asked for. A user's `strptime` pattern becomes one more expression. The
C library's `strptime`, which Arrow calls, has no fractions of a second, and takes February 30 for March 2.
"""

from __future__ import annotations

import re

UNIX_UNITS = {"unix": 10**6, "unix-ms": 10**3, "unix-us": 1}  # in microseconds
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

MONTH_NAME = (
    "jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?"
    "|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?"
)
_YEAR = r"(?P<year>\d{4})"
_MONTH = r"(?P<month>1[0-2]|0?\d)"
_NAME = rf"(?P<month_name>{MONTH_NAME})\.?"
_DAY = r"(?P<day>3[01]|[0-2]?\d)"
_WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?"
_HALF = r"(?P<half>[ap]\.?m\b\.?)"
_ZONE = r"(?P<zone>[a-z+-][\w/:+\-\[\] ()]*?)"
_CLOCK = (
    r"(?P<hour>\d\d?)(?:[:.]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d)(?:[.,:](?P<fraction>\d+))?)?)?"
    rf"\s*{_HALF}?\s*{_ZONE}?"
)
_THEN_CLOCK = rf"(?:(?:[-/:_,\sT]+|,? at ){_CLOCK})?"
_ORDINAL = rf"{_DAY}(?:st|nd|rd|th|\.)?"
_COMPACT_DATE = rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)"

_DIRECTIVES = {
    "Y": _YEAR,
    "y": r"(?P<short_year>\d\d)",
    "m": _MONTH,
    **dict.fromkeys("bBh", _NAME),
    **dict.fromkeys("de", rf" ?{_DAY}"),
    "j": r"(?P<day_of_year>\d{1,3})",
    **dict.fromkeys("aA", _WEEKDAY),
    **dict.fromkeys("HI", r"(?P<hour>2[0-4]|[01]?\d)"),
    "M": r"(?P<minute>[0-5]?\d)",
    "S": r"(?P<second>60|[0-5]?\d)",
    "f": r"(?P<fraction>\d+)",
    "p": _HALF,
    **dict.fromkeys("zZ", _ZONE),
    "%": "%",
}
_SHORTHANDS = {"F": "%Y-%m-%d", "T": "%H:%M:%S", "D": "%m/%d/%y", "R": "%H:%M"}


def _whole_cell(expression: str) -> str:
    return rf"(?i)^\s*(?:{expression})\s*$"


# The first that a cell matches reads it.
UNAMBIGUOUS = tuple(
    map(
        _whole_cell,
        (
            rf"{_YEAR}[-/.]{_MONTH}[-/.]{_DAY}{_THEN_CLOCK}",  # 2026-03-02T18:30:00+01:00
            rf"{_COMPACT_DATE}[-_\sT]{_CLOCK}",  # 20260302T183000Z
            rf"{_DAY}\. ?{_MONTH}\. ?{_YEAR}{_THEN_CLOCK}",  # with points, the day always comes first
            rf"(?:{_WEEKDAY},?\s+)?{_ORDINAL}[-/\s]?{_NAME}[-/,\s]*{_YEAR}{_THEN_CLOCK}",  # 2 Mar 2026
            rf"(?:{_WEEKDAY},?\s+)?{_NAME}[-/\s]*{_ORDINAL}[-/,\s]+{_YEAR}{_THEN_CLOCK}",  # Mar 2, 2026
            rf"{_WEEKDAY}\s+{_NAME}\s+{_DAY}\s+{_CLOCK}\s+{_YEAR}",  # Mon Mar 2 18:30:00 UTC 2026
            rf"{_YEAR}[-/\s]{_NAME}[-/\s]{_DAY}{_THEN_CLOCK}",  # 2026-Mar-02
            rf"{_NAME}[-,\s]+{_YEAR}",  # March 2026
            rf"{_YEAR}[-/.](?P<month>\d\d)[-/.](?P<day>\d\d)[-_\s]?[a-z][^:]*",  # 2026-03-02_late
        ),
    )
)
# A year or a month stands for its first moment, but only beside a time: 2011-12 may be a season.
PERIOD = _whole_cell(rf"{_YEAR}(?:-(?P<month>\d\d))?")
# Digits alone are a time only beside one, too.
COMPACT = _whole_cell(rf"{_COMPACT_DATE}(?:(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d))?(?:\.0+)?")
# A date whose day, month and year could be in several orders.
AMBIGUOUS = _whole_cell(
    rf"(?:\d\d?[-/](?:\d\d?|{MONTH_NAME})[-/](?:\d\d|\d{{4}})|\d\d\.\d\d\.\d\d)(?:[,\sT].*)?"
)
TIME_OF_DAY = _whole_cell(r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?\s*(?:[ap]\.?m\.?)?")
SPREADSHEET_DAY = _whole_cell(r"[2-6]\d{4}(?:\.\d*)?")  # days since 1900, for the years 1954 to 2091
# What is offered for a cell that is not understood.
OFFERED = (
    *(
        mark.join((*order, year))
        for mark in "/-."
        for year in ("%Y", "%y")
        for order in (("%d", "%m"), ("%m", "%d"), ("%d", "%b"))
    ),
    *("%y-%m-%d", "%y/%m/%d", "%Y%m%d%H", "%Y%m%d%H%M", "unix", "unix-ms"),
)


def expression_of(pattern: str) -> str:
    """The regular expression of a `strptime` pattern. Raises ValueError, with a sentence on what is wrong.

    A pattern for the date alone also takes a time of day after it.
    """
    spelled_out = re.sub("%(.)", lambda found: _SHORTHANDS.get(found[1], found[0]), pattern)
    parts = []
    for directive, literal in re.findall(r"%[-#]?(.?)|([^%]+)", spelled_out, re.DOTALL):
        if not literal and directive not in _DIRECTIVES:
            raise ValueError(f"%{directive} is not among %{', %'.join(_DIRECTIVES)}.")
        parts.append(
            r"\s+".join(map(re.escape, re.split(r"\s+", literal))) if literal else _DIRECTIVES[directive]
        )
    expression = "".join(parts)
    fields = re.findall(r"\(\?P<(\w+)>", expression)
    if len(set(fields)) < len(fields):
        raise ValueError("It names a field twice: %m is the month, and %M the minute.")
    if not {"year", "short_year"} & set(fields):
        raise ValueError("Give a pattern with a year, such as %d/%m/%Y, or unix or unix-ms.")
    if "hour" not in fields and {"minute", "second", "fraction", "half"} & set(fields):
        raise ValueError("It has no hour, %H: %m is the month, and %M the minute.")
    return _whole_cell(expression + ("" if {"hour", "zone"} & set(fields) else _THEN_CLOCK))
