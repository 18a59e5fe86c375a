"""A run's work folder, beside its output: making it, and clearing away those of runs that died."""

from __future__ import annotations

import contextlib
import fcntl
import platform
import time
import uuid
from collections.abc import Iterable, Iterator
from contextvars import ContextVar

from graphgen.errors import InputError, explain_last_os_error
from graphgen.logs import log
from graphgen.storage.locations import Location
from graphgen.storage.publishing import beside, is_awaited

# This run's work folders, the innermost last.
work_folders: ContextVar[tuple[Location, ...]] = ContextVar("work_folders", default=())
_MARKER = "shared"  # a file in each one, since on another host a path can be another disk
_ABANDONED_DAYS = 7  # without a write, on storage that has no locks


def unwritable(folder: Location, error: OSError, otherwise: str) -> InputError:
    """For the first write of a run, which fails for the same reasons as all later ones would."""
    known = None if folder.is_local else explain_last_os_error(error)
    return InputError(f"cannot write in {folder}: {known or f'{error}. {otherwise}'}")


@contextlib.contextmanager
def work_folder(out: Location) -> Iterator[Location]:
    """A private folder beside `out`, removed at the end, and by a later run if this one is killed."""
    folder = beside(out, f"work-{uuid.uuid4().hex[:12]}")
    with contextlib.ExitStack() as stack:
        try:
            (folder / _MARKER).write_bytes(b"")
        except OSError as error:
            with contextlib.suppress(OSError):
                folder.delete()
            raise unwritable(out.parent, error, "Choose another folder.") from None
        stack.callback(_remove_work, folder, out)
        if folder.is_local:
            alive = stack.enter_context(open((folder / "starting").path, "w"))
            with contextlib.suppress(OSError):  # some network filesystems have no locks
                fcntl.flock(alive, fcntl.LOCK_EX)
                (folder / "starting").move_to(folder / "alive")
        _remove_abandoned(out, folder)
        stack.callback(work_folders.reset, work_folders.set((*work_folders.get(), folder)))
        yield folder


def _remove_work(folder: Location, out: Location) -> None:
    """Failing to must neither fail a run that has published, nor hide the error of one that has not."""
    try:
        if not is_awaited(folder, out):
            folder.delete_folder()
    except OSError as error:
        log.warning("cannot remove %s (%s). Delete it by hand.", folder, error)


def check_shared(folders: Iterable[Location]) -> None:
    """In a task: refuse to write where the driver would never find it."""
    for folder in folders:
        if folder.is_local and not (folder / _MARKER).exists():
            raise InputError(
                f"the executor on {platform.node()} does not see what the driver writes in "
                f"{folder.parent}. Put OUT on storage that every executor reaches: a shared disk, "
                "hdfs://, s3a://, gs:// or abfss://."
            )


def _remove_abandoned(out: Location, current: Location) -> None:
    with contextlib.suppress(OSError):
        for other in out.parent.listing():
            if other != current and other.name.startswith(beside(out, "work-").name):
                with contextlib.suppress(OSError):
                    if out.is_local:
                        _remove_if_unlocked(other)
                    elif not is_awaited(other, out):
                        _remove_if_idle(other)


def _remove_if_unlocked(work: Location) -> None:
    if (work / "alive").exists():
        with open((work / "alive").path, "r+") as alive:
            fcntl.flock(alive, fcntl.LOCK_EX | fcntl.LOCK_NB)
            work.delete()
    elif not (work / "starting").exists() and time.time() - work.info().mtime_ns / 1e9 > 600:
        work.delete()  # made again by a task that outlived its run


def _remove_if_idle(work: Location) -> None:
    writes = [info.mtime_ns for info in work.listing(recursive=True).values() if info.is_file]
    if writes and time.time() - max(writes) / 1e9 > _ABANDONED_DAYS * 86_400:
        work.delete()
