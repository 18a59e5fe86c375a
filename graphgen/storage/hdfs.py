"""HDFS as an Arrow filesystem, through `hdfs-native`, which needs no JVM and no libhdfs.

That package's fsspec adapter is not used: it takes `#` and `?` in a path for parts of a URL, and its
rename cannot replace a file.
"""

from __future__ import annotations

import contextlib
import errno
import io
import os
import re
from collections.abc import Iterator
from typing import Any

import hdfs_native
import pyarrow as pa
from pyarrow import fs

from graphgen.storage.hadoop import Settings

_BUFFER_BYTES = 1 << 20
_CODES = {
    "is not a directory": errno.ENOTDIR,
    "AccessControlException": errno.EACCES,
    "QuotaExceededException": errno.EDQUOT,
}


@contextlib.contextmanager
def _as_os_errors() -> Iterator[None]:
    """Raise OSError where the client raises RuntimeError with the name node's Java stack trace."""
    try:
        yield
    except (RuntimeError, OSError) as error:
        said = re.split(r"\\n|\n", str(error))[0]
        if isinstance(error, FileNotFoundError):
            raise FileNotFoundError(errno.ENOENT, f"HDFS: {said}") from None
        code = next((code for sign, code in _CODES.items() if sign in said), errno.EIO)
        reason = re.sub(r'^RPCError\("[\w.]+", "|\\', "", said)
        raise OSError(code, f"HDFS: {reason}") from None


class _Reader(io.RawIOBase):
    """A file that keeps its own position, since the client panics on a seek beyond the end."""

    def __init__(self, file: hdfs_native.FileReader) -> None:
        self._file = file
        self._size = len(file)
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = (
            offset + {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}[whence]
        )
        return self._position

    @_as_os_errors()
    def read(self, size: int = -1) -> bytes:
        left = max(self._size - self._position, 0)
        size = left if size < 0 else min(size, left)
        data = self._file.read_range(self._position, size) if size else b""
        self._position += size
        return data


class _Writer(io.RawIOBase):
    def __init__(self, file: hdfs_native.FileWriter) -> None:
        self._file = file

    def writable(self) -> bool:
        return True

    @_as_os_errors()
    def write(self, data: Any) -> int:
        return self._file.write(data)

    @_as_os_errors()
    def close(self) -> None:
        if not self.closed:
            super().close()
            self._file.close()


def _info(status: hdfs_native.FileStatus) -> fs.FileInfo:
    kind, size = (fs.FileType.Directory, None) if status.isdir else (fs.FileType.File, status.length)
    return fs.FileInfo(status.path, kind, size=size, mtime_ns=status.modification_time * 1_000_000)


class _Handler(fs.FileSystemHandler):
    def __init__(self, client: hdfs_native.Client, umask: int) -> None:
        self._client = client
        self._umask = umask

    def get_type_name(self) -> str:
        return "hdfs"

    def normalize_path(self, path: str) -> str:
        return path

    def get_file_info(self, paths: list[str]) -> list[fs.FileInfo]:
        return [self._file_info(path) for path in paths]

    @_as_os_errors()
    def _file_info(self, path: str) -> fs.FileInfo:
        try:
            return _info(self._client.get_file_info(path))
        except FileNotFoundError:
            return fs.FileInfo(path, fs.FileType.NotFound)

    @_as_os_errors()
    def get_file_info_selector(self, selector: fs.FileSelector) -> list[fs.FileInfo]:
        try:
            found = list(self._client.list_status(selector.base_dir, selector.recursive))
        except FileNotFoundError:
            # The error may be about a folder inside it, and then an empty listing would be wrong.
            if selector.allow_not_found and self._file_info(selector.base_dir).type == fs.FileType.NotFound:
                return []
            raise
        return [_info(status) for status in found if status.path != selector.base_dir]

    @_as_os_errors()
    def create_dir(self, path: str, recursive: bool) -> None:
        self._client.mkdirs(path, 0o777 & ~self._umask, recursive)

    @_as_os_errors()
    def delete_dir(self, path: str) -> None:
        self._client.delete(path, recursive=True)

    @_as_os_errors()
    def delete_file(self, path: str) -> None:
        self._client.delete(path)

    @_as_os_errors()
    def move(self, src: str, dest: str) -> None:
        self._client.rename(src, dest, overwrite=True)

    @_as_os_errors()
    def open_input_file(self, path: str) -> pa.NativeFile:
        return pa.PythonFile(_Reader(self._client.read(path)), "r")

    open_input_stream = open_input_file

    @_as_os_errors()
    def open_output_stream(self, path: str, metadata: Any) -> pa.NativeFile:
        options = hdfs_native.WriteOptions()
        options.overwrite = True
        options.permission = 0o666 & ~self._umask
        writer = _Writer(self._client.create(path, options))
        return pa.PythonFile(io.BufferedWriter(writer, _BUFFER_BYTES), "w")

    def _unused(self, *arguments: Any, **options: Any) -> None:
        raise NotImplementedError("graphgen never asks this of HDFS")

    copy_file = open_append_stream = delete_dir_contents = delete_root_dir_contents = _unused


def _client_settings(address: str, settings: Settings) -> dict[str, str]:
    """The settings for the client. With one name node, it is not to wait minutes for a failover."""
    is_service = ":" not in address.removeprefix("hdfs://")
    return dict(settings) if is_service else {"dfs.client.failover.max.attempts": "3", **settings}


def filesystem(address: str, settings: Settings) -> fs.FileSystem:
    """The filesystem at `hdfs://HOST:PORT` or `hdfs://NAMESERVICE`."""
    if user := os.environ.get("SPARK_USER"):  # for whom Spark acts, in a container of YARN's own account
        os.environ.setdefault("HADOOP_USER_NAME", user)
    umask = settings.get("fs.permissions.umask-mode", "")
    with _as_os_errors():
        client = hdfs_native.Client(address, _client_settings(address, settings))
    return fs.PyFileSystem(_Handler(client, int(umask, 8) if umask.isdigit() else 0o022))
