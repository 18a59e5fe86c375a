"""The records by which a streaming sink and a Databricks job say which of a folder's files count.

A batch or a task that ran twice leaves files beside the committed ones, and so does a job that failed.
"""

from __future__ import annotations

import contextlib
import json
import re
from collections.abc import Iterable, Iterator
from urllib.parse import unquote

from graphgen.errors import InputError
from graphgen.storage.locations import Location, side_by_side

SINK_LOG = "_spark_metadata"
JOB_MARKER = re.compile(r"_(started|committed)_(.+)")  # the second group is the job's id
_JOB_IN_NAME = re.compile(r"-tid-([a-z0-9]+)-")


@contextlib.contextmanager
def _reading(record: Location, writer: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{record} is not readable as the log of {writer}, so the committed files are unknown.",
            fix="Restore it, or copy the wanted files to another folder.",
        ) from None


def uncommitted_in_sink(log: Location, given: Location, files: list[Location]) -> list[Location]:
    """Find the files that a streaming sink's log does not list.

    A sink has no folders but partitions, so a path that leads into any other is not part of it.
    """
    leads_aside = log.parent in given.ancestors and not re.search(r"[=*?[]", given.steps_from(log.parent)[0])
    if leads_aside or not files:
        return []
    committed = _names_in_sink(log)
    return [file for file in files if file.name not in committed]


def _names_in_sink(log: Location) -> set[str]:
    """Read the names of the files in a streaming sink's log.

    The log has a file for each batch. One that ends in `.compact` also repeats all those before it.
    """
    batches = {file: re.fullmatch(r"(\d+)(\.compact)?", file.name) for file in log.listing()}
    numbers = {file: int(found[1]) for file, found in batches.items() if found}
    first = max((number for file, number in numbers.items() if file.name.endswith(".compact")), default=0)
    needed = [file for file in sorted(numbers, key=numbers.__getitem__) if numbers[file] >= first]
    names: set[str] = set()
    for file, content in zip(needed, side_by_side(Location.read_bytes, needed), strict=True):
        with _reading(file, "a streaming sink"):
            for entry in map(json.loads, filter(None, content.splitlines()[1:])):
                change = names.discard if entry.get("action") == "delete" else names.add
                change(unquote(entry["path"].rpartition("/")[2]))
    return names


def uncommitted_by_jobs(markers: Iterable[Location], files: list[Location]) -> list[Location]:
    """Find the files that Databricks itself would pass over, given the markers in their folders.

    A job writes `_started_ID`, then files with `-tid-ID-` in their names, and last `_committed_ID`, which
    lists the files that it has added and removed. A file of a job without markers counts, for those expire.
    """
    folders = {file.parent for file in files}
    jobs = {each: JOB_MARKER.sub(r"\2", each.name) for each in markers if each.parent in folders}
    commits = [each for each in jobs if each.name.startswith("_committed_")]
    added: dict[tuple[Location, str], set[str]] = {(each.parent, job): set() for each, job in jobs.items()}
    removed: set[Location] = set()
    for commit, content in zip(commits, side_by_side(Location.read_bytes, commits), strict=True):
        if content:  # a job that was cancelled may leave an empty one
            with _reading(commit, "a Databricks job"):
                changes = json.loads(content)
                added[commit.parent, jobs[commit]].update(changes["added"])
                removed.update(commit.parent / name for name in changes["removed"])

    def is_committed(file: Location) -> bool:
        job = _JOB_IN_NAME.search(file.name)
        names = added.get((file.parent, job[1])) if job else None
        return file not in removed and (names is None or file.name in names)

    return [file for file in files if not is_committed(file)]
