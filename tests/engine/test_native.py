import os
import signal
import threading
import time
from itertools import pairwise

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba.extending import overload

from graphgen.engine.native import NativeEngine
from graphgen.engine.partition import Partition
from graphgen.engine.resources import Resources, machine_resources
from graphgen.errors import GraphgenError, InputError
from graphgen.sizing import pack
from graphgen.storage.locations import Location
from graphgen.storage.staging import work_folder
from tests.engine.programs import ROUTINGS, exchange, expected_exchange, expected_ring, ring


def native(block_bytes=1 << 20):
    return NativeEngine(Resources(2, 2, 8 * block_bytes, local=True))


sends = st.lists(
    st.tuples(
        st.integers(0, 1),
        st.integers(0, 2),
        st.sampled_from("ab"),
        st.none() | st.integers(0, 2),
        st.integers(0, 9),
    ),
    max_size=20,
)


@given(sends, st.sampled_from(ROUTINGS), st.sampled_from([0, 100, 1 << 20]))
def test_blocks_arrive_in_order_from_memory_and_from_files(sends, routed, block_bytes):
    assert exchange(native(block_bytes), sends, *routed) == expected_exchange(sends, *routed)


@given(st.lists(st.integers(0, 3), max_size=30))
def test_scattered_rows_keep_their_order_and_an_empty_channel_its_columns(receivers):
    engine, rows = native(), {"place": np.arange(len(receivers))}
    [counts], mail = engine.stage(
        "send", lambda task: task.scatter("x", np.array(receivers, np.int32), rows), 1
    )
    received, _ = engine.stage("receive", lambda task: task.arrays("x")["place"].tolist(), 4, mail)
    assert received == [[at for at, each in enumerate(receivers) if each == task] for task in range(4)]
    assert counts.tolist() == np.bincount(receivers, minlength=1).tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("block_bytes", "most_pages"),
    [
        (0, 2 * 9),  # each shard's factor, its latest number and the one before, in either thread's file
        (9 * 8, 0),  # the budget comes back, so room for two supersteps is enough
    ],
)
def test_memory_and_disk_stay_bounded_over_hundreds_of_supersteps(tmp_path, block_bytes, most_pages):
    sizes = []
    with work_folder(Location.of(tmp_path / "out")) as work:

        def note_size(_):
            sizes.append(sum((work / "blocks").file_sizes().values()))

        assert ring(native(block_bytes), 300, note_size) == expected_ring(300)
    assert most_pages * 4096 // 2 <= max(sizes) <= most_pages * 4096


def test_tasks_run_side_by_side():
    both = threading.Barrier(2, timeout=30)
    assert sorted(native().map("meet", lambda _: both.wait(), [0, 1])) == [0, 1]


def test_plain_python_runs_in_processes():
    found = native().map("work", lambda item: (item, os.getpid()), range(4), plain_python=True)
    assert [item for item, _ in found] == [0, 1, 2, 3]
    assert os.getpid() not in {process for _, process in found}


@pytest.mark.parametrize("plain_python", [False, True])
def test_the_first_failed_task_is_the_one_reported(plain_python):
    def fail(item):
        time.sleep(0.1 * (item == 0))
        raise InputError(f"item {item}")

    with pytest.raises(InputError, match="item 0"):
        native().map("fail", fail, range(50), plain_python)


@pytest.mark.parametrize(
    ("work", "plain_python"),
    [(lambda _: np.empty(1 << 60, np.uint8), False), (lambda _: os.kill(os.getpid(), signal.SIGKILL), True)],
)
def test_lack_of_memory_names_the_fix(work, plain_python):
    with pytest.raises(GraphgenError, match="Set GRAPHGEN_MEMORY_GB"):
        native().map("fail", work, [0, 1], plain_python)


@pytest.fixture
def press_ctrl_c():
    """With Python's own handler: a job in the background ignores the signal, and Spark puts in another."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.pthread_kill(threading.get_ident(), signal.SIGINT)
    signal.signal(signal.SIGINT, earlier)


def work_for_a_minute():
    for _ in range(6000):
        time.sleep(0.01)
    pytest.fail("the task was not stopped")


def test_ctrl_c_stops_every_task_before_it_reaches_the_caller(press_ctrl_c):
    started, stopped, both = [], [], threading.Barrier(2, timeout=30)

    def endless(item):
        started.append(item)
        try:
            if both.wait() == 0:
                press_ctrl_c()
            work_for_a_minute()
        except SystemExit:
            stopped.append(item)
            raise

    with pytest.raises(KeyboardInterrupt):
        native().map("endless", endless, range(10))
    assert sorted(started) == sorted(stopped) == [0, 1]


def test_ctrl_c_lets_a_thread_finish_compiling(press_ctrl_c):
    """Stopped halfway, it could keep numba's lock, and no kernel would ever load again."""
    compiled = []

    @overload(os.getpid)
    def slow_to_compile():
        if not compiled:
            press_ctrl_c()
            for _ in range(50):
                time.sleep(0.01)
            compiled.append(True)
        return lambda: 1

    def compile_and_go_on(_):
        numba.njit(lambda: os.getpid())()
        work_for_a_minute()

    with pytest.raises(KeyboardInterrupt):
        native().map("compile", compile_and_go_on, range(2))
    assert compiled == [True]
    assert numba.njit(lambda: 7)() == 7


def test_the_memory_variable_bounds_the_plan(monkeypatch):
    monkeypatch.setenv("GRAPHGEN_MEMORY_GB", "0.5")
    engine = NativeEngine()
    assert 0.9 * 2**29 < engine.resources.memory + engine._budget.left <= 2**29
    for wrong in ("4g", "0", "nan", "inf"):
        monkeypatch.setenv("GRAPHGEN_MEMORY_GB", wrong)
        with pytest.raises(InputError, match="number of gigabytes"):
            machine_resources()


@given(st.lists(st.integers(0, 5), min_size=1, max_size=8).filter(sum))
def test_a_partition_finds_the_owner_of_every_vertex_despite_empty_shards(sizes):
    partition, vertices = Partition(np.cumsum([0, *sizes])), np.arange(sum(sizes))
    assert partition.owners(vertices).tolist() == np.repeat(range(len(sizes)), sizes).tolist()
    assert (
        np.diff(partition.cuts(vertices)).tolist()
        == [stop - start for start, stop in partition.spans()]
        == sizes
    )


@given(st.lists(st.integers(0, 12)), st.integers(1, 10))
def test_packing_keeps_the_order_and_fills_each_group(sizes, room):
    groups = list(pack(sizes, int, room))
    assert [size for group in groups for size in group] == sizes
    assert all(sum(group) <= room or len(group) == 1 for group in groups)
    assert all(sum(group) + after[0] > room for group, after in pairwise(groups))
