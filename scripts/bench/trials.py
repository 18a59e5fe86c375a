"""Trials a second on one core against networkx, and a long run on two cores against one.

    python scripts/bench/trials.py [--vertices 1000000] [--only peers|cores]

The networkx versions are the same algorithms as a careful user would write them: heaps with lazy keys,
the raw adjacency dictionaries, and lists made beforehand for random neighbours. They count no queries,
judge no answers and write no rows, all of which graphgen's time includes. Neither side's time includes
loading the graph, or what is computed once for it.
"""

from __future__ import annotations

import argparse
import gc
import heapq
import json
import math
import os
import random
import shutil
import statistics
import tempfile
import time
from pathlib import Path

import networkx as nx
import numpy as np
from harness import DATA, GRAPHGEN, measure, show

from graphgen.engine.native import NativeEngine
from graphgen.graph.build.stages import open_graph
from graphgen.storage.folders import read_table, write_part
from graphgen.storage.locations import Location
from graphgen.sublinear.facts import Facts
from graphgen.sublinear.params import TrialsParams
from graphgen.sublinear.request import check
from graphgen.sublinear.trial import TrialInputs, Trials
from graphgen.sublinear.views import Memory

ROOT = 0
EPSILON = 0.25  # with delta = 1/4, which is one run


def traverse_to_root(adjacency, lists, rng):
    vertex = rng.randrange(len(adjacency))
    seen, frontier, visited = {vertex}, [], 1
    while vertex != ROOT:
        for other in adjacency[vertex]:
            if other not in seen:
                seen.add(other)
                heapq.heappush(frontier, (-len(adjacency[other]), rng.random(), other))
        vertex = heapq.heappop(frontier)[2]
        visited += 1
    return visited


def average_degree(adjacency, lists, rng):
    count, uniform, total = len(lists), rng.random, 0
    samples = math.ceil(16 * math.sqrt(count) / EPSILON**2)
    for _ in range(samples):
        vertex = int(uniform() * count)
        around = lists[vertex]
        if degree := len(around):
            other = around[int(uniform() * degree)]
            if (degree, vertex) < (len(lists[other]), other):
                total += 2 * degree
    return total / samples


def dominating_set(adjacency, lists, rng):
    chosen, dominated, frontier = set(), set(), []

    def add(vertex):
        chosen.add(vertex)
        dominated.add(vertex)
        for other in adjacency[vertex]:
            if other not in dominated:
                dominated.add(other)
                heapq.heappush(frontier, (1 - len(adjacency[other]), rng.random(), other))

    while len(dominated) < len(adjacency):
        if not frontier:
            if (vertex := rng.randrange(len(adjacency))) not in dominated:
                add(vertex)
            continue
        key, tie, vertex = heapq.heappop(frontier)
        gain = len(adjacency[vertex]) - len(dominated.intersection(adjacency[vertex]))
        if gain and gain == -key:
            add(vertex)
            add(rng.choice([other for other in lists[vertex] if other not in chosen]))
        elif gain:
            heapq.heappush(frontier, (-gain, tie, vertex))
    return len(chosen)


# name: the peer, graphgen's parameters, and the trials that graphgen and the peer run
CASES = {
    "traverse-to-root": (traverse_to_root, {}, 50_000, 300),
    "average-degree": (average_degree, {"epsilon": EPSILON, "delta": 0.25}, 200, 5),
    "dominating-set": (dominating_set, {}, 12, 1),
}


def against_networkx(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as temporary:
        scratch = Location.of(temporary)
        graph = open_graph(NativeEngine(), Location.of(folder), scratch)
        facts, ours = Facts(graph.index, graph.attributes), {}
        for name, (_, values, count, _) in CASES.items():
            (configuration,) = check(TrialsParams.of(algorithm=name, param=values)).on(graph)
            trials = Trials(facts, Memory(facts.graph), configuration, TrialInputs(0, {str(ROOT): ROOT}))
            list(trials.rows(0, 1))
            began = time.perf_counter()
            write_part(scratch / name, 0, trials.rows(0, count))
            rate = count / (time.perf_counter() - began)
            ours[name] = rate, float(np.median(read_table(scratch / name, columns=["value"])["value"]))

    gc.disable()  # or the peer would pay for scans of its own graph
    edges, peer = read_table(graph.folder / "edges"), nx.empty_graph(facts.size)
    peer.add_edges_from(zip(edges["src"].to_pylist(), edges["dst"].to_pylist(), strict=True))
    adjacency = dict(peer.adjacency())
    lists, rng, rows = [list(adjacency[vertex]) for vertex in range(facts.size)], random.Random(0), []
    for name, (run, _, _, count) in CASES.items():
        began = time.perf_counter()
        values = [run(adjacency, lists, rng) for _ in range(count)]
        rate = count / (time.perf_counter() - began)
        rows.append(
            [name, ours[name][0], rate, ours[name][0] / rate, ours[name][1], float(statistics.median(values))]
        )
    headers = ["algorithm", "graphgen", "networkx", "times as many", "median value", "networkx's"]
    show(f"Trials a second on one core, pa with {facts.size:,} vertices", headers, rows)


def on_two_cores(folder: Path, trials: int) -> None:
    cores, rows = sorted(os.sched_getaffinity(0)), []
    for count in (1, 2):
        os.sched_setaffinity(0, cores[:count])  # the command and its workers inherit it
        out = DATA / "trials-out"
        flags = ["--algorithm", "traverse-to-root", "--algorithm", "connect", "--trials", trials]
        run = measure(
            [*GRAPHGEN, "trials", folder, out, *flags, "--engine", "native", "--overwrite", "--json"]
        )
        rows.append([count, run.seconds, float(json.loads(run.stdout)["timings"]["running trials"])])
        shutil.rmtree(out)
    os.sched_setaffinity(0, cores)
    rows.append(["speed-up", rows[0][1] / rows[1][1], rows[0][2] / rows[1][2]])
    show(
        f"Seconds for {trials:,} trials each of two algorithms",
        ["cores", "whole command", "running trials"],
        rows,
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--vertices", type=int, default=1_000_000)
    parser.add_argument("--trials", type=int, default=400_000, help="of the long run")
    parser.add_argument("--only", choices=["peers", "cores"])
    options = parser.parse_args()
    folder = DATA / f"pa-{options.vertices}"
    if not folder.exists():
        measure([*GRAPHGEN, "generate", "pa", folder, "--vertices", options.vertices])
    if options.only != "cores":
        against_networkx(folder)
    if options.only != "peers":
        on_two_cores(folder, options.trials)


if __name__ == "__main__":
    main()
