"""A study of 200 graphs of 20,000 vertices, against a Python loop over them, and on two executors.

    python scripts/bench/study.py [loop] [executors] [coverage] [--before CHECKOUT] [--count 200]

`loop` times whole commands. Its peer calls `generate` and `trials` of the checkout --before, or of this one,
for each graph of the study, and must give the study's rows. `executors` times the study's work on a cluster
of one-core executors. A time is the median of three runs, or on the cluster nine, after one that warms up.
`coverage` repeats a small study, and counts how often its intervals hold the means of a very large one.
"""

from __future__ import annotations

import argparse
import json
import statistics
import sys
from functools import partial
from pathlib import Path

import pandas as pd
from cluster import ROOT, standalone, submit, variables
from harness import GB, GRAPHGEN, measure, show

import graphgen
from jobs import in_turn, scratch

STUDIES = {
    "`traverse-to-root` on `pa`, two budgets": (
        {"model": "pa", "links": 2},
        {"algorithm": "traverse-to-root", "trials": 100, "param": {"budget": [6, 12]}},
    ),
    "`high-degree` on `rmat`": (
        {"model": "rmat", "fit": "merge"},
        {"algorithm": "high-degree", "trials": 100},
    ),
    "`dominating-set` on `powerlaw`": ({"model": "powerlaw"}, {"algorithm": "dominating-set", "trials": 20}),
}
LOOP = """
import json, sys, tempfile
import graphgen, pandas as pd

graphs, trials, seeds = json.loads(sys.argv[1])
graphs.pop("fit", None)
rows = []
with tempfile.TemporaryDirectory() as folder:
    for seed in seeds:
        graphgen.generate(**graphs, seed=seed, out=folder + "/graph", overwrite=True, returns="arrow")
        found = graphgen.trials(folder + "/graph", **trials, seed=seed, returns="pandas")
        rows.append(found.assign(graph_seed=seed))
pd.concat(rows).to_parquet(sys.argv[2])
"""
REPEATED = """
import json, sys
import graphgen

def seconds(at, file):
    found = graphgen.study(file, out=f"{sys.argv[1]}-{at}", overwrite=True, returns="arrow")
    return graphgen.manifest(found)["timings"]["trying graphs"]

rounds = [[seconds(*each) for each in enumerate(sys.argv[2:])] for _ in range(10)]
with open(sys.argv[1] + ".json", "w") as file:
    json.dump(rounds, file)
"""


def write_study(file: Path, graphs: dict, trials: dict) -> Path:
    def spelled(value: object) -> str:
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {spelled(each)}" for key, each in value.items()) + "}"
        return json.dumps(value)

    file.write_text(f"graphs = {spelled(graphs)}\ntrials = {spelled(trials)}\n")
    return file


def compared_rows(table: Path) -> pd.DataFrame:
    order = ["graph_seed", "params", "trial"]
    return pd.read_parquet(table, columns=[*order, "queries", "value"]).sort_values(order, ignore_index=True)


def loop(given: argparse.Namespace, work: Path) -> None:
    table = []
    for name, (model, trials) in STUDIES.items():
        graphs = model | {"vertices": 20_000}
        file = write_study(work / "study.toml", graphs | {"count": given.count}, trials)
        ours = partial(measure, [*GRAPHGEN, "study", file, work / "study", "--overwrite"])
        ours()
        seeds = pd.read_parquet(work / "study" / "graphs").graph_seed.unique().tolist()

        def theirs(seeds: list[int] = seeds, asked: tuple = (graphs, trials)):
            command = [sys.executable, "-P", "-c", LOOP, json.dumps([*asked, seeds]), work / "loop.parquet"]
            cache = (
                work / f"cache-{len(list(work.iterdir()))}"
            )  # each run meets its graphs for the first time
            cache.mkdir()
            return measure(command, {"PYTHONPATH": str(given.before), "GRAPHGEN_CACHE_DIR": str(cache)})

        theirs(seeds[:2])
        runs = in_turn({"study": ours, "loop": theirs})
        assert compared_rows(work / "study" / "trials").equals(compared_rows(work / "loop.parquet"))
        study, peer = runs.values()
        table.append([name, study.seconds, peer.seconds, peer.seconds / study.seconds, study.total / GB])
    headers = ["trials", "study, s", "loop, s", "times as fast", "the study's peak GB"]
    show(f"{given.count} graphs of 20,000 vertices, against {given.before.name}", headers, table)


def executors(given: argparse.Namespace, work: Path) -> None:
    """Times the phase that tries the graphs, once the session's Python workers have started.

    Its work is what it takes beyond a study of four tiny graphs, which has as many Spark tasks.
    """
    sized = {"vertices": 20_000, "count": given.count}
    files = [
        write_study(work / f"{at}.toml", model | sized, trials)
        for at, (model, trials) in enumerate(STUDIES.values())
    ]
    tiny = {"model": "cycle", "vertices": 9, "count": 4}, {"algorithm": "connect", "trials": 1}
    files.append(write_study(work / "tiny.toml", *tiny))
    (work / "repeated.py").write_text(REPEATED)
    seconds = {}
    with standalone(work) as master:
        for cores in (1, 2):
            command = [*submit(master, work / "repeated.py", cores=cores), work / str(cores), *files]
            measure(command, variables(work / "driver") | {"PYTHONPATH": str(ROOT)})
            seconds[cores] = json.loads((work / f"{cores}.json").read_text())
            print(cores, seconds[cores], file=sys.stderr)
    ones, twos = (
        [statistics.median(each) for each in zip(*seconds[cores][1:], strict=True)] for cores in (1, 2)
    )
    table = []
    for at, name in enumerate(STUDIES):
        measure([sys.executable, ROOT / "scripts/same_rows.py", work / f"1-{at}", work / f"2-{at}"])
        of_work = (ones[at] - ones[-1]) / (twos[at] - twos[-1])
        table.append([name, ones[at], twos[at], ones[at] / twos[at], of_work])
    table.append(["Four tiny graphs", ones[-1], twos[-1], "", ""])
    headers = ["trials", "one executor, s", "two, s", "times as fast", "its work"]
    first = f"A session's first takes {seconds[1][0][0]:.1f} s on one, and {seconds[2][0][0]:.1f} s on two"
    show(f"{given.count} graphs of 20,000 vertices. {first}", headers, table)


def coverage(given: argparse.Namespace, work: Path) -> None:
    def summary(count: int, seed: int) -> pd.DataFrame:
        graphs = {"model": "pa", "vertices": 2000, "links": [2, 4], "count": count, "seed": seed}
        trials = {
            "algorithm": ["traverse-to-root", "random-walk"],
            "trials": 50,
            "param": {"budget": [6, 10**6]},
        }
        found = graphgen.study({"graphs": graphs, "trials": trials}, returns="pandas")
        return found.set_index(["algorithm", "params", "graph_params"])

    truth = summary(20_000, seed=0)
    studies = [summary(20, seed) for seed in range(1, 401)]
    held = {
        figure: sum(truth[mean].between(each[f"{figure}_low"], each[f"{figure}_high"]) for each in studies)
        / len(studies)
        for figure, mean in (
            ("success", "success_rate"),
            ("queries", "queries_mean"),
            ("ratio", "ratio_mean"),
        )
    }
    rows = pd.DataFrame(held | {"true success": truth.success_rate}).reset_index()
    show(
        "The share of 400 studies of 20 graphs that hold the truth",
        list(rows),
        rows.astype(object).values.tolist(),
    )


if __name__ == "__main__":
    parts = {"loop": loop, "executors": executors, "coverage": coverage}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="|".join(parts))
    parser.add_argument("--before", type=Path, default=ROOT, metavar="CHECKOUT")
    parser.add_argument("--count", type=int, default=200)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    for part in arguments.parts or parts:
        with scratch() as folder:
            parts[part](arguments, folder)
