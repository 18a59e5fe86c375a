"""The Arrow filesystem behind each scheme, set up as the user's Hadoop settings say.

A `Bucket` holds what `fs.s3a.*` says about reaching one bucket. What those settings leave open is left to the
client, which looks at the AWS variables, the profile and the instance's role.

S3 asks a busy client to slow down, so each request is tried again for minutes. The client would wait as long
for an address at which nothing listens. So an impatient client first finds out whether anything answers.
"""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import pyarrow as pa
from pyarrow import fs

from graphgen.errors import InputError, is_unreachable
from graphgen.storage import hadoop
from graphgen.storage.hadoop import Settings

# Hadoop's spelling of a scheme, and Arrow's.
SCHEMES = {"hdfs": "hdfs", "s3": "s3", "s3a": "s3", "gs": "gs", "abfs": "abfs", "abfss": "abfss"}
_NAME_NODE_PORT = 8020
LARGEST_COPY = 5 << 30  # bytes that S3 copies in one request
_RETRIES = 13  # the pause doubles from 50 ms, so these take 205 s
_RETRY_SECONDS = 200  # the same, for the client of `deltalake`
_SILENT_SECONDS = 120  # a store may say nothing while it copies a large file
_CONNECT_SECONDS = 5
_FIRST_ANSWER_SECONDS = 15
_AMAZON = re.compile(r"(https://)?s3([.-][a-z0-9-]+)?\.amazonaws\.com/?")  # the global one, or a region's
_REGIONAL = re.compile(r"s3[.-](?:dualstack\.)?([a-z]{2}(?:-[a-z]+)+-\d)\.")


class Connection(NamedTuple):
    filesystem: fs.FileSystem
    prefix: str  # of its paths: a bucket or a container


_LOCAL = Connection(fs.LocalFileSystem(), "")


def connect(root: str) -> Connection:
    """The connection for `scheme://authority`, or the local filesystem for an empty `root`."""
    if not root:
        return _LOCAL
    variables = [(name, value) for name, value in os.environ.items() if name.startswith("AWS_")]
    return _connect(root, frozenset(hadoop.current().items()), frozenset(variables), os.getpid())


def bucket(root: str) -> Bucket | None:
    """The bucket that `root` names, or None if it is not on S3."""
    scheme, _, name = root.partition("://")
    return Bucket.of(name, hadoop.current()) if SCHEMES.get(scheme) == "s3" else None


def object_store_patience() -> dict[str, str]:
    """Give the options with which the `object_store` client waits as long as Arrow's, on any store."""
    return {"max_retries": "1000", "retry_timeout": f"{_RETRY_SECONDS}s", "timeout": f"{_SILENT_SECONDS}s"}


def name_node(root: str) -> str:
    """The full address for `hdfs://`, `hdfs://HOST` or `hdfs://NAMESERVICE`."""
    settings = hadoop.current()
    authority = root.removeprefix("hdfs://")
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
def _connect(root: str, *depends_on: object) -> Connection:
    """`depends_on` is part of the cache's key, so that other settings or a fork make a new connection."""
    scheme, _, authority = root.partition("://")
    try:
        if on_s3 := bucket(root):
            return Connection(on_s3.filesystem(), on_s3.name)
        if scheme == "hdfs" and "ARROW_LIBHDFS_DIR" not in os.environ:  # which asks for Hadoop's own client
            from graphgen.storage import hdfs

            return Connection(hdfs.filesystem(name_node(root), hadoop.current()), "")
        filesystem, prefix = fs.FileSystem.from_uri(f"{SCHEMES[scheme]}://{authority or 'default'}/")
    except (OSError, pa.ArrowException) as error:
        if is_unreachable(error):
            raise
        raise InputError(
            f"cannot open {root}: {hadoop.without_secrets(str(error))}. Check the address, and that the "
            "driver and the executors have credentials for it."
        ) from None
    return Connection(filesystem, prefix.rstrip("/"))


@dataclass(frozen=True)
class Bucket:
    """How to reach one bucket of S3, or of a store with its interface."""

    name: str
    endpoint: str | None = None  # with its scheme
    region: str | None = None
    likely_region: str | None = None  # of the endpoint that was given, which need not be this bucket's
    virtual_hosts: bool = False  # whether the bucket's name goes before a given endpoint, not after it
    anonymous: bool = False
    role: str | None = None
    access_key: str | None = field(default=None, repr=False)
    secret_key: str | None = field(default=None, repr=False)
    session_token: str | None = field(default=None, repr=False)
    encrypts: bool = False  # whether Hadoop would ask for encryption, which Arrow cannot

    @staticmethod
    def of(name: str, settings: Settings) -> Bucket:
        def setting(key: str) -> str | None:
            return settings.get(f"fs.s3a.bucket.{name}.{key}") or settings.get(f"fs.s3a.{key}") or None

        endpoint = setting("endpoint")
        provider = setting("aws.credentials.provider") or ""
        regional = _REGIONAL.search(endpoint or "")
        if endpoint and _AMAZON.fullmatch(endpoint):
            endpoint = None
        if endpoint and "://" not in endpoint:
            plain = (setting("connection.ssl.enabled") or "").lower() == "false"
            endpoint = f"{'http' if plain else 'https'}://{endpoint}"
        virtual_hosts = bool(endpoint) and (setting("path.style.access") or "").lower() == "false"
        # Arrow reads these variables only when it is given a URI.
        endpoint = endpoint or os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
        anonymous = "Anonymous" in provider.split(",")[0]
        role = setting("assumed.role.arn") if "AssumedRole" in provider else None
        keys = [setting(key) for key in ("access.key", "secret.key", "session.token")]
        access_key, secret_key, session_token = (
            keys if all(keys[:2]) and not (anonymous or role) else [None] * 3
        )
        return Bucket(
            name,
            endpoint=endpoint.rstrip("/") if endpoint else None,
            region=setting("endpoint.region"),
            likely_region=regional[1] if regional else None,
            virtual_hosts=virtual_hosts,
            anonymous=anonymous,
            role=role,
            access_key=access_key,
            secret_key=secret_key,
            session_token=session_token,
            encrypts=bool(setting("encryption.algorithm") or setting("server-side-encryption-algorithm")),
        )

    def filesystem(self) -> fs.S3FileSystem:
        """Make the patient client, or raise OSError if nothing answers at the endpoint."""
        region = self._region()
        try:
            self._client(region, 2, _FIRST_ANSWER_SECONDS).get_file_info(self.name)
        except OSError as error:  # a refusal is an answer too
            if is_unreachable(error):
                raise
        return self._client(region, _RETRIES, _SILENT_SECONDS)

    def _client(self, region: str, retries: int, silent_seconds: float) -> fs.S3FileSystem:
        scheme, _, address = (self.endpoint or "").rpartition("://")
        # A small file then takes one request instead of three. Older releases of Arrow lack the option.
        delayed = {"allow_delayed_open": True} if int(pa.__version__.split(".")[0]) >= 21 else {}
        return fs.S3FileSystem(
            access_key=self.access_key,
            secret_key=self.secret_key,
            session_token=self.session_token,
            anonymous=self.anonymous,
            role_arn=self.role,
            region=region,
            scheme=scheme or None,
            endpoint_override=address or None,
            force_virtual_addressing=self.virtual_hosts,
            # The "standard" strategy gives up once all of a client's requests have used its budget.
            retry_strategy=fs.AwsDefaultS3RetryStrategy(retries),
            connect_timeout=_CONNECT_SECONDS,
            request_timeout=silent_seconds,
            **delayed,
        )

    def object_store_options(self) -> dict[str, str]:
        """These settings as options of the `object_store` client, which `deltalake` uses."""
        endpoint = self.endpoint
        if endpoint and self.virtual_hosts:
            endpoint = endpoint.replace("://", f"://{self.name}.", 1)
        options = {
            "aws_endpoint_url": endpoint,
            "aws_allow_http": "true" if endpoint and endpoint.startswith("http:") else None,
            "aws_virtual_hosted_style_request": "true" if self.virtual_hosts else None,
            "aws_region": self._region(),
            "aws_skip_signature": "true" if self.anonymous else None,
            "aws_iam_role_arn": self.role,
            "aws_access_key_id": self.access_key,
            "aws_secret_access_key": self.secret_key,
            "aws_session_token": self.session_token,
        }
        return {key: value for key, value in options.items() if value}

    def _region(self) -> str:
        """The bucket's region. Amazon is asked for it only if the bucket is Amazon's."""
        if self.region:
            return self.region
        if self.endpoint:
            default = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION") or "us-east-1"
            return self.likely_region or default
        try:
            return str(fs.resolve_s3_region(self.name))
        except OSError:  # as in a network that reaches only its own region
            if self.likely_region is None:
                raise
            return self.likely_region
