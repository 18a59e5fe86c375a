"""The command `graphgen evaluate`, which measures the methods against the exact scores."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from graphgen.cli.job import RunParams, running
from graphgen.cli.options import GroupedCommand, json_option, options, overwrite_option, take
from graphgen.cli.terminal import mean_and_error, show_json, show_line, show_table
from graphgen.evaluation.params import EvaluateParams
from graphgen.readers.params import ImportParams

if TYPE_CHECKING:
    from graphgen.manifests.evaluate import EvaluateManifest

_HEADINGS = {
    "What to score": "--attribute --query --restart",
    "What counts as an iceberg": "--threshold --top --significance",
    "Methods to measure": "--method --epsilon --walks --delta --similarity --as-printed --seed",
}


@click.command("evaluate", cls=GroupedCommand, headings=_HEADINGS)
@click.argument("graph")
@click.argument("out")
@options(EvaluateParams, ImportParams, RunParams)
@overwrite_option
@json_option
def command(graph: str, out: str, overwrite: bool, as_json: bool, **values: Any) -> None:
    """Measure the scoring methods against the exact scores.

    Gives accuracy, recall, precision and time for each method, number of walks and epsilon, with the
    mean and standard error over the attributes. GRAPH is a graph folder or an edge file.

    \b
    Examples:
      graphgen evaluate graph out --top 100
      graphgen evaluate graph out --method forward,backward --walks 100,500,2000 --epsilon 0.03,0.05
    """
    params = take(EvaluateParams, values)
    reading = take(ImportParams, values)
    run = take(RunParams, values)

    from graphgen.evaluation.against_exact import evaluate_graph
    from graphgen.graph.importer import load_graph
    from graphgen.storage.locations import Location
    from graphgen.storage.staging import staged

    inputs = (graph, *reading.paths)
    with running(run, inputs) as engine, staged(Location.of(out), overwrite, inputs) as staging:
        opened = load_graph(engine, graph, reading, staging.scratch)
        manifest = evaluate_graph(engine, opened, params, staging.folder, staging.scratch)
        staging.publish(manifest)
    return show_json(manifest) if as_json else _show(manifest, out)


def _show(manifest: EvaluateManifest, out: str) -> None:
    from graphgen.evaluation.against_exact import METRICS

    show_table(
        ["method", "walks", "epsilon", *METRICS, "seconds"],
        [
            [
                row["method"],
                row["walks"],
                row["epsilon"],
                *(mean_and_error(row, name) for name in METRICS),
                round(row["seconds"], 2),
            ]
            for row in manifest.summary
        ],
    )
    attributes = len(manifest.attributes)
    icebergs = manifest.counts.icebergs
    over = f"Mean ± standard error over {attributes:,} attributes, with " if attributes > 1 else ""
    show_line(f"{over}{icebergs:,} true icebergs. Written to {out}")
