"""Features, the measure `learned` and p-values, for one attribute on 2M vertices and 8M edges.

    python scripts/bench/ranking.py [features] [shuffles] [--preset graph500] [--scale 1] [--skip plain]

Times are of whole commands, each with an empty host cache, and are the medians of three runs in turn.
"""

from __future__ import annotations

import argparse
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from harness import GB, GRAPHGEN, measure, show

from jobs import HERE, graphgen, in_turn, run_parts, score, sized

ONE = ["--attribute", "a0"]
SHUFFLES = 160


def features(given: argparse.Namespace, work: Path) -> None:
    """`features` against SciPy, and `learned` against `features`, from Parquet edges."""
    graph = sized(given, 2)
    inputs = [graph / "edges", "--attributes", work / "a0.parquet"]
    pd.read_parquet(graph / "attributes").query("attribute == 'a0'").to_parquet(inputs[-1], index=False)
    commands = {
        "features": partial(graphgen, work / "ours", "features", *inputs),
        "features, index built": partial(graphgen, work / "indexed", "features", graph, *ONE),
        "learned": partial(
            graphgen, work / "learned", "score", *inputs, "--measure", "learned", "--leads", 100
        ),
    }
    for command in commands.values():
        command()  # which compiles
    folds = work / "folds.parquet"
    pd.read_parquet(work / "indexed/features", columns=["id", "fold"]).to_parquet(folds)
    peers = [each for each in ("tuned", "plain") if each not in given.skip]
    for peer in peers:
        script = [
            sys.executable,
            HERE / "features_peer.py",
            peer,
            graph,
            "a0",
            folds,
            work / f"{peer}.parquet",
        ]
        commands[f"SciPy, {peer}"] = partial(measure, script)
    runs = in_turn(commands)
    for peer in peers:
        check_agreement(pd.read_parquet(work / "ours/features"), pd.read_parquet(work / f"{peer}.parquet"))
    rows = [
        [name, run.seconds, run.seconds / runs["features"].seconds, run.total / GB]
        for name, run in runs.items()
    ]
    show(f"One attribute, {graph.name}", ["job", "seconds", "times features", "peak GB"], rows)


def check_agreement(ours: pd.DataFrame, theirs: pd.DataFrame) -> None:
    assert set(ours) == set(theirs) and len(ours) > len(theirs) / 4
    theirs = theirs.set_index("id").loc[ours.id].reset_index()
    for name in ours:
        errors = (
            {"rtol": 2e-3, "atol": 2e-3 / len(ours)} if "pagerank" in name else {"rtol": 1e-5, "atol": 2e-4}
        )
        assert np.allclose(ours[name], theirs[name], **errors), name


def shuffles(given: argparse.Namespace, work: Path) -> None:
    """160 shuffles of one attribute against scoring 160 attributes, and the memory for four times as many."""
    graph = work / "graph"
    planted = ["--attribute-count", SHUFFLES, "--black-fraction", 0.005]
    measure([*GRAPHGEN, "generate", "attributes", graph, "--graph", sized(given, 2), *planted])
    run = partial(score, work / "out", graph)
    run(*ONE, "--p-values", 16, "--null", "degree")  # which compiles
    runs = in_turn(
        {
            f"{SHUFFLES} attributes": run,
            f"{SHUFFLES} shuffles": partial(run, *ONE, "--p-values", SHUFFLES),
            f"{SHUFFLES} shuffles by degree": partial(run, *ONE, "--p-values", SHUFFLES, "--null", "degree"),
        }
    )
    runs[f"{4 * SHUFFLES} shuffles, one run"] = run(*ONE, "--p-values", 4 * SHUFFLES)
    scoring = runs[f"{SHUFFLES} attributes"].seconds
    rows = [[name, each.seconds, each.seconds / scoring, each.total / GB] for name, each in runs.items()]
    show(f"{sized(given, 2).name}, index built", ["job", "seconds", "times the first", "peak GB"], rows)


if __name__ == "__main__":
    run_parts(__doc__, [features, shuffles])
