"""The command `graphgen generate`, which makes a random graph."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from graphgen.cli.job import RunParams, running
from graphgen.cli.options import GroupedCommand, json_option, options, overwrite_option, take
from graphgen.cli.terminal import show_json, show_line
from graphgen.generators.params import MODELS, PLANT_ONLY, GenerateFlags, GenerateParams
from graphgen.readers.params import ImportParams

if TYPE_CHECKING:
    from graphgen.manifests.graph import GraphManifest

_MODELS = {name: model.summary for name, model in MODELS.items()}
_MODELS[PLANT_ONLY] = "no new edges: plant attributes on --graph"
_LISTING = "\n".join(f"  {name:15}{summary}" for name, summary in _MODELS.items())
_HELP = f"""Generate a graph folder. The same seed gives the same graph on either engine and any cluster.

\b
MODEL is one of:
{_LISTING}

\b
Examples:
  graphgen generate rmat graph --vertices 1000000 --edges 8000000 --preset graph500
  graphgen generate pa graph --vertices 100000 --links 3 --attribute-count 5 --skew 20
  graphgen generate powerlaw graph --vertices 100000 --exponent 2.3 --keep giant
  graphgen generate communities graph --vertices 100000 --mixing 0.3 --weights lognormal --days 30
  graphgen generate attributes planted --graph edges.csv --black-fraction 0.005
"""
_HEADINGS = {
    "The graph": "--vertices --directed --no-scramble --raw --seed",
    "The rmat model": "--edges --preset --a --b --c --d --noise --fit",
    "Power laws": "--exponent --min-degree --max-degree --correlation --keep --prune-constant",
    "Communities": "--mixing --community-exponent --min-community --max-community",
    "Other models": "--links --hub-degree",
    "Weights and days": "--weights --days --first-day",
    "Planting attributes": "--attribute-count --black-fraction --skew --graph",
}


@click.command(
    "generate",
    cls=GroupedCommand,
    headings=_HEADINGS,
    reading="Reading an edge file given as --graph",
    help=_HELP,
    short_help="Generate a graph from a model, or plant attributes on one.",
)
@click.argument("model")
@click.argument("out")
@options(ImportParams, GenerateFlags, RunParams)
@overwrite_option
@json_option
def command(out: str, overwrite: bool, as_json: bool, **values: Any) -> None:
    params = take(GenerateParams, values)
    run = take(RunParams, values)
    reading = take(ImportParams, values | {"max_degree": None})  # here it is the model's parameter

    from graphgen.generators.generator import check_reading, generate_graph
    from graphgen.graph.importer import load_graph
    from graphgen.storage.locations import Location
    from graphgen.storage.staging import staged

    check_reading(params, reading)
    inputs = (params.graph, *reading.paths)
    with running(run, inputs) as engine, staged(Location.of(out), overwrite) as staging:
        base = load_graph(engine, params.graph, reading, staging.scratch) if params.graph else None
        manifest = generate_graph(engine, params, staging.folder, staging.scratch, base)
        staging.publish(manifest)
    if as_json:
        show_json(manifest)
    else:
        _show(out, manifest)


def _show(out: str, manifest: GraphManifest) -> None:
    counts = manifest.counts.to_json()
    kind = ("raw " if manifest.raw else "") + ("directed " if manifest.directed else "")
    show_line(f"{out}: {counts['vertices']:,} vertices, {counts['edges']:,} {kind}edges.")
    if counts.get("self_loops") or counts.get("repeated_edges"):
        show_line(f"Dropped {counts['self_loops']:,} loops and {counts['repeated_edges']:,} repeated edges.")
    if planted := manifest.planted:
        names = "a0" if planted.count == 1 else f"a0 to a{planted.count - 1}, each"
        around = f", {planted.skew:,} around each root" if planted.skew > 1 else ""
        show_line(f"Planted {names} on {planted.black:,} of the vertices{around}.")
    if special := manifest.special:
        show_line(f"Special vertices: {', '.join(f'{name} {vertex}' for name, vertex in special.items())}.")
