"""The Arrow filesystem behind each scheme, set up as the user's Hadoop settings say."""

from __future__ import annotations

import os
from functools import lru_cache
from typing import NamedTuple

import pyarrow as pa
from pyarrow import fs

from graphgen.errors import InputError
from graphgen.storage import hadoop
from graphgen.storage.s3 import Bucket

# Hadoop's spelling of a scheme, and Arrow's.
SCHEMES = {"hdfs": "hdfs", "s3": "s3", "s3a": "s3", "gs": "gs", "abfs": "abfs", "abfss": "abfss"}
_NAME_NODE_PORT = 8020


class Connection(NamedTuple):
    filesystem: fs.FileSystem
    prefix: str  # of its paths: a bucket or a container


_LOCAL = Connection(fs.LocalFileSystem(), "")


def connect(root: str) -> Connection:
    """`root` is `scheme://authority`, or empty for the local filesystem."""
    if not root:
        return _LOCAL
    variables = [(name, value) for name, value in os.environ.items() if name.startswith("AWS_")]
    return _connect(root, frozenset(hadoop.current().items()), frozenset(variables))


def bucket(root: str) -> Bucket | None:
    """None unless `root` is on S3."""
    scheme, _, name = root.partition("://")
    return Bucket.of(name, hadoop.current()) if SCHEMES.get(scheme) == "s3" else None


def name_node(root: str) -> str:
    """The full address for `hdfs://`, `hdfs://HOST` or `hdfs://NAMESERVICE`."""
    settings, authority = hadoop.current(), root.removeprefix("hdfs://")
    if authority in ("", "default"):
        default = settings.get("fs.defaultFS", "")
        authority = default.removeprefix("hdfs://").rstrip("/")
        if not default.startswith("hdfs://") or not authority:
            raise InputError(
                f"an hdfs: path names no name node, and fs.defaultFS is {default or 'not set'}. "
                "Write hdfs://HOST:PORT/PATH, or set HADOOP_CONF_DIR to the folder of core-site.xml."
            )
    is_service = any(key.startswith("dfs.") and key.endswith(f".{authority}") for key in settings)
    return (
        f"hdfs://{authority}" if is_service or ":" in authority else f"hdfs://{authority}:{_NAME_NODE_PORT}"
    )


@lru_cache(maxsize=32)
def _connect(root: str, *depends_on: frozenset[tuple[str, str]]) -> Connection:
    scheme, _, authority = root.partition("://")
    try:
        if on_s3 := bucket(root):
            return Connection(on_s3.filesystem(), on_s3.name)
        if scheme == "hdfs" and "ARROW_LIBHDFS_DIR" not in os.environ:  # which asks for Hadoop's own client
            from graphgen.storage import hdfs

            return Connection(hdfs.filesystem(name_node(root), hadoop.current()), "")
        filesystem, prefix = fs.FileSystem.from_uri(f"{SCHEMES[scheme]}://{authority or 'default'}/")
    except (OSError, pa.ArrowException) as error:
        raise InputError(
            f"cannot open {root}: {hadoop.without_secrets(str(error))}. Check the address, and that the "
            "driver and the executors have credentials for it."
        ) from None
    return Connection(filesystem, prefix.rstrip("/"))
