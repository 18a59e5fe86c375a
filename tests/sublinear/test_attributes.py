"""`prevalence` and `find-iceberg`, against the definition of a score and exact tails."""

import json

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from graphgen.errors import InputError
from graphgen.sublinear.facts import Facts
from tests.scoring.support import Scored
from tests.sublinear.support import column, run
from tests.support import make_graph, networkx_scores

CAVES = nx.connected_caveman_graph(40, 6)
FLAGS = {"flag": [*range(6), *range(20, 240, 7)], "amount": {3: -2.0, 4: 5.0, 5: 4.0, 100: 1.0}}


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    return make_graph(tmp_path_factory.mktemp("caves"), CAVES, FLAGS, shards=3)


@pytest.mark.parametrize(("epsilon", "delta"), [(0.25, 0.05), (0.6, 0.3)])
def test_prevalence_is_unbiased_and_its_rule_keeps_its_promise(graph, epsilon, delta):
    share = len(FLAGS["flag"]) / 240
    rows, (summary,) = run(graph, "prevalence", 3000, attribute="flag", epsilon=epsilon, delta=delta)
    values = column(rows, "value")
    assert set(column(rows, "optimum")) == {share}
    assert abs(values.mean() - share) < 4 * stats.sem(values)
    assert (column(rows, "success") == (abs(values - share) <= epsilon * share)).all()
    hits = round(summary["query_bound"] * share)
    assert values == pytest.approx((hits - 1) / (column(rows, "jumps") - 1))
    for rare in (0.5, 1e-4):  # the exact chance of a miss, whatever the share
        jumps = stats.nbinom(hits, rare, loc=hits)
        early, late = (1 + (hits - 1) / (rare * (1 + sign * epsilon)) for sign in (1, -1))
        assert jumps.cdf(early) + jumps.sf(late) <= delta


@pytest.mark.parametrize("limit", [{"samples": 50}, {"budget": 50}])
def test_prevalence_from_a_fixed_number_of_jumps_is_binomial(graph, limit):
    rows, _ = run(graph, "prevalence", 500, attribute="amount", **limit)
    assert set(column(rows, "queries")) == {50}
    assert stats.binomtest(round(50 * column(rows, "value").sum()), 25_000, 4 / 240).pvalue > 1e-4


@pytest.mark.medium
@given(st.integers(0, 1000), st.booleans(), st.sampled_from([0.15, 0.6]))
def test_the_judge_has_the_scores_of_the_definition(tmp_path_factory, seed, directed, restart):
    source = nx.gnp_random_graph(14, 0.13, seed, directed)
    nx.set_edge_attributes(source, {edge: 1.0 + sum(edge) for edge in source.edges}, "weight")
    values = {0: 3.0, 5: -1.0, 9: 0.5}
    made = make_graph(tmp_path_factory.mktemp("scores"), source, {"a": values}, weighted=True)
    truth = networkx_scores(source, values, restart)
    scores = Facts(made.index, made.attributes).scores("a", restart)
    assert scores == pytest.approx([truth[vertex] for vertex in range(14)], abs=1e-8)


def test_two_graphs_with_the_same_edges_keep_their_own_scores(tmp_path):
    graphs = [make_graph(tmp_path, CAVES, {"a": [black]}) for black in (0, 100)]
    assert [Facts(each.index, each.attributes).scores("a", 0.5).argmax() for each in graphs] == [0, 100]


@pytest.mark.parametrize(("attribute", "threshold"), [("flag", 0.5), ("amount", 0.8)])
def test_find_iceberg_finds_what_exact_lists(graph, attribute, threshold):
    exact = Scored(graph, method="exact", epsilon=1e-8, threshold=-10).of(attribute).score
    rows, (summary,) = run(graph, "find-iceberg", 200, attribute=attribute, threshold=threshold, epsilon=0.05)
    assert 0 < (exact >= threshold).mean() < 0.05
    assert summary["success_rate"] >= 0.95
    for row in rows:
        assert row["value"] == pytest.approx(exact[row["vertices"][0]], abs=1e-7)
        assert row["optimum"] == pytest.approx(exact.max(), abs=1e-7)
        assert row["success"] == (row["value"] >= threshold)


def test_find_iceberg_accepts_no_vertex_that_is_just_under(tmp_path):
    """Each of 100 black vertices scores 0.54, and so has its own chance to pass for 0.55 by luck."""
    source = nx.Graph((vertex, vertex + 1) for vertex in range(0, 200, 2))
    made = make_graph(tmp_path, source, {"a": range(0, 200, 2)})
    rows, (summary,) = run(made, "find-iceberg", 100, threshold=0.55, delta=0.2)
    assert summary["fail"] >= 90 and summary["success_rate"] is None
    assert all(row["vertices"] == [] for row in rows if row["status"] == "fail")


def test_a_stuck_walk_starts_over(tmp_path):
    """Staying at the white sink would take the source from 0.54 to 0.15."""
    made = make_graph(tmp_path, nx.DiGraph([(0, 1), (2, 3)]), {"a": {0: 1.0, 3: 0.1}})
    truth = networkx_scores(nx.DiGraph([(0, 1), (2, 3)]), {0: 1.0})[0]
    found = [
        run(made, "find-iceberg", 40, threshold=truth + gap, epsilon=0.04)[1][0]["ok"]
        for gap in (-0.05, 0.01)
    ]
    assert found[0] >= 38 and found[1] <= 2


def test_a_budget_keeps_the_best_candidate(graph):
    rows, _ = run(graph, "find-iceberg", 30, attribute="flag", threshold=0.99, budget=2000)
    assert {row["status"] for row in rows} == {"budget"}
    assert np.mean([row["vertices"][0] < 6 for row in rows]) > 0.5


def test_a_lone_attribute_is_supplied_but_not_to_a_users_function(tmp_path):
    made = make_graph(tmp_path, CAVES, {"only": [1]})
    own = {"m:f": lambda view, attribute="mine": 1.0}
    _, summary = run(made, ("prevalence", "m:f"), 1, functions=own)
    assert [json.loads(row["params"])["attribute"] for row in summary] == ["only", "mine"]


@pytest.mark.parametrize(
    ("attributes", "values", "said"),
    [
        (None, {}, "needs an attribute, and this graph has none"),
        (FLAGS, {}, "Pass --param attribute=NAME"),
        (FLAGS, {"attribute": "flg"}, 'Did you mean "flag"?'),
        ({"a": {0: 0.0}}, {}, 'finds "a" on no vertex'),
        (FLAGS, {"attribute": "flag", "threshold": 1}, "between the values 0 and 1"),
    ],
)
def test_an_attribute_that_cannot_be_searched(tmp_path, attributes, values, said):
    with pytest.raises(InputError) as raised:
        run(make_graph(tmp_path, CAVES, attributes), "find-iceberg", **values)
    assert said in str(raised.value)
