"""Paths and URIs on any storage that `pyarrow.fs` reaches. Files appear whole or not at all."""

from __future__ import annotations

import contextlib
import json
import os
import posixpath
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any
from urllib.parse import quote, unquote

import pyarrow as pa
from pyarrow import fs

from graphgen.errors import InputError

# Hadoop's spelling of a scheme, and Arrow's.
SCHEMES = {"hdfs": "hdfs", "s3": "s3", "s3a": "s3", "gs": "gs", "abfs": "abfs", "abfss": "abfss"}


@cache
def _connect(root: str) -> tuple[fs.FileSystem, str]:
    """The filesystem of `scheme://authority`, and the prefix of its paths (a bucket or container)."""
    if not root:
        return fs.LocalFileSystem(), ""
    scheme, _, authority = root.partition("://")
    try:
        filesystem, prefix = fs.FileSystem.from_uri(f"{SCHEMES[scheme]}://{authority}/")
    except (OSError, pa.ArrowException) as error:
        raise InputError(
            f"cannot open {root}: {error}. Check the address, and that Arrow has credentials for it "
            "on the driver and the executors."
        ) from None
    return filesystem, prefix.rstrip("/")


@dataclass(frozen=True, order=True)
class Location:
    """A file or folder. It holds only text, so it travels to tasks as it is."""

    root: str  # `scheme://authority`, or empty for the local filesystem
    absolute: str

    @staticmethod
    def of(path: str | os.PathLike[str] | Location) -> Location:
        if isinstance(path, Location):
            return path
        text = os.fspath(path)
        if not text:
            raise InputError("a path is empty. Name a file or folder.")
        if text.startswith("file:/"):
            text = "/" + unquote(text.removeprefix("file:").removeprefix("//localhost/")).lstrip("/")
        scheme, found, rest = text.partition("://")
        if not found:
            return Location("", os.path.abspath(os.path.expanduser(text)))
        if scheme not in SCHEMES:
            raise InputError(f"{text} has an unknown scheme. Use a path, or file, {', '.join(SCHEMES)}.")
        authority, _, inside = rest.partition("/")
        return Location(f"{scheme}://{authority}", posixpath.normpath("/" + inside.lstrip("/")))

    def __str__(self) -> str:
        return self.root + self.absolute

    def __truediv__(self, name: str) -> Location:
        return Location(self.root, posixpath.join(self.absolute, name))

    @property
    def name(self) -> str:
        return posixpath.basename(self.absolute)

    @property
    def parent(self) -> Location:
        return Location(self.root, posixpath.dirname(self.absolute))

    @property
    def is_local(self) -> bool:
        return not self.root

    @property
    def can_rename(self) -> bool:
        """Whether a rename is one atomic step. On an object store it is a copy."""
        return self.is_local or self.root.startswith("hdfs:")

    @property
    def filesystem(self) -> fs.FileSystem:
        return _connect(self.root)[0]

    @property
    def path(self) -> str:
        """The path as `filesystem` spells it."""
        return _connect(self.root)[1] + self.absolute

    @property
    def uri(self) -> str:
        return (self.root or "file://") + quote(self.absolute)

    @property
    def for_spark(self) -> str:
        """The spelling for `spark.read`: never the cluster's default filesystem, never a pattern."""
        escaped = "".join("\\" + letter if letter in "\\*?[]{}" else letter for letter in self.absolute)
        return (self.root or "file://") + escaped

    def info(self) -> fs.FileInfo:
        return self.filesystem.get_file_info(self.path)

    def exists(self) -> bool:
        return bool(self.info().type != fs.FileType.NotFound)

    def is_folder(self) -> bool:
        return bool(self.info().type == fs.FileType.Directory)

    def listing(self, recursive: bool = False) -> dict[Location, fs.FileInfo]:
        """What a folder holds, in name order. Empty where there is no such folder."""
        found = self.filesystem.get_file_info(fs.FileSelector(self.path, True, recursive))
        inside = {self / posixpath.relpath(info.path, self.path): info for info in found}
        return {place: inside[place] for place in sorted(inside)}

    def make_folder(self) -> None:
        self.filesystem.create_dir(self.path)

    def delete(self) -> None:
        """Remove a file, or a folder with all that it holds. Nothing there is fine."""
        with contextlib.suppress(FileNotFoundError):
            if self.is_folder():
                self.filesystem.delete_dir(self.path)
            elif self.exists():
                self.filesystem.delete_file(self.path)

    def move_to(self, target: Location) -> None:
        self.filesystem.move(self.path, target.path)

    def copy_to(self, target: Location) -> None:
        """Copy a file that is never changed in place, by a hard link where there can be one."""
        if self.is_local and target.is_local:
            target.parent.make_folder()
            with contextlib.suppress(OSError):
                return os.link(self.path, target.path)
        with self.filesystem.open_input_stream(self.path, compression=None) as source, target.create() as out:
            while chunk := source.read(1 << 24):
                out.write(chunk)

    def open(self, mapped: bool = True) -> pa.NativeFile:
        """For random access. A local file is memory-mapped, so reading it copies nothing.

        A mapping takes the whole file's address space, and keeps the pages around each one that is read.
        So a small part of a large file is better read without `mapped`.
        """
        if mapped and self.is_local:
            return pa.memory_map(self.path)
        return self.filesystem.open_input_file(self.path)

    @contextlib.contextmanager
    def create(self) -> Iterator[pa.NativeFile]:
        """Write a file. Two attempts of one task may race: they write the same bytes, and one wins."""
        target = self
        if self.can_rename:
            self.parent.make_folder()
            target = self.parent / f".{self.name}.{uuid.uuid4().hex}.tmp"
        try:
            with self.filesystem.open_output_stream(target.path, compression=None) as out:
                yield out
            if target != self:
                target.move_to(self)
        except BaseException:
            with contextlib.suppress(OSError):
                target.delete()
            raise

    def read_bytes(self) -> bytes:
        with self.filesystem.open_input_stream(self.path, compression=None) as source:
            return bytes(source.read())

    def write_bytes(self, data: bytes) -> None:
        with self.create() as out:
            out.write(data)

    def read_json(self) -> Any:
        return json.loads(self.read_bytes())

    def write_json(self, value: Any) -> None:
        self.write_bytes((json.dumps(value, indent=1, ensure_ascii=False, allow_nan=False) + "\n").encode())
