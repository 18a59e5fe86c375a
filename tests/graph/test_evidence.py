"""The input rows that a graph keeps: their types and times, and how they follow it into other folders."""

from datetime import datetime, timedelta
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import graphgen
from graphgen.graph.build import intake
from tests.support import table
from tests.transfers import random_transfers

RING = [("a", "b", 0), ("b", "c", 5), ("c", "a", 24)]  # with the hours from the first
START = datetime(2026, 3, 2)


def kept(folder, text, **keywords):
    (folder / "edges.csv").write_text(text)
    graph = graphgen.import_graph(folder / "edges.csv", returns="arrow", **keywords)
    return graphgen.read(graph, "evidence")


def test_a_graph_without_the_flags_stores_nothing_more(tmp_path):
    graphgen.import_graph(random_transfers(), out=tmp_path / "plain")
    graphgen.import_graph(random_transfers(), out=tmp_path / "timed", time="time")
    plain, timed = ({each.name for each in (tmp_path / name).iterdir()} for name in ("plain", "timed"))
    assert plain == {"_checksums.json", "attributes", "edges", "index", "manifest.json", "vertices"}
    assert timed - plain == {"evidence", "timeline"}
    pd.testing.assert_frame_equal(table(tmp_path / "plain", "edges"), table(tmp_path / "timed", "edges"))


@pytest.mark.parametrize(
    ("spelled", "keywords", "day"),
    [
        (lambda at: at.isoformat(), {}, "1d"),
        (lambda at: (at + timedelta(hours=2)).isoformat() + "+02:00", {}, timedelta(days=1)),
        (lambda at: at.strftime("%d/%m/%Y %H:%M"), {"time_format": "%d/%m/%Y %H:%M"}, "24h"),
        (lambda at: at.strftime("%Y%m%d%H%M%S"), {}, "1440min"),
        (lambda at: (at - datetime(1970, 1, 1)).total_seconds(), {}, 86_400),
        (lambda at: (at - datetime(1970, 1, 1)) // timedelta(milliseconds=1), {}, 86_400_000),
        (lambda at: (at - datetime(1970, 1, 1)) // timedelta(seconds=1), {"time_format": "unix"}, "1d"),
    ],
)
def test_times_are_instants_in_any_spelling(tmp_path, spelled, keywords, day):
    text = "src,dst,at\n" + "".join(
        f"{src},{dst},{spelled(START + timedelta(hours=hours))}\n" for src, dst, hours in RING
    )
    times = [START + timedelta(hours=hours) for *_, hours in RING]
    assert kept(tmp_path, text, time="at", **keywords)["time"].to_pylist() == times
    for span, found in ((day, [times]), ("86399s", [])):
        result = graphgen.score(
            tmp_path / "edges.csv",
            ["a"],
            time="at",
            leads=1,
            cycles=3,
            within=span,
            returns="arrow",
            **keywords,
        )
        assert graphgen.read(result, "cycles")["times"].to_pylist() == found


@pytest.mark.parametrize(("cells", "times"), [("1,2015,", [1, 2015, None]), ("1,2.5,NA", [1.0, 2.5, None])])
def test_small_numbers_stay_numbers_and_a_row_may_lack_its_time(tmp_path, cells, times):
    text = "src,dst,t\n" + "".join(f"{at},{at + 1},{cell}\n" for at, cell in enumerate(cells.split(",")))
    found = kept(tmp_path, text, time="t")["time"].to_pylist()
    assert found == times and type(found[0]) is type(times[0])


@pytest.mark.parametrize(
    ("cell", "keywords", "message"),
    [
        ("02/03/2026", {"time": "t"}, "ambiguous.*time_format"),
        ("soon", {"time": "t"}, "line 2.*which is not a date or a time"),
        ("1", {"time": "when"}, 'no column "when" for time'),
        ("1", {"evidence": "amount"}, 'no column "amount" for evidence'),
    ],
)
def test_a_column_that_cannot_be_kept_is_refused(tmp_path, cell, keywords, message):
    with pytest.raises(graphgen.InputError, match=message):
        kept(tmp_path, f"src,dst,t\n1,2,{cell}\n", **keywords)


def test_a_column_of_a_text_file_is_numbers_only_if_all_its_cells_are(tmp_path, monkeypatch):
    monkeypatch.setattr(intake, "_CHUNK_ROWS", 1)
    text = "src,dst,weight,code,id,time\n1,2,5,7,1,x\n2,b,2.5,007,,y\n3,3,1,1,1,loop\n"
    rows = kept(
        tmp_path, text, src="src", dst="dst", weight="weight", evidence=["weight", "code", "id", "time", 1]
    )
    assert rows.to_pydict() == {
        "src": ["1", "2"],
        "dst": ["2", "b"],
        "time": [None, None],
        "weight": [5.0, 2.5],
        "code": ["7", "007"],
        "id": [1, None],
        "time_input": ["x", "y"],
        "src_input": [1, 2],
    }


def test_a_typed_column_keeps_its_kind(tmp_path):
    columns = {"amount": [Decimal("1.10")], "code": ["12"], "day": [START.date()], "ok": [True]}
    pq.write_table(pa.table({"src": [1], "dst": [2], **columns, "tags": [["x"]]}), tmp_path / "edges.parquet")
    graph = graphgen.import_graph(tmp_path / "edges.parquet", evidence=list(columns), returns="arrow")
    assert graphgen.read(graph, "evidence").select(list(columns)).to_pydict() == columns
    with pytest.raises(graphgen.InputError, match=r'"tags".*list'):
        graphgen.import_graph(tmp_path / "edges.parquet", evidence="tags", returns="arrow")


def test_rows_are_filtered_typed_and_previewed_as_the_edges_are(tmp_path, cli):
    text = "payer,shop,day,status\nA,1,2026-03-02,ok\nB,1,2026-03-03,failed\n"
    reading = {"src_type": "user", "dst_type": "shop", "normalize_ids": "case", "where": "status = 'ok'"}
    rows = kept(tmp_path, text, src="payer", dst="shop", time="day", **reading)
    assert rows.to_pylist() == [{"src": "user:a", "dst": "shop:1", "time": START}]
    flags = ["--src", "payer", "--dst", "shop", "--time", "day", "--preview", "--json"]
    assert "2026-03-02" in cli("import", tmp_path / "edges.csv", *flags)[1]


@pytest.mark.medium
@pytest.mark.parametrize(
    ("flags", "keywords"), [([0, 1], {}), ([0, 1, -5, "x"], {}), ([0, 1], {"drop": [5, 6]})]
)
def test_the_rows_follow_a_graph_that_gets_attributes_or_is_trimmed(tmp_path, flags, keywords):
    transfers = random_transfers()
    graphgen.import_graph(transfers, out=tmp_path / "bare", time="time", evidence="number")
    graphgen.import_graph(tmp_path / "bare", flags, out=tmp_path / "graph", returns="pandas", **keywords)
    left = transfers[~transfers[["src", "dst"]].isin(keywords.get("drop", [])).any(axis=1)]
    assert sorted(table(tmp_path / "graph", "evidence").number) == list(left.number[left.src != left.dst])
    asked = {"leads": 9, "cycles": 4, "returns": "pandas"}
    results = (
        graphgen.score(tmp_path / "graph", **asked),
        graphgen.score(left, flags, time="time", evidence="number", **asked),
    )
    for name in ("cycles", "evidence"):
        pd.testing.assert_frame_equal(*(graphgen.read(each, name) for each in results), atol=1e-4)


@pytest.mark.medium
@pytest.mark.parametrize("name", ["timeline.json", "out/00000.adjacency", "in/00000.adjacency"])
def test_a_damaged_timeline_is_made_again(tmp_path, caplog, name):
    graphgen.import_graph(random_transfers(), [0], out=tmp_path / "graph", time="time")

    def cycles():
        return graphgen.read(
            graphgen.score(tmp_path / "graph", leads=9, cycles=4, returns="pandas"), "cycles"
        )

    before = cycles()
    file = tmp_path / "graph/timeline" / name
    file.write_bytes(file.read_bytes()[:-40] + bytes(40))
    pd.testing.assert_frame_equal(cycles(), before)
    assert len(before) and "timeline" in caplog.text


def test_damaged_evidence_is_named(tmp_path):
    graphgen.import_graph(random_transfers(), [0], out=tmp_path / "graph", evidence="number")
    [file] = (tmp_path / "graph/evidence").iterdir()
    file.write_bytes(file.read_bytes()[:40] + bytes(8) + file.read_bytes()[48:])
    with pytest.raises(graphgen.GraphgenError, match=r"evidence/part.*damaged"):
        graphgen.score(tmp_path / "graph", leads=3, returns="pandas")


def test_a_graph_folder_shows_its_evidence_and_takes_no_more(tmp_path, cli):
    graphgen.import_graph(random_transfers(), out=tmp_path / "graph", time="time")
    assert "Evidence: each input row, with time\n" in cli("info", tmp_path / "graph")[1]
    code, _, err = cli("info", tmp_path / "graph", "--evidence", "number")
    assert code == 2 and "import the file that it was made from again" in err
