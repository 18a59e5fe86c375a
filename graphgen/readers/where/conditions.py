"""A parsed filter: tests of columns, joined by `and` and `or`.

`not` is worked into the tests as they are parsed. So a test of a missing cell is simply false, which gives
what SQL's three-valued logic gives.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import TypeAlias

Value: TypeAlias = str | int | float | date

_PAIRS = {
    "=": "!=",
    "<": ">=",
    ">": "<=",
    "in": "not in",
    "null": "not null",
    "like": "not like",
    "days": "not days",  # its values are the first and the last day
}
_OPPOSITES = _PAIRS | {other: one for one, other in _PAIRS.items()}


@dataclass(frozen=True)
class Test:
    column: str  # as the user spelled it
    operator: str
    values: tuple[Value, ...] = ()
    other_column: str | None = None  # set where the column is compared with another, and not with a value
    time_format: str | None = None  # how the user says that times are spelled; no part of a key

    @property
    def columns(self) -> list[str]:
        return [self.column] if self.other_column is None else [self.column, self.other_column]

    @property
    def is_ordering(self) -> bool:
        return self.operator[0] in "<>"

    @property
    def days(self) -> tuple[date, date]:
        first, last = self.values
        assert isinstance(first, date) and isinstance(last, date)
        return first, last


@dataclass(frozen=True)
class All:
    parts: tuple[Condition, ...]


@dataclass(frozen=True)
class Either:
    parts: tuple[Condition, ...]


Condition: TypeAlias = Test | All | Either


def condition_key(condition: Condition | None) -> str:
    """The text that stands for a condition in stored keys. Released keys hash it, so it must never change.

    It has what was parsed, in order, whatever the classes are called. Text and numbers are Python's literals,
    a day is `datetime.date(2024, 1, 31)`, and a tuple of one ends in a comma. No condition is `None`.

    >>> condition_key(All((Test("amount", ">", (0,)),)))
    "All(parts=(Test(column='amount', operator='>', values=(0,), other_column=None),))"
    """
    if condition is None:
        return "None"
    if isinstance(condition, Test):
        values = _tuple_key([_value_key(each) for each in condition.values])
        return (
            f"Test(column={condition.column!r}, operator={condition.operator!r}, values={values}, "
            f"other_column={condition.other_column!r})"
        )
    kind = "All" if isinstance(condition, All) else "Either"
    return f"{kind}(parts={_tuple_key([condition_key(part) for part in condition.parts])})"


def _value_key(value: Value) -> str:
    if isinstance(value, date):
        return f"datetime.date({value.year}, {value.month}, {value.day})"
    return repr(value)


def _tuple_key(items: list[str]) -> str:
    return f"({items[0]},)" if len(items) == 1 else f"({', '.join(items)})"


def negated(condition: Condition) -> Condition:
    if isinstance(condition, Test):
        return replace(condition, operator=_OPPOSITES[condition.operator])
    return (Either if isinstance(condition, All) else All)(tuple(map(negated, condition.parts)))


def with_time_format(condition: Condition, time_format: str | None) -> Condition:
    if isinstance(condition, Test):
        return replace(condition, time_format=time_format)
    return type(condition)(tuple(with_time_format(part, time_format) for part in condition.parts))


def tests_in(condition: Condition) -> Iterator[Test]:
    if isinstance(condition, Test):
        yield condition
    else:
        for part in condition.parts:
            yield from tests_in(part)


def requirements(condition: Condition) -> list[Condition]:
    """The conditions that `and` joins at the top, each of which a row must meet."""
    if isinstance(condition, All):
        return [each for part in condition.parts for each in requirements(part)]
    return [condition]


def day_range(condition: Condition) -> Test | None:
    """The range of days that every kept row lies in, if there is one."""
    ranges = (each for each in requirements(condition) if isinstance(each, Test) and each.operator == "days")
    return next(ranges, None)


def on_day(condition: Condition, days: Test, day: date) -> Condition:
    """The condition, with one day in place of its range of `days`."""
    only = replace(days, values=(day, day))
    return All(tuple(only if each == days else each for each in requirements(condition)))
