"""Section VII of the gIceberg paper on generated graphs: draws the plots of docs/paper.md.

python scripts/reproduce_icebergs.py [accuracy] [methods] [distribution] [scalability]

Quality is a mean over many attributes. Time is for one attribute, as in the paper, on the native engine.
Run it with nothing else on the machine, or with --untimed first and then --resume.
"""

from __future__ import annotations

import argparse
from dataclasses import dataclass
from pathlib import Path

import matplotlib
import pandas as pd
from bench.harness import DATA, show
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

import graphgen

# The paper has 0.5, with a restart probability that it does not give. At ours, hardly any vertex of
# an R-MAT graph reaches that but the isolated black ones, which every method gets right.
THRESHOLD = 0.25
COLORS = {"forward": "#0072b2", "pivot": "#009e73", "backward": "#d55e00", "hybrid": "#cc79a7"}
MARKERS = dict(zip(COLORS, "os^D", strict=True))
DEPARTING = ["pivot", "backward"]
AS_PRINTED = ", as printed"
WALKS = [100, 250, 500, 1000, 2000]
OPTIONS = {"overwrite": True, "engine": "native", "returns": "arrow"}  # so that no call starts Spark


@dataclass
class Lab:
    data: Path
    images: Path
    scale: float
    resume: bool
    timed: bool

    def _stale(self, folder: Path) -> bool:
        return not (self.resume and (folder / "manifest.json").exists())

    def rmat(self, vertices: float, edges: float, count: int, fraction: float, skew: int) -> Path:
        vertices, edges = round(vertices), round(edges)
        folder = self.data / f"rmat-{vertices}-{edges}-{count}-{fraction}-{skew}"
        if self._stale(folder):
            planted = {"attribute_count": count, "black_fraction": fraction, "skew": skew}
            graphgen.generate("rmat", out=folder, vertices=vertices, edges=edges, **planted, **OPTIONS)
        return folder

    def _summary(self, graph: Path, **grid: object) -> pd.DataFrame:
        out = Path(f"{graph}-" + "-".join(map(str, grid.values())).translate(str.maketrans("", "", " []'")))
        if self._stale(out):
            graphgen.evaluate(graph, out=out, threshold=THRESHOLD, **grid, **OPTIONS)
        found = graphgen.manifest(out)
        return (
            pd.DataFrame(found["summary"])
            .drop(columns="pruned")
            .assign(icebergs=found["counts"]["icebergs"] // len(found["attributes"]))
        )

    def measure(self, graph: Path, timed: bool = True, **grid: object) -> pd.DataFrame:
        """Each method as graphgen has it, and then as the paper prints it, where the two differ."""
        rows = [self._measure(graph, timed, **grid)]
        if printed := [method for method in DEPARTING if method in grid["method"]]:
            found = self._measure(graph, timed, **grid | {"method": printed, "as_printed": True})
            rows.append(found.assign(method=found.method + AS_PRINTED))
        return pd.concat(rows)

    def _measure(self, graph: Path, timed: bool, **grid: object) -> pd.DataFrame:
        rows = self._summary(graph, **grid)
        seconds = (
            self._summary(graph, attribute="a0", **grid).seconds if timed and self.timed else float("nan")
        )
        return rows.assign(seconds=seconds)

    def plot(self, name: str, panels: list[list[tuple[pd.DataFrame, str, str]]]) -> None:
        """Rows of panels, each (rows, the column across, the column up)."""
        figure = Figure((3.1 * max(len(panels[0]), 1.6), 2.5 * len(panels) + 0.3), layout="constrained")
        grid = figure.subplots(len(panels), len(panels[0]), squeeze=False)
        for axes, (rows, across, up) in zip(
            grid.flat, (panel for row in panels for panel in row), strict=True
        ):
            for method, group in rows.groupby("method", sort=False):
                plain = method.removesuffix(AS_PRINTED)
                style = {"color": COLORS[plain], "marker": MARKERS[plain], "markersize": 3.5, "capsize": 2}
                if plain != method:
                    style |= {"linestyle": "--", "markerfacecolor": "white"}
                errors = group[f"{up}_se"].astype(float) if f"{up}_se" in group else None
                axes.errorbar(group[across], group[up], errors, label=method, linewidth=1.2, **style)
            if across in ("walks", "black, %"):
                axes.set_xscale("log")
                axes.xaxis.set_minor_locator(NullLocator())
            ticks = sorted(set(rows[across]))
            axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
            axes.set(xlabel=across, ylabel=up)
            if up == "seconds":
                axes.set_ylim(bottom=0)
            elif up == "recall":
                axes.set_ylim(min(0.9, axes.get_ylim()[0]), 1.005)
            axes.spines[["top", "right"]].set_visible(False)
        figure.legend(
            *grid[0, 0].get_legend_handles_labels(),
            loc="outside upper center",
            ncols=len(panels[0]) + 1,
            frameon=False,
        )
        self.images.mkdir(parents=True, exist_ok=True)
        figure.savefig(self.images / f"paper-{name}.png", dpi=90)


def table(title: str, rows: pd.DataFrame, *columns: str) -> None:
    show(title, columns, rows[list(columns)].astype(object).to_numpy().tolist())


def accuracy(lab: Lab) -> None:
    """Figure 9, on a graph the size of the paper's RMAT 3K."""
    graph = lab.rmat(3697, 7965, 50, 0.05, 20)
    rows = lab.measure(graph, timed=False, method=["forward", "backward"], walks=WALKS, epsilon=0.03)
    table("Accuracy", rows, "method", "walks", "accuracy")
    lab.plot("accuracy", [[(rows, "walks", "accuracy")]])


def methods(lab: Lab) -> None:
    """Figures 10 and 11, on a graph as dense as the paper's DBLP."""
    graph = lab.rmat(387_547 * lab.scale, 1_443_873 * lab.scale, 50, 0.005, 50)
    by_walks = lab.measure(graph, method=list(COLORS), walks=WALKS, epsilon=0.03)
    by_epsilon = lab.measure(
        graph, timed=False, method=list(COLORS), walks=500, epsilon=[0.01, 0.02, 0.03, 0.04, 0.05]
    )
    for rows in (by_walks, by_epsilon):
        table("Methods", rows, "method", "walks", "epsilon", "icebergs", "recall", "precision", "seconds")
    measures = ("recall", "precision")
    lab.plot("walks", [[(by_walks, "walks", up) for up in (*measures, "seconds")]])
    lab.plot("epsilon", [[(by_epsilon, "epsilon", up) for up in measures]])


def distribution(lab: Lab) -> None:
    """Figure 12, on the paper's R-MAT 500K."""

    def measure(fraction: float, skew: int) -> pd.DataFrame:
        graph = lab.rmat(514_632 * lab.scale, 2_998_960 * lab.scale, 5, fraction, skew)
        grids = ((["forward", "pivot"], 300), ("backward", 1200))
        rows = [lab.measure(graph, method=method, walks=walks, epsilon=0.05) for method, walks in grids]
        return pd.concat(rows).assign(**{"black, %": 100 * fraction, "skew": skew})

    parts = {
        "black, %": pd.concat(measure(fraction, 1) for fraction in (0.001, 0.01, 0.05, 0.1)),
        "skew": pd.concat(measure(0.097, skew) for skew in (10, 40, 70, 100)),
    }
    for across, rows in parts.items():
        table("Distribution", rows, "method", across, "icebergs", "recall", "seconds")
    lab.plot(
        "distribution",
        [[(rows, across, up) for up in ("recall", "seconds")] for across, rows in parts.items()],
    )


def scalability(lab: Lab) -> None:
    """Figure 13, at the paper's sizes."""
    rows = pd.concat(
        lab.measure(
            lab.rmat(size * 1e6, size * 4e6, 3, 0.005, 50), method="backward", walks=250, epsilon=0.05
        ).assign(**{"vertices, millions": size})
        for size in (2, 4, 6, 8, 10)
    )
    table("Scalability", rows, "method", "vertices, millions", "icebergs", "recall", "seconds")
    lab.plot("scalability", [[(rows, "vertices, millions", up) for up in ("recall", "seconds")]])


def main() -> None:
    experiments = {each.__name__: each for each in (accuracy, methods, distribution, scalability)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("experiments", nargs="*", help="default: all")
    parser.add_argument("--scale", type=float, default=0.2, help="of the graphs of methods and distribution")
    parser.add_argument("--images", type=Path, default=Path(__file__).resolve().parents[1] / "docs" / "img")
    parser.add_argument("--resume", action="store_true", help="keep the graphs and results of an earlier run")
    parser.add_argument("--untimed", action="store_true", help="leave out the timed runs")
    given = parser.parse_args()
    if unknown := set(given.experiments) - set(experiments):
        parser.error(f"there is no experiment {unknown.pop()}. Choose from {', '.join(experiments)}.")
    matplotlib.rcParams["font.size"] = 9
    lab = Lab(DATA / "paper", given.images, given.scale, given.resume, not given.untimed)
    for name in given.experiments or experiments:
        experiments[name](lab)


if __name__ == "__main__":
    main()
