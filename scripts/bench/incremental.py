"""A pipeline's date from the state of the one before, against the same date from scratch.

    python scripts/bench/incremental.py [flags] [window] [typed-flags] [typed-window] [--repeats 5]

2M vertices, 8M edges and 16 attributes, with 100 leads each. `flags` changes 20 flags on the same edges.
`window` moves a window of 30 Parquet files on by a day, and changes 20 flags too. The `typed` ones have text
ids. Times are of whole commands, with an empty host cache. A run from scratch has an empty root, and the
faster of its two forms is the one compared with.
"""

from __future__ import annotations

import argparse
import json
import os
import shutil
import statistics
import time
from collections import defaultdict
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from harness import GB, GRAPHGEN, Measured, measure, show
from inputs import THRESHOLD, rmat

from jobs import scratch

BEFORE, DAY = date(2026, 3, 30), date(2026, 3, 31)
INPUTS = {"flags": 'edges = "edges.parquet"', "window": 'edges = "days/{date-29..date}.parquet"'}
INPUTS |= {
    f"typed-{name}": f'{keys}\nsrc_type = "account"\ndst_type = "account"' for name, keys in INPUTS.items()
}


def deliver(graph: Path, work: Path) -> None:
    """Each edge falls on one of 31 days. Ten flags are added, and ten removed."""
    edges = pd.read_parquet(graph / "edges").sample(frac=1, random_state=0)
    (work / "days").mkdir()
    for age in range(31):
        edges[age::31].to_parquet(work / f"days/{DAY - timedelta(age)}.parquet", index=False)
    edges[: len(edges) * 30 // 31].to_parquet(work / "edges.parquet", index=False)
    flags = pd.read_parquet(graph / "attributes")[["id", "attribute"]]
    flags = flags[flags.attribute.isin(sorted(set(flags.attribute))[:16]) & flags.id.isin(edges.src)]
    flags = flags.sample(frac=1, random_state=0)
    flags[10:].to_parquet(work / f"{BEFORE}.parquet", index=False)
    flags[:-10].to_parquet(work / f"{DAY}.parquet", index=False)
    time.sleep(6)  # as yesterday's files have


def run(work: Path, part: str, root: str, day: date, **output: bool) -> Measured:
    settings = "".join(f"\n{key} = {json.dumps(value)}" for key, value in output.items())
    (work / "job.toml").write_text(
        f'[input]\n{INPUTS[part]}\nattributes = "{{date}}.parquet"\n'
        f'[score]\nthreshold = {THRESHOLD}\nleads = 100\n[output]\nroot = "{root}"{settings}\n'
    )
    shutil.rmtree(work / "empty", ignore_errors=True)
    os.sync()  # so that no run pays for writing what the last one left
    command = [*GRAPHGEN, "run", work / "job.toml", "--date", day, "--json"]
    return measure(command, {"GRAPHGEN_CACHE_DIR": str(work / "empty")})


def manifest(measured: Measured) -> dict:
    return json.loads(measured.stdout)["dates"][0]["manifest"]


def check_same(one: Path, other: Path) -> float:
    """Returns the largest difference between two results' scores."""
    tables = [pd.read_parquet(each / f"date={DAY}/icebergs") for each in (one, other)]
    both = tables[0].merge(tables[1], "outer", ["attribute", "id"], suffixes=("", "_other"))
    lone = both[both.score.isna() | both.score_other.isna()]
    assert (lone.score.fillna(lone.score_other) < THRESHOLD + 1e-4).all() and len(lone) < 0.01 * len(both)
    both = both.dropna()
    assert ((both.lower <= both.upper_other) & (both.lower_other <= both.upper)).all()
    return float(np.abs(both.score - both.score_other).max())


def compare(work: Path, part: str, repeats: int) -> None:
    def fresh(root: str, **output: bool) -> Measured:
        shutil.rmtree(work / root, ignore_errors=True)
        return run(work, part, root, DAY, **output)

    def following(root: str, **output: bool) -> Measured:
        before = work / f"{root}-{part}"
        if not before.exists():
            run(work, part, before.name, BEFORE, **output)
        shutil.rmtree(work / root, ignore_errors=True)
        shutil.copytree(before, work / root, copy_function=os.link)
        return run(work, part, root, DAY, **output)

    following("next")  # which compiles
    runs = defaultdict(list)
    for _ in range(repeats):
        runs["from scratch"].append(fresh("scratch", incremental=False))
        runs["from scratch, keeping state"].append(fresh("first"))
        runs["incremental"].append(following("next"))
        runs["incremental, without changes"].append(following("bare", changes=False))
        runs["up to date"].append(run(work, part, "next", DAY))
    difference = check_same(work / "scratch", work / "next")
    seconds = {name: statistics.median(each.seconds for each in some) for name, some in runs.items()}
    whole = min(seconds["from scratch"], seconds["from scratch, keeping state"])
    phases = ("reading the input", "building the graph", "solving", "comparing with the previous date")
    rows = [
        [
            name,
            seconds[name],
            whole / seconds[name],
            *(
                statistics.median(manifest(each)["timings"].get(phase, 0.0) for each in some)
                for phase in phases
            ),
            manifest(some[-1])["counts"]["sweeps"],
            some[-1].total / GB,
        ]
        for name, some in runs.items()
        if name != "up to date"
    ]
    show(
        part,
        ["", "seconds", "times as fast", "reading", "building", "solving", "comparing", "sweeps", "peak GB"],
        rows,
    )
    pairs = zip(runs["incremental"], runs["incremental, without changes"], strict=True)
    added = [100 * (more.seconds / plain.seconds - 1) for more, plain in pairs]
    state = manifest(runs["incremental"][-1])["pipeline"]["state_bytes"]
    print(
        f"\n`changes` adds {statistics.median(added):.0f}% ({min(added):.0f} to {max(added):.0f}). "
        f"A date that is up to date takes {seconds['up to date']:.2f} s. "
        f"Scores differ by at most {difference:.1g}. "
        f"State, in MB: {', '.join(f'{name} {size / 1e6:.0f}' for name, size in state.items())}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(INPUTS))
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("--repeats", type=int, default=5)
    given = parser.parse_args()
    graph = rmat(int(2e6 * given.scale), int(8e6 * given.scale) * 31 // 30)
    with scratch() as work:
        deliver(graph, work)
        for part in given.parts:
            compare(work, part, given.repeats)


if __name__ == "__main__":
    main()
