"""Later releases go on from the graphs and the pipelines' state that commit 470f050 wrote.

A pipeline finds its state by digests of its inputs and settings. One that is spelled otherwise than it was
raises no error: the state is just not found. So these tests look at what was reused.
"""

import hashlib
import json
from pathlib import Path

import pytest

from tests.released.checks import assert_rows, files, rows
from tests.released.records import PLACE
from tests.released.releases import SECOND
from tests.released.second.inputs import PIPELINES


@pytest.fixture
def moved(stored):
    """A ledger names its days by a digest of their absolute path and filter. These become this copy's."""
    names = {}
    for name, (path, condition) in SECOND.record["day_sources"].items():
        hashed = json.dumps([path.replace(PLACE, str(stored)), condition])
        names[name] = hashlib.sha256(hashed.encode()).hexdigest()[:24]
    for file in stored.glob("*/results/date=*/.pipeline.json"):
        ledger = json.loads(file.read_text())
        ledger["days"] = {f"{day[:10]} {names[day[11:]]}": seen for day, seen in ledger["days"].items()}
        file.write_text(json.dumps(ledger))


def days(name):
    return json.loads(Path(name, "results/date=2026-03-04/.pipeline.json").read_text())["days"]


@pytest.mark.medium
@pytest.mark.parametrize("name", PIPELINES)
def test_the_next_date_reads_one_day_and_starts_from_the_stored_scores(run, moved, name):
    command = f"run {name}/pipeline.toml --date 2026-03-05"
    printed = run(command)
    [date] = printed["dates"]
    assert (date["status"], printed["stale"]) == ("published", [])
    assert date["manifest"]["pipeline"]["edge_inputs_read"] == 1
    assert date["manifest"]["counts"]["started_attributes"] == 1

    resumed = Path(date["folder"]).rename("resumed")
    Path(name, "results/_pipeline").rename("state")
    [fresh] = run(command, "--overwrite")["dates"]
    assert fresh["manifest"]["pipeline"]["edge_inputs_read"] >= 3
    assert not fresh["manifest"]["counts"].get("started_attributes")
    for table in ("icebergs", "top"):
        assert_rows(resumed / table, Path(fresh["folder"], table), ["id"], 1e-6)
    if name == "window":
        assert_rows(resumed / "changes", Path(fresh["folder"], "changes"), ["id"], 1e-6)


@pytest.mark.medium
@pytest.mark.parametrize("name", PIPELINES)
def test_the_days_of_a_window_keep_their_names_and_fingerprints(run, moved, name):
    released = days(name)
    run(f"run {name}/pipeline.toml --date 2026-03-04 --overwrite")
    assert len(released) >= 3 and days(name) == released


@pytest.mark.medium
@pytest.mark.parametrize(
    ("name", "file", "row", "stale"),
    [
        ("window", "events/day=2026-03-03/events.csv", "1,9,50,card,,1,2026-03-03", ["03", "04"]),
        ("window", "flags/2026-03-04.csv", "12,fraud", ["04"]),
        ("partitions", "events/day=2026-03-03/events.csv", "1,9,50,card,,1,2026-03-03", ["04"]),
    ],
    ids=["path", "attributes", "partition"],
)
def test_a_corrected_day_makes_the_released_dates_stale(run, moved, name, file, row, stale):
    with Path("inputs", file).open("a") as corrected:
        corrected.write(row + "\n")
    assert run(f"run {name}/pipeline.toml --date 2026-03-05")["stale"] == [f"2026-03-{day}" for day in stale]


def test_an_export_is_not_written_again(run):
    export = Path("window/leads-2026-03-04.csv")
    export.write_text("an analyst's notes")
    run("run window/pipeline.toml --date 2026-03-04")
    assert export.read_text() == "an analyst's notes"
    export.unlink()
    run("run window/pipeline.toml --date 2026-03-04")
    assert export.read_bytes() == (SECOND.stored / export).read_bytes()


def test_a_graph_is_scored_from_its_own_index(cli, stored):
    before = files("graph")
    flags = ["--threshold", "0.3,0.4", "--regions", "--epsilon", 1e-7, "--quiet"]
    code, _, warnings = cli("score", "graph", "out", *flags)
    assert (code, warnings) == (0, "")
    assert before.items() <= files("graph").items()
    assert_rows("out/icebergs", "scores/icebergs", ["attribute", "id"], 1e-6)


def test_stored_pivots_are_reused(run):
    counts = run("score friends out --method pivot --threshold 0.4 --walks 400")["counts"]
    assert counts["pivots_reused"] and counts["pivots"] > 0 and rows("out/icebergs")
