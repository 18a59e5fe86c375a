"""Each file of a published date, and of the state, is damaged in turn."""

import shutil

import pytest

from graphgen.pipeline.published_dates import LEDGER
from graphgen.storage.checksums import CHECKSUMS
from tests.damage import HARMS, each_damage, files_in
from tests.pipeline.project import DAYS
from tests.support import table

FIRST, SECOND = DAYS[:2]


@pytest.fixture
def published(project):
    """A project whose first date is published, and whose second is delivered."""
    project.configure(
        input={"edges": "edges-{date-1..date}.csv"},
        score={"leads": 4},
        guards={"max_shrink": 0.5, "max_black_change": 2},
    )
    project.deliver("2026-02-28")
    project.deliver(FIRST)
    project.deliver(SECOND, fraud=[0, 32, 33])
    project.run(FIRST)
    return project


def rows(project, day):
    """The cells of a date's lists and their changes."""
    names = ("icebergs", "leads", "changes", "lead_changes")
    return [cell for name in names for cell in table(project.dated(day), name).sort_values("id").values.flat]


def undisturbed(project, day):
    kept = shutil.copytree(project.root, project.folder / "kept")
    project.run(day)
    expected = rows(project, day)
    shutil.rmtree(project.root)
    kept.rename(project.root)
    return pytest.approx(expected, abs=1e-6)  # a start from kept scores changes their last digits


def files_of_first(project):
    return [f"date={FIRST}/{file}" for file in files_in(project.dated(FIRST))]


@pytest.mark.slow
def test_the_next_date_is_right_or_names_the_file_and_a_fix(published):
    expected = undisturbed(published, SECOND)
    stopped = set()
    for file in each_damage(published.root, files_of_first(published)):
        code, _, said = published.attempt(SECOND)
        if code:
            assert (code, str(file) in said, f"Run {FIRST} again first" in said) == (2, True, True), said
            stopped.add(file.relative_to(published.dated(FIRST)).parts[0])
            published.run(FIRST)
            published.run(SECOND)
        assert rows(published, SECOND) == expected
    assert stopped == {"icebergs", "leads", "manifest.json", LEDGER, CHECKSUMS}


@pytest.mark.slow
def test_a_rerun_mends_its_date_and_keeps_a_users_file(published):
    (published.dated(FIRST) / "notes.txt").write_text("mine")
    files = [name for name in files_of_first(published) if not name.endswith("notes.txt")]
    expected = pytest.approx(rows(published, FIRST), abs=1e-6)
    for file in each_damage(published.root, files, harms_each=3):
        is_unsealed = file.name == CHECKSUMS and not file.exists()  # like a date of an earlier release
        assert is_unsealed or f"runs again, because {file} is" in published.run(FIRST)
        assert rows(published, FIRST) == expected and "up to date" in published.run(FIRST)
        assert (published.dated(FIRST) / "notes.txt").read_text() == "mine"
        assert (published.root / "latest.html").read_text().rstrip().endswith("</html>")


@pytest.mark.slow
def test_damaged_state_changes_no_row(published, tmp_path_factory, monkeypatch):
    expected = undisturbed(published, SECOND)
    files = [f"_pipeline/{file}" for file in files_in(published.root / "_pipeline")]
    for _ in each_damage(published.root, files, harms_each=1):
        monkeypatch.setenv("GRAPHGEN_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        published.run(SECOND)
        assert rows(published, SECOND) == expected


@pytest.mark.medium
@pytest.mark.parametrize("name", ["manifest.json", "icebergs/part-00000.parquet"])
def test_a_damaged_date_of_an_earlier_release_is_named_and_mended(published, name):
    (published.dated(FIRST) / CHECKSUMS).unlink()
    HARMS["truncated"](published.dated(FIRST) / name, 0.5)
    code, _, said = published.attempt(SECOND)
    assert (code, f"{published.dated(FIRST) / name} is damaged" in said) == (2, True)
    published.run(FIRST, "--until", SECOND)
    assert published.manifest(SECOND)["changes"]["previous_date"] == FIRST


def test_a_date_whose_files_a_power_cut_has_all_left_empty_is_not_passed_over(published):
    for name in files_in(published.dated(FIRST)):
        HARMS["empty"](published.dated(FIRST) / name, 0)
    assert f"Run {FIRST} again first" in published.attempt(SECOND)[2]
    published.run(FIRST, "--until", SECOND)
    assert published.manifest(SECOND)["changes"]["previous_date"] == FIRST


def test_deleting_a_damaged_date_lets_the_next_one_run(published):
    HARMS["flipped byte"](published.dated(FIRST) / "leads/part-00000.parquet", 0.5)
    assert "or delete that date's folder" in published.attempt(SECOND)[2]
    shutil.rmtree(published.dated(FIRST))
    published.run(SECOND)


def test_a_report_that_the_user_has_written_again_is_no_damage(published, cli):
    page = published.dated(FIRST) / "report.html"
    before = page.read_bytes()
    (published.folder / "names.csv").write_text("id,name\n0,Ada\n")
    assert cli("report", published.dated(FIRST), "--names", published.folder / "names.csv")[0] == 0
    assert page.read_bytes() != before and "up to date" in published.run(FIRST)
