"""Via, evidence, cases, cycles and looking up a lead, for 100 leads on 2M vertices and 8M timed edges.

    python scripts/bench/cases.py [explaining] [cycles] [--preset graph500] [--scale 1]

Each edge is one transfer, in a random direction, at a random time in a year, with an amount and an id. Times
of whole commands are with an empty host cache, and are the medians of runs in turn.
"""

from __future__ import annotations

import argparse
import json
import sys
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
import pyarrow as pa
from harness import GB, GRAPHGEN, best_of, measure, show
from inputs import opened

from graphgen.engine.native import NativeEngine
from graphgen.graph.timeline import with_timeline
from graphgen.kernels.csr import Csr, frozen
from graphgen.kernels.scoring.cycles import CycleLimits, TimedRows, best_cycles
from graphgen.storage.locations import Location
from jobs import HERE, graphgen, in_turn, run_parts, score, sized

LEADS = ["--leads", 100]
BARE = ["--via", 0, "--max-evidence", 0]
DAYS = 30
LISTED = 100  # of a lead's cycles, by default. DuckDB finds all, and does not rank them


def imported(given: argparse.Namespace, work: Path) -> Path:
    """The graph with its evidence. It shows what importing the transfers takes."""
    graph = work / "graph"
    source = sized(given, 2)
    random = np.random.default_rng(0)
    ends = pd.read_parquet(source / "edges").to_numpy()
    src, dst = random.permuted(ends[random.permutation(len(ends))], axis=1).T
    times = np.datetime64("2026-01-01", "us") + np.sort(random.integers(365 * 86_400, size=len(src))) * 10**6
    amounts = random.lognormal(4, 1, len(src)).round(2)
    rows = pd.DataFrame(
        {"src": src, "dst": dst, "time": times, "amount": amounts, "transfer": range(len(src))}
    )
    rows.to_parquet(work / "transfers.parquet", index=False)
    pd.read_parquet(source / "attributes").query("attribute == 'a0'").to_parquet(
        work / "a0.parquet", index=False
    )
    read = partial(graphgen, graph, "import", work / "transfers.parquet", "--attributes", work / "a0.parquet")
    kept = ["--time", "time", "--evidence", "amount", "--evidence", "transfer"]
    read(*kept)  # which compiles
    runs = in_turn({"edges alone": read, "with times and evidence": partial(read, *kept)})
    table = [[name, run.seconds, run.total / GB] for name, run in runs.items()]
    show(f"Importing {len(rows):,} transfers", ["import", "seconds", "peak GB"], table)
    return graph


def explaining(given: argparse.Namespace, work: Path) -> None:
    """What via, evidence and cases add to a run, and looking up a stored lead against `info`."""
    graph = imported(given, work)
    rows = []
    for name in ("iceberg", "pagerank"):
        run = partial(score, work / name, graph, *LEADS, "--measure", name)
        run("--cases")  # which compiles
        runs = in_turn({"bare": partial(run, *BARE), "whole": partial(run, "--cases")}, 7)
        rows.append(
            [name, runs["bare"].seconds, runs["whole"].seconds, runs["whole"].seconds / runs["bare"].seconds]
        )
    show("Index built", ["measure", "leads and reasons", "with via, evidence and cases", "ratio"], rows)

    lead = pd.read_parquet(work / "pagerank/leads").id[0]
    commands = {"info": ["info", graph], "explain": ["explain", work / "pagerank", "--vertex", lead]}
    runs = in_turn({name: partial(measure, [*GRAPHGEN, *words]) for name, words in commands.items()}, 7)
    rows = [[name, run.seconds, run.seconds / runs["info"].seconds] for name, run in runs.items()]
    show("Looking up a stored lead", ["command", "seconds", "times info"], rows)


def cycles(given: argparse.Namespace, work: Path) -> None:
    """Against DuckDB's query: from files, with loading and checking all, and with both sides in memory."""
    graph = imported(given, work)
    out = work / "cycles"
    rows = []
    for name in ("iceberg", "pagerank"):
        flags = ["--measure", name, "--cycles", 4, "--within", f"{DAYS}d"]
        ours = []
        theirs = []
        for _ in range(5):
            score(out, graph, *LEADS, *BARE, *flags)
            timings = json.loads((out / "manifest.json").read_text())["timings"]
            ours.append(timings["opening the timeline"] + timings["finding cycles"])
            inputs = [
                work / "transfers.parquet",
                next((out / "leads").iterdir()),
                DAYS,
                work / "rings.parquet",
            ]
            theirs.append(
                list(map(float, measure([sys.executable, HERE / "cycles_peer.py", *inputs]).stdout.split()))
            )
        counts = check_agreement(out, work / "rings.parquet")
        from_files, in_memory = np.median(theirs, axis=0).tolist()
        rows.append([name, f"{counts.sum():,}", "files", median(ours), from_files, from_files / median(ours)])
        if (counts <= LISTED).all():  # or else the kernel would need the scores
            alone = search_alone(graph, out)
            rows.append(["", "", "memory", alone, in_memory, in_memory / alone])
    headers = ["leads by", "cycles", "from", "graphgen", "DuckDB", "times as fast"]
    show(f"Cycles of up to 4 steps within {DAYS} days", headers, rows)


def search_alone(folder: Path, result: Path) -> float:
    """The seconds of the kernel on one thread, once the timeline is mapped."""
    graph = with_timeline(NativeEngine(), opened(folder), Location.of(result / "scratch"))
    rows = TimedRows(*(Csr(**side.arrays(0, "adjacency")) for side in graph.timeline))
    leads = frozen(graph.index.numbers(pa.array(pd.read_parquet(result / "leads").id)))
    limits = CycleLimits(4, DAYS * 86_400e6, 1 << 40, 1 << 62, LISTED)
    return best_of(5, partial(best_cycles, rows, frozen(np.empty(0)), np.array([-np.inf]), leads, limits))[0]


def check_agreement(ours: Path, theirs: Path) -> pd.Series:
    """Check that a lead has all of DuckDB's cycles, or as many as it may. Returns DuckDB's count for each."""
    listed = pd.read_parquet(ours / "cycles")[["id", "path"]].to_numpy()
    rings = {tuple(np.roll(path, -list(path).index(lead))) for lead, path in listed}
    every = pd.read_parquet(theirs)
    counts = every.lead.value_counts()
    assert rings <= set(map(tuple, every.ring)) and len(rings) == counts.clip(upper=LISTED).sum()
    assert "cut short" not in set(pd.read_parquet(ours / "leads").cycle_search)
    return counts


if __name__ == "__main__":
    run_parts(__doc__, [explaining, cycles])
