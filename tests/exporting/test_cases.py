"""Cases in a workbook, and as graph files that networkx reads back."""

from decimal import Decimal

import networkx as nx
import openpyxl
import pandas as pd
import pytest

import graphgen
from tests.transfers import random_transfers

READERS = {"graphml": nx.read_graphml, "gexf": nx.read_gexf}
FLAGS = {"fraud": ["<0>", "<1>"], "mule": ["<9>"]}


def transfers():
    rows = random_transfers(rows=70)
    return rows.assign(
        src=rows.src.map("<{}>".format),
        dst=rows.dst.map("<{}>".format),
        time=pd.to_datetime(rows.time, unit="D"),
        id="=T" + rows.number.astype(str),
        weight=(rows.number / 4).map(Decimal),
        note=rows.number.map({3: "a\x00b"}),
    )


@pytest.fixture(scope="module")
def result():
    kept = {"time": "time", "evidence": ["id", "weight", "note"]}
    return graphgen.score(transfers(), FLAGS, **kept, leads=12, cases=True, max_case=8, cycles=6)


def test_a_workbook_has_a_sheet_for_each_table_and_a_column_for_verdicts(result, tmp_path):
    graphgen.export(result, tmp_path / "leads.xlsx", verdicts=True)
    sheets = pd.read_excel(tmp_path / "leads.xlsx", sheet_name=None)
    assert list(sheets) == ["leads", "reasons", "via", "cases", "case_members", "cycles", "evidence"]
    assert all(len(rows) == len(graphgen.read(result, name)) for name, rows in sheets.items())
    for name, columns in (("evidence", ["src", "time", "id"]), ("cases", ["attribute", "case", "size"])):
        assert (
            sheets[name][columns].to_numpy().tolist()
            == graphgen.read(result, name)[columns].to_numpy().tolist()
        )
    assert list(sheets["leads"])[2:4] == ["id", "verdict"] and sheets["leads"].verdict.isna().all()
    [choices] = openpyxl.load_workbook(tmp_path / "leads.xlsx")["leads"].data_validations.dataValidation
    assert "D2" in choices.sqref and "confirmed" in choices.formula1


def test_a_case_or_an_attribute_keeps_only_its_own_rows(result, tmp_path):
    graphgen.export(result, tmp_path / "case.xlsx", attribute="mule", case=2)
    graphgen.export(result, tmp_path / "mule.xlsx", attribute="mule")
    case, mule = (pd.read_excel(tmp_path / name, sheet_name=None) for name in ("case.xlsx", "mule.xlsx"))
    assert list(case["leads"].id) == list(
        graphgen.read(result, "leads").query("attribute == 'mule' and case == 2").id
    )
    assert set(case["via"].id) == set(case["leads"].id) and len(case["cases"]) == 1
    alone = graphgen.score(
        transfers(), {"mule": ["<9>"]}, time="time", evidence="id", leads=12, cases=True, max_case=8, cycles=6
    )
    assert (
        set()
        < set(case["evidence"].id)
        < set(mule["evidence"].id)
        == set(graphgen.read(alone, "evidence").id)
    )


@pytest.mark.parametrize("kind", READERS)
def test_networkx_reads_a_case_back_with_its_rows(result, tmp_path, kind):
    owners = pd.DataFrame({"id": [f"<{at}>" for at in range(40)], "label": "Ada & co"})
    graphgen.export(result, tmp_path / f"case.{kind}", attribute="fraud", case=1, join=owners)
    graph = READERS[kind](tmp_path / f"case.{kind}")
    members = graphgen.read(result, "case_members").query("attribute == 'fraud' and case == 1")
    assert dict(graph.nodes(data="role")) == dict(zip(members.id, members.role, strict=True))
    assert graph.nodes[members.id.iloc[0]]["label_input"] == "Ada & co"
    inside = transfers().query("src in @members.id and dst in @members.id and src != dst")
    edges = [
        (*ends, data["id_input"], data["weight_input"], data["time"])
        for *ends, data in graph.edges(data=True)
    ]
    assert sorted(edges) == sorted(
        (row.src, row.dst, row.id, row.weight, str(row.time)) for row in inside.itertuples()
    )


@pytest.mark.parametrize("kind", READERS)
@pytest.mark.parametrize("form", [nx.Graph, nx.DiGraph])
def test_without_evidence_the_file_has_the_graphs_edges(tmp_path, kind, form):
    source = nx.disjoint_union(nx.cycle_graph(4, form), nx.cycle_graph(3, form))
    graphgen.export(graphgen.score(source, [0, 4], leads=9, cases=True), tmp_path / f"cases.{kind}")
    graph = READERS[kind](tmp_path / f"cases.{kind}", node_type=int)
    assert graph.is_directed() == source.is_directed() and nx.utils.edges_equal(graph.edges, source.edges)
    assert set(dict(graph.nodes(data="case")).values()) == {1, 2}


@pytest.mark.parametrize(
    ("name", "keywords", "message"),
    [
        ("case.gexf", {"case": 1}, "2 attributes have cases.*attribute="),
        ("case.csv", {"case": 99, "attribute": "mule"}, "no case 99. They count from 1"),
        ("case.gexf", {"attribute": "mule", "table": "via"}, "takes whole cases"),
        ("case.csv", {"case": 1, "attribute": "mule", "table": "top"}, '"top" has no rows for case'),
    ],
)
def test_a_case_that_is_not_there_is_refused(result, tmp_path, name, keywords, message):
    with pytest.raises(graphgen.InputError, match=message):
        graphgen.export(result, tmp_path / name, **keywords)
    assert not list(tmp_path.iterdir())


def test_a_result_without_cases_names_the_keyword(tmp_path):
    with pytest.raises(graphgen.InputError, match=r"has no cases.*cases=True"):
        graphgen.export(graphgen.score(nx.path_graph(3), [0], leads=1), tmp_path / "case.graphml")
