"""A time is a time: the same instants give the same graph in every spelling, zone and format."""

import json
import operator
from datetime import UTC, date, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import deltalake
import openpyxl
import pyarrow as pa
import pyarrow.csv
import pyarrow.orc
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import graphgen
from graphgen.errors import InputError
from graphgen.readers.columns.times import Times, instant_of
from graphgen.readers.inputs import open_input
from graphgen.readers.params import ImportParams
from graphgen.readers.table import Hints
from tests.lakes import Iceberg

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def in_utc(pattern):
    return lambda time, zone: time.strftime(pattern)


def in_zone(pattern):
    return lambda time, zone: time.astimezone(zone).strftime(pattern)


def unix(in_a_second):
    return lambda time, zone: int(time.timestamp()) * in_a_second


def in_new_york(time, zone):
    local = time.astimezone(ZoneInfo("America/New_York"))
    return local.isoformat() if local.fold else f"{local:%Y-%m-%d %H:%M:%S} America/New_York"


# How to write an instant, and the format that must be named.
SPELLINGS = [
    (lambda time, zone: time.astimezone(zone).isoformat(), None),
    (in_utc("%Y-%m-%d %H:%M:%S"), None),
    (in_utc("%Y-%m-%dT%H:%M:%S.000000000Z"), None),
    (in_utc("%Y-%m-%d %H:%M:%S UTC"), None),
    (in_utc("%Y%m%d%H%M%S"), None),
    (in_zone("%Y%m%dT%H%M%S%z"), None),
    (in_zone("%Y/%m/%d %H:%M:%S %z"), None),
    (lambda time, zone: f"{time.year}-{time.month}-{time.day} {time.hour}:{time:%M:%S}", None),
    (in_utc("%d.%m.%Y %H:%M:%S"), None),
    (in_utc("%b %d, %Y %I:%M:%S %p"), None),
    (in_utc("%A, %B %d, %Y at %I:%M:%S%p"), None),
    (in_zone("%a, %d %b %Y %H:%M:%S %z"), None),
    (in_zone("%d/%b/%Y:%H:%M:%S %z"), None),
    (in_zone("%a %b %d %H:%M:%S %z %Y"), None),
    (in_zone("%a %b %d %Y %H:%M:%S GMT%z (Some Standard Time)"), None),
    (in_new_york, None),
    *((unix(10**power), None) for power in (0, 3, 6, 9)),
    (lambda time, zone: time.timestamp(), None),
    (unix(1), "unix"),
    (unix(1000), "unix-ms"),
    (in_utc("%d/%m/%Y %H:%M:%S"), "%d/%m/%Y"),
    (in_utc("%m/%d/%y %I:%M:%S %p"), "%m/%d/%y %I:%M:%S %p"),
    (in_zone("%Y-%d-%m %H:%M:%S.%f%z"), "%Y-%d-%m %H:%M:%S.%f%z"),
    (in_utc("%Y %j %Hh%Mm%Ss"), "%Y %j %Hh%Mm%Ss"),
]
zones = st.sampled_from([-11, -5, 0, 1, 5.5, 14]).map(lambda hours: timezone(timedelta(hours=hours)))
seconds = st.integers(7 * 10**8, 18 * 10**8)


@settings(max_examples=30)
@given(st.lists(st.tuples(seconds, zones), min_size=1, max_size=6))
def test_every_spelling_gives_the_instant_that_python_wrote(drawn):
    times = [EPOCH + timedelta(seconds=each) for each, _ in drawn]
    for spell, time_format in SPELLINGS:
        cells = [spell(time, zone) for time, (_, zone) in zip(times, drawn, strict=True)]
        for column in (cells, list(map(str, cells))):
            found = Times("", time_format).understood(pa.array(column)).to_pylist()
            assert found == [time.replace(tzinfo=None) for time in times], column


def write_workbook(rows, path):
    book = openpyxl.Workbook()
    for row in [rows.column_names, *(list(each.values()) for each in rows.to_pylist())]:
        book.active.append([str(cell) if isinstance(cell, int) else cell for cell in row])
    book.save(path)


WRITERS = {
    "e.csv": pyarrow.csv.write_csv,
    "e.jsonl": lambda rows, path: path.write_text("\n".join(map(json.dumps, rows.to_pylist()))),
    "e.xlsx": write_workbook,
    "e.parquet": lambda rows, path: pq.write_table(rows, path, row_group_size=2),
    "int96.parquet": lambda rows, path: pq.write_table(rows, path, use_deprecated_int96_timestamps=True),
    "e.orc": pyarrow.orc.write_table,
    "delta": lambda rows, path: deltalake.write_deltalake(path, rows),
    "iceberg": lambda rows, path: Iceberg(path).append(
        rows.append_column("day", [[EPOCH.date()] * len(rows)])
    ),
    "partitions": lambda rows, path: pq.write_to_dataset(rows, path, ["time"]),
}
SIGNS = {"<": operator.lt, "<=": operator.le, "=": operator.eq, "!=": operator.ne, ">=": operator.ge}


@st.composite
def filtered_times(draw):
    """Some instants within a few days, a spelling of each, a filter, and the rows that pass it."""
    start = EPOCH + timedelta(seconds=draw(seconds))
    times = [
        start + timedelta(hours=each) for each in draw(st.lists(st.integers(0, 90), min_size=4, max_size=8))
    ]
    spell, time_format = draw(st.sampled_from(SPELLINGS))
    cells = [spell(time, draw(zones)) for time in times]
    limit = draw(st.sampled_from(times))
    sign = draw(st.sampled_from([*SIGNS, "in"]))
    if sign == "in":
        where = f"time in {limit.date()}..{limit.date()}"
        passes = [time.date() == limit.date() for time in times]
    else:
        value = limit.astimezone(draw(zones)).strftime("%d %b %Y %H:%M:%S %z")
        where = f"time {sign} '{value}'"
        passes = [SIGNS[sign](time, limit) for time in times]
    return times, cells, time_format, where, {at for at, does in enumerate(passes) if does}


def rows_with(times):
    return pa.table({"src": range(len(times)), "dst": range(100, 100 + len(times)), "time": times})


def sources(edges, **options):
    try:
        return set(
            graphgen.import_graph(edges, engine="native", returns="arrow", **options).edges["src"].to_pylist()
        )
    except InputError as error:
        assert "keeps no edge" in str(error)
        return set()


@pytest.mark.medium
@pytest.mark.parametrize("name", WRITERS)
@settings(max_examples=8)
@given(filtered_times(), zones)
def test_the_same_instants_give_the_same_graph(tmp_path_factory, name, case, zone):
    times, cells, time_format, where, expected = case
    columns = [(cells, time_format)]
    if name not in ("e.jsonl", "e.xlsx", "partitions"):
        zone_name = (
            "UTC"
            if name in ("delta", "iceberg", "e.orc")
            else f"{times[0].astimezone(zone).isoformat()[-6:]}"
        )
        columns.append((pa.array(times, pa.timestamp("us", zone_name)), None))
    for column, its_format in columns:
        path = tmp_path_factory.mktemp("times") / name
        WRITERS[name](rows_with(column), path)
        assert sources(path, where=where, time_format=its_format) == expected, (column, where)


@pytest.mark.slow
@settings(max_examples=40)
@given(filtered_times())
def test_spark_rules_out_no_time_that_passes(spark, case):
    _, cells, time_format, where, expected = case
    table = open_input(None, spark.createDataFrame(rows_with(cells).to_pandas()), Hints("edges"))
    condition = ImportParams(where=where, time_format=time_format).condition
    assert expected <= {row.src for row in table.narrowed(condition).frame.collect()}


@pytest.mark.parametrize(
    "spell", [str, lambda day: f"{day:%Y%m%d}", lambda day: (day - EPOCH.date()).days * 86400]
)
def test_spark_and_parquet_pass_over_days_that_are_far_off(spark, tmp_path, spell):
    days = [date(2025, 3, 12), date(2026, 3, 1), date(2026, 3, 12), date(2026, 3, 28)]
    rows = rows_with([spell(day) for day in days])
    where = "time in 2026-03-12..2026-03-12"
    table = open_input(None, spark.createDataFrame(rows.to_pandas()), Hints("edges"))
    assert [row.src for row in table.narrowed(ImportParams(where=where).condition).frame.collect()] == [2]
    pq.write_table(rows, tmp_path / "e.parquet", row_group_size=1)
    graph = graphgen.import_graph(tmp_path / "e.parquet", where=where, engine="native")
    assert graphgen.manifest(graph)["counts"]["rows"] == 1


def test_a_day_without_its_zero_is_not_ruled_out_by_the_bounds_of_text(tmp_path):
    pq.write_table(rows_with(["2026-11-19", "2026-11-2", "2026-11-21"]), tmp_path / "e.parquet")
    assert sources(tmp_path / "e.parquet", where="time < '2026-11-05'") == {1}


@pytest.mark.parametrize(
    ("cells", "where", "expected"),
    [
        (["2026-03-02T08:00:00Z", "2026-03-02T19:00:00Z"], "time >= '2026-03-02 18:30'", {1}),
        (["2026-03-02 00:00:00 UTC", "2026-03-03 00:00:00 UTC"], "time <= '2026-03-02'", {0}),
        (["2026-03-02 00:30:00+01", "2026-03-03 00:30:00+01"], "time in 2026-03-02..2026-03-02", {1}),
        (["Jan 15, 2026", "Apr 1, 2026", "Sep 28, 2025"], "time >= 'Mar 1, 2026'", {1}),
        (["Jan 15, 2026", "Sep 28, 2025"], "time >= '2026'", {0}),
        (["1772323200", "1772409600.5"], "time in 2026-03-02..2026-03-03", {1}),
        (["2026-03-02 19:30:00 EST", "2026-03-03 00:30:00 CET"], "time >= 2026-03-03", {0}),
        (["9999-12-31", "0001-01-01", "NULL", ""], "time > '2026-03-01'", {0}),
        (["2026-03-02_late", "2026-03-03-07"], "time in 2026-03-02..2026-03-02", {0}),
        (["9:15", "10:00", "8:00 PM"], "time > '9:30'", {1, 2}),
        (["2026-03-02T00:00Z", "never", "2026-03-03"], "time != '2026-03-02'", {1, 2}),
        (["02/03/2026", "03/02/2026"], "time = '02/03/2026'", {0}),
        (["2011-12", "2012-13", "2010-11"], "time >= '2011-12'", {0, 1}),
        (["April", "May", "2026-03-02"], "time >= 'B'", {1}),
    ],
)
def test_times_as_people_write_them(tmp_path, cells, where, expected):
    for name in ("e.csv", "e.parquet"):
        WRITERS[name](rows_with(cells), tmp_path / name)
        assert sources(tmp_path / name, where=where) == expected


def test_two_columns_of_times_compare_as_instants(imported, write):
    rows = '1,2,"Sep 28, 2025","Apr 1, 2026"\n2,3,2026-03-02T10:00+05:00,2026-03-02T05:00Z\n'
    name = write("e.csv", f"src,dst,opened,closed\n{rows}")
    assert imported(name, "--where", "opened < closed").edges == {(1, 2)}
    assert imported(name, "--where", "opened = closed").edges == {(2, 3)}


@pytest.mark.parametrize(
    ("cells", "where", "fix", "expected"),
    [
        (["15/01/2026", "02/03/2026", "28/02/2025"], "time >= '01/03/2026'", "%d/%m/%Y", {1}),
        (["01/15/2026 9:00 PM", "03/02/2026 9:00 AM"], "time in 2026-03-02..2026-03-02", "%m/%d/%Y", {1}),
        (["15/01/2026", "02/03/2026"], "time = '2026-03-02'", "%d/%m/%Y", {1}),
        (["15-JAN-26", "02-MAR-26"], "time > '2026-02-01'", "%d-%b-%y", {1}),
        (["2026030118", "2026030218"], "time >= '2026-03-02'", "%Y%m%d%H", {1}),
        (["0", "1772409600"], "time >= '2026-03-02'", "unix", {1}),
    ],
)
def test_an_ambiguous_time_is_refused_with_the_format_that_reads_it(
    refused, imported, cells, where, fix, expected
):
    pyarrow.csv.write_csv(rows_with(cells), "e.csv")
    said = refused("e.csv", "--where", where)
    assert f'line 2 of e.csv has "{cells[0]}"' in said and f"--time-format {fix}" in said
    assert {src for src, _ in imported("e.csv", "--where", where, "--time-format", fix).edges} == expected


@pytest.mark.parametrize(
    "text",
    ["2026-02-30", "2026-13-01", "2026-03-02 25:00", "2026-03-02 13:00 PM", "2026-03-02 10:00 IST", "46083"],
)
def test_what_is_no_instant_is_never_taken_for_one(text):
    assert instant_of(text, None) is None


@pytest.mark.parametrize(
    ("pattern", "words"), [("%d/%M/%Y", "%m is the month"), ("%Q", "not among"), ("iso", "year")]
)
def test_a_wrong_format_is_refused(pattern, words):
    with pytest.raises(InputError, match=words):
        ImportParams.of(time_format=pattern)


def test_a_spreadsheets_day_numbers_are_not_offered_as_unix_times_alone(refused, write):
    name = write("e.csv", "src,dst,time\n1,2,46083\n2,3,46095.5\n")
    assert "a spreadsheet's count of days" in refused(name, "--where", "time >= '2026-03-14'")
