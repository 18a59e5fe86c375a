"""`graphgen.trials`, with the forms that its `algorithm` and `pairs` may take."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pyarrow as pa

from graphgen.api.calls import open_call
from graphgen.api.inputs.graphs import graph_input
from graphgen.api.inputs.tables import as_table, is_table
from graphgen.api.inputs.vertices import NodeForms, is_collection
from graphgen.api.keywords import Algorithm, EngineName, Path, Several, check_table_name, public, take
from graphgen.api.kinds import Kind, is_series, is_spark_frame, kind_of
from graphgen.errors import InputError
from graphgen.manifests.base import Manifest
from graphgen.readers.params import ImportParams
from graphgen.storage.staging import Staging
from graphgen.sublinear.algorithms.custom import named_algorithms
from graphgen.sublinear.params import TrialsParams
from graphgen.sublinear.request import as_pairs, check, pair_columns
from graphgen.sublinear.runner import run_trials

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


@public(TrialsParams, ImportParams)
def trials(
    graph: Any,
    algorithm: Algorithm | Sequence[Algorithm],
    *,
    param: Mapping[str, Any] | Several[str] = None,
    pairs: Any = None,
    table: Literal["trials", "summary"] = "trials",
    attributes: Any = None,
    out: Path | None = None,
    overwrite: bool = False,
    returns: Kind | None = None,
    engine: EngineName = "auto",
    spark: SparkSession | None = None,
    **keywords: Any,
) -> Any:
    """Run local algorithms many times, each through a view that counts its queries.

    Args:
        graph: As for `score`.
        algorithm: A name from `graphgen trials --list`, your own function of the view, or a list of them.
        param: The algorithms' parameters, such as {"beta": [0.3, 0.5]}. Every combination is run.
        pairs: A table, a path or a list of (source, target). Trials take them in turn.
        table: Which table to return. `read` gives the other.
        attributes: As for `score`. Their ids are vertices too.

    Returns:
        The table `trials`, with a row for each trial, or `summary`, with one for each parameter set.

    Raises:
        InputError: the input or a keyword is wrong. The message names the fix.

    Example:
        >>> import graphgen, networkx as nx
        >>> found = graphgen.trials(nx.path_graph(4), "core-path", pairs=[(0, 3)])
        >>> found.vertices[0].tolist()
        [0, 1, 2, 3]
    """
    check_table_name(table, ("trials", "summary"))
    names, functions = named_algorithms(algorithm)
    path = os.fspath(pairs) if isinstance(pairs, str | os.PathLike) else None
    params = take(TrialsParams, keywords, algorithm=names, param=param, pairs=path)
    given = graph_input(graph, attributes, keywords)
    request = check(
        params, functions, None if pairs is None or path else _pair_table(pairs, given.node_forms)
    )
    inputs = [*given.inputs, pairs]
    with open_call(engine, spark, inputs) as call:

        def job(staging: Staging) -> Manifest:
            return run_trials(call.engine, given.load(call.engine, staging.scratch), request, staging.folder)

        origin = call.publish(
            job, out, overwrite, returns or given.kind or kind_of(pairs), inputs, given.nodes
        )
    return origin.table(table)


def _pair_table(pairs: Any, forms: NodeForms) -> pa.Table:
    """The pairs in a table, a collection of (source, target), or a collection of sources."""
    if is_spark_frame(pairs):
        name = "the pairs DataFrame"
        rows = pairs.collect()
        return as_pairs(
            [pa.array([row[at] for row in rows]) for at in pair_columns(pairs.columns, name)], name
        )
    if is_table(pairs):
        table = as_table(pairs, "pairs")
        return as_pairs([table.cells(at) for at in pair_columns(table.columns, table.name)], table.name)
    if not is_collection(pairs):
        raise InputError(f"pairs is a {type(pairs).__name__}. Pass a table, a path or a list of pairs.")
    return as_pairs([forms.cells(column) for column in _columns(pairs)], "the list of pairs")


def _columns(pairs: Any) -> list[Any]:
    if is_series(pairs):
        return [pairs]
    rows = list(pairs.items() if isinstance(pairs, dict) else pairs)
    widths = {len(row) if isinstance(row, tuple | list | np.ndarray) else None for row in rows}
    if widths <= {None}:
        return [rows]
    if widths not in ({1}, {2}):
        raise InputError("each of pairs must be (source, target), or each a source alone. Check the list.")
    return [list(column) for column in zip(*rows, strict=True)]
