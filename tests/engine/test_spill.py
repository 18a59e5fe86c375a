import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from graphgen.engine.mail import NO_MAIL
from graphgen.engine.native import NativeEngine
from graphgen.engine.resources import Resources
from graphgen.engine.spill import SpillFile, SpillFiles
from graphgen.storage.locations import Location
from graphgen.storage.staging import work_folder


def block(seed, rows):
    numbers = np.random.default_rng(seed).integers(1 << 40, size=rows + 1)
    return pa.record_batch({"number": numbers, "text": pa.array(numbers).cast(pa.string())})[1:]


def bytes_in(folder):
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())


@given(st.lists(st.tuples(st.integers(0, 5), st.sampled_from([0, 1, 130, 300, 2000])), max_size=30))
def test_blocks_stay_whole_and_the_file_only_grows_when_it_is_full(tmp_path_factory, writes):
    folder = tmp_path_factory.mktemp("spill")
    file = SpillFile(folder)
    held = {}
    for seed, (slot, rows) in enumerate(writes):
        held.pop(slot, None)
        before = bytes_in(folder)
        held[slot] = file.write([block(seed, rows)])[0], block(seed, rows)
        assert bytes_in(folder) == before or file.room() == 0
        assert all(spilled.load() == written for spilled, written in held.values())
    held.clear()
    assert file.room() == bytes_in(folder)


@pytest.mark.parametrize("is_coded", [False, True])
def test_many_slices_of_a_batch_come_back_whole(tmp_path, is_coded):
    rows = block(0, 200)
    texts = rows["text"].dictionary_encode() if is_coded else rows["text"]
    rows = rows.append_column("lists", pa.ListArray.from_arrays(np.arange(201, dtype=np.int32), texts))
    slices = [rows[start : start + 10] for start in range(0, 200, 10)]
    assert [each.load() for each in SpillFile(tmp_path).write(slices)] == slices


def test_reads_and_writes_that_stop_short_are_continued(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "pwritev", lambda file, parts, at: os.pwrite(file, b"".join(parts)[:999], at))
    monkeypatch.setattr(os, "preadv", lambda file, parts, at, read=os.preadv: read(file, [parts[0][:99]], at))
    assert SpillFile(tmp_path).write([block(0, 500)])[0].load() == block(0, 500)


def test_threads_share_a_file_where_no_call_takes_an_offset(tmp_path, monkeypatch):
    monkeypatch.delattr(os, "pwritev")
    monkeypatch.delattr(os, "preadv")
    file = SpillFile(tmp_path)
    blocks = [block(seed, 3000) for seed in range(100)]
    with ThreadPoolExecutor(4) as readers:
        loaded = [readers.submit(file.write([each])[0].load) for each in blocks]
    assert [each.result() for each in loaded] == blocks


def test_a_file_goes_with_its_last_block_and_is_not_lent_twice_or_once_deleted(tmp_path):
    files = SpillFiles()
    with files.borrow(tmp_path / "a") as one, files.borrow(tmp_path / "b") as other:
        kept = [one.write([block(0, 9)])[0], other.write([block(1, 9)])[0]]
    del one, other
    kept.pop()
    assert not list((tmp_path / "b").iterdir())
    shutil.rmtree(tmp_path / "a")
    with files.borrow(tmp_path / "c") as new:
        kept.append(new.write([block(2, 9)])[0])
    assert bytes_in(tmp_path / "c")
    assert [each.load() for each in kept] == [block(0, 9), block(2, 9)]


def pass_round(tasks, task):
    rows = task.arrays("x")["x"] if task.has("x") else np.arange(tasks * 4000) + 10**6 * task.number
    task.scatter("x", np.arange(len(rows), dtype=np.int32) % tasks, {"x": rows})
    return int(rows.sum())


@pytest.mark.parametrize(("is_last_use", "least", "most"), [(False, 2, 2.1), (True, 1, 1.2)])
def test_a_stage_writes_into_the_space_of_an_inbox_at_its_last_use(tmp_path, is_last_use, least, most):
    engine = NativeEngine(Resources(1, 1, 0, local=True))
    tasks = 10
    mail = NO_MAIL
    totals = set()
    with work_folder(Location.of(tmp_path / "out")):
        for _ in range(3):
            inbox = mail.last_use() if is_last_use else mail
            sums, mail = engine.stage("passing", partial(pass_round, tasks), tasks, inbox)
            totals.add(sum(sums))
            del inbox
        assert least <= bytes_in(tmp_path) / (8 * 4000 * tasks**2) <= most
    assert len(totals) == 1


def test_mail_cannot_be_received_after_its_last_use():
    engine = NativeEngine(Resources(1, 1, 1 << 30, local=True))
    mail = engine.stage("passing", partial(pass_round, 2), 2).mail
    engine.stage("passing", partial(pass_round, 2), 2, mail.last_use())
    with pytest.raises(AssertionError, match="after its last use"):
        engine.stage("passing", partial(pass_round, 2), 2, mail)
