"""`export`: the rows arrive whole, and a spreadsheet changes none of them."""

import csv
import datetime
import decimal

import networkx as nx
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from graphgen.exporting import exporter, writers
from graphgen.readers.spreadsheets import unguarded
from graphgen.scoring.eligibility import read_eligibility
from graphgen.storage.locations import Location
from tests.support import InlineEngine, make_graph, table

RISKY = ["=1+1", "+4915", "-2", "@SUM(A1)", " =A1", "\t=A1", "007", "1234567890123456789", "12e3"]


@pytest.fixture
def scored(tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def score(source, attributes, *flags):
        graph = make_graph(tmp_path, source, attributes)
        assert cli("score", graph.folder, "out", "--leads", 50, "--overwrite", *flags)[0] == 0
        return table("out", "leads")

    return score


@pytest.fixture
def exported(cli):
    def run(*arguments):
        code, out, err = cli("export", "out", *arguments)
        assert code == 0, err
        return out + err

    return run


def sheet(path, name="leads"):
    header, *rows = openpyxl.load_workbook(path)[name].iter_rows()
    return {first.value: [row[at] for row in rows] for at, first in enumerate(header)}


@pytest.mark.parametrize(
    ("name", "read"), [("a.csv", pd.read_csv), ("a.XLSX", pd.read_excel), ("in/a.parquet", pd.read_parquet)]
)
def test_every_format_has_the_rows_in_order_with_the_users_columns(scored, exported, tmp_path, name, read):
    leads = scored(nx.karate_club_graph(), {"b": [33], "a": [0, 1]})
    people = pd.DataFrame(
        {"id": range(900, 930), "member": range(30), "owner": [f"é{at}" for at in range(30)]}
    )
    people.assign(balance=people.member - 7.5, score=1).to_csv(tmp_path / "people.csv", index=False)
    assert "lacks 4 of the 34 ids" in exported(name, "--join", "people.csv")
    found = read(tmp_path / name)
    pd.testing.assert_frame_equal(found[leads.columns], leads, check_dtype=False)
    assert list(found.columns[len(leads.columns) :]) == ["id_joined", "owner", "balance", "score_joined"]
    known = found[found.id < 30]
    assert list(known.owner) == [f"é{at}" for at in known.id] and list(known.balance) == list(known.id - 7.5)
    assert found.owner[found.id >= 30].isna().all()


@pytest.mark.parametrize(("top", "name"), [("iban,holder\nzz,Zed\n", "holder"), ("", "column_2")])
def test_a_first_row_of_words_is_a_header_unless_it_names_a_lead(scored, exported, tmp_path, top, name):
    scored(nx.path_graph(["aa", "bb", "cc"]), {"a": ["aa"]})
    (tmp_path / "people.csv").write_text(f"{top}bb,Bo\ncc,Cy\n")
    exported("a.csv", "--join", "people.csv")
    assert list(pd.read_csv(tmp_path / "a.csv")[name]) == ["Bo", "Cy"]


def test_a_saved_index_is_left_out_and_any_other_unnamed_column_is_kept(scored, exported, tmp_path):
    leads = scored(nx.path_graph(3), {"a": [0]})
    (tmp_path / "people.csv").write_text(",id,,owner\n0,2,x,Cy\n1,1,y,Bo\n")
    exported("a.csv", "--join", "people.csv")
    joined = pd.read_csv(tmp_path / "a.csv").drop(columns=leads.columns)
    assert joined.to_dict("list") == {"column_3": ["y", "x"], "owner": ["Bo", "Cy"]}


def test_nothing_becomes_a_formula_or_a_rounded_number(scored, exported, tmp_path):
    leads = scored(nx.star_graph(["hub", *RISKY]), {"=cmd|x": ["hub"]})
    pq.write_table(
        pa.table({"id": RISKY, "=note": RISKY, "loss": [-1.5] * len(RISKY)}), tmp_path / "notes.parquet"
    )
    for name in ("a.csv", "a.xlsx"):
        exported(name, "--join", "notes.parquet")
    rows = list(csv.DictReader((tmp_path / "a.csv").open(newline="")))
    assert [row["id"] for row in rows] == [row["'=note"] for row in rows] == [f"'{each}" for each in leads.id]
    assert {(row["attribute"], row["loss"]) for row in rows} == {("'=cmd|x", "-1.5")}
    columns = sheet(tmp_path / "a.xlsx")
    kept_whole = {" =A1": '\'" =A1"', "\t=A1": '\'"\\t=A1"'}  # which a reader of ids would trim
    assert [cell.value for cell in columns["id"]] == [kept_whole.get(each, each) for each in leads.id]
    assert [cell.value for cell in columns["=note"]] == list(leads.id)
    assert {cell.data_type for cell in columns["id"] + columns["=note"]} == {"s"}
    assert {cell.data_type for cell in columns["loss"] + columns["score"]} == {"n"}
    paths = sheet(tmp_path / "a.xlsx", "reasons")["path"]
    assert [(cell.value, cell.data_type) for cell in paths] == [(f"{each} > hub", "s") for each in leads.id]


def test_long_integer_ids_stay_whole_and_an_export_serves_as_the_exclusions(scored, exported, tmp_path):
    source = nx.path_graph([2**62 + at for at in range(4)] + [5])
    leads = scored(source, {"a": [2**62]})
    for name in ("a.csv", "a.xlsx", "a.parquet"):
        exported(name)
    assert [cell.value for cell in sheet(tmp_path / "a.xlsx")["id"]] == list(map(str, leads.id))
    assert list(pd.read_csv(tmp_path / "a.csv").id) == [f"'{2**62 + at}" for at in (1, 2, 3)] + ["5"]
    assert list(pd.read_parquet(tmp_path / "a.parquet").id) == list(leads.id)
    for name in ("a.csv", "a.xlsx", "a.parquet"):
        assert scored(source, {"a": [2**62]}, "--exclude", name).empty
    assert "0 rows" in exported("empty.xlsx", "--join", "a.csv")


@given(st.lists(st.text("=+-@'0 1e\t\n\",é", min_size=1, max_size=14), min_size=1))
def test_any_text_is_safe_in_csv_and_can_be_had_back(texts):
    written = writers.csv_text(pa.table({"id": texts}), header=False).decode()
    read = [row[0] for row in csv.reader(written.splitlines(keepends=True))]
    assert not any(each.lstrip()[:1] in tuple("=+-@") for each in read)
    assert all(
        text in pair for text, *pair in zip(texts, read, unguarded(pa.array(read)).to_pylist(), strict=True)
    )


@pytest.mark.parametrize(
    "cell", ["SEPT2", "MARCH1", "1-2", "1.10", "3/4", "1:30", "2-Mar", "1,000", "5%", "TRUE", ".5"]
)
def test_an_id_that_a_spreadsheet_would_convert_is_guarded(cell):
    rows = writers._for_csv(pa.table({"id": [cell, "10.0.0.1", "Marcher2", "120"]}))
    assert rows["id"].to_pylist() == [f"'{cell}", "10.0.0.1", "Marcher2", "120"]


def test_a_joined_date_or_amount_is_left_for_a_spreadsheet_to_read():
    rows = writers._for_csv(pa.table({"note": ["2026-03-02", "1.5", "SEPT2"]}))
    assert rows["note"].to_pylist() == ["2026-03-02", "1.5", "'SEPT2"]


@pytest.mark.medium
@settings(max_examples=30)
@given(
    st.sets(
        st.lists(st.sampled_from([*" \t\n\r\u00a0'\",#=a10.\x01", "_x000D_"]), min_size=1, max_size=4).map(
            "".join
        ),
        min_size=1,
    )
)
def test_an_export_comes_back_through_exclude(tmp_path_factory, ids):
    folder = tmp_path_factory.mktemp("back")
    graph = make_graph(folder, nx.star_graph(["hub", "other", *ids]))
    rows = pa.table({"id": sorted(ids), "score": [0.5] * len(ids)})
    writers.write_csv(Location.of(folder / "a.csv"), iter([rows]))
    writers.write_workbook(Location.of(folder / "a.xlsx"), {"leads": rows})
    for name in ("a.csv", "a.xlsx"):
        marks = read_eligibility(
            InlineEngine(), graph, None, str(folder / name), Location.of(folder)
        ).excluded
        [(vertices, _)] = marks.attribute([0], 0, graph.index.vertex_count)
        assert set(graph.index.ids(vertices).to_pylist()) == ids


def test_any_type_of_column_reaches_a_spreadsheet(tmp_path):
    moment = datetime.datetime(2026, 3, 2, 5)
    rows = pa.table(
        {
            "moment": [moment],
            "zoned": [moment.replace(tzinfo=datetime.UTC)],
            "amount": [decimal.Decimal("-1.25")],
            "far": [float("inf")],
            "none": [float("nan")],
            "record": [{"a": 1}],
            "raw": [b"\xff"],
            "bell": ["a\x07b"],
            "kind": pa.array(["=x"]).dictionary_encode(),
            "null": pa.nulls(1),
        }
    )
    writers.write_workbook(Location.of(tmp_path / "a.xlsx"), {"leads": rows})
    found = [column[0].value for column in sheet(tmp_path / "a.xlsx").values()]
    assert found == [
        moment,
        "2026-03-02 05:00:00.000000Z",
        -1.25,
        "inf",
        None,
        "{'a': 1}",
        "b'\\xff'",
        "a\ufffdb",
        "=x",
        None,
    ]
    assert writers._for_csv(rows)["kind"].to_pylist() == ["'=x"]


def test_a_large_table_goes_in_batches(scored, exported, tmp_path, monkeypatch, cli):
    scored(nx.path_graph(50), {"a": [0], "b": [9]}, "--threshold", 0, "--shards", 4)
    (tmp_path / "rows.txt").write_text(
        "".join(f"{at}\tn{at}\t{at if at < 40 else 'x'}\n" for at in [*range(50), 3])
    )
    flags = ["--table", "icebergs", "--attribute", "b", "--join", "rows.txt", "--id", 1, "--column", 3]
    assert "repeats some ids, in 1 more rows" in exported("whole.parquet", *flags)
    monkeypatch.setattr(exporter, "BATCH_ROWS", 15)
    exported("parts.parquet", *flags)
    whole, parts = (pd.read_parquet(tmp_path / name) for name in ("whole.parquet", "parts.parquet"))
    assert whole.score.is_monotonic_decreasing and list(whole.columns[-2:]) == ["has_attribute", "column_3"]
    assert whole.sort_values("id", ignore_index=True).equals(parts) and len(parts) == 50
    code, _, err = cli("export", "out", "a.xlsx", *flags)
    assert code == 2 and "Export to .csv" in err and not (tmp_path / "a.xlsx").exists()


def test_reasons_that_overfill_a_sheet_do_not_keep_the_leads_out(scored, exported, tmp_path, monkeypatch):
    scored(nx.path_graph(5), {"a": [0, 4]})
    monkeypatch.setattr(writers, "SHEET_ROWS", 4)
    assert "--table reasons" in exported("a.xlsx")
    assert openpyxl.load_workbook(tmp_path / "a.xlsx").sheetnames == ["leads"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["a.txt"], "End it with .csv"),
        (["mine.csv"], "Pass --overwrite"),
        (["mine.csv", "--join", "mine.csv", "--overwrite"], "would replace the table to join"),
        (["out/leads/part-00000.parquet", "--overwrite"], "result's tables"),
        (["a.csv", "--table", "regions"], "Score with --regions"),
        (["a.csv", "--table", "top_edges", "--join", "mine.csv"], 'no column "id"'),
        (["a.csv", "--attribute", "frod"], 'Did you mean "fraud"'),
        (["a.csv", "--join", "mine.csv", "--column", "ownr"], 'Did you mean "owner"'),
        (["a.csv", "--column", "owner"], "Pass --join"),
        (["table:leads", "--engine", "native"], "only Spark writes"),
    ],
)
def test_refusals_leave_everything_as_it_was(scored, cli, tmp_path, arguments, message):
    scored(nx.path_graph(4), {"fraud": [0]})
    (tmp_path / "mine.csv").write_text("id,owner\n1,x\n")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    code, _, err = cli("export", "out", *arguments)
    assert code == 2 and message in err
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before


@pytest.mark.slow
def test_to_a_catalog_table_with_columns_from_another(scored, exported, cli, spark, tmp_path):
    leads = scored(nx.path_graph(6), {"a": [0]})
    spark.sql(f"CREATE DATABASE exports LOCATION '{tmp_path.as_uri()}/warehouse'")
    try:
        spark.sql("CREATE TABLE exports.people USING parquet AS SELECT id AS who, -id AS debt FROM range(9)")
        exported("table:exports.leads")
        assert sorted(row.id for row in spark.table("exports.leads").collect()) == sorted(leads.id)
        assert "Pass --overwrite" in cli("export", "out", "table:exports.leads")[2]
        exported("table:exports.leads", "--join", "table:exports.people", "--overwrite")
        assert {row.id: row.debt for row in spark.table("exports.leads").collect()} == {
            at: -at for at in leads.id
        }
        code, _, err = cli("export", "out", "table:nowhere.leads")
        assert code == 2 and "its database exists" in err
    finally:
        spark.sql("DROP DATABASE exports CASCADE")
