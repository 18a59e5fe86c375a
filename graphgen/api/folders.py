"""`graphgen.read` and `graphgen.manifest`: what a command wrote."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from graphgen.api.keywords import public
from graphgen.api.kinds import Kind, check_kind
from graphgen.api.results import Origin, locate
from graphgen.errors import InputError, suggest
from graphgen.storage.folders import read_manifest_json, table_names

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


@public()
def manifest(folder: Any) -> dict[str, Any]:
    """The parameters, counts and timings of a result. Needs no Spark.

    Args:
        folder: What a function returned, or the path of a finished folder.

    Returns:
        The contents of its `manifest.json`.

    Example:
        >>> import graphgen, networkx as nx
        >>> icebergs = graphgen.score(nx.karate_club_graph(), label="club")
        >>> [each["name"] for each in graphgen.manifest(icebergs)["attributes"]]
        ['club=Mr. Hi', 'club=Officer']
    """
    place, _ = locate(folder)
    return read_manifest_json(place)


@public()
def read(folder: Any, table: str, *, returns: Kind | None = None, spark: SparkSession | None = None) -> Any:
    """One table of a result, such as `regions` of scores or `edges` of a graph.

    Args:
        folder: What a function returned, or the path of a finished folder.
        table: The table's name.

    Returns:
        The table: of the result's kind, or for a path, a Spark DataFrame.

    Raises:
        InputError: there is no such table. The message lists those that there are.

    Example:
        >>> import graphgen, networkx as nx
        >>> icebergs = graphgen.score(nx.path_graph(20), [0, 1, 18, 19], regions=True)
        >>> graphgen.read(icebergs, "regions")["size"].tolist()
        [2, 2]
    """
    check_kind(returns)
    place, origin = locate(folder)
    origin = origin or Origin(place, read_manifest_json(place), "spark")
    tables = table_names(place)
    if table not in tables:
        raise InputError(f'{place} has no table "{table}". {suggest(table, tables, "tables")}')
    return replace(origin, kind=returns or origin.kind, spark=spark or origin.spark).table(table)
