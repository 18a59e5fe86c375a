"""Passing over the files, partitions and row groups in which no row can meet a condition.

Whatever is in doubt is read, and tasks test every row that they get. So this only saves time.

`possible` decides from the values and bounds that are known without reading. `for_spark` lets Spark's planner
decide. Spark is given columns and values, never the user's text, and keeps at least the rows that pass, so
the answer does not depend on its casts or its time zone.
"""

from __future__ import annotations

import contextlib
import operator
import re
from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from functools import reduce
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.errors import InputError
from graphgen.kernels.jit import Array
from graphgen.readers.columns.numbers import Numbers
from graphgen.readers.names import folded
from graphgen.readers.table import Rows, holds_text
from graphgen.readers.where.conditions import All, Condition, Test
from graphgen.readers.where.row_filter import DAY_SEPARATORS, FilterColumn, as_time, is_number, is_time

if TYPE_CHECKING:
    from pyspark.sql import Column

# For a column's name: its one value in each piece, or its bounds there, or nothing.
_Statistics = Callable[[str], "pa.Array | Bounds | None"]

_TYPED_COLUMN = FilterColumn(Numbers("", "point"), typed=True)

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

_SparkColumns = Callable[[str], "tuple[Column, str] | None"]  # from a name to its column, and that one's type


class Bounds(NamedTuple):
    """The least and greatest value of one column in each piece of a table, or null where not known."""

    low: pa.Array
    high: pa.Array


def matching_column(columns: Sequence[str], name: str) -> str | None:
    """The column that a name stands for, or None unless there is exactly one."""
    same = [each for each in columns if each == name] or [c for c in columns if folded(c) == folded(name)]
    return same[0] if len(same) == 1 else None


def possible(condition: Condition, pieces: int, statistics: _Statistics) -> Array:
    """For each piece, whether a row of it may pass."""
    if not isinstance(condition, Test):
        join = np.logical_and if isinstance(condition, All) else np.logical_or
        return join.reduce([possible(part, pieces, statistics) for part in condition.parts])
    # A value that does not fit its column is refused where the rows are read.
    with contextlib.suppress(InputError, pa.ArrowException):
        known = statistics(condition.column) if pieces and condition.other_column is None else None
        if isinstance(known, Bounds):
            return _within(condition, known)
        if known is not None:
            return _TYPED_COLUMN.passing(condition, _rows(known))
    return np.ones(pieces, bool)


def _rows(cells: pa.Array) -> Rows:
    return Rows([cells], str)


def _within(test: Test, bounds: Bounds) -> Array:
    anything = np.ones(len(bounds.low), bool)
    if not _keeps_order(test, bounds):
        return anything
    if test.operator == "days":
        (low, high) = (_TYPED_COLUMN.days(_rows(each)) for each in bounds)
        (least, most) = test.days
    elif test.operator in ("=", "in", "<", "<=", ">", ">="):
        (low, values), (high, _) = (_TYPED_COLUMN.comparable(_rows(each), test.values) for each in bounds)
        least, most = pc.min_max(values).values()
    else:
        return anything
    starts_low_enough = (pc.less if test.operator == "<" else pc.less_equal)(low, most).fill_null(True)
    ends_high_enough = (pc.greater if test.operator == ">" else pc.greater_equal)(high, least).fill_null(True)
    needed = {"<": [starts_low_enough], ">": [ends_high_enough]}.get(
        test.operator[0], [starts_low_enough, ends_high_enough]
    )
    return np.all([np.asarray(each) for each in needed], axis=0)


def _keeps_order(test: Test, bounds: Bounds) -> bool:
    """Whether the test orders cells as the bounds do. As text, 10 comes before 9."""
    if not holds_text(bounds.low.type):
        return is_number(bounds.low.type) or is_time(bounds.low.type)
    if test.operator == "days":
        spelled = [each for side in bounds for each in side.drop_null().to_pylist()]
        return all(re.match(r"\d{4}-\d\d-\d\d", each) for each in spelled)
    return any(isinstance(value, str) for value in test.values)


def possible_row_groups(
    parquet: Any, groups: Sequence[int], condition: Condition | None, stored_as: Callable[[str], str | None]
) -> list[int]:
    """The row groups of a `ParquetFile` that may pass. `stored_as` gives the file's name for a column."""
    if condition is None or not groups:
        return list(groups)
    paths = [parquet.schema.column(at).path for at in range(parquet.metadata.num_columns)]

    def statistics(name: str) -> Bounds | None:
        stored = stored_as(name)
        if stored is None or paths.count(stored) != 1 or stored not in parquet.schema_arrow.names:
            return None
        kind = parquet.schema_arrow.field(stored).type
        kind = kind.value_type if pa.types.is_dictionary(kind) else kind
        found = [parquet.metadata.row_group(each).column(paths.index(stored)).statistics for each in groups]
        with contextlib.suppress(ValueError, TypeError, OverflowError):  # such as text that was cut short
            pairs = [(each.min, each.max) if each and each.has_min_max else (None, None) for each in found]
            return Bounds(*(pa.array(side, kind) for side in zip(*pairs, strict=True)))
        return None

    return np.array(groups)[possible(condition, len(groups), statistics)].tolist()


def for_spark(condition: Condition, columns: _SparkColumns) -> Column | None:
    """A Spark filter that keeps at least the rows that pass, or None where Spark can rule nothing out."""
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
        late_enough = column >= min(times) - _ANY_ZONE
        early_enough = column <= max(times) + _ANY_ZONE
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
