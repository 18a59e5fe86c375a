"""Every `sh` and `python` block of a page runs, in order, in an empty folder. Every link leads somewhere."""

import re
import runpy
import shlex
import subprocess
import sys
from itertools import groupby
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = sorted((ROOT / "docs").glob("*.md"))


def blocks(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def session_fixture(page):
    """The name of the fixture that gives the page's examples their Spark, or None if they use none."""
    code = "".join(text for _, text in blocks(page))
    if "to_graphframe" in code:
        return "graphframes_spark"
    return "spark" if re.search(r"pyspark|--engine spark|--master", code) else None


def example(page):
    marks = [pytest.mark.spark, pytest.mark.xdist_group("spark")] if session_fixture(page) else []
    return pytest.param(page, marks=marks, id=page.stem)


@pytest.mark.medium
@pytest.mark.parametrize("page", [example(page) for page in PAGES if blocks(page)])
def test_the_examples_run(page, request, tmp_path, monkeypatch, cli):
    if fixture := session_fixture(page):
        request.getfixturevalue(fixture)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    for number, (language, text) in enumerate(blocks(page)):
        if language == "python":
            (tmp_path / f"example_{number}.py").write_text(text)
            runpy.run_path(f"example_{number}.py", run_name="__main__")
            continue
        lines = text.replace("\\\n", " ").splitlines()
        for is_ours, run in groupby(lines, lambda line: line.startswith("graphgen ")):
            if not is_ours:
                subprocess.run(["bash", "-euc", "\n".join(run)], check=True)
                continue
            for line in run:
                code, _, errors = cli(*shlex.split(line, comments=True)[1:])
                assert code == 0, (line, errors)


def test_the_readme_lists_every_page():
    index = (ROOT / "README.md").read_text().partition("## Manual")[2]
    assert set(re.findall(r"\]\(docs/([\w-]+\.md)\)", index)) == {page.name for page in PAGES}


@pytest.mark.parametrize("page", [ROOT / "README.md", *PAGES], ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings], (
                anchor
            )


@pytest.mark.medium
def test_the_tutorial_scores_with_what_its_backtest_advises(tmp_path, monkeypatch, cli):
    page = ROOT / "docs/tutorial.md"
    monkeypatch.chdir(tmp_path)
    made, written, imported, tested, scored, *_ = (text for _, text in blocks(page))
    assert cli(*shlex.split(made)[1:])[0] == 0
    (tmp_path / "written.py").write_text(written)
    runpy.run_path("written.py")
    assert cli(*shlex.split(imported)[1:])[0] == 0
    advice = cli(*shlex.split(tested)[1:])[1].splitlines()[-1]
    assert advice in page.read_text() and scored.strip().endswith(advice.removeprefix("Score with:"))
