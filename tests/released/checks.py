"""Comparisons with what a release gave, and answers that owe nothing to graphgen."""

import os
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pandas as pd
import pyarrow.parquet as pq
import pytest

from tests.released import records
from tests.released.releases import FIRST

ROOT = Path(__file__).parents[2]
_ADDED_TABLES = ("via/", "mentioned/", "excluded/")  # which a date with leads has gained since the releases
# Any answer passed in the seeded trials of these, so their success has been corrected to null.
UNJUDGED = ("high-clustering", "high-clustering-powerlaw", "own_algorithms:tour")


def rows(table):
    return pq.read_table(table).to_pylist()


def python(*arguments, **variables):
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | variables
    done = subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def files(folder):
    """Differs after any file is written again, even with the same bytes."""
    found = (each for each in Path(folder).rglob("*") if each.is_file())
    return {each: (each.stat().st_mtime_ns, each.stat().st_ino, each.read_bytes()) for each in found}


def assert_holds(found, released, where=""):
    """A JSON value has all that the release's had, with the same types. Keys may have been added since."""
    assert type(found) is type(released), f"{where} is {found!r}, and was {released!r}"
    if isinstance(released, dict):
        for key, value in released.items():
            assert key in found, f"{where}.{key} is missing"
            assert_holds(found[key], value, f"{where}.{key}")
    elif where.endswith(".ledger.files"):
        assert [name for name in found if not name.startswith(_ADDED_TABLES)] == released, where
    elif isinstance(released, list):
        assert len(found) == len(released), f"{where} is {found!r}, and was {released!r}"
        for at, value in enumerate(released):
            assert_holds(found[at], value, f"{where}[{at}]")
    elif isinstance(released, float):  # another processor rounds float32 otherwise
        assert found == pytest.approx(released, rel=1e-5, abs=2e-6), where
    else:
        assert found == released, where


def assert_tables(folder, released, *, same_rows=True):
    """Tables and columns may have been added since."""
    assert released
    for name, table in released.items():
        assert table["columns"].items() <= records.columns(Path(folder, name)).items(), name
        if same_rows:
            assert records.digest(Path(folder, name), list(table["columns"])) == table["digest"], name


def assert_rows(table, released, order, within, ignoring=()):
    """The same types and rows as in a table of the release's, with floats to within a tolerance."""
    columns = records.columns(released)
    assert columns.items() <= records.columns(table).items()
    names = [name for name in columns if name not in ignoring]
    found, expected = (
        sorted(pq.read_table(each, columns=names).to_pylist(), key=lambda row: [row[key] for key in order])
        for each in (table, released)
    )
    assert len(found) == len(expected) > 0
    for row, wanted in zip(found, expected, strict=True):
        if wanted.get("algorithm") in UNJUDGED:
            wanted["success"] = None
        assert row == {
            name: pytest.approx(value, abs=within, rel=0) if isinstance(value, float) else value
            for name, value in wanted.items()
        }


def friends():
    return nx.from_pandas_edgelist(pd.read_csv(FIRST.stored / "inputs/friends.csv"), "src", "dst")


def fraud():
    people = pd.read_csv(FIRST.stored / "inputs/people.csv")
    return dict.fromkeys(people.id[people.fraud], 1)


def true_scores(graph, values):
    """The definition: one personalized PageRank for each vertex."""
    ranks = {vertex: nx.pagerank(graph, 0.85, {vertex: 1}, max_iter=1000, tol=1e-11) for vertex in graph}
    return {vertex: sum(ranks[vertex][other] * value for other, value in values.items()) for vertex in graph}


def scores(folder, attribute):
    return {
        row["id"]: row["score"] for row in rows(Path(folder, "icebergs")) if row["attribute"] == attribute
    }
