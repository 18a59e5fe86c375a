"""The function `graphgen.write_report`, which writes a folder up as one HTML page."""

from __future__ import annotations

import html
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from graphgen.api.calls import open_call
from graphgen.api.inputs.vertices import table_input
from graphgen.api.keywords import EngineName, Path, public, take
from graphgen.api.results import locate
from graphgen.report import page
from graphgen.report.params import ReportParams
from graphgen.storage.locations import Location

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


class ReportPath(str):
    """The path of a report. A notebook shows the report itself."""

    def _repr_html_(self) -> str:
        # Without allow-same-origin, the page's script cannot reach the notebook or its kernel.
        source = html.escape(Location.of(self).read_bytes().decode())
        return (
            f'<iframe sandbox="allow-scripts allow-downloads" title="graphgen report" srcdoc="{source}" '
            'style="width: 100%; height: 800px; border: 0"></iframe>'
        )


@public(ReportParams)
def write_report(
    result: Any,
    out: Path | None = None,
    *,
    attribute: str | Sequence[str] = (),
    names: Any = None,
    overwrite: bool = False,
    engine: EngineName = "auto",
    spark: SparkSession | None = None,
    **keywords: Any,
) -> str:
    """Write scores, a backtest, trials, an evaluation or a graph as one offline HTML file.

    Args:
        result: What a function returned, or the path of a finished folder.
        out: The file. By default `report.html` in the result's folder, which then lasts until Python exits
            if it is temporary.
        attribute: In a report of scores, show only these attributes.
        names: A table or a path with a name for each vertex, to show beside its id.

    Returns:
        The file's path. As the value of a notebook's cell, it shows the report.

    Raises:
        InputError: the input or a keyword is wrong. The message names the fix.

    Example:
        >>> import graphgen, networkx as nx
        >>> icebergs = graphgen.score(nx.karate_club_graph(), label="club")
        >>> graphgen.write_report(icebergs).endswith("report.html")
        True
    """
    named = table_input(names, "names")
    params = take(ReportParams, keywords, attribute=attribute, names=named.name)
    folder, origin = locate(result)
    place = None if out is None else Location.of(out)
    with open_call(engine, spark, [named.table]) as call:
        written = page.write_report(call.engine, folder, place, params, overwrite, named.table)
    if origin and out is None:
        origin.keep_until_exit()
    return ReportPath(written)
