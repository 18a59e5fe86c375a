"""Windows, decay, filters and relations, against pandas and networkx."""

import json
import math

import deltalake
import networkx as nx
import pandas as pd
import pyarrow as pa
import pytest

from tests.lakes import Iceberg
from tests.pipeline.events import (
    assert_icebergs,
    day_of,
    flagged,
    graph_of,
    transfers,
    true_scores,
    weighted,
    write_flags,
    write_partition,
)
from tests.s3 import copy_folder
from tests.support import table

READING = {"src": "payer", "dst": "payee", "weight": "amount"}
SETTLED, WINDOW = "status = 'settled'", "day in {date-2..date} and status = 'settled'"
FORMS = {
    "folders": {"edges": "transfers/day={date-2..date}", "where": SETTLED},
    "nested files": {"edges": "{date-2..date:%Y/%m}/{date-2..date:%d}.csv", "where": SETTLED},
    "partition column": {"edges": "transfers", "where": WINDOW},
    "delta folders": {"edges": "delta/day={date-2..date}", "where": SETTLED},
    "delta column": {"edges": "delta", "where": "status = 'settled' and day = '{date-2..date}'"},
    "iceberg column": {"edges": "iceberg", "where": WINDOW},
    "one file": {"edges": "all.csv", "where": WINDOW},
}


def deliver(project, form, numbers):
    """Adds these days, as this form has them."""
    for number in numbers:
        rows, kind = transfers(number), form.split()[0]
        write_flags(project, number)
        write_partition(project, number, rows)
        every = project.folder / "all.csv"
        rows.to_csv(every, mode="a", header=not every.exists(), index=False)
        nested = project.folder / f"{day_of(number):%Y/%m/%d}.csv"
        nested.parent.mkdir(parents=True, exist_ok=True)
        rows.to_csv(nested, index=False)
        arrow = pa.Table.from_pandas(rows, preserve_index=False)
        if kind == "delta":
            deltalake.write_deltalake(project.folder / "delta", arrow, mode="append", partition_by=["day"])
        elif kind == "iceberg":
            project.lake = getattr(project, "lake", None) or Iceberg(project.folder / "iceberg")
            project.lake.append(arrow)


def expected(number, numbers):
    return true_scores(graph_of(weighted(map(transfers, numbers), day_of(number), 2)), flagged(number))


@pytest.mark.slow
@pytest.mark.parametrize("incremental", [True, False])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_window_gives_its_graph(project, form, incremental):
    project.configure(
        input={**READING, **FORMS[form], "half_life_days": 2}, output={"incremental": incremental}
    )
    deliver(project, form, range(5, 10))
    project.run(day_of(9))
    deliver(project, form, [10])
    assert "Run again" not in project.run(day_of(10))
    for number in (9, 10):
        assert_icebergs(project.dated(day_of(number)), expected(number, range(number - 2, number + 1)))
    said = project.manifest(day_of(10))["pipeline"]
    read = (1, 1) if form == "one file" else (3, 1 if incremental else 3)
    assert (said["edge_inputs"], said["edge_inputs_read"]) == read
    assert ("solution" in project.steps()) == incremental
    assert ("up to date" in project.run(day_of(9))) == (form != "one file")


@pytest.mark.medium
@pytest.mark.parametrize("time_format", [None, "unix"], ids=["offsets", "unix"])
def test_a_window_takes_each_row_on_its_day_in_utc(project, time_format):
    """Every transfer is at 23:30 in UTC, when it is the next day in Tokyo."""
    rows = pd.concat(map(transfers, range(5, 11)))
    times = pd.to_datetime(rows.day, utc=True) + pd.Timedelta("23h30min")
    in_tokyo = times.dt.tz_convert("+09:00").map(pd.Timestamp.isoformat)
    rows["day"] = times.map(pd.Timestamp.timestamp).astype(int) if time_format else in_tokyo
    rows.to_csv(project.folder / "all.csv", index=False)
    write_flags(project, 9)
    spelling = {"time_format": time_format} if time_format else {}
    project.configure(input={**READING, **FORMS["one file"], "half_life_days": 2, **spelling})
    project.run(day_of(9))
    assert_icebergs(project.dated(day_of(9)), expected(9, range(7, 10)))


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_a_missing_day_is_refused_or_skipped_and_a_late_one_is_noticed(project, form):
    reading = {**READING, **FORMS[form], "half_life_days": 2}
    project.configure(input=reading)
    deliver(project, form, [6, 7, 9, 10])
    code, _, said = project.attempt(day_of(9))
    assert (code, f"lacks {day_of(8)}" in said, "missing_days" in said, project.dates()) == (
        2,
        True,
        True,
        [],
    )
    project.configure(input={**reading, "missing_days": "skip"})
    assert f"lacks {day_of(8)}" in project.run(day_of(9))
    assert_icebergs(project.dated(day_of(9)), expected(9, [7, 9]))
    assert f"lacks {day_of(8)}" in (project.dated(day_of(9)) / "report.html").read_text()
    deliver(project, form, [8])
    assert (f"since {day_of(9)} ran" in project.run(day_of(10))) == (form != "one file")
    assert "Run again" not in project.run(day_of(9), "--until", day_of(10))
    assert_icebergs(project.dated(day_of(9)), expected(9, [7, 8, 9]))


@pytest.mark.slow
def test_a_correction_marks_the_dates_that_hold_it_until_they_run(project):
    project.configure(input={**READING, **FORMS["folders"]})
    deliver(project, "folders", range(10))
    project.run(day_of(2), "--until", day_of(5))
    write_partition(project, 3, transfers(3, version=1))

    def stale(first, last):
        _, printed, _ = project.attempt(day_of(first), "--until", day_of(last), "--json")
        return json.loads(printed)["stale"]

    assert stale(5, 5) == stale(6, 7) == [str(day_of(3)), str(day_of(4))]
    assert f"--date {day_of(3)} --until {day_of(5)}" in project.run(day_of(8))
    assert stale(3, 3) == [str(day_of(4))]
    assert stale(2, 8) == [] and project.run(day_of(2), "--until", day_of(8)).count("up to date") == 7


@pytest.mark.medium
@pytest.mark.parametrize("empty", ["", "payer,payee,amount,status,day\n"])
@pytest.mark.parametrize("incremental", [True, False])
def test_a_quiet_day_is_not_a_missing_one(project, empty, incremental):
    reading = {**READING, **FORMS["nested files"], "half_life_days": 2}
    project.configure(input=reading, output={"incremental": incremental})
    deliver(project, "nested files", range(3))
    (project.folder / f"{day_of(2):%Y/%m/%d}.csv").write_text(empty)
    project.run(day_of(2))
    assert_icebergs(project.dated(day_of(2)), expected(2, [0, 1]))


@pytest.mark.slow
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("incremental", [True, False])
def test_relations_with_types_make_one_graph(project, directed, incremental):
    logins = pd.DataFrame(
        {"account": range(60), "device": [999 if each % 2 else each // 6 for each in range(60)]}
    )
    logins.to_csv(project.folder / "logins.csv", index=False)
    (project.folder / "tests.txt").write_text("account:24\ndevice:4\n")
    relations = [
        {**READING, **FORMS["folders"], "src_type": "account", "dst_type": "account"},
        {
            "edges": "logins.csv",
            "src": 1,
            "dst": 2,
            "src_type": "account",
            "dst_type": "device",
            "weight_factor": 30,
        },
    ]
    shared = {"half_life_days": 2, "max_degree": 29, "drop": "tests.txt", "weight_transform": "log"}
    project.configure(
        input={"edges": None, "relations": relations, "id_type": "account", "directed": directed, **shared},
        score={"leads": 1000, "only": "account"},
        output={"incremental": incremental},
        export={"to": "leads.csv"},
    )
    deliver(project, "folders", range(4))
    assert "device:999 (30 edges)" in project.run(day_of(2), "--until", day_of(3))

    paid = weighted(map(transfers, (1, 2, 3)), day_of(3), 2)
    paid[["src", "dst"]] = "account:" + paid[["src", "dst"]].astype(str)
    used = pd.DataFrame(
        {
            "src": "account:" + logins.account.astype(str),
            "dst": "device:" + logins.device.astype(str),
            "weight": 30,
        }
    )
    graph = graph_of(pd.concat([paid, used]), directed)
    graph.remove_nodes_from(["account:24", "device:4", "device:999"])
    nx.set_edge_attributes(
        graph, {edge[:2]: math.log1p(edge[2]) for edge in graph.edges(data="weight")}, "weight"
    )
    black = [f"account:{each}" for each in flagged(3)]
    true = true_scores(graph, black)
    assert_icebergs(project.dated(day_of(3)), true)
    leads = pd.read_csv(project.folder / "leads.csv")
    accounts = {
        vertex: score
        for vertex, score in true.items()
        if vertex[0] == "a" and vertex not in black and score > 1e-12
    }
    assert dict(zip(leads.id, leads.score, strict=True)) == pytest.approx(accounts, abs=1e-7)
    assert "device:999 (30)" in (project.dated(day_of(3)) / "report.html").read_text()
    paths = table(project.dated(day_of(3)), "reasons").path
    assert directed or any(vertex.startswith("device:") for path in paths for vertex in path)


def test_flags_and_exclusions_have_windows_too(project):
    project.configure(
        input={"edges": "edges-{date}.csv", "attributes": "{date-1..date}/fraud.txt", "missing_days": "skip"},
        score={"leads": 99, "exclude": "reviewed-{date-9..date-1}.csv"},
    )
    for number in range(3):
        project.deliver(day_of(number))
        (project.folder / str(day_of(number))).mkdir()
        (project.folder / f"{day_of(number)}/fraud.txt").write_text(f"{number}\n9\n")
        (project.folder / f"reviewed-{day_of(number)}.csv").write_text(f"id\n{20 + number}\n")
    project.run(day_of(0), "--until", day_of(2))
    missing = [set(range(34)) - set(table(project.dated(day_of(each)), "leads").id) for each in range(3)]
    assert missing == [{0, 9}, {0, 1, 9, 20}, {1, 2, 9, 20, 21}]
    assert [each["name"] for each in project.manifest(day_of(2))["attributes"]] == ["fraud"]


@pytest.mark.parametrize("reviews", ["reviewed-{date-2..date}.csv", "reviewed-{date}.csv"])
def test_a_day_without_reviews_passes_while_one_without_edges_is_refused(project, reviews):
    reading = {"edges": "edges-{date-1..date}.csv"}
    project.configure(input=reading, score={"leads": 99, "exclude": reviews})
    for number in (0, 1, 3):
        project.deliver(day_of(number))
    code, _, said = project.attempt(day_of(1))
    assert code == 2 and ('set input.missing_days.exclude = "skip"' in said) == (".." in reviews)
    project.configure(
        input=reading | {"missing_days.exclude": "skip"}, score={"leads": 99, "exclude": reviews}
    )
    assert "goes on without" in project.run(day_of(1))
    (project.folder / f"reviewed-{day_of(1)}.csv").write_text("id\n20\n")
    project.run(day_of(1))
    assert set(range(4, 34)) - set(table(project.dated(day_of(1)), "leads").id) == {20}
    code, _, said = project.attempt(day_of(3))
    assert (code, f"lacks {day_of(2)}" in said, "input.missing_days.edges" in said) == (2, True, True)


@pytest.mark.parametrize(
    ("shared", "own"), [(None, "skip"), ("skip", None), ("skip", "refuse"), (None, None)]
)
def test_a_relation_decides_about_its_own_missing_days(project, shared, own):
    relation = {"edges": "links-{date-1..date}.csv", "missing_days": own}
    project.configure(input={"missing_days": shared, "relations": [relation]})
    project.deliver(day_of(1))
    (project.folder / f"links-{day_of(1)}.csv").write_text("src,dst\n0,99\n")
    code, _, said = project.attempt(day_of(1))
    if (own or shared) == "skip":
        assert project.manifest(day_of(1))["graph"]["counts"]["vertices"] == 35
    else:
        assert (code, 'set input.relations[1].missing_days = "skip"' in said) == (2, True)


def test_a_window_of_a_catalog_table_ignores_its_other_days(project, spark):
    def view(numbers):
        rows = pd.concat(map(transfers, numbers)).to_dict("records")
        spark.createDataFrame(rows).createOrReplaceTempView("window_transfers")

    project.configure(
        input={**READING, "edges": "table:window_transfers", "where": WINDOW, "half_life_days": 2}
    )
    write_flags(project, 3)
    view(range(4))
    project.run(day_of(3))
    assert_icebergs(project.dated(day_of(3)), expected(3, [1, 2, 3]))
    view(range(1, 5))
    assert "up to date" in project.run(day_of(3))


def test_two_windows_over_one_table_both_count(project):
    relations = [
        {**READING, "edges": "transfers", "where": WINDOW.replace("-2", back)} for back in ("-2", "-1")
    ]
    project.configure(input={"edges": None, "relations": relations, "half_life_days": 2})
    deliver(project, "folders", range(4))
    project.run(day_of(2), "--until", day_of(3))
    assert_icebergs(project.dated(day_of(3)), expected(3, [1, 2, 3, 2, 3]))


def test_a_day_under_another_dates_snapshot_is_not_the_same_day(project):
    project.configure(input={"edges": "{date}/{date-1..date}.csv"})
    for number in (1, 2):
        project.deliver(day_of(number))
        (project.folder / str(day_of(number))).mkdir()
        for day in (number - 1, number):
            (project.folder / f"{day_of(number)}/{day_of(day)}.csv").write_text(f"0,{number}\n3,{day + 4}\n")
    assert "Run again" not in project.run(day_of(1), "--until", day_of(2))


@pytest.mark.slow
def test_a_window_and_its_state_may_be_on_an_object_store(project, cli, lake):
    project.configure(input={**READING, **FORMS["partition column"], "half_life_days": 2, "max_degree": 99})
    deliver(project, "partition column", range(4))
    copy_folder(project.folder, lake / "job")
    code, _, said = cli("run", lake / "job/daily.toml", "--date", day_of(2), "--until", day_of(3))
    assert (code, "read 1 of 3" in said, "warning" in said) == (0, True, False)
    assert_icebergs(lake / f"job/out/date={day_of(3)}", expected(3, [1, 2, 3]))
