"""The model by which `--layout auto` chooses on a cluster: beside measured times, and for larger clusters.

    python scripts/bench/layouts.py [--millions 10]

Each measured time is one solve on the two executors of `cluster.py`, with empty host caches.
"""

from __future__ import annotations

import argparse
import re
import shutil
from dataclasses import replace

from cluster import ONE, Runs, standalone
from harness import show
from inputs import THRESHOLD, opened, rmat

from graphgen.engine.resources import Resources
from graphgen.graph.folder import Graph
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.plan import make_plan
from graphgen.scoring.signals import choose_signals
from jobs import SIXTEEN, scratch

ATTRIBUTES = {1: ONE, 16: SIXTEEN}
CORES = 8  # of an executor, as in the recipes
AMPLE = 1 << 50  # bytes, so that the graph always fits
SPARK_SECONDS = 10  # for starting Spark, which one machine need not


def predicted(graph: Graph, attributes: int, resources: Resources, times: int = 1) -> dict[str, float]:
    """The seconds of each layout, for a graph that is `times` as large."""
    params = ScoreParams.of(attribute=ATTRIBUTES[attributes][1::2], threshold=THRESHOLD, method="exact")
    index = replace(graph.index, shards=graph.index.shards * times)
    reason = make_plan(index, choose_signals(graph, params), params, resources).notes[0]
    found = re.findall(r"([\d,.]+) s (replicated|partitioned)", reason)
    return {layout: float(seconds.replace(",", "")) for seconds, layout in found}


def cores_to_beat(graph: Graph, attributes: int, times: int, machine: int) -> int | str:
    """The fewest cores of a cluster that should solve sooner than one machine does."""
    alone = Resources(machine, machine, AMPLE, local=False)
    starting = predicted(opened(rmat(2000, 8000)), attributes, alone)["replicated"]
    native = predicted(graph, attributes, alone, times)["replicated"] - starting
    for cores in range(CORES, 4096, CORES):
        cluster = Resources(cores, CORES, AMPLE, local=False)
        if SPARK_SECONDS + min(predicted(graph, attributes, cluster, times).values()) < native:
            return cores
    return "never"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--millions", type=int, default=10, help="of vertices, with 4 edges each")
    millions = parser.parse_args().millions
    folder = rmat(millions * 10**6, millions * 4 * 10**6)
    graph = opened(folder)
    rows = []
    with scratch() as work, standalone(work) as master:
        for count, flags in ATTRIBUTES.items():
            for layout, seconds in predicted(graph, count, Resources(2, 1, 7 << 30, local=False)).items():
                for cache in work.glob("*/graphgen-cache-*"):
                    shutil.rmtree(cache)
                took = Runs(work, master, 1).cluster(
                    "out", folder, *flags, "--method", "exact", "--layout", layout
                )
                rows.append([count, layout, seconds, took["starting the workers"] + took["solving"]])
    show(f"Solving {4 * millions}M edges", ["attributes", "layout", "predicted, s", "measured, s"], rows)

    rows = [
        [
            f"{4 * millions * times:,}M",
            count,
            *(cores_to_beat(graph, count, times, cores) for cores in (2, 8, 64)),
        ]
        for times in (1, 5, 25)
        for count in ATTRIBUTES
    ]
    headers = ["edges", "attributes", "a machine of 2 cores", "of 8", "of 64"]
    show("Cores from which a cluster should be sooner", headers, rows)
