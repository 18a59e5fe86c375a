import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from graphgen.errors import GraphgenError
from graphgen.storage import checksums
from graphgen.storage.checksums import CHECKSUMS
from graphgen.storage.host_cache import cache_folder, cached
from tests.damage import HARMS


@pytest.fixture(autouse=True)
def _empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GRAPHGEN_CACHE_DIR", str(tmp_path))


def counting(builds, length=1000):
    def build(entry):
        builds.append(1)
        entry.append("values", np.arange(length // 2))
        time.sleep(0.02)  # time for another task to see a half-built entry, if it could
        entry.append("values", np.arange(length // 2, length))

    return build


def test_concurrent_tasks_build_an_entry_once_and_see_it_whole():
    builds = []
    with ThreadPoolExecutor(6) as pool:
        found = list(pool.map(lambda _: cached("key", counting(builds))["values"], range(6)))
    assert builds == [1]
    assert all(np.array_equal(values, np.arange(1000)) for values in found)


def test_the_least_recently_used_entry_goes_and_stays_readable(monkeypatch):
    monkeypatch.setenv("GRAPHGEN_CACHE_GB", str(20_000 / 2**30))
    mapped = {key: cached(key, counting([])) for key in ("a", "b")}
    time.sleep(0.02)
    cached("a", counting([]))
    cached("c", counting([]))
    assert sorted(path.name for path in cache_folder().iterdir()) == ["a", "a.lock", "c", "c.lock"]
    assert mapped["b"]["values"][-1] == 999


def test_small_entries_do_not_each_go_through_the_cache(monkeypatch):
    monkeypatch.setenv("GRAPHGEN_CACHE_GB", str(800_000 / 2**30))
    folder = cache_folder()
    listed = []
    iterdir = Path.iterdir
    monkeypatch.setattr(Path, "iterdir", lambda path: listed.append(path) or iterdir(path))
    for key in range(21):
        cached(str(key), lambda entry: entry.append("values", np.arange(100)))
    assert listed.count(folder) == 3  # for the first, and for every tenth of these 800 bytes


def test_a_truncated_or_failed_entry_is_built_again():
    builds = []
    with pytest.raises(ZeroDivisionError):
        cached("key", lambda entry: entry.append("values", np.arange(3)) or 1 / 0)
    cached("key", counting(builds))
    (cache_folder() / "key" / "values.int64").write_bytes(b"12345678")
    assert len(cached("key", counting(builds))["values"]) == 1000
    assert builds == [1, 1]


@given(st.sampled_from(["values.int64", CHECKSUMS]), st.sampled_from(list(HARMS)), st.floats(0, 0.99))
def test_a_damaged_entry_is_built_again(name, harm, place):
    def build(entry):
        entry.append("values", np.arange(1, 3000))

    cached("key", build)
    HARMS[harm](cache_folder() / "key" / name, place)
    assert np.array_equal(cached("key", build)["values"], np.arange(1, 3000))


def test_a_process_reads_an_entry_through_once_and_not_one_that_it_built(monkeypatch):
    read = []
    measured = checksums.measured
    monkeypatch.setattr(checksums, "measured", lambda place: read.append(place.name) or measured(place))
    builds = []
    cached("key", counting(builds))
    assert not read
    monkeypatch.setattr(checksums, "_sound", {})  # as in a new process
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda _: cached("key", counting(builds)), range(12)))
    assert (read, builds) == (["values.int64"], [1])


def test_a_system_without_user_numbers_has_a_folder_by_the_users_name(monkeypatch):
    monkeypatch.delattr("os.getuid")
    monkeypatch.setenv("USERNAME", "ada")
    cache_folder().chmod(0o777)  # which is how Windows reports any folder
    assert cache_folder().name == "graphgen-cache-ada"


def test_the_folder_is_private_and_one_that_is_not_is_refused():
    folder = cache_folder()
    assert folder.stat().st_mode & 0o777 == 0o700
    folder.chmod(0o777)
    with pytest.raises(GraphgenError, match="not private"):
        cache_folder()
