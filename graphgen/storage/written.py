"""Checking a folder against the files that the tasks and the driver say they wrote there."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from graphgen.errors import GraphgenError
from graphgen.storage.locations import Location, WrittenFile, written_files

WrittenFiles = dict[Location, WrittenFile]


@contextlib.contextmanager
def recording() -> Iterator[WrittenFiles]:
    """Collect the files that are written within, and those that tasks report."""
    written: WrittenFiles = {}
    token = written_files.set(written)
    try:
        yield written
    finally:
        written_files.reset(token)


def take_in_written(written: WrittenFiles) -> None:
    """Add the files that a task has written to those that the driver is recording."""
    if (known := written_files.get()) is not None:
        known.update(written)


def written_under(folder: Location, written: WrittenFiles) -> dict[str, WrittenFile]:
    """The files written under `folder`, by their paths from it."""
    inside = f"{folder}/"
    return {
        str(place).removeprefix(inside): each
        for place, each in written.items()
        if str(place).startswith(inside)
    }


def checked_files(folder: Location, written: WrittenFiles) -> dict[str, WrittenFile]:
    """The files written under `folder`, by their paths from it, once each is seen to be there.

    Any other file is what a killed or failed attempt of a task left, and is removed.
    """
    expected = written_under(folder, written)
    found = folder.file_sizes()
    check_sizes(folder, {name: each.size for name, each in expected.items()}, found)
    for name in found.keys() - expected.keys():
        (folder / name).delete()
    return dict(sorted(expected.items()))


def check_sizes(folder: Location, expected: dict[str, int], found: dict[str, int]) -> None:
    """Raise unless every expected file was found, at its size."""
    wrong = sorted(name for name, size in expected.items() if found.get(name) != size)
    if wrong:
        name = wrong[0]
        state = f"has {found[name]:,} bytes" if name in found else "is missing"
        more = f", and {len(wrong) - 1:,} more files are wrong" if len(wrong) > 1 else ""
        raise GraphgenError(
            f"{folder / name} was written with {expected[name]:,} bytes and {state}{more}, so the result is "
            "not published. Check that the driver and the executors reach the same storage and that nothing "
            "else changes files there, and run again."
        )
