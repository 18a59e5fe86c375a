"""The command `graphgen export`, which writes a result's table as a file or a catalog table."""

from __future__ import annotations

from typing import Any

import click

from graphgen.cli.job import RunParams, running
from graphgen.cli.options import GroupedCommand, json_option, options, take
from graphgen.cli.terminal import plural, show_json, show_line
from graphgen.exporting.params import ExportParams

_HEADINGS = {
    "What to export": "--table --attribute --case --verdicts",
    "Your own columns": "--join --id --column",
}


@click.command(
    "export",
    cls=GroupedCommand,
    headings=_HEADINGS,
    out="DEST",
    short_help="Write the leads as CSV, xlsx, Parquet or a table.",
)
@click.argument("result")
@click.argument("dest")
@options(ExportParams, RunParams)
@click.option("--overwrite", is_flag=True, help="Replace DEST.")
@json_option
def command(result: str, dest: str, overwrite: bool, as_json: bool, **values: Any) -> None:
    """Write a table of the folder RESULT to DEST: a .csv, .xlsx or .parquet file, or table:NAME.

    A workbook of leads has further sheets for what explains them: reasons, via, cases, cycles and evidence.
    A .graphml or .gexf file has the cases as a graph.

    \b
    Examples:
      graphgen export scores leads.xlsx --join accounts.csv
      graphgen export scores ring.graphml --case 1
      graphgen export scores reasons.csv --table reasons
      graphgen export scores table:risk.leads --join table:crm.accounts --column owner --overwrite
    """
    params = take(ExportParams, values)
    run = take(RunParams, values)

    from graphgen.exporting.exporter import export_table, is_graph_file
    from graphgen.storage.locations import Location

    with running(run, (dest, params.join)) as engine:
        rows = export_table(engine, Location.of(result), dest, params, overwrite)
    table = "case_members" if is_graph_file(dest) else params.table
    if as_json:
        return show_json({"table": table, "rows": rows, "destination": dest, "engine": engine.name})
    show_line(f"{plural(rows, 'row')} of {table} written to {dest}")
