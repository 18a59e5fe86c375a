"""How to reach a bucket, from Hadoop's `fs.s3a.*` settings. What they leave open is left to the client,
which looks at the AWS variables, the profile and the instance's role."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, field

import pyarrow as pa
from pyarrow import fs

from graphgen.storage.hadoop import Settings

LARGEST_COPY = 5 << 30  # bytes that S3 copies in one request
_AMAZON = re.compile(r"(https://)?s3([.-][a-z0-9-]+)?\.amazonaws\.com/?")  # the global one, or a region's
_REGIONAL = re.compile(r"s3[.-](?:dualstack\.)?([a-z]{2}(?:-[a-z]+)+-\d)\.")


@dataclass(frozen=True)
class Bucket:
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

        endpoint, provider = setting("endpoint"), setting("aws.credentials.provider") or ""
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
        scheme, _, address = (self.endpoint or "").rpartition("://")
        # A small file then takes one request instead of three. Older releases of Arrow lack the option.
        delayed = {"allow_delayed_open": True} if int(pa.__version__.split(".")[0]) >= 21 else {}
        return fs.S3FileSystem(
            access_key=self.access_key,
            secret_key=self.secret_key,
            session_token=self.session_token,
            anonymous=self.anonymous,
            role_arn=self.role,
            region=self._region(),
            scheme=scheme or None,
            endpoint_override=address or None,
            force_virtual_addressing=self.virtual_hosts,
            **delayed,
        )

    def object_store_options(self) -> dict[str, str]:
        """The same for the `object_store` client, which `deltalake` uses."""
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
        """Amazon is asked for a bucket's region only where the bucket is Amazon's."""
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
