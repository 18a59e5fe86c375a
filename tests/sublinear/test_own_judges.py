"""What a user's function may hand in, and a judge of the user's own."""

import json

import networkx as nx
import pytest

from graphgen.errors import InputError
from tests.sublinear.support import column, run
from tests.support import make_graph

SOURCE = nx.relabel_nodes(nx.barabasi_albert_graph(60, 2, 1), "v{}".format)
FRAUD = {"v0": 1.0, "v1": 1.0, "v7": 2.5}


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    return make_graph(tmp_path_factory.mktemp("graph"), SOURCE, {"fraud": FRAUD, "7": ["v9"]}, shards=2)


def tried(graph, function, judge=None, trials=8, **values):
    function.judge = judge
    rows, (summary,) = run(graph, "m:f", trials, functions={"m:f": function}, **values)
    return rows, summary


def test_the_best_answer_so_far_stands_at_the_budget(graph):
    def search(view):
        while True:
            view.jump()
            view.answer(max(view.visited, key=view.degree))

    rows, _ = tried(graph, search, budget=400, problem="high-degree")
    assert {row["status"] for row in rows} == {"budget"}
    assert set(column(rows, "value")) == {max(degree for _, degree in SOURCE.degree)}


@pytest.mark.parametrize(
    ("recorded", "returned", "status", "value", "figures"),
    [
        (2.5, None, "ok", 2.5, None),
        (2.5, "visited", "ok", 1, None),
        ("visited", 4.5, "ok", 4.5, None),
        (2.5, {"steps": 3, "lucky": True}, "ok", 2.5, {"steps": 3, "lucky": 1}),
        (None, {"answer": 1.5, "gap": float("nan"), "none": None}, "ok", 1.5, {"gap": None}),
        (None, (1.5, {"steps": 3}), "ok", 1.5, {"steps": 3}),
        (None, {"steps": 3}, "ok", None, {"steps": 3}),
        (None, {"answer": None, "steps": 3}, "fail", None, {"steps": 3}),
        (None, "by vertex", "ok", 1, None),
    ],
)
def test_what_is_returned_replaces_what_was_recorded(graph, recorded, returned, status, value, figures):
    def function(view):
        forms = {"by vertex": {view.jump(): "note"}, "visited": view.visited}
        view.answer(forms[recorded] if isinstance(recorded, str) else recorded)
        return forms[returned] if isinstance(returned, str) else returned

    rows, _ = tried(graph, function, trials=2)
    for row in rows:
        assert (row["status"], row["value"], json.loads(row["figures"] or "null")) == (status, value, figures)


def test_a_trial_inherits_nothing_and_the_summary_has_the_figures_means(graph):
    def sometimes(view):
        if (draw := view.random.random()) < 0.5:
            view.answer({"answer": 1.0, "draw": draw})

    rows, summary = tried(graph, sometimes, trials=40)
    draws = [json.loads(row["figures"])["draw"] for row in rows if row["figures"]]
    assert 5 < len(draws) == summary["ok"] < 35
    assert json.loads(summary["figures"]) == {"draw": pytest.approx(sum(draws) / len(draws))}


def test_a_judge_sees_the_whole_graph_and_the_real_ids(graph):
    def wander(view, least=3):
        return view.crawl(view.neighbors(view.terminals[0])[0]), {"own": 1}

    def judge(graph, answer, terminals, least):
        assert nx.utils.edges_equal(graph.edges, SOURCE.edges) and graph.has_edge(answer, terminals[0])
        assert {vertex: value for vertex, value in graph.nodes(data="fraud") if value != 0} == FRAUD
        degree = graph.degree[answer]
        return {"success": degree >= least, "value": degree, "optimum": 100, "core": len(answer)}

    rows, summary = tried(graph, wander, judge, trials=30, source="v3", least=6)
    for row in rows:
        degree = SOURCE.degree[row["vertices"][0]]
        assert (row["success"], row["value"], row["ratio"]) == (degree >= 6, degree, 100 / degree)
        assert json.loads(row["figures"]) == {"own": 1, "core": len(row["vertices"][0])}
    assert 0 < summary["success_rate"] < 1


@pytest.mark.parametrize(
    ("function", "judge", "success", "value"),
    [
        (lambda view: [view.jump()], lambda graph, answer: answer[0] in graph, True, None),
        (lambda view: 2.0, lambda graph, answer: answer * len(graph), None, 120),
        (lambda view: None, lambda graph, answer: 1 / 0, False, None),
    ],
)
def test_a_judge_may_give_a_truth_value_or_a_number(graph, function, judge, success, value):
    rows, _ = tried(graph, function, judge, trials=1)
    assert (rows[0]["success"], rows[0]["value"]) == (success, value)


def test_a_function_reads_attributes_and_is_judged_by_them(graph):
    def census(view, attribute="fraud"):
        everyone = view.all_vertices()
        assert sum(view.value(vertex, 7) for vertex in everyone) == 1
        return sum(view.value(vertex, attribute) != 0 for vertex in everyone) / view.n

    def heaviest(view, attribute="fraud", threshold=0.45):
        return max(view.all_vertices(), key=lambda vertex: view.value(vertex, attribute))

    rows, _ = tried(graph, census, model="full", problem="prevalence", trials=1)
    assert (rows[0]["value"], rows[0]["ratio"], rows[0]["success"]) == (3 / 60, 1, True)
    rows, _ = tried(graph, heaviest, model="full", problem="find-iceberg", trials=1)
    assert (rows[0]["vertices"], rows[0]["success"]) == (["v7"], True)


@pytest.mark.parametrize(
    ("function", "judge", "values", "said"),
    [
        (lambda view: {"name": "text"}, None, {}, "'name' has a str"),
        (
            lambda view: view.value(view.jump(), "frau"),
            None,
            {},
            'no attribute "frau". Did you mean "fraud"?',
        ),
        (lambda view: 1.0, lambda graph, answer: 1 / 0, {}, "the judge of m:f raised ZeroDivisionError"),
        (lambda view: 1.0, lambda graph, answer: None, {}, "it returned a NoneType"),
        (lambda view: 1.0, lambda graph: True, {}, "the judge of m:f raised TypeError"),
        (lambda view: 1.0, None, {"problem": "prevalence"}, 'Give it a parameter "attribute"'),
    ],
)
def test_a_mistake_is_named(graph, function, judge, values, said):
    with pytest.raises(InputError) as raised:
        tried(graph, function, judge, **values)
    assert said in str(raised.value)
