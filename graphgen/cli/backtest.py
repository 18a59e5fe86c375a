"""The command `graphgen backtest`, which finds the settings that rank hidden black vertices best."""

from __future__ import annotations

import shlex
from typing import TYPE_CHECKING, Any

import click

from graphgen.cli.job import RunParams, running
from graphgen.cli.options import GroupedCommand, json_option, options, overwrite_option, take
from graphgen.cli.terminal import mean_and_error, show_json, show_line, show_table
from graphgen.evaluation.params import BacktestParams
from graphgen.evaluation.verdict import verdict
from graphgen.readers.params import ImportParams

if TYPE_CHECKING:
    from graphgen.manifests.backtest import BacktestManifest, BacktestRow

_LISTED_ATTRIBUTES = 10
_HEADINGS = {
    "What to find": "--attribute --query --hold-out --splits --truth --only --exclude --seed",
    "What to compare": "--measure --restart --features --leads",
}


@click.command("backtest", cls=GroupedCommand, headings=_HEADINGS)
@click.argument("graph")
@click.argument("out")
@options(BacktestParams, ImportParams, RunParams)
@overwrite_option
@json_option
def command(graph: str, out: str, overwrite: bool, as_json: bool, **values: Any) -> None:
    """Measure which settings find hidden black vertices.

    Hides some of the black vertices, and ranks all that are not known to be black: under each measure,
    restart and direction, without the edges' directions and weights, by degree and by black neighbours. It
    ends with the flags of `graphgen score` for the winner. GRAPH is a graph folder or an edge file.

    \b
    Examples:
      graphgen backtest graph out --attribute fraud
      graphgen backtest graph out --attribute fraud --truth flagged-since.csv --leads 50
    """
    params = take(BacktestParams, values)
    reading = take(ImportParams, values)
    run = take(RunParams, values)

    from graphgen.evaluation.backtest import backtest_graph
    from graphgen.graph.importer import load_graph
    from graphgen.storage.locations import Location
    from graphgen.storage.staging import staged

    inputs = (graph, *reading.paths, params.truth, params.exclude, params.features)
    with running(run, inputs) as engine, staged(Location.of(out), overwrite, inputs) as staging:
        opened = load_graph(engine, graph, reading, staging.scratch)
        manifest = backtest_graph(engine, opened, params, staging.folder, staging.scratch)
        staging.publish(manifest)
    return show_json(manifest) if as_json else _show(manifest, out)


def _show(manifest: BacktestManifest, out: str) -> None:
    parameters = manifest.parameters
    attributes = manifest.attributes
    listed = {
        each.name: each for each in sorted(attributes, key=lambda each: -each.hidden)[:_LISTED_ATTRIBUTES]
    }
    leads = parameters["leads"]
    directed = manifest.graph.directed
    has_variants = directed or manifest.graph.weighted
    figures = {"auc": "AUC", "average_precision": "average precision"} | {
        name: f"{name} at {leads:,}" for name in ("precision", "recall")
    }
    show_table(
        ["attribute", "measure", "restart", *["edges"] * has_variants, *figures.values()],
        [
            [
                row.attribute,
                row.measure,
                row.restart,
                *[_edges(row, directed)] * has_variants,
                *(mean_and_error(row.to_json(), name) for name in figures),
            ]
            for row in manifest.summary
            if row.attribute in listed
        ],
    )
    if len(attributes) > len(listed):
        show_line(
            f"and {len(attributes) - len(listed):,} attributes with fewer black vertices, all in the summary"
        )
    splits = manifest.counts.splits
    over = f"Mean ± standard error over {splits:,} splits. " if splits > 1 else ""
    show_line(f"{over}Written to {out}")
    for name, attribute in sorted(listed.items()):
        show_line(f'\nFor "{name}", {verdict(attribute, leads)}')
        which = "--query" if name in parameters["query"] else "--attribute"
        show_line(f"Score with: {which} {shlex.quote(name)} {attribute.flags} --leads {leads}")


def _edges(row: BacktestRow, directed: bool) -> str | None:
    """The cell that says how a setting takes the edges."""
    way = {False: "along", True: "against", None: None}[row.reverse] if directed else None
    words = ["undirected" if row.undirected else way, "unweighted" if row.unweighted else None]
    return ", ".join(filter(None, words)) or None
