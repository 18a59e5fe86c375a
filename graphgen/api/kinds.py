"""The kinds of table that go in and come back. Telling them apart imports none of their libraries."""

from __future__ import annotations

import importlib.util
import sys
from typing import Any, Literal, TypeAlias, get_args

import narwhals as nw
import pyarrow as pa

from graphgen import forks
from graphgen.errors import InputError, suggest
from graphgen.messages import Option

Kind: TypeAlias = Literal["pandas", "polars", "arrow", "spark"]
_KINDS = get_args(Kind)


def is_instance(given: Any, module: str, name: str) -> bool:
    """Whether `given` is of a library's class. Nothing can be, until someone has imported the library."""
    return isinstance(given, getattr(sys.modules.get(module), name, ()))


def is_graphframe(given: Any) -> bool:
    # Looking at the class avoids importing graphframes, and a DataFrame's columns are attributes too.
    return any(kind.__name__.startswith("GraphFrame") for kind in type(given).__mro__)


def is_spark_frame(given: Any) -> bool:
    return hasattr(type(given), "sparkSession")


def is_series(given: Any) -> bool:
    return isinstance(given, pa.Array) or nw.dependencies.is_into_series(given)


def kind_of(given: Any) -> Kind | None:
    """The kind of a table or a series, or None for anything else."""
    if is_spark_frame(given) or is_graphframe(given):
        return "spark"
    if is_instance(given, "pandas", "DataFrame") or is_instance(given, "pandas", "Series"):
        return "pandas"
    if any(is_instance(given, "polars", name) for name in ("DataFrame", "LazyFrame", "Series")):
        return "polars"
    return "arrow" if isinstance(given, pa.Array) or hasattr(type(given), "__arrow_c_stream__") else None


def check_kind(returns: str | None) -> None:
    """Refuse a kind of result that is unknown, or whose library is not installed."""
    if returns is not None and returns not in _KINDS:
        raise InputError(
            Option("returns", subject=True), f' is "{returns}".', fix=suggest(str(returns), _KINDS, "kinds")
        )
    if returns == "polars" and importlib.util.find_spec("polars") is None:
        raise InputError(
            Option("returns", "polars"),
            " needs Polars.",
            fix=("Install it, or pass ", Option("returns", "pandas"), "."),
        )


def check_polars() -> None:
    """Raise if Polars would wait forever for its threads, as it does in a forked child."""
    if forks.has_parents_polars():
        raise forks.inherited_error("polars")


def from_arrow(table: pa.Table, kind: Kind) -> Any:
    """A result as a table of any kind but Spark's."""
    if kind == "arrow":
        return table
    if kind == "polars":
        check_polars()
        return nw.from_arrow(table, backend="polars").to_native()
    frame = table.to_pandas()
    for name, column in zip(table.column_names, table.columns, strict=True):
        if column.null_count and column.type == pa.int64():  # as floats, large ids would be rounded
            import pandas as pd

            frame[name] = column.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)
    return frame
