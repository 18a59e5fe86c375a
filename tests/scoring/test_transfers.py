"""Via against networkx, evidence against a pandas join, and cycles against a search of all rings."""

import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import graphgen
from graphgen.scoring.leads import cycles as cycles_module
from graphgen.scoring.leads import solution
from tests.scoring.support import LAYOUTS, dense_scores, weighted_digraph
from tests.transfers import (
    any_transfers,
    as_ring,
    as_transfers,
    graph_of,
    random_transfers,
    rings_in_time,
    shown_pairs,
    times_by_step,
    true_via,
)

TABLES = ("icebergs", "leads", "via", "reasons", "cycles", "evidence", "cases", "case_members", "mentioned")
EVERYTHING = {"time": "time", "evidence": "number", "leads": 8, "cases": True, "threshold": 0.0}
UNBOUNDED = {"via": 100, "max_evidence": 100, "max_cycles": 1000, "epsilon": 1e-9}


def investigated(transfers, black, **keywords):
    result = graphgen.score(transfers, black, **EVERYTHING | UNBOUNDED | {"cycles": 4} | keywords)
    return {name: graphgen.read(result, name) for name in TABLES} | {"manifest": graphgen.manifest(result)}


def assert_right_via(tables, graph, black, measure, error=1e-7):
    for lead in tables["leads"].itertuples():
        listed = tables["via"][tables["via"].id == lead.id]
        found = dict.fromkeys(true := true_via(graph, black, lead.id, measure), 0.0)
        assert found | dict(zip(listed.neighbor, listed.contribution, strict=True)) == pytest.approx(
            true, abs=error
        )
        assert listed.contribution.sum() == pytest.approx(getattr(lead, "walk_score", lead.score), rel=1e-12)
        assert listed.contribution.is_monotonic_decreasing
        assert list(listed["rank"]) == [*range(1, len(listed) + 1)]


def assert_right_cycles(tables, transfers, steps, span):
    rings = rings_in_time(transfers, steps, span)
    times = times_by_step(transfers)
    scores = tables["icebergs"].set_index("id").score
    for lead in tables["leads"].itertuples():
        listed = tables["cycles"][tables["cycles"].id == lead.id]
        assert sorted(map(as_ring, listed.path)) == sorted(ring for ring in rings if lead.id in ring)
        assert (lead.cycles, lead.cycle_search) == (len(listed), "complete")
        assert listed.score.is_monotonic_decreasing
        for row in listed.itertuples():
            assert list(row.times) == sorted(row.times) and row.times[-1] - row.times[0] <= span
            assert row.times[0] == rings[as_ring(row.path)]
            steps = zip(row.times, row.path, np.roll(row.path, -1), strict=True)
            assert all(at in times[tail, head] for at, tail, head in steps)
            assert row.score == pytest.approx(scores[row.path].min(), abs=1e-9)


def assert_right_evidence(tables, transfers, direction, directed):
    joined = transfers.merge(shown_pairs(tables, direction, directed)).assign(left_out=0)
    found = tables["evidence"]
    pd.testing.assert_frame_equal(
        *(each.sort_values("number", ignore_index=True) for each in (found, joined))
    )


@pytest.mark.medium
@settings(max_examples=40)
@given(
    any_transfers,
    st.booleans(),
    st.sampled_from(["iceberg", "pagerank"]),
    st.integers(2, 6),
    st.integers(0, 5),
    st.sampled_from([{}, {}, LAYOUTS[1]]),
)
def test_on_any_small_graph(transfers, directed, measure, steps, span, layout):
    tables = investigated(
        transfers, [0, 1], directed=directed, measure=measure, cycles=steps, within=span, **layout
    )
    assert_right_via(tables, graph_of(transfers, directed), [0, 1], measure)
    assert_right_cycles(tables, transfers, steps, span)
    assert_right_evidence(tables, transfers, directed * (1 if measure == "iceberg" else -1), directed)


@pytest.mark.medium
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("keywords", "direction"),
    [
        ({}, 1),
        ({"reverse": True}, -1),
        ({"measure": "pagerank"}, -1),
        ({"measure": "pagerank", "reverse": True}, 1),
    ],
)
def test_on_a_weighted_directed_graph_with_sinks(keywords, direction, layout):
    transfers = random_transfers().assign(amount=lambda rows: 1.0 + rows.number % 7)
    tables = investigated(
        transfers, [0, 1, 2], directed=True, weight="amount", within=20, **keywords, **layout
    )
    graph = graph_of(transfers, True, "amount")
    graph = graph.reverse() if "reverse" in keywords else graph
    assert len(tables["cycles"]) > 5 and min(dict(graph.out_degree).values()) == 0
    assert_right_via(tables, graph, [0, 1, 2], keywords.get("measure", "iceberg"))
    assert_right_cycles(tables, transfers, 4, 20)
    assert_right_evidence(tables, transfers.drop(columns="amount"), direction, True)


@pytest.mark.medium
@pytest.mark.parametrize("keywords", [{"measure": "neighbors"}, {"undirected": True}])
def test_a_score_without_directions_has_the_rows_of_both(keywords):
    transfers = random_transfers()
    tables = investigated(transfers, [0, 1, 2], directed=True, **keywords)
    assert_right_via(tables, graph_of(transfers, False), [0, 1, 2], "iceberg")
    assert_right_cycles(tables, transfers, 4, math.inf)
    assert_right_evidence(tables, transfers, 0, True)


@pytest.mark.medium
@pytest.mark.parametrize(
    ("keywords", "error"),
    [
        ({"method": "push", "epsilon": 1e-8}, 1e-7),
        ({"method": "forward", "epsilon": 0.01}, 0.02),
        ({"method": "forward", "epsilon": 0.01, **LAYOUTS[1]}, 0.02),
    ],
)
def test_via_adds_up_under_the_methods_that_give_no_solution(keywords, error):
    source = weighted_digraph()
    result = graphgen.score(source, [0, 1, 2], leads=5, **keywords)
    tables = {name: graphgen.read(result, name) for name in ("leads", "via")}
    assert len(tables["leads"]) == 5
    assert_right_via(tables, source, [0, 1, 2], "iceberg", error)


def test_via_of_a_black_vertex_is_all_but_its_own_flag():
    reasons = graphgen.explain(nx.karate_club_graph(), [0, 5], vertex=0, epsilon=1e-9)
    arriving = graphgen.read(reasons, "via").contribution.sum()
    assert 0.15 + arriving == pytest.approx(graphgen.read(reasons, "scores").score[0], abs=1e-8)


def test_via_has_negative_parts_and_lists_only_the_first():
    values = {0: 3.0, 2: -1.0, 4: 0.5}
    source = nx.Graph([(0, 1), (1, 2), (1, 3), (3, 4)])
    every, first = (
        graphgen.read(graphgen.score(source, {"a": values}, leads=1, epsilon=1e-9, via=via), "via")
        for via in (9, 1)
    )
    scores = dense_scores(source, values)
    assert list(every.neighbor) == [0, 3, 2] and list(first.neighbor) == [0]
    assert list(every.contribution) == pytest.approx([0.85 * scores[each] / 3 for each in (0, 3, 2)])


@pytest.mark.medium
@pytest.mark.parametrize("measure", ["iceberg", "neighbors"])
def test_scores_that_have_no_room_are_solved_again_in_parts(monkeypatch, measure):
    flags = {f"a{at}": [at, at + 1] for at in range(20)}
    kept = investigated(random_transfers(), flags, leads=2, measure=measure)
    monkeypatch.setattr(solution, "_LEAST_ROOM", 0)
    again = investigated(random_transfers(), flags, leads=2, measure=measure)
    for name in ("via", "cycles", "evidence", "case_members"):
        pd.testing.assert_frame_equal(kept[name], again[name], atol=1e-8)


@pytest.mark.medium
@pytest.mark.parametrize("most", [1, 7])
def test_only_the_best_cycles_are_listed(caplog, most):
    transfers = random_transfers(vertices=30, rows=400)
    with caplog.at_level("INFO", "graphgen"):
        every, best = (investigated(transfers, [0, 1], leads=4, max_cycles=each) for each in (10_000, most))
    assert (
        set(best["leads"].cycle_search) == {"has more"} and "4 of the leads have more cycles" in caplog.text
    )
    first = every["cycles"][every["cycles"]["rank"] <= most]
    assert list(best["cycles"].score) == list(first.score)
    assert list(map(len, best["cycles"].path)) == list(map(len, first.path))


def test_a_search_that_is_cut_short_says_so_and_lists_only_true_cycles(monkeypatch, caplog):
    transfers = random_transfers(vertices=30, rows=400)
    monkeypatch.setattr(cycles_module, "_BUDGET", 0)
    monkeypatch.setattr(cycles_module, "_LEAST_BUDGET", 500)
    tables = investigated(transfers, [0, 1], leads=4)
    assert (
        set(tables["leads"].cycle_search) == {"cut short"} and "cut short for 4 of the leads" in caplog.text
    )
    assert tables["manifest"]["counts"]["cycle_searches_cut_short"] == 4
    assert set() < set(map(as_ring, tables["cycles"].path)) < set(rings_in_time(transfers, 4, math.inf))


def test_an_edge_keeps_a_cycles_row_and_then_its_latest_and_counts_the_others():
    transfers = as_transfers([(1, 0, 5), *((0, 1, time) for time in (4, 4, 20, 30, 40, 50))])
    tables = investigated(transfers, [0], within=2, max_evidence=3)
    rows = tables["evidence"][["src", "time", "left_out"]].to_numpy().tolist()
    assert rows == [[0, 4, 3], [0, 40, 3], [0, 50, 3], [1, 5, 0]]
    assert tables["manifest"]["counts"]["evidence_left_out"] == 3


@pytest.mark.parametrize("ids", [int, str])
def test_without_a_lead_every_table_is_there_and_empty(ids):
    transfers = as_transfers([(0, 1, 0)]).astype({"src": ids, "dst": ids}).replace({"0": "a", "1": "b"})
    tables = investigated(transfers, [transfers.src[0], transfers.dst[0]])
    assert [len(tables[name]) for name in TABLES[1:]] == [0] * (len(TABLES) - 1)


@pytest.mark.medium
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("span", [None, 8])
def test_features_count_each_vertexs_cycles(span, layout):
    transfers = random_transfers(rows=220)
    table = graphgen.features(transfers, [0, 1], time="time", within=span, **layout).set_index("id")
    rings = rings_in_time(transfers, 4, span or math.inf)
    for steps in (2, 3, 4):
        counts = [sum(len(ring) == steps and vertex in ring for ring in rings) for vertex in table.index]
        assert list(table[f"cycles_{steps}"]) == counts and any(counts)


@pytest.mark.slow
def test_learned_finds_flags_that_only_the_order_of_time_tells():
    """Every vertex is on one triangle, and is flagged if that is in the order of time."""
    rows = [
        (3 * ring + step, 3 * ring + (step + 1) % 3, step if ring < 40 else -step)
        for ring in range(200)
        for step in range(3)
    ]
    result = graphgen.score(as_transfers(rows), range(60), time="time", measure="learned", leads=60)
    assert set(graphgen.read(result, "leads").id) == set(range(60, 120))
    assert set(graphgen.read(result, "factors").query("rank == 1").feature) == {"cycles_3"}


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"cycles": 3}, "needs the times of the edges.*time="),
        ({"cycles": 3, "evidence": "number"}, "needs the times of the edges"),
        ({"cycles": 3, "time": "time", "within": "3d"}, "plain numbers.*time_format"),
        ({"cycles": 3, "time": "day", "within": 3}, "has no unit.*3d"),
        ({"cycles": 3, "time": "day", "within": "a month"}, "no span of time"),
        ({"time": "time", "within": 3}, "within is about cycles"),
        ({"max_case": 9}, "max_case is about cases"),
        ({"cases": True, "leads": None}, "cases is about leads"),
    ],
)
def test_what_cannot_be_found_is_refused(keywords, message):
    transfers = random_transfers().assign(day=lambda rows: pd.to_datetime(rows.time, unit="D"))
    with pytest.raises(graphgen.InputError, match=message):
        graphgen.score(transfers, [0], **{"leads": 3} | keywords)
