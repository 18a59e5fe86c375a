import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from graphgen.errors import GraphgenError
from graphgen.scoring.methods import pivot
from graphgen.scoring.methods.pivot import link_bounds, upper_limits
from graphgen.scoring.methods.pivot_selection import select_pivots
from graphgen.storage.folders import write_part
from graphgen.storage.locations import Location
from tests.scoring.support import Scored
from tests.support import InlineEngine, make_graph


def select(folder, graph, similarity=0.5, parts=1):
    pivots = select_pivots(
        InlineEngine(), graph.index, similarity, graph.index.split(parts), Location.of(folder)
    )
    return pivots, pivots.links(0, graph.index.vertex_count)


def true_scores(source, values, restart=0.15):
    """By a dense solve. An isolated vertex stays where it is."""
    weights = nx.to_numpy_array(source, sorted(source))
    weights += np.diag(weights.sum(axis=1) == 0)
    steps = weights / weights.sum(axis=1, keepdims=True)
    return np.linalg.solve(np.eye(len(steps)) - (1 - restart) * steps, restart * values)


def score(graph, watch=None, method="pivot", **flags):
    scored = Scored(graph, watch=watch, method=method, **flags)
    return scored.rows, scored.manifest["counts"], scored


graphs = st.builds(nx.gnm_random_graph, st.integers(3, 25), st.integers(1, 60), st.integers(0, 999))
similarities = st.sampled_from([0.2, 1 / 3, 0.5, 1.0])


@pytest.mark.medium
@given(graphs, similarities)
def test_a_client_has_one_similar_pivot_that_is_no_client(tmp_path, source, similarity):
    pivots, links = select(tmp_path, make_graph(tmp_path, source), similarity)
    clients, neighbors = links[links["client"]], links[~links["client"]]
    assert len(set(clients["target"])) == len(clients) == pivots.counts["clients"]
    assert not set(clients["target"]) & set(links["pivot"])
    for one, other in clients[["pivot", "target"]]:
        common = len(set(source[one]) & set(source[other]))
        assert common / max(source.degree[one], source.degree[other]) >= similarity
    chosen = set(clients["pivot"])
    least = {
        v: min(chosen & set(source[v]), key=lambda u: (source.degree[u], u))
        for u in chosen
        for v in source[u]
    }
    assert sorted(neighbors[["target", "pivot"]].tolist()) == sorted(least.items())
    _, elsewhere = select(tmp_path, make_graph(tmp_path, source, shards=3), similarity, parts=4)
    assert links.tolist() == elsewhere.tolist()


@pytest.mark.medium
@given(graphs, similarities, st.booleans(), st.floats(0.01, 0.9))
def test_neither_bound_is_ever_under_the_true_score(tmp_path, source, similarity, weighted, restart):
    random = np.random.default_rng(source.number_of_edges())
    nx.set_edge_attributes(
        source, {edge: random.exponential() if weighted else 1 for edge in source.edges}, "weight"
    )
    values = random.random((len(source), 40))
    values[:, :30] = values[:, :30] < np.linspace(0.02, 0.98, 30)
    scores = true_scores(source, values, restart)
    _, links = select(tmp_path, make_graph(tmp_path, source, weighted=weighted), similarity)
    pivots, targets = links["pivot"], links["target"]
    assert (
        link_bounds(links, scores[pivots], values[pivots], values[targets], restart)
        >= scores[targets] - 1e-10
    ).all()


def test_both_bounds_are_tight_on_a_star(tmp_path):
    source = nx.star_graph(30)
    values = (np.arange(31) % 2.0)[:, None]
    scores = true_scores(source, values)
    pivots, links = select(tmp_path, make_graph(tmp_path, source))
    assert pivots.counts == {"pivots": 1, "clients": 29, "neighbors": 1}
    bounds = link_bounds(links, scores[links["pivot"]], values[links["pivot"]], values[links["target"]], 0.15)
    np.testing.assert_allclose(bounds, scores[links["target"]])


def test_upper_limits():
    exact, numeric = upper_limits(150, 0.01, False), upper_limits(150, 0.01, True)
    hits = np.arange(150)
    np.testing.assert_allclose(exact, [*stats.beta.ppf(0.99, hits + 1, 150 - hits), 1], atol=1e-9)
    assert (numeric >= exact - 1e-9).all()
    assert (numeric <= np.arange(151) / 150 + np.sqrt(np.log(100) / 300)).all()


def test_the_selection_is_stored_reused_and_never_trusted_when_damaged(tmp_path, monkeypatch):
    graph = make_graph(tmp_path, nx.barabasi_albert_graph(60, 1, 0))
    first, links = select(tmp_path, graph, parts=3)
    assert first.folder.parent == graph.index.folder
    assert not first.reused
    assert select(tmp_path, graph)[0].reused
    assert not select(tmp_path, graph, similarity=0.9)[0].reused

    file = max(first.folder.listing(), key=lambda place: place.name.endswith(".links") * place.info().size)
    whole = file.read_bytes()
    file.write_bytes(whole[:-1])
    again, relinked = select(tmp_path, graph, parts=3)
    assert not again.reused
    assert relinked.tolist() == links.tolist()
    file.write_bytes(whole[::-1])
    monkeypatch.setenv("GRAPHGEN_CACHE_DIR", str(tmp_path / "another host"))
    assert select(tmp_path, graph, parts=3)[1].tolist() == links.tolist()
    file.write_bytes(whole[::-1])
    monkeypatch.setenv("GRAPHGEN_CACHE_DIR", str(tmp_path / "a third host"))
    monkeypatch.setattr("graphgen.scoring.methods.pivot_selection.EARLY_BYTES", 0)
    with pytest.raises(GraphgenError, match="damaged"):
        select(tmp_path, graph)


def test_a_read_only_graph_selects_into_scratch(tmp_path, monkeypatch):
    graph = make_graph(tmp_path, nx.star_graph(5))
    make_folder = Location.make_folder

    def refuse(place):  # file modes do not stop root, which CI runs as
        if str(place).startswith(str(graph.folder)):
            raise PermissionError(13, "read-only")
        make_folder(place)

    monkeypatch.setattr(Location, "make_folder", refuse)
    pivots, links = select(tmp_path / "scratch", graph)
    assert pivots.folder.parent == Location.of(tmp_path / "scratch")
    assert links["client"].sum() == 4


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    """Ten attributes, so that their bits take two bytes, each black around one vertex."""
    source = nx.dual_barabasi_albert_graph(400, 1, 2, 0.6, seed=1)
    near = [list(nx.bfs_tree(source, 30 * at + 40))[:25] for at in range(10)]
    attributes = {f"a{at}": dict.fromkeys(black, 1.0) for at, black in enumerate(near)}
    attributes["a9"] = {vertex: 1 - at / 50 for at, vertex in enumerate(near[9])}
    values = np.array([[own.get(vertex, 0) for own in attributes.values()] for vertex in range(400)])
    return make_graph(tmp_path_factory.mktemp("planted"), source, attributes), true_scores(source, values)


def test_pivot_is_forward_without_the_vertices_that_it_rules_out(planted):
    graph, truth = planted
    rows, counts, _ = score(graph, threshold=0.48)
    everything, plain, _ = score(graph, method="forward", threshold=0.48)
    assert len(rows.merge(everything)) == len(rows)
    icebergs = {(f"a{column}", vertex) for vertex, column in np.argwhere(truth >= 0.48)}
    assert len(icebergs) >= 50
    # Each is missed with chance at most delta, and far less unless it lies on the threshold.
    assert len(icebergs - set(zip(rows.attribute, rows.id, strict=True))) <= 0.05 * len(icebergs)
    assert all(counts[test] > 0 for test in pivot.TESTS)
    assert sum(counts[test] for test in pivot.TESTS) <= (truth < 0.48).sum()
    assert counts["walks_saved"] == plain["walks"] - counts["walks"] > 0.3 * plain["walks"]


def test_icebergs_on_the_threshold_are_lost_no_more_often_than_delta(tmp_path):
    """In a matching with one black end to each edge, that end scores 1 / (2 − restart) = 0.5405.

    The edges share no walk, so the losses are binomial.
    """
    black = range(0, 4000, 2)
    graph = make_graph(tmp_path, nx.Graph((vertex, vertex + 1) for vertex in black), {"a": black})
    rows, counts, _ = score(graph, threshold=0.54, delta=0.05)
    assert counts["pruned_vertices"] > 0
    assert len(set(black) - set(rows.id)) <= stats.binom.isf(1e-6, len(black), 0.05)


def test_rows_and_counts_do_not_depend_on_the_layout(planted):
    flags = {"threshold": 0.4, "walks": 320}
    rows, counts, _ = score(planted[0], **flags)
    for layout, shards in (("replicated", 3), ("partitioned", 4)):
        other, other_counts, _ = score(planted[0], **flags, layout=layout, shards=shards)
        pd.testing.assert_frame_equal(rows, other, check_exact=True)
        assert all(counts[name] == other_counts[name] for name in (*pivot.TESTS, "walks", "pruned_vertices"))


def test_a_black_client_of_a_white_pivot_is_not_pruned(tmp_path):
    """With this restart a black leaf scores over 0.6, and its white twin, the pivot, about 0."""
    graph = make_graph(tmp_path, nx.star_graph(200), {"a": [5, 6, 7]})
    rows, counts, _ = score(graph, threshold=0.5, restart=0.6)
    assert rows.id.tolist() == [5, 6, 7]
    assert counts["pruned_by_client_bound"] == 196


def test_weights_and_values_of_any_range(tmp_path):
    source = nx.barabasi_albert_graph(150, 1, seed=2)
    nx.set_edge_attributes(source, {edge: 1 + sum(edge) % 7 for edge in source.edges}, "weight")
    values = np.where(np.arange(150) < 40, 30.0, -10.0 * (np.arange(150) % 2))
    graph = make_graph(tmp_path, source, {"a": dict(enumerate(values))}, weighted=True)
    rows, counts, _ = score(graph, threshold=18)
    truth = true_scores(source, values)
    assert set(rows.id) >= set(np.flatnonzero(truth >= 18.5)) != set()
    assert counts["pruned_vertices"] >= (truth < 9).sum() > 0


def test_a_watched_vertex_is_scored_even_if_all_others_are_pruned(tmp_path):
    graph = make_graph(tmp_path, nx.path_graph(50), {"a": [0]})
    assert score(graph, threshold=0.9)[1]["pruned_vertices"] == 50
    watch = Location.of(tmp_path) / "watch"
    write_part(watch, 0, pa.table({"attribute": ["a"], "id": [40]}))
    _, counts, scored = score(graph, watch, threshold=0.9)
    assert counts["pruned_vertices"] == 49
    assert scored.table("watched").id.tolist() == [40]
