"""What checking stored files adds to a whole job: 50 attributes on 10M vertices and 40M edges.

    python scripts/bench/checking.py --against CHECKOUT [--rounds 10] [--scale 1] [--engine native]

CHECKOUT is one that checks nothing. A few percent are less than two runs differ by, so the two run in pairs,
and the figure is the median of the pairs' ratios. Beside it is the time that one core takes to hash all that
a run can have had to check: the host cache, the graph's index and the result.
"""

from __future__ import annotations

import argparse
import shutil
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

from harness import GB, GRAPHGEN, Measured, measure, show
from inputs import THRESHOLD, rmat

from graphgen.storage.checksums import measured
from graphgen.storage.locations import Location
from jobs import scratch

ROOT = Path(__file__).resolve().parents[2]


def score(work: Path, graph: Path, engine: str, checkout: Path, is_warm: bool) -> Measured:
    """Score with the code of `checkout`. A warm cache is the one that its last run left."""
    cache = work / f"cache-{checkout == ROOT}"
    if not is_warm:
        shutil.rmtree(cache, ignore_errors=True)
    flags = ["--threshold", THRESHOLD, "--engine", engine, "--overwrite"]
    command = [*GRAPHGEN, "score", graph, work / f"out-{checkout == ROOT}", *flags]
    # Without the last variable, Python would find the package in the working folder first.
    variables = {"GRAPHGEN_CACHE_DIR": str(cache), "PYTHONPATH": str(checkout), "PYTHONSAFEPATH": "1"}
    return measure(command, variables)


def checking(*folders: Path) -> tuple[float, int]:
    """The seconds that it takes to read and hash every file of these folders, and their bytes."""
    files = [Location.of(file) for folder in folders for file in folder.rglob("*") if file.is_file()]
    began = time.perf_counter()
    size = sum(measured(file).size for file in files)
    return time.perf_counter() - began, size


def pairs(run: Callable[[Path], Measured], earlier: Path, rounds: int) -> list[tuple[float, float]]:
    """The seconds of this checkout and of the earlier one. They take turns to go first, after a warm-up."""
    found = []
    for turn in range(1 + rounds):
        order = [ROOT, earlier] if turn % 2 else [earlier, ROOT]
        seconds = {checkout: run(checkout).seconds for checkout in order}
        found.append((seconds[ROOT], seconds[earlier]))
    return found[1:]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", required=True)
    parser.add_argument("--rounds", type=int, default=10)
    parser.add_argument("--scale", type=float, default=1, help="a factor on the graph's size")
    parser.add_argument("--engine", choices=["native", "spark"], default="native")
    given = parser.parse_args()
    vertices = int(10**7 * given.scale)
    graph = rmat(vertices, 4 * vertices)
    rows = []
    with scratch() as work:
        for is_warm in (False, True):
            run = partial(score, work, graph, given.engine, is_warm=is_warm)
            timed = pairs(run, given.against.resolve(), given.rounds)
            ratios = [ours / theirs for ours, theirs in timed]
            seconds, size = checking(work / "cache-True", graph / "index", work / "out-True")
            ratio = f"{median(ratios):.3f} ({min(ratios):.2f} to {max(ratios):.2f})"
            medians = map(median, zip(*timed, strict=True))
            rows.append(["warm" if is_warm else "empty", *medians, ratio, size / GB, seconds])
    headers = ["host cache", "job, s", "earlier checkout, s", "ratio", "checked, GB", "hashing, s"]
    show(f"Checking, {given.engine}, {graph.name}", headers, rows)
