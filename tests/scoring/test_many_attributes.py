"""Runs of many attributes, which share supersteps and only count most of their scores."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from graphgen.scoring import ranking_collector
from graphgen.scoring.collector import Collector
from graphgen.storage.locations import Location
from tests.scoring.support import Scored, dense_scores
from tests.support import make_graph


def test_groups_share_their_supersteps_and_z_is_solved_once(tmp_path):
    source = nx.gnm_random_graph(80, 160, 3, directed=True)
    graph = make_graph(tmp_path, source, {f"a{vertex:02}": [vertex] for vertex in range(70)})
    way = {"method": "exact", "layout": "partitioned", "shards": 2}
    one, five = Scored(graph, attribute="a00", **way), Scored(graph, **way)
    assert five.manifest["counts"]["supersteps"] <= 2.2 * one.manifest["counts"]["supersteps"]
    for vertex in (0, 17, 69):
        rows = five.of(f"a{vertex:02}")
        assert np.abs(rows.score - rows.index.map(dense_scores(source, [vertex]))).max() <= 1e-4


@pytest.mark.parametrize(
    "way", [{"method": "push"}, {"method": "exact", "layout": "partitioned", "shards": 3}]
)
def test_tallies_by_mail_are_those_of_the_receipts(tmp_path, monkeypatch, way):
    graph = make_graph(tmp_path, nx.karate_club_graph(), {f"a{vertex}": [vertex] for vertex in range(20)})
    by_receipt = Scored(graph, threshold=0.1, **way)
    monkeypatch.setattr(ranking_collector, "_MOST_SIGNALS_IN_RECEIPTS", 0)
    monkeypatch.setattr(ranking_collector, "HELD_ROWS", 150)
    by_mail = Scored(graph, threshold=0.1, **way)
    assert by_mail.attributes == by_receipt.attributes
    assert by_mail.table("top").equals(by_receipt.table("top"))


@pytest.mark.parametrize("method", ["push", "exact"])
def test_scores_that_are_only_counted_change_no_table(tmp_path, monkeypatch, method):
    """A ring with one edge cut has a sink. `near` reaches under 200 vertices, and `wide` over 400."""
    source = nx.path_graph(34_000, nx.DiGraph)
    attributes = {"near": [33_999], "wide": range(32_000, 34_000, 70), "signed": {50: -1.0, 90: 2.0}}
    graph, watch = make_graph(tmp_path, source, attributes), Location.of(tmp_path / "watch")
    (tmp_path / "watch").mkdir()
    pairs = {"attribute": ["near", "near", "wide"], "id": [33_500, 33_970, 32_915]}
    pd.DataFrame(pairs).to_parquet(tmp_path / "watch" / "pairs.parquet")
    sparse = Scored(graph, watch=watch, method=method, threshold=0.1)
    monkeypatch.setattr(ranking_collector.RankingCollector, "demand", Collector.demand)
    dense = Scored(graph, watch=watch, method=method, threshold=0.1)

    assert sparse.attributes == dense.attributes
    for name in ("icebergs", "top", "watched"):
        assert sparse.table(name).equals(dense.table(name))
    assert len(sparse.table("watched")) == 3
    assert sparse.manifest["counts"].get("pushed_attributes") == (3 if method == "push" else None)
    # From k steps before the sink, a walk stops at one of k + 1 vertices or starts again.
    steps = 33_999 - sparse.of("near").index
    assert np.abs(sparse.of("near").score - 0.15 * 0.85**steps / (1 - 0.85 ** (steps + 1))).max() <= 1e-4
