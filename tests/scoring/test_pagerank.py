"""`--measure pagerank` and `--reverse`, against networkx, igraph and the definition."""

import igraph
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from graphgen.errors import InputError
from graphgen.graph.build.sources import GraphSources
from graphgen.graph.build.stages import build_graph
from graphgen.storage.locations import Location
from tests.scoring.support import GRAPHS, LAYOUTS, Scored, any_graph, dense_pagerank
from tests.support import InlineEngine, assert_same_tables, make_graph, pieces


def ranked(graph, engine=None, **params):
    return Scored(graph, engine, measure="pagerank", **params)


def assert_holds(result, attribute, truth, epsilon, slack=1e-13):
    """Every interval has the true score, and is within epsilon of the score plus the mean score."""
    rows = result.of(attribute)
    true = np.array([truth[vertex] for vertex in rows.index])
    assert set(rows.index) == set(truth)
    assert ((rows.lower - slack <= true) & (true <= rows.upper + slack)).all()
    assert (rows.upper - rows.lower <= 2 * epsilon * (rows.score + 1 / len(rows))).all()
    assert np.abs(rows.score - true).max() <= result.attributes[attribute]["error_bound"] + slack


@pytest.mark.medium
@pytest.mark.parametrize("name", GRAPHS)
def test_scores_are_networkx_and_igraph_pagerank(tmp_path, name):
    make, weighted = GRAPHS[name]
    source, weight = make(), "weight" if weighted else None
    vertices = list(source)
    attributes = {
        "flag": dict.fromkeys(vertices[::-3], 1.0),
        "amount": {vertex: 3.5 * at + 0.01 for at, vertex in enumerate(vertices[:6])},
    }
    graph = make_graph(tmp_path, source, attributes, weighted=weighted, shards=2)
    results = [ranked(graph, **layout) for layout in LAYOUTS]
    for attribute, values in attributes.items():
        by_networkx = nx.pagerank(source, 0.85, values, max_iter=10_000, tol=1e-15, weight=weight)
        reset = [values.get(vertex, 0) for vertex in vertices]
        by_igraph = igraph.Graph.from_networkx(source).personalized_pagerank(reset=reset, weights=weight)
        for result in results:
            assert_holds(result, attribute, by_networkx, 1e-6, slack=1e-12)
            assert_holds(result, attribute, dict(zip(vertices, by_igraph, strict=True)), 1e-6, slack=1e-9)


@pytest.mark.medium
@given(any_graph(), st.sampled_from([0.05, 0.15, 0.6, 0.99]), st.sampled_from([0.5, 1e-3, 1e-9]))
def test_the_intervals_hold_on_any_graph(tmp_path_factory, example, restart, epsilon):
    source, values, weight = example
    graph = make_graph(tmp_path_factory.mktemp("g"), source, {"a": values}, weighted=bool(weight))
    truth = dense_pagerank(source, values, restart, weight)
    for layout in LAYOUTS[: 2 if restart > 0.1 and epsilon > 1e-9 else 1]:
        assert_holds(ranked(graph, restart=restart, epsilon=epsilon, **layout), "a", truth, epsilon)


@pytest.mark.medium
@pytest.mark.parametrize("directed", [False, True])
def test_float32_keeps_its_bound_and_the_order_where_scores_span_many_powers_of_ten(tmp_path, directed):
    source = nx.barabasi_albert_graph(1500, 2, seed=1)
    nx.add_path(source, range(1499, 1540))
    source = nx.DiGraph(list(source.edges)) if directed else source
    black = range(0, 1500, 300)
    result, truth = (
        ranked(make_graph(tmp_path, source, {"a": black}), epsilon=1e-3),
        dense_pagerank(source, black),
    )
    assert_holds(result, "a", truth, 1e-3)
    rows = result.of("a").sort_values("score")
    true = np.array([truth[vertex] for vertex in rows.index])
    assert (
        1e-8 < np.abs(rows.score / np.maximum(true, 1e-300) - 1)[true > 1e-4].max() < 1e-4
    )  # so it was float32
    true = true[true > 1e-6]
    assert (np.diff(true) > -1e-3 * true[1:]).all()


@pytest.mark.medium
def test_a_million_scores_far_under_epsilon_are_told_apart(tmp_path, engine):
    """A black hub's leaves score in proportion to their weights, all near 5e-7."""
    leaves = np.arange(1, 1_000_001)
    weights = 1 + leaves / 1e6
    given = GraphSources(
        pieces(src=0 * leaves, dst=leaves, weight=weights),
        pieces(id=[0], attribute=["a"], value=[1.0]),
        weighted=True,
    )
    result = ranked(build_graph(engine, given, Location.of(tmp_path) / "g"), top=4, epsilon=1e-3)
    rows = result.of("a").sort_values("score", ascending=False)
    true = np.append(1, 0.85 * weights[:-4:-1] / weights.sum()) / 1.85
    assert list(rows.index) == [0, 1_000_000, 999_999, 999_998]
    assert ((rows.lower <= true) & (true <= rows.upper)).all()


@pytest.mark.slow
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("layout", ["replicated", "partitioned"])
def test_many_attributes_give_the_same_bits_for_any_shards_and_cores(tmp_path, directed, layout):
    source = nx.gnm_random_graph(120, 260, seed=2, directed=directed)
    nx.set_edge_attributes(source, {edge: 0.1 + sum(edge) % 7 for edge in source.edges}, "weight")
    attributes = {
        f"a{step:02d}": {vertex: 0.1 + vertex / 7 for vertex in range(0, 120, step)} for step in range(2, 12)
    }
    one, other = (
        ranked(
            make_graph(tmp_path, source, attributes, weighted=True, shards=stored),
            InlineEngine(slots=shards),
            **{"layout": layout, "shards": shards, "restart": 0.5, "leads": 3},
        )
        for stored, shards in ((1, 1), (3, 4))
    )
    assert_same_tables(one.folder, other.folder)
    assert_holds(one, "a11", dense_pagerank(source, attributes["a11"], 0.5, "weight"), 1e-6)


@pytest.mark.parametrize(
    ("params", "scored"),
    [
        ({}, "victim"),
        ({"reverse": True}, "mule"),
        ({"measure": "pagerank"}, "mule"),
        ({"measure": "pagerank", "reverse": True}, "victim"),
    ],
)
def test_each_choice_looks_the_way_that_the_docs_draw(tmp_path, params, scored):
    graph = make_graph(tmp_path, nx.path_graph(["victim", "crook", "mule"], nx.DiGraph), {"a": ["crook"]})
    assert list(Scored(graph, leads=5, **params).table("leads").id) == [scored]


@pytest.mark.medium
@pytest.mark.parametrize(
    "params",
    [
        {"method": "push"},
        {"method": "forward", "walks": 50},
        {"method": "exact", "layout": "partitioned", "shards": 2, "restart": 0.5},
        {"measure": "pagerank"},
    ],
)
def test_reverse_is_the_graph_turned_round(tmp_path, params):
    source = GRAPHS["directed and weighted"][0]()
    graph, turned = (
        make_graph(tmp_path, each, {"a": range(0, 30, 4)}, weighted=True, shards=2)
        for each in (source, source.reverse())
    )
    params |= {"top": 12, "leads": 4, "regions": True}
    one, other = Scored(graph, reverse=True, **params), Scored(turned, **params)
    for name in ("icebergs", "regions", "boundary", "leads", "reasons"):
        assert one.table(name).astype(str).equals(other.table(name).astype(str)) and len(one.table(name))
    assert set(one.table("top_edges")[["src", "dst"]].itertuples(index=False)) <= set(source.edges)


def test_without_a_rule_the_best_hundred_are_kept_and_a_threshold_is_relative(tmp_path, cli):
    source = nx.barabasi_albert_graph(300, 2, seed=3)
    graph, truth = (
        make_graph(tmp_path, source, {"a": range(0, 300, 9), "never": {1: 0}}),
        dense_pagerank(source, range(0, 300, 9)),
    )
    code, out, err = cli("score", graph.folder, tmp_path / "out", "--measure", "pagerank")
    assert (code, err) == (0, "") and "100 icebergs" in out
    result = ranked(graph, threshold=0.004)
    assert set(result.of("a").index) == {vertex for vertex in source if truth[vertex] >= 0.004}
    counts = result.attributes["a"]["histogram"]["counts"]
    assert counts == list(np.histogram(list(truth.values()), 2.0 ** np.arange(-50, 1))[0])


@pytest.mark.parametrize(
    ("values", "params", "message"),
    [
        ({0: -1, 1: 2}, {"measure": "pagerank"}, "negative"),
        ([0], {"measure": "pagerank", "method": "forward"}, "Leave out --method forward"),
        ([0], {"reverse": True}, "needs a directed graph"),
    ],
)
def test_what_has_no_meaning_is_refused(tmp_path, values, params, message):
    with pytest.raises(InputError, match=message):
        Scored(make_graph(tmp_path, nx.path_graph(3), {"a": values}), **params)
