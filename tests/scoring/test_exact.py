import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from graphgen.graph.build.sources import GraphSources
from graphgen.graph.build.stages import build_graph
from graphgen.storage.locations import Location
from tests.scoring.support import GRAPHS, Scored, dense_scores
from tests.support import InlineEngine, attribute_pieces, make_graph, networkx_scores, pieces

WAYS = [{"method": "exact"}, {"method": "push"}, {"method": "exact", "layout": "partitioned", "shards": 3}]


def assert_within_bound(result, attribute, truth, epsilon):
    rows, bound = result.of(attribute), result.attributes[attribute]["error_bound"]
    true = np.array([truth[vertex] for vertex in rows.index])
    assert set(rows.index) == set(truth)
    assert np.abs(rows.score - true).max() <= bound + 1e-11  # the reference's own error
    assert bound <= epsilon
    assert ((rows.lower - 1e-11 <= true) & (true <= rows.upper + 1e-11)).all()
    assert (rows.upper - rows.lower).max() <= 2.001 * bound


@pytest.mark.medium
@pytest.mark.parametrize("name", GRAPHS)
def test_scores_are_networkx_personalized_pagerank(tmp_path, name):
    make, weighted = GRAPHS[name]
    source = make()
    vertices = list(source)
    attributes = {
        "flag": dict.fromkeys(vertices[::-3], 1.0),
        "amount": {vertex: 3.5 * at - 9 for at, vertex in enumerate(vertices[:6])},
    }
    graph = make_graph(tmp_path, source, attributes, weighted=weighted, shards=2)
    truths = {
        name: networkx_scores(source, b, weight="weight" if weighted else None)
        for name, b in attributes.items()
    }
    for way in WAYS:
        result = Scored(graph, **way)
        for attribute, truth in truths.items():
            largest = max(map(abs, attributes[attribute].values()))
            assert_within_bound(result, attribute, truth, 1e-4 * largest)
            assert set(result.of(attribute).query("has_attribute").index) == set(attributes[attribute])


@pytest.mark.slow
@given(
    edges=st.lists(
        st.tuples(st.integers(0, 14), st.integers(0, 14), st.floats(0.01, 50)), min_size=1, max_size=40
    ),
    black=st.sets(st.integers(0, 16), min_size=1),
    directed=st.booleans(),
    weighted=st.booleans(),
    restart=st.sampled_from([0.05, 0.15, 0.6, 0.99]),
    epsilon=st.sampled_from([1e-2, 1e-4, 1e-9]),
)
def test_exact_and_push_hold_their_bounds_on_any_graph(
    tmp_path_factory, edges, black, directed, weighted, restart, epsilon
):
    source = nx.DiGraph() if directed else nx.Graph()
    source.add_nodes_from([*black, *(edge[0] for edge in edges)])
    source.add_weighted_edges_from([(0, 1, 1.0), *(edge for edge in edges if edge[0] != edge[1])])
    graph = make_graph(tmp_path_factory.mktemp("g"), source, {"a": black}, weighted=weighted)
    truth = dense_scores(source, black, restart, "weight" if weighted else None)
    for way in WAYS[: 3 if restart > 0.1 and (epsilon > 1e-9 or not directed) else 2]:
        assert_within_bound(Scored(graph, restart=restart, epsilon=epsilon, **way), "a", truth, epsilon)


@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS)
def test_a_star_with_a_million_leaves_has_its_closed_form(tmp_path, engine, way):
    leaves, place = np.arange(1, 1_000_001), Location.of(tmp_path)
    black = pieces(id=leaves[::3], attribute=["a"] * len(leaves[::3]), value=np.ones(len(leaves[::3])))
    graph = build_graph(engine, GraphSources(pieces(src=0 * leaves, dst=leaves), black), place / "g")
    result = Scored(graph, **way)
    rows, share = result.of("a"), len(leaves[::3]) / len(leaves)
    hub = 0.85 * 0.15 * share / (1 - 0.85**2)
    true = np.where(rows.index == 0, hub, 0.85 * hub + 0.15 * (rows.index % 3 == 1))
    assert len(rows) == 1_000_001
    assert np.abs(rows.score - true).max() <= result.attributes["a"]["error_bound"] <= 1e-4


@pytest.mark.medium
def test_many_attributes_give_the_same_bits_on_any_cluster(tmp_path):
    source = nx.barabasi_albert_graph(20_000, 5, seed=1)
    attributes = {f"a{step:02d}": range(0, 20_000, step) for step in range(2, 20)}
    graph = make_graph(tmp_path, source, attributes, shards=3)
    one, four = (Scored(graph, InlineEngine(slots=slots), method="exact", threshold=0.3) for slots in (1, 4))
    assert one.rows.equals(four.rows)
    assert one.manifest["counts"]["sweeps"] <= 18  # plain sweeps need 57

    walk = nx.to_scipy_sparse_array(source, range(20_000), float)
    walk = walk / walk.sum(axis=1)[:, None]
    for name in ("a02", "a05", "a19"):
        b = np.isin(np.arange(20_000), attributes[name]) * 1.0
        true = b
        for _ in range(120):
            true = 0.15 * b + 0.85 * (walk @ true)
        rows = one.of(name)
        assert np.allclose(rows.score, true[rows.index], rtol=0, atol=1e-4)
        assert set(np.flatnonzero(true >= 0.3)) <= set(rows.index) <= set(np.flatnonzero(true >= 0.3 - 2e-4))


def test_a_clique_needs_more_colours_than_a_byte_holds(tmp_path):
    source = nx.complete_graph(300)
    result = Scored(make_graph(tmp_path, source, {"a": range(40)}), method="exact")
    assert_within_bound(result, "a", dense_scores(source, range(40)), 1e-4)


def test_auto_pushes_a_rare_attribute_and_sweeps_a_common_one(tmp_path, engine):
    place, ring = Location.of(tmp_path), np.arange(300_000)
    attributes = attribute_pieces({"rare": [5], "common": range(0, 300_000, 50)})
    graph = build_graph(engine, GraphSources(pieces(src=ring, dst=np.roll(ring, 1)), attributes), place / "g")
    rare, common = (Scored(graph, attribute=name, threshold=0.1) for name in ("rare", "common"))
    assert (rare.manifest["method"], common.manifest["method"]) == ("push", "exact")
    assert any(note.startswith("method: push") for note in rare.manifest["notes"])
    assert list(rare.rows.id) == [4, 5, 6]
    assert sum(rare.attributes["rare"]["histogram"]["counts"]) == 300_000


def test_push_falls_over_to_sweeps_when_its_frontier_grows(tmp_path):
    source = nx.complete_graph(400)
    result = Scored(make_graph(tmp_path, source, {"a": range(200)}), method="push", epsilon=1e-9)
    assert result.manifest["counts"]["swept_attributes"] == 1
    assert_within_bound(result, "a", dense_scores(source, range(200)), 1e-9)


def test_an_epsilon_that_rounding_forbids_is_reported(tmp_path, caplog):
    source = nx.path_graph(5)
    result = Scored(make_graph(tmp_path, source, {"a": {0: 1e15}}), method="exact", epsilon=1e-4)
    assert "rounding keeps the error" in caplog.text
    assert_within_bound(result, "a", dense_scores(source, {0: 1e15}), 1e3)
