"""`graphgen info`."""

from __future__ import annotations

import math
import sys
from collections import Counter
from typing import Any

import click

from graphgen.cli.job import RunParams, running
from graphgen.cli.options import GroupedCommand, json_option, options, take
from graphgen.cli.terminal import show_json, show_line, show_table
from graphgen.readers.params import ImportParams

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

    from graphgen.api.info import describe

    with running(run, (graph, *reading.paths)) as engine:
        described = describe(engine, graph, None, reading)
    if as_json:
        return show_json(described | {"engine": engine.name})
    _show_size(graph, described)
    _show_degrees(described["degrees"])
    _show_attributes(described["attributes"], described["counts"]["vertices"])


def _show_size(graph: str, described: dict[str, Any]) -> None:
    from graphgen.generators.params import MODELS
    from graphgen.readers.columns.cleaning import ATTRIBUTE_COUNTS, EDGE_COUNTS

    counts = described["counts"]
    parameters = described["parameters"]
    form = ["directed" if described["directed"] else "undirected", *["weighted"] * described["weighted"]]
    show_line(
        f"{graph}: {counts['vertices']:,} vertices, {counts['edges']:,} edges; "
        f"{', '.join(form)}, {described['id_type']} ids"
    )
    if parameters.get("model") in MODELS:
        listed = (f"{name} {value}" for name, value in parameters.items() if value not in (None, []))
        show_line(f"Generated with {', '.join(listed)}")
    if special := described.get("special"):
        show_line(f"Special vertices: {', '.join(f'{name} {vertex}' for name, vertex in special.items())}")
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
        low, high = max(2**octave // 2, degrees["min"]), min(2**octave - 1, degrees["max"])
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
    # Beyond chance at the 5% level, and large enough to see.
    if degrees["fit_distance"] > max(1.36 / math.sqrt(degrees["fit_vertices"]), 0.02):
        show_line("The fit is poor: these degrees do not follow a power law.")


def _show_attributes(attributes: list[dict[str, Any]], vertices: int) -> None:
    if not attributes:
        return show_line(
            "\nNo attributes. Add some with --attributes FILE, or `graphgen generate attributes`."
        )
    rows = [
        [
            each["name"],
            each["black"],
            100 * each["black"] / vertices,
            f"{each['low']:g} to {each['high']:g}" if each["numeric"] else "0 or 1",
        ]
        for each in sorted(attributes, key=lambda each: -each["black"])[:_LISTED]
    ]
    show_line("")
    show_table(["attribute", "black", "% of vertices", "values"], rows)
    if len(attributes) > _LISTED:
        show_line(f"and {len(attributes) - _LISTED:,} more, which --json lists")
