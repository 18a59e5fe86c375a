"""The function `graphgen.export`, which writes a result's table as a file or a catalog table."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from graphgen.api.calls import open_call
from graphgen.api.inputs.vertices import table_input
from graphgen.api.keywords import EngineName, Path, public, take
from graphgen.api.results import locate
from graphgen.exporting.exporter import export_table
from graphgen.exporting.params import ExportParams

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


@public(ExportParams)
def export(
    result: Any,
    dest: Path,
    *,
    join: Any = None,
    overwrite: bool = False,
    engine: EngineName = "auto",
    spark: SparkSession | None = None,
    **keywords: Any,
) -> int:
    """Write a table of a result for other programs. In a spreadsheet, ids stay text and nothing is a formula.

    Args:
        result: What a function returned, or the path of a finished folder.
        dest: A .csv, .xlsx or .parquet file, or "table:NAME" in Spark's catalog. A .graphml or .gexf file
            takes the cases as a graph.
        join: A table or a path, whose columns are added by vertex id.
        overwrite: Replace `dest`.

    Returns:
        The number of rows written.

    Raises:
        InputError: the input or a keyword is wrong. The message names the fix.

    Example:
        >>> import graphgen, networkx as nx, pandas as pd
        >>> result = graphgen.score(nx.path_graph(9), [0], leads=3)
        >>> graphgen.export(result, "leads.csv", join=pd.DataFrame({"id": [1, 2, 3], "owner": list("abc")}))
        3
        >>> pd.read_csv("leads.csv").owner.tolist()
        ['a', 'b', 'c']
    """
    joined = table_input(join, "join")
    params = take(ExportParams, keywords, join=joined.name)
    folder, origin = locate(result)
    session = spark or (origin.spark if origin else None)
    with open_call(engine, session, (os.fspath(dest), joined.table)) as call:
        return export_table(call.engine, folder, os.fspath(dest), params, overwrite, joined.table)
