"""`graphgen.trials`."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal

import pyarrow as pa

from graphgen.api.common import Path, as_graph, output_folder, read_frame, session_of, split_options
from graphgen.engine.spark.engine import SparkEngine
from graphgen.errors import InputError
from graphgen.storage.folders import staged
from graphgen.sublinear.pairs import as_pairs, pair_columns
from graphgen.sublinear.params import TrialsParams
from graphgen.sublinear.request import check
from graphgen.sublinear.runner import run_trials

if TYPE_CHECKING:
    from graphframes import GraphFrame
    from pyspark.sql import DataFrame, SparkSession

Named = str | Callable[..., Any]


def trials(
    graph: DataFrame | GraphFrame | Path,
    algorithm: Named | Sequence[Named],
    *,
    pairs: DataFrame | Path | None = None,
    table: Literal["trials", "summary"] = "trials",
    out: Path | None = None,
    overwrite: bool = False,
    spark: SparkSession | None = None,
    **options: Any,
) -> DataFrame:
    """Run local algorithms many times, each through a view that counts its queries.

    Args:
        graph: edges with `src` and `dst`, a GraphFrame, or the path of a graph folder or edge file.
        algorithm: a name from `graphgen trials --list`, your own function of the view, or a list of them.
        pairs: rows of `source` and `target`. They are collected on the driver.
        table: which table to return. With `out`, `graphgen.read` gives the other.
        out: where to keep the result. By default it is temporary, and lasts until Python exits.
        options: the flags of `graphgen trials`, such as `trials=1000` or `param={"beta": [0.3, 0.5]}`.

    Raises:
        InputError: the input or an option is wrong. The message names the fix.

    Example:
        >>> edges = spark.createDataFrame([(1, 2), (2, 3), (3, 4)], "src long, dst long")
        >>> trials(edges, "core-path", trials=1, param={"source": 1, "target": 4}).first().vertices
        [1, 2, 3, 4]
    """
    if table not in ("trials", "summary"):
        raise InputError(f'table is {table!r}. Choose "trials" or "summary".')
    listed = [algorithm] if isinstance(algorithm, str) or callable(algorithm) else list(algorithm)
    names = [_name(each) if callable(each) else each for each in listed]
    functions = {name: each for name, each in zip(names, listed, strict=True) if callable(each)}
    if len(functions) < len({each for each in listed if callable(each)}):
        raise InputError("two of the functions have one name, so their rows would mix. Name each with def.")
    path = os.fspath(pairs) if isinstance(pairs, str | os.PathLike) else None
    params, reading = split_options(TrialsParams, {**options, "algorithm": names, "pairs": path})
    request = check(params, functions, None if pairs is None or path else _collect(pairs))
    engine = SparkEngine(spark or session_of(graph, pairs))
    folder = output_folder(engine, out)
    with staged(folder, overwrite, (graph, pairs)) as staging:
        opened = as_graph(engine, graph, None, reading, staging.scratch)
        staging.publish(run_trials(engine, opened, request, staging.folder))
    return read_frame(engine, folder, table)


def _name(function: Any) -> str:
    named = function if hasattr(function, "__name__") else type(function)
    return f"{named.__module__}:{named.__name__}"


def _collect(pairs: Any) -> pa.Table:
    if session_of(pairs) is None:
        raise InputError(f"pairs is a {type(pairs).__name__}. Pass a path or a Spark DataFrame.")
    name, rows = "the pairs DataFrame", pairs.collect()
    return as_pairs([pa.array([row[at] for row in rows]) for at in pair_columns(pairs.columns, name)], name)
