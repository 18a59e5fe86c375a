import errno
import fcntl
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from graphgen.errors import GraphgenError
from graphgen.storage import locks
from graphgen.storage.locations import Location
from graphgen.storage.locks import FileLock, Lease, holding

both_kinds = pytest.mark.parametrize("kind", [FileLock, Lease])


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "_POLL_SECONDS", 0.005)
    return Location.of(tmp_path)


@both_kinds
def test_contenders_take_turns(kind, folder):
    inside = []
    most = []
    start = threading.Barrier(6)

    def contend(_):
        start.wait()
        for _ in range(5):
            with holding(kind(folder), 1) as lock:
                inside.append(lock)
                time.sleep(0.002)
                most.append(len(inside))
                lock.check()
                inside.remove(lock)

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(contend, range(6)))
    assert most == [1] * 30


@both_kinds
def test_a_wait_ends_by_naming_the_holder(kind, folder):
    with holding(kind(folder), 0) as first:
        with pytest.raises(GraphgenError, match=f"process {os.getpid()} on"), holding(kind(folder), 0):
            pass
        first.check()


def test_the_lock_of_a_killed_process_is_free_at_once(folder):
    hold = (
        "import fcntl, sys; lock = open(sys.argv[1], 'w'); fcntl.flock(lock, fcntl.LOCK_EX);"
        "print(flush=True); sys.stdin.read()"
    )
    command = [sys.executable, "-c", hold, (folder / "flock").path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        with pytest.raises(GraphgenError, match="another run"), holding(FileLock(folder), 0):
            pass
        other.kill()
    with holding(FileLock(folder), 0) as lock:
        lock.check()


def test_a_silent_lease_is_taken_over_and_its_holder_stops(folder):
    with holding(Lease(folder), 0) as silent:
        (lease,) = folder.listing()
        os.utime(lease.path, (0, time.time() - locks.LEASE_SECONDS - 1))
        with holding(Lease(folder), 0) as successor:
            successor.check()
            with pytest.raises(GraphgenError, match="lost its lock"):
                silent.check()
    assert not folder.listing()


def test_a_holder_that_slept_through_its_lease_stops(folder, monkeypatch):
    with holding(Lease(folder), 0) as lock:
        later = time.time() + locks.LEASE_SECONDS
        monkeypatch.setattr(time, "time", lambda: later)
        with pytest.raises(GraphgenError, match="lost its lock"):
            lock.check()


def test_a_lease_is_renewed(folder, monkeypatch):
    monkeypatch.setattr(locks, "_RENEWALS", 30_000)
    with holding(Lease(folder), 0):
        (lease,) = (place for place in folder.listing() if place.name.endswith(".lease"))
        os.utime(lease.path, (0, 0))
        for _ in range(3000):
            if lease.info().mtime_ns:
                break
            time.sleep(0.01)
        with pytest.raises(GraphgenError, match="another run"), holding(Lease(folder), 0):
            pass


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_a_filesystem_without_locks_is_refused(folder, monkeypatch, code):
    def flock(*_):
        raise OSError(code, "No locks available")

    monkeypatch.setattr(fcntl, "flock", flock)
    with pytest.raises(GraphgenError, match='lock = "lease"'), holding(FileLock(folder), 0):
        pass
