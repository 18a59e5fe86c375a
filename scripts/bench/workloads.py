"""Whole commands on harder inputs: sinks, rare attributes, many shards, and ten times the size.

    python scripts/bench/workloads.py [PART]... [--preset graph500] [--scale 1]

Each time is the median of three runs, taken in turn with those that it is compared with.
"""

from __future__ import annotations

import argparse
import json
import os
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse as sp
from harness import GB, Measured, measure, show
from inputs import EPSILON, RESTART, THRESHOLD

from jobs import (
    HERE,
    PARTITIONED,
    SIXTEEN,
    SPARK,
    check_agreement,
    graphgen,
    icebergs,
    in_turn,
    run_parts,
    score,
    sized,
)

CHECKED = 2  # attributes that SciPy solves as well


def manifest(run: Measured) -> dict:
    return json.loads(run.stdout)


def check_by_scipy(
    out: Path,
    edges: pd.DataFrame,
    attributes: pd.DataFrame,
    directed: bool,
    threshold: float = THRESHOLD,
    epsilon: float = EPSILON,
) -> None:
    """Plain iteration of the definition, with a last column for the walks that start again at a sink."""
    count = int(max(edges.max().max(), attributes.id.max())) + 1
    names = attributes.attribute.unique()[:CHECKED]
    matrix = sp.csr_array((np.ones(len(edges)), (edges.src, edges.dst)), (count, count))
    matrix = matrix if directed else matrix + matrix.T
    walk = sp.diags_array((1 - RESTART) / np.maximum(matrix.sum(axis=1), 1)) @ matrix
    source = np.full((count, CHECKED + 1), RESTART)
    for lane, name in enumerate(names):
        source[:, lane] *= np.isin(np.arange(count), attributes.id[attributes.attribute == name])
    solution = source
    for _ in range(80):
        solution = source + walk @ solution
    scores = solution[:, :-1] / solution[:, -1:]
    ids, lanes = np.nonzero(scores >= threshold)
    theirs = pd.DataFrame({"attribute": names[lanes], "id": ids, "score": scores[ids, lanes]})
    check_agreement(icebergs(out), theirs, 2 * epsilon, threshold)


def rare_attributes(path: Path, count: int, vertices: int) -> pd.DataFrame:
    """Five black vertices each."""
    ids = np.random.default_rng(0).integers(0, vertices, 5 * count)
    rows = pd.DataFrame({"id": ids, "attribute": np.repeat([f"r{number}" for number in range(count)], 5)})
    rows.to_parquet(path)
    return rows


def directed(given: argparse.Namespace, work: Path) -> None:
    """16 attributes on 8M edges that are directed at random, against the same edges undirected."""
    graph = sized(given, 2)
    edges = pd.read_parquet(graph / "edges", columns=["src", "dst"])
    flipped = np.random.default_rng(0).random(len(edges)) < 0.5
    edges.loc[flipped] = edges.loc[flipped, ["dst", "src"]].to_numpy()
    edges.to_parquet(work / "edges.parquet")
    graphgen(
        work / "graph", "import", work / "edges.parquet", "--directed", "--attributes", graph / "attributes"
    )
    graphs = {"undirected": graph, "directed": work / "graph"}
    runs = in_turn({name: partial(score, work / name, each, *SIXTEEN) for name, each in graphs.items()})
    attributes = pd.read_parquet(graph / "attributes").query("attribute in ('a0', 'a1')")
    check_by_scipy(work / "directed", edges, attributes, directed=True)
    table = []
    for name, run in runs.items():
        in_shards = score(work / "parts", graphs[name], *SIXTEEN, *PARTITIONED)
        check_agreement(icebergs(work / name), icebergs(work / "parts"))
        solving = manifest(run)["timings"]["solving"]
        ratio = solving / manifest(runs["undirected"])["timings"]["solving"]
        table.append([name, run.seconds, solving, ratio, manifest(in_shards)["counts"]["supersteps"]])
    headers = ["edges", "command, s", "solving, s", "times undirected", "supersteps, partitioned"]
    show(f"16 attributes, {graph.name}, index built", headers, table)


def rare(given: argparse.Namespace, work: Path) -> None:
    """2,000 attributes of 5 black vertices each on 2M vertices, on one core."""
    graph = sized(given, 2)
    edges = pd.read_parquet(graph / "edges", columns=["src", "dst"])
    attributes = rare_attributes(work / "rare.parquet", 2000, int(edges.dst.max()))
    graphgen(work / "graph", "import", graph / "edges", "--attributes", work / "rare.parquet")
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    run = in_turn({"rare": partial(score, work / "ours", work / "graph")})["rare"]
    os.sched_setaffinity(0, cores)
    found = icebergs(work / "ours").attribute.unique()[:CHECKED]
    check_by_scipy(work / "ours", edges, attributes[attributes.attribute.isin(found)], directed=False)
    row = [run.seconds, manifest(run)["timings"]["solving"], run.total / GB]
    show(f"2,000 rare attributes, {graph.name}, one core", ["command, s", "solving, s", "peak GB"], [row])


def shards(given: argparse.Namespace, work: Path) -> None:
    """16 attributes on 40M edges on Spark, from Parquet edges: 93 shards against the replicated layout."""
    graph = sized(given, 10)
    layouts = {"replicated": ["--layout", "replicated"], "partitioned": [*PARTITIONED, "--shards", 93]}
    runs = in_turn(
        {
            name: partial(score, work / name, graph, *SIXTEEN, *SPARK, *flags, indexed=False)
            for name, flags in layouts.items()
        }
    )
    check_agreement(icebergs(work / "replicated"), icebergs(work / "partitioned"))
    table = []
    for name, run in runs.items():
        counts, ratio = manifest(run)["counts"], run.seconds / runs["replicated"].seconds
        sent = [counts.get("supersteps", 0), counts.get("exchanged_bytes", 0) / GB]
        table.append([name, run.seconds, ratio, *sent, run.peaks["worker"] / GB, run.peaks["driver"] / GB])
    headers = [
        "layout",
        "seconds",
        "times replicated",
        "supersteps",
        "exchanged GB",
        "worker GB",
        "driver GB",
    ]
    show(f"16 attributes, {graph.name}, whole job", headers, table)


def show_growth(title: str, runs: dict[str, Measured]) -> None:
    least = next(iter(runs.values())).seconds
    table = [[name, run.seconds, run.seconds / least, run.peaks["driver"] / GB] for name, run in runs.items()]
    show(
        f"{title}: import, score and regions on Spark",
        ["size", "seconds", "times the time", "driver GB"],
        table,
    )


def more_edges(given: argparse.Namespace, work: Path) -> None:
    """50 attributes with their regions, on 4M and on 40M edges."""
    graphs = {graph.name: graph for graph in (sized(given, 1), sized(given, 10))}
    whole = partial(score, indexed=False)
    runs = in_turn(
        {name: partial(whole, work / name, each, "--regions", *SPARK) for name, each in graphs.items()}
    )
    for name, graph in graphs.items():
        measure([sys.executable, HERE / "peers.py", "graphblas", graph, work / "theirs", "a0,a49"])
        check_agreement(icebergs(work / name), pd.read_parquet(work / "theirs"))
    show_growth("50 attributes", runs)


def more_attributes(given: argparse.Namespace, work: Path) -> None:
    """10,000 and 100,000 attributes of 5 black vertices with their regions, on 2M vertices, to 0.01."""
    graph, threshold, epsilon = sized(given, 2), 0.1, 0.01
    flags = "--threshold", threshold, "--epsilon", epsilon, "--regions", *SPARK
    attributes, commands = {}, {}
    for count in (10_000, 100_000):
        name, file = f"{count:,}", work / f"{count}.parquet"
        attributes[name] = rare_attributes(file, count, int(2e6 * given.scale))
        commands[name] = partial(
            graphgen, work / name, "score", graph / "edges", "--attributes", file, *flags
        )
    runs = in_turn(commands)
    edges = pd.read_parquet(graph / "edges", columns=["src", "dst"])
    for name, rows in attributes.items():
        check_by_scipy(work / name, edges, rows[::-1], False, threshold, epsilon)
    show_growth(graph.name, runs)


if __name__ == "__main__":
    run_parts(__doc__, [directed, rare, shards, more_edges, more_attributes])
