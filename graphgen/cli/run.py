"""`graphgen run`."""

from __future__ import annotations

from typing import Any

import click

from graphgen.cli.options import common
from graphgen.cli.terminal import running, show_json, show_line, show_table
from graphgen.pipeline.config import read_pipeline
from graphgen.pipeline.dates import date_range
from graphgen.pipeline.runner import Outcome, run_pipeline
from graphgen.report.page import REPORT
from graphgen.storage.locations import Location

_SHOWN_ATTRIBUTES = 20


@click.command("run", short_help="Run a scheduled pipeline from a TOML file.")
@click.argument("pipeline")
@click.option("--date", metavar="YYYY-MM-DD", help="The date to run, or yesterday.  [default: today]")
@click.option("--until", metavar="YYYY-MM-DD", help="Backfill every date from --date to this one.")
@click.option("--skip-missing", is_flag=True, help="Pass over dates whose inputs are not there.")
@click.option("--skip-guards", is_flag=True, help="Publish even where a guard would fail.")
@click.option("--overwrite", is_flag=True, help="Redo every step, even of a date that is up to date.")
@click.option("--seed", metavar="N", help="In place of the file's score.seed.")
@common("master", "quiet", "json")
def command(
    pipeline: str,
    date: str | None,
    until: str | None,
    seed: str | None,
    master: str | None,
    quiet: bool,
    as_json: bool,
    **switches: Any,
) -> None:
    """Import, score, compare with the previous date and report, as the TOML file PIPELINE says.

    A date that is up to date is left alone, and a run that was killed resumes.

    \b
    Examples:
      graphgen run conf/pipeline.toml
      graphgen run conf/pipeline.toml --date 2026-03-02 --until 2026-03-08
    """
    checked, days = read_pipeline(Location.of(pipeline), seed), date_range(date, until)
    outcomes: list[Outcome] = []
    try:
        with running(master, quiet) as engine:
            for outcome in run_pipeline(engine, checked, days, **switches):
                outcomes.append(outcome)
    finally:  # a backfill that fails still says which dates it published
        for outcome in [] if as_json else outcomes:
            _show(outcome, in_full=len(days) == 1)
    if as_json:
        show_json({"dates": [_as_json(outcome) for outcome in outcomes]})
    elif outcomes and outcomes[-1].published:
        show_line(f"Report: {outcomes[-1].folder / REPORT}")


def _as_json(outcome: Outcome) -> dict[str, Any]:
    return {
        "date": str(outcome.day),
        "status": "published" if outcome.published else "unchanged",
        "folder": str(outcome.folder),
        "removed": [str(day) for day in outcome.removed],
        "manifest": outcome.manifest,
    }


def _show(outcome: Outcome, in_full: bool) -> None:
    attributes, changes = outcome.manifest["attributes"], outcome.manifest.get("changes")
    if not outcome.published:
        show_line(f"{outcome.day} is up to date, with unchanged inputs and settings: nothing to do.")
    else:
        moved = ""
        if changes:
            moved = "; since {previous_date}, {entered:,} entered and {left:,} left".format_map(changes)
        icebergs = sum(attribute["icebergs"] for attribute in attributes)
        show_line(f"{outcome.day} is published in {outcome.folder}: {icebergs:,} icebergs{moved}.")
    if outcome.published and in_full:
        kinds = ("entered", "left") if changes else ()
        rows = [
            [each[key] for key in ("name", "black", "icebergs")]
            + [changes["attributes"].get(each["name"], {}).get(kind, 0) for kind in kinds if changes]
            + [each["top_score"], each["error_bound"]]
            for each in sorted(attributes, key=lambda each: -each["icebergs"])[:_SHOWN_ATTRIBUTES]
        ]
        show_table(("attribute", "black", "icebergs", *kinds, "top score", "error bound"), rows)
        if len(attributes) > len(rows):
            show_line(f"The report lists more of the {len(attributes):,} attributes.")
    if outcome.removed:
        show_line(f"Retention removed {', '.join(map(str, outcome.removed))}.")
