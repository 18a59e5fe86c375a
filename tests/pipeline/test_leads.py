"""Leads, exclusions, the backtest, names and the export, from a pipeline file."""

import os

import pandas as pd
import pytest

import graphgen
from graphgen.pipeline.keys import digest
from graphgen.pipeline.published_dates import Ledger
from graphgen.pipeline.state import State
from graphgen.storage.locations import Location
from tests.pipeline.project import DAYS, KARATE
from tests.scoring.support import dense_pagerank
from tests.support import table

FIRST, SECOND = DAYS[:2]
LEADS = {"threshold": None, "measure": "pagerank", "leads": 4}


def test_each_date_has_leads_without_those_reviewed(project):
    project.configure(score=LEADS | {"top": 8, "exclude": "seen-{date}.txt"})
    truth = dense_pagerank(KARATE, [0, 1, 2, 3])
    best = sorted(set(KARATE) - {0, 1, 2, 3}, key=truth.get, reverse=True)
    for day, seen in ((FIRST, []), (SECOND, best[:2])):
        project.deliver(day)
        (project.folder / f"seen-{day}.txt").write_text("\n".join(map(str, seen)))
        said = project.run(day)
    assert "main reasons" in said and "differ" not in said
    assert [list(table(project.dated(day), "leads").id) for day in (FIRST, SECOND)] == [best[:4], best[2:6]]
    assert "up to date" in project.run(SECOND)
    (project.folder / f"seen-{SECOND}.txt").write_text(str(best[0]))
    [result] = graphgen.run(project.file, SECOND, returns="pandas", engine="native")
    assert result.published and list(result.leads.id) == best[1:5]
    project.deliver(DAYS[2])
    assert f"seen-{DAYS[2]}.txt" in project.attempt(DAYS[2])[2]


def test_a_backtest_and_names_go_into_the_dated_folder(project):
    (project.folder / "names.csv").write_text("id,name\n" + "".join(f"{at},Member {at}\n" for at in KARATE))
    project.configure(
        score=LEADS | {"attribute": "fraud"},
        backtest={"splits": 2, "leads": 5},
        report={"names": "names.csv"},
    )
    project.deliver(FIRST, fraud=[0, 1, 2, 3, 7, 13], other=[30, 31])
    project.run(FIRST)
    summary, page = table(project.dated(FIRST), "backtest"), (project.root / "latest.html").read_text()
    assert set(summary.attribute) == {"fraud"} and len(summary) == 6
    assert "3 known, 3 to find" in page and "Member 33" in page
    assert "up to date" in project.run(FIRST)


def test_an_export_is_written_once_and_replaces_only_its_own(project):
    (project.folder / "crm.csv").write_text("id,owner\n" + "".join(f"{at},o{at}\n" for at in KARATE))
    project.configure(score=LEADS, export={"to": "leads-{date}.csv", "join": "crm.csv"})
    sent = project.folder / f"leads-{FIRST}.csv"
    project.deliver(FIRST)
    sent.write_text("mine")
    code, _, err = project.attempt(FIRST)
    assert (code, sent.read_text(), project.dates()) == (2, "mine", [FIRST]) and "exists" in err
    sent.unlink()
    assert "Exported to" in project.run(FIRST)
    rows = pd.read_csv(sent)
    assert list(rows.owner) == [f"o{at}" for at in table(project.dated(FIRST), "leads").id]
    sent.write_text("with notes")
    assert "Exported" not in project.run(FIRST) and sent.read_text() == "with notes"
    project.deliver(FIRST, fraud=[32, 33])
    project.run(FIRST)
    assert list(pd.read_csv(sent).id) == list(table(project.dated(FIRST), "leads").id) != list(rows.id)


def joining(project, owner):
    (project.folder / "crm.csv").write_text("id,owner\n" + "".join(f"{at},{owner}\n" for at in KARATE))
    project.configure(score=LEADS, export={"to": "leads.csv", "join": "crm.csv"})
    project.deliver(FIRST)
    return project.folder / "leads.csv"


def test_a_corrected_join_is_exported_again_and_one_delivered_again_is_not(project):
    sent = joining(project, "wrong")
    project.run(FIRST)
    joining(project, "right")
    assert "up to date" in project.run(FIRST) and set(pd.read_csv(sent).owner) == {"right"}
    sent.write_text("with notes")
    joining(project, "right")
    assert "Exported" not in project.run(FIRST) and sent.read_text() == "with notes"


@pytest.mark.parametrize("is_corrected", [False, True])
def test_an_export_of_an_earlier_release_stays_unless_its_join_is_newer(project, is_corrected):
    sent = joining(project, "first")
    project.run(FIRST)
    version = [FIRST, Ledger.read(Location.of(project.dated(FIRST))).key]
    released = digest(version, None, {"to": "leads.csv", "join": "crm.csv"})
    State(Location.of(project.root)).remember_export(str(sent), released)
    sent.write_text("with notes")
    if is_corrected:
        os.utime(sent, (0, 0))
    assert ("Exported" in project.run(FIRST)) == is_corrected == (sent.read_text() != "with notes")
    joining(project, "second")
    os.utime(project.folder / "crm.csv", (0, 0))
    project.run(FIRST)
    assert set(pd.read_csv(sent).owner) == {"second"}


def test_exported_changes_follow_a_backfill(project):
    project.configure(export={"to": "changes-{date}.csv", "table": "changes"})
    sizes = []
    for day, black in ((SECOND, [32, 33]), (FIRST, [0, 1, 2, 3]), (SECOND, [32, 33])):
        project.deliver(day, fraud=black)
        project.run(day)
        sizes.append(len(pd.read_csv(project.folder / f"changes-{SECOND}.csv")))
    assert sizes == [0, 0, len(table(project.dated(SECOND), "changes"))] != [0, 0, 0]


def test_a_destination_without_a_date_keeps_the_newest(project):
    project.configure(score=LEADS, export={"to": "leads.parquet"})
    for day, black in ((SECOND, [33]), (FIRST, [0])):
        project.deliver(day, fraud=black)
        project.run(day)
    assert pd.read_parquet(project.folder / "leads.parquet").equals(table(project.dated(SECOND), "leads"))


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"export": {"to": "a.csv"}}, "Set score.leads"),
        ({"score": LEADS, "export": {"to": "a.doc"}}, "export.to: "),
        ({"score": {"exclude": "a.csv"}}, "Add score.leads"),
        ({"score": LEADS | {"exclude": "{dat}.csv"}}, "score.exclude: "),
        ({"backtest": {"leads": 0}}, "backtest.leads is 0"),
    ],
)
def test_the_file_is_checked_before_anything_runs(project, sections, message):
    project.configure(**sections)
    code, _, err = project.attempt(FIRST)
    assert code == 2 and message in err and not project.root.exists()
