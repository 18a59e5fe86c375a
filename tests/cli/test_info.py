import json

import pytest

from graphgen.engine import choice
from graphgen.engine.resources import Resources


@pytest.fixture
def edges(tmp_path):
    (tmp_path / "edges.csv").write_text("src,dst\na,b\nb,a\na,c\nd,d\n")
    return tmp_path / "edges.csv"


def test_a_generated_graph(cli, tmp_path):
    cli(
        "generate",
        "configuration",
        tmp_path / "g",
        "--vertices",
        5000,
        "--exponent",
        2.4,
        "--attribute-count",
        22,
    )
    code, shown, _ = cli("info", tmp_path / "g")
    described = json.loads(cli("info", tmp_path / "g", "--json")[1])
    assert code == 0 and described["degrees"]["exponent"] == pytest.approx(2.4, abs=0.01)
    assert "5,000 vertices" in shown and "Fitted exponent 2.40" in shown and "and 2 more" in shown
    counts = [int(line.split()[3].replace(",", "")) for line in shown.splitlines() if "█" in line]
    assert sum(counts) == 5000 and "poor" not in shown


def test_a_poor_fit_is_called_so(cli, tmp_path):
    cli("generate", "two-stars", tmp_path / "g", "--vertices", 400, "--raw")
    assert "The fit is poor" in cli("info", tmp_path / "g")[1]


def test_an_edge_file_is_read_and_nothing_is_left(cli, edges):
    described = json.loads(cli("info", edges, "--directed", "--json")[1])
    assert (described["degrees"]["degrees"], described["degrees"]["counts"]) == ([0, 1, 2], [2, 1, 1])
    code, shown, _ = cli("info", edges)
    assert code == 0 and "4 vertices, 2 edges" in shown and "No exponent" in shown
    assert list(edges.parent.iterdir()) == [edges]


def test_a_missing_graph(cli, tmp_path):
    code, _, said = cli("info", tmp_path / "nothing")
    assert code == 2 and "nothing" in said


def test_on_a_cluster_only_an_edge_file_needs_scratch_storage(cli, edges, monkeypatch):
    def on_a_cluster(*arguments, choose=choice.choose_engine, **options):
        engine = choose(*arguments, **options)
        engine._resources = Resources(2, 2, 1 << 30, local=False)
        return engine

    monkeypatch.delenv("GRAPHGEN_SCRATCH", raising=False)
    cli("import", edges, edges.parent / "graph")
    monkeypatch.setattr(choice, "choose_engine", on_a_cluster)
    assert json.loads(cli("info", edges.parent / "graph", "--json")[1])["degrees"]["max"] == 2
    code, _, said = cli("info", edges)
    assert code == 2 and "GRAPHGEN_SCRATCH" in said
