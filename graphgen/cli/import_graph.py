"""The command `graphgen import`, which turns edges and attributes into a graph folder."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from graphgen.cli.job import RunParams, running
from graphgen.cli.options import GroupedCommand, json_option, options, overwrite_option, take
from graphgen.cli.terminal import graph_form, show_json, show_line, show_table
from graphgen.readers.params import ImportParams

if TYPE_CHECKING:
    from graphgen.manifests.graph import GraphManifest


@click.command(
    "import",
    cls=GroupedCommand,
    short_help="Clean an edge file and index it as a graph folder.",
)
@click.argument("edges")
@click.argument("out", required=False)
@options(ImportParams, RunParams)
@click.option(
    "--preview",
    is_flag=True,
    help="Show the first edges and attributes as they are understood, and write nothing.",
)
@overwrite_option
@json_option
def command(
    edges: str, out: str | None, preview: bool, overwrite: bool, as_json: bool, **values: Any
) -> None:
    """Clean an edge file, and write it with its attributes and index as the graph folder OUT.

    EDGES and the attribute FILE are each a file, a folder, a pattern in quotes, or table:NAME for a table in
    Spark's catalog. The format is told by the content: a table (Parquet, ORC, CSV, xlsx, JSON), a graph file
    (GraphML, GML, GEXF, Pajek, METIS, DIMACS), a matrix, adjacency lists, or sets of vertices. COL is a
    header name, or a position counted from 1.

    \b
    Examples:
      graphgen import edges.csv graph --attributes people.csv --label fraud
      graphgen import 'payments/*.parquet' graph --src payer --dst payee --weight amount --directed
      graphgen import proteins.sif --attributes pathways.gmt --preview
      graphgen import books.gml graph --label value
      graphgen import graph graph-today --attributes flagged.txt
    """
    params = take(ImportParams, values)
    run = take(RunParams, values)
    if preview:
        return _preview(edges, params, run, as_json)
    if out is None:
        raise click.UsageError("Missing argument 'OUT'.")

    from graphgen.graph.importer import import_graph
    from graphgen.storage.locations import Location
    from graphgen.storage.staging import staged

    with running(run, (edges, *params.paths)) as engine, staged(Location.of(out), overwrite) as staging:
        manifest = import_graph(engine, edges, params, staging.folder, staging.scratch).manifest
        staging.publish(manifest)
    if as_json:
        show_json(manifest)
    else:
        _show(out, manifest)


def _show(out: str, manifest: GraphManifest) -> None:
    from graphgen.readers.columns.cleaning import ATTRIBUTE_COUNTS, EDGE_COUNTS

    counts = manifest.counts.to_json()
    show_line(f"{out}: {graph_form(manifest)}")
    rows = [(name, counts[name]) for name in ("vertices", "edges", "attributes")]
    rows.append(("edge rows read", counts["rows"]))
    rows += [
        (f"left out: {phrase}", counts[name]) for name, phrase in EDGE_COUNTS.items() if counts.get(name)
    ]
    if counts["attribute_rows"]:
        rows.append(("attribute rows read", counts["attribute_rows"]))
        rows += [
            (f"left out: {text}", counts[name]) for name, text in ATTRIBUTE_COUNTS.items() if counts.get(name)
        ]
    show_table(["what", "count"], rows)


def _preview(edges: str, params: ImportParams, run: RunParams, as_json: bool) -> None:
    from graphgen.graph.importer import preview

    with running(run, (edges, *params.paths)) as engine:
        shown = preview(engine, edges, params)
    if as_json:
        return show_json({role: each._asdict() for role, each in shown.items()})
    for role, each in shown.items():
        show_line(f"{role} of {each.input}: {each.reading}")
        if each.rows:
            show_table(
                list(each.rows[0]), [[_as_written(cell) for cell in row.values()] for row in each.rows]
            )


def _as_written(value: Any) -> Any:
    """A cell of the preview as text: an id gets no commas between its thousands, and nothing is rounded."""
    return value if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)
