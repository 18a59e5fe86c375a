"""Putting a finished folder in the place of OUT, so that a killed run leaves the old result or the new.

Where folders can be swapped or OUT is new, that is one step. Otherwise the new result first gets the
name `.OUT.graphgen-ready`, and from then on any command that names OUT can finish the job. An object
store cannot rename, so there that folder holds only a list of the files to copy, and each is copied once.
"""

from __future__ import annotations

import contextlib
import json
import os
from collections.abc import Iterator
from typing import NamedTuple

from graphgen.errors import GraphgenError
from graphgen.libc import c_function
from graphgen.manifests.records import Json
from graphgen.messages import Text
from graphgen.storage.locations import Location, side_by_side
from graphgen.storage.manifest_files import MANIFEST, find_manifest_json, has_manifest
from graphgen.storage.written import check_sizes

_PLAN = "copies.json"


class Copy(NamedTuple):
    """One file that is to be copied into OUT."""

    name: str  # its path in OUT
    source: Location  # on an object store, somewhere under OUT's parent
    size: int


class CopyPlan(NamedTuple):
    """What is left to do, once a result is whole on an object store."""

    copies: list[Copy]
    manifest: Json
    work: Location  # the folder beside OUT that goes afterwards


def copies_of(folder: Location, sizes: dict[str, int]) -> list[Copy]:
    """The copies of these files of a folder, without its manifest, which is written last."""
    return [Copy(name, folder / name, size) for name, size in sizes.items() if name != MANIFEST]


def beside(out: Location, role: str) -> Location:
    """A hidden folder beside `out`. Spark, pandas and DuckDB pass over names that start with a dot."""
    return out.parent / f".{out.name}.graphgen-{role}"


def publish_by_rename(folder: Location, out: Location) -> None:
    """Put `folder`, which holds all of the result with its manifest, in the place of `out`."""
    if not out.exists():
        folder.move_to(out)
    elif not (out.is_local and _swap(folder, out)):
        ready = beside(out, "ready")
        ready.delete()
        folder.move_to(ready)
        finish_publishing(out)


def publish_by_copy(plan: CopyPlan, out: Location, replaces: bool) -> None:
    """Store the plan, and then carry it out. `replaces` says whether `out` has a manifest now."""
    plan = plan._replace(manifest=json.loads(json.dumps(plan.manifest)))  # as others will read it
    _write_plan(plan, out)
    with _explaining_failure(out):
        _carry_out(plan, out, replaces)
        beside(out, "ready").delete_folder()


def is_awaited(work: Location, out: Location) -> bool:
    """Whether OUT is still to be made of the files in this work folder."""
    plan = None if out.can_rename else _read_plan(out)
    return plan is not None and plan.work == work


def finish_publishing(out: Location) -> bool:
    """Finish what a run left half done, if anything. Says whether there was something."""
    return _finish_renaming(out.resolved()) if out.can_rename else _finish_copying(out)


def _finish_renaming(out: Location) -> bool:
    ready = beside(out, "ready")
    if not has_manifest(ready):
        return False
    with _explaining_failure(out):
        (out / MANIFEST).delete()
        out.delete()
        ready.move_to(out)
    return True


def _finish_copying(out: Location) -> bool:
    ready = beside(out, "ready")
    plan = (_read_plan(out) or _plan_for_folder(ready)) if ready.listing() else None
    if plan is None:
        return False
    with _explaining_failure(out):
        old = find_manifest_json(out)
        # An old result that is still whole stays, if the new one has been cleared away since.
        if old is None or (old != plan.manifest and _has_sources(plan, out)):
            _carry_out(plan, out, old is not None)
        for leftover in (ready / MANIFEST, ready, plan.work):
            leftover.delete()
    return True


@contextlib.contextmanager
def _explaining_failure(out: Location) -> Iterator[None]:
    try:
        yield
    except (OSError, GraphgenError) as error:
        cause: Text = error.message if isinstance(error, GraphgenError) else f"{str(error).rstrip('.')}."
        raise GraphgenError(
            f"the finished result has not reached {out}: ",
            cause,
            fix=f"The next command that names it tries again. To give it up, delete {out} and "
            f"{beside(out, 'ready')}.",
        ) from None


def _swap(one: Location, other: Location) -> bool:
    """Exchange two local folders in one step, where the system can."""
    rename = c_function("renameat2")
    here = -100  # AT_FDCWD
    exchange = 2  # RENAME_EXCHANGE
    return (
        rename is not None
        and rename(here, os.fsencode(one.path), here, os.fsencode(other.path), exchange) == 0
    )


def _write_plan(plan: CopyPlan, out: Location) -> None:
    copies = [[copy.name, "/".join(copy.source.steps_from(out.parent)), copy.size] for copy in plan.copies]
    (beside(out, "ready") / _PLAN).write_json(
        {"copies": copies, "manifest": plan.manifest, "work": plan.work.name}
    )


def _read_plan(out: Location) -> CopyPlan | None:
    """The stored plan, unless it would reach beyond OUT's parent or delete anything but a work folder."""
    try:
        saved = (beside(out, "ready") / _PLAN).read_json()
        copies = [Copy(name, out.parent / source, size) for name, source, size in saved["copies"]]
        paths = [saved["work"], *(path for copy in saved["copies"] for path in copy[:2])]
        plan = CopyPlan(copies, saved["manifest"], out.parent / saved["work"])
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None
    stays_near = all(step not in ("", "..") for path in paths for step in path.split("/"))
    return plan if stays_near and str(plan.work).startswith(str(beside(out, "work-"))) else None


def _plan_for_folder(ready: Location) -> CopyPlan | None:
    """The plan for a `ready` folder of the first release, which held a whole copy of the result."""
    manifest = find_manifest_json(ready)
    return None if manifest is None else CopyPlan(copies_of(ready, ready.file_sizes()), manifest, ready)


def _moving(plan: CopyPlan, out: Location) -> list[Copy]:
    """The plan's copies, without the files of the old OUT that stay where they are."""
    return [copy for copy in plan.copies if copy.source != out / copy.name]


def _has_sources(plan: CopyPlan, out: Location) -> bool:
    return all(side_by_side(lambda copy: copy.source.exists(), _moving(plan, out)))


def _carry_out(plan: CopyPlan, out: Location, replaces: bool) -> None:
    """Delete OUT's manifest and its stale files, copy the new files, and write the new manifest.

    A reader that finds no manifest does this too, perhaps at the same time as the run that publishes.
    So no file of the new result is ever deleted, and whoever comes second finds the work done.
    """
    if replaces:
        (out / MANIFEST).delete()
    kept = {out / name for name in (MANIFEST, *(copy.name for copy in plan.copies))}
    kept |= {folder for place in kept for folder in place.ancestors}
    stale = [place for place in out.listing(recursive=True) if place not in kept and place.parent in kept]
    moving = _moving(plan, out)
    try:
        side_by_side(Location.delete, stale)
        side_by_side(lambda copy: copy.source.copy_to(out / copy.name, copy.size), moving)
    except OSError:
        if find_manifest_json(out) != plan.manifest:
            raise
    check_sizes(out, {copy.name: copy.size for copy in moving}, out.file_sizes())
    (out / MANIFEST).write_json(plan.manifest)
