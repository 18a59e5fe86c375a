"""Runs in processes of their own, which are killed or overlap."""

import signal
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

from graphgen.pipeline import date_run
from graphgen.pipeline.published_dates import LEDGER
from graphgen.storage import locks, publication
from graphgen.storage.locations import Location
from tests.pipeline.project import DAYS, Project
from tests.support import table

FIRST, SECOND = DAYS[:2]
STEPS = ["edges", "attributes", "score", "changes"]


def start(project, function, call, action):
    arguments = [function, str(call), action, "run", project.file, "--date", SECOND]
    return subprocess.Popen(
        [sys.executable, "-m", "tests.pipeline.child", *arguments],
        cwd=Path(__file__).parents[2],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def two_days(project, **output):
    project.configure(output=output)
    project.deliver(FIRST)
    project.deliver(SECOND, nx.circular_ladder_graph(17), fraud=[5, 6, 7, 22, 23])
    project.run(FIRST)
    return project


@pytest.fixture(scope="module")
def calm_projects():
    """The projects that nothing has disturbed, by their keys under [output]."""
    return {}


@pytest.fixture
def undisturbed(tmp_path_factory, cli, calm_projects):
    """Asserts that a project ended as one that nothing disturbed."""

    def check(project, **output):
        if (calm := calm_projects.get(str(output))) is None:
            calm = two_days(Project(tmp_path_factory.mktemp("calm"), cli), **output)
            calm.run(SECOND)
            calm_projects[str(output)] = calm
        for name in ("icebergs", "changes"):
            assert table(project.dated(SECOND), name).equals(table(calm.dated(SECOND), name))
        files = [{path.relative_to(each.root) for path in each.snapshot()} for each in (project, calm)]
        assert (files[0], project.steps()) == (files[1], calm.steps())

    return check


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "call", "finished"),
    [
        ("graphgen.graph.build.stages.seal", 2, 1),
        ("graphgen.scoring.run.warn_of_rounding", 1, 2),
        ("graphgen.pipeline.changes.write_part", 1, 3),
        ("graphgen.storage.staging.Staging.publish", 1, 4),
    ],
)
def test_a_killed_run_resumes_after_its_last_finished_step(project, undisturbed, function, call, finished):
    with start(two_days(project), function, call, "kill") as child:
        assert child.wait() == -signal.SIGKILL
    assert not project.dated(SECOND).exists()
    project.run(SECOND)
    assert project.manifest(SECOND)["pipeline"]["reused"] == STEPS[:finished]
    undisturbed(project)


@pytest.mark.medium
def test_a_run_killed_during_retention_is_completed(project, undisturbed):
    with start(
        two_days(project, keep=1), "graphgen.pipeline.published_dates._remove_if_empty", 2, "kill"
    ) as child:
        assert child.wait() == -signal.SIGKILL
    assert (project.dated(FIRST) / LEDGER).exists() and project.dates() == [SECOND]
    assert "nothing to do" in project.run(SECOND)
    undisturbed(project, keep=1)


@pytest.mark.slow
@pytest.mark.parametrize("lock", ["auto", "lease"])
def test_a_second_run_of_a_date_waits_and_then_finds_it_done(project, undisturbed, monkeypatch, lock):
    with start(two_days(project, lock=lock), "graphgen.scoring.run.warn_of_rounding", 1, "pause") as first:
        assert first.stdout.readline() == "paused\n"
        project.configure(output={"lock": lock, "wait_minutes": 0})
        code, _, err = project.attempt(SECOND)
        assert (code, f"process {first.pid} " in err) == (1, True)
        project.configure(output={"lock": lock})
        monkeypatch.setattr(locks.log, "info", lambda *_: first.stdin.close())  # once the second is waiting
        assert "nothing to do" in project.run(SECOND)
        assert first.wait() == 0
    undisturbed(project)


def test_a_run_that_lost_its_lock_does_not_publish(project, monkeypatch):
    def render_and_be_taken_over(*arguments, original=date_run.render):
        (project.root / "_pipeline" / "lock" / "holder").write_text("process 1 on another host")
        return original(*arguments)

    two_days(project)
    monkeypatch.setattr(date_run, "render", render_and_be_taken_over)
    code, _, err = project.attempt(SECOND)
    assert (code, "lost its lock" in err, project.dates()) == (1, True, [FIRST])


def test_publishing_in_two_steps_is_finished_by_the_next_run(project, undisturbed, monkeypatch):
    """As on HDFS, where folders cannot be swapped."""

    def cut_short(source, target, original=Location.move_to):
        if target.name.startswith("date="):
            raise KeyboardInterrupt
        original(source, target)

    two_days(project)
    with monkeypatch.context() as patch:
        patch.setattr(publication, "_swap", lambda *_: False)
        patch.setattr(Location, "move_to", cut_short)
        project.dated(SECOND).mkdir()
        assert project.attempt(SECOND)[0] == 1
    assert "nothing to do" in project.run(SECOND)
    undisturbed(project)
