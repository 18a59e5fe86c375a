"""Editors, notebooks and type checkers know every keyword."""

import ast
import runpy
import subprocess
import sys
from pathlib import Path

import jedi
import pytest
from IPython.core.completer import IPCompleter, provisionalcompleter

import graphgen

ROOT = Path(__file__).parents[2]
USERS_CODE = """\
import graphgen
graphgen.score("e.csv", [1], threshold=[0.2, 0.5], method="exact", src=1, label=["a", 2], header=True)
graphgen.score("e.csv", treshold=0.5)
graphgen.score("e.csv", top="3")
graphgen.info("e.csv", decimal="dot")
graphgen.scores("e.csv")
"""


def test_the_stub_is_up_to_date():
    script = runpy.run_path(str(ROOT / "scripts" / "write_stub.py"))
    is_current = ast.dump(ast.parse(script["STUB"].read_text())) == ast.dump(ast.parse(script["stub"]()))
    assert is_current, "graphgen/__init__.pyi is stale. Run `python scripts/write_stub.py`."


@pytest.mark.medium
@pytest.mark.parametrize("use_jedi", [True, False])
def test_keywords_complete_in_a_notebook(use_jedi):
    completer = IPCompleter(namespace={"graphgen": graphgen, "info": graphgen.info}, use_jedi=use_jedi)
    for typed, keyword in (
        ("graphgen.score(e, thres", "threshold="),
        ("info(e, weight_t", "weight_transform="),
    ):
        with provisionalcompleter():
            assert keyword in [each.text for each in completer.completions(typed, len(typed))]


def test_keywords_complete_in_an_editor():
    script = jedi.Script("import graphgen\ngraphgen.score(edges, attributes_s", project=jedi.Project(ROOT))
    assert [each.name for each in script.complete()] == ["attributes_separator="]


@pytest.mark.medium
def test_mypy_refuses_a_misspelt_keyword_and_a_wrong_type(tmp_path):
    (tmp_path / "user.py").write_text(USERS_CODE)
    # Only the stub and its type aliases are read, since checking the whole package takes a minute.
    files = [tmp_path / "user.py", ROOT / "graphgen/__init__.pyi", ROOT / "graphgen/api/keywords.py"]
    flags = ["--follow-imports=skip", "--no-site-packages", "--ignore-missing-imports", "--config-file="]
    done = subprocess.run(
        [sys.executable, "-m", "mypy", *flags, *files], cwd=tmp_path, capture_output=True, text=True
    )
    errors = [line for line in done.stdout.splitlines() if line.startswith("user.py") and ": error:" in line]
    found = [(int(line.split(":")[1]), line.split()[-1]) for line in errors]
    assert found == [(3, "[call-arg]"), (4, "[arg-type]"), (5, "[arg-type]"), (6, "[attr-defined]")], done
