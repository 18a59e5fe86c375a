"""The command `graphgen trials`, which runs local algorithms many times."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

import click

from graphgen.cli.job import RunParams, running
from graphgen.cli.options import GroupedCommand, json_option, options, overwrite_option, take
from graphgen.cli.terminal import show_json, show_line, show_table
from graphgen.readers.params import ImportParams
from graphgen.sublinear.params import TrialsParams

if TYPE_CHECKING:
    from collections.abc import Sequence

    from graphgen.manifests.base import TableRow
    from graphgen.manifests.trials import TrialsManifest

_HEADINGS = {"What to run": "--algorithm --list --param --trials --pairs --seed"}


@click.command(
    "trials",
    cls=GroupedCommand,
    headings=_HEADINGS,
    short_help="Try local algorithms many times, against their theorems.",
)
@click.argument("graph", required=False)
@click.argument("out", required=False)
@click.option("--list", "lists", is_flag=True, help="Show each algorithm's model, parameters and guarantee.")
@options(TrialsParams, ImportParams, RunParams)
@overwrite_option
@json_option
def command(
    graph: str | None, out: str | None, lists: bool, overwrite: bool, as_json: bool, **values: Any
) -> None:
    """Run local algorithms many times, and compare them with their theorems.

    GRAPH is a graph folder, or an edge file with the flags of `graphgen import`. An algorithm sees it
    only through a view that counts its queries.

    \b
    Examples:
      graphgen trials --list
      graphgen trials graph out --algorithm high-degree --param beta=0.3,0.5,0.7 --trials 1000
      graphgen trials graph out --algorithm traverse-to-root --algorithm random-walk
      graphgen trials edges.csv out --algorithm core-path --pairs queries.csv
      graphgen trials graph out --algorithm mine:climb --param model=1-local
    """
    if lists:
        flags_of_a_run = [value for name, value in values.items() if name not in ("quiet", "verbose")]
        if graph or overwrite or any(flags_of_a_run):
            raise click.UsageError("--list runs nothing, so it takes no GRAPH and no flag of a run.")
        return _list_algorithms(as_json)
    if graph is None or out is None:
        raise click.UsageError(f"Missing argument '{'GRAPH' if graph is None else 'OUT'}'.")
    params = take(TrialsParams, values)
    reading = take(ImportParams, values)
    run = take(RunParams, values)

    from graphgen.graph.importer import load_graph
    from graphgen.storage.locations import Location
    from graphgen.storage.staging import staged
    from graphgen.sublinear.request import check
    from graphgen.sublinear.runner import run_trials

    request = check(params)
    inputs = (graph, *reading.paths)
    with running(run, inputs) as engine, staged(Location.of(out), overwrite, inputs) as staging:
        opened = load_graph(engine, graph, reading, staging.scratch)
        manifest = run_trials(engine, opened, request, staging.folder)
        staging.publish(manifest)
    return show_json(manifest) if as_json else _show_summary(manifest, out)


def _list_algorithms(as_json: bool) -> None:
    from graphgen.sublinear.algorithms.catalog import ALGORITHMS, describe

    described = [describe(algorithm) for algorithm in ALGORITHMS.values()]
    if as_json:
        return show_json(described)
    for each in described:
        show_line(f"{each['name']}  [{each['model']}{'; directed too' if each['takes_directed'] else ''}]")
        show_line(f"    {each['guarantee']}")
        for key, parameter in each["parameters"].items():
            if key != "budget":
                spelled = key if parameter["default"] in (None, "") else f"{key}={parameter['default']}"
                show_line(f"    {spelled:<16} {parameter['help']}")
        show_line("")
    show_line("Every algorithm also takes budget, which ends a trial after that many queries.")
    show_line("n counts the vertices, Δ is the highest degree, and H(Δ) is about ln Δ.")


def spelled_params(text: str) -> str:
    """Parameters from their JSON text, as `--param` takes them."""
    return " ".join(f"{key}={value}" for key, value in json.loads(text).items())


def success_text(row: TableRow) -> str | None:
    if row["success_rate"] is None:
        return None
    interval = (
        "" if row["success_low"] is None else f" ({row['success_low']:.1%} to {row['success_high']:.1%})"
    )
    return f"{row['success_rate']:.1%}{interval}"


def show_footnotes(summary: Sequence[TableRow]) -> None:
    """Explain the marks in a table of a summary's rows, and show what it has no column for."""
    if any(row["success_rate"] is None for row in summary):
        show_line("A success of - means nothing to meet: there is no bound, or any answer would do, or none.")
    if not all(row["ratio_exact"] for row in summary):
        show_line(
            "* The optimum is not known. Ratios are to a lower bound on it, or for betweenness to a sample's."
        )
    for status, meaning in (("fail", "ended with no answer"), ("budget", "ran out of budget")):
        if count := sum(row[status] for row in summary):
            show_line(f"Trials that {meaning}: {count:,}.")
    for row in summary:
        if row["figures"]:
            means = ", ".join(f"{name} {mean:.4g}" for name, mean in json.loads(row["figures"]).items())
            setting = " ".join(spelled_params(row[key]) for key in ("params", "graph_params") if key in row)
            show_line(f"Mean figures of {row['algorithm']} {setting}: {means}.")


def _show_summary(manifest: TrialsManifest, out: str) -> None:
    summary = manifest.summary
    show_table(
        ["algorithm", "params", "success (95%)", "queries", "p90", "of n", "bound", "ratio", "p90", "bound"],
        [
            [
                row["algorithm"] + ("" if row["ratio_exact"] else " *"),
                spelled_params(row["params"]),
                success_text(row),
                *(int(row[key]) for key in ("queries_p50", "queries_p90")),
                *(
                    row[key]
                    for key in ("query_share", "query_bound", "ratio_p50", "ratio_p90", "ratio_bound")
                ),
            ]
            for row in summary
        ],
    )
    show_line("Queries and ratio are medians. A ratio of 1 is optimal. Bounds take a constant in O() as 1.")
    show_line(
        "The intervals are for this one graph. For intervals over many random graphs, see graphgen study."
    )
    show_footnotes(summary)
    vertices = manifest.graph.counts.vertices
    show_line(f"{manifest.counts.trials:,} trials on {vertices:,} vertices. Written to {out}")
