"""The command `graphgen report`, which writes a folder up as one HTML page."""

from __future__ import annotations

from typing import Any

import click

from graphgen.cli.job import RunParams, running
from graphgen.cli.options import GroupedCommand, json_option, options, single_option, take
from graphgen.cli.terminal import show_json, show_line
from graphgen.report.params import ReportParams


@click.command(
    "report",
    cls=GroupedCommand,
    headings={"What to show": "--attribute", "Names for the vertices": "--names --name --id"},
    out="--out",
    short_help="Write a folder's results as one offline HTML file.",
)
@click.argument("result")
@single_option("--out", metavar="FILE", help="Where to write it.  [default: RESULT/report.html]")
@click.option("--overwrite", is_flag=True, help="Replace the file of --out, if it is a graphgen report.")
@options(ReportParams, RunParams)
@json_option
def command(result: str, out: str | None, overwrite: bool, as_json: bool, **values: Any) -> None:
    """Write RESULT, a folder from any other command, as one offline HTML file.

    \b
    Examples:
      graphgen report scores
      graphgen report scores --names accounts.csv --name holder
      graphgen report scores --attribute fraud --out fraud.html
    """
    params = take(ReportParams, values)
    run = take(RunParams, values)

    from graphgen.report.page import write_report
    from graphgen.storage.locations import Location

    folder = Location.of(result)
    place = None if out is None else Location.of(out)
    with running(run, [params.names]) as engine:
        place = write_report(engine, folder, place, params, overwrite)
    if as_json:
        show_json({"report": str(place), "bytes": place.info().size, "engine": engine.name})
    else:
        show_line(str(place))
