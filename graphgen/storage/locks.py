"""One run at a time for an output root, by a lock that dies with its holder.

A mounted filesystem has locks on files, which the kernel (or the NFS server) frees when the holder ends.
Other storage has no locks, so a lease stands in: a file that its holder keeps renewing.
"""

from __future__ import annotations

import contextlib
import os
import random
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Protocol

from graphgen.errors import GraphgenError
from graphgen.host_files import locked
from graphgen.messages import log
from graphgen.storage.locations import Location

LEASE_SECONDS = 300.0
_RENEWALS = 10  # within one lease
_POLL_SECONDS = 1.0


class Lock(Protocol):
    def acquire(self) -> str | None:
        """Try once to take the lock. Returns None on success, and otherwise who holds it."""

    def check(self) -> None:
        """Raise unless the lock is still held. Call it before changing what other runs can see."""

    def release(self) -> None: ...


def _signature() -> bytes:
    return f"process {os.getpid()} on {socket.gethostname()}, since {datetime.now(UTC):%F %T} UTC".encode()


def _holder(place: Location) -> str:
    with contextlib.suppress(OSError):
        return place.read_bytes()[:200].decode(errors="replace") or "unknown"
    return "unknown"


def _lost() -> GraphgenError:
    return GraphgenError(
        "this run lost its lock on the output root, so it stops without changing anything more. "
        "Run it again: finished steps are kept."
    )


class FileLock:
    """A lock on a file, beside a file in which its holder signs."""

    def __init__(self, folder: Location) -> None:
        folder.make_folder()
        # We never remove or replace this file: two runs could then each lock a file of that name.
        self._place = folder / "flock"
        self._signed = folder / "holder"
        self._held = contextlib.ExitStack()
        self._signature = b""

    def acquire(self) -> str | None:
        try:
            self._held.enter_context(locked(self._place.path, wait=False))
        except TimeoutError:
            return _holder(self._signed)
        except OSError as error:
            raise GraphgenError(
                f"cannot lock {self._place}: {error}. If this filesystem has no locks, set "
                'lock = "lease" under [output].'
            ) from None
        self._signature = _signature()
        self._signed.write_bytes(self._signature)
        return None

    def check(self) -> None:
        # An NFS server gives the lock of a client that it cannot reach to the next run, which signs.
        if _holder(self._signed) != self._signature[:200].decode(errors="replace"):
            raise _lost()

    def release(self) -> None:
        self._held.close()


class Lease:
    """A lock for storage that has none.

    Each contender writes a file of its own and then lists the folder; it wins if it is alone there.
    Where a listing shows every finished write, two contenders cannot both miss the other. A lease's
    age is measured between two files of the storage, so the hosts' clocks need not agree.
    """

    def __init__(self, folder: Location) -> None:
        self._folder = folder
        self._own = folder / f"{uuid.uuid4().hex}.lease"
        self._signature = b""
        self._renewed = 0.0
        self._done = threading.Event()
        self._renewer = threading.Thread(target=self._keep_renewing, daemon=True)

    def acquire(self) -> str | None:
        self._signature = _signature()
        self._renew()
        listing = self._folder.listing()
        leases = {place: info.mtime_ns for place, info in listing.items() if place.name.endswith(".lease")}
        now = leases.pop(self._own)
        for other, renewed in leases.items():
            if now - renewed < LEASE_SECONDS * 1e9:
                self._own.delete()
                return _holder(other)
            other.delete()
        self._renewer.start()
        return None

    def check(self) -> None:
        if self._lapsed() or not self._own.exists():
            raise _lost()

    def release(self) -> None:
        self._done.set()
        if self._renewer.is_alive():
            self._renewer.join()
        self._own.delete()

    def _renew(self) -> None:
        began = time.time()  # not the monotonic clock, which stands still while a machine sleeps
        self._own.write_bytes(self._signature)
        if not (self._renewer.is_alive() and self._lapsed()):
            self._renewed = began

    def _lapsed(self) -> bool:
        """Whether the lease has half the age at which others take over. The rest is time to publish."""
        return time.time() - self._renewed > LEASE_SECONDS / 2

    def _keep_renewing(self) -> None:
        while not self._done.wait(LEASE_SECONDS / _RENEWALS) and not self._lapsed():
            with contextlib.suppress(OSError):  # the next round tries again
                self._renew()


@contextlib.contextmanager
def holding(lock: Lock, wait_minutes: float) -> Iterator[Lock]:
    """Hold `lock`, after waiting up to `wait_minutes` for another run to end."""
    deadline = time.monotonic() + 60 * wait_minutes
    told = False
    try:
        while (holder := lock.acquire()) is not None:
            if time.monotonic() >= deadline:
                raise GraphgenError(
                    f"another run holds the output root ({holder}). Try again when it has ended, or raise "
                    f"wait_minutes (now {wait_minutes:g}) under [output]."
                )
            if not told:
                log.info("Waiting for another run of this pipeline (%s).", holder)
                told = True
            time.sleep(_POLL_SECONDS * (0.5 + random.random()))  # so that two contenders fall out of step
        yield lock
    finally:
        lock.release()
