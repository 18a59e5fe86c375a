"""What the release gave, and answers that owe nothing to graphgen."""

import json
from pathlib import Path

import networkx as nx
import pandas as pd
import pyarrow.parquet as pq
import pytest

from tests.released import cases

DATA = Path(__file__).parent / "data"
RELEASED = json.loads((DATA / "released.json").read_text())


def rows(table):
    return pq.read_table(table).to_pylist()


def stored_manifest(folder):
    return json.loads((DATA / "stored" / folder / "manifest.json").read_text())


def assert_tables(folder, released, *, same_rows=True):
    """Tables and columns may have been added since."""
    assert released
    for name, table in released.items():
        assert table["columns"].items() <= cases.columns(Path(folder, name)).items(), name
        if same_rows:
            assert cases.digest(Path(folder, name), list(table["columns"])) == table["digest"], name


def assert_rows(table, released, order, within, ignoring=()):
    """The same types and rows as in a table of the release's, with floats to within a tolerance."""
    columns = cases.columns(released)
    assert columns.items() <= cases.columns(table).items()
    names = [name for name in columns if name not in ignoring]
    found, expected = (
        sorted(pq.read_table(each, columns=names).to_pylist(), key=lambda row: [row[key] for key in order])
        for each in (table, released)
    )
    assert len(found) == len(expected) > 0
    for row, wanted in zip(found, expected, strict=True):
        assert row == {
            name: pytest.approx(value, abs=within, rel=0) if isinstance(value, float) else value
            for name, value in wanted.items()
        }


def friends():
    return nx.from_pandas_edgelist(pd.read_csv(DATA / "stored/inputs/friends.csv"), "src", "dst")


def fraud():
    people = pd.read_csv(DATA / "stored/inputs/people.csv")
    return dict.fromkeys(people.id[people.fraud], 1)


def true_scores(graph, values):
    """The definition: one personalized PageRank for each vertex."""
    ranks = {vertex: nx.pagerank(graph, 0.85, {vertex: 1}, max_iter=1000, tol=1e-11) for vertex in graph}
    return {vertex: sum(ranks[vertex][other] * value for other, value in values.items()) for vertex in graph}


def scores(folder, attribute):
    return {
        row["id"]: row["score"] for row in rows(Path(folder, "icebergs")) if row["attribute"] == attribute
    }
