"""What a report holds, read without a browser."""

import json
import re

import networkx as nx
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import graphgen
from graphgen.report import scores, tables, trials
from graphgen.storage.folders import read_manifest, write_part
from graphgen.storage.locations import Location
from tests.report.results import scored
from tests.support import InlineEngine, table


def drawings(report):
    return json.loads(re.search(r'id="drawings">(.*?)</script>', report.read_text())[1])


def test_size_is_bounded_however_many_attributes_icebergs_and_letters(tmp_path, cli, monkeypatch):
    limits = {"MAX_DETAILED": 2, "MAX_LISTED": 4, "MAX_DRAWN": 30, "MAX_DRAWN_EDGES": 60}
    for name, limit in limits.items():
        monkeypatch.setattr(scores, name, limit)
    sizes = []
    for scale in (1, 4):
        graph = nx.relabel_nodes(nx.complete_graph(32 * scale), lambda at, n=100 * scale: f"{at:x>{n}}")
        attributes = {f"{at:y>{100 * scale}}": list(graph)[at : at + 5] for at in range(5 * scale)}
        folder = scored(tmp_path / str(scale), cli, graph, attributes, "--threshold", 0)
        assert cli("report", folder)[0] == 0
        sizes.append((folder / "report.html").stat().st_size)
    assert sizes[1] < 1.03 * sizes[0]
    assert "2 of the 20 attributes can be opened, and 4 are listed" in (folder / "report.html").read_text()


@given(st.sets(st.tuples(st.integers(0, 11), st.integers(0, 11)).filter(lambda pair: pair[0] < pair[1])))
def test_cutting_edges_keeps_the_regions_at_every_threshold(pairs):
    whole, cut = nx.Graph(list(pairs)), nx.Graph(scores._spanning_first(sorted(pairs), 12)[:11])
    for best in range(13):
        regions = [
            set(map(frozenset, nx.connected_components(each.subgraph(range(best))))) for each in (whole, cut)
        ]
        assert regions[0] == regions[1]


def test_leads_are_found_beyond_the_top_table_and_across_batches(tmp_path, cli, monkeypatch):
    monkeypatch.setattr(tables, "BATCH_ROWS", 37)
    graph = nx.path_graph(400)
    graph.add_edges_from((at, at + 1000) for at in range(250, 400, 3))
    folder = scored(tmp_path, cli, graph, {"a": range(400)}, "--threshold", 0.1, "--shards", 3)
    assert table(folder, "top").has_attribute.all()
    leads = (
        table(folder, "icebergs")
        .query("not has_attribute")
        .sort_values(["score", "id"], ascending=[False, True])
    )
    place = Location.of(folder)
    content = scores.content(place, read_manifest(place), ())
    assert content["lead_count"] == len(leads) == 50
    assert [row["id"] for row in content["detailed"][0]["leads"]] == list(leads.id[: scores.ROWS])


def test_choosing_attributes_and_the_file(tmp_path, cli, monkeypatch):
    big = 2**62 + 1  # JavaScript's numbers cannot hold it
    folder = scored(tmp_path, cli, nx.Graph([(0, 1), (1, big)]), {"first": [0], "second": [big]})
    monkeypatch.setattr(InlineEngine, "_run", None)
    out = tmp_path / "second.html"
    assert graphgen.write_report(folder, out, attribute="second") == str(out)
    assert [set(each["ids"]) for each in drawings(out)] == [{"0", "1", str(big)}]
    code, _, err = cli("report", folder, "--attribute", "secnd")
    assert (code, 'Did you mean "second"?' in err) == (2, True)
    assert cli("report", folder, "--out", out)[0] == 2
    assert cli("report", folder, "--out", out, "--overwrite")[0] == 0
    assert len(drawings(out)) == 2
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
    [curve] = trials._answered(Location.of(tmp_path), [summary])
    assert curve.points == [(3, 0), (3, 0.2), (5, 0.6), (80, 0.8), (81, 0.8)]
