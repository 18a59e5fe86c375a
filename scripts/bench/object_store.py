"""A partitioned score from S3 and back to it, with 20 ms added to every request, against local disk.

    python scripts/bench/object_store.py [--rounds 3] [--engine native] [--attributes 16]

The S3 server (moto) runs on loopback and shares the cores. Every run starts with an empty host cache.
"""

from __future__ import annotations

import argparse
import json
import os
import statistics
import sys
import tempfile
from pathlib import Path

from harness import DATA, GRAPHGEN, measure, show
from inputs import THRESHOLD, rmat

sys.path.append(str(Path(__file__).parents[2]))
from tests.s3 import copy_folder, s3_server
from tests.support import assert_same_tables

DELAY_SECONDS = 0.02


def score(graph: object, out: object, engine: str, attributes: int) -> float:
    flags = ["--layout", "partitioned", "--threshold", THRESHOLD, "--engine", engine, "--overwrite", "--json"]
    flags += [word for number in range(attributes) for word in ("--attribute", f"a{number}")]
    with tempfile.TemporaryDirectory(dir=DATA) as cache:
        run = measure([*GRAPHGEN, "score", graph, out, *flags], {"GRAPHGEN_CACHE_DIR": cache})
    print(f"{run.seconds:.1f} s to {out}:", json.loads(run.stdout)["timings"], file=sys.stderr)
    return run.seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--engine", action="append", choices=["native", "spark"])
    parser.add_argument("--attributes", action="append", type=int)
    given, graph, rows = parser.parse_args(), rmat(2_000_000, 8_000_000), []
    with tempfile.TemporaryDirectory(dir=DATA) as folder, s3_server(Path(folder)) as s3:
        os.environ.update(s3.variables)
        lake, local = s3.new_bucket(), Path(folder, "out")
        copy_folder(graph, lake / "graph")
        s3.behave(delay=DELAY_SECONDS)
        for engine in given.engine or ["native", "spark"]:
            for attributes in given.attributes or [16, 1]:
                on_disk, on_s3 = [], []
                for _ in range(given.rounds):
                    on_disk.append(score(graph, local, engine, attributes))
                    s3.requests()
                    on_s3.append(score(lake / "graph", lake / "out", engine, attributes))
                    requests = len(s3.requests())
                assert_same_tables(local, lake / "out")
                disk, remote = statistics.median(on_disk), statistics.median(on_s3)
                rows.append([engine, attributes, disk, remote, remote / disk, requests])
    headers = ["engine", "attributes", "local disk, s", "S3, s", "times as long", "requests"]
    show(f"8M edges, partitioned, medians of {given.rounds}", headers, rows)


if __name__ == "__main__":
    main()
