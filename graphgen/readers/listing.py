"""The data files that a path, a folder or a pattern stands for: those that their writers have committed."""

from __future__ import annotations

import difflib
import fnmatch
import re
from collections.abc import Iterable

from pyarrow import fs

from graphgen.errors import InputError, MissingInputError, suggest
from graphgen.readers.commit_logs import JOB_MARKER, SINK_LOG, uncommitted_by_jobs, uncommitted_in_sink
from graphgen.readers.table_roots import MARKERS, PATTERN, roots
from graphgen.storage.locations import Location, existing, side_by_side

Files = dict[Location, int]  # each file with its size

_COMPRESSED = re.compile(r"\.(gz|gzip|bz2|zst|xz)$", re.IGNORECASE)
_UNCOMMITTED = re.compile(r"_temporary|__magic(_job-.+)?")  # where a running job writes
_ABOVE = (*MARKERS, SINK_LOG, "_temporary")  # the markers that are looked for above the path too
_HIVE_DELETIONS = re.compile(r"delete_delta_\d+_\d+.*")


def split_name(name: str) -> tuple[str, str]:
    """A file's stem, and its extension in lower case: `edges` and `csv` for `edges.CSV.gz`."""
    name = _COMPRESSED.sub("", name)
    found = re.fullmatch(r"(.+)\.([A-Za-z]\w*)", name)
    return (found[1], found[2].lower()) if found else (name, "")


def _hidden(name: str) -> bool:
    return name.startswith((".", "~$")) or (name.startswith("_") and "=" not in name)


class _Search:
    """Finds files, and notes on the way the folders that say how they were written."""

    def __init__(self) -> None:
        self.markers: set[Location] = set()
        self.job_markers: set[Location] = set()

    def matching(self, place: Location) -> dict[Location, fs.FileInfo]:
        if (info := place.info()).type != fs.FileType.NotFound:
            self.markers.update(existing(folder / name for folder in place.ancestors for name in _ABOVE))
            return {place: info}
        if not PATTERN.search(place.absolute):
            return {}
        folders = {each: info for each, info in self.matching(place.parent).items() if _is_folder(info)}
        if place.name == "**":
            below = {each: info for folder in folders for each, info in self.below(folder).items()}
            return folders | {each: info for each, info in below.items() if _is_folder(info)}
        return {
            each: info
            for listing in side_by_side(self._listing, folders)
            for each, info in listing.items()
            if each.name == place.name
            or (fnmatch.fnmatchcase(each.name, place.name) and not _hidden(each.name))
        }

    def below(self, folder: Location) -> dict[Location, fs.FileInfo]:
        listing = self._listing(folder, recursive=True)
        return {
            place: info for place, info in listing.items() if not any(map(_hidden, place.steps_from(folder)))
        }

    def _listing(self, folder: Location, recursive: bool = False) -> dict[Location, fs.FileInfo]:
        listing = folder.listing(recursive)
        for each in listing:
            is_marker = each.name in _ABOVE or _UNCOMMITTED.fullmatch(each.name)
            if is_marker and not any(map(_hidden, each.parent.steps_from(folder))):
                self.markers.add(each)
            elif JOB_MARKER.fullmatch(each.name):
                self.job_markers.add(each)
        return listing


def _is_folder(info: fs.FileInfo) -> bool:
    return bool(info.type == fs.FileType.Directory)


def list_files(place: Location) -> Files:
    """The committed data files of a path, a folder or a pattern, in name order."""
    search = _Search()
    matches = search.matching(place)
    if not matches:
        raise _missing(place)
    files: Files = {}
    for match, info in matches.items():
        if not info.is_file and not _is_folder(info):
            raise InputError(f"{match} is a pipe or a device, which tasks cannot read. Save it to a file.")
        found = {match: info} if info.is_file else search.below(match)
        files |= {file: info.size for file, info in found.items() if info.is_file}
    has_files = bool(files)
    _check_no_table(place, search.markers, list(files))
    linked = [real for file in files if (real := file.resolved()) != file]
    above_links = {folder for file in linked for folder in file.ancestors}
    _check_no_table(place, existing(folder / name for folder in above_links for name in MARKERS), linked)
    for marker in sorted(search.markers) if place not in files else ():  # one file is taken as it is named
        if marker.name == SINK_LOG:
            for file in uncommitted_in_sink(marker, place, _under(marker.parent, files)):
                del files[file]
        elif marker.name not in MARKERS:
            _check_finished(marker, place, _under(marker.parent, files))
    for file in uncommitted_by_jobs(search.job_markers, list(files)) if search.job_markers else ():
        del files[file]
    if any(_HIVE_DELETIONS.fullmatch(file.parent.name) for file in files):
        raise InputError(f"{place} is a transactional Hive table, with deleted rows. Export its rows first.")
    if has_files and not files:
        raise MissingInputError(
            f"{place} holds only files that their writer has not committed.",
            fix="Wait for its job, or run that again.",
        )
    if not files:
        raise MissingInputError(f"{place} holds no data files. Check the path.")
    return dict(sorted(files.items()))


def _missing(place: Location) -> InputError:
    if PATTERN.search(place.absolute):
        return MissingInputError(f"no file matches {place}. Check the pattern.")
    beside = [each.name for each in place.parent.listing(quick=True)] if place.parent.is_folder() else []
    is_misspelled = difflib.get_close_matches(place.name.lower(), [name.lower() for name in beside], n=1)
    fix = suggest(place.name, beside) if is_misspelled else "Check the path."
    return MissingInputError(f"{place} does not exist.", fix=fix)


def _under(folder: Location, files: Iterable[Location]) -> list[Location]:
    inside = str(folder / "")
    return [file for file in files if str(file).startswith(inside)]


def _check_no_table(given: Location, markers: Iterable[Location], files: list[Location]) -> None:
    """Refuse files of a Delta, Iceberg or Hudi table, since they may hold deleted rows."""
    for root in roots(sorted(markers)):
        if given in root.folder.ancestors or any(map(root.owns, _under(root.folder, files))):
            raise root.refusal(given)


def _check_finished(uncommitted: Location, given: Location, files: list[Location]) -> None:
    """Refuse files that a job is still writing.

    A job that writes many partitions holds up only those for which it has files waiting.
    """
    folder = uncommitted.parent
    if (folder / "_SUCCESS").exists():
        return
    if folder in given.ancestors and not any(file.parent == folder for file in files):
        partitions = {"/" + "/".join(file.parent.steps_from(folder)) for file in files}
        waiting = uncommitted.listing(recursive=True)
        if not any(each.absolute.endswith(tuple(partitions)) for each in waiting):
            return
    raise InputError(
        f"{folder} has {uncommitted.name} and no _SUCCESS, so the job that writes it is still running or has "
        f"failed. Wait for it or run it again. If its files are whole, delete {uncommitted}."
    )
