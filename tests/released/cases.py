"""The commands that commit 9219085 ran for `write_data.py`, and that the tests run again.

Paths are relative to a copy of `data/stored`. This module imports nothing of graphgen's.
"""

import hashlib
import json

import pyarrow.parquet as pq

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


def tables(folder):
    return sorted(each.name for each in folder.iterdir() if any(each.glob("*.parquet")))


def columns(table):
    return {field.name: str(field.type) for field in pq.read_table(table).schema}


def digest(table, names):
    """The number of rows, and a hash of these columns that depends on no order of rows."""
    listed = pq.read_table(table, columns=names).to_pylist()
    rows = sorted(json.dumps(row, sort_keys=True, default=str) for row in listed)
    return f"{len(rows)} rows, {hashlib.sha256(''.join(rows).encode()).hexdigest()[:16]}"


def keys(value, path=""):
    """The path of every key in a JSON value. The items of a list share a path."""
    if isinstance(value, list):
        return {key for each in value for key in keys(each, f"{path}[]")}
    if not isinstance(value, dict):
        return set()
    found = {f"{path}.{name}" for name in value}
    # The phases and the libraries of a run are its own affair.
    inner = {name: each for name, each in value.items() if name not in ("timings", "versions")}
    return found.union(*(keys(each, f"{path}.{name}") for name, each in inner.items()))
