"""Answers, values and optima, against networkx and brute force."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from graphgen.errors import InputError
from graphgen.generators.generator import generate_in_memory
from graphgen.generators.params import GenerateParams
from graphgen.sublinear import facts
from graphgen.sublinear.facts import Facts
from graphgen.sublinear.params import TrialsParams
from graphgen.sublinear.request import check
from tests.sublinear.support import column, cut_clique, graph_of, run
from tests.support import InlineEngine, make_graph

COVERING = ("dominating-set", "greedy-local", "greedy-degree", "guha-khuller", "greedy-full")


@st.composite
def small_graphs(draw, most=12, kind=nx.Graph):
    """Often disconnected, and with isolated vertices."""
    size = draw(st.integers(2, most))
    edges = draw(st.integers(1, 2 * size))
    return nx.gnm_random_graph(size, edges, draw(st.integers(0, 99)), directed=kind is nx.DiGraph)


def dominated(source, members):
    return len(set(members).union(*(source[vertex] for vertex in members)))


def most_dominated(source):
    """For each size, by trying every set."""
    return [
        max(dominated(source, members) for members in itertools.combinations(source, size))
        for size in range(len(source) + 1)
    ]


def harmonic(count):
    return sum(1 / term for term in range(1, count + 1))


def distance(source, one, other):
    return nx.shortest_path_length(source, one, other) if nx.has_path(source, one, other) else None


def check_path_rows(source, rows):
    for row in rows:
        start, end = row["terminals"]
        assert row["optimum"] == distance(source, start, end)
        assert row["status"] == ("fail" if row["optimum"] is None else "ok")
        assert row["success"] == (row["status"] == "ok")
        if row["success"]:
            path = row["vertices"]
            assert nx.is_simple_path(source, path)
            assert (path[0], path[-1], len(path) - 1) == (start, end, row["value"])


@pytest.mark.slow
@settings(max_examples=12)
@given(source=small_graphs(most=40), core=st.integers(1, 6))
def test_a_path_is_found_exactly_where_there_is_one(tmp_path_factory, source, core):
    graph = make_graph(tmp_path_factory.mktemp("paths"), source)
    ends = sorted({0, 1, len(source) // 2, len(source) - 1})
    values = {"link": ["table", "walk"], "core": core, "source": ends, "target": ends[1:]}
    check_path_rows(source, run(graph, ("core-path", "oldest-path"), 2, **values)[0])


@pytest.mark.parametrize(
    "source",
    [nx.barabasi_albert_graph(1500, 2, 1), nx.cycle_graph(150), nx.barbell_graph(12, 60)],
    ids=["hubs", "no degree of ln n", "a core in two pieces"],
)
def test_paths_between_random_vertices(tmp_path, source):
    rows, _ = run(make_graph(tmp_path, source), ("core-path", "oldest-path"), 60, link=["table", "walk"])
    check_path_rows(source, rows)
    assert len({tuple(row["terminals"]) for row in rows}) >= 55


def test_paths_through_the_core_are_short_and_cheap(tmp_path):
    graph = make_graph(tmp_path, nx.barabasi_albert_graph(3000, 3, 1))
    for each in run(graph, ("core-path", "oldest-path"), 200)[1]:
        assert each["value_mean"] <= math.log(3000)
        assert each["queries_p90"] <= 2 * math.log(3000)


def test_oldest_path_follows_the_oldest_neighbours(tmp_path):
    """Those edges form a tree, so with vertex 0 as the core the answer is the one path in that tree."""
    source = nx.barabasi_albert_graph(500, 3, 8)
    tree = nx.Graph((vertex, min(source[vertex])) for vertex in range(1, 500))
    assert nx.is_tree(tree)
    rows, _ = run(make_graph(tmp_path, source), "oldest-path", 100, core=1)
    assert [row["vertices"] for row in rows] == [nx.shortest_path(tree, *row["terminals"]) for row in rows]


def test_the_core_table_holds_shortest_paths_of_the_whole_graph(tmp_path):
    source = nx.disjoint_union(nx.powerlaw_cluster_graph(400, 1, 0.3, 2), nx.barabasi_albert_graph(300, 3, 2))
    known = Facts(make_graph(tmp_path, source).index, {})
    core = known.by_degree[:25]
    table = known.core_table("test", core)
    assert min(source.degree[vertex] for vertex in core) == sorted(dict(source.degree).values())[-25]
    for one, other in itertools.combinations(range(25), 2):
        path = table["link_paths"][slice(*table["link_bounds"][25 * one + other :][:2])].tolist()
        if (edges := distance(source, core[one], core[other])) is None:
            assert not path
        else:
            assert nx.is_simple_path(source, path)
            assert (path[0], path[-1], len(path) - 1) == (core[one], core[other], edges)


def test_a_table_that_would_not_fit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(facts, "MAX_TABLE", 100)
    with pytest.raises(InputError, match="link=walk"):
        run(make_graph(tmp_path, nx.cycle_graph(333)), "core-path")


@settings(max_examples=8)
@given(source=small_graphs(most=25, kind=nx.DiGraph))
def test_core_reach_follows_directions(tmp_path_factory, source):
    source.add_edges_from((0, other) for other in range(100, 130))  # 0 alone is the core
    graph = make_graph(tmp_path_factory.mktemp("reach"), source)
    for row in run(graph, "core-reach", 2, core=1, source=[*list(source)[:6], 100])[0]:
        assert row["optimum"] == distance(source, row["terminals"][0], 0)
        assert row["status"] == ("fail" if row["optimum"] is None else "ok")
        if row["status"] == "ok":
            assert nx.is_simple_path(source, row["vertices"])
            assert (row["vertices"][0], row["vertices"][-1]) == (row["terminals"][0], 0)


@pytest.mark.medium
@settings(max_examples=12)
@given(source=small_graphs(most=40))
def test_connecting_sets_are_connected(tmp_path_factory, source):
    graph = make_graph(tmp_path_factory.mktemp("connect"), source)
    rows = run(graph, "connect", 4, terminals=[2, 5], source=[0, 1])[0]
    rows += run(graph, ("traverse-to-root", "random-walk"), 4, root=0, source=[1, len(source) - 1])[0]
    for row in rows:
        ends = row["terminals"] + ([] if row["algorithm"] == "connect" else [0])
        possible = set(ends) <= nx.node_connected_component(source, ends[0])
        assert row["success"] == (row["status"] == "ok") == possible
        assert row["value"] == len(set(row["vertices"]))
        if possible:
            assert set(ends) <= set(row["vertices"])
            assert nx.is_connected(source.subgraph(row["vertices"]))
            assert row["optimum"] == (1 + distance(source, *ends) if len(ends) == 2 else None)


def test_traversal_always_takes_a_highest_visible_degree(tmp_path):
    source = nx.barabasi_albert_graph(400, 2, 3)
    rows, _ = run(make_graph(tmp_path, source), ("traverse-to-root", "best-coverage"), 8, budget=60)
    highest = max(degree for _, degree in source.degree)
    for row in rows:
        assert (row["status"], row["queries"]) == ("ok", 60)
        chosen = row["vertices"]
        if row["algorithm"] == "traverse-to-root":
            assert row["value"] == source.degree[chosen[0]] == row["optimum"] == highest
            continue
        assert (row["value"], row["optimum"]) == (dominated(source, chosen) / 60, highest + 1)
        for at in range(1, 60):
            rim = nx.node_boundary(source, chosen[:at])
            assert chosen[at] in rim
            assert source.degree[chosen[at]] == max(source.degree[vertex] for vertex in rim)


def test_connect_stops_when_the_searches_meet(tmp_path):
    rows, _ = run(make_graph(tmp_path, nx.star_graph(500)), "connect", 3, source=7, target=8, others="9 7")
    assert all(sorted(row["vertices"]) == [0, 7, 8, 9] for row in rows)


@pytest.mark.medium
@settings(max_examples=12)
@given(source=small_graphs(most=11))
def test_sets_dominate_and_keep_their_bounds(tmp_path_factory, source):
    graph = make_graph(tmp_path_factory.mktemp("cover"), source)
    most = most_dominated(source)
    size = len(source)
    optimum = most.index(size)
    highest = max(degree for _, degree in source.degree)
    rows, _ = run(graph, COVERING, 30)
    sizes = {name: [] for name in COVERING}
    for row in rows:
        assert nx.is_dominating_set(source, row["vertices"])
        assert (row["value"], row["optimum"], row["success"]) == (len(set(row["vertices"])), optimum, True)
        sizes[row["algorithm"]].append(row["value"])
    assert np.mean(sizes["dominating-set"]) <= 2 * (1 + harmonic(highest)) * optimum + 1
    assert max(sizes["guha-khuller"]) <= 2 * (1 + harmonic(highest)) * optimum
    assert max(sizes["greedy-full"]) <= harmonic(highest + 1) * optimum

    rows, (summary,) = run(graph, "partial-dominating-set", 30, rho=0.5)
    assert all(dominated(source, row["vertices"]) >= size / 2 for row in rows)
    assert rows[0]["optimum"] == min(count for count, reached in enumerate(most) if reached >= size / 2)
    assert summary["ratio_mean"] <= summary["ratio_bound"]

    rows, (summary,) = run(graph, "neighbor-collecting", 30, cost=1.5)
    assert all(
        row["value"] == 1.5 * len(row["vertices"]) + size - dominated(source, row["vertices"]) for row in rows
    )
    assert rows[0]["optimum"] == min(1.5 * count + size - reached for count, reached in enumerate(most))
    assert summary["ratio_mean"] <= summary["ratio_bound"] == pytest.approx(3 * (1 + harmonic(highest)))


def test_the_bound_holds_where_greedy_alone_breaks_it(tmp_path):
    """Two hubs joined by 300 paths of three edges: from one, the other hides behind equal gains."""
    source = nx.empty_graph(2)
    for at in range(2, 902, 3):
        source.add_edges_from([(0, at), (at, at + 1), (at + 1, 1)])
        source.add_edges_from([(at, at + 2), (at + 2, 1)])
    source = nx.convert_node_labels_to_integers(source)
    assert nx.is_dominating_set(source, [0, 1])
    _, (alternating, greedy) = run(make_graph(tmp_path, source), ("dominating-set", "greedy-local"), 40)
    assert alternating["value_mean"] <= 2 * (1 + harmonic(600)) * 2 + 1 < greedy["value_mean"]


def test_a_partial_dominating_set_keeps_its_bound_where_crawling_never_meets_the_hub(tmp_path):
    """One hub dominates a share rho·(1 + ε) = 0.4. Most trials start in a long path, apart from its star."""
    source = nx.disjoint_union(nx.star_graph(3999), nx.path_graph(6000))
    rho = 0.3
    epsilon = 1 / 3
    rows, _ = run(make_graph(tmp_path, source), "partial-dominating-set", 40, rho=rho)
    assert all(dominated(source, row["vertices"]) >= rho * len(source) for row in rows)
    assert column(rows, "value").mean() <= 3 * harmonic(3999) / (rho * epsilon)


def test_jumps_to_other_components_do_not_swell_the_set(tmp_path):
    source = nx.disjoint_union_all([nx.star_graph(2000), nx.empty_graph(1), nx.path_graph(3)])
    rows, _ = run(make_graph(tmp_path, source), "dominating-set")
    assert all(nx.is_dominating_set(source, row["vertices"]) and row["value"] <= 7 for row in rows)
    assert column(rows, "jumps").mean() > 500


def test_greedy_steps_take_a_highest_gain(tmp_path):
    source = nx.powerlaw_cluster_graph(120, 2, 0.5, 4)
    for row in run(make_graph(tmp_path, source), ("dominating-set", "greedy-local", "greedy-full"), 4)[0]:
        chosen = row["vertices"]
        full = row["algorithm"] == "greedy-full"
        for at in range(not full, len(chosen)):
            if row["algorithm"] == "dominating-set" and at % 2 == 0:
                assert chosen[at] in source[chosen[at - 1]]
                continue
            choices = source if full else nx.node_boundary(source, chosen[:at])
            best = max(dominated(source, [*chosen[:at], vertex]) for vertex in choices)
            assert chosen[at] in choices
            assert dominated(source, chosen[: at + 1]) == best


def test_the_cut_clique_parts_1_local_from_1_plus_local(tmp_path):
    rows, (plus, plain) = run(make_graph(tmp_path, cut_clique(200)), ("dominating-set", "greedy-degree"), 40)
    assert set(column(rows, "optimum")) == {2}
    assert plus["ratio_max"] <= 3
    assert plain["ratio_mean"] >= 200 / 8


@settings(max_examples=10)
@given(source=small_graphs(most=11))
def test_bounds_on_coverage_enclose_the_truth(tmp_path_factory, source):
    bounds = Facts(make_graph(tmp_path_factory.mktemp("bounds"), source).index, {})._bounded_coverage()
    assert (bounds["reached"] <= most_dominated(source)).all()
    assert (bounds["most"] >= most_dominated(source)).all()


def test_high_degree_finds_the_hub_of_a_line_star_only_with_enough_queries(tmp_path):
    size, leaves = 40_000, 200
    graph = graph_of(tmp_path, np.r_[np.zeros(leaves, int), leaves : size - 1], np.arange(1, size))
    rows, (summary,) = run(graph, "high-degree", 40, beta=0.7)  # within 48, so degree 2 will not do
    assert all((row["vertices"], row["value"], row["optimum"]) == ([0], leaves, leaves) for row in rows)
    assert summary["queries_max"] <= summary["query_bound"]
    # 20 queries miss the 201 vertices of the star with probability over 0.9.
    assert run(graph, "high-degree", 100, beta=0.7, budget=20)[1][0]["success_rate"] <= 0.25


def test_sampling_and_walking_reach_the_degrees_that_they_should(tmp_path):
    source = nx.barabasi_albert_graph(3000, 2, 5)
    degrees = np.sort([degree for _, degree in source.degree])[::-1]
    rows, _ = run(make_graph(tmp_path, source), ("high-degree-powerlaw", "high-degree-pa"), 40, beta=0.3)
    samples = math.ceil(3000**0.3 * math.log(3000))
    for row in rows:
        assert (row["value"], row["optimum"]) == (source.degree[row["vertices"][0]], degrees[0])
        assert row["jumps"] == samples
        # All samples miss a set of this mass with probability e^−10.
        mass = degrees / degrees.sum() if row["algorithm"] == "high-degree-pa" else np.full(3000, 1 / 3000)
        assert row["value"] >= degrees[np.searchsorted(mass.cumsum(), 10 / samples)]


@pytest.mark.parametrize("algorithm", ["high-clustering", "high-clustering-powerlaw"])
def test_a_planted_clique_beats_larger_hubs(tmp_path, algorithm):
    source = nx.barabasi_albert_graph(2000, 2, 6)
    source.add_edges_from(itertools.combinations(range(1900, 1960), 2))
    coefficients = nx.clustering(source)
    best = max(coefficients[vertex] for vertex, degree in source.degree if degree >= 2000**0.5)
    rows, _ = run(make_graph(tmp_path, source), algorithm, 15, beta=0.5)
    for row in rows:
        assert row["value"] == pytest.approx(coefficients[row["vertices"][0]])
        assert row["optimum"] == pytest.approx(best)
        assert row["success"]
        assert 1900 <= row["vertices"][0] < 1960


def test_clustering_fails_where_no_degree_is_high(tmp_path):
    rows, _ = run(
        make_graph(tmp_path, nx.cycle_graph(3000)), ("high-clustering", "high-clustering-powerlaw"), 3
    )
    assert all((row["status"], row["vertices"], row["optimum"]) == ("fail", [], None) for row in rows)


def star(size):
    return np.zeros(size - 1, int), np.arange(1, size)


def hidden_clique(size):
    """√n vertices hold half of all edges, and the rest are in pairs."""
    members = math.isqrt(size)
    inside = np.triu_indices(members, 1)
    pairs = np.arange(members, size - 1, 2)
    return np.r_[inside[0], pairs], np.r_[inside[1], pairs + 1]


@pytest.mark.medium
@pytest.mark.parametrize("edges", [star, hidden_clique])
def test_average_degree_holds_where_the_naive_estimate_fails(tmp_path, edges):
    size = 250_000
    src, dst = edges(250_000)
    truth = 2 * len(src) / size
    graph = graph_of(tmp_path, src, dst)

    def wrong(algorithm):
        rows, (summary,) = run(graph, algorithm, 60, epsilon=0.3, delta=0.11)
        assert rows[0]["optimum"] == truth
        errors = int((abs(column(rows, "value") - truth) > 0.3 * truth).sum())
        assert summary["successes"] == 60 - errors
        return errors

    # At a rate of 0.11, over 14 errors in 60 have probability 0.002.
    assert wrong("average-degree") <= 14 < wrong("average-degree-naive")


def test_one_run_of_average_degree_errs_at_most_one_time_in_four(tmp_path):
    """Chebyshev's bound, on a graph near its worst case: all edges lie among √n of the vertices."""
    source = nx.disjoint_union(nx.complete_graph(51), nx.empty_graph(2449))
    truth = 2 * source.number_of_edges() / len(source)
    rows, _ = run(make_graph(tmp_path, source), "average-degree", 300, epsilon=0.2, delta=0.25)
    errors = (abs(column(rows, "value") - truth) > 0.2 * truth).sum()
    assert errors <= stats.binom.isf(1e-4, len(rows), 1 / 4)


def test_average_degree_is_unbiased_and_takes_the_median(tmp_path):
    source = nx.disjoint_union(nx.barabasi_albert_graph(60, 2, 7), nx.empty_graph(20))
    graph = make_graph(tmp_path, source)
    truth = 2 * source.number_of_edges() / 80
    values = column(run(graph, "average-degree", 400, samples=50, delta=0.25)[0], "value")
    assert abs(values.mean() - truth) <= 4 * values.std() / 20
    # One sample gives twice a degree or 0. So does a median of such runs, and their mean would not.
    rows, _ = run(graph, "average-degree", 50, samples=1, delta=0.05)
    assert set(column(rows, "value")) <= {2 * degree for _, degree in source.degree}
    assert set(column(rows, "jumps")) == {9}


def test_network_size_from_collisions(tmp_path):
    graph = graph_of(tmp_path, np.arange(20_000), (np.arange(20_000) + 1) % 20_000)
    rows, (summary,) = run(graph, "network-size", 100, epsilon=0.2, delta=0.05)
    assert (abs(column(rows, "value") - 20_000) > 4000).sum() <= 12  # over 12 has probability 0.002 at delta
    assert summary["queries_p50"] <= summary["query_bound"] < 20_000 / 5


def test_whole_rounds_go_on_past_the_vertex_that_completes_the_set(tmp_path):
    """From a leaf, the centre dominates all of a star. As printed, a random neighbour follows it."""
    graph = make_graph(tmp_path, nx.star_graph(200))
    for name, values in (("dominating-set", {}), ("partial-dominating-set", {"rho": 1})):
        sizes = [
            run(graph, name, 21, whole_rounds=whole, **values)[1][0]["value_p50"] for whole in (False, True)
        ]
        assert sizes == [2, 3]


@pytest.mark.medium
def test_the_core_of_a_directed_graph_grows_as_its_correlation_falls():
    """Lemma 4.1 gives n^((2.5 − correlation − 1) / 2.5)·ln n vertices."""
    for correlation, size in ((None, 116), (0.7, 459)):
        params = GenerateParams.of(model="powerlaw", vertices=100_000, directed=True, correlation=correlation)
        graph = generate_in_memory(InlineEngine(), params)
        (configuration,) = check(TrialsParams.of(algorithm="core-reach")).on(graph)
        setup = configuration.algorithm.prepare(Facts(graph.index, {}), configuration.params, {})
        assert (setup.stored["core_rank"] >= 0).sum() == size
        assert ("correlation" in configuration.text) == bool(correlation)
