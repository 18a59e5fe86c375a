"""What goes on from a date's state is what a run from scratch gives, whatever has become of that state."""

import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from graphgen.pipeline import changes_step, fingerprints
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
from tests.pipeline.project import DAYS, KARATE, Project
from tests.support import networkx_scores, table

WEEK = {
    "edges": "transfers/day={date-6..date}",
    "src": "payer",
    "dst": "payee",
    "weight": "amount",
    "where": "status = 'settled'",
    "half_life_days": 3,
}
SCORE = {"leads": 15, "method": "exact"}


def true_on(number, days, directed=False):
    rows = weighted([days[each] for each in range(number - 6, number + 1)], day_of(number), 3)
    return true_scores(graph_of(rows, directed), flagged(number))


def deliver(project, days):
    for number, rows in days.items():
        write_partition(project, number, rows)
        write_flags(project, number)


def assert_changes(folder, before, now, earlier):
    """Against the true scores of both dates. `earlier` is the previous date's folder."""
    for listed, name in (("icebergs", "changes"), ("leads", "lead_changes")):
        rows, (was, are) = table(folder, name), (set(table(each, listed).id) for each in (earlier, folder))
        assert dict(zip(rows.id, rows.change, strict=True)) == {
            each: "entered" if each in are else "left" for each in was ^ are
        }
        for column, true in (("previous_score", before), ("score", now)):
            expected = [true.get(each, float("nan")) for each in rows.id]
            assert list(rows[column]) == pytest.approx(expected, abs=1e-7, nan_ok=True)
        assert list(rows.is_new) == [each not in before for each in rows.id]


@pytest.mark.slow
def test_thirty_days_with_a_correction_and_a_killed_run(project, tmp_path_factory, cli, monkeypatch):
    days = {number: transfers(number) for number in range(36)}
    project.configure(input=WEEK, score=SCORE)
    deliver(project, days)
    monkeypatch.setattr(changes_step, "score_graph", None)  # no date is scored again for its changes
    project.run(day_of(6), "--until", day_of(17))

    days[15] = transfers(15, version=1)
    write_partition(project, 15, days[15])
    assert f"since {day_of(15)} to {day_of(17)} ran" in project.run(day_of(18))
    monkeypatch.undo()
    assert f"building the graph of {day_of(14)} again" in project.run(day_of(15), "--until", day_of(24))

    killed = ["graphgen.graph.window.seal", "1", "kill", "run", project.file, "--date", str(day_of(25))]
    for function in (killed[0], "graphgen.scoring.run.finish_store"):
        command = [sys.executable, "-m", "tests.pipeline.child", function, *killed[1:]]
        assert subprocess.run(command, cwd=Path(__file__).parents[2]).returncode == -signal.SIGKILL
    project.run(day_of(25), "--until", day_of(35))

    scratch = Project(tmp_path_factory.mktemp("scratch"), cli)
    scratch.configure(input=WEEK, score=SCORE, output={"incremental": False, "changes": False})
    deliver(scratch, days)
    scratch.run(day_of(6), "--until", day_of(35))
    true, new = {number: true_on(number, days) for number in range(6, 36)}, 0
    for number in true:
        folder, manifest = project.dated(day_of(number)), project.manifest(day_of(number))
        assert_icebergs(folder, true[number])
        assert manifest["graph"]["counts"] == scratch.manifest(day_of(number))["graph"]["counts"]
        for name in ("icebergs", "leads"):
            found, whole = (table(each.dated(day_of(number)), name) for each in (project, scratch))
            assert sorted(found.score) == pytest.approx(sorted(whole.score), abs=2e-7)
        if number > 6:
            assert_changes(folder, true[number - 1], true[number], project.dated(day_of(number - 1)))
            new += manifest["changes"]["leads"]["new"]
        if number not in (6, 15):
            assert manifest["pipeline"]["edge_inputs_read"] <= 1 and manifest["counts"]["repaired_attributes"]
    assert new and project.steps() == ["attributes"] * 2 + ["edges"] * 2 + ["solution"] * 2


def flip(data):
    middle = len(data) // 2
    return data[:middle] + bytes(each ^ 1 for each in data[middle : middle + 8]) + data[middle + 8 :]


@pytest.mark.slow
@pytest.mark.parametrize("harm", [flip, lambda data: data[:-1], None], ids=["flipped", "cut", "deleted"])
def test_damage_to_any_file_of_the_state_costs_only_time(project, tmp_path_factory, monkeypatch, harm):
    days = {number: transfers(number) for number in range(8)}
    project.configure(input={**WEEK, "directed": True}, score=SCORE)
    deliver(project, days)
    project.run(day_of(6))
    whole = shutil.copytree(project.root, tmp_path_factory.mktemp("whole") / "out")
    files = [each.relative_to(whole) for each in sorted((whole / "_pipeline").rglob("*.*")) if each.is_file()]
    before, now = (true_on(number, days, directed=True) for number in (6, 7))
    assert len(files) > 20
    for file in files[:: 1 if harm is flip else 4]:  # one check finds any file that is cut or gone
        shutil.rmtree(project.root)
        shutil.copytree(whole, project.root)
        monkeypatch.setenv("GRAPHGEN_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        (project.root / file).unlink()
        if harm:
            (project.root / file).write_bytes(harm((whole / file).read_bytes()))
        project.run(day_of(7))
        assert_icebergs(project.dated(day_of(7)), now)
        assert_changes(project.dated(day_of(7)), before, now, project.dated(day_of(6)))


@pytest.mark.medium
@pytest.mark.parametrize(
    ("guard", "damaged"),
    [
        ("max_black_change", "attributes-*/output/index/*.adjacency"),
        ("max_churn", "score-*/output/icebergs/*"),
    ],
)
def test_a_damaged_step_of_a_failed_date_is_not_resumed(
    project, tmp_path_factory, monkeypatch, guard, damaged
):
    project.configure(guards={guard: 0})
    project.deliver(DAYS[0])
    project.deliver(DAYS[1], fraud=[32, 33])
    assert project.attempt(DAYS[0], "--until", DAYS[1])[0] == 2
    for file in (project.root / "_pipeline/steps").glob(damaged):
        data = file.read_bytes()
        file.unlink()
        file.write_bytes(data[:60] + bytes(each ^ 1 for each in data[60:200]) + data[200:])
    monkeypatch.setenv("GRAPHGEN_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
    assert "is damaged" in project.run(DAYS[1], "--skip-guards")
    assert_icebergs(project.dated(DAYS[1]), networkx_scores(KARATE, {32: 1, 33: 1}))


@pytest.mark.parametrize(
    "state", ['{"format_version": "x", "digests": 5, "unfinished": {"a": 1}}', "[1]", "\0"]
)
def test_a_garbled_state_file_is_started_again(project, state):
    project.deliver(DAYS[0])
    project.deliver(DAYS[1], fraud=[32, 33])
    project.run(DAYS[0])
    (project.root / "_pipeline/state.json").write_text(state)
    assert "is published" in project.run(DAYS[1])


@pytest.mark.medium
@pytest.mark.parametrize("settings", [{}, {"incremental": False}, {"max_scores_gb": 1e-7}])
def test_a_lead_that_leaves_says_whether_it_was_flagged(project, settings):
    later = KARATE.copy()
    later.add_edges_from([(50, 0), (50, 1)])
    project.configure(
        score={"leads": 4}, output=settings, export={"to": "moves.csv", "table": "lead_changes"}
    )
    project.deliver(DAYS[0], fraud=[0, 1, 2, 3])
    project.deliver(DAYS[1], later, fraud=[0, 1, 2, 3, 12])
    assert "of which 1 are new" in project.run(DAYS[0], "--until", DAYS[1])
    before, now = (
        networkx_scores(KARATE, dict.fromkeys(range(4), 1)),
        networkx_scores(later, dict.fromkeys([0, 1, 2, 3, 12], 1)),
    )
    assert_changes(project.dated(DAYS[1]), before, now, project.dated(DAYS[0]))
    rows = table(project.dated(DAYS[1]), "lead_changes")
    assert (list(rows[rows.has_attribute].id), list(rows[rows.is_new].id)) == ([12], [50])
    assert ("solution" in project.steps()) == (not settings)
    assert table(project.dated(DAYS[0]), "lead_changes").columns.equals(rows.columns)
    assert len((project.folder / "moves.csv").read_text().splitlines()) == 1 + len(rows)
    assert '<b class="badge">new</b>' in (project.dated(DAYS[1]) / "report.html").read_text()


def test_the_size_of_the_state_is_stated(project):
    project.deliver(DAYS[0])
    project.run(DAYS[0])
    steps = {
        each.parent.name.partition("-")[0]: each for each in project.root.glob("_pipeline/steps/*/output")
    }
    sizes = {name: sum(each.stat().st_size for each in folder.rglob("*.*")) for name, folder in steps.items()}
    assert project.manifest(DAYS[0])["pipeline"]["state_bytes"] == sizes


def test_an_old_day_is_not_even_hashed_again(project, monkeypatch):
    project.configure(input=WEEK)
    deliver(project, {number: transfers(number) for number in range(8)})
    hashed, original, later = [], fingerprints._hash_pieces, time.time_ns() + 10**10
    monkeypatch.setattr(
        fingerprints, "_hash_pieces", lambda pieces: hashed.extend(pieces) or original(pieces)
    )
    monkeypatch.setattr(fingerprints, "time", type("Clock", (), {"time_ns": lambda: later}))
    project.run(day_of(6))
    project.run(day_of(7))
    assert len(hashed) == len(set(hashed)) == 8 + 2


def test_without_any_state_both_dates_are_worked_out_again(project):
    days = {number: transfers(number) for number in range(8)}
    project.configure(input=WEEK, score=SCORE)
    deliver(project, days)
    project.run(day_of(6))
    shutil.rmtree(project.root / "_pipeline")
    assert "warning" not in project.run(day_of(7))
    assert_changes(project.dated(day_of(7)), true_on(6, days), true_on(7, days), project.dated(day_of(6)))
