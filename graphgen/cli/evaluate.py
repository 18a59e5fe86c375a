"""`graphgen evaluate`."""

from __future__ import annotations

from typing import Any

import click

from graphgen.cli.options import common, options, take
from graphgen.cli.terminal import running, show_json, show_line, show_table
from graphgen.graph.importing import ImportParams, load_graph
from graphgen.iceberg.evaluation.against_exact import MEASURES, evaluate_graph
from graphgen.iceberg.evaluation.params import EvaluateParams
from graphgen.storage.folders import staged
from graphgen.storage.locations import Location


@click.command("evaluate")
@click.argument("graph")
@click.argument("out")
@options(EvaluateParams, ImportParams)
@common()
def command(
    graph: str, out: str, master: str | None, overwrite: bool, quiet: bool, as_json: bool, **values: Any
) -> None:
    """Measure the scoring methods against the exact scores.

    Gives accuracy, recall, precision and time for each method, number of walks and epsilon, with the
    mean and standard error over the attributes. GRAPH is a graph folder or an edge file.

    \b
    Examples:
      graphgen evaluate graph out --top 100
      graphgen evaluate graph out --method forward,backward --walks 100,500,2000 --epsilon 0.03,0.05
    """
    params, reading = take(EvaluateParams, values), take(ImportParams, values)
    with (
        running(master, quiet) as engine,
        staged(Location.of(out), overwrite, (graph, reading.attributes)) as staging,
    ):
        opened = load_graph(engine, graph, reading, staging.scratch)
        manifest = evaluate_graph(engine, opened, params, staging.folder, staging.scratch)
        staging.publish(manifest)
    if as_json:
        return show_json(manifest)
    show_table(
        ["method", "walks", "epsilon", *MEASURES, "seconds"],
        [
            [
                row["method"],
                row["walks"],
                row["epsilon"],
                *(_mean(row, name) for name in MEASURES),
                round(row["seconds"], 2),
            ]
            for row in manifest["summary"]
        ],
    )
    attributes, icebergs = len(manifest["attributes"]), manifest["counts"]["icebergs"]
    over = f"Mean ± standard error over {attributes:,} attributes, with " if attributes > 1 else ""
    show_line(f"{over}{icebergs:,} true icebergs. Written to {out}")


def _mean(row: dict[str, Any], name: str) -> str | None:
    if row[name] is None:
        return None
    return f"{row[name]:.3f}" + ("" if row[f"{name}_se"] is None else f" ± {row[f'{name}_se']:.3f}")
