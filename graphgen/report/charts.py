"""Line charts as inline SVG, drawn by matplotlib and coloured by the page's style sheet."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import matplotlib
from markupsafe import Markup
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from graphgen.report.display import number

MAX_CURVES = 8
# matplotlib takes only real colours, so these stand in for the style sheet's variables.
_COLORS = {
    name: f"#0a0b{at:02x}" for at, name in enumerate(["muted", "line", *(f"c{n}" for n in range(MAX_CURVES))])
}
_STYLE = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.edgecolor": _COLORS["line"],
    "grid.color": _COLORS["line"],
    "grid.linewidth": 0.6,
    **dict.fromkeys(("axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), _COLORS["muted"]),
    **dict.fromkeys(("xtick.color", "ytick.color"), _COLORS["line"]),
}


@dataclass(frozen=True)
class Curve:
    label: str
    points: Sequence[tuple[float, float]]
    band: Sequence[tuple[float, float]] = ()  # the interval around each point
    style: str = "o-"  # as matplotlib spells it
    steps: bool = False  # whether a value holds until the next point
    color: int | None = None  # by default its place in the chart


@dataclass(frozen=True)
class Chart:
    title: str
    svg: Markup
    legend: list[tuple[str, int, bool]]  # label, colour, dashed. The page escapes these


def chart(
    title: str, curves: Sequence[Curve], x: str, y: str, log: str = "", share: bool = False
) -> Chart | None:
    """A chart, or None if no curve has points. `log` names the log axes; `share` shows y in percent."""
    colors = [at % MAX_CURVES if curve.color is None else curve.color for at, curve in enumerate(curves)]
    drawn = [(curve, color) for curve, color in zip(curves, colors, strict=True) if curve.points]
    if not drawn:
        return None
    with matplotlib.rc_context({**_STYLE, "svg.hashsalt": title}), warnings.catch_warnings(action="ignore"):  # type: ignore[dict-item]
        figure = Figure((5.4, 3.3), layout="constrained")
        axes = figure.add_subplot(xlabel=x, ylabel=y)
        for curve, color in drawn:
            across, up = zip(*curve.points, strict=True)
            ink = _COLORS[f"c{color}"]
            joins = "steps-post" if curve.steps else "default"
            axes.plot(across, up, curve.style, color=ink, markersize=4.5, linewidth=1.7, drawstyle=joins)
            if curve.band:
                axes.vlines(across, *zip(*curve.band, strict=True), color=ink, alpha=0.45, linewidth=2.5)
        for name, axis, set_scale in (("x", axes.xaxis, axes.set_xscale), ("y", axes.yaxis, axes.set_yscale)):
            if name in log and axis.get_data_interval()[0] > 0:
                set_scale("log")
                _log_ticks(axis)
            axis.set_major_formatter(FuncFormatter(_percent if share and name == "y" else _tick))
        text = io.StringIO()
        figure.savefig(
            text,
            format="svg",
            transparent=True,
            metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")),
        )
    return Chart(
        title,
        _inline(text.getvalue()),
        [(curve.label, color, curve.style == "--") for curve, color in drawn if curve.label],
    )


def _log_ticks(axis: Axis) -> None:
    least, most = axis.get_data_interval()
    if most < 300 * least:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_minor_formatter(NullFormatter())


def _tick(value: float, _: object) -> str:
    for size, suffix in ((1e9, "B"), (1e6, "M"), (1e4, "k")):
        if abs(value) >= size:
            return number(value / (1e3 if suffix == "k" else size)) + suffix
    return number(value, 4)


def _percent(value: float, _: object) -> str:
    return f"{100 * value:.4g}%"


def _inline(svg: str) -> Markup:
    """matplotlib's file as an element that takes its fonts and colours from the page."""
    svg = svg[svg.index("<svg") :]
    svg = re.sub(
        r'<style.*?</style>| xmlns(:\w+)?="[^"]*"| id="\w+_\d+"|font-family: [^;"]*;?', "", svg, flags=re.S
    )
    svg = re.sub(r"font: ([\d.]+px)[^;\"]*", r"font-size: \1", svg)
    for name, color in _COLORS.items():
        svg = svg.replace(color, f"var(--{name})")
    return Markup(re.sub(r"\s*\n\s*", " ", svg))
