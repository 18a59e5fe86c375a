"""`success` is null wherever it would say nothing of the algorithm."""

import networkx as nx
import pytest

from tests.sublinear.support import run
from tests.support import make_graph

HUBS = nx.barabasi_albert_graph(400, 3, 1)
OWN = {"m:jump": lambda view: view.jump()}
EDGELESS = nx.Graph([(0, 0), (1, 1)])


def one_triangle():
    source = nx.star_graph(99)
    source.add_edge(1, 2)
    return source


@pytest.mark.parametrize(
    ("source", "name", "values", "is_judged"),
    [
        (HUBS, "high-degree-powerlaw", {"beta": 0.59}, True),
        (HUBS, "high-degree-powerlaw", {"beta": 0.61}, False),
        (HUBS, "high-degree-pa", {"beta": 0.5, "budget": 50}, False),
        (HUBS, "m:jump", {"problem": "high-degree"}, False),
        (HUBS, "m:jump", {}, False),
        (nx.cycle_graph(100), "high-clustering", {}, False),  # no vertex has the degree
        (nx.cycle_graph(100), "high-clustering-powerlaw", {}, False),
        (one_triangle(), "high-clustering", {}, False),  # the best is within the tolerance of 0
        (nx.lollipop_graph(15, 85), "high-clustering", {}, True),
        (EDGELESS, "high-degree", {}, False),
        (EDGELESS, "average-degree-naive", {}, False),
    ],
)
def test_success_is_null_where_nothing_can_be_met(tmp_path, source, name, values, is_judged):
    rows, (summary,) = run(make_graph(tmp_path, source), name, 5, functions=OWN, **values)
    assert {row["success"] is not None for row in rows} == {is_judged}
    columns = ("successes", "success_rate", "success_low", "success_high")
    assert {summary[name] is not None for name in columns} == {is_judged}


def test_a_set_that_collects_next_to_nothing_is_no_success(tmp_path):
    graph = make_graph(tmp_path, nx.star_graph(500))
    assert [run(graph, "neighbor-collecting", 9, budget=budget)[1][0]["successes"] for budget in (1, 9)] == [
        0,
        9,
    ]


@pytest.mark.medium
def test_the_command_and_the_report_show_a_null_success(cli, tmp_path):
    flags = ["--algorithm", "high-degree-powerlaw", "--param", "beta=0.59,0.61"]
    code, out, _ = cli("trials", make_graph(tmp_path, HUBS).folder, tmp_path / "out", *flags)
    assert code == 0 and "A success of - means" in out and "for this one graph" in out
    assert ["%" in line for line in out.splitlines()[1:3]] == [True, False]
    assert cli("report", tmp_path / "out")[0] == 0
