"""Reproduce the claims of the papers on local algorithms, as plots and tables.

    python scripts/reproduce_local.py [FIGURE...] [--sizes 10000 100000 1000000] [--out docs/img]

Graphs are generated into bench-data/ (or $GRAPHGEN_BENCH_DATA), and used again by later runs.
"""

from __future__ import annotations

import argparse
import io
import json
import math
import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

from graphgen.cli.job import RunParams, running
from graphgen.cli.terminal import show_line, show_table
from graphgen.generators.generator import generate_graph
from graphgen.generators.params import GenerateParams
from graphgen.graph.build.stages import open_graph
from graphgen.storage.locations import Location
from graphgen.storage.staging import staged
from graphgen.sublinear.params import TrialsParams
from graphgen.sublinear.runner import run_trials

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("GRAPHGEN_BENCH_DATA") or ROOT / "bench-data") / "local"
CLAIM = {"linestyle": "--", "linewidth": 1}


class Lab:
    """Runs trials on generated graphs of each size."""

    def __init__(self, engine, sizes):
        self.engine, self.sizes = engine, sizes

    def summary(self, model, vertices, algorithms, trials, seed=0, **grid):
        """The table `summary`, with a column for each parameter and for `n`."""
        folder = Location.of(DATA / f"{model}-{vertices}-{seed}")
        if not folder.exists():
            with staged(folder) as staging:
                params = GenerateParams.of(model=model, vertices=vertices, seed=seed)
                staging.publish(generate_graph(self.engine, params, staging.folder, staging.scratch))
        with tempfile.TemporaryDirectory(dir=DATA) as temporary:
            graph = open_graph(self.engine, folder, Location.of(temporary))
            params = TrialsParams.of(algorithm=algorithms, trials=trials, param=grid)
            rows = run_trials(self.engine, graph, params, Location.of(temporary)).summary
        return pd.DataFrame([{**row, **json.loads(row["params"]), "n": vertices} for row in rows])

    def at_each_size(self, model, algorithms, trials, **options):
        return pd.concat(self.summary(model, size, algorithms, trials, **options) for size in self.sizes)


def lines(axes, rows, by, x, y, label="{}"):
    for key, group in rows.groupby(by, sort=False):
        axes.plot(group[x], group[y], "o-", markersize=4, label=label.format(key))


def tradeoff(lab, figure):
    families = [
        ("line-star", "high-degree", [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]),
        ("powerlaw", "high-degree-powerlaw", [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]),
        ("pa", "high-degree-pa", [0.03, 0.09, 0.2, 0.3]),
    ]
    figure.set_size_inches(11, 3.6)
    found = []
    for axes, (model, algorithm, betas) in zip(figure.subplots(1, 3), families, strict=True):
        found.append(lab.at_each_size(model, algorithm, 50, beta=betas))
        lines(axes, found[-1], "n", "queries_mean", "ratio_mean", "n = {:,}")
        for at, (_, group) in enumerate(found[-1].groupby("n", sort=False)):
            label = None if at else "the theorem"
            axes.plot(group["query_bound"], group["ratio_bound"], color=f"C{at}", label=label, **CLAIM)
        axes.set(title=f"{algorithm} on {model}", xlabel="queries", ylabel="highest degree / degree found")
        axes.loglog()
    return pd.concat(found)[
        ["algorithm", "n", "beta", "queries_mean", "query_bound", "ratio_mean", "ratio_bound"]
    ]


def root(lab, figure):
    # The root's own degree varies much between graphs, so each point is over several.
    each = pd.concat(
        lab.at_each_size("pa", ("traverse-to-root", "random-walk"), 500, seed=seed) for seed in range(4)
    )
    rows = each.groupby(["algorithm", "n"], as_index=False).agg(
        queries=("queries_mean", "mean"),
        easiest=("queries_mean", "min"),
        hardest=("queries_mean", "max"),
        worst_trial=("queries_max", "max"),
        success=("success_rate", "mean"),
    )
    axes, sizes = figure.subplots(), np.array(lab.sizes)
    lines(axes, rows, "algorithm", "n", "queries")
    for _, group in rows.groupby("algorithm", sort=False):
        axes.fill_between(group["n"], group["easiest"], group["hardest"], alpha=0.15)
    axes.plot(sizes, np.sqrt(sizes), color="C0", label="√n", **CLAIM)
    axes.plot(sizes, np.log(sizes), color="C1", label="ln n", **CLAIM)
    axes.set(title="Finding the root of pa (band: 4 graphs)", xlabel="n", ylabel="mean queries")
    axes.loglog()
    return rows


def paths(lab, figure):
    rows = lab.at_each_size("powerlaw", "core-path", 1000, link=["table", "walk"])
    axes, table = figure.subplots(), rows[rows["link"] == "table"]
    lines(axes, rows, "link", "n", "value_mean", "link={}")
    axes.plot(table["n"], table["optimum_mean"], "o-", markersize=4, label="true distance")
    axes.plot(table["n"], np.log(table["n"]), color="gray", label="ln n", **CLAIM)
    axes.set(title="core-path on powerlaw", xlabel="n", ylabel="mean path length", xscale="log", ylim=0)
    return rows[["link", "n", "success_rate", "value_mean", "optimum_mean", "queries_mean", "query_bound"]]


def visibility(lab, figure):
    # A clique on 3·√n vertices has as many edges as the other graphs of size n.
    sizes = [3 * math.isqrt(size) for size in lab.sizes]
    rows = pd.concat(
        lab.summary("cut-clique", size, ("greedy-degree", "dominating-set"), 50) for size in sizes
    )
    rows["name"] = rows["algorithm"] + " (" + rows["model"] + ")"
    axes = figure.subplots()
    lines(axes, rows, "name", "n", "value_mean")
    axes.axhline(rows["optimum_mean"].max(), color="gray", label="optimum", **CLAIM)
    axes.set(title="Dominating the cut clique", xlabel="n", ylabel="mean size of the set")
    axes.loglog()
    return rows[["algorithm", "n", "value_mean", "optimum_mean"]]


def lower_bounds(lab, figure):
    figure.set_size_inches(9, 3.6)
    left, right = figure.subplots(1, 2)
    multiples = np.array([0.1, 0.3, 1, 3, 10, 30])
    hubs = pd.concat(
        lab.summary(
            "line-star", size, "high-degree", 400, beta=0.9, budget=np.ceil(multiples * size**0.5).astype(int)
        )
        for size in lab.sizes
    )
    hubs["multiple"] = hubs["budget"] / np.sqrt(hubs["n"])
    lines(left, hubs, "n", "multiple", "success_rate", "n = {:,}")
    fine = np.geomspace(multiples[0], multiples[-1])
    left.plot(fine, 1 - np.exp(-2 * fine), color="gray", label="limit for any algorithm", **CLAIM)
    left.set(
        title="high-degree on line-star",
        xlabel="budget / √n",
        ylabel="share that finds the hub",
        xscale="log",
    )

    stars = lab.at_each_size("two-stars", ("partial-dominating-set", "greedy-full"), 40, rho=0.5)
    lines(right, stars, "algorithm", "n", "value_mean")
    right.plot(lab.sizes, np.sqrt(lab.sizes), color="gray", label="√n", **CLAIM)
    right.set(title="Dominating half of two-stars", xlabel="n", ylabel="mean size of the set")
    right.loglog()
    return pd.concat(each.dropna(axis="columns", how="all") for each in (hubs, stars))[
        ["algorithm", "n", "multiple", "success_rate", "value_mean", "optimum_mean"]
    ]


FIGURES = {
    each.__name__.replace("_", "-"): each for each in (tradeoff, root, paths, visibility, lower_bounds)
}


def save(figure, path):
    for axes in figure.axes:
        axes.legend(frameon=False, fontsize=9)
        axes.spines[["top", "right"]].set_visible(False)
    drawn = io.BytesIO()
    figure.savefig(drawn, dpi=90)
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.open(drawn).convert("RGB").quantize(64, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "figures", nargs="*", metavar="FIGURE", help=f"of {', '.join(FIGURES)}; by default all"
    )
    parser.add_argument("--sizes", type=int, nargs="+", default=[10**4, 10**5, 10**6])
    parser.add_argument("--out", type=Path, default=ROOT / "docs" / "img")
    parser.add_argument("--master", help="run on this Spark master, and not on the native engine")
    options = parser.parse_args()
    if unknown := set(options.figures) - set(FIGURES):
        parser.error(f"there is no figure {min(unknown)}. Choose from {', '.join(FIGURES)}.")
    with running(RunParams(master=options.master, quiet=True)) as engine:
        for name in options.figures or FIGURES:
            figure, path = Figure((5.5, 3.6), layout="constrained"), options.out / f"local-{name}.png"
            rows = FIGURES[name](Lab(engine, sorted(options.sizes)), figure)
            save(figure, path)
            show_line(f"\n{path}")
            show_table(list(rows), rows.astype(object).where(rows.notna(), None).to_numpy().tolist())


if __name__ == "__main__":
    main()
