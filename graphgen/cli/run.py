"""The command `graphgen run`, which runs a pipeline file's dates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from graphgen.cli.job import RunParams, running
from graphgen.cli.options import GroupedCommand, json_option, options, single_option, take
from graphgen.cli.score_summary import show_leads
from graphgen.cli.terminal import plural, show_json, show_line, show_table

if TYPE_CHECKING:
    from graphgen.manifests.pipeline import DateChanges
    from graphgen.manifests.score import ScoredAttribute
    from graphgen.pipeline.runner import FinishedDate

_LISTED_ATTRIBUTES = 20
_HEADINGS = {
    "Which dates": "--date --until --skip-missing",
    "What to do for a date": "--overwrite --skip-guards --seed",
}


@click.command(
    "run", cls=GroupedCommand, headings=_HEADINGS, short_help="Run a scheduled pipeline from a TOML file."
)
@click.argument("file", metavar="PIPELINE")
@single_option("--date", metavar="YYYY-MM-DD", help="The date to run, or yesterday.  [default: today]")
@single_option("--until", metavar="YYYY-MM-DD", help="Backfill every date from --date to this one.")
@click.option("--skip-missing", is_flag=True, help="Pass over dates whose inputs are not there.")
@click.option("--skip-guards", is_flag=True, help="Publish even where a guard would fail.")
@click.option("--overwrite", is_flag=True, help="Redo every step, even of a date that is up to date.")
@single_option("--seed", metavar="N", help="In place of the file's score.seed.")
@options(RunParams)
@json_option
def command(
    file: str,
    date: str | None,
    until: str | None,
    skip_missing: bool,
    skip_guards: bool,
    overwrite: bool,
    seed: str | None,
    as_json: bool,
    **values: Any,
) -> None:
    """Import, score, compare with the previous date and report, as the TOML file PIPELINE says.

    A date that is up to date is left alone, and a run that was killed resumes.

    \b
    Examples:
      graphgen run conf/pipeline.toml
      graphgen run conf/pipeline.toml --date 2026-03-02 --until 2026-03-08
    """
    run = take(RunParams, values)

    from graphgen.pipeline.config import read_pipeline
    from graphgen.pipeline.dates import date_range
    from graphgen.pipeline.runner import run_pipeline
    from graphgen.report.page import REPORT
    from graphgen.storage.locations import Location

    pipeline = read_pipeline(Location.of(file), seed)
    days = date_range(date, until)
    finished: list[FinishedDate] = []
    try:
        with running(run, pipeline.input_paths) as engine:
            for each in run_pipeline(
                engine,
                pipeline,
                days,
                overwrite=overwrite,
                skip_guards=skip_guards,
                skip_missing=skip_missing,
            ):
                finished.append(each)
    finally:  # a backfill that fails still says which dates it published
        if not as_json:
            for each in finished:
                _show(each, in_full=len(days) == 1)
    if as_json:
        stale = [str(day) for day in finished[-1].stale] if finished else []
        show_json({"engine": engine.name, "dates": [_as_json(each) for each in finished], "stale": stale})
    elif finished and finished[-1].published:
        show_line(f"Report: {finished[-1].folder / REPORT}")


def _as_json(finished: FinishedDate) -> dict[str, Any]:
    return {
        "date": str(finished.day),
        "status": "published" if finished.published else "unchanged",
        "folder": str(finished.folder),
        "removed": [str(day) for day in finished.removed],
        "exported": finished.exported,
        "manifest": finished.manifest,
    }


def _show(finished: FinishedDate, in_full: bool) -> None:
    attributes = finished.manifest.attributes
    changes = finished.manifest.changes
    if finished.published:
        moved = ""
        if changes:
            moved = f"; since {changes.previous_date}, {changes.entered:,} entered and {changes.left:,} left"
        icebergs = plural(sum(attribute.icebergs for attribute in attributes), "iceberg")
        show_line(f"{finished.day} is published in {finished.folder}: {icebergs}{moved}.")
        if changes and (leads := changes.leads):
            show_line(
                f"Of the leads, {leads.entered:,} entered, of which {leads.new:,} are new vertices, "
                f"and {leads.left:,} left."
            )
        if in_full:
            show_leads(finished.manifest)
            _show_attributes(attributes, changes)
    else:
        show_line(f"{finished.day} is up to date, with unchanged inputs and settings: nothing to do.")
    if finished.exported:
        show_line(f"Exported to {finished.exported}.")
    if finished.removed:
        show_line(f"Retention removed {', '.join(map(str, finished.removed))}.")


def _show_attributes(attributes: Sequence[ScoredAttribute], changes: DateChanges | None) -> None:
    kinds = ("entered", "left") if changes else ()
    tally = changes.attributes if changes else {}
    rows = []
    for each in sorted(attributes, key=lambda each: -each.icebergs)[:_LISTED_ATTRIBUTES]:
        moved = [tally.get(each.name, {}).get(kind, 0) for kind in kinds]
        rows.append([each.name, each.black, each.icebergs, *moved, each.top_score, each.error_bound])
    show_table(("attribute", "black", "icebergs", *kinds, "top score", "error bound"), rows)
    if len(attributes) > len(rows):
        show_line(f"The report lists more of the {len(attributes):,} attributes.")
