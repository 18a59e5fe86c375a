"""Output is written in a work folder beside OUT, checked, sealed, and then published whole.

A run removes its own work folder, and those that killed runs have left beside the same OUT. A local folder is
abandoned once nobody holds its lock, and any other once nothing has been written in it for a week.
"""

from __future__ import annotations

import contextlib
import fnmatch
import json
import os
import platform
import time
import uuid
from collections.abc import Iterable, Iterator
from contextvars import ContextVar

from graphgen.errors import InputError, explain_last_os_error
from graphgen.host_files import locked
from graphgen.manifests.base import Manifest
from graphgen.messages import OUT, Option, Text, log
from graphgen.storage import filesystems
from graphgen.storage.checksums import CHECKSUMS, Seal
from graphgen.storage.locations import Location, WrittenFile, side_by_side
from graphgen.storage.manifest_files import MANIFEST, has_damaged_manifest, has_manifest
from graphgen.storage.publication import (
    Copy,
    CopyPlan,
    beside,
    copies_of,
    finish_publishing,
    is_awaited,
    publish_by_copy,
    publish_by_rename,
)
from graphgen.storage.written import WrittenFiles, check_sizes, checked_files, recording

# This run's work folders, the innermost last.
work_folders: ContextVar[tuple[Location, ...]] = ContextVar("work_folders", default=())
_MARKER = "shared"  # a file in each one, since on another host a path can be another disk
_ABANDONED_DAYS = 7  # without a write, on storage that has no locks


class Staging:
    """A new OUT in the making. Write tables under `folder` and other data under `scratch`, then `publish`."""

    def __init__(
        self, out: Location, work: Location, overwrite: bool, is_ours: bool, written: WrittenFiles
    ) -> None:
        self.out = out
        self.folder = work / "output"
        self.scratch = work / "scratch"
        self._work = work
        self._overwrite = overwrite
        self._is_ours = is_ours
        self._written = written
        self._borrowed: list[Copy] = []
        self._borrowed_seals: dict[str, WrittenFile] = {}

    def borrow(self, source: Seal, sizes: dict[str, int]) -> None:
        """Publish these files of a folder too, which lies under OUT's parent. They are copied only then.

        Those that its seal lists keep their checksums, and any other gets none.
        """
        self._borrowed += copies_of(source.folder, sizes)
        self._borrowed_seals |= {name: source.files[name] for name in sizes.keys() & source.files.keys()}

    def names(self) -> list[str]:
        """The files that are staged or borrowed so far."""
        return sorted({*self.folder.file_sizes(), *(copy.name for copy in self._borrowed)})

    def publish(self, manifest: Manifest) -> None:
        """Check the staged files, seal them, and put them with this manifest in the place of OUT."""
        # An object store's manifest is written from the plan's copy, and must have the bytes that are sealed.
        saved = manifest if self.out.can_rename else json.loads(json.dumps(manifest.to_json()))
        (self.folder / MANIFEST).write_json(saved)
        own = checked_files(self.folder, self._written)
        Seal.of(self.folder, own | self._borrowed_seals).write()
        replaces = check_output(self.out, self._overwrite, self._is_ours)
        if self.out.can_rename:
            side_by_side(lambda copy: copy.source.copy_to(self.folder / copy.name), self._borrowed)
            check_sizes(
                self.folder, {copy.name: copy.size for copy in self._borrowed}, self.folder.file_sizes()
            )
            publish_by_rename(self.folder, self.out)
        else:
            sizes = {name: self._written[self.folder / name].size for name in (*own, CHECKSUMS)}
            copies = [*copies_of(self.folder, sizes), *self._borrowed]
            publish_by_copy(CopyPlan(copies, manifest.to_json(), self._work), self.out, replaces)


@contextlib.contextmanager
def staged(
    out: Location, overwrite: bool = False, keep: Iterable[object] = (), is_ours: bool = False
) -> Iterator[Staging]:
    """Stage a new OUT. Whatever stops the run, OUT is the old folder or the new one, whole.

    `keep` are the run's inputs. Those that are paths must not be lost with the old OUT. `is_ours` says
    that graphgen is known to have written the old OUT, even if it has neither a manifest nor a seal.
    """
    out = out.resolved()
    if out.parent == out:
        raise InputError(f"{out} is the top of its storage, with no room beside it. Name a folder inside it.")
    inputs = {str(each): Location.of(each).resolved() for each in keep if isinstance(each, str | os.PathLike)}
    _refuse_to_replace(out, [name for name, place in inputs.items() if out in (place, *place.ancestors)])
    check_output(out, overwrite, is_ours)
    with work_folder(out) as work, recording() as written:
        if overwrite:
            _refuse_to_replace(
                out, [name for name, place in inputs.items() if _reaches_into(place, out, work)]
            )
        if (bucket := filesystems.bucket(out.root)) and bucket.encrypts:
            log.warning(
                "fs.s3a.encryption is not applied: files in %s get the bucket's default encryption.", out
            )
        yield Staging(out, work, overwrite, is_ours, written)


def check_output(out: Location, overwrite: bool, is_ours: bool = False) -> bool:
    """Refuse an OUT that may not be written. Says whether graphgen has written it before."""
    finish_publishing(out)
    is_ours = is_ours or has_manifest(out) or has_damaged_manifest(out)
    if not is_ours and not out.exists():
        return False
    if not is_ours and not (out.is_folder() and not out.listing()):
        raise InputError(
            f"{out} exists, and graphgen did not write it, so it is never replaced. Choose another."
        )
    if not overwrite:
        raise InputError(
            f"{out} exists.",
            fix=("Pass ", Option("overwrite", True), " to replace it, or choose another folder."),
        )
    return is_ours


def _refuse_to_replace(out: Location, inputs: list[str]) -> None:
    if inputs:
        raise InputError(f"writing {out} would replace the input {inputs[0]}. Choose another folder.")


def _reaches_into(given: Location, out: Location, work: Location) -> bool:
    """Whether a path or a pattern names files of OUT, however the two are spelled.

    One place has many names: `s3://` and `s3a://`, a name node and its alias, a folder and its mount. So
    this looks for the work folder, whose name is new, beside each folder on the way that could be OUT.
    """
    for folder in (given, *given.ancestors):
        if not _matches(out.name, folder.name):
            continue
        same_parent = _matches(str(out.parent), str(folder.parent))
        with contextlib.suppress(OSError):
            same_parent = same_parent or (folder.parent / work.name).exists()
        inside = given.steps_from(folder)
        files = out.file_sizes() if same_parent else ()
        if any(
            all(map(_matches, name.split("/"), inside)) and name.count("/") + 1 >= len(inside)
            for name in files
        ):
            return True
    return False


def _matches(name: str, pattern: str) -> bool:
    return name == pattern or fnmatch.fnmatchcase(name, pattern)


@contextlib.contextmanager
def work_folder(out: Location) -> Iterator[Location]:
    """A private folder beside `out`, removed at the end, and by a later run if this one is killed."""
    folder = beside(out, f"work-{uuid.uuid4().hex[:12]}")
    with contextlib.ExitStack() as stack:
        try:
            folder.make_folder()  # so that a quick listing shows it
            (folder / _MARKER).write_bytes(b"")
        except OSError as error:
            with contextlib.suppress(OSError):
                folder.delete()
            raise unwritable_error(out.parent, error, "Choose another folder.") from None
        stack.callback(_remove_work, folder, out)
        if folder.is_local:
            (folder / "starting").write_bytes(b"")
            with contextlib.suppress(OSError):  # some network filesystems have no locks
                stack.enter_context(locked((folder / "alive").path))
                (folder / "starting").delete()
        _remove_abandoned(out, folder)
        stack.callback(work_folders.reset, work_folders.set((*work_folders.get(), folder)))
        yield folder


def _remove_work(folder: Location, out: Location) -> None:
    """Remove a work folder. A failure only warns: it must not fail a run, or hide the run's own error."""
    try:
        if not is_awaited(folder, out):
            folder.delete_folder()
    except OSError as error:
        log.warning("cannot remove %s (%s). Delete it by hand.", folder, error)


def check_shared(folders: Iterable[Location]) -> None:
    """Refuse, in a task, to write in work folders that are not the ones that the driver sees."""
    for folder in folders:
        if folder.is_local and not (folder / _MARKER).exists():
            raise InputError(
                f"the executor on {platform.node()} does not see what the driver writes in {folder.parent}.",
                fix=(
                    "Put ",
                    OUT,
                    " on storage that every executor reaches: a shared disk, "
                    "hdfs://, s3a://, gs:// or abfss://.",
                ),
            )


def _remove_abandoned(out: Location, current: Location) -> None:
    with contextlib.suppress(OSError):
        for other in out.parent.listing(quick=True):
            if other != current and other.name.startswith(beside(out, "work-").name):
                with contextlib.suppress(OSError):
                    if out.is_local:
                        _remove_if_unlocked(other)
                    elif not is_awaited(other, out):
                        _remove_if_idle(other)


def _remove_if_unlocked(work: Location) -> None:
    """Remove a work folder whose run has ended. `starting` is there until its run holds the lock `alive`."""
    has_lock = (work / "alive").exists()
    if (work / "starting").exists():
        return
    if has_lock:
        with locked((work / "alive").path, wait=False):
            pass  # Windows cannot remove a file that is locked
        work.delete()
    elif (changed := work.info().mtime_ns) and time.time() - changed / 1e9 > 600:  # None once it has gone
        work.delete()  # made again by a task that outlived its run


def _remove_if_idle(work: Location) -> None:
    writes = [info.mtime_ns for info in work.listing(recursive=True).values() if info.is_file]
    if writes and time.time() - max(writes) / 1e9 > _ABANDONED_DAYS * 86_400:
        work.delete()


def unwritable_error(folder: Location, error: OSError, otherwise: Text) -> InputError:
    """The error for a run whose first write fails. `otherwise` is the fix, unless a better one is known."""
    known = None if folder.is_local else explain_last_os_error(error)
    if known:
        return InputError(f"cannot write in {folder}: ", known.message)
    return InputError(f"cannot write in {folder}: {error}.", fix=otherwise)
