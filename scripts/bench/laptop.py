"""Small graphs, where starting up is most of the time.

    python scripts/bench/laptop.py [command] [call]

`command` scores 4 labels of a CSV with 20,000 vertices and 170,000 edges, against `networkx_peer.py`.
`call` repeats a Python call on the karate club graph, natively and in a Spark session that is running.
"""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from harness import GRAPHGEN, show

import graphgen

RUNS = 9
THRESHOLD, EPSILON = 0.3, 1e-4


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def medians(*works: Callable[[], object]) -> list[float]:
    """They take turns, so that the machine's noise meets all alike. The first turn is not counted."""
    turns = [[seconds(work) for work in works] for _ in range(1 + RUNS)]
    return [statistics.median(times) for times in zip(*turns[1:], strict=True)]


def write_csvs(folder: Path) -> None:
    """A power-law graph, in which each vertex has one of four labels."""
    source = nx.powerlaw_cluster_graph(20_000, 8, 0.3, seed=1)
    source.add_edges_from(nx.gnm_random_graph(20_000, 170_000 - len(source.edges), seed=1).edges)
    pd.DataFrame(source.edges, columns=["src", "dst"]).to_csv(folder / "edges.csv", index=False)
    labels = np.random.default_rng(1).choice(["company", "government", "politician", "show"], len(source))
    pd.DataFrame({"id": list(source), "kind": labels}).to_csv(folder / "labels.csv", index=False)


def command(folder: Path) -> None:
    write_csvs(folder)
    edges, labels = folder / "edges.csv", folder / "labels.csv"
    flags = ["--attributes", labels, "--label", "kind", "--threshold", THRESHOLD, "--overwrite"]
    peer = [sys.executable, Path(__file__).with_name("networkx_peer.py"), edges, labels, THRESHOLD]

    def run(*words: object) -> None:
        with tempfile.TemporaryDirectory() as cache:  # an empty host cache
            variables = os.environ | {"GRAPHGEN_CACHE_DIR": cache}
            subprocess.run(list(map(str, words)), check=True, capture_output=True, env=variables)

    ours, theirs = medians(
        lambda: run(*GRAPHGEN, "score", edges, folder / "ours", *flags),
        lambda: run(*peer, folder / "theirs.csv"),
    )
    found, expected = pd.read_parquet(folder / "ours/icebergs"), pd.read_csv(folder / "theirs.csv")
    both = found.merge(expected, how="outer", on=["attribute", "id"])
    assert len(expected) and np.nanmax(np.abs(both.score_x - both.score_y)) <= 2 * EPSILON
    lone = both[both.score_x.isna() | both.score_y.isna()]
    assert (lone.score_x.fillna(lone.score_y) <= THRESHOLD + 2 * EPSILON).all()
    rows = [["graphgen score", ours, 1.0], ["pandas and networkx", theirs, theirs / ours]]
    show(f"4 labels, 170,000 edges, from CSV; median of {RUNS}", ["job", "seconds", "times ours"], rows)


def call(folder: Path) -> None:
    from graphgen.engine.spark.session import start_session

    club = nx.karate_club_graph()
    edges = pd.DataFrame(club.edges, columns=["src", "dst"])
    members = pd.DataFrame(club.nodes(data="club"), columns=["id", "attribute"])
    [native] = medians(lambda: graphgen.score(edges, members))
    expected = graphgen.score(edges, members)
    frames = list(map(start_session("local[*]").createDataFrame, (edges, members)))
    [on_spark] = medians(lambda: graphgen.score(*frames).collect())
    assert sorted(row.score for row in graphgen.score(*frames).collect()) == sorted(expected.score)
    rows = [["pandas in and out", native, 1.0], ["Spark DataFrames in and out", on_spark, on_spark / native]]
    show(f"The karate club, called again; median of {RUNS}", ["call", "seconds", "times the first"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (command, call)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
