"""The later flags are read as the graph's attribute file was, and ids without an edge take no part."""

import json
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

import graphgen

PATH = "payer,payee\n" + "".join(f"{at},{at + 1}\n" for at in range(1, 10))
ONE_SETTING = {"measure": "pagerank", "restart": 0.15, "leads": 2, "engine": "native"}


@pytest.fixture
def backtested(tmp_path, monkeypatch, cli):
    """Imports a path with the attribute file `now`, and gives the backtest's hidden count, AUC and words."""
    monkeypatch.chdir(tmp_path)

    def run(now, later, *flags, encoding="utf-8"):
        for name, text in {"e.csv": PATH, "now.csv": now, "later.csv": later}.items():
            Path(name).write_text(text, encoding)
        assert cli("import", "e.csv", "g", "--attributes", "now.csv", *flags)[0] == 0
        code, _, said = cli("backtest", "g", "out", "--truth", "later.csv", "--measure", "pagerank")
        assert code == 0, said
        [found] = json.loads(Path("out/manifest.json").read_text())["attributes"]
        return found["hidden"], found["best"]["auc"], said

    return run


CASES = "account,kind,status\n8,fraud,confirmed\n2,fraud,dismissed\n"
CONFIRMED = ("--label", "kind", "--attributes-where", "status = 'confirmed'")


def test_the_attribute_files_filter_applies(backtested):
    assert backtested(CASES, CASES + "9,fraud,confirmed\n1,fraud,dismissed\n", *CONFIRMED)[:2] == (1, 1)


def test_a_truth_without_the_filters_column_gets_a_warning(backtested):
    hidden, _, said = backtested(CASES, "account,kind\n9,fraud\n1,fraud\n", *CONFIRMED)
    assert hidden == 2 and 'warning: later.csv lacks the column "status"' in said


def test_a_limit_on_times_is_what_the_truth_goes_beyond(backtested):
    rows = "account,kind,ok,seen\n8,fraud,1,01/03/2026\n9,fraud,1,01/04/2026\n1,fraud,0,01/04/2026\n"
    flags = ("--label", "kind", "--attributes-where", "ok and seen < '2026-03-15'")
    assert backtested(rows, rows, *flags, "--time-format", "%d/%m/%Y")[:2] == (1, 1)


def test_the_ids_come_from_the_column_of_the_same_name(backtested):
    later = "case_no,account,fraud\n1,8,true\n2,9,true\n3,7,true\n"
    assert backtested("account,fraud\n8,true\n5,false\n", later, "--label", "fraud")[:2] == (2, 1)


def test_a_truth_without_that_column_gets_a_warning(backtested):
    later = "case_no,acct,fraud\n1,8,true\n2,9,true\n"
    assert 'lacks the column "account"' in backtested("account,fraud\n8,true\n", later, "--label", "fraud")[2]


def test_the_attribute_files_code_page_applies(backtested):
    flags = ("--label", "вид", "--encoding", "cp1251")
    assert backtested("id,вид\n8,кража\n", "id,вид\n9,кража\n", *flags, encoding="cp1251")[:2] == (1, 1)


SOURCE = nx.gnm_random_graph(60, 200, seed=1, directed=True)
EDGES = pd.DataFrame(SOURCE.edges, columns=["src", "dst"])
FLAGGED = list(range(0, 60, 5))
STRANGERS = list(range(100, 140))


@pytest.mark.parametrize("directed", [False, True])
def test_flagged_ids_without_an_edge_change_no_figure(directed):
    def summary(flagged):
        found = graphgen.backtest(EDGES, flagged, directed=directed, splits=2, **ONE_SETTING)
        return graphgen.read(found, "summary").select_dtypes("number")

    pd.testing.assert_frame_equal(summary(FLAGGED + STRANGERS), summary(FLAGGED), atol=1e-3)


def test_other_vertices_without_an_edge_go_only_with_them():
    graph = SOURCE.copy()
    graph.add_nodes_from(STRANGERS)
    flagged = {"linked": FLAGGED, "mixed": FLAGGED + STRANGERS[:1]}

    def candidates(**options):
        found = graphgen.manifest(graphgen.backtest(graph, flagged, **options, **ONE_SETTING))
        return [each["candidates"] + each["known"] for each in found["attributes"]]

    assert candidates(splits=1) == [100, 60]
    assert candidates(attribute="linked", truth=[1, 2]) == [100]
    assert candidates(attribute="linked", truth=[1, 2, STRANGERS[0]]) == [60]


@pytest.mark.medium
@pytest.mark.parametrize("null", ["vertex", "degree"])
@pytest.mark.parametrize("measure", ["iceberg", "pagerank"])
def test_nor_do_they_move_the_threshold_of_significance(null, measure):
    def threshold_and_score(flagged):
        found = graphgen.score(EDGES, flagged, significance=0.1, null=null, measure=measure, engine="native")
        reasons = graphgen.explain(EDGES, flagged, vertex=0, measure=measure, engine="native")
        [score] = graphgen.read(reasons, "scores").score
        return graphgen.manifest(found)["attributes"][0]["threshold"] / score

    # Under pagerank they take a share of every score, and of the threshold with it.
    assert threshold_and_score(FLAGGED + STRANGERS) == pytest.approx(threshold_and_score(FLAGGED), rel=0.05)


@pytest.mark.parametrize("directed", [False, True])
def test_they_are_told_when_they_fill_the_top_and_can_be_dropped(tmp_path, caplog, directed):
    edges = pd.DataFrame({"src": [1, 2, 7], "dst": [2, 3, 7]})  # 3 is a sink, and 7 has only a loop
    flagged = ["1", "3", "7", "x", "y"]
    options = {"top": 2, "engine": "native", "returns": "pandas"}
    graphgen.import_graph(edges, flagged, directed=directed, out=tmp_path / "g", engine="native")
    graphgen.score(tmp_path / "g", **options)
    assert 'no edge, so their scores say nothing of the graph. Pass unmatched="drop"' in caplog.text
    caplog.clear()
    from_folder = graphgen.score(tmp_path / "g", unmatched="drop", **options)
    from_table = graphgen.score(edges, flagged, directed=directed, unmatched="drop", **options)
    assert set(from_folder.id) == {"1", "3"} and set(from_table.id) == {1, 3}
    counts = graphgen.manifest(from_table)["graph"]["counts"]
    assert (counts["vertices"], counts["unmatched_attributes"], caplog.text) == (4, 3, "")
