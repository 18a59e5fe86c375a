"""An S3 server that is busy or silent is waited for, and one that is absent or refuses is not."""

import deltalake
import pytest

from graphgen.storage import filesystems
from graphgen.storage.folders import read_manifest_json
from graphgen.storage.locations import Location
from tests.lakes import FIRST, chain
from tests.s3 import copy_folder, wrong_variables
from tests.storage.test_folders import whole_version, write


@pytest.mark.slow
def test_every_kind_of_request_outlasts_a_busy_spell(lake, s3):
    large = b"1" * (11 << 20)  # which is uploaded in parts
    s3.behave(busy=".", times=3)
    (lake / "folder" / "large").write_bytes(large)
    (lake / "folder" / "large").copy_to(lake / "copy")
    (lake / "folder").delete()
    assert (lake / "copy").read_bytes() == large and lake.file_sizes() == {"copy": len(large)}
    assert {line.split()[0] for line in s3.requests()} >= {"HEAD", "GET", "PUT", "POST", "COPY", "DELETE"}


@pytest.mark.slow
def test_retries_do_not_run_out_in_a_long_run(lake, s3):
    (lake / "file").write_bytes(b"1")
    s3.behave(busy=".", times=1)
    assert all((lake / "file").exists() for _ in range(150))


@pytest.mark.slow
def test_a_silent_copy_is_waited_for(lake, s3):
    write(lake / "out", 1)
    s3.behave(slow="^COPY .*00021", delay=6)
    write(lake / "out", 2)
    assert whole_version(lake / "out") == 2


def test_keys_that_a_request_for_many_leaves_are_deleted_one_by_one(lake, s3):
    for name in ("a", "b/c"):
        (lake / "folder" / name).write_bytes(b"1")
    s3.behave(deletes_singly=True)
    (lake / "folder").delete()
    assert not lake.file_sizes()


@pytest.mark.medium
def test_deltas_log_is_read_after_a_busy_spell(cli, lake, s3, tmp_path, monkeypatch):
    """The library alone gives up after 10 retries. Its pauses are shortened here."""
    quick = {"backoff_config.init_backoff": "1ms", "backoff_config.max_backoff": "2ms"}
    patience = filesystems.object_store_patience()
    monkeypatch.setattr(filesystems, "object_store_patience", lambda: patience | quick)
    deltalake.write_deltalake(tmp_path / "t", chain(0, 3, FIRST))
    copy_folder(tmp_path / "t", lake / "t")
    s3.behave(busy=r"^GET .*/_delta_log/.*\.json", times=15)
    assert cli("import", lake / "t", tmp_path / "g")[0] == 0
    assert read_manifest_json(Location.of(tmp_path / "g"))["counts"]["rows"] == 3


def test_a_store_that_stays_busy_is_named(cli, s3, monkeypatch):
    monkeypatch.setattr(filesystems, "_RETRIES", 1)
    lake = s3.new_bucket()
    s3.behave(busy=".", times=1000)
    code, _, said = cli("info", lake / "g")
    assert code and "too busy" in said and "Run again later" in said


def test_wrong_credentials_and_a_wrong_bucket_are_not_tried_again(lake, s3):
    elsewhere = Location.of("s3://no-such-lake/file")
    assert lake.filesystem and elsewhere.filesystem
    s3.requests()
    with pytest.raises(OSError, match="NO_SUCH_BUCKET"):
        elsewhere.write_bytes(b"1")
    s3.behave(key="another")
    with pytest.raises(OSError, match="ACCESS_DENIED"):
        (lake / "file").read_bytes()
    assert len(s3.requests()) == 2


def test_no_patient_client_is_made_for_an_endpoint_that_does_not_answer(s3, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", wrong_variables()["AWS_ENDPOINT_URL"])
    with pytest.raises(OSError, match="NETWORK_CONNECTION"):
        filesystems.connect("s3://lake")
