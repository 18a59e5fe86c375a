"""Putting a finished folder in the place of OUT, so that a killed run leaves the old result or the new.

Where folders can be swapped or OUT is new, that is one step. Otherwise the new result first gets the
name `.OUT.graphgen-ready`, and from then on any command that names OUT can finish the job. An object
store cannot rename, so there that folder holds only a list of the files to copy, and each is copied once.
"""

from __future__ import annotations

import contextlib
import ctypes
import json
import os
from collections.abc import Iterator
from typing import NamedTuple

from graphgen.errors import GraphgenError
from graphgen.manifests.records import Json
from graphgen.storage.locations import Location, side_by_side
from graphgen.storage.manifest_files import MANIFEST, find_manifest_json, has_manifest
from graphgen.storage.written import check_sizes

_ORDER = "copies.json"


class Copy(NamedTuple):
    name: str  # its path in OUT
    source: Location  # on an object store, somewhere under OUT's parent
    size: int


class Order(NamedTuple):
    """What is left to do, once a result is whole on an object store."""

    copies: list[Copy]
    manifest: Json
    work: Location  # the folder beside OUT that goes afterwards


def copies_of(folder: Location, sizes: dict[str, int]) -> list[Copy]:
    """Of these files of a folder. Its manifest is never one: that is written, last."""
    return [Copy(name, folder / name, size) for name, size in sizes.items() if name != MANIFEST]


def beside(out: Location, role: str) -> Location:
    # Spark, pandas and DuckDB pass over names that start with a dot.
    return out.parent / f".{out.name}.graphgen-{role}"


def publish_by_rename(folder: Location, out: Location) -> None:
    """`folder` holds all of the result, with its manifest."""
    if not out.exists():
        folder.move_to(out)
    elif not (out.is_local and _swap(folder, out)):
        ready = beside(out, "ready")
        ready.delete()
        folder.move_to(ready)
        finish_publishing(out)


def publish_by_copy(order: Order, out: Location, replaces: bool) -> None:
    """`replaces`: whether OUT has a manifest now."""
    order = order._replace(manifest=json.loads(json.dumps(order.manifest)))  # as others will read it
    _write_order(order, out)
    with _naming_the_fix(out):
        _carry_out(order, out, replaces)
        beside(out, "ready").delete_folder()


def is_awaited(work: Location, out: Location) -> bool:
    """Whether OUT is still to be made of the files in this work folder."""
    order = None if out.can_rename else _read_order(out)
    return order is not None and order.work == work


def finish_publishing(out: Location) -> bool:
    """Finish what a run left half done, if anything. Says whether there was something."""
    return _finish_renaming(out.resolved()) if out.can_rename else _finish_copying(out)


def _finish_renaming(out: Location) -> bool:
    ready = beside(out, "ready")
    if not has_manifest(ready):
        return False
    with _naming_the_fix(out):
        (out / MANIFEST).delete()
        out.delete()
        ready.move_to(out)
    return True


def _finish_copying(out: Location) -> bool:
    ready = beside(out, "ready")
    order = (_read_order(out) or _order_for_folder(ready)) if ready.listing() else None
    if order is None:
        return False
    with _naming_the_fix(out):
        old = find_manifest_json(out)
        # An old result that is still whole stays, if the new one has been cleared away since.
        if old is None or (old != order.manifest and _has_sources(order, out)):
            _carry_out(order, out, old is not None)
        for leftover in (ready / MANIFEST, ready, order.work):
            leftover.delete()
    return True


@contextlib.contextmanager
def _naming_the_fix(out: Location) -> Iterator[None]:
    try:
        yield
    except (OSError, GraphgenError) as error:
        raise GraphgenError(
            f"the finished result has not reached {out}: {str(error).rstrip('.')}. The next command "
            f"that names it tries again. To give it up, delete {out} and {beside(out, 'ready')}."
        ) from None


def _swap(one: Location, other: Location) -> bool:
    """Exchange two local folders in one step, where the system can."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    here, exchange = -100, 2  # AT_FDCWD, RENAME_EXCHANGE
    return (
        rename is not None
        and rename(here, os.fsencode(one.path), here, os.fsencode(other.path), exchange) == 0
    )


def _write_order(order: Order, out: Location) -> None:
    copies = [[copy.name, "/".join(copy.source.steps_from(out.parent)), copy.size] for copy in order.copies]
    (beside(out, "ready") / _ORDER).write_json(
        {"copies": copies, "manifest": order.manifest, "work": order.work.name}
    )


def _read_order(out: Location) -> Order | None:
    """None too for one that would reach beyond OUT's parent, or delete anything but a work folder."""
    try:
        saved = (beside(out, "ready") / _ORDER).read_json()
        copies = [Copy(name, out.parent / source, size) for name, source, size in saved["copies"]]
        paths = [saved["work"], *(path for copy in saved["copies"] for path in copy[:2])]
        order = Order(copies, saved["manifest"], out.parent / saved["work"])
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None
    stays_near = all(step not in ("", "..") for path in paths for step in path.split("/"))
    return order if stays_near and str(order.work).startswith(str(beside(out, "work-"))) else None


def _order_for_folder(ready: Location) -> Order | None:
    """The first release left a whole copy of the result under that name."""
    manifest = find_manifest_json(ready)
    return None if manifest is None else Order(copies_of(ready, ready.file_sizes()), manifest, ready)


def _moving(order: Order, out: Location) -> list[Copy]:
    """Without the files of the old OUT that stay where they are."""
    return [copy for copy in order.copies if copy.source != out / copy.name]


def _has_sources(order: Order, out: Location) -> bool:
    return all(side_by_side(lambda copy: copy.source.exists(), _moving(order, out)))


def _carry_out(order: Order, out: Location, replaces: bool) -> None:
    """A reader that finds no manifest does this too, perhaps at the same time as the run that publishes.

    So no file of the new result is ever deleted, and whoever comes second finds the work done.
    """
    if replaces:
        (out / MANIFEST).delete()
    kept = {out / name for name in (MANIFEST, *(copy.name for copy in order.copies))}
    kept |= {folder for place in kept for folder in place.ancestors}
    stale = [place for place in out.listing(recursive=True) if place not in kept and place.parent in kept]
    moving = _moving(order, out)
    try:
        side_by_side(Location.delete, stale)
        side_by_side(lambda copy: copy.source.copy_to(out / copy.name, copy.size), moving)
    except OSError:
        if find_manifest_json(out) != order.manifest:
            raise
    check_sizes(out, {copy.name: copy.size for copy in moving}, out.file_sizes())
    (out / MANIFEST).write_json(order.manifest)
