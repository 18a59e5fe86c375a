"""Files of blocks that nothing refers to any more: the next stage writes over them, or deletes them.

Writing over a file that is in the page cache takes a third of the time of making one and deleting it.
"""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor

from graphgen.engine.store import spare_folder
from graphgen.storage.locations import Location


class Discards:
    def __init__(self) -> None:
        self._folders: list[Location] = []  # each named after its channel

    def add(self, folder: Location) -> None:
        """A finalizer may call this at any time, and in any thread."""
        self._folders.append(folder)

    @contextlib.contextmanager
    def cleared_during(self, folder: Location, reusable: Collection[str]) -> Iterator[None]:
        """A stage whose stores write into `folder`. They are offered the files of the `reusable` channels."""
        spare, offered, unwanted = spare_folder(folder), set(), []
        while self._folders:
            each = self._folders.pop()
            if each.name in reusable and each.name not in offered and _moved(each, spare / each.name):
                offered.add(each.name)
            else:
                unwanted.append(each)
        with ThreadPoolExecutor(1) as meanwhile:
            meanwhile.map(_delete, unwanted)
            yield
        if offered:
            _delete(spare)


def _moved(folder: Location, target: Location) -> bool:
    if not (folder.is_local and target.is_local):
        return False
    try:
        target.parent.make_folder()
        folder.move_to(target)
    except OSError:  # it has gone with an earlier work folder, or is on another disk
        return False
    return True


def _delete(folder: Location) -> None:
    with contextlib.suppress(OSError):  # what stays goes with the run's work folder
        folder.delete()
