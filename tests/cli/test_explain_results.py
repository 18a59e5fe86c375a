"""`explain` on a result: with its settings, with the vertex's rank, and without a solve for a lead."""

import json
import shutil

import networkx as nx
import pytest

import graphgen
from tests.cli.processes import python
from tests.support import table
from tests.transfers import as_transfers, random_transfers

SETTINGS = [
    "--measure",
    "pagerank",
    "--restart",
    0.4,
    "--reverse",
    "--exclude",
    "reviewed.txt",
    "--cycles",
    3,
]


@pytest.fixture
def scores(tmp_path, cli, monkeypatch):
    """A result with 3 leads, and one with all of them."""
    monkeypatch.chdir(tmp_path)
    graphgen.import_graph(random_transfers(), {"fraud": [0, 1, 2]}, out="graph", directed=True, time="time")
    (tmp_path / "reviewed.txt").write_text("id\n5\n6\n7\n")
    assert cli("score", "graph", "scores", *SETTINGS, "--leads", 3, "--cases")[0] == 0
    assert cli("score", "graph", "all", *SETTINGS, "--leads", 99)[0] == 0
    (tmp_path / "reviewed.txt").unlink()
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    return tmp_path / "scores"


def explained(cli, *arguments):
    code, out, err = cli("explain", *arguments, "--json")
    assert code == 0, err
    return json.loads(out)


def test_a_lead_needs_no_graph(scores, cli):
    shutil.rmtree(scores.parent / "graph")
    lead = table(scores, "leads").iloc[1]
    [vertex] = explained(cli, scores, "--vertex", lead.id)["vertices"]
    assert (vertex["rank"], vertex["score"], vertex["case"]) == (2, lead.score, lead.case)
    assert [each["neighbor"] for each in vertex["via"]] == list(
        table(scores, "via").query("id == @lead.id").neighbor
    )
    printed = cli("explain", scores, "--vertex", lead.id)[1]
    assert "by pagerank" in printed and "ranks 2 among possible leads" in printed
    assert printed.index("via") < printed.index("black vertex")
    code, _, err = cli("explain", scores, "--vertex", 0)
    assert code == 2 and "graph does not exist" in err and "--from-graph" in err


@pytest.mark.slow
def test_looking_up_a_lead_loads_no_kernel(scores):
    program = """
import sys
from graphgen.cli import main

assert not main.run(sys.argv[1:]) and "numba" not in sys.modules
"""
    assert (
        "ranks 1"
        in python("-c", program, "explain", scores, "--vertex", str(table(scores, "leads").id[0])).stdout
    )


def test_any_other_vertex_gets_what_a_longer_list_would_have_had(scores, cli):
    leads, via, top = (table(scores.parent / "all", name) for name in ("leads", "via", "top"))
    asked = [leads.id[20], leads.id[0], 0, 5]
    found = explained(cli, scores, "--vertex", *asked)["vertices"]
    assert [each["id"] for each in found] == asked
    assert [each["rank"] for each in found] == [21, 1, None, None]
    assert [each["overall_rank"] for each in found] == list(top.set_index("id")["rank"][asked])
    assert found[0]["score"] == pytest.approx(leads.score[20]) and len(found[0]["cycles"]) == leads.cycles[20]
    assert [each["contribution"] for each in found[0]["via"]] == pytest.approx(
        list(via.contribution[via.id == asked[0]])
    )
    assert "Its own flag" in cli("explain", scores, "--vertex", 0)[1]


def test_a_graph_that_has_moved_can_be_named_and_one_that_has_changed_is_refused(scores, cli):
    graph = scores.parent / "graph"
    before = explained(cli, scores, "--vertex", 0)["vertices"]
    shutil.move(graph, "moved")
    assert explained(cli, scores, "--vertex", 0, "--from-graph", "moved")["vertices"] == before
    for transfers, flags in ((random_transfers(), [0, 1, 9]), (random_transfers(seed=1), [0, 1, 2])):
        graphgen.import_graph(
            transfers, {"fraud": flags}, out=graph, directed=True, time="time", overwrite=True
        )
        code, _, err = cli("explain", scores, "--vertex", 0)
        assert code == 2 and "no longer the one that was scored" in err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--vertex 0 --measure iceberg", "was not scored with --measure iceberg"),
        ("--vertex 0 --attribute frod", 'no attribute "frod"'),
        ("--vertex 0 --directed", "--directed is for a graph"),
        ("--vertex 999", 'no vertex "999"'),
        ("--case 9", "no case 9"),
        ("--case 1 --vertex 0", "Give one"),
    ],
)
def test_what_a_result_cannot_answer_is_refused(scores, cli, flags, message):
    code, _, err = cli("explain", scores, *flags.split())
    assert code == 2 and message in err


def test_arrows_point_as_the_money_went(tmp_path, cli):
    transfers = as_transfers([*((1, 2, time) for time in range(6)), (1, 3, 9), (3, 1, 9), (3, 4, 9)])
    graphgen.score(
        transfers, [1, 4], time="time", leads=2, cases=True, max_evidence=4, out=tmp_path / "scores"
    )
    printed = cli("explain", tmp_path / "scores", "--vertex", 2)[1]
    assert "2 < 1 <> 3 > 4" in printed and "These are 4 of 6 rows" in printed
    assert next(line.split()[-2:] for line in printed.splitlines() if line.startswith("1 ")) == ["6", "0"]
    assert "It has 2 leads, 2 black and 0 links" in cli("explain", tmp_path / "scores", "--case", 1)[1]


@pytest.mark.medium
@pytest.mark.parametrize("keywords", [{"measure": "neighbors"}, {"method": "forward"}, {"query": "a or b"}])
def test_in_python_a_graph_object_is_named_again(keywords):
    source = nx.relabel_nodes(nx.path_graph(8), lambda at: (at, "x"))
    flags = {"a": [(0, "x")], "b": [(1, "x")]}
    result = graphgen.score(source, flags, leads=1, **keywords)
    lead = graphgen.read(result, "leads").id.iloc[-1]
    assert graphgen.read(graphgen.explain(result, vertex=lead), "via").neighbor.iloc[-1] in source[lead]
    with pytest.raises(graphgen.InputError, match="from_graph"):
        graphgen.explain(result, vertex=(6, "x"))
    reasons = graphgen.explain(result, flags, vertex=(6, "x"), from_graph=source)
    assert set(reasons.attribute) == set(result.attribute) | set(graphgen.read(result, "leads").attribute)
