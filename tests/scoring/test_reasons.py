"""Contributions against networkx's personalized PageRank, and paths against its Dijkstra."""

import json
import math
from functools import cache
from itertools import combinations, pairwise

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from graphgen.kernels.scoring.visits import VisitSettings
from graphgen.scoring.leads import partitioned_reasons
from tests.scoring.support import GRAPHS, LAYOUTS, Scored, any_graph, visits_of
from tests.support import InlineEngine, assert_same_tables, make_graph


def true_contributions(source, values, measure, restart=0.15, weight=None):
    """{vertex: {black vertex: contribution}}, by inverting the matrix."""
    vertices, visits = visits_of(source, restart, weight)
    place = {vertex: at for at, vertex in enumerate(vertices)}
    if measure == "iceberg":
        return {
            v: {x: b * visits[place[v], place[x]] / visits[place[v]].sum() for x, b in values.items()}
            for v in vertices
        }
    total = sum(b * visits[place[x]].sum() for x, b in values.items())
    return {v: {x: b * visits[place[x], place[v]] / total for x, b in values.items()} for v in vertices}


def assert_reasons_hold(result, truth, slack=1e-12):
    """No contribution is overstated, and `rest` covers all that is not listed."""
    leads, reasons = result.table("leads"), result.table("reasons")
    for lead in leads.itertuples():
        listed, true = reasons[reasons.id == lead.id].sort_values("rank"), truth[lead.id]
        error = lead.upper - lead.lower + slack
        assert listed.contribution.diff().max() <= 1e-7 * listed.contribution.abs().max() or len(listed) < 2
        assert all(abs(row.contribution) <= abs(true[row.source]) + error for row in listed.itertuples())
        assert sum(true[black] for black in set(true) - set(listed.source)) <= lead.rest + slack


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["karate", "les miserables, weighted", "directed with sinks", "directed and weighted"]
)
@pytest.mark.parametrize("measure", ["iceberg", "pagerank"])
def test_contributions_are_personalized_pagerank_and_paths_are_the_likeliest(tmp_path, name, measure):
    make, weighted = GRAPHS[name]
    source, weight = make(), "weight" if weighted else None
    values = {vertex: 1 + at % 3 for at, vertex in enumerate(list(source)[::4])}
    graph = make_graph(tmp_path, source, {"a": values}, weighted=weighted, shards=2)

    @cache
    def personalized(vertex):
        return nx.pagerank(source, 0.7, {vertex: 1}, max_iter=1000, tol=1e-13, weight=weight)

    def surprise(tail, head, edge):
        return -math.log(
            0.7
            * (edge[weight] if weight else 1)
            / (source.out_degree if source.is_directed() else source.degree)(tail, weight)
        )

    truth = true_contributions(source, values, measure, 0.3, weight)
    for layout in LAYOUTS:
        result = Scored(graph, measure=measure, leads=6, reasons=99, restart=0.3, epsilon=1e-7, **layout)
        leads, reasons = result.table("leads").set_index("id"), result.table("reasons")
        assert len(leads) == 6 and list(reasons.columns) == [
            "attribute",
            "id",
            "rank",
            "source",
            "contribution",
            "path",
        ]
        assert dict(reasons.groupby("id").contribution.sum()) == pytest.approx(dict(leads.score), abs=1e-6)
        assert leads.rest.max() < 1e-6
        for row in reasons.itertuples():
            assert row.contribution == pytest.approx(truth[row.id][row.source], abs=1e-6)
            if measure == "iceberg":
                assert row.contribution == pytest.approx(
                    values[row.source] * personalized(row.id)[row.source], abs=1e-6
                )
            elif not source.is_directed():
                share = values[row.source] / sum(values.values())
                assert row.contribution == pytest.approx(share * personalized(row.source)[row.id], abs=1e-6)
            assert (row.path[0], row.path[-1]) == (row.id, row.source)
            walk = list(row.path if measure == "iceberg" else row.path[::-1])
            length = sum(surprise(*edge, source.edges[edge]) for edge in pairwise(walk))
            assert length == pytest.approx(
                nx.dijkstra_path_length(source.to_directed(), walk[0], walk[-1], surprise)
            )


@pytest.mark.slow
@given(
    any_graph(), st.sampled_from(["iceberg", "signed", "pagerank", "forward"]), st.sampled_from([1, 6, 10**6])
)
def test_the_bounds_hold_on_any_graph_and_any_budget(tmp_path_factory, monkeypatch, example, kind, budget):
    source, values, weight = example
    monkeypatch.setattr("graphgen.scoring.leads.reasons._LEAST_WORK", 0)
    monkeypatch.setattr("graphgen.scoring.leads.reasons._LEAST_BUDGET", budget)
    if kind == "signed":
        values = {vertex: value * (-1) ** at for at, (vertex, value) in enumerate(values.items())}
    measure = "pagerank" if kind == "pagerank" else "iceberg"
    params = {"method": "forward", "delta": 1e-6, "epsilon": 0.1} if kind == "forward" else {}
    graph = make_graph(tmp_path_factory.mktemp("g"), source, {"a": values}, weighted=bool(weight))
    for layout in LAYOUTS:
        result = Scored(graph, measure=measure, leads=99, reasons=2, restart=0.5, **params, **layout)
        assert_reasons_hold(result, true_contributions(source, values, measure, 0.5, weight))


def test_the_rest_allows_for_a_negative_reason_that_is_not_found_in_full(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "graphgen.scoring.leads.reasons.VisitSettings",
        lambda restart, _, *others: VisitSettings(restart, 1, *others),
    )
    # The walk keeps coming back to 2 from its leaves, and hardly ever to 1.
    source, values = nx.Graph([(0, 1), (0, 2), (2, 3), (2, 4), (2, 5)]), {1: 1.0, 2: -0.5}
    source.add_edges_from([*((1, far) for far in range(6, 30)), *combinations(range(6, 30), 2)])
    result = Scored(make_graph(tmp_path, source, {"a": values}), leads=9, restart=0.5)
    assert list(result.table("reasons").query("id == 0").sort_values("rank").source) == [1, 2]
    assert_reasons_hold(result, true_contributions(source, values, "iceberg", 0.5))


@pytest.mark.medium
def test_the_layouts_take_the_same_steps_within_a_budget(tmp_path, monkeypatch):
    monkeypatch.setattr("graphgen.scoring.leads.reasons._LEAST_WORK", 0)
    source = nx.barabasi_albert_graph(1500, 4, seed=2)
    values = dict.fromkeys(range(3, 1500, 25), 1.0)
    graph, truth = make_graph(tmp_path, source, {"a": values}), true_contributions(source, values, "iceberg")
    params = {"leads": 10, "epsilon": 1e-4, "method": "exact", "threshold": 0.5}
    whole, apart = (Scored(graph, **params, **layout) for layout in LAYOUTS)
    both = whole.table("reasons").merge(apart.table("reasons"), on=["id", "rank"])
    assert len(both) >= 45 and list(map(list, both.path_x)) == list(map(list, both.path_y))
    assert list(both.contribution_x) == pytest.approx(list(both.contribution_y), rel=1e-12)
    assert_reasons_hold(whole, truth)
    first = both[both["rank"] == 1]
    shares = [row.contribution_x / truth[row.id][row.source_x] for row in first.itertuples()]
    assert min(shares) > 0.9 and max(shares) < 0.9999  # so the budget did end the pushes

    monkeypatch.setattr(partitioned_reasons, "_BYTES_PER_EDGE", 1 << 20)  # a few leads in each wave
    assert_same_tables(
        apart.folder, Scored(graph, InlineEngine(slots=3), **params, layout="partitioned", shards=2).folder
    )


@pytest.mark.medium
def test_shards_pass_over_only_the_rounds_that_push_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr("graphgen.scoring.leads.reasons._LEAST_WORK", 0)
    monkeypatch.setattr("graphgen.scoring.leads.reasons._LEAST_BUDGET", 200)
    source = nx.barabasi_albert_graph(200, 3, seed=4)
    for at, edge in enumerate(source.edges):  # one edge takes most of what a vertex hands on
        source.edges[edge]["weight"] = 10.0 ** (at * at % 7)
    graph = make_graph(tmp_path, source, {"a": range(5, 200, 9), "b": range(0, 200, 7)}, weighted=True)
    whole, apart = (Scored(graph, leads=200, method="exact", **layout) for layout in LAYOUTS)
    both = whole.table("reasons").merge(apart.table("reasons"), on=["attribute", "id", "rank"])
    assert len(both) > 500 and list(map(list, both.path_x)) == list(map(list, both.path_y))
    assert list(both.contribution_x) == pytest.approx(list(both.contribution_y), rel=1e-12)


@pytest.mark.medium
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_hub_far_beyond_the_budget_is_pushed_only_in_search_of_a_first_reason(
    tmp_path, monkeypatch, layout
):
    monkeypatch.setattr("graphgen.scoring.leads.reasons._LEAST_BUDGET", 40)
    source = nx.star_graph(500)
    source.add_edge(1, 501)
    values = {2: 1.0, 501: 1.0}
    graph = make_graph(tmp_path, source, {"a": values})

    def sources_of(least_work):
        monkeypatch.setattr("graphgen.scoring.leads.reasons._LEAST_WORK", least_work)
        result = Scored(graph, leads=30, method="exact", restart=0.5, **layout)
        assert_reasons_hold(result, true_contributions(source, values, "iceberg", 0.5))
        return result.table("reasons").groupby("id").source.agg(set)

    small = sources_of(2 * source.number_of_edges())
    large = sources_of(0)
    assert (small[1], large[1]) == ({2, 501}, {501})
    assert len(large) == 30 and all(2 in each for each in large.drop(1))


@pytest.mark.medium
def test_a_wave_that_outgrows_its_memory_puts_off_some_leads(tmp_path, monkeypatch):
    graph = make_graph(tmp_path, nx.barabasi_albert_graph(200, 3, seed=4), {"a": range(5, 200, 9), "b": [7]})
    params = {"leads": 6, "restart": 0.7, "layout": "partitioned", "shards": 2}
    at_once = Scored(graph, **params)
    waves = []
    progress = partitioned_reasons._Progress
    run = partitioned_reasons._Wave.run

    def counted(wave, *arguments):
        waves.append(len(wave.search.vertices))
        return run(wave, *arguments)

    monkeypatch.setattr(partitioned_reasons._Wave, "run", counted)
    monkeypatch.setattr(partitioned_reasons, "_Progress", lambda search, _: progress(search, 15_000))
    assert_same_tables(at_once.folder, Scored(graph, **params).folder)
    assert waves[0] == 12 and len(waves) > 1


def test_pushing_goes_on_until_it_finds_a_black_vertex(tmp_path, monkeypatch):
    monkeypatch.setattr("graphgen.scoring.leads.reasons._LEAST_WORK", 0)
    monkeypatch.setattr("graphgen.scoring.leads.reasons._LEAST_BUDGET", 8)
    graph = make_graph(tmp_path, nx.path_graph(12), {"a": [0]})
    for layout in LAYOUTS:
        reasons = Scored(graph, leads=11, restart=0.15, **layout).table("reasons")
        assert [list(path) for path in reasons.path] == [list(range(far, -1, -1)) for far in range(1, 12)]


@pytest.mark.medium
@pytest.mark.parametrize("measure", ["iceberg", "pagerank"])
@pytest.mark.parametrize("layout", ["replicated", "partitioned"])
def test_explain_gives_the_same_for_any_vertex(tmp_path, cli, measure, layout):
    source = nx.karate_club_graph()
    source.add_nodes_from([50, 60])
    values = dict.fromkeys([0, 5, 24, 50], 1.0)
    graph, truth = (
        make_graph(tmp_path, source, {"a": values, "b": [1]}, shards=2),
        true_contributions(source, values, measure, 0.5),
    )
    flags = ["--attribute", "a", "--measure", measure, "--restart", 0.5, "--layout", layout, "--reasons", 2]
    code, out, err = cli("explain", graph.folder, *flags, "--vertex", 33, "--vertex", 60, 5, 50, 33, "--json")
    assert code == 0, err
    explained = json.loads(out)["vertices"]
    assert [each["id"] for each in explained] == [33, 60, 5, 50]
    for each in explained:
        true = {black: share for black, share in truth[each["id"]].items() if share > 1e-12}
        best = sorted(true.items(), key=lambda pair: -pair[1])[:2]
        assert [(row["source"], row["contribution"]) for row in each["reasons"]] == [
            (black, pytest.approx(share, abs=1e-4)) for black, share in best
        ]
        assert each["lower"] - 1e-12 <= sum(true.values()) <= each["upper"] + 1e-12
        assert each["rest"] == pytest.approx(sum(true.values()) - sum(dict(best).values()), abs=3e-4)
    code, out, _ = cli("explain", graph.folder, *flags, "--vertex", 33, 60)
    assert out.startswith("33 scores") and "17 edges and 0 black neighbours" in out
    assert "33 - 27 - 24" in out and "No black vertex is named" in out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "Pass --vertex"),
        (["--vertex", "07"], 'no vertex "07"'),
        (["--vertex", "1,2"], "once for each id"),
    ],
)
def test_explain_names_a_vertex_that_is_none(tmp_path, cli, flags, message):
    code, _, err = cli("explain", make_graph(tmp_path, nx.path_graph(9), {"a": [0]}).folder, *flags)
    assert code == 2 and message in err
