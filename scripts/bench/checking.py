"""What checking stored files adds to a whole job: 50 attributes on 10M vertices and 40M edges.

    python scripts/bench/checking.py [--scale 1] [--engine native] [--engine spark] [--against CHECKOUT]

A few percent are less than two runs differ by. So after each run this times, on one core, all that any one
process can have had to check: the host cache, the graph and the result. Processes check at the same time, so
that bounds what the job lost. --against also runs an earlier checkout, in turn with this one.
"""

from __future__ import annotations

import argparse
import shutil
import time
from functools import partial
from pathlib import Path

from harness import GB, GRAPHGEN, Measured, measure, show
from inputs import THRESHOLD, rmat

from graphgen.storage.checksums import measured
from graphgen.storage.locations import Location
from jobs import in_turn, scratch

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


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--scale", type=float, default=1, help="a factor on the graph's size")
    parser.add_argument("--engine", action="append", choices=["native", "spark"])
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    given = parser.parse_args()
    vertices = int(10**7 * given.scale)
    graph = rmat(vertices, 4 * vertices)
    checkouts = [ROOT, *([given.against.resolve()] if given.against else [])]
    rows = []
    for engine in given.engine or ["native", "spark"]:
        with scratch() as work:
            for is_warm in (False, True):
                runs = in_turn(
                    {str(each): partial(score, work, graph, engine, each, is_warm) for each in checkouts}
                )
                job, *earlier = (run.seconds for run in runs.values())
                seconds, size = checking(work / "cache-True", graph / "index", work / "out-True")
                share = f"{seconds / (job - seconds):.1%}"
                rows.append(
                    [engine, "warm" if is_warm else "empty", job, size / GB, seconds, share, *earlier]
                )
    headers = ["engine", "host cache", "job, s", "checked, GB", "checking, s", "adds at most"]
    show(f"Checking, {graph.name}", headers + ["earlier checkout, s"] * bool(given.against), rows)
