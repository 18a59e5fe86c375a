"""Pivots: the cost of selecting them, what they save, and the recall of the sampling methods.

python scripts/bench/pivot.py [selection] [pruning] [recall] [--scale 0.02]

Times are of Python calls on the native engine, with the kernels compiled.
"""

from __future__ import annotations

import argparse
import shutil
from pathlib import Path

import numpy as np
import pyarrow as pa
from harness import DATA, best_of, show

import graphgen
from graphgen.engine.native import NativeEngine
from graphgen.graph.build.stages import open_graph
from graphgen.scoring.methods.pivot import TESTS
from graphgen.scoring.methods.pivot_selection import select_pivots
from graphgen.storage.locations import Location

HOME = DATA / "pivot"
RARE = {"attribute": "a0", "threshold": 0.25}


def generated(model: str, **values: object) -> Path:
    folder = HOME / "-".join(map(str, [model, *values.values()]))
    if not folder.exists():
        graphgen.generate(model, out=folder, returns="arrow", **values)
    return folder


def rmat(scale: float) -> Path:
    sizes = {"vertices": round(500_000 * scale), "edges": round(3_000_000 * scale)}
    return generated("rmat", **sizes, attribute_count=10, black_fraction=0.005, skew=50)


def star(leaves: int) -> Path:
    folder = HOME / f"star-{leaves}"
    if not folder.exists():
        edges = pa.table({"src": np.zeros(leaves, np.int64), "dst": np.arange(1, leaves + 1)})
        graphgen.import_graph(edges, out=folder)
    return folder


def select(folder: Path) -> list[object]:
    """Edges, the greatest degree, pivots, clients, MB stored, and seconds."""
    engine, scratch = NativeEngine(), Location.of(HOME / "scratch")
    graph = open_graph(engine, Location.of(folder), scratch)

    def afresh():
        for stored in folder.glob("index/pivots-*"):
            shutil.rmtree(stored)
        return select_pivots(engine, graph.index, 0.5, graph.index.split(engine.resources.slots), scratch)

    seconds, pivots = best_of(1, afresh)
    counts = (
        graph.counts["edges"],
        graph.index.max_degree,
        pivots.counts["pivots"],
        pivots.counts["clients"],
    )
    return [*(f"{count:,}" for count in counts), sum(part["bytes"] for part in pivots.parts) / 1e6, seconds]


def score(folder: Path, **options: object) -> tuple[float, dict[str, int]]:
    seconds, _ = best_of(
        1, lambda: graphgen.score(folder, out=HOME / "out", overwrite=True, returns="arrow", **options)
    )
    return seconds, graphgen.manifest(HOME / "out")["counts"]


def warm_up() -> None:
    select(star(10))
    score(rmat(0.02), method="pivot", **RARE)


def selection(scale: float) -> None:
    graphs = [("star of 10 leaves: the fixed cost", star(10)), ("R-MAT", rmat(scale))]
    graphs += [("star", star(round(leaves * scale))) for leaves in (1e6, 4e6)]
    for vertices in (round(size * scale) for size in (125_000, 500_000, 2_000_000)):
        graphs.append(
            ("graph500", generated("rmat", preset="graph500", vertices=vertices, edges=8 * vertices))
        )
    warm_up()
    headers = ["graph", "edges", "greatest degree", "pivots", "clients", "MB stored", "seconds"]
    show("Selection", headers, [[name, *select(folder)] for name, folder in graphs])
    seconds, _ = score(rmat(scale), method="forward", walks=500, **RARE)
    print(f"\nforward on the R-MAT graph at 500 walks: {seconds:.3g} s")


def pruning(scale: float) -> None:
    folder = rmat(scale)
    warm_up()
    select(folder)
    # The threshold does not change what forward does.
    forward, _ = score(folder, method="forward", **RARE)
    vertices, rows = graphgen.manifest(folder)["counts"]["vertices"], []
    for threshold in (0.5, 0.25):
        seconds, counts = score(folder, method="pivot", **RARE | {"threshold": threshold})
        shares = [f"{counts[name] / vertices:.2%}" for name in (*TESTS, "pruned_vertices")]
        rows.append([threshold, *shares, forward, seconds, forward / seconds])
    headers = ["threshold", *TESTS, "pruned", "forward, s", "pivot, s", "ratio"]
    show("One attribute, 0.5% black", headers, rows)


def recall(scale: float) -> None:
    methods = ["forward", "pivot", "backward", "hybrid"]
    graphgen.evaluate(
        rmat(scale), out=HOME / "out", overwrite=True, method=methods, threshold=0.25, returns="arrow"
    )
    found, headers = graphgen.manifest(HOME / "out"), ["method", "recall", "precision"]
    fewest = min(each["icebergs"] for each in found["attributes"])
    rows = [[row[name] for name in headers] for row in found["summary"]]
    show(f"Ten attributes with at least {fewest} icebergs each", headers, rows)


if __name__ == "__main__":
    parts = {each.__name__: each for each in (selection, pruning, recall)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help="default: all")
    parser.add_argument("--scale", type=float, default=1.0)
    given = parser.parse_args()
    if unknown := set(given.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}. Choose from {', '.join(parts)}.")
    for name in given.parts or parts:
        parts[name](given.scale)
