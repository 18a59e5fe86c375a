import math

import networkx as nx
import numpy as np
import pytest

from graphgen.errors import InputError
from tests.scoring.support import Scored, dense_scores
from tests.support import InlineEngine, make_graph


def weighted(graph):
    nx.set_edge_attributes(graph, {edge: 0.1 + (edge[0] * edge[1]) % 7 for edge in graph.edges}, "weight")
    return graph


def social():
    graph = nx.powerlaw_cluster_graph(300, 2, 0.5, seed=3)
    graph.add_nodes_from([300, 301])
    return weighted(graph)


BLACK = {"near": [*range(0, 40), 300], "amount": {vertex: 0.5 + vertex % 4 for vertex in range(5, 300, 9)}}


def truth_of(rows, source, values, is_weighted):
    truth = dense_scores(source, values, weight="weight" if is_weighted else None)
    return np.array([truth[vertex] for vertex in rows.index])


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("directed", [False, True])
def test_forward_is_within_epsilon_as_often_as_it_claims(tmp_path, directed, is_weighted):
    source = weighted(nx.gnp_random_graph(302, 0.008, seed=1, directed=True)) if directed else social()
    result = Scored(make_graph(tmp_path, source, BLACK, weighted=is_weighted), method="forward")
    assert result.manifest["counts"]["walks_per_vertex"] == 2050
    for name, span in (("near", 1), ("amount", 3.5)):
        rows = result.of(name)
        true = truth_of(rows, source, BLACK[name], is_weighted)
        assert len(rows) == 302
        assert (np.abs(rows.score - true) <= 0.03 * span).mean() >= 0.95
        assert ((rows.lower <= true + 1e-9) & (true - 1e-9 <= rows.upper)).mean() >= 0.95
        # Hoeffding over all 619,100 walks, at one chance in a million.
        assert abs((rows.score - true).mean()) <= span * math.sqrt(math.log(2e6) / (2 * 302 * 2050))


@pytest.mark.slow
@pytest.mark.parametrize("as_printed", [False, True])
@pytest.mark.parametrize("is_weighted", [False, True])
def test_backward_is_unbiased_and_its_interval_covers(tmp_path, is_weighted, as_printed):
    source = nx.karate_club_graph()
    source.add_node(34)
    black = {0: 1.0, 11: 2.0, 25: 0.5, 34: 1.0}
    graph = make_graph(tmp_path, source, {"a": black}, weighted=is_weighted)
    params = {"method": "backward", "walks": 400, "delta": 0.2, "as_printed": as_printed}
    runs = [Scored(graph, **params, seed=seed).of("a") for seed in range(40)]
    true = truth_of(runs[0], source, black, is_weighted)
    scores = np.array([rows.score for rows in runs])
    degrees = np.array(
        [max(1, degree) for _, degree in source.degree(weight="weight" if is_weighted else None)]
    )
    largest = max(degrees[vertex] * value for vertex, value in black.items()) / (degrees * 400)
    assert (np.abs(scores.mean(axis=0) - true) <= 4.5 * np.sqrt(largest * true / 40)).all()
    covered = np.array([(rows.lower <= true + 1e-9) & (true - 1e-9 <= rows.upper) for rows in runs])
    assert covered.mean(axis=0).min() >= 0.8
    assert np.median(runs[0].upper - runs[0].lower) < 0.5  # and is not vacuous


@pytest.mark.parametrize("value", [1, 250])
def test_backward_intervals_cover_where_they_are_tightest(tmp_path, value):
    """On a matching, each estimate is one binomial: the variance bound is nearly reached."""
    source = nx.Graph((vertex, vertex + 1) for vertex in range(0, 4000, 2))
    graph = make_graph(tmp_path, source, {"a": dict.fromkeys(range(0, 4000, 2), value)})
    rows = Scored(graph, method="backward", restart=0.9, walks=500, delta=0.1).of("a").iloc[::2]
    true = value / 1.1
    assert 0.9 <= ((rows.lower <= true) & (true <= rows.upper)).mean() < 1


def test_backward_as_printed_counts_where_walks_end_in_either_layout(tmp_path):
    """A walk from the hub adds 200 / 2,000 to the leaf where it ends, and 1 / 2,000 to the hub."""
    graph = make_graph(tmp_path, nx.star_graph(200), {"a": [0], "b": [7]})
    scores = Scored(graph, method="backward", as_printed=True).of("a").score.to_numpy()
    ends = np.append(scores[0] * 2000, scores[1:] * 10)
    assert ends == pytest.approx(ends.round(), abs=1e-5) and ends.sum() == pytest.approx(2000)
    in_shards = Scored(
        graph, InlineEngine(memory=1), method="backward", as_printed=True, layout="partitioned", shards=3
    )
    assert in_shards.of("a").score.tolist() == scores.tolist()


def test_pivot_as_printed_probes_only_its_pivots(tmp_path):
    graph = make_graph(tmp_path, social(), BLACK)
    params = {"method": "pivot", "attribute": "near", "walks": 400, "threshold": 0.6}
    ours, printed = (Scored(graph, **params, as_printed=each).manifest["counts"] for each in (False, True))
    assert ours["pruned_by_own_probe"] > 0 == printed["pruned_by_own_probe"]
    assert printed["probe_walks"] == 150 * printed["pivots"] < ours["probe_walks"]
    with pytest.raises(InputError, match="--as-printed has no meaning for --method forward"):
        Scored(graph, method="forward", as_printed=True)


def test_backward_is_accurate_on_the_leaves_of_a_black_hub(tmp_path):
    """A leaf's own hits have a deviation of 0.2. The hub's are binomial, so Hoeffding's bound holds."""
    rows = Scored(make_graph(tmp_path, nx.star_graph(200), {"a": [0]}), method="backward").of("a")
    assert (rows.score[1:] - 0.85 / 1.85).abs().max() < 0.04


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "kind"),
    [
        ("forward", "plain"),
        ("forward", "directed"),
        ("backward", "plain"),
        ("backward", "weighted"),
        ("hybrid", "weighted"),
    ],
)
def test_one_seed_gives_the_same_rows_in_any_layout(tmp_path, method, kind):
    source = (
        weighted(nx.gnp_random_graph(302, 0.008, seed=1, directed=True)) if kind == "directed" else social()
    )
    params = {"method": method, "walks": 40, "threshold": 0.2}
    graph, other = (
        make_graph(tmp_path, source, BLACK, weighted=kind != "plain", shards=shards) for shards in (1, 4)
    )
    first = Scored(graph, InlineEngine(slots=1), **params)
    assert len(first.rows) > 50
    for engine, layout in [
        (InlineEngine(slots=5), {"layout": "replicated", "shards": 3}),
        (InlineEngine(), {"layout": "partitioned", "shards": 1}),
        (InlineEngine(), {"layout": "partitioned", "shards": 5}),
        (InlineEngine(memory=1), {"layout": "partitioned", "shards": 2}),  # many small waves
    ]:
        again = Scored(other, engine, **params, **layout)
        assert again.rows.equals(first.rows), layout
        assert again.table("top").equals(first.table("top"))
        assert again.attributes == first.attributes
    assert not Scored(graph, seed=1, **params).rows.equals(first.rows)


def test_the_error_bound_is_stated_even_if_no_vertex_is_left_to_confirm(tmp_path):
    graph = make_graph(tmp_path, nx.path_graph(50), {"a": [0]})
    result = Scored(graph, method="hybrid", threshold=0.95, layout="partitioned")
    assert result.manifest["counts"]["candidates"] == 0
    assert result.attributes["a"]["error_bound"] == pytest.approx(0.03, rel=1e-3)


def test_walkers_that_crowd_a_hub_are_shared_out_and_need_no_last_task(tmp_path, monkeypatch):
    graph = make_graph(tmp_path, nx.star_graph(3), {"a": [1]})
    params = {"method": "forward", "walks": 1500, "restart": 0.5}  # more walks than a wave holds
    expected = Scored(graph, **params).rows
    monkeypatch.setattr("graphgen.scoring.methods.waves._SMALL_INDEX", 0)
    assert Scored(graph, InlineEngine(memory=1), layout="partitioned", shards=4, **params).rows.equals(
        expected
    )


@pytest.mark.slow
@pytest.mark.parametrize("walks", [1, 700, 70_000])  # many origins in a wave, and many waves for an origin
def test_backward_waves_share_the_walks_of_a_vertex_with_several_attributes(tmp_path, monkeypatch, walks):
    monkeypatch.setattr("graphgen.scoring.row_pieces._EDGES_AT_ONCE", 50)
    monkeypatch.setattr("graphgen.scoring.methods.waves.wave_capacity", lambda *_: max(walks // 2, 20))
    black = range(0, 300, 2) if walks == 1 else [3, 4, 250]
    values = {"a": {vertex: 1 + vertex % 3 for vertex in black}, "b": [*black[1:], 7]}
    graph = make_graph(tmp_path, weighted(nx.barabasi_albert_graph(300, 2, seed=1)), values, weighted=True)
    params = {"method": "backward", "walks": walks, "threshold": 0.001, "restart": 0.6}
    whole = Scored(graph, layout="replicated", **params)
    assert len(whole.rows) > 20
    assert Scored(graph, layout="partitioned", shards=3, **params).rows.equals(whole.rows)


def test_hybrid_gives_forward_rows_for_a_few_candidates(tmp_path):
    graph = make_graph(tmp_path, social(), BLACK)
    forward, hybrid = (
        Scored(graph, method=method, attribute="near", threshold=0.5) for method in ("forward", "hybrid")
    )
    assert len(forward.rows) > 10
    assert hybrid.rows.equals(forward.rows)
    assert hybrid.manifest["counts"]["candidates"] < 150


@pytest.mark.parametrize(
    ("method", "shape", "values", "reason"),
    [
        ("backward", nx.DiGraph, {0: 1}, "an undirected graph"),
        ("hybrid", nx.DiGraph, {0: 1}, "an undirected graph"),
        ("pivot", nx.DiGraph, {0: 1}, "an undirected graph"),
        ("backward", nx.Graph, {0: -1}, "not negative"),
    ],
)
def test_a_method_that_is_not_valid_names_one_that_is(tmp_path, method, shape, values, reason):
    with pytest.raises(InputError, match=f"{reason}.*Use --method exact or forward"):
        Scored(make_graph(tmp_path, nx.path_graph(3, shape), {"a": values}), method=method)
