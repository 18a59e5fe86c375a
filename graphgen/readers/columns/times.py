"""Cells as instants: microseconds in UTC, whatever the type, spelling and zone of the column.

Each cell is read by itself, so all tasks and all days agree without a sample. A spelling that could mean
two instants, such as 02/03/2026, is refused until the option `time_format` says which.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.errors import InputError
from graphgen.kernels.jit import Array
from graphgen.messages import Message, Option, Placeholder, joined
from graphgen.readers.columns import time_patterns as patterns
from graphgen.readers.columns.cells import NO_VALUE, as_text, first_of, is_among, matches
from graphgen.readers.ids import TEXT
from graphgen.readers.table import Rows, excerpt, holds_text

INSTANT = pa.timestamp("us")
# Without a format, the size of a Unix time tells its unit. By units in a second: the least and the greatest.
UNIX_SIZES = {
    1: (10**8, 10**10),  # 1973 to 2286
    **{10**power: (6 * 10 ** (8 + power), min(10 ** (10 + power), 2**63 - 1)) for power in (3, 6, 9)},
}
_UNKNOWN = np.iinfo(np.int64).min  # among microseconds: a cell that is not understood
_SECOND = 10**6
_HOUR = 3600 * _SECOND
_YEARS_10000 = 10_000 * 366 * 24 * _HOUR
_NO_TIME = (*NO_VALUE, "nat", "0000-00-00", "0000-00-00 00:00:00")
_LOOKED_AT = 100  # cells, to tell whether a column holds times
_UNIX = r"^\s*(?P<whole>-?\d{1,19})(?:\.(?P<fraction>\d+))?\s*$"
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([-+])(\d\d?):?([0-5]\d)?(?::00)?(?:[\s\[(].*)?", re.IGNORECASE)
# Hours ahead of UTC. CST, IST and BST are left out, since each names several zones.
_ZONE_HOURS = {
    **dict.fromkeys(("", "Z", "UTC", "GMT", "WET"), 0),
    **{"WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9},
    **{"EDT": -4, "EST": -5, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8},
}


def is_time(kind: pa.DataType) -> bool:
    return bool(pa.types.is_date(kind) or pa.types.is_timestamp(kind))


@dataclass(frozen=True)
class Times:
    """How to read one column of times. Cells that do not fit `format` may have an unambiguous spelling."""

    column: str = ""  # for messages
    format: str | None = None  # a `strptime` pattern, or a key of `UNIX_UNITS`
    is_compared: bool = True  # whether a filter's date is the reason for reading it as times

    def read(self, rows: Rows, at: int = 0) -> pa.Array:
        """The column at the place `at` as instants, with null where a cell is empty."""
        cells = rows.columns[at]
        instants = self.understood(cells)
        if instants.null_count > cells.null_count:
            self.refuse_others(Rows([cells], rows.where), instants, among=None)
        return instants

    def understood(self, cells: pa.Array) -> pa.Array:
        """The cells as instants, with null also for each that is not understood."""
        cells = cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells
        if is_time(cells.type):
            return cells.cast(INSTANT, safe=False)
        if pa.types.is_floating(cells.type):  # which Arrow would write with an exponent
            cells = pc.if_else(pc.less(pc.abs(cells), 1e19), cells, None).cast(
                pa.decimal128(26, 6), safe=False
            )
        text = as_text(cells, f"column {self.column}")
        if self.format is None and (instants := _iso(text)) is not None:
            return instants
        coded = text.dictionary_encode()
        found = self._microseconds(coded.dictionary)
        return pa.array(found, INSTANT, mask=found == _UNKNOWN).take(coded.indices)

    def refuse_others(self, rows: Rows, instants: pa.Array, among: Array | None) -> None:
        """Refuse the first filled cell that is no instant. `among` says which cells to look at, or all."""
        cells = as_text(rows.columns[0], f"column {self.column}")
        is_filled = ~is_among(pc.utf8_lower(pc.utf8_trim_whitespace(cells.fill_null(""))), _NO_TIME)
        is_other = is_filled & np.asarray(pc.is_null(instants)) & (True if among is None else among)
        if is_other.any():
            row = first_of(is_other)
            cause = f"{rows.where(row)} has {excerpt(cells[row])} in column {self.column}"
            raise self.refusal(cause, cells.filter(is_other))

    def refusal(self, cause: str, cells: pa.Array) -> InputError:
        """The error for cells that are not understood, with the formats that read all of them."""
        some = pc.unique(cells)[: 100 * _LOOKED_AT]
        if matches(some, patterns.SPREADSHEET_DAY).all():
            return InputError(
                f"{cause}, which may be a spreadsheet's count of days.",
                fix=(
                    "Format the column as dates there, and save it again. If it counts seconds, pass ",
                    *(Option("time_format", "unix"), "."),
                ),
            )
        fitting = [each for each in patterns.OFFERED if not Times("", each).understood(some).null_count]
        if fitting:
            options = joined(" or ", (Option("time_format", each) for each in fitting))
            return InputError(f"{cause}, a time whose spelling is ambiguous.", fix=("Pass ", options, "."))
        spelled = Message("say how it is spelled with ", Option("time_format", Placeholder("PATTERN")))
        compared = "is compared with a date and " if self.is_compared else ""
        return InputError(
            f"{cause}, which {compared}is not a date or a time.",
            fix=("Write it like 2026-03-02 or 2026-03-02 18:30+01:00, or ", spelled, "."),
        )

    def _microseconds(self, text: pa.Array) -> Array:
        found = np.full(len(text), _UNKNOWN)
        unread = np.arange(len(text))
        for expression in self._expressions():
            if not len(unread):
                break
            fields = pc.extract_regex(text.take(unread), expression)
            is_match = np.asarray(pc.is_valid(fields))
            if not is_match.any():
                continue
            fields = fields.filter(is_match)
            places = unread[is_match]
            found[places] = _of_unix(fields, self.format) if expression == _UNIX else _of_fields(fields)
            unread = unread[~is_match]
        return found

    def _expressions(self) -> Iterator[str]:
        if self.format:
            yield _UNIX if self.format in patterns.UNIX_UNITS else patterns.expression_of(self.format)
        yield from (patterns.COMPACT, patterns.PERIOD, _UNIX, *patterns.UNAMBIGUOUS)

    def look_like_times(self, text: pa.Array) -> Array:
        """Whether each cell has the form of a time, understood or not. A bare number has not."""
        expressions = [*patterns.UNAMBIGUOUS, patterns.AMBIGUOUS]
        if self.format and self.format not in patterns.UNIX_UNITS:
            expressions.append(patterns.expression_of(self.format))
        return np.any([matches(text, each) for each in expressions], axis=0)

    def are_times(self, cells: pa.Array) -> bool:
        """Whether a column has a type for times, or most of its first cells look like times."""
        if not holds_text(cells.type):
            return is_time(cells.type)
        some = cells[: 100 * _LOOKED_AT].cast(TEXT).drop_null()[:_LOOKED_AT]
        return bool(2 * self.look_like_times(some).sum() > len(some))


@lru_cache(maxsize=4096)
def instant_of(value: object, time_format: str | None) -> datetime | None:
    """A filter's value as a time in UTC, without a zone, or None if it is not understood."""
    with contextlib.suppress(OverflowError, ValueError):  # before the year 1, or after 9999
        found: datetime | None = Times("", time_format).understood(pa.array([str(value)], TEXT))[0].as_py()
        return found
    return None


@lru_cache(maxsize=4096)
def looks_like_time(value: object, time_format: str | None) -> bool:
    """Whether a filter's value has the form of a time."""
    return isinstance(value, str) and bool(Times("", time_format).look_like_times(pa.array([value], TEXT))[0])


def _iso(text: pa.Array) -> pa.Array | None:
    """The instants, if Arrow's own parser takes every cell. It is many times quicker than the patterns."""
    for kind in (INSTANT, pa.timestamp("us", "UTC")):
        with contextlib.suppress(pa.ArrowInvalid):
            text[:_LOOKED_AT].cast(kind)  # each cell that fails costs a message
            return text.cast(kind).cast(INSTANT)
    return None


def _numbers(digits: pa.Array, otherwise: int = 0) -> Array:
    return np.asarray(pc.if_else(pc.equal(digits, ""), str(otherwise), digits).cast(pa.int64()))


def _millionths(fraction: pa.Array) -> Array:
    """500,000 for the digits of .5"""
    return _numbers(pc.utf8_rpad(pc.utf8_slice_codeunits(fraction, 0, 6), 6, "0"))


def _of_unix(fields: pa.StructArray, time_format: str | None) -> Array:
    """The microseconds of Unix times, in the unit that the format names or else that their size tells."""
    digits = fields.field("whole")
    fits = np.abs(np.asarray(digits.cast(pa.float64()))) < 9e18
    whole = _numbers(pc.if_else(fits, digits, "0"))
    fraction = _millionths(fields.field("fraction")) * np.where(matches(digits, "^-"), -1, 1)
    if unit := patterns.UNIX_UNITS.get(time_format or ""):
        fits &= np.abs(whole) < _YEARS_10000 // unit
        return np.where(fits, whole * unit + fraction * unit // _SECOND, _UNKNOWN)
    found = np.full(len(whole), _UNKNOWN)
    for in_a_second, (least, beyond) in UNIX_SIZES.items():
        seconds, rest = np.divmod(whole, in_a_second)
        exact = seconds * _SECOND + (rest * _SECOND + fraction) // in_a_second
        found = np.where((whole >= least) & (whole < beyond), exact, found)
    # 2026030218 may be an hour of 2026, or a second of 2034.
    may_be_hours = matches(digits, r"^(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-3])$")
    return np.where(may_be_hours, _UNKNOWN, found)


def _of_fields(fields: pa.StructArray) -> Array:
    """The microseconds of the fields that a spelling has matched. A day that no calendar has is unknown."""

    def text(name: str) -> pa.Array:
        is_there = fields.type.get_field_index(name) >= 0
        return fields.field(name) if is_there else pa.repeat(pa.scalar("", TEXT), len(fields))

    short_year = _numbers(text("short_year"), -1)
    year = np.where(
        short_year < 0, _numbers(text("year")), short_year + np.where(short_year < 69, 2000, 1900)
    )
    name = pc.utf8_lower(pc.utf8_slice_codeunits(text("month_name"), 0, 3))
    named = np.asarray(pc.index_in(name, pa.array(patterns.MONTHS, TEXT)).fill_null(-1))
    month = np.where(named < 0, _numbers(text("month"), 1), named + 1)
    first = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    day = first.astype("datetime64[D]") + (_numbers(text("day"), 1) - 1)
    is_real = (month >= 1) & (month <= 12) & (day.astype("datetime64[M]") == first)
    day += _numbers(text("day_of_year"), 1) - 1
    is_real &= day.astype("datetime64[Y]") == first.astype("datetime64[Y]")

    hour, minute, second = (_numbers(text(name)) for name in ("hour", "minute", "second"))
    has_half = matches(text("half"), ".")
    is_real &= (hour <= np.where(has_half, 12, 24)) & (minute < 60) & (second <= 60)
    hour = np.where(has_half, hour % 12 + 12 * matches(text("half"), "(?i)p"), hour)
    clock = hour * _HOUR + (minute * 60 + second) * _SECOND + _millionths(text("fraction"))
    local = day.astype("datetime64[us]").astype(np.int64) + clock
    return np.where(is_real, _in_utc(local, text("zone")), _UNKNOWN)


def _in_utc(local: Array, zones: pa.Array) -> Array:
    """Microseconds on the clocks of these zones, as microseconds in UTC."""
    found = np.full(len(local), _UNKNOWN)
    coded = zones.dictionary_encode()
    codes = np.asarray(coded.indices)
    for code, zone in enumerate(coded.dictionary.to_pylist()):
        there = codes == code
        if zone.upper() in _ZONE_HOURS:
            found[there] = local[there] - _ZONE_HOURS[zone.upper()] * _HOUR
        elif (offset := _OFFSET.fullmatch(zone)) and int(offset[2]) < 24:
            minutes = 60 * int(offset[2]) + int(offset[3] or 0)
            found[there] = local[there] - int(f"{offset[1]}{minutes}") * 60 * _SECOND
        elif "/" in zone:
            with contextlib.suppress(pa.ArrowInvalid):  # there is no such zone
                zoned = pc.assume_timezone(
                    pa.array(local[there], INSTANT), zone, ambiguous="earliest", nonexistent="latest"
                )
                found[there] = np.asarray(zoned.cast(pa.int64()))
    return found
