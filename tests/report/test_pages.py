"""What a report holds, read without a browser."""

import json
import re

import networkx as nx
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import graphgen
from graphgen.report import drawing, leads, score_page, trials_page
from graphgen.storage import folders
from graphgen.storage.folders import read_manifest, write_part
from graphgen.storage.locations import Location
from tests.report.results import reported, scored
from tests.support import InlineEngine, table


def page_data(report):
    return json.loads(re.search(r'id="data">(.*?)</script>', report.read_text())[1])


@pytest.mark.medium
def test_size_is_bounded_however_many_attributes_icebergs_and_letters(tmp_path, cli, monkeypatch):
    limits = {
        score_page: {"MAX_DETAILED": 2, "MAX_LISTED": 4},
        drawing: {"MAX_MEMBERS": 20, "MAX_DRAWN_EDGES": 60},
        leads: {"MAX_LEADS": 40, "MAX_CSV_LETTERS": 30_000},
    }
    for module, some in limits.items():
        for name, limit in some.items():
            monkeypatch.setattr(module, name, limit)
    sizes = []
    for scale in (1, 4):
        graph = nx.relabel_nodes(nx.complete_graph(32 * scale), lambda at, n=100 * scale: f"{at:x>{n}}")
        attributes = {f"{at:y>{100 * scale}}": list(graph)[at : at + 5] for at in range(5 * scale)}
        folder = scored(tmp_path / str(scale), cli, graph, attributes, "--threshold", 0, "--leads", 500)
        assert cli("report", folder)[0] == 0
        sizes.append((folder / "report.html").stat().st_size)
    assert sizes[1] < 1.03 * sizes[0]
    assert "4 of the 20 attributes are listed" in (folder / "report.html").read_text()


@given(st.sets(st.tuples(st.integers(0, 11), st.integers(0, 11)).filter(lambda pair: pair[0] < pair[1])))
def test_cutting_edges_keeps_the_regions_at_every_threshold(pairs):
    whole, cut = nx.Graph(list(pairs)), nx.Graph(drawing._spanning_first(sorted(pairs), 12)[:11])
    for best in range(13):
        found = [
            set(map(frozenset, nx.connected_components(each.subgraph(range(best))))) for each in (whole, cut)
        ]
        assert found[0] == found[1]


def test_a_result_without_a_shortlist_has_its_leads_from_the_icebergs(tmp_path, cli, monkeypatch):
    monkeypatch.setattr(folders, "BATCH_ROWS", 37)
    graph = nx.path_graph(400)
    graph.add_edges_from((at, at + 1000) for at in range(250, 400, 3))
    folder = scored(tmp_path, cli, graph, {"a": range(400)}, "--threshold", 0.1, "--shards", 3)
    place = Location.of(folder)
    today = score_page.content(place, read_manifest(place))
    (place / "shortlist").delete()
    (place / "_checksums.json").delete()  # as the first release wrote it
    content = score_page.content(place, read_manifest(place))
    assert table(folder, "top").has_attribute.all() and content["listed"][0]["lacking"] == 50
    assert [row["id"] for row in content["leads"]] == [row["id"] for row in today["leads"]]
    assert len(content["leads"]) == 50 and content["listed"][0]["drawing"]["edges"]


def test_names_come_from_the_attribute_file_or_any_other(tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "edges.csv").write_text("src,dst\n1,2\n2,3\n")
    (tmp_path / "people.csv").write_text("age,number,holder,fraud\n3,1,Ann,true\n1,2,Bo,false\n2,3,,false\n")
    reading = ["--attributes", "people.csv", "--id", "number", "--label", "fraud"]
    assert cli("score", "edges.csv", "out", *reading)[0] == 0
    for flags in (["--name", "holder"], ["--names", "people.csv", "--id", 2]):
        assert dict(page_data(reported(cli, tmp_path / "out", *flags))["labels"]) == {
            "1": "Ann",
            "2": "Bo",
            "3": "",
        }
    assert 'Did you mean "holder"' in cli("report", "out", "--name", "holdr")[2]
    assert "Pass --name COL" in cli("report", "out", "--names", "edges.csv")[2]


def test_choosing_attributes_and_the_file(tmp_path, cli, monkeypatch):
    big = 2**62 + 1  # JavaScript's numbers cannot hold it
    folder = scored(tmp_path, cli, nx.Graph([(0, 1), (1, big)]), {"first": [0], "second": [big]})
    monkeypatch.setattr(InlineEngine, "_run", None)
    out = tmp_path / "second.html"
    assert graphgen.write_report(folder, out, attribute="second") == str(out)
    assert {vertex for vertex, _ in page_data(out)["labels"]} == {"0", "1", str(big)}
    assert [each["name"] for each in page_data(out)["attributes"]] == ["second"]
    code, _, err = cli("report", folder, "--attribute", "secnd")
    assert (code, 'Did you mean "second"?' in err) == (2, True)
    assert cli("report", folder, "--out", out)[0] == 2
    assert cli("report", folder, "--out", out, "--overwrite")[0] == 0
    assert len(page_data(out)["drawings"]) == 2
    out.write_text("mine")
    assert (cli("report", folder, "--out", out, "--overwrite")[0], out.read_text()) == (2, "mine")
    assert cli("report", tmp_path)[0] == 2


@pytest.mark.parametrize("damage", ["cut", "delete"])
def test_a_damaged_table_is_named(tmp_path, cli, damage):
    folder = scored(tmp_path, cli, nx.path_graph(3), {"a": [0]})
    for part in (folder / "icebergs").iterdir():
        part.write_bytes(b"PAR1") if damage == "cut" else part.unlink()
    code, _, err = cli("report", folder)
    assert (code, "damaged" in err) == (1, True)


def test_answers_within_a_budget_follow_the_trials(tmp_path):
    queries = [3, 5, 5, 80, 9, 1]
    statuses = ["ok", "ok", "ok", "ok", "fail", "ok"]
    rows = {"algorithm": ["a"] * 5 + ["b"], "params": ["{}"] * 6, "status": statuses, "queries": queries}
    write_part(Location.of(tmp_path) / "trials", 0, pa.table(rows))
    summary = {"algorithm": "a", "params": "{}", "label": "a", "trials": 5, "queries_max": 80}
    [curve] = trials_page._answered(Location.of(tmp_path), [summary])
    assert curve.points == [(3, 0), (3, 0.2), (5, 0.6), (80, 0.8), (81, 0.8)]
