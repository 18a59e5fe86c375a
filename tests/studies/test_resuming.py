"""A study that was stopped goes on from its finished batches, and gives the rows of one that was not."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest

from graphgen.studies import runner
from graphgen.studies.batches import progress_folder
from tests.cli.processes import python, without_java
from tests.studies.support import studied
from tests.support import InlineEngine, assert_same_tables

GRAPHS = {"model": "pa", "vertices": 80, "count": 12}
TRIALS = {"algorithm": "connect", "trials": 5}


@pytest.fixture
def stopped(tmp_path, monkeypatch):
    """Runs a study into `out` that ends at its seventh graph. Gives a list of the graphs tried after that."""
    prepare = runner._prepare
    tried = []

    def run(trials=TRIALS, engine=None, folder=tmp_path):
        def counting(*arguments):
            tried.append(arguments[2])
            if len(tried) == 7 and stops:
                raise KeyboardInterrupt
            return prepare(*arguments)

        monkeypatch.setattr(runner, "_prepare", counting)
        stops = True
        with pytest.raises(KeyboardInterrupt):
            studied(folder, GRAPHS, trials, engine, "out")
        assert not (folder / "out").exists()
        stops = False
        tried.clear()
        return tried

    return run


@pytest.mark.medium
@pytest.mark.parametrize("memory", [8 << 30, 1], ids=["small", "large"])
def test_it_resumes_with_other_tasks(tmp_path, stopped, memory):
    tried = stopped(engine=InlineEngine(memory=memory))
    out, manifest = studied(tmp_path, GRAPHS, TRIALS | {"partitions": 2}, InlineEngine(slots=3), "out")
    assert len(tried) == manifest.counts.resumed_graphs == 6
    assert not progress_folder(out).exists()
    assert_same_tables(out, studied(tmp_path, GRAPHS, TRIALS)[0])


@pytest.mark.slow
def test_it_resumes_on_an_object_store(tmp_path, stopped, lake):
    stopped(folder=lake)
    out, manifest = studied(lake, GRAPHS, TRIALS, name="out")
    assert manifest.counts.resumed_graphs == 6
    assert {name.partition("/")[0] for name in lake.file_sizes()} == {"out"}
    assert_same_tables(out, studied(tmp_path, GRAPHS, TRIALS)[0])


@pytest.mark.parametrize(
    ("graphs", "trials", "resumed"),
    [
        ({"vertices": [80, 90], "count": 15}, {}, 6),
        ({"count": 9}, {}, 4),
        ({"seed": 1}, {}, 0),
        ({"links": 2}, {}, 0),
        ({}, {"trials": 6}, 0),
        ({}, {"seed": 1}, 0),
        ({}, {"param": {"terminals": 3}}, 0),
    ],
)
def test_a_changed_study_keeps_only_what_still_holds(tmp_path, stopped, graphs, trials, resumed):
    stopped()
    out, manifest = studied(tmp_path, GRAPHS | graphs, TRIALS | trials, name="out")
    assert manifest.counts.resumed_graphs == resumed
    assert_same_tables(out, studied(tmp_path, GRAPHS | graphs, TRIALS | trials)[0])


def test_a_changed_function_starts_afresh(tmp_path, stopped):
    def estimating(answer):
        return {"algorithm": lambda view: answer, "trials": 1}

    stopped(estimating(1.0))
    _, manifest = studied(tmp_path, GRAPHS, estimating(2.0), name="out")
    assert (manifest.counts.resumed_graphs, manifest.summary[0]["value_mean"]) == (0, 2)


@pytest.mark.parametrize("name", ["trials/part-00000.parquet", "graphs.json", "_checksums.json"])
@pytest.mark.parametrize("damage", ["changed", "lost"])
def test_a_damaged_batch_is_tried_again(tmp_path, stopped, name, damage):
    stopped()
    [file] = tmp_path.glob(f".out.graphgen-progress/*/11-12/{name}")
    file.write_bytes(file.read_bytes().replace(b"connect", b"CONNECT").replace(b"graphs", b"GRAPHS"))
    if damage == "lost":
        file.unlink()
    out, manifest = studied(tmp_path, GRAPHS, TRIALS, name="out")
    assert manifest.counts.resumed_graphs == 5
    assert_same_tables(out, studied(tmp_path, GRAPHS, TRIALS)[0])


@pytest.mark.slow
def test_a_killed_command_resumes_a_users_function(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(
        "import os, time\ndef slow(view):\n    time.sleep(float(os.environ['PAUSE']))\n    return view.jump()"
    )
    (tmp_path / "study.toml").write_text(
        'graphs = {model = "pa", vertices = 50, count = 40}\ntrials = {algorithm = "mine:slow", trials = 2}'
    )
    command = ["-m", "graphgen", "study", "study.toml"]
    first = subprocess.Popen(
        [sys.executable, *command, "out"], env=without_java(PAUSE="0.2"), start_new_session=True
    )
    while not list(tmp_path.glob(".out.graphgen-progress/*/*/_checksums.json")):
        assert first.poll() is None
        time.sleep(0.05)
    os.killpg(first.pid, signal.SIGKILL)
    first.wait()
    again = python(*command, "out", "--json", PAUSE="0")
    assert 0 < json.loads(again.stdout)["counts"]["resumed_graphs"] < 40 and "resuming" in again.stderr
    python(*command, "fresh", PAUSE="0")
    assert_same_tables("out", "fresh")
    assert not list(tmp_path.glob(".*graphgen*"))
