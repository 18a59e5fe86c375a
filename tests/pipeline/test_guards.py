"""The guards on flags, churn and finished folders. test_runs.py has those on a graph that shrinks."""

import networkx as nx
import pytest

from tests.pipeline.project import DAYS
from tests.support import table

FIRST, SECOND = DAYS[:2]
RING = nx.cycle_graph(100)


def outcome(project, words):
    """Runs the second date, which must fail with these words and change nothing, or without any, pass."""
    before = project.snapshot() if project.root.exists() else {}
    code, _, said = project.attempt(SECOND)
    assert (code, (words or "") in said) == (2 if words else 0, True), said
    if words:
        assert project.snapshot() == before
        assert "is published" in project.run(SECOND, "--skip-guards")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("black", "score", "words"),
    [
        (2, {}, '"fraud" went from 40 to 2'),
        (61, {}, '"fraud" went from 40 to 61'),
        (60, {}, None),
        (20, {}, None),
        (2, {"attribute": "vip"}, None),
        (2, {"query": "vip or fraud"}, "guards.max_black_change is 0.5"),
    ],
)
def test_flags_that_are_cut_or_swollen(project, black, score, words):
    project.configure(guards={"max_black_change": 0.5}, score=score)
    project.deliver(FIRST, RING, fraud=range(40), vip=[1])
    project.deliver(SECOND, RING, fraud=range(black), vip=[2], new=[3])
    project.run(FIRST)
    outcome(project, words)


@pytest.mark.medium
@pytest.mark.parametrize(
    ("least", "flagged", "words"),
    [
        (None, [500, 501], "none of the 2 attribute ids has an edge"),
        (None, ["A1", "A2"], "min_matched = 0"),
        (None, [1, 500, 501], None),
        (0, [500, 501], None),
        (0.5, [1, 500, 501], "1 of the 3 attribute ids has an edge"),
        (0.5, [1, 500], None),
    ],
)
def test_flags_that_match_no_vertex_fail_even_on_a_first_date(project, least, flagged, words):
    project.configure(guards={"min_matched": least})
    project.deliver(SECOND, RING, fraud=flagged)
    outcome(project, words)


@pytest.mark.slow
@pytest.mark.parametrize("score", [{}, {"leads": 8}], ids=["icebergs", "leads"])
@pytest.mark.parametrize("margin", [-0.01, 0.01])
def test_churn_is_the_share_of_the_list_that_changed(project, score, margin):
    project.configure(score=score)
    project.deliver(FIRST, RING, fraud=[10, 11, 50, 51])
    project.deliver(SECOND, RING, fraud=[10, 11, 70, 71])
    project.run(FIRST, "--until", SECOND)
    name = "leads" if score else "icebergs"
    was, are = (set(table(project.dated(day), name).id) for day in (FIRST, SECOND))
    assert len(was - are) / len(was) == 0.5
    project.configure(score=score, guards={"max_churn": 0.5 + margin}, output={"root": "again"})
    project.root = project.folder / "again"
    project.run(FIRST)
    outcome(project, f"50.0% of the {name} changed" if margin < 0 else None)


@pytest.mark.medium
@pytest.mark.parametrize(
    ("flagged", "reviewed", "words"),
    [
        ([10, 50], [9, 11, 49], None),
        ([9, 10, 11, 49, 50, 51], [], None),
        ([9, 10, 11, 50], [49], None),
        ([10, 70], [9, 11], "50.0% of the leads changed: 2 entered and 2 left, apart from 2 that"),
    ],
    ids=["excluded", "black", "both", "and others moved"],
)
def test_reviewed_leads_and_their_successors_are_not_churn(project, flagged, reviewed, words):
    project.configure(score={"leads": 4, "exclude": "seen-{date}.csv"}, guards={"max_churn": 0.3})
    for day, black, seen in ((FIRST, [10, 50], []), (SECOND, flagged, reviewed)):
        project.deliver(day, RING, fraud=black)
        (project.folder / f"seen-{day}.csv").write_text("".join(f"{each}\n" for each in ["id", *seen]))
    project.run(FIRST)
    assert set(table(project.dated(FIRST), "leads").id) == {9, 11, 49, 51}
    outcome(project, words)
    assert project.manifest(SECOND)["changes"]["leads"]["left"] >= 3


@pytest.mark.medium
@pytest.mark.parametrize(
    ("edges", "markers", "lacking"),
    [
        ("in/{date-1..date}", [FIRST, SECOND], None),
        ("in/{date-1..date}", [SECOND, ""], FIRST),
        ("in/{date}/e.csv", [FIRST], SECOND),
        ("in/{date}/*.csv", [SECOND], None),
        ("in", [""], None),
        ("in/*/e.csv", [FIRST], SECOND),
        (f"in/{SECOND}/e.csv", [], SECOND),
    ],
)
def test_a_folder_must_be_marked_as_finished(project, edges, markers, lacking):
    project.configure(input={"edges": edges}, guards={"require_success": True})
    for day in (FIRST, SECOND):
        project.deliver(day)
        (project.folder / "in" / day).mkdir(parents=True)
        (project.folder / f"edges-{day}.csv").rename(project.folder / "in" / day / "e.csv")
    for name in markers:
        (project.folder / "in" / name / "_SUCCESS").touch()
    outcome(project, lacking and f"{project.folder / 'in' / lacking} (guards.require_success)")
