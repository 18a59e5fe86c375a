"""What leads with reasons add to a run, and pagerank against igraph: 2M vertices, 8M edges, 16 attributes.

    python scripts/bench/leads.py [leads] [pagerank] [partitioned] [spark] [--preset graph500] [--scale 1]

Times are of whole commands, each with an empty host cache. igraph solves all 16, once, with runs of
graphgen before and after it.
"""

from __future__ import annotations

import argparse
import json
import statistics
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import peers
from harness import GB, Measured, measure, show
from inputs import rmat

from jobs import PARTITIONED, SPARK, graphgen, score, scratch

NAMES = sorted(f"a{number}" for number in range(50))[:16]  # those that the peer takes
SIXTEEN = [word for name in NAMES for word in ("--attribute", name)]
LEADS = ["--leads", 100]
PAGERANK = ["--measure", "pagerank"]
_CHECKED_LEADS = 16


def median(runs: list[Measured]) -> float:
    return statistics.median(run.seconds for run in runs)


def with_true_contributions(graph: Path, result: Path) -> pd.DataFrame:
    """The reasons of some leads, with the `true` contributions, which SciPy finds by a solve for each."""
    edges, reasons = pd.read_parquet(graph / "edges"), pd.read_parquet(result / "reasons")
    count = json.loads((graph / "manifest.json").read_text())["counts"]["vertices"]
    walk = peers.damped_walk(peers.symmetric(edges.src.to_numpy(), edges.dst.to_numpy(), count)).T.tocsr()
    leads = reasons.id.drop_duplicates().sample(_CHECKED_LEADS, random_state=0).to_numpy()
    visits = np.zeros((count, len(leads)), np.float32)
    for _ in range(80):
        visits = walk @ visits
        visits[leads, np.arange(len(leads))] += peers.RESTART
    rows = reasons[reasons.id.isin(leads)]
    rows = rows.assign(true=visits[rows.source, pd.Index(leads).get_indexer(rows.id)])
    return rows.merge(pd.read_parquet(result / "leads")[["attribute", "id", "score"]])


def leads(graph: Path, repeats: int, *how: str) -> None:
    """The two runs of a pair follow each other, so that both meet the same noise."""
    with scratch() as work:
        score(work / "out", graph, *SIXTEEN, *how, *LEADS)  # which compiles
        pairs = [
            [score(work / "out", graph, *SIXTEEN, *how, *flags) for flags in ([], LEADS)]
            for _ in range(repeats)
        ]
        checked = with_true_contributions(graph, work / "out")
    shares = checked.contribution / checked.true
    assert json.loads(pairs[-1][1].stdout)["counts"]["leads"] == 1600 and shares.max() < 1.001
    added = [100 * (more.seconds / plain.seconds - 1) for plain, more in pairs]
    plain, more = (list(runs) for runs in zip(*pairs, strict=True))
    show(
        " ".join(["100 leads with 5 reasons, for each of 16 attributes", *how]),
        ["seconds without", "seconds with", "% added: median", "least", "most", "peak GB without", "with"],
        [
            [
                median(plain),
                median(more),
                statistics.median(added),
                min(added),
                max(added),
                plain[-1].total / GB,
                more[-1].total / GB,
            ]
        ],
    )
    first, missed = shares[checked["rank"] == 1], (checked.true - checked.contribution) / checked.score
    print(
        f"\nOf {len(shares)} contributions, the median has {shares.median():.1%} of the true one, and the "
        f"worst {shares.min():.1%}. Of first reasons, the median has {first.median():.1%}. "
        f"None misses more than {missed.max():.1%} of its score."
    )


def pagerank(graph: Path, repeats: int) -> None:
    with scratch() as work:

        def ours() -> Measured:
            return graphgen(work / "ours", "score", graph, *SIXTEEN, *PAGERANK)

        ours()
        runs = [ours() for _ in range(repeats // 2)]
        peer = measure([sys.executable, peers.__file__, "igraph-pagerank", graph, work / "peer.parquet", 16])
        runs += [ours() for _ in range(repeats - len(runs))]
        found, theirs = pd.read_parquet(work / "ours/icebergs"), pd.read_parquet(work / "peer.parquet")
    both = found.merge(theirs, on=["attribute", "id"], suffixes=("", "_peer"))
    assert len(both) >= 0.99 * len(found) and both.score_peer.between(both.lower, both.upper).all()
    # A vertex that only one of the two has must tie with the last that the other has.
    lone = found[
        ~found.set_index(["attribute", "id"]).index.isin(theirs.set_index(["attribute", "id"]).index)
    ]
    assert np.allclose(lone.score, theirs.groupby("attribute").score.min()[lone.attribute], rtol=1e-5, atol=0)
    solving = statistics.median(json.loads(run.stdout)["timings"]["solving"] for run in runs)
    peer_solving = json.loads(peer.stdout)["solve"]
    show(
        "pagerank, the best 100 of each of 16 attributes",
        ["", "graphgen, seconds", "igraph", "times as fast", "peak GB", "igraph's"],
        [
            [
                "whole command",
                median(runs),
                peer.seconds,
                peer.seconds / median(runs),
                runs[-1].total / GB,
                peer.total / GB,
            ],
            ["solving", solving, peer_solving, peer_solving / solving, "", ""],
        ],
    )
    print(f"\nThe largest relative difference is {abs(both.score / both.score_peer - 1).max():.1g}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["leads", "pagerank", "partitioned", "spark"])
    parser.add_argument("--preset", default="gtgraph")
    parser.add_argument("--scale", type=float, default=1.0)
    parser.add_argument("--repeats", type=int, default=7)
    given = parser.parse_args()
    graph = rmat(int(2e6 * given.scale), int(8e6 * given.scale), given.preset)
    parts = {
        "leads": lambda: leads(graph, given.repeats),
        "pagerank": lambda: pagerank(graph, given.repeats),
        "partitioned": lambda: leads(graph, 3, *PARTITIONED),
        "spark": lambda: leads(graph, 3, *SPARK),
    }
    for part in given.parts:
        parts[part]()


if __name__ == "__main__":
    main()
