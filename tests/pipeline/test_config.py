import re
import shutil
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

import graphgen
from graphgen.errors import InputError
from graphgen.messages import Option, shown
from graphgen.pipeline.config import read_pipeline
from graphgen.pipeline.runner import run_pipeline
from graphgen.storage.locations import Location
from tests.pipeline.project import DAYS
from tests.support import table

CONF = Path(__file__).parents[2] / "conf"


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"score": {"treshold": 0.5}}, ['[score] has no key "treshold"', 'Did you mean "threshold"?']),
        ({"score": {"keep": 3}}, ["under [output]"]),
        ({"score": {"restart": 2}}, ["score.restart is 2"]),
        ({"score": {"top": 5}}, ["score.threshold and score.top"]),
        ({"score": {"query": "a and"}}, ["score.query"]),
        ({"input": {"edges": None}}, ["input.edges is required"]),
        ({"input": {"edges": "e-{dat}.csv"}}, ["input.edges", 'Did you mean "date"?']),
        ({"input": {"edges": "{date..date-1}"}}, ["input.edges", "earlier end first"]),
        ({"input": {"edges": "{date-1..date}/{date-2..date}"}}, ["same ends"]),
        ({"input": {"edges": "{year}/{month}/{day-6..day}"}}, ["{year} stays at the date"]),
        ({"input": {"where": "day in {dat-6..dat}"}}, ["input.where", 'Did you mean "date"?']),
        ({"input": {"where": "a = = 1"}}, ["input.where", "at character 5"]),
        ({"input": {"where": "vip or day in {date-6..date}"}}, ["must hold for every row"]),
        ({"input": {"half_life_days": 3}}, ["needs a window"]),
        ({"input": {"edges": "{date-300..date}", "half_life_days": 1}}, ["leaves no weight"]),
        ({"input": {"missing_days": "fill"}}, ["input.missing_days", "'refuse' or 'skip'"]),
        ({"input": {"missing_days.exclude": "fill"}}, ["input.missing_days.exclude", "'refuse' or 'skip'"]),
        (
            {"input": {"missing_days.exlude": "skip"}},
            ['input.missing_days has no key "exlude"', '"exclude"?'],
        ),
        ({"input": {"relations": [{"edges": "e", "wher": "a"}]}}, ["input.relations[1]", '"where"?']),
        ({"input": {"relations": [{"edges": "e", "max_degree": 3}]}}, ["Move it under [input]"]),
        ({"input": {"relations": [{"edges": "e", "weight_factor": 0}]}}, ["relations[1].weight_factor is 0"]),
        ({"input": {"relations": [{"src": "a"}]}}, ["input.relations[1].edges is required"]),
        (
            {"input": {"relations": [{"edges": "e", "src_type": "a", "dst_type": "b"}]}},
            ["only some relations"],
        ),
        ({"input": {"edges": None, "src": "a", "relations": [{"edges": "e"}]}}, ["under each relation"]),
        ({"export": {"to": "{date-1..date}.csv", "table": "top"}}, ["one place"]),
        ({"guards": {"max_churn": 0.5}, "output": {"changes": False}}, ["max_churn needs the changes"]),
        ({"output": {"keep": 0}}, ["output.keep is 0"]),
        ({"output": {"keep": True}}, ["output.keep is true"]),
        ({"output": {"root": "out/{date}"}}, ["output.root"]),
        ({"guards": {"max_shrink": 20}, "output": {"kep": 1}}, ["guards.max_shrink is 20", '"keep"']),
    ],
)
def test_a_bad_file_is_refused_by_key(project, sections, words):
    project.deliver(DAYS[0])
    project.configure(**sections)
    code, _, err = project.attempt(DAYS[0])
    assert code == 2
    assert [word for word in words if word not in err] == []
    assert not project.root.exists()


@pytest.mark.parametrize(
    ("content", "word"),
    [
        (b"[inputs]\nedges = 'e'", 'Did you mean "input"?'),
        (b"threshold = 0.5", "belongs under [score]"),
        (b"[input.relations]\nedges = 'e'", "[[input.relations]]"),
        (b"score = 3", "must be a section"),
        (b"[input]\nedges = e.csv", "line 2"),
        (b"# caf\xe9", "UTF-8"),
    ],
)
def test_a_malformed_file_is_refused(project, content, word):
    project.file.write_bytes(content)
    code, _, err = project.attempt(DAYS[0])
    assert (code, word in err) == (2, True)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_paths_start_at_the_file_however_it_is_saved(tmp_path, encoding):
    lines = ["[input]", "edges = '../é/{date}'", "attributes = 'table:db.flags_{year}'", "src = 3"]
    text = "\r\n".join([*lines, "[output]", "root = 'out'"])
    (tmp_path / "p.toml").write_bytes(text.encode(encoding))
    pipeline = read_pipeline(Location.of(tmp_path / "p.toml"), seed="7")
    edges, params = pipeline.path("input.edges", date(2026, 3, 1)), pipeline.reading(date(2026, 3, 1))
    assert (edges, params.attributes) == (f"{tmp_path.parent}/é/2026-03-01", "table:db.flags_2026")
    assert (pipeline.root, params.src, pipeline.score.seed) == (Location.of(tmp_path / "out"), "3", 7)


EDGES = "edges-{date}.csv"


@pytest.mark.parametrize(
    ("sections", "key"),
    [
        ({"input": {"attributes": None}}, "input.attributes"),
        ({"input": {"src": 9}}, "input.src is 9"),
        ({"input": {"src": 9, "relations": [{"edges": EDGES}]}}, "input.src is 9"),
        (
            {"input": {"relations": [{"edges": EDGES, "src": 2}, {"edges": EDGES, "src": 9}]}},
            "input.relations[2].src is 9",
        ),
        (
            {"input": {"edges": None, "relations": [{"edges": EDGES, "where": "src < 0"}]}},
            "input.relations[1].where keeps no edge",
        ),
        ({"input": {"id": 9, "relations": [{"edges": EDGES, "src": 2}]}}, "input.id is 9"),
        ({"backtest": {"restart": [2]}}, "backtest.restart is 2"),
        ({"report": {"names": EDGES, "id": 9}}, "report.id is 9"),
        ({"export": {"to": "a.csv", "table": "top", "join": EDGES, "id": 9}}, "export.id is 9"),
        ({"export": {"to": "a.csv", "table": "regions"}}, "score.regions = true, or pass export.table"),
    ],
)
def test_an_option_in_an_error_is_the_key_of_its_section(project, sections, key):
    project.deliver(DAYS[0])
    project.configure(**sections)
    code, _, err = project.attempt(DAYS[0])
    assert (code, key in err, " --" in err) == (2, True, False), err


def test_warnings_have_keys_but_the_caller_keeps_its_spelling_between_dates(project, engine, caplog):
    project.deliver(DAYS[0])
    (project.folder / "others.csv").write_text("id,name\n900,x\n")
    project.configure(export={"to": "a.csv", "table": "top", "join": "others.csv", "id": "id"})
    pipeline = read_pipeline(Location.of(project.file))
    dates = run_pipeline(engine, pipeline, [date.fromisoformat(DAYS[0])])
    assert [shown(Option("restart")) for _ in dates] == ["--restart"]
    assert "Pass export.id with" in caplog.text


def test_an_option_that_is_no_key_is_spelled_by_the_caller(project):
    project.deliver(DAYS[0], fraud=[900])
    assert "once with --skip-guards." in project.attempt(DAYS[0])[2]
    with pytest.raises(InputError, match=r"once with skip_guards=True\."):
        graphgen.run(project.file, DAYS[0], engine="native")


@pytest.mark.slow
def test_the_example_runs_as_it_stands(tmp_path, cli):
    shutil.copytree(CONF, tmp_path / "conf")
    code, _, err = cli(
        "run", tmp_path / "conf/pipeline.toml", "--date", "2026-03-02", "--until", "2026-03-09"
    )
    assert (code, "warning" in err) == (0, False)
    last = tmp_path / "demo-output/pipeline/date=2026-03-09"
    assert set(table(last, "changes").change) == {"entered", "left"}
    assert not table(last, "icebergs").has_attribute.all()
    leads = pd.read_excel(tmp_path / "demo-output/leads.xlsx").id
    assert list(leads) == list(table(last, "leads").id) and leads.str.startswith("account:").all()
    report = (tmp_path / "demo-output/pipeline/date=2026-03-04/report.html").read_text()
    badged = re.findall(r'<span>(\w+):\w+</span> <b class="badge">lead', report)
    assert set(badged) == {"account"} and "<span>device:100</span>" in report and "relation 2" in report
    assert "account:M1 (30 edges)" in err and "read 1 of 8 inputs" in err
