"""`high-betweenness`, its judge and its baseline, against networkx."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from graphgen.generators.generator import generate_in_memory
from graphgen.generators.params import GenerateParams
from graphgen.kernels.sublinear.record import FIRST
from graphgen.sublinear import facts as facts_module
from graphgen.sublinear.facts import Facts
from tests.sublinear.support import column, run, trials_of
from tests.support import InlineEngine, make_graph

SMALL = st.builds(nx.gnm_random_graph, st.integers(3, 25), st.integers(2, 45), st.integers(0, 1000))


@pytest.mark.medium
@given(SMALL)
def test_the_judge_has_the_betweenness_of_networkx(tmp_path_factory, source):
    known = Facts(make_graph(tmp_path_factory.mktemp("small"), source).index, {})
    assert known.has_exact_betweenness
    assert known.betweenness == pytest.approx(list(nx.betweenness_centrality(source).values()), abs=1e-12)


@pytest.mark.medium
@given(st.one_of(SMALL, st.just(nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 6)))))
def test_a_pair_credits_each_vertex_with_its_share_of_the_shortest_paths(tmp_path_factory, source):
    trials, memory = trials_of(
        make_graph(tmp_path_factory.mktemp("small"), source), "high-betweenness", samples=1
    )
    for trial in range(12):
        trials.run(trial, np.empty(0, np.int64))
        ends = memory.listed("visited")[: 1 + (memory.view.pool_used > 0)].tolist()
        paths = (
            list(nx.all_shortest_paths(source, ends[0], ends[-1]))
            if nx.has_path(source, ends[0], ends[-1])
            else []
        )
        shares = [sum(vertex in path[1:-1] for path in paths) / max(len(paths), 1) for vertex in source]
        credits = memory.arrays["slots"].reshape(3, -1)[2, :-1].view(np.float64)
        assert np.where(memory.arrays["notes"] & FIRST, credits, 0) == pytest.approx(shares)
        assert shares[memory.listed("answer")[0]] == pytest.approx(max(shares))


@pytest.mark.medium
def test_sampling_finds_the_bridge_that_climbing_misses(tmp_path):
    made = generate_in_memory(InlineEngine(), GenerateParams.of(model="bridged-pa", vertices=601))
    source = Facts(made.index, {}).networkx
    truth = nx.betweenness_centrality(source)
    names = ("high-betweenness", "high-betweenness-naive")
    rows, (sampling, climbing) = run(make_graph(tmp_path, source), names, 30)
    assert column(rows, "value") == pytest.approx([truth[row["vertices"][0]] for row in rows])
    assert column(rows, "optimum") == pytest.approx(max(truth.values()))
    assert {row["vertices"][0] for row in rows[:30]} <= set(made.manifest.special.values())
    assert (sampling["success_rate"], sampling["ratio_exact"]) == (1, True)
    assert climbing["success_rate"] == 0 and climbing["ratio_p50"] > 1.5
    assert column(rows, "crawls")[:30].max() <= 601


def test_it_stops_sooner_where_the_leader_is_clear_and_ends_where_none_is(tmp_path):
    def jumps(source):
        rows, (summary,) = run(make_graph(tmp_path, source), "high-betweenness", 5, samples=20_000)
        return column(rows, "jumps").mean(), summary["success_rate"]

    star, cycle, clique = map(jumps, (nx.star_graph(40), nx.cycle_graph(41), nx.complete_graph(8)))
    # With no rival, the centre needs 74 pairs: (1.87·ln 40 + ln 41) / 0.144. One pair in 14 misses it.
    assert 2 * 74 <= star[0] < 2 * 90 and 10 * star[0] < cycle[0] < 40_000 == clique[0]
    assert (star[1], cycle[1], clique[1]) == (1, 1, None)


@pytest.mark.medium
def test_a_large_graph_is_judged_by_a_sample_and_marked(tmp_path, monkeypatch):
    source = nx.barabasi_albert_graph(2000, 2, 1)
    graph = make_graph(tmp_path, source)
    exact = Facts(graph.index, {}).betweenness
    monkeypatch.setattr(facts_module, "BETWEENNESS_WORK", 1)
    rows, (summary,) = run(graph, "high-betweenness-naive", 3)
    assert not summary["ratio_exact"]
    assert 0 < abs(rows[0]["optimum"] - exact.max()) < 4 * np.sqrt(exact.max() / 1000)
