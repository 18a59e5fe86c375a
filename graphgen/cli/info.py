"""The command `graphgen info`, which describes a graph or a result."""

from __future__ import annotations

import math
import sys
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from graphgen.cli.job import RunParams, running
from graphgen.cli.options import GroupedCommand, json_option, options, take
from graphgen.cli.terminal import graph_form, show_json, show_line, show_table
from graphgen.readers.params import ImportParams

if TYPE_CHECKING:
    from graphgen.manifests.graph import GraphAttribute, GraphManifest

_LISTED = 20
_BAR = 40


@click.command(
    "info",
    cls=GroupedCommand,
    short_help="Show a graph's size, degree distribution and attributes.",
)
@click.argument("graph")
@options(ImportParams, RunParams)
@json_option
def command(graph: str, as_json: bool, **values: Any) -> None:
    """Show a graph's size, what cleaning left out, its degrees with a fitted power law, and its attributes.

    GRAPH is a graph folder, or an edge file with the flags of `graphgen import`.

    \b
    Examples:
      graphgen info graph
      graphgen info edges.csv --directed --json
    """
    reading = take(ImportParams, values)
    run = take(RunParams, values)

    from graphgen.api.scratch import scratch_for
    from graphgen.graph.importer import load_graph
    from graphgen.graph.overview import degree_distribution

    with running(run, (graph, *reading.paths)) as engine, scratch_for(engine, graph) as scratch:
        opened = load_graph(engine, graph, reading, scratch)
        degrees = degree_distribution(engine, opened)
    manifest = opened.manifest
    if as_json:
        return show_json({**manifest.to_json(), "degrees": degrees, "engine": engine.name})
    _show_size(graph, manifest)
    _show_degrees(degrees)
    _show_attributes(manifest.attributes, manifest.counts.vertices)


def _show_size(graph: str, manifest: GraphManifest) -> None:
    from graphgen.generators.params import MODELS
    from graphgen.readers.columns.cleaning import ATTRIBUTE_COUNTS, EDGE_COUNTS

    counts = manifest.counts.to_json()
    parameters = manifest.parameters
    show_line(f"{graph}: {counts['vertices']:,} vertices, {counts['edges']:,} edges; {graph_form(manifest)}")
    if parameters.get("model") in MODELS:
        listed = (f"{name} {value}" for name, value in parameters.items() if value not in (None, []))
        show_line(f"Generated with {', '.join(listed)}")
    if special := manifest.special:
        show_line(f"Special vertices: {', '.join(f'{name} {vertex}' for name, vertex in special.items())}")
    if evidence := manifest.evidence:
        kept = [name for name, kind in evidence.columns.items() if kind != "null"]
        show_line(f"Evidence: each input row, with {', '.join(kept) or 'no value'}")
    for name, phrase in {**EDGE_COUNTS, **ATTRIBUTE_COUNTS}.items():
        if counts.get(name):
            show_line(f"Left out: {counts[name]:,} {phrase}")


def _show_degrees(degrees: dict[str, Any]) -> None:
    octaves: Counter[int] = Counter()
    for degree, count in zip(degrees["degrees"], degrees["counts"], strict=True):
        octaves[degree.bit_length()] += count
    block = "█" if "utf" in (sys.stdout.encoding or "").lower() else "#"
    rows = []
    for octave in range(min(octaves), max(octaves) + 1):
        low = max(2**octave // 2, degrees["min"])
        high = min(2**octave - 1, degrees["max"])
        bar = block * round(_BAR * math.log1p(octaves[octave]) / math.log1p(max(octaves.values())))
        rows.append([f"{low:,}" if low == high else f"{low:,} to {high:,}", octaves[octave], bar])
    show_line("")
    show_table([degrees["kind"], "vertices", "log scale"], rows)
    show_line(
        f"\nMean {degrees['kind']} {degrees['mean']:,.2f}, from {degrees['min']:,} to {degrees['max']:,}."
    )
    if degrees["exponent"] is None:
        return show_line("No exponent: the degrees have no falling tail that is long enough to fit.")
    show_line(
        f"Fitted exponent {degrees['exponent']:.2f}, for the {degrees['fit_vertices']:,} vertices from "
        f"{degrees['kind']} {degrees['fit_from']:,} up (KS distance {degrees['fit_distance']:.3f})."
    )
    # A fit is poor if its distance is beyond chance at the 5% level, and large enough to see.
    if degrees["fit_distance"] > max(1.36 / math.sqrt(degrees["fit_vertices"]), 0.02):
        show_line("The fit is poor: these degrees do not follow a power law.")


def _show_attributes(attributes: Sequence[GraphAttribute], vertices: int) -> None:
    if not attributes:
        return show_line(
            "\nNo attributes. Add some with --attributes FILE, or `graphgen generate attributes`."
        )
    rows = [
        [
            each.name,
            each.black,
            100 * each.black / vertices,
            f"{each.low:g} to {each.high:g}" if each.numeric else "0 or 1",
        ]
        for each in sorted(attributes, key=lambda each: -each.black)[:_LISTED]
    ]
    show_line("")
    show_table(["attribute", "black", "% of vertices", "values"], rows)
    if len(attributes) > _LISTED:
        show_line(f"and {len(attributes) - _LISTED:,} more, which --json lists")
