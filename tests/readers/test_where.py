"""`--where` keeps the rows that SQLite keeps, in every format, and reads no more than it must."""

import functools
import itertools
import random
import sqlite3
from datetime import date, datetime, timedelta

import deltalake
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import graphgen
from graphgen.errors import InputError
from graphgen.messages import Option
from graphgen.readers.columns.edges import edge_columns
from graphgen.readers.inputs import open_input, pin_version
from graphgen.readers.params import ImportParams
from graphgen.readers.table import Hints
from graphgen.readers.where.conditions import condition_key
from graphgen.readers.where.grammar import parse_where
from graphgen.readers.where.row_filter import with_filter
from tests.lakes import Iceberg
from tests.support import InlineEngine

FORMATS = ("csv", "parquet", "partitions", "delta", "iceberg")
_pick = random.Random(0).choice
ROWS = pa.table(
    {
        "src": range(60),
        "dst": range(100, 160),
        "day": [date(2026, 3, 1) + timedelta(at // 12) for at in range(60)],
        "amount": [_pick([None, -1.5, 0.0, 9.0, 10.0, at / 2]) for at in range(60)],
        "count": [_pick([None, at // 6]) for at in range(60)],
        "status": [_pick([None, "settled", "open", "it's", "10", "9"]) for _ in range(60)],
        "at": [datetime(2026, 3, 1) + timedelta(hours=2 * at) for at in range(60)],
    }
)
VALUES = {
    "day": [f"'2026-03-0{day}'" for day in range(1, 7)],
    "amount": ["0", "-1.5", "9.5", "10", "1e1"],
    "count": ["0", "3", "4.5", "9"],
    "status": ["'settled'", "'it''s'", "'9'", "'p'"],
    "at": ["'2026-03-02 00:00:00'", "'2026-03-04 06:00:00'"],
}


@st.composite
def one_test(draw):
    column = draw(st.sampled_from(list(VALUES)))
    one, other = (draw(st.sampled_from(VALUES[column])) for _ in range(2))
    sign = draw(st.sampled_from(["=", "!=", "<>", "<", "<=", ">", ">="]))
    no = draw(st.sampled_from(["", "NOT "]))
    if column == "at":  # which a text file spells with its microseconds
        return f"at {draw(st.sampled_from(['<', '>=']))} {one}"
    forms = [f"{column} {sign} {one}", f"{one} {sign} {column}", f"{column} {no}in ({one}, {other})"]
    forms += [f"{column} {no}between {one} and {other}", f"{column} is {no}null"]
    forms += [f"status {no}like '%e_'", f"amount {draw(st.sampled_from(['<', '>=']))} count"]
    return draw(st.sampled_from(forms))


conditions = st.recursive(
    one_test(),
    lambda inner: (
        st.builds("not ({})".format, inner)
        | st.builds("({}) {} {}".format, inner, st.sampled_from(["and", "OR"]), inner)
    ),
    max_leaves=5,
)


def by_sqlite(condition):
    with sqlite3.connect(":memory:") as database:
        database.execute("create table t (src, dst, day text, amount real, count int, status text, at text)")
        rows = [
            [str(cell) if isinstance(cell, date) else cell for cell in row.values()]
            for row in ROWS.to_pylist()
        ]
        database.executemany("insert into t values (?, ?, ?, ?, ?, ?, ?)", rows)
        return [src for (src,) in database.execute(f"select src from t where {condition} order by src")]


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    pyarrow.csv.write_csv(ROWS, folder / "csv")
    pq.write_table(ROWS, folder / "parquet", row_group_size=6)
    pq.write_to_dataset(ROWS, folder / "partitions", ["day"], row_group_size=6)
    small_groups = deltalake.WriterProperties(max_row_group_size=6)
    deltalake.write_deltalake(folder / "delta", ROWS, partition_by=["day"], writer_properties=small_groups)
    Iceberg(folder / "iceberg").append(ROWS)
    return {
        name: open_input(InlineEngine(), pin_version(InlineEngine(), str(folder / name)), Hints("edges"))
        for name in FORMATS
    }


@functools.cache
def columns_of(table):
    return edge_columns(table, ImportParams())


def kept(table, text):
    """The `src` of the rows that pass, and how many rows were read."""
    condition = parse_where(text)
    found = []
    read = 0
    conversion = with_filter(columns_of(table), table, condition, Option("where"), None)
    for piece in table.narrowed(condition).source(conversion, 2):
        batches = piece()
        while True:
            try:
                found += next(batches)["src"].to_pylist()
            except StopIteration as end:
                read += end.value.counts["rows"]
                break
    return sorted(found), read


@pytest.mark.medium
@settings(max_examples=120)
@given(conditions)
def test_every_format_keeps_the_rows_that_sqlite_does(inputs, condition):
    expected = by_sqlite(condition)
    assert {name: kept(table, condition)[0] for name, table in inputs.items()} == dict.fromkeys(
        FORMATS, expected
    )


@pytest.mark.slow
@settings(max_examples=15)
@given(st.lists(conditions, min_size=3, max_size=3))
def test_spark_rules_out_no_row_that_passes(spark, several):
    table = open_input(None, spark.createDataFrame(ROWS.to_pylist()), Hints("edges"))
    condition = "({}) and ({}) or ({})".format(*several)
    assert set(by_sqlite(condition)) <= {
        row.src for row in table.narrowed(parse_where(condition)).frame.collect()
    }


def test_a_dataframe_is_filtered_by_spark_and_then_by_tasks(spark):
    where = "day in 2026-03-02..2026-03-03 and at < '2026-03-03 12:00' and status like 's%'"
    graph = graphgen.import_graph(spark.createDataFrame(ROWS.to_pylist()), where=where, returns="pandas")
    assert sorted(graph.edges.src) == by_sqlite(
        "day >= '2026-03-02' and at < '2026-03-03 12' and status = 'settled'"
    )
    assert graphgen.manifest(graph)["counts"]["rows"] == 24


@pytest.mark.parametrize(
    ("condition", "rows", "read"),
    [
        ("day = 2026-03-02", 12, [60, 12, 12, 12, 12]),
        ("DAY in 2026-03-02..2026-03-03", 24, [60, 24, 24, 24, 24]),
        ("at in 2026-03-05..2026-03-09", 12, [60, 12, 12, 12, 12]),
        ("src < 6 or src >= 54", 12, [60, 12, 12, 12, 24]),
        ("day > date '2026-03-04' and src = 50", 1, [60, 6, 6, 6, 12]),
        ("day not in 2026-03-01..2026-03-04", 12, [60, 60, 12, 12, 60]),
    ],
)
def test_partitions_and_row_groups_are_passed_over(inputs, condition, rows, read):
    found = [kept(inputs[name], condition) for name in FORMATS]
    assert [(len(ids), count) for ids, count in found] == [(rows, each) for each in read]


def test_the_bounds_of_text_do_not_serve_for_numbers(imported):
    pq.write_table(pa.table({"src": [1, 2, 3], "dst": [4, 5, 6], "n": ["10", "500", "9"]}), "e.parquet")
    assert imported("e.parquet", "--where", "n > 100").edges == {(2, 5)}


@pytest.mark.parametrize(
    ("content", "where", "expected"),
    [
        ("src;dst;unit price\n1;2;1.234,5\n2;3;9,5\n", '"Unit Price" > 1000', {(1, 2)}),
        ("1 2 5\n2 3 50\n", '"3" > 10', {(2, 3)}),
        ("src,dst,ok\n1,2,True\n2,3,false\n3,4,\n", "ok", {(1, 2)}),
        ("src,dst,ok\n1,2,True\n2,3,false\n3,4,\n", "not ok", {(2, 3)}),
        ("src,dst,n\n1,2,9007199254740993\n2,3,9007199254740992\n", "n = 9007199254740993", {(1, 2)}),
        ("src,dst,kind,n\n1,2,note,soon\n2,3,sale,5\n", "kind = 'sale' and n > 0", {(2, 3)}),
        (
            "src,dst,d\n1,2,20260301\n2,3,2026/03/02\n3,4,2026-03-02T23:59Z\n",
            "d in 2026-03-02..2026-03-02",
            {(2, 3), (3, 4)},
        ),
        (
            '{"src": 1, "dst": 2, "tx": {"n": 5}}\n{"src": 2, "dst": 3, "tx": {"n": 1}}\n',
            "tx.n > 2",
            {(1, 2)},
        ),
    ],
)
def test_cells_are_read_as_people_write_them(write, imported, content, where, expected):
    graph = imported(write("e.txt", content), "--where", where)
    assert graph.edges == expected and graph.vertices == set(itertools.chain(*expected))
    assert graph.counts["rows"] - graph.counts["filtered_rows"] == len(expected)


def test_a_row_that_is_left_out_may_have_any_weight_and_a_kept_one_is_named_by_its_line(
    write, imported, refused
):
    edges = write("e.csv", "src,dst,amount\n1,2,-5\n2,3,7\n3,4,-1\n")
    assert imported(edges, "--weight", "amount", "--where", "amount > 0").edges == {(2, 3, 7.0)}
    assert "line 4 of e.csv" in refused(edges, "--weight", "amount", "--where", "amount > -2")
    pq.write_table(pa.table({"src": range(9), "dst": range(1, 10), "w": [1] * 7 + [-1, 1]}), "e.parquet", 3)
    assert "row 8 of e.parquet" in refused("e.parquet", "--weight", "w", "--where", "src > 6")


def test_attributes_take_a_filter_of_their_own(write, imported, refused):
    flags = (
        "--attributes",
        write("f.csv", "id,label,state\n1,fraud,sure\n2,fraud,maybe\n"),
        "--label",
        "label",
    )
    edges = write("e.csv", "src,dst\n1,2\n")
    graph = imported(edges, *flags, "--attributes-where", "state = 'sure'")
    assert (graph.attributes, graph.counts["attribute_filtered_rows"]) == ({(1, "label=fraud", 1.0)}, 1)
    assert "keeps no row of f.csv" in refused(edges, *flags, "--attributes-where", "state = 'x'")


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ("stats = 'a'", 'Did you mean "status"?'),
        ("status = settled", "single quotes: 'settled'"),
        ('status = "settled"', "single quotes: 'settled'"),
        ("status = 'a", "at character 10: this quote is never closed"),
        ("status = null", "is null"),
        ("(status = 'a'", "brackets"),
        ("status = 'a' and", "ends too soon"),
        ("(" * 60 + "a" + ")" * 60, "nest over 50"),
        ("status > 5", 'line 2 of e.csv has "settled"'),
        ("status >= '2026-03-01'", "compared with a date"),
        ("status in 2026-03-01..2026-03-02", "not a date"),
        ("day in 2026-03-01..2026-03-02", '"2026-02-30"'),
        ("day in 2026-03-02..2026-03-01", "Swap"),
        ("status = 'none'", "keeps no edge of e.csv"),
        ("__import__('os').mkdir('made')", "at character 11"),
        ("src = 1; drop table t", "at character 8"),
    ],
)
def test_a_bad_filter_names_its_fault(write, refused, tmp_path, where, words):
    assert words in refused(write("e.csv", "src,dst,status,day\n1,2,settled,2026-02-30\n"), "--where", where)
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    ("where", "words"), [("day = 'soon'", "dates or times"), ("amount = 'x'", "numbers")]
)
def test_a_value_must_fit_a_typed_column(where, words):
    with pytest.raises(InputError, match=f"holds {words}"):
        graphgen.import_graph(ROWS, where=where, engine="native")


@settings(max_examples=200)
@given(
    st.lists(
        st.sampled_from(
            [*"()'\",.=<", " not ", " in ", " and ", "a", "1e999", "2026-13-01", "..", "٣", " is "]
        )
    )
)
def test_any_text_is_a_condition_or_an_input_error(words):
    try:
        assert parse_where("".join(words))
    except InputError as error:
        assert "at character" in str(error)


@pytest.mark.parametrize(
    ("text", "key"),
    [
        (None, "None"),
        ("a", "Test(column='a', operator='=', values=(1,), other_column=None)"),
        ("a is not null", "Test(column='a', operator='not null', values=(), other_column=None)"),
        ("a <> b", "Test(column='a', operator='!=', values=(), other_column='b')"),
        ('3 < "unit price"', "Test(column='unit price', operator='>', values=(3,), other_column=None)"),
        (
            "a in (-1, 2.50, 1e22, 'x', false, 2024-01-31)",
            "Test(column='a', operator='in', values=(-1, 2.5, 1e+22, 'x', 0, '2024-01-31'), "
            "other_column=None)",
        ),
        (
            "a not like 'it''s \"é\"\\%'",
            "Test(column='a', operator='not like', values=('it\\'s \"é\"\\\\%',), other_column=None)",
        ),
        (
            "day in 2024-01-31..2024-02-01",
            "Test(column='day', operator='days', values=(datetime.date(2024, 1, 31), "
            "datetime.date(2024, 2, 1)), other_column=None)",
        ),
        (
            "day != 2024-01-31..2024-02-01",
            "Test(column='day', operator='not days', values=(datetime.date(2024, 1, 31), "
            "datetime.date(2024, 2, 1)), other_column=None)",
        ),
        (
            "a = timestamp '2024-01-31 10:00'",
            "Test(column='a', operator='=', values=('2024-01-31 10:00',), other_column=None)",
        ),
        (
            "not (a between 1 and 2) and b is null",
            "All(parts=(Either(parts=(Test(column='a', operator='<', values=(1,), "
            "other_column=None), Test(column='a', operator='>', values=(2,), "
            "other_column=None))), Test(column='b', operator='null', values=(), "
            "other_column=None)))",
        ),
    ],
)
def test_the_stored_key_of_a_condition_is_the_released_one(text, key):
    assert condition_key(text and parse_where(text)) == key
