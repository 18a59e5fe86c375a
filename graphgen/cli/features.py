"""The command `graphgen features`, which writes a row for each vertex to train a model on."""

from __future__ import annotations

from typing import Any

import click

from graphgen.cli.job import RunParams, running
from graphgen.cli.options import GroupedCommand, json_option, options, overwrite_option, take
from graphgen.cli.terminal import plural, show_json, show_line
from graphgen.readers.params import ImportParams
from graphgen.scoring.params import FeatureParams

_LISTED_COLUMNS = 40
_HEADINGS = {
    "What to describe": "--attribute --query --undirected --unweighted",
    "How": "--folds --within --epsilon --seed",
}


@click.command(
    "features",
    cls=GroupedCommand,
    headings=_HEADINGS,
    short_help="Write graph features for a model of your own, with no flag leaked.",
)
@click.argument("graph")
@click.argument("out")
@options(FeatureParams, ImportParams, RunParams)
@overwrite_option
@json_option
def command(graph: str, out: str, overwrite: bool, as_json: bool, **values: Any) -> None:
    """Write one wide row for each vertex, to join to a training set.

    It has degrees, black neighbours and both walks at two restarts. A plain score gives away whether the
    vertex is black, so each row comes from a solve without the flags of the vertex's fold. GRAPH is a
    graph folder, or an edge file with the flags of `graphgen import`.

    \b
    Examples:
      graphgen features graph out --attribute fraud
      graphgen features edges.csv out --directed --attributes accounts.csv --label fraud
    """
    params = take(FeatureParams, values)
    reading = take(ImportParams, values)
    run = take(RunParams, values)

    from graphgen.graph.importer import load_graph
    from graphgen.scoring.feature_table import write_features
    from graphgen.storage.locations import Location
    from graphgen.storage.staging import staged

    inputs = (graph, *reading.paths)
    with running(run, inputs) as engine, staged(Location.of(out), overwrite, inputs) as staging:
        opened = load_graph(engine, graph, reading, staging.scratch)
        manifest = write_features(engine, opened, params, staging.folder, staging.scratch)
        staging.publish(manifest)
    if as_json:
        return show_json(manifest)
    columns = manifest.columns
    more = f", and {len(columns) - _LISTED_COLUMNS:,} more" if columns[_LISTED_COLUMNS:] else ""
    show_line(f"Columns: {', '.join(columns[:_LISTED_COLUMNS])}{more}")
    show_line(f"{plural(manifest.counts.rows, 'row')} in {params.folds} folds. Written to {out}")
