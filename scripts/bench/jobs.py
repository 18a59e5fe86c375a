"""Whole commands against their peers: starting up, the index and the output are all in the time.

    python scripts/bench/jobs.py [PART]... [--preset graph500] [--scale 1] [--full]

Every run of graphgen starts with an empty host cache. A peer that would take too long solves some of
the attributes, and its solving time is scaled to all; --full has it solve them all.
"""

from __future__ import annotations

import argparse
import json
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
import peers
import pyarrow.dataset as ds
import spark_peers
from harness import DATA, GB, GRAPHGEN, Measured, measure, show
from inputs import EPSILON, THRESHOLD, rmat

Name = TypeVar("Name")
HERE = Path(__file__).parent
BACKWARD = ["--attribute", "a0", "--method", "backward", "--walks", spark_peers.WALKS]
PARTITIONED = ["--layout", "partitioned"]
SIXTEEN = [word for number in range(16) for word in ("--attribute", f"a{number}")]
SPARK = ["--engine", "spark"]
THROUGH_THE_SHUFFLE = {"PYSPARK_SUBMIT_ARGS": "--conf spark.graphgen.exchange=shuffle pyspark-shell"}


@contextmanager
def scratch() -> Iterator[Path]:
    DATA.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=DATA) as folder:
        yield Path(folder)


def graphgen(out: Path, *arguments: object, env: dict[str, str] | None = None) -> Measured:
    """Runs `graphgen COMMAND INPUT out ...`, and prints where its time went."""
    cache = out.with_name("cache")
    run = measure(
        [*GRAPHGEN, *arguments[:2], out, *arguments[2:], "--overwrite", "--json"],
        {"GRAPHGEN_CACHE_DIR": str(cache), **(env or {})},
    )
    shutil.rmtree(cache, ignore_errors=True)
    print(f"{run.seconds:.1f} s:", json.loads(run.stdout)["timings"], file=sys.stderr)
    return run


def score(
    out: Path, graph: Path, *flags: object, indexed: bool = True, env: dict[str, str] | None = None
) -> Measured:
    given = [graph] if indexed else [graph / "edges", "--attributes", graph / "attributes"]
    return graphgen(out, "score", *given, "--threshold", THRESHOLD, *flags, env=env)


def in_turn(commands: dict[Name, Callable[[], Measured]], runs: int = 3) -> dict[Name, Measured]:
    """The median of an odd number of runs of each."""
    rounds = [{name: command() for name, command in commands.items()} for _ in range(runs)]
    print({name: [round(each[name].seconds, 1) for each in rounds] for name in commands}, file=sys.stderr)
    return {
        name: sorted((each[name] for each in rounds), key=lambda run: run.seconds)[runs // 2]
        for name in commands
    }


def spark_peer(name: str, graph: Path, out: Path) -> Measured:
    run = measure([sys.executable, HERE / "spark_peers.py", name, graph, out])
    run.seconds += json.loads(run.stdout.splitlines()[-1])["add"]
    print(f"{run.seconds:.1f} s: {name}", file=sys.stderr)
    return run


def show_against(title: str, runs: list[tuple[str, Measured]]) -> None:
    """The last run is the peer's."""
    _, peer = runs[-1]
    rows = [[name, run.seconds, peer.seconds / run.seconds, run.total / GB] for name, run in runs]
    show(title, ["job", "seconds", "times as fast as the peer", "peak GB"], rows)


def check_agreement(
    ours: pd.DataFrame, theirs: pd.DataFrame, error: float = 2 * EPSILON, threshold: float = THRESHOLD
) -> None:
    """The same scores, and the same vertices but for those that the error can carry across the threshold."""
    keys = [name for name in ("attribute", "id") if name in theirs]
    if "attribute" in keys:
        ours = ours[ours.attribute.isin(theirs.attribute.unique())]
    both = ours.merge(theirs, how="outer", on=keys)
    assert len(theirs) and np.nanmax(np.abs(both.score_x - both.score_y)) <= error
    lone = both[both.score_x.isna() | both.score_y.isna()]
    assert (lone.score_x.fillna(lone.score_y) <= threshold + error).all()


def each_way(work: Path, graph: Path, *flags: object, indexed: bool) -> list[tuple[str, Measured]]:
    """Natively into `ours`, on Spark, and on Spark in 4 shards with its shuffle into `parts`."""
    in_shards = [*flags, *SPARK, *PARTITIONED, "--shards", 4]
    runs = [
        ("native", score(work / "ours", graph, *flags, indexed=indexed)),
        ("Spark", score(work / "spark", graph, *flags, *SPARK, indexed=indexed)),
        (
            "Spark, partitioned",
            score(work / "parts", graph, *in_shards, indexed=indexed, env=THROUGH_THE_SHUFFLE),
        ),
    ]
    assert icebergs(work / "ours").equals(icebergs(work / "spark"))
    return runs


def icebergs(out: Path) -> pd.DataFrame:
    rows = pd.read_parquet(out / "icebergs", columns=["attribute", "id", "score"])
    return rows.sort_values(["attribute", "id"], ignore_index=True)


def fastest(given: argparse.Namespace, work: Path) -> None:
    """Against GraphBLAS, run whole and in turn with graphgen: the median of three runs."""
    for millions, attributes, flags in ((2, 16, SIXTEEN), (10, 50, [])):
        graph, names = sized(given, millions), [f"a{number}" for number in range(attributes)]
        peer = [sys.executable, HERE / "peers.py", "graphblas", graph, work / "theirs", ",".join(names)]
        runs = in_turn(
            {
                "native": partial(score, work / "ours", graph, *flags, indexed=False),
                "Spark": partial(score, work / "spark", graph, *flags, *SPARK, indexed=False),
                "GraphBLAS": partial(measure, peer),
            }
        )
        assert icebergs(work / "ours").equals(icebergs(work / "spark"))
        check_agreement(icebergs(work / "ours"), pd.read_parquet(work / "theirs"))
        show_against(f"{attributes} attributes, {graph.name}, whole job", list(runs.items()))


def many(given: argparse.Namespace, work: Path) -> None:
    """50 attributes on 10M vertices, against single-machine scripts."""
    graph = sized(given, 10)
    whole, indexed = score(work / "ours", graph, indexed=False), score(work / "ours", graph)
    table = [["graphgen, whole job", whole.seconds, 1.0, "", whole.total / GB]]
    table.append(["graphgen, index built", indexed.seconds, "", 1.0, indexed.total / GB])
    on_spark = score(work / "spark", graph, *SPARK, indexed=False)
    assert icebergs(work / "ours").equals(icebergs(work / "spark"))
    ratio = on_spark.seconds / whole.seconds
    table.append(["graphgen on Spark, whole job", on_spark.seconds, ratio, "", on_spark.total / GB])
    for peer, part in (("scipy", 16), ("scipy-chebyshev", 16), ("igraph", 1), ("scikit-network", 1)):
        if peer not in given.skip:
            solved = 50 if given.full else part
            run = measure([sys.executable, HERE / "peers.py", peer, graph, work / "theirs", solved])
            check_agreement(icebergs(work / "ours"), pd.read_parquet(work / "theirs"))
            seconds = run.seconds + json.loads(run.stdout)["solve"] * (50 / solved - 1)
            name = peer if given.full else f"{peer} (extrapolated from {solved})"
            table.append([name, seconds, seconds / whole.seconds, seconds / indexed.seconds, run.total / GB])
    show(
        f"50 attributes, {graph.name}",
        ["job", "seconds", "times whole job", "times index built", "peak GB"],
        table,
    )


def pregel(given: argparse.Namespace, work: Path) -> None:
    """One attribute on 2M vertices, against GraphFrames."""
    graph = sized(given, 2)
    runs = each_way(work, graph, "--attribute", "a0", indexed=False)
    check_agreement(icebergs(work / "ours"), icebergs(work / "parts"))
    theirs = spark_peer("pregel", graph, work / "theirs")

    # Pregel stops early, so it is checked against as many steps of a recurrence whose limit is ours.
    edges = pd.read_parquet(graph / "edges")
    count = ds.dataset(graph / "vertices").count_rows()
    walk = peers.damped_walk(peers.symmetric(edges.src.to_numpy(), edges.dst.to_numpy(), count))
    source = np.zeros(count, np.float32)
    source[pd.read_parquet(graph / "attributes").query("attribute == 'a0'").id] = peers.RESTART
    scores = source
    for step in range(1, spark_peers.ITERATIONS + 1):
        scores = source + walk @ scores
        if step == spark_peers.MEASURED_ITERATIONS:
            check_agreement(over_threshold(scores), pd.read_parquet(work / "theirs"))
    scores[np.diff(walk.indptr) == 0] /= peers.RESTART
    check_agreement(icebergs(work / "ours"), over_threshold(scores))
    show_against(
        f"1 attribute, {graph.name}, whole job", [*runs, ("GraphFrames Pregel (extrapolated)", theirs)]
    )


def over_threshold(scores: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"id": np.flatnonzero(scores >= THRESHOLD), "score": scores[scores >= THRESHOLD]})


def backward(given: argparse.Namespace, work: Path) -> None:
    """Backward walks on 2M vertices, against a join for each step."""
    graph = sized(given, 2)
    runs = each_way(work, graph, *BACKWARD, indexed=True)
    theirs = spark_peer("join-walker", graph, work / "theirs")
    found, other = icebergs(work / "ours"), pd.read_parquet(work / "theirs")
    assert found.equals(icebergs(work / "parts"))
    # Two samples of one estimator.
    assert (
        abs(len(found) - len(other)) <= 5 * np.sqrt(2 * len(found))
        and abs(found.score.mean() - other.score.mean()) < 0.01
    )
    show_against(f"backward, 250 walks, {graph.name}, index built", [*runs, ("DataFrame joins", theirs)])
    show_costs([("backward", graph, runs[-1][1], [*BACKWARD, *SPARK, *PARTITIONED, "--shards", 4])], work)


def index(given: argparse.Namespace, work: Path) -> None:
    """Import and index of 2M vertices, against rows."""
    graph = sized(given, 2)
    ours = graphgen(work / "ours", "import", graph / "edges")
    on_spark = graphgen(work / "spark", "import", graph / "edges", *SPARK)
    theirs = spark_peer("row-index", graph, work / "theirs")
    counts = json.loads(ours.stdout)["counts"]
    assert [ds.dataset(work / "theirs" / name).count_rows() for name in ("vertices", "edges")] == [
        counts["vertices"],
        2 * counts["edges"],
    ]
    runs = [("native", ours), ("Spark", on_spark), ("distinct, joins and sort", theirs)]
    show_against(f"Import and index, {graph.name}", runs)


def memory(given: argparse.Namespace, work: Path) -> None:
    """Peak memory of the two layouts on Spark, from Parquet edges, for 16 attributes."""
    large, table, costs = sized(given, 10), [], []
    for graph, layout in ((sized(given, 1), "partitioned"), (large, "replicated"), (large, "partitioned")):
        flags = [*SIXTEEN, *SPARK, "--layout", layout]
        run = score(work / layout, graph, *flags, indexed=False)
        table.append(
            [graph.name, layout, run.seconds, *(run.peaks[role] / GB for role in ("worker", "driver", "jvm"))]
        )
        costs.append((f"exact, {layout}", graph, run, flags))
    check_agreement(icebergs(work / "replicated"), icebergs(work / "partitioned"))
    show(
        "16 attributes, whole job", ["graph", "layout", "seconds", "worker GB", "driver GB", "JVM GB"], table
    )
    show_costs(costs, work)


def show_costs(runs: list[tuple[str, Path, Measured, list[object]]], work: Path) -> None:
    """The cost model of --dry-run beside what was measured."""
    table = []
    for name, graph, run, flags in runs:
        plan = json.loads(
            measure([*GRAPHGEN, "score", graph, work / "dry", *flags, "--dry-run", "--json"]).stdout
        )
        counts, workers = json.loads(run.stdout)["counts"], run.total - run.peaks["jvm"] - run.peaks["driver"]
        table.append(
            [
                *(name, graph.name, plan["shards"]),
                f"{plan['supersteps']} / {counts.get('supersteps', 0)}",
                f"{plan['shuffled_bytes'] / GB:.3g} / {counts.get('exchanged_bytes', 0) / GB:.3g}",
                f"{plan['memory_per_executor'] / GB:.2g} / {workers / GB:.2g}",
            ]
        )
    show("Model / measured", ["run", "graph", "shards", "supersteps", "exchanged GB", "workers' GB"], table)


def bounded(given: argparse.Namespace, work: Path) -> None:
    """The native engine's peak memory for 16 attributes, as GRAPHGEN_MEMORY_GB shrinks."""
    graph, table = sized(given, 10), []
    for allowed in ("", "1"):
        run = score(
            work / f"in-{allowed}", graph, *SIXTEEN, indexed=False, env={"GRAPHGEN_MEMORY_GB": allowed}
        )
        table.append([allowed or "not set", json.loads(run.stdout)["layout"], run.seconds, run.total / GB])
    check_agreement(icebergs(work / "in-"), icebergs(work / "in-1"))
    show(f"16 attributes, {graph.name}, whole job", ["GB allowed", "layout", "seconds", "peak GB"], table)


def sized(given: argparse.Namespace, millions: int) -> Path:
    vertices = int(millions * 1e6 * given.scale)
    return rmat(vertices, 4 * vertices, given.preset)


def run_parts(description: str, every: list[Callable[[argparse.Namespace, Path], None]]) -> None:
    """Those that the command line names, or all."""
    parts = {part.__name__: part for part in every}
    listed = "\n".join(f"  {name:16} {part.__doc__}" for name, part in parts.items())
    parser = argparse.ArgumentParser(
        description=description, epilog=listed, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--preset", default="gtgraph")
    parser.add_argument("--scale", type=float, default=1, help="a factor on the graphs' sizes")
    parser.add_argument("--full", action="store_true")
    parser.add_argument("--skip", action="append", default=[], metavar="PEER")
    options = parser.parse_args()
    for name in options.parts:
        with scratch() as folder:
            parts[name](options, folder)


if __name__ == "__main__":
    run_parts(__doc__, [fastest, many, pregel, backward, index, memory, bounded])
