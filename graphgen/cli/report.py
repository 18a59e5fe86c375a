"""`graphgen report`."""

from __future__ import annotations

import click

from graphgen.cli.options import common
from graphgen.cli.terminal import running, show_json, show_line
from graphgen.report.page import write_report
from graphgen.storage.locations import Location


@click.command("report", short_help="Write a folder's results as one offline HTML file.")
@click.argument("result")
@click.option("--out", metavar="FILE", help="Where to write it.  [default: RESULT/report.html]")
@click.option("--attribute", multiple=True, metavar="NAME", help="Show only this attribute. Repeatable.")
@common()
def command(
    result: str,
    out: str | None,
    attribute: tuple[str, ...],
    master: str | None,
    overwrite: bool,
    quiet: bool,
    as_json: bool,
) -> None:
    """Write RESULT, a folder from score, run, trials, evaluate, import or generate, as one offline HTML file.

    \b
    Examples:
      graphgen report scores
      graphgen report scores --attribute fraud --out fraud.html
    """
    folder, place = Location.of(result), None if out is None else Location.of(out)
    with running(master, quiet) as engine:
        place = write_report(engine, folder, place, attribute, overwrite)
    if as_json:
        show_json({"report": str(place), "bytes": place.info().size})
    else:
        show_line(str(place))
