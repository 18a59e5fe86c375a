"""A run that starts from any earlier one's scores is right within its own bounds."""

from unittest import mock

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.scoring.support import LAYOUTS, Scored, any_graph, dense_pagerank, dense_scores
from tests.support import make_graph

EXACT = {"method": "exact"}
vertices = st.integers(0, 18)
edits = st.lists(
    st.tuples(st.just("link"), vertices, vertices, st.floats(0.01, 50))
    | st.tuples(st.sampled_from(["unlink", "leave", "unflag"]), vertices)
    | st.tuples(st.just("flag"), vertices, st.floats(0.01, 20)),
    max_size=5,
)


def edited(graph, values, changes):
    graph, values = graph.copy(), dict(values)
    for kind, vertex, *more in changes:
        if kind == "link" and vertex != more[0]:
            graph.add_edge(vertex, more[0], weight=more[1])
        elif kind == "flag":
            graph.add_node(vertex)
            values[vertex] = more[0]
        elif kind == "unlink" and vertex in graph:
            graph.remove_edges_from(list(graph.edges(vertex))[:1])
        elif kind in ("leave", "unflag") and vertex > 1 and (len(values) > 1 or vertex not in values):
            graph.remove_nodes_from([vertex] * (kind == "leave"))
            values.pop(vertex, None)
    graph.add_edge(0, 1, weight=1.0)
    return graph, values


def stored_scores(store, name, ids):
    return store.scores(pa.repeat(name, len(ids)), pa.array(ids)).to_pylist()


@pytest.mark.slow
@settings(max_examples=60)
@given(
    any_graph(),
    edits,
    st.sampled_from(["iceberg", "pagerank"]),
    st.sampled_from(LAYOUTS),
    st.sampled_from([None, 0, 1]),
    st.sampled_from([1e-4, 1e-8]),
)
def test_any_edit_leaves_the_bounds_true(tmp_path_factory, first, changes, measure, layout, text_on, epsilon):
    (source, values, weight), folder, store = first, tmp_path_factory.mktemp("edits"), None
    for day, (graph, black) in enumerate([(source, values), edited(source, values, changes)]):
        if day == text_on:  # where 10 comes before 2
            graph = nx.relabel_nodes(graph, str)
            graph.add_node("x")
            black = {str(vertex): value for vertex, value in black.items()}
        built = make_graph(folder, graph, {"a": black}, weighted=bool(weight), shards=2 + day)
        with mock.patch("graphgen.scoring.store._FILE_VALUES", 16):
            result = Scored(
                built, start=store, stores=True, measure=measure, epsilon=epsilon, **EXACT, **layout
            )
        true = (dense_scores if measure == "iceberg" else dense_pagerank)(graph, black, weight=weight)
        rows, store = result.of("a"), result.store
        expected = np.array([true[vertex] for vertex in rows.index])
        assert len(rows) == len(graph)
        assert (rows.lower <= expected + 1e-12).all() and (expected - 1e-12 <= rows.upper).all()
        assert (rows.upper - rows.lower <= 2 * epsilon * (2 if measure == "pagerank" else 1)).all()
        assert stored_scores(store, "a", list(rows.index)) == pytest.approx(
            list(rows.score), rel=1e-6, abs=1e-12
        )


@pytest.fixture(scope="module")
def social():
    return nx.barabasi_albert_graph(600, 3, seed=1)


def flags(*more):
    return {name: [*range(first, 600, 40), *more] for first, name in enumerate("abc")}


@pytest.mark.medium
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("renamed", [int, "v{}".format])
def test_a_few_changes_are_repaired_without_sweeps(tmp_path, social, directed, renamed):
    def graph(source, *more):
        black = {name: list(map(renamed, some)) for name, some in flags(*more).items()}
        return make_graph(tmp_path, nx.relabel_nodes(source, renamed), black, shards=3)

    source = social.to_directed() if directed else social.copy()
    source.add_edge(5, 600)  # a sink, if it is directed
    before = Scored(graph(source), stores=True, **EXACT)
    same = Scored(graph(source), start=before.store, **EXACT)
    assert same.manifest["counts"]["sweeps"] == 1
    source.add_edges_from([(-1, 7), (300, 599)])  # which moves every vertex's number
    for after in (graph(source, 77), graph(source)):
        repaired, whole = Scored(after, start=before.store, **EXACT), Scored(after, **EXACT)
        counts = repaired.manifest["counts"]
        assert (counts["repaired_attributes"], counts["sweeps"]) == (3, 1)
        assert whole.manifest["counts"]["sweeps"] > 8
        assert np.abs(repaired.rows.score - whole.rows.score).max() <= 2e-4


@pytest.mark.medium
@pytest.mark.parametrize("measure", ["iceberg", "pagerank"])
def test_many_changes_are_swept_first(tmp_path, social, measure):
    before = Scored(make_graph(tmp_path, social, flags()), stores=True, measure=measure, **EXACT)
    for source in (
        nx.double_edge_swap(social.copy(), 30, 1000, seed=0),
        nx.restricted_view(social, [], list(social.edges)[::20]),
    ):
        after = Scored(make_graph(tmp_path, source, flags()), start=before.store, measure=measure, **EXACT)
        true = (dense_scores if measure == "iceberg" else dense_pagerank)(source, flags()["b"])
        rows, counts = after.of("b"), after.manifest["counts"]
        assert rows.index.map(true).to_series(index=rows.index).between(rows.lower, rows.upper).all()
        assert counts["started_attributes"] == 3 and counts["sweeps"] > 2
        assert counts["repaired_attributes"] == 3 * (measure == "iceberg")


def test_shards_that_start_from_the_answer_take_one_superstep(tmp_path, social):
    graph = make_graph(tmp_path, social, flags())
    before = Scored(graph, stores=True, **EXACT)
    assert Scored(graph, start=before.store, **LAYOUTS[1]).manifest["counts"]["supersteps"] == 1


@pytest.mark.parametrize("other", [{"restart": 0.5}, {"measure": "pagerank"}, {"method": "forward"}])
def test_another_system_and_an_estimate_are_no_start(tmp_path, other):
    graph = make_graph(tmp_path, nx.karate_club_graph(), {"a": [0]})
    after = Scored(graph, start=Scored(graph, stores=True, **other).store, **EXACT)
    assert not after.manifest["counts"].get("started_attributes")


@pytest.mark.medium
@pytest.mark.parametrize("listing", [{"leads": 50}, {"top": 50}])
def test_what_is_left_of_a_flag_that_has_gone_is_not_listed(tmp_path, listing):
    source = nx.disjoint_union(nx.complete_graph(30), nx.complete_graph(30))
    before = Scored(make_graph(tmp_path, source, {"a": range(0, 60, 10)}), stores=True, **EXACT, **listing)
    after = Scored(make_graph(tmp_path, source, {"a": [0]}), start=before.store, **EXACT, **listing)
    assert before.store.signals["a"].is_start
    assert set(after.table("leads" if "leads" in listing else "icebergs").id) | {0} == set(range(30))


@pytest.mark.parametrize("method", ["push", "forward", "backward", "pivot", "hybrid"])
def test_every_method_stores_the_scores_that_it_lists(tmp_path, method):
    source = nx.disjoint_union(nx.karate_club_graph(), nx.path_graph(400))
    result = Scored(make_graph(tmp_path, source, {"a": range(6)}), stores=True, method=method, threshold=0.3)
    rows = result.of("a")
    assert (
        stored_scores(result.store, "a", list(rows.index)) == pytest.approx(list(rows.score), rel=1e-6) != []
    )
    far = None if method in ("pivot", "hybrid") else 0
    assert stored_scores(result.store, "a", [300, 999]) + stored_scores(result.store, "b", [0]) == [
        far,
        None,
        None,
    ]
