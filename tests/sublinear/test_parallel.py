"""Trials in threads and in processes, and sending users' functions there."""

import importlib
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from functools import partial

import networkx as nx
import psutil
import pytest

from graphgen.engine.native import NativeEngine
from graphgen.engine.resources import Resources
from graphgen.errors import InputError
from graphgen.sublinear import runner
from graphgen.sublinear.algorithms.catalog import ALGORITHMS
from graphgen.sublinear.algorithms.custom import ShippedFunction
from tests.sublinear.support import column, run
from tests.support import make_graph

MODULE = """
STEPS = 3

def wander(view, steps=STEPS):
    vertex = view.jump()
    for _ in range(steps):
        vertex = step(view, vertex)
    return view.visited

def step(view, vertex):
    return view.crawl(view.random.choice(view.neighbors(vertex)))

class Wanderer:
    def __call__(self, view):
        return wander(view, STEPS + 1)
"""

ENDLESS = """
import os, pathlib, sys
from graphgen.engine.native import NativeEngine
from graphgen.engine.resources import Resources
from graphgen.graph.build.stages import open_graph
from graphgen.storage.locations import Location
from tests.sublinear.support import run

def endless(view):
    pathlib.Path(sys.argv[2], f"{os.getpid()}.running").touch()
    while True:
        pass

engine = NativeEngine(Resources(2, 2, 1 << 30, local=True))
graph = open_graph(engine, Location.of(sys.argv[1]), Location.of(sys.argv[2]))
run(graph, "m:endless", functions={"m:endless": endless}, partitions=2, engine=engine)
"""


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    return make_graph(
        tmp_path_factory.mktemp("graph"), nx.barabasi_albert_graph(300, 2, 4), {"a": range(150)}
    )


def native(slots=2):
    return NativeEngine(Resources(slots, slots, 1 << 30, local=True))


@pytest.fixture
def module_that_workers_lack(tmp_path, monkeypatch):
    (tmp_path / "wandering.py").write_text(MODULE)
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("wandering")
    sys.path.remove(str(tmp_path))
    yield module
    del sys.modules["wandering"]


@pytest.mark.medium
def test_threads_give_the_rows_of_one_task_and_a_summary_of_plain_values(graph):
    rows, summary = run(graph, tuple(ALGORITHMS), 40, samples=200, partitions=8, engine=native(4))
    assert (rows, summary) == run(graph, tuple(ALGORITHMS), 40, samples=200)
    assert {type(value) for row in summary for value in row.values()} <= {str, int, float, bool, type(None)}


@pytest.mark.medium
def test_processes_give_the_rows_of_one_task_for_any_kind_of_function(graph, module_that_workers_lack):
    module = module_that_workers_lack
    functions = {
        "m:function": module.wander,
        "m:object": module.Wanderer(),
        "m:partial": partial(module.wander, steps=1),
        "m:lambda": lambda view: view.random.random(),
        "m:pid": lambda view: float(os.getpid()),
    }
    names = ("connect", *functions)
    rows, _ = run(graph, names, 6, functions=functions, partitions=3, engine=native())
    assert rows[:-6] == run(graph, names[:-1], 6, functions=functions)[0]
    assert os.getpid() not in column(rows[-6:], "value")


@pytest.mark.medium
def test_an_error_in_another_process_keeps_its_message(graph):
    with pytest.raises(InputError, match=r"m:f raised ZeroDivisionError.*line \d+ of test_parallel.py"):
        run(graph, "m:f", functions={"m:f": lambda view: 1 / 0}, partitions=2, engine=native())


@pytest.mark.parametrize(("trials", "expected"), [(4, False), (5, True)])
def test_only_many_built_in_trials_start_processes(graph, engine, monkeypatch, trials, expected):
    asked = {}
    inline_map = engine.map

    def recording_map(label, work, items, plain_python=False):
        asked[label] = plain_python
        return inline_map(label, work, items)

    monkeypatch.setattr(runner, "MANY_TRIALS", 10)
    monkeypatch.setattr(engine, "map", recording_map)
    run(graph, "high-degree", trials, beta=[0.3, 0.5], engine=engine)
    assert asked["running trials"] == expected


def test_a_shipped_function_needs_no_help_from_the_pickler(module_that_workers_lack, monkeypatch):
    """Spark has a pickler of its own."""
    sent = pickle.dumps(ShippedFunction("m:step", module_that_workers_lack.wander))
    monkeypatch.setitem(sys.modules, "wandering", None)  # so that importing it fails
    assert pickle.loads(sent).__globals__["step"].__name__ == "step"  # noqa: S301 (pickled just above)


def test_a_function_that_cannot_be_sent_is_refused(graph):
    lock = threading.Lock()
    with pytest.raises(InputError, match=r"m:f cannot be sent.*lock.*Make such objects inside it"):
        run(graph, "m:f", functions={"m:f": lambda view: lock.locked()})


@pytest.mark.slow
def test_ctrl_c_ends_the_processes_of_a_function_in_main(graph, tmp_path):
    command = [sys.executable, "-c", ENDLESS, str(graph.folder), str(tmp_path)]
    with psutil.Popen(
        command,
        stderr=subprocess.PIPE,
        process_group=0,
        preexec_fn=partial(signal.signal, signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    ) as driver:
        while len(list(tmp_path.glob("*.running"))) < 2:
            assert driver.poll() is None, driver.stderr.read()
            time.sleep(0.05)
        workers = [int(file.stem) for file in tmp_path.glob("*.running")]
        os.killpg(driver.pid, signal.SIGINT)
        _, errors = driver.communicate()
    assert b"KeyboardInterrupt" in errors
    assert not any(map(psutil.pid_exists, workers))
