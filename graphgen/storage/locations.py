"""Paths and URIs on any storage that `pyarrow.fs` reaches. Files appear whole or not at all.

A request to remote storage mostly waits, so `side_by_side` makes many at once.
"""

from __future__ import annotations

import contextlib
import json
import mmap
import ntpath
import os
import posixpath
import re
import tempfile
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar
from urllib.parse import quote, unquote

import pyarrow as pa
from pyarrow import fs

from graphgen.errors import InputError, explain_os_error
from graphgen.json_text import json_pieces
from graphgen.storage import filesystems
from graphgen.storage.filesystems import LARGEST_COPY, SCHEMES

URI = re.compile(r"([A-Za-z][\w+.-]+):/")  # matches the start of a URI. One letter is a drive of Windows
_system_paths = os.path  # tests put `ntpath` here
_NO_WINDOWS_NAME = re.compile(r'[*?<>|"]')
_FOLDER_MARKER = "_$folder$"  # ends the name of an empty object that EMR writes beside each folder
_HIDING_FOLDERS = ("gs:",)  # Arrow lists only those of their folders that have a marker object
_SOME_NOT_DELETED = "errors when deleting objects"
_REQUESTS_AT_ONCE = 16

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class WrittenFile(NamedTuple):
    size: int  # in bytes
    checksum: str | None = None  # if its writer has given one


# Each file that is written in this context, while `written.recording` asks for them.
written_files: ContextVar[dict[Location, WrittenFile] | None] = ContextVar("written_files", default=None)


@dataclass(frozen=True, order=True)
class Location:
    """A file or folder. It holds only text, so it travels to tasks as it is."""

    root: str  # `scheme://authority`, or empty for the local filesystem
    absolute: str  # with forward slashes. On Windows it starts with a drive: `C:/` or `//SERVER/SHARE/`

    @staticmethod
    def of(path: str | os.PathLike[str] | Location) -> Location:
        if isinstance(path, Location):
            return path
        text = os.fspath(path)
        if not text:
            raise InputError("a path is empty. Name a file or folder.")
        if text.startswith("file:/"):
            text = _path_of_uri(text)
        return _remote(text) if URI.match(text) else _local(_system_paths.expanduser(text))

    def __str__(self) -> str:
        return self.root + self.absolute

    def __truediv__(self, name: str) -> Location:
        return Location(self.root, posixpath.join(self.absolute, name))

    @property
    def name(self) -> str:
        return posixpath.basename(self.absolute)

    @property
    def parent(self) -> Location:
        drive, rest = _system_paths.splitdrive(self.absolute) if self.is_local else ("", self.absolute)
        return Location(self.root, drive + posixpath.dirname(rest))

    @property
    def ancestors(self) -> list[Location]:
        """The folders that hold this location, the nearest first."""
        return [] if self.parent == self else [self.parent, *self.parent.ancestors]

    def steps_from(self, folder: Location) -> list[str]:
        """The names on the way down from `folder`, which holds this location or is it."""
        return [step for step in self.absolute.removeprefix(folder.absolute).split("/") if step]

    def resolved(self) -> Location:
        """The same place, with symbolic links followed."""
        return _local(_system_paths.realpath(self.absolute)) if self.is_local else self

    @property
    def is_local(self) -> bool:
        return not self.root

    @property
    def can_rename(self) -> bool:
        """Whether a rename is one atomic step. On an object store it is a copy."""
        return self.is_local or self.root.startswith("hdfs:")

    @property
    def filesystem(self) -> fs.FileSystem:
        return filesystems.connect(self.root).filesystem

    @property
    def path(self) -> str:
        """The path as `filesystem` spells it."""
        return filesystems.connect(self.root).prefix + self.absolute

    @property
    def uri(self) -> str:
        return self._scheme + quote(self.absolute, safe="/:" if self.is_local and _on_windows() else "/")

    @property
    def _scheme(self) -> str:
        """What precedes the path in a URI."""
        return self.root or ("file://" if self.absolute.startswith("/") else "file:///")

    @property
    def qualified(self) -> str:
        """The spelling for Spark where it takes no pattern: never the cluster's default filesystem."""
        return self._scheme + self.absolute

    @property
    def for_spark(self) -> str:
        """The spelling for `spark.read`, with the characters escaped that it would take for a pattern."""
        escaped = "".join("\\" + letter if letter in "\\*?[]{}" else letter for letter in self.absolute)
        return self._scheme + escaped

    def info(self) -> fs.FileInfo:
        if self.is_local and _on_windows() and _NO_WINDOWS_NAME.search(self.absolute):
            return fs.FileInfo(self.path, fs.FileType.NotFound)  # Windows calls asking for a pattern an error
        found = self.filesystem.get_file_info(self.path)
        may_mark_folder = not self.can_rename and found.is_file and found.size == 0
        return _folder_info(self) if may_mark_folder and self.listing() else found

    def exists(self) -> bool:
        return bool(self.info().type != fs.FileType.NotFound)

    def is_folder(self) -> bool:
        return bool(self.info().type == fs.FileType.Directory)

    def listing(self, recursive: bool = False, quick: bool = False) -> dict[Location, fs.FileInfo]:
        """What a folder holds, in name order. Empty where there is no such folder.

        On an object store a folder may only be implied by the names of the files beneath it. Where the client
        hides those, all the files beneath are listed to find them, unless the listing is to be `quick`.
        """
        is_deep = recursive or (self.root.startswith(_HIDING_FOLDERS) and not quick)
        path = self.path
        found = self.filesystem.get_file_info(fs.FileSelector(path, True, is_deep))
        inside = {self / posixpath.relpath(info.path, path): info for info in found}
        if not self.can_rename:
            folders = {place.parent for place in inside}
            folders |= {above for folder in folders for above in folder.ancestors}
            folders |= {self / posixpath.relpath(info.path, path) for info in found if not info.is_file}
            # A folder takes the place of an empty file of its name, with which some tools mark it.
            inside |= {
                folder: _folder_info(folder)
                for folder in folders - {self, *self.ancestors}
                if folder not in inside or inside[folder].size == 0
            }
        return {
            place: inside[place]
            for place in sorted(inside)
            if (recursive or not is_deep or place.parent == self) and not place.name.endswith(_FOLDER_MARKER)
        }

    def file_sizes(self) -> dict[str, int]:
        """The sizes of the files under a folder, by their paths from it."""
        inside = self.listing(recursive=True)
        return {"/".join(place.steps_from(self)): info.size for place, info in inside.items() if info.is_file}

    def make_folder(self) -> None:
        """Make a folder, except on S3, which needs none and may forbid markers for its ancestors."""
        if SCHEMES.get(self.root.partition(":")[0]) != "s3":
            self.filesystem.create_dir(self.path)

    def delete(self) -> None:
        """Remove a file, or a folder with all that it holds. It need not exist."""
        with contextlib.suppress(FileNotFoundError):
            kind = self.info().type
            if kind == fs.FileType.Directory:
                self.delete_folder()
            elif kind != fs.FileType.NotFound:
                self.filesystem.delete_file(self.path)

    def delete_folder(self) -> None:
        """Remove a folder, without the requests by which `delete` asks what is there."""
        try:
            self.filesystem.delete_dir(self.path)
        except FileNotFoundError:
            pass
        except OSError as error:
            if _SOME_NOT_DELETED not in str(error):
                raise
            # S3 may decline some keys of a request for many, and the client does not try those again.
            side_by_side(Location.delete, [self / name for name in self.file_sizes()])

    def move_to(self, target: Location) -> None:
        self.filesystem.move(self.path, target.path)

    def copy_to(self, target: Location, size: int | None = None) -> None:
        """Copy a file that is never changed in place: by a hard link, or within an object store, if it can.

        Its `size`, if that is known, saves a request.
        """
        size = self.info().size if size is None else size
        if self.is_local and target.is_local:
            target.parent.make_folder()
            with contextlib.suppress(OSError, AttributeError):  # not every disk or system has links
                os.link(self.path, target.path)
                return _note_written(target, size)
        if self.root == target.root and not self.can_rename and (size or 0) <= LARGEST_COPY:
            target.parent.make_folder()
            self.filesystem.copy_file(self.path, target.path)
            return _note_written(target, size)
        with self.filesystem.open_input_stream(self.path, compression=None) as source, target.create() as out:
            while chunk := source.read(1 << 24):
                out.write(chunk)

    def open(self, mapped: bool = True) -> pa.NativeFile:
        """Open a file for random access. A local file is memory-mapped, so reading it copies nothing.

        A mapping takes the whole file's address space, and keeps the pages around each one that is read.
        So a small part of a large file is better read without `mapped`. Windows maps none, since it could
        then neither rename nor remove the file while any of its arrays is in use.
        """
        if mapped and self.is_local and not _on_windows():
            return pa.memory_map(self.path)
        return self.filesystem.open_input_file(self.path)

    def create(self) -> contextlib.AbstractContextManager[pa.NativeFile]:
        """Write a file. Two attempts of one task may race: they write the same bytes, and one wins.

        An attempt that fails leaves whatever was there before.
        """
        return self._create_by_rename() if self.can_rename else self._create_by_upload()

    @contextlib.contextmanager
    def _create_by_rename(self) -> Iterator[pa.NativeFile]:
        self.parent.make_folder()
        draft = self.parent / f".{self.name}.{uuid.uuid4().hex}.tmp"
        try:
            with self.filesystem.open_output_stream(draft.path, compression=None) as out:
                yield out
                size = out.tell()
            draft.move_to(self)
        except BaseException:
            with contextlib.suppress(OSError):
                draft.delete()
            raise
        _note_written(self, size)

    @contextlib.contextmanager
    def _create_by_upload(self) -> Iterator[pa.NativeFile]:
        """Finish the file locally and then upload it, since Arrow stores even an abandoned upload."""
        with tempfile.TemporaryFile() as draft:
            with open(draft.fileno(), "wb", closefd=False) as file, pa.PythonFile(file, "w") as out:
                yield out
                size = out.tell()
            self._upload(mmap.mmap(draft.fileno(), size, access=mmap.ACCESS_READ) if size else b"")

    def _upload(self, data: bytes | mmap.mmap) -> None:
        whole = pa.py_buffer(data)
        try:
            with self.filesystem.open_output_stream(self.path, compression=None) as out:
                out.write(whole)
        except OSError as error:
            # After a retry the client may complete an upload twice, which some stores refuse.
            if not re.search("NO_SUCH_UPLOAD|NoSuchUpload", str(error)) or self.info().size != whole.size:
                raise
        _note_written(self, whole.size)

    def read_bytes(self, most: int | None = None) -> bytes:
        with self.filesystem.open_input_stream(self.path, compression=None) as source:
            return bytes(source.read(most))

    def write_bytes(self, data: bytes) -> None:
        with self.create() as out:
            out.write(data)

    def read_json(self) -> Any:
        return json.loads(self.read_bytes())

    def write_json(self, value: Any) -> None:
        with self.create() as out:
            for piece in json_pieces(value, ensure_ascii=False, allow_nan=False):
                out.write(piece.encode())


def _on_windows() -> bool:
    return _system_paths is ntpath


def _local(path: str) -> Location:
    absolute = _system_paths.abspath(path)
    if _on_windows():
        # The prefix `\\?\` only lifts a limit on the length, and its `?` would be taken for a pattern.
        absolute = re.sub(r"^//\?/UNC/", "//", absolute.replace("\\", "/")).removeprefix("//?/")
        drive, rest = ntpath.splitdrive(absolute)
        absolute = drive + (rest or "/")
    return Location("", absolute)


def _path_of_uri(uri: str) -> str:
    """Give the path of a `file:` URI. On Windows, a drive or a server may follow its slashes."""
    rest = unquote(re.sub(r"^file:(//localhost(?=/))?", "", uri))
    path = rest.lstrip("/")
    if _on_windows() and ntpath.splitdrive(path)[0]:
        return path
    names_server = _on_windows() and len(rest) - len(path) not in (1, 3)
    return ("//" if names_server else "/") + path


def _folder_info(folder: Location) -> fs.FileInfo:
    return fs.FileInfo(folder.path, fs.FileType.Directory)


def _remote(text: str) -> Location:
    scheme, _, rest = text.partition(":")
    authority, _, inside = rest[2:].partition("/") if rest.startswith("//") else ("", "", rest)
    scheme = scheme.lower()
    absolute = posixpath.normpath("/" + inside.lstrip("/"))
    if re.match(r"//[^/:@]*:(?!\d+/)[^@]*@", rest):
        raise InputError(
            f"a {scheme}: path holds a password, which would reach manifests and logs. Leave it out, and "
            "give it in Hadoop's settings, such as fs.s3a.secret.key, or in the environment."
        )
    if scheme == "dbfs":
        mounted = absolute if absolute.startswith("/Volumes/") else f"/dbfs{absolute}"
        raise InputError(
            f"{text} is a name that only Spark knows. Write {mounted}, where Databricks mounts it."
        )
    if scheme not in SCHEMES:
        raise InputError(f"{text} has an unknown scheme. Use a path, or file, {', '.join(SCHEMES)}.")
    if not authority and scheme != "hdfs":
        raise InputError(f"{text} names no bucket. Write {scheme}://BUCKET/PATH, with two slashes.")
    return Location(f"{scheme}://{authority}", absolute)


def _note_written(place: Location, size: int) -> None:
    if (sizes := written_files.get()) is not None:
        sizes[place] = WrittenFile(size)


def side_by_side(request: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
    """The result of `request` for each item, in order. Many run at once, in threads."""
    pool = ThreadPoolExecutor(_REQUESTS_AT_ONCE)
    try:
        return [each.result() for each in [pool.submit(copy_context().run, request, item) for item in items]]
    finally:
        pool.shutdown(cancel_futures=True)


def existing(places: Iterable[Location]) -> list[Location]:
    """The places that exist. One that this user may not see counts as absent."""

    def exists(place: Location) -> bool:
        try:
            return place.exists()
        except OSError as error:
            if explain_os_error(error) is None:
                raise
            return False

    places = list(places)
    found = map(exists, places) if all(place.is_local for place in places) else side_by_side(exists, places)
    return [place for place, is_there in zip(places, found, strict=True) if is_there]
