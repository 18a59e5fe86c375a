"""`--where` for Spark's planner, which passes over partitions and row groups by it.

Spark is given columns and values, never the user's text. It keeps at least the rows that pass, and tasks
test each of those again, so the answer does not depend on Spark's casts or its time zone.
"""

from __future__ import annotations

import contextlib
import operator
from collections.abc import Callable
from datetime import date, datetime, timedelta
from functools import reduce
from typing import TYPE_CHECKING, Any

from graphgen.readers.filtering.comparing import DAY_SEPARATORS, as_time
from graphgen.readers.filtering.conditions import All, Condition, Test

if TYPE_CHECKING:
    from pyspark.sql import Column

_OPERATORS = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_INTEGERS = ("tinyint", "smallint", "int", "bigint")
_ANY_ZONE = timedelta(days=2)  # more than Python's and the session's zones can move a time together
_MOST_PARTS = 100  # Spark's planner recurses once for each

Columns = Callable[[str], "tuple[Column, str] | None"]  # from a name to its column, and that one's type


def for_spark(condition: Condition, columns: Columns) -> Column | None:
    """None where Spark can rule nothing out."""
    if isinstance(condition, Test):
        found = columns(condition.column) if condition.other_column is None else None
        with contextlib.suppress(ValueError, OverflowError):  # a misfit is refused where the rows are read
            return None if found is None else _test(condition, *found)
        return None
    parts = [for_spark(part, columns) for part in condition.parts]
    known = [part for part in parts if part is not None][:_MOST_PARTS]
    if isinstance(condition, All):
        return reduce(operator.and_, known) if known else None
    return reduce(operator.or_, known) if len(known) == len(parts) else None


def _test(test: Test, column: Column, kind: str) -> Column | None:
    if test.operator == "not null":
        return column.isNotNull()
    if test.operator == "days":
        return _on_days(column, kind, *test.days)
    if test.operator != "in" and test.operator not in _OPERATORS:
        return None
    if kind.startswith("timestamp"):
        times = [as_time(value) for value in test.values]
        late_enough, early_enough = column >= min(times) - _ANY_ZONE, column <= max(times) + _ANY_ZONE
        by_sign = {"<": early_enough, ">": late_enough, "!": None}
        return by_sign.get(test.operator[0], late_enough & early_enough)
    values = [_fitting(value, kind) for value in test.values]
    if None in values:
        return None
    return column.isin(values) if test.operator == "in" else _OPERATORS[test.operator](column, values[0])


def _fitting(value: Any, kind: str) -> Any:
    """The value, if Spark compares it with a column of this type just as tasks do."""
    if kind == "date":
        time = as_time(value)
        return time.date() if time.time() == datetime.min.time() else None
    if isinstance(value, str):
        return value if kind == "string" else None
    if kind == "double":
        return float(value)
    return value if kind in _INTEGERS and isinstance(value, int) and abs(value) < 2**63 else None


def _on_days(column: Column, kind: str, first: date, last: date) -> Column | None:
    after = last + timedelta(1)

    def between(least: Any, beyond: Any) -> Column:
        return (column >= least) & (column < beyond)

    if kind == "date":
        return between(first, after)
    if kind.startswith("timestamp"):
        return between(as_time(first) - _ANY_ZONE, as_time(after) + _ANY_ZONE)
    if kind in ("int", "bigint"):
        return between(*(int(f"{day:%Y%m%d}") for day in (first, after)))
    spellings = [[str(day).replace("-", each) for day in (first, after)] for each in DAY_SEPARATORS]
    return reduce(operator.or_, [between(*each) for each in spellings]) if kind == "string" else None
