"""A bucket on a local S3 server, for tests."""

import contextlib
import json
import os
import sys
import uuid
from pathlib import Path

from pyarrow import fs

from graphgen.storage import filesystems
from graphgen.storage.locations import Location
from tests.cluster.servers import free_port, server

SECRET = "a-dummy-secret-that-must-not-leak"


def variables(endpoint, access_key):
    return {
        "AWS_ACCESS_KEY_ID": access_key,
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_EC2_METADATA_DISABLED": "true",
    }


def wrong_variables():
    """With these, only Hadoop's settings lead to the server."""
    return variables(f"http://127.0.0.1:{free_port()}", "wrong")


def site_xml(settings):
    entries = (
        f"<property><name>{key}</name><value> {value} </value></property>" for key, value in settings.items()
    )
    return f"<configuration>{''.join(entries)}</configuration>"


class S3:
    def __init__(self, folder, port):
        self.folder, self.endpoint = folder, f"http://127.0.0.1:{port}"
        self.log = folder / "requests"
        self.variables = variables(self.endpoint, "dummy")
        self.hadoop_settings = {
            "fs.s3a.endpoint": f"127.0.0.1:{port}",
            "fs.s3a.connection.ssl.enabled": "false",
            "fs.s3a.path.style.access": "true",
            "fs.s3a.access.key": "dummy",
            "fs.s3a.secret.key": SECRET,
        }

    def behave(self, **rules):
        """`refuse`, `busy` and `slow` are patterns of requests, such as `PUT /bucket/key`.

        A busy one is declined `times` times in a row. The slow ones, by default all, wait `delay` seconds.
        With `deletes_singly`, a request to delete many keys deletes none.
        """
        (self.folder / "draft").write_text(json.dumps({"key": "dummy", **rules}))
        os.replace(self.folder / "draft", self.folder / "rules.json")

    def only_in_hadoops_files(self, folder, monkeypatch, **more):
        (folder / "core-site.xml").write_text(site_xml(self.hadoop_settings | more))
        for name, value in {**wrong_variables(), "HADOOP_CONF_DIR": str(folder)}.items():
            monkeypatch.setenv(name, value)

    def new_bucket(self):
        """Call it with `variables` set."""
        name = f"lake-{uuid.uuid4().hex[:8]}"
        fs.S3FileSystem(
            region="us-east-1", endpoint_override=self.endpoint, allow_bucket_creation=True
        ).create_dir(name)
        bucket = Location.of(f"s3a://{name}")
        # Before any request: a fault in graphgen's settings must not send one anywhere else.
        assert filesystems.bucket(bucket.root).endpoint == self.endpoint
        return bucket

    def requests(self):
        """Since the last call."""
        found = self.log.read_text().splitlines()
        self.log.write_text("")
        return found


@contextlib.contextmanager
def s3_server(folder):
    port = free_port()
    s3 = S3(folder, port)
    s3.behave()
    with server([sys.executable, Path(__file__).with_name("s3_server.py"), port], folder, port):
        yield s3


def copy_folder(source, target):
    source, target = Location.of(source), Location.of(target)
    for name in source.file_sizes():
        (target / name).write_bytes((source / name).read_bytes())
    return target
