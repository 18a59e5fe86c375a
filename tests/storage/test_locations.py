import socket
from unittest import mock

import pytest

from graphgen.errors import InputError
from graphgen.storage import filesystems, hadoop
from graphgen.storage.filesystems import Bucket
from graphgen.storage.locations import Location
from tests.s3 import site_xml


@pytest.mark.parametrize(
    ("given", "spelled", "for_spark"),
    [
        ("file:///data/a%20b", "/data/a b", "file:///data/a b"),
        ("/data/x[1]/", "/data/x[1]", r"file:///data/x\[1\]"),
        ("/data/at:/noon", "/data/at:/noon", "file:///data/at:/noon"),
        ("s3a://bucket/a//b/", "s3a://bucket/a/b", "s3a://bucket/a/b"),
        ("S3://bucket/at:me@home", "s3://bucket/at:me@home", "s3://bucket/at:me@home"),
        ("hdfs:/lake/out", "hdfs:///lake/out", "hdfs:///lake/out"),
        ("hdfs:///lake/out", "hdfs:///lake/out", "hdfs:///lake/out"),
        ("hdfs://node:8020/me@home", "hdfs://node:8020/me@home", "hdfs://node:8020/me@home"),
        ("abfss://box@account.example/a", "abfss://box@account.example/a", "abfss://box@account.example/a"),
    ],
)
def test_paths_and_uris_are_spelled_without_connecting(given, spelled, for_spark):
    assert (str(Location.of(given)), Location.of(given).for_spark) == (spelled, for_spark)


@pytest.mark.parametrize(
    ("out", "message"),
    [
        ("dbfs:/lake/out", "Write /dbfs/lake/out"),
        ("dbfs:/Volumes/main/out", "Write /Volumes/main/out"),
        ("hdfs:/lake/out", "fs.defaultFS is not set"),
        ("s3:/lake/out", "with two slashes"),
        ("wasbs:/lake/out", "unknown scheme"),
        ("ftp://127.0.0.1/out", "unknown scheme"),
        ("s3a://key:hunter2/x@lake/out", "holds a password"),
        ("s3a://key:hunter2@lake/out", "holds a password"),
    ],
)
def test_a_uri_never_becomes_a_local_folder(cli, tmp_path, monkeypatch, out, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "edges.csv").write_text("1,2\n")
    (tmp_path / "daily.toml").write_text(f'input.edges = "edges.csv"\noutput.root = "{out}"')
    for command in (["import", "edges.csv", out], ["run", "daily.toml"]):
        code, _, said = cli(*command)
        assert code == 2 and message in said and "hunter2" not in said
    assert sorted(each.name for each in tmp_path.iterdir()) == ["daily.toml", "edges.csv"]


def test_hadoops_files_are_read_with_their_variables_and_spark_comes_over_them(tmp_path, monkeypatch):
    def site(name, values):
        (tmp_path / name).write_text(site_xml(values))

    site(
        "core-site.xml",
        {"host": "node", "fs.defaultFS": "hdfs://${host}", "fs.s3a.secret.key": "${env.HIDDEN}"},
    )
    site("hdfs-site.xml", {"dfs.ha.namenodes.pair": "a,b", "fs.s3a.access.key": "of the file"})
    monkeypatch.setenv("HADOOP_CONF_DIR", str(tmp_path))
    monkeypatch.setenv("HIDDEN", "hunter2")
    hadoop.ask_next_time(lambda: {"fs.s3a.access.key": "of Spark"})
    bucket = filesystems.bucket("s3://lake")
    assert (bucket.access_key, bucket.secret_key) == ("of Spark", "hunter2")
    assert "hunter2" not in repr(bucket) + hadoop.without_secrets("it was hunter2")
    roots = ("hdfs://", "hdfs://other", "hdfs://other:9000", "hdfs://pair")
    assert list(map(filesystems.name_node, roots)) == [
        *("hdfs://node:8020", "hdfs://other:8020", "hdfs://other:9000", "hdfs://pair")
    ]
    (tmp_path / "core-site.xml").write_text("<configuration>")
    hadoop.ask_next_time(dict)
    with pytest.raises(InputError, match=r"core-site\.xml is not readable XML"):
        hadoop.current()


@pytest.mark.slow
def test_a_name_node_that_does_not_answer_is_named(cli):
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        code, _, said = cli("info", f"hdfs://127.0.0.1:{not_listening.getsockname()[1]}/graph")
    assert code == 1 and "does not answer" in said and "fs.defaultFS" in said


KEYS = {"access.key": "a", "secret.key": "s"}


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"endpoint": "s3.amazonaws.com"}, {}),
        ({"access.key": "without its secret"}, {}),
        ({**KEYS, "session.token": "t"}, {"access_key": "a", "secret_key": "s", "session_token": "t"}),
        (
            {**KEYS, "bucket.lake.access.key": "own", "bucket.pond.secret.key": "x"},
            {"access_key": "own", "secret_key": "s"},
        ),
        (
            {**KEYS, "aws.credentials.provider": "org.apache.hadoop.fs.s3a.AnonymousAWSCredentialsProvider"},
            {"anonymous": True},
        ),
        (
            {"aws.credentials.provider": "auth.AssumedRoleCredentialProvider", "assumed.role.arn": "r"},
            {"role": "r"},
        ),
        ({"endpoint": "store:9000", "connection.ssl.enabled": "false"}, {"endpoint": "http://store:9000"}),
        (
            {"endpoint": "https://store/", "path.style.access": "false"},
            {"endpoint": "https://store", "virtual_hosts": True},
        ),
        (
            {"endpoint": "s3.eu-west-1.example"},
            {"endpoint": "https://s3.eu-west-1.example", "likely_region": "eu-west-1"},
        ),
    ],
)
def test_s3a_settings_mean_what_they_mean_to_hadoop(settings, expected, monkeypatch):
    for name in ("AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3"):
        monkeypatch.delenv(name, raising=False)
    assert Bucket.of("lake", {f"fs.s3a.{key}": value for key, value in settings.items()}) == Bucket(
        "lake", **expected
    )


def test_a_bucket_need_not_be_in_the_region_of_the_clusters_endpoint(monkeypatch):
    """Amazon's answer is imitated, and nothing connects."""
    for name in ("AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3"):
        monkeypatch.delenv(name, raising=False)
    bucket = Bucket.of("lake", {"fs.s3a.endpoint": "s3.us-east-2.amazonaws.com"})
    with mock.patch("pyarrow.fs.resolve_s3_region", side_effect=["eu-west-1", OSError("unreachable")]):
        found = [bucket.object_store_options() for _ in range(2)]
    assert found == [{"aws_region": "eu-west-1"}, {"aws_region": "us-east-2"}]
