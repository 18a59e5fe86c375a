"""The command `graphgen explain`, which gives the reasons for a vertex's score."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import click

from graphgen.cli.job import RunParams, running
from graphgen.cli.options import GroupedCommand, json_option, options, take
from graphgen.cli.terminal import plural, show_json, show_line, show_table
from graphgen.readers.params import ImportParams
from graphgen.scoring.params import ExplainParams

_HEADINGS = {
    "What to explain": "--vertex --attribute --query --reasons",
    "How it is scored": "--measure --reverse --undirected --unweighted --restart --epsilon",
}


@click.command("explain", cls=GroupedCommand, headings=_HEADINGS, short_help="Show why a vertex scores.")
@click.argument("graph")
@click.argument("more", nargs=-1, metavar="--vertex ID...")
@options(ExplainParams, ImportParams, RunParams)
@json_option
def command(graph: str, more: tuple[str, ...], as_json: bool, **values: Any) -> None:
    """Show why a vertex scores: the black vertices that contribute most, and the likeliest path to each.

    GRAPH is a graph folder, or an edge file with the flags of `graphgen import`. Pass the --measure,
    --restart and --reverse that it was scored with.

    \b
    Examples:
      graphgen explain graph --attribute fraud --vertex 216 322
      graphgen explain graph --attribute fraud --measure pagerank --vertex ada --reasons 20
    """
    values["vertex"] += more if values["vertex"] else ()
    params = take(ExplainParams, values)
    reading = take(ImportParams, values)
    run = take(RunParams, values)

    from graphgen.api.scratch import scratch_for
    from graphgen.graph.importer import load_graph
    from graphgen.scoring.explanation import explain_graph

    with running(run, (graph, *reading.paths)) as engine, scratch_for(engine, graph) as scratch:
        explained, manifest = explain_graph(
            engine, load_graph(engine, graph, reading, scratch), params, scratch
        )
    reasons = defaultdict(list)
    for row in explained.reasons.to_pylist():
        reasons[row.pop("attribute"), row.pop("id")].append(row)
    vertices = [
        {**row, "reasons": reasons[row["attribute"], row["id"]]} for row in explained.vertices.to_pylist()
    ]
    if as_json:
        return show_json({**manifest.to_json(), "vertices": vertices})
    for at, vertex in enumerate(vertices):
        if at:
            show_line("")
        _show(vertex)


def _show(vertex: dict[str, Any]) -> None:
    score = vertex["score"]
    reasons = vertex["reasons"]
    error = max(vertex["upper"] - score, score - vertex["lower"])
    show_line(
        f'{vertex["id"]} scores {score:.4g} ±{error:.2g} for "{vertex["attribute"]}". It has '
        f"{plural(vertex['degree'], 'edge')} and {plural(vertex['black_neighbors'], 'black neighbour')}."
    )
    if not reasons:
        return show_line(f"No black vertex is named. Together they add at most {vertex['rest']:.3g}.")
    rows = [
        [
            str(each["source"]),
            each["contribution"],
            f"{each['contribution'] / score:.0%}",
            " > ".join(map(str, each["path"])),
        ]
        for each in reasons
    ]
    show_table(["black vertex", "contribution", "share", "likeliest path"], rows)
    show_line(f"All others add at most {vertex['rest']:.3g}.")
