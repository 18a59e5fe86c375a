"""A caller may have threads and may fork. Each call gives its own rows, or an error that names the fix."""

import json
import multiprocessing
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import pytest
from numba.core.compiler_lock import global_compiler_lock

import graphgen
from graphgen.api import results
from graphgen.engine import choice
from graphgen.storage import filesystems, hadoop
from graphgen.storage.locations import Location
from graphgen.storage.staging import Staging
from tests.cli.processes import python

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


def best_vertex(black, **keywords):
    return int(graphgen.score(nx.path_graph(9), [black], threshold=0.2, **keywords).id[0])


def in_forked_child(function):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply_async(function).get(60)


@pytest.mark.slow
def test_every_function_works_in_a_forked_child_or_says_why_not(tmp_path):
    in_parent, in_child = json.loads(python("-m", "tests.api.forked_calls", FOLDER=str(tmp_path)).stdout)
    for name in ("from polars", "to polars", "deltalake"):
        assert in_parent.pop(name) > 0
        assert f"had used {name.split()[-1]}, which does not work after a fork" in in_child.pop(name)
    assert in_child == in_parent
    assert {name for name, each in in_child.items() if isinstance(each, str)} == {"manifest", "write_report"}
    assert set(graphgen.__all__) - set(in_child) == {"GraphgenError", "InputError", "to_graphframe"}


@pytest.mark.medium
def test_a_child_may_use_polars_if_its_parent_has_only_imported_it():
    script = """
import multiprocessing, graphgen, polars
def count():
    return len(graphgen.import_graph(polars.LazyFrame({"src": [1, 2], "dst": [2, 3]})).edges)
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply_async(count).get(250))
"""
    assert python("-c", script).stdout == "2\n"


def take_locks():
    with hadoop._lock, global_compiler_lock:
        return True


@pytest.mark.parametrize("lock", [hadoop._lock, global_compiler_lock], ids=["settings", "compiler"])
def test_a_fork_waits_for_a_lock_that_another_thread_holds(lock):
    taken = threading.Event()

    def hold():
        with lock:
            taken.set()
            time.sleep(0.2)

    threading.Thread(target=hold).start()
    taken.wait()
    assert in_forked_child(take_locks)


def beside_the_parents_spark():
    with pytest.raises(graphgen.GraphgenError, match=r"had used Spark.*spawn"):
        best_vertex(3, engine="spark")
    return choice.choose_engine().name


def test_a_forked_child_leaves_its_parents_spark_alone(spark):
    assert choice.choose_engine().name == "spark"
    assert in_forked_child(beside_the_parents_spark) == "native"
    assert spark.range(3).count() == 3


def connection_id():
    return id(filesystems.connect("hdfs://127.0.0.1:1"))


def test_a_forked_child_makes_its_own_connections(monkeypatch):
    monkeypatch.setattr("graphgen.storage.hdfs.filesystem", lambda *_: None)
    try:
        assert connection_id() == connection_id() != in_forked_child(connection_id)
    finally:
        filesystems._connect.cache_clear()


def test_a_second_thread_is_refused_the_same_out(tmp_path, monkeypatch):
    def publish(staging, manifest):
        monkeypatch.undo()
        with ThreadPoolExecutor(1) as other:
            refused = other.submit(best_vertex, 5, out=f"{tmp_path}/./out", overwrite=True, engine="native")
            assert "another thread is writing" in str(refused.exception())
            assert other.submit(best_vertex, 5, out=tmp_path / "other", engine="native").result() == 5
        staging.publish(manifest)

    monkeypatch.setattr(Staging, "publish", publish)
    assert best_vertex(3, out=tmp_path / "out") == 3
    assert best_vertex(5, out=tmp_path / "out", overwrite=True, engine="native") == 5


@pytest.mark.parametrize("step", [(Staging, "publish"), (results, "from_arrow")], ids=["publish", "read"])
def test_rows_that_another_process_has_replaced_are_not_returned(tmp_path, monkeypatch, step):
    out = tmp_path / "out"
    best_vertex(5, out=tmp_path / "other")
    usual = getattr(*step)

    def then_replace(*arguments):
        done = usual(*arguments)
        out.rename(tmp_path / "replaced")
        (tmp_path / "other").rename(out)
        return done

    monkeypatch.setattr(*step, then_replace)
    with pytest.raises(graphgen.InputError, match="was replaced or removed"):
        best_vertex(3, out=out)


def test_another_runs_work_folder_may_go_while_it_is_looked_at(tmp_path, monkeypatch):
    other = tmp_path / ".out.graphgen-work-0123456789ab"
    other.mkdir()
    usual = Location.listing

    def then_remove(place, **keywords):
        found = usual(place, **keywords)
        if Location.of(other) in found:
            other.rmdir()
        return found

    monkeypatch.setattr(Location, "listing", then_remove)
    assert best_vertex(3, out=tmp_path / "out") == 3
    assert not other.exists()
