"""What commit 9219085, the first release, ran for `write_data.py`, and what the tests run again.

Paths are relative to a copy of `stored/`.
"""

import random
from pathlib import Path

import pyarrow.parquet as pq

from tests.released import records
from tests.released.records import write_csv

COMMIT = "9219085"
PIPELINE = """\
[input]
edges = "../inputs/friends.csv"
attributes = "flags/{date}.csv"

[score]
threshold = 0.4
epsilon = 1e-6

[output]
root = "results"
keep = 30

[guards]
max_shrink = 0.2
attributes_must_stay = true
"""

# In order. `evaluate` leaves its pivots in the index of `friends`.
STORED = [
    "import inputs/friends.csv friends --attributes inputs/people.csv --label fraud --label team"
    " --value risk",
    "import inputs/payments.csv payments --directed --weight amount --attributes inputs/accounts.csv",
    "generate rmat raw --vertices 64 --edges 300 --raw --black-fraction 0.2 --seed 3",
    "score friends scores --attribute fraud --attribute team=red --threshold 0.2,0.35,0.5 --regions",
    "trials friends trials --algorithm high-degree --algorithm core-path --trials 4 --seed 3",
    "evaluate friends evaluation --attribute fraud --threshold 0.4 --method forward,pivot --walks 400",
    "run pipeline/pipeline.toml --date 2026-03-02",
    "run pipeline/pipeline.toml --date 2026-03-03",
]

_PLANTED = "--attribute-count 2 --black-fraction 0.1"
GENERATED = {
    "rmat": f"rmat --vertices 300 --edges 900 {_PLANTED}",
    "rmat-preset": "rmat --vertices 256 --preset graph500 --noise 0.05 --directed",
    "rmat-quadrants": "rmat --vertices 200 --a 0.4 --b 0.2 --c 0.3 --d 0.1 --no-scramble",
    "rmat-raw": f"rmat --vertices 200 --edges 700 --raw {_PLANTED}",
    "rmat-skew": f"rmat --vertices 300 {_PLANTED} --skew 6",
    "powerlaw": "powerlaw --vertices 300 --exponent 2.3 --min-degree 2 --max-degree 20 --keep all",
    "powerlaw-directed": "powerlaw --vertices 300 --directed --correlation 0.5",
    "powerlaw-giant": f"powerlaw --vertices 300 --min-degree 1 --keep giant {_PLANTED} --skew 4",
    "powerlaw-pruned": "powerlaw --vertices 300 --min-degree 4 --keep pruned --prune-constant 3.2",
    "configuration": "configuration --vertices 300 --exponent 2.2 --min-degree 2 --max-degree 30",
    "pa": f"pa --vertices 300 --links 3 {_PLANTED} --skew 10",
    "line-star": "line-star --vertices 100 --hub-degree 12",
    "line-clique": "line-clique --vertices 100",
    "cycle": "cycle --vertices 50",
    "cut-clique": "cut-clique --vertices 20",
    "two-stars": "two-stars --vertices 100",
    "attributes-on-folder": f"attributes --graph friends {_PLANTED} --skew 4",
    "attributes-on-file": "attributes --graph inputs/payments.csv --src payer --dst payee --weight amount"
    " --directed --black-fraction 0.3 --skew 3",
}

_TWO = "--attribute fraud --attribute risk"
# Each runs in both layouts, but for `push`.
SCORED = {
    "exact": f"friends {_TWO} --method exact --threshold 0 --epsilon 1e-7",
    "exact-directed": "payments --method exact --threshold 0 --epsilon 1e-7 --restart 0.3",
    "push": f"friends {_TWO} --method push --threshold 0 --epsilon 1e-7",
    "query": "friends --query 'fraud and not team=red' --significance 0.1 --epsilon 1e-7",
    "forward": f"friends {_TWO} --method forward --threshold 0.3 --epsilon 0.1 --delta 0.1",
    "forward-directed": "payments --method forward --top 5 --walks 200",
    "pivot": "friends --attribute fraud --method pivot --threshold 0.4 --walks 400 --similarity 0.4",
    "backward": f"friends {_TWO} --method backward --threshold 0.3 --walks 200",
    "hybrid": "friends --attribute fraud --method hybrid --threshold 0.4 --walks 200",
}

_ALGORITHMS = """
    high-degree high-degree-pa high-degree-powerlaw high-clustering high-clustering-powerlaw network-size
    average-degree average-degree-naive core-path core-reach oldest-path traverse-to-root random-walk connect
    best-coverage dominating-set partial-dominating-set neighbor-collecting greedy-local greedy-degree
    guha-khuller greedy-full
"""
ALGORITHMS = _ALGORITHMS.split()
TRIED = {
    "built-in": "friends --trials 3 --param exponent=2.5 --param root=10"
    + "".join(f" --algorithm {name}" for name in ALGORITHMS),
    "grid": "friends --algorithm high-degree --param beta=0.3,0.6 --param budget=5,500 --trials 3"
    " --partitions 3",
    "pairs": "inputs/friends.csv --algorithm core-path --pairs inputs/pairs.csv",
    "own": "friends --algorithm own_algorithms:tour --algorithm own_algorithms:census --param steps=1,4"
    " --param source=10 --param target=31 --trials 3",
}


def seeded(command, arguments):
    """The whole command line of a case, which writes `out`."""
    first, rest = arguments.split(" ", 1)
    return f"{command} {first} out {rest} --seed 7"


def write_files():
    """Writes `inputs/`, and gives the groups of friends."""
    draw = random.Random(1)
    ids = [10 + 7 * at for at in range(60)]
    groups = [ids[at : at + 12] for at in range(0, 60, 12)]
    edges = [(group[0], groups[at - 1][1]) for at, group in enumerate(groups)]
    for group in groups:  # members share their group's hubs, so some are pivots of others
        edges += [(hub, member) for hub in group[:2] for member in group[2:]]
        edges += [draw.sample(group[2:], 2) for _ in range(4)]
    write_csv("inputs/friends.csv", "src,dst", edges)
    fraud = {*groups[0][:9], *groups[2][1:8], groups[4][5]}
    people = [(each, each in fraud, draw.choice(["red", "blue"]), draw.randrange(9) / 8) for each in ids]
    write_csv("inputs/people.csv", "id,fraud,team,risk", people)
    write_csv("inputs/pairs.csv", "source,target", [(ids[3], ids[40]), (ids[20], ids[59])])

    names = ["ann", "bo", "cy", "di", "007", "7", "zoë", "ed jr", "flo", "gus", "hal", "ivy"]
    payments = [(*draw.sample(names, 2), draw.randrange(1, 40) / 4) for _ in range(36)]
    write_csv("inputs/payments.csv", "payer,payee,amount", [*payments, ("ann", "sink", 2), ("bo", "bo", 1)])
    accounts = [("ann", "fraud", 1), ("007", "fraud", 1), ("zoë", "fraud", 1), ("alone", "fraud", 1)]
    accounts += [("bo", "risk", 0.25), ("sink", "risk", 2.5)]
    write_csv("inputs/accounts.csv", "id,attribute,value", accounts)
    return groups


def write_inputs():
    groups = write_files()
    for at, day in enumerate(("02", "03", "04")):
        flagged = [(each, "fraud") for each in groups[0][:9] + groups[at + 1][:8]]
        write_csv(f"pipeline/flags/2026-03-{day}.csv", "id,attribute", flagged)
    Path("pipeline/pipeline.toml").write_text(PIPELINE)


def prepare():
    """Runs the release's tasks in this process. The imports are of its own internal modules."""
    from graphgen.cli import terminal
    from tests.support import InlineCluster

    terminal.Cluster = InlineCluster


def record(run, folder):
    """Writes `rows/` into `folder`, and gives this release's own part of `released.json`."""
    released = {
        "info": {name: run(f"info {name}")["degrees"] for name in ("friends", "payments", "raw")},
        "plan": sorted(run("score friends out --dry-run")),
        "generated": {},
        "keys": {},
    }
    out = Path("out")
    for name, arguments in GENERATED.items():
        manifest = run(seeded("generate", arguments) + " --overwrite")
        released["generated"][name] = {"tables": records.describe(out), "special": manifest.get("special")}
        released["keys"][f"generate {name}"] = " ".join(sorted(records.keys(manifest)))
    (folder / "rows").mkdir(exist_ok=True)
    for command, listed, table in (("score", SCORED, "icebergs"), ("trials", TRIED, "trials")):
        for name, arguments in listed.items():
            manifest = run(seeded(command, arguments) + " --overwrite")
            pq.write_table(pq.read_table(out / table), folder / f"rows/{name}.parquet", compression="zstd")
            counts = records.keys(manifest["counts"], ".counts")
            released["keys"][f"{command} {name}"] = " ".join(sorted(counts))
    return released
