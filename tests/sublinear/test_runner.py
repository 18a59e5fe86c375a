"""The grid, the tables, users' own algorithms, the command and the Python function."""

import json
import sys

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy import stats

import graphgen
from graphgen.errors import InputError
from graphgen.sublinear.algorithms.catalog import ALGORITHMS
from graphgen.sublinear.algorithms.estimates import median_runs
from graphgen.sublinear.summary import wilson_interval
from tests.sublinear.support import column, read_rows, run
from tests.support import make_graph, table

SOURCE = nx.barabasi_albert_graph(200, 2, 1)
MODULE = '''
def climb(view, steps=5):
    """Step to the neighbour of highest degree."""
    vertex = view.jump()
    for _ in range(steps):
        vertex = view.crawl(max(view.neighbors(vertex), key=view.degree))
    return max(view.visited, key=view.degree)

climb.problem = "high-degree"

def peek(view):
    return view.neighbors(view.neighbors(view.jump())[0])

def broken(view):
    return 1 / 0

def needy(view, size):
    return size

def ends(view):
    return view.terminals

def blind():
    pass
'''


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    return make_graph(tmp_path_factory.mktemp("graph"), SOURCE, {"a": range(0, 200, 2)}, shards=2)


@pytest.fixture
def own_module(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(MODULE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    sys.modules.pop("mine", None)


def test_rows_depend_on_seed_algorithm_parameters_and_trial_alone(graph):
    everything = tuple(ALGORITHMS)
    rows, summary = run(graph, everything, 7, samples=200)
    assert len(rows) == 7 * len(ALGORITHMS)
    assert run(graph, everything[::-1], 7, samples=200, partitions=5) == (rows, summary[::-1])
    assert run(graph, everything, 7, samples=200, seed=1)[0] != rows
    alone, _ = run(graph, "dominating-set", 3, partitions=9)
    assert alone == [row for row in rows if row["algorithm"] == "dominating-set"][:3]


def test_every_algorithm_ends_on_the_smallest_graphs(tmp_path):
    for source in (nx.Graph([(5, 5)]), nx.path_graph(2), nx.Graph([(0, 0), (1, 1), (2, 3)])):
        rows, _ = run(make_graph(tmp_path, source, {"a": [min(source)]}), tuple(ALGORITHMS), 2, samples=9)
        assert all(set(row["vertices"]) <= set(source) and row["status"] != "budget" for row in rows)


def test_the_grid_gives_each_algorithm_its_own_keys(graph):
    names = ("high-degree", "greedy-local", "dominating-set")
    _, summary = run(graph, names, 2, beta=[0.3, 0.6, "0.30"], rho=[0.5, 1], budget=[50, 5000])
    assert [sum(row["algorithm"] == name for row in summary) for name in names] == [4, 4, 2]
    assert json.loads(summary[0]["params"]) == {"beta": 0.3, "budget": 50}
    assert run(graph, "greedy-local", 2, rho=1) == run(graph, "greedy-local", 2)


def test_the_summary_is_that_of_the_rows(graph):
    rows, (summary,) = run(graph, "random-walk", 101, root=0, budget=40, partitions=3)
    queries = np.sort(column(rows, "queries"))
    won = [row for row in rows if row["success"]]
    assert 10 < len(won) < 90
    assert (summary["ok"], summary["budget"], summary["success_rate"]) == (
        len(won),
        101 - len(won),
        len(won) / 101,
    )
    assert [summary[f"queries_{key}"] for key in ("p10", "p50", "p90", "max")] == list(
        queries[[10, 50, 90, 100]]
    )
    assert summary["query_share"] == queries[50] / 200
    assert summary["ratio_mean"] == pytest.approx(np.mean([row["value"] / row["optimum"] for row in won]))
    assert all(row["queries"] == row["jumps"] + row["crawls"] + row["lookups"] for row in rows)


@pytest.mark.parametrize("successes", [0, 3, 40])
def test_the_interval_is_wilsons(successes):
    expected = stats.binomtest(successes, 40).proportion_ci(method="wilson")
    assert wilson_interval(successes, 40) == pytest.approx(tuple(expected))


@pytest.mark.parametrize("delta", [0.2, 0.05, 1e-6])
def test_the_median_takes_the_fewest_runs_that_do(delta):
    runs = median_runs(delta)
    assert stats.binom.sf(runs // 2, runs, 0.25) <= delta < stats.binom.sf(runs // 2 - 1, runs - 2, 0.25)


def test_wrong_answers_of_a_users_function_are_not_successes(graph):
    def search(view):
        source, target = view.terminals
        seen = nx.Graph()
        while not (source in seen and target in seen and nx.has_path(seen, source, target)):
            vertex = view.crawl(min(set(seen) - set(view.visited))) if seen else source
            seen.add_edges_from((vertex, other) for other in view.neighbors(vertex))
            seen.add_edges_from((target, other) for other in view.neighbors(target))
        return nx.shortest_path(seen, source, target)

    def repeat(view):
        path = search(view)
        return path + path[-2:]

    functions = {"m:search": search, "m:leap": lambda view: view.terminals, "m:repeat": repeat}
    rows, _ = run(
        graph,
        tuple(functions),
        4,
        functions=functions,
        problem=["path", "connect", "dominating-set"],
        source=150,
        target=199,
    )
    for row in rows:
        problem = json.loads(row["params"])["problem"]
        answer = row["vertices"]
        assert row["success"] == (row["algorithm"] != "m:leap" and problem != "dominating-set")
        assert (answer[0], answer[-1]) == (150, 199)


def test_a_users_function_may_estimate_fail_or_run_out(graph):
    def endless(view):
        while True:
            view.jump()

    functions = {"m:a": lambda view, scale=2: view.n * scale, "m:b": lambda view: None, "m:c": endless}
    rows, _ = run(graph, tuple(functions), 1, functions=functions, budget=30, scale=1.5)
    assert [(row["status"], row["value"], row["queries"]) for row in rows] == [
        ("ok", 300, 0),
        ("fail", None, 0),
        ("budget", None, 30),
    ]


def test_the_command_runs_a_users_module(cli, graph, own_module):
    code, out, _ = cli(
        "trials", graph.folder, "out", "--algorithm", "mine:climb", "--param", "steps=0,6", "--json"
    )
    assert code == 0
    idle, climbing = json.loads(out)["summary"]
    assert (idle["queries_max"], climbing["queries_max"], climbing["trials"]) == (1, 7, 100)
    assert climbing["ratio_p50"] == 1 < idle["ratio_p50"]
    assert all(row["value"] == SOURCE.degree[row["vertices"][0]] for row in read_rows("out"))
    assert table("out", "summary").to_dict("records")[1]["model"] == "1-local"


def test_a_users_function_is_given_the_pairs(cli, graph, own_module, tmp_path):
    (tmp_path / "pairs.csv").write_text("source,target\n3,150\n9,4\n")
    flags = ["--algorithm", "mine:ends", "--pairs", "pairs.csv", "--trials", 3]
    assert cli("trials", graph.folder, "out", *flags)[0] == 0
    assert [row["vertices"] for row in read_rows("out")] == [[3, 150], [9, 4], [3, 150]]


def test_a_generated_graph_gives_its_root_and_exponent(cli, tmp_path):
    assert cli("generate", "pa", tmp_path / "pa", "--vertices", 500)[0] == 0
    names = ["--algorithm", "traverse-to-root", "--algorithm", "core-path"]
    code, out, _ = cli("trials", tmp_path / "pa", tmp_path / "out", *names, "--trials", 5)
    assert (code, "root=0" in out, "exponent=3" in out) == (0, True, True)
    assert all(row["vertices"][-1] == 0 for row in read_rows(tmp_path / "out")[5:])


@pytest.mark.parametrize(
    "text",
    [
        "source,target\nann,eve\nbob,zoe\n",
        "ann\teve\r\nbob\tzoe\r\n",
        "why,Target,Source\nx,eve,ann\ny,zoe,bob\n",
    ],
)
def test_pairs_answer_path_queries_on_an_edge_file(cli, tmp_path, text):
    (tmp_path / "edges.csv").write_text("src,dst\nann,bob\nbob,cy\ncy,eve\nzoe,yan\n")
    (tmp_path / "pairs.txt").write_text(text, newline="")
    flags = ["--algorithm", "core-path", "--pairs", tmp_path / "pairs.txt"]
    assert cli("trials", tmp_path / "edges.csv", tmp_path / "out", *flags)[0] == 0
    assert [(row["terminals"], row["status"], row["vertices"]) for row in read_rows(tmp_path / "out")] == [
        (["ann", "eve"], "ok", ["ann", "bob", "cy", "eve"]),
        (["bob", "zoe"], "fail", []),
    ]


def test_the_list_has_every_algorithm(cli):
    listed = {each["name"]: each for each in json.loads(cli("trials", "--list", "--json")[1])}
    assert list(listed) == list(ALGORITHMS)
    assert listed["dominating-set"]["model"] == "1+-local"
    assert listed["high-degree"]["parameters"]["beta"]["default"] == 0.5
    code, out, _ = cli("trials", "--list")
    assert code == 0
    assert all(each["guarantee"] in out for each in listed.values())


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("", "--algorithm is required"),
        ("--algorithm high-degre", 'Did you mean "high-degree"?'),
        ("--algorithm high-degree --param bta=0.5", 'Did you mean "beta"?'),
        ("--algorithm high-degree --param beta=0.5,2", "high-degree: --param beta is '2'"),
        ("--algorithm high-degree --param beta", "Write KEY=VALUE"),
        ("--algorithm high-degree --param beta=0.1,", "Write KEY=VALUE"),
        ("--algorithm high-degree --trials 0", "--trials is '0'"),
        ("--algorithm high-degree --list", "--list runs nothing"),
        ("--algorithm core-path --param source=7000", '"7000" in --param is not a vertex'),
        ("--algorithm core-path --pairs pairs.parquet", '"900" in pair 2 is not a vertex'),
        ("--algorithm core-path --pairs holes.parquet", "pair 1 of holes.parquet has no target"),
        ("--algorithm core-path --pairs missing.csv", "missing.csv"),
        ("--algorithm core-path --pairs pairs.parquet --param source=1", "both name the source"),
        ("--algorithm high-degree --pairs pairs.parquet", "none of these does"),
        ("--algorithm mine:peek", "out of sight, at line 12 of mine.py"),
        ("--algorithm mine:climb --param model=jump-and-crawl", "asked for a degree that is out of sight"),
        ("--algorithm mine:climb --param model=0-local", 'no model "0-local"'),
        ("--algorithm mine:broken", "ZeroDivisionError"),
        ("--algorithm mine:needy", "Pass --param size=VALUE"),
        ("--algorithm mine:blind", "must take the view"),
        ("--algorithm mine:clim", 'Did you mean "climb"?'),
        ("--algorithm yours:climb", "cannot import yours"),
        ("--algorithm dir/mine.py:climb", "package.module:function"),
    ],
)
def test_bad_arguments_exit_2_and_write_nothing(cli, graph, tmp_path, own_module, flags, said):
    pq.write_table(pa.table({"source": [1, 2], "target": [3, 900]}), "pairs.parquet")
    pq.write_table(pa.table({"source": [1, 2], "target": [None, 9]}), "holes.parquet")
    code, _, error = cli("trials", graph.folder, "out", *flags.split())
    assert (code, said in error, (tmp_path / "out").exists()) == (2, True, False), error


@pytest.mark.parametrize(
    ("name", "param", "said"),
    [
        ("high-clustering", {"pair_power": 9}, """high-clustering: param["pair_power"] is '9', but"""),
        ("mine:needy", {}, 'has no default. Pass param["size"].'),
    ],
)
def test_python_names_a_bad_parameter_by_its_key(graph, own_module, name, param, said):
    with pytest.raises(InputError) as raised:
        graphgen.trials(str(graph.folder), name, param=param, returns="pandas")
    assert said in str(raised.value)


@pytest.mark.parametrize(
    ("source", "name", "said"),
    [
        (nx.DiGraph([(0, 1)]), "core-path", "undirected"),
        (nx.Graph([("a", "b")]), "oldest-path", "ids are text"),
        (nx.Graph([(0, 1), (2, 2)]), "average-degree", "average degree of 1"),
    ],
)
def test_a_graph_that_an_algorithm_cannot_take(tmp_path, source, name, said):
    with pytest.raises(InputError, match=said):
        run(make_graph(tmp_path, source), name)


@pytest.mark.slow
def test_spark_gives_the_same_rows(spark, graph, own_module, tmp_path):
    names = ("core-path", "dominating-set", "mine:climb")
    expected, _ = run(graph, names, 6, source=3, target=150)
    pairs = spark.createDataFrame([(3, 150)], "source long, target long")
    found = graphgen.trials(
        str(graph.folder), names, trials=6, partitions=3, param={"source": 3, "target": 150}, spark=spark
    )
    assert [row.asDict() for row in found.orderBy("algorithm", "trial").collect()] == expected
    summary = graphgen.trials(
        str(graph.folder),
        lambda view: view.terminals,
        pairs=pairs,
        param={"problem": "path"},
        table="summary",
    )
    assert summary.select("trials", "ok", "successes").first() == (1, 1, 0)
