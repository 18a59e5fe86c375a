"""What the report of a `study` folder shows: each figure against n, beside its theorem, with its exponent."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from graphgen.manifests.base import TableRow
from graphgen.manifests.study import StudyManifest
from graphgen.report.charts import MAX_CURVES, Chart, Curve, chart
from graphgen.report.display import clip, setting
from graphgen.report.trials_page import MAX_ROWS, varied
from graphgen.studies.tables import BOUNDS, MEANS, Series

MAX_PANELS = 24  # each has up to four charts
_AXES = {
    "success": "success rate",
    "queries": "mean queries",
    "ratio": "mean ratio (1 is best)",
    "value": "mean value",
}

_Lines = dict[Series, list[TableRow]]  # each one's rows
_Fits = Mapping[tuple[Series, str], TableRow]  # by series and figure


def content(manifest: StudyManifest) -> dict[str, Any]:
    fits = {(Series.of(row), row["figure"]): row for row in manifest.fits}
    panels: dict[tuple[str | None, str], _Lines] = {}
    for row in manifest.summary:
        lines = panels.setdefault((row["experiment"], row["algorithm"]), {})
        lines.setdefault(Series.of(row), []).append(row)
    sections: dict[str | None, list[Chart]] = {}
    for (experiment, algorithm), lines in list(panels.items())[:MAX_PANELS]:
        sections.setdefault(experiment, []).extend(filter(None, _charts(algorithm, lines, fits)))
    return {
        "study": manifest.counts,
        "sections": sections,
        "unplotted": max(len(panels) - MAX_PANELS, 0),
        "rows": _with_settings(manifest.summary),
        "row_count": len(manifest.summary),
        "fits": _with_settings(manifest.fits),
        "fit_count": len(manifest.fits),
        "algorithms": list({row["algorithm"]: row for row in manifest.summary}.values())[:MAX_ROWS],
    }


def _with_settings(rows: Sequence[TableRow]) -> list[dict[str, Any]]:
    shown = []
    for row in rows[:MAX_ROWS]:
        graph = json.loads(Series.of(row).graph_params)
        shown.append(
            {
                **row,
                "graph": setting([graph.pop("model"), *filter(None, [graph])]),
                "values": json.loads(row["params"]),
            }
        )
    return shown


def _charts(algorithm: str, lines: _Lines, fits: _Fits) -> Iterator[Chart | None]:
    """One algorithm's chart of each figure."""
    settings = [{**json.loads(series.graph_params), **json.loads(series.params)} for series in lines]
    names = varied(settings)
    labels = [setting({name: each.get(name) for name in names}) or each["model"] for each in settings]
    by_size = {series: sorted(rows, key=lambda row: row["n"]) for series, rows in lines.items()}
    for figure in MEANS:
        curves = []
        bounds: list[Curve] = []
        for color, (label, (series, rows)) in enumerate(
            zip(labels[:MAX_CURVES], by_size.items(), strict=False)
        ):
            curves.append(_curve(clip(label, 56) + _growth(fits.get((series, figure))), rows, figure, color))
            bound = BOUNDS.get(figure)
            if points := [(row["n"], row[bound]) for row in rows if bound and row[bound] is not None]:
                style = "--" if len(points) > 1 else "_"
                bounds.append(
                    Curve("" if bounds else "the theorem's bound", points, style=style, color=color)
                )
        is_share = figure == "success"
        title = f"{clip(algorithm)}: {figure} against n"
        yield chart(title, curves + bounds, "vertices, n", _AXES[figure], "x" if is_share else "xy", is_share)


def _curve(label: str, rows: list[TableRow], figure: str, color: int) -> Curve:
    mean = MEANS[figure]
    known = [row for row in rows if row[mean] is not None]
    ends = [(row[f"{figure}_low"], row[f"{figure}_high"], row[mean]) for row in known]
    band = [(middle, middle) if low is None else (low, high) for low, high, middle in ends]
    return Curve(label, [(row["n"], row[mean]) for row in known], band, color=color)


def _growth(fit: TableRow | None) -> str:
    return "" if fit is None or fit["figure"] == "success" else f": grows as n^{fit['exponent']:z.2f}"
