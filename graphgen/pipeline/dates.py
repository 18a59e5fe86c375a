"""The dates of a run, and the placeholders that put them into paths."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable
from datetime import date, timedelta
from typing import NamedTuple

from graphgen.errors import InputError, suggest
from graphgen.messages import Option

MAX_DATES = 3660
_NAMES = {"date": "%Y-%m-%d", "year": "%Y", "month": "%m", "day": "%d"}
_BRACES = re.compile(r"\{\{|\}\}|\{([^{}]*)\}")
_PLACEHOLDER = re.compile(r"(\w*)([+-]\d{1,4})?(?:\.\.(\w*)([+-]\d{1,4})?)?(?::(.*%.*))?")
_QUOTED_DAYS = re.compile(r"'(\d{4}-\d\d-\d\d\.\.\d{4}-\d\d-\d\d)'")


def _parse_date(value: str | date, name: str) -> date:
    if isinstance(value, datetime.datetime):
        return value.date()
    if isinstance(value, date):
        return value
    if value in ("today", "yesterday"):
        return date.today() - timedelta(value == "yesterday")
    try:
        return date.fromisoformat(value)
    except ValueError:
        raise InputError(
            Option(name, subject=True),
            f' is "{value}".',
            fix="Write a date as YYYY-MM-DD, today or yesterday.",
        ) from None


def date_range(first: str | date | None, last: str | date | None) -> list[date]:
    """`first` (today by default), or every date from `first` to `last`, both included."""
    if first is None and last is not None:
        raise InputError(Option("until"), " needs ", Option("date"), ", the first date of the range.")
    start = _parse_date("today" if first is None else first, "date")
    stop = start if last is None else _parse_date(last, "until")
    if stop < start:
        raise InputError(
            Option("until", str(stop)), " is before ", Option("date", str(start)), ".", fix="Swap them."
        )
    count = (stop - start).days + 1
    if count > MAX_DATES:
        raise InputError(f"{start} to {stop} is {count:,} dates. One run takes up to {MAX_DATES:,}.")
    return days_between(start, stop)


def days_between(first: date, last: date) -> list[date]:
    return [first + timedelta(days) for days in range((last - first).days + 1)]


def _runs(days: Iterable[date]) -> list[tuple[date, date]]:
    """The first and the last of each run of consecutive days."""
    found: list[tuple[date, date]] = []
    for day in sorted(days):
        first = found.pop()[0] if found and (day - found[-1][1]).days == 1 else day
        found.append((first, day))
    return found


def spans(days: Iterable[date]) -> str:
    """Days as a message names them: `2026-03-01 to 2026-03-03, 2026-03-07`."""
    named = [str(first) if first == last else f"{first} to {last}" for first, last in _runs(days)]
    return ", ".join(named[:5]) + (" and more" if named[5:] else "")


class _Placeholder(NamedTuple):
    """A parsed placeholder. `{date-6..date:%m%d}` has the shifts -6 and 0, and the form `%m%d`."""

    text: str
    shift: int  # in days
    last_shift: int | None  # None unless it is a range
    form: str

    def day(self, base: date, shift: int) -> date:
        try:
            return base + timedelta(shift)
        except OverflowError:
            raise InputError(
                f"{self.text} is outside the calendar for {base}.", fix=("Check ", Option("date"), ".")
            ) from None

    @property
    def names_no_day(self) -> bool:
        """Whether two days of one month give the same text, as with `{year}` and `{month}`."""
        return len({date(2001, 1, day).strftime(self.form) for day in (10, 11)}) == 1


def _placeholder(found: re.Match[str]) -> _Placeholder:
    parts = _PLACEHOLDER.fullmatch(found[1])
    if parts is None:
        raise InputError(
            f"{found[0]} is not a placeholder. Write {{date}}, {{date-1}}, {{date:%Y%m%d}} or "
            "{date-6..date}, or double the braces to keep them."
        )
    name, shift, last_name, last_shift, form = parts.groups()
    if name not in _NAMES:
        raise InputError(f"there is no placeholder {found[0]}. {suggest(name, _NAMES, 'placeholders')}")
    first = int(shift or 0)
    last = None if last_name is None else int(last_shift or 0)
    if last is not None and (last_name != name or not 0 <= last - first < MAX_DATES):
        raise InputError(
            f"{found[0]} is not a range of 1 to {MAX_DATES:,} days. Write the earlier end first, as in "
            "{date-6..date}, or with a format, {date-6..date:%Y%m%d}."
        )
    return _Placeholder(found[0], first, last, form or _NAMES[name])


def _placeholders(template: str) -> list[_Placeholder]:
    return [_placeholder(found) for found in _BRACES.finditer(template) if found[1] is not None]


def window_of(template: str) -> range | None:
    """The days of a template's range, counted from the date. Several ranges move together."""
    ranges = {
        range(each.shift, each.last_shift + 1)
        for each in _placeholders(template)
        if each.last_shift is not None
    }
    if len(ranges) > 1:
        raise InputError("its ranges of days differ. They move together, so give them the same ends.")
    return ranges.pop() if ranges else None


def fill(template: str, day: date, shift: int | None = None) -> str:
    """Replace `{date}`, `{year}`, `{month}`, `{day}`, `{date-1}` and `{date:%Y/%m}`.

    A range such as `{date-6..date}` becomes the day at `shift`, or without one, `2026-02-24..2026-03-02`.
    """

    def replace(found: re.Match[str]) -> str:
        if found[1] is None:
            return found[0][0]
        each = _placeholder(found)
        if each.last_shift is None:
            return each.day(day, each.shift).strftime(each.form)
        if shift is None:
            return f"{each.day(day, each.shift)}..{each.day(day, each.last_shift)}"
        return each.day(day, shift).strftime(each.form)

    return _BRACES.sub(replace, template)


def fill_paths(template: str, day: date) -> dict[date | None, str]:
    """The path of each day of the window, the newest first. Without a window, one path under None.

    A path that several days share, such as a month's file, stands under the newest of them.
    """
    window = window_of(template)
    if window is None:
        return {None: fill(template, day)}
    for each in _placeholders(template):
        if each.last_shift is None and each.names_no_day:
            raise InputError(
                f"{each.text} stays at the date while the range moves, which fails when a month ends. Put it "
                "into the range, as in {date-6..date:%Y/%m/%d}."
            )
    newest = {fill(template, day, shift): day + timedelta(shift) for shift in window}
    return {each: path for path, each in sorted(newest.items(), key=lambda pair: pair[1], reverse=True)}


def fill_where(template: str, day: date) -> str:
    """A filter with its placeholders filled in. A range may stand in quotes, as a single date does."""
    return _QUOTED_DAYS.sub(r"\1", fill(template, day))
