"""The command `graphgen study`, which runs trials on many random graphs."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

import click

from graphgen.cli.job import RunParams, running
from graphgen.cli.options import GroupedCommand, json_option, options, overwrite_option, take
from graphgen.cli.terminal import plural, show_json, show_line, show_table
from graphgen.cli.trials import show_footnotes, spelled_params, success_text

if TYPE_CHECKING:
    from graphgen.manifests.base import TableRow
    from graphgen.manifests.study import StudyManifest


@click.command(
    "study",
    cls=GroupedCommand,
    headings={},
    short_help="Try local algorithms on many random graphs, in one job.",
)
@click.argument("file", metavar="STUDY.toml")
@click.argument("out")
@options(RunParams)
@overwrite_option
@json_option
def command(file: str, out: str, overwrite: bool, as_json: bool, **values: Any) -> None:
    """Run local algorithms on many random graphs, with intervals over the graphs.

    Every combination of the lists is run. A study that was stopped resumes when it is run again.

    \b
      [graphs]                 # the flags of generate
      model = "pa"
      vertices = [1000, 10000]
      count = 20               # random graphs for each combination
      [trials]                 # the flags of trials
      algorithm = ["traverse-to-root"]
      param = { budget = [6, 12] }

    \b
    Examples:
      graphgen study conf/studies/local-information.toml out
      graphgen report out
    """
    run = take(RunParams, values)

    from graphgen.storage.locations import Location
    from graphgen.storage.staging import staged
    from graphgen.studies.definition import read_study
    from graphgen.studies.runner import forget_progress, run_study

    study = read_study(Location.of(file))
    with running(run) as engine, staged(Location.of(out), overwrite, (file, *study.inputs)) as staging:
        manifest = run_study(engine, study, staging)
        staging.publish(manifest)
        forget_progress(staging.out)
    return show_json(manifest) if as_json else _show_summary(manifest, out)


def _with_interval(row: TableRow, column: str, figure: str, form: str = ".3g") -> str | None:
    """A column as "4.84 (4.8 to 4.9)". The row has the interval as `FIGURE_low` and `FIGURE_high`."""
    known = [row[name] for name in (column, f"{figure}_low", f"{figure}_high") if row[name] is not None]
    shown = [format(each, ",.0f" if abs(each) >= 999.5 else form) for each in known]
    return "{} ({} to {})".format(*shown) if len(set(shown)) > 1 else next(iter(shown), None)


def _setting(row: TableRow) -> list[str]:
    graph = json.loads(row["graph_params"])
    return [
        " ".join([graph.pop("model"), spelled_params(json.dumps(graph))]),
        row["algorithm"] + ("" if row.get("ratio_exact", True) else " *"),
        spelled_params(row["params"]),
    ]


def _show_summary(manifest: StudyManifest, out: str) -> None:
    for experiment in dict.fromkeys(row["experiment"] for row in manifest.summary):
        if experiment is not None:
            show_line(f"{experiment}:")
        show_table(
            ["graphs", "algorithm", "params", "success", "queries", "bound", "ratio", "bound"],
            [
                [
                    *_setting(row),
                    success_text(row),
                    _with_interval(row, "queries_mean", "queries"),
                    row["query_bound"],
                    _with_interval(row, "ratio_mean", "ratio"),
                    row["ratio_bound"],
                ]
                for row in manifest.summary
                if row["experiment"] == experiment
            ],
        )
        fits = [
            [
                *_setting(row),
                row["figure"],
                _with_interval(row, "exponent", "exponent", "z.2f"),
                row["bound_exponent"],
            ]
            for row in manifest.fits
            if row["experiment"] == experiment and row["figure"] in ("queries", "ratio")
        ]
        if fits:
            show_line("")
            show_table(["graphs", "algorithm", "params", "figure", "grows as n to the", "its bound"], fits)
        show_line("")
    show_line("Figures are means, with 95% intervals over the graphs. Bounds take a constant in O() as 1.")
    show_footnotes(manifest.summary)
    counts = manifest.counts
    show_line(f"{plural(counts.trials, 'trial')} on {plural(counts.graphs, 'graph')}. Written to {out}")
