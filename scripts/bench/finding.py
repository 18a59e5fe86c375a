"""How well `learned` and each single measure find hidden flags, judged by scikit-learn.

    python scripts/bench/finding.py [GRAPH]...

A GRAPH is a graph folder with one attribute, and perhaps times. Without any, it takes planted communities.
"""

from __future__ import annotations

import sys

import networkx as nx
import numpy as np
import pandas as pd
from harness import show
from sklearn.metrics import average_precision_score

import graphgen

SPLITS = 5


def settings(directed: bool) -> dict[str, dict[str, object]]:
    ways = [{}, {"reverse": True}, {"undirected": True}] if directed else [{}]
    walks = {
        " ".join([measure, str(restart), *way]): {"measure": measure, "restart": restart, **way}
        for measure in ("iceberg", "pagerank")
        for restart in (0.15, 0.5)
        for way in ways
    }
    return walks | {measure: {"measure": measure} for measure in ("neighbors", "degree", "learned")}


def judge(name: str, edges: pd.DataFrame, black: np.ndarray, directed: bool) -> list[object]:
    """Only the known half of the flags is imported, so graphgen never sees the others."""
    vertices = np.union1d(edges.src, edges.dst)
    black = np.intersect1d(black, vertices)
    weight = "weight" if "weight" in edges else None
    time = "time" if "time" in edges else None
    found = []
    for split in range(SPLITS):
        known = np.random.default_rng(split).permutation(black)[: len(black) // 2]
        graph = graphgen.import_graph(edges, {"known": known}, directed=directed, weight=weight, time=time)
        rest = np.setdiff1d(vertices, known)
        precisions = {}
        for setting, keywords in settings(directed).items():
            scores = graphgen.score(graph, top=len(vertices), **keywords).set_index("id").score
            precisions[setting] = average_precision_score(
                np.isin(rest, black), scores.reindex(rest).fillna(0)
            )
        found.append(precisions)
    means = pd.DataFrame(found).mean()
    best = means.drop("learned").idxmax()
    return [name, len(black), float(means["iceberg 0.15"]), best, float(means[best]), float(means["learned"])]


def main(folders: list[str]) -> None:
    rows = []
    for folder in folders:
        manifest = graphgen.manifest(folder)
        edges = graphgen.read(folder, "edges", returns="pandas")
        if manifest.get("evidence", {}).get("columns", {}).get("time", "null") != "null":
            assert "weight" not in edges, "the timed rows have no weights: import without --weight"
            edges = graphgen.read(folder, "evidence", returns="pandas")[["src", "dst", "time"]]
        black = graphgen.read(folder, "attributes", returns="pandas").id.to_numpy()
        rows.append(judge(folder, edges, black, manifest["directed"]))
    if not folders:
        edges = pd.DataFrame(
            nx.planted_partition_graph(40, 100, 0.06, 0.002, seed=1).edges, columns=["src", "dst"]
        )
        rows.append(judge("one of 40 planted communities", edges, np.arange(100), directed=False))
    headers = ["graph", "flags", "iceberg", "best single measure", "its average precision", "learned"]
    show(f"Half of the flags hidden, {SPLITS} splits", headers, rows)


if __name__ == "__main__":
    main(sys.argv[1:])
