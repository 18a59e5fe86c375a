import errno
import itertools
import os
import signal

import pyarrow as pa
import pytest
from pyarrow import fs

from graphgen.errors import InputError
from graphgen.storage import folders
from graphgen.storage import locations as storage
from graphgen.storage.folders import new_manifest, read_manifest, read_table, staged, write_part
from graphgen.storage.locations import Location


def write(out, version, overwrite=True):
    with staged(out, overwrite) as staging:
        for part in range(2):
            write_part(staging.folder / "rows", part + 10 * version, pa.table({"version": [version]}))
        staging.publish(new_manifest("score", version=version))


def whole_version(out):
    version = read_manifest(out)["version"]
    assert read_table(out / "rows")["version"].to_pylist() == [version, version]
    return version


@pytest.fixture(params=["swap", "rename", "object store"])
def out(request, tmp_path, monkeypatch):
    """An OUT on each kind of storage. The object store is a local folder under an s3a name."""
    if request.param == "rename":
        monkeypatch.setattr(folders, "_swap", lambda *_: False)
    if request.param != "object store":
        return Location.of(tmp_path / "out")
    monkeypatch.setattr(storage, "_connect", lambda root: (fs.LocalFileSystem(), str(tmp_path)))
    create = Location.create
    monkeypatch.setattr(Location, "create", lambda place: (place.parent.make_folder(), create(place))[1])
    return Location.of("s3a://bucket/out")


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_driver_killed_at_any_step_leaves_the_old_result_or_the_new(out):
    seen = set()
    for step in itertools.count():
        write(out, 1)
        if (child := os.fork()) == 0:
            calls, real = itertools.count(), Location.filesystem.fget

            def dying(place, step=step, calls=calls, real=real):
                if next(calls) == step:
                    os.kill(os.getpid(), signal.SIGKILL)
                return real(place)

            Location.filesystem = property(dying)
            try:
                write(out, 2)
            finally:
                os._exit(0)
        killed = os.WIFSIGNALED(os.waitpid(child, 0)[1])
        version = whole_version(out)
        if not killed:
            break
        seen.add(version)
    assert (seen, version) == ({1, 2}, 2)


def test_the_next_run_removes_what_a_killed_one_left(tmp_path):
    left = tmp_path / ".out.graphgen-work-dead"
    left.mkdir()
    (left / "alive").touch()
    with staged(Location.of(tmp_path / "out")) as running:
        write(Location.of(tmp_path / "out"), 1)
        assert running.folder.parent.exists()
    assert os.listdir(tmp_path) == ["out"]


def test_out_is_replaced_only_if_asked_and_only_if_graphgen_wrote_it(out):
    write(out, 1)
    with pytest.raises(InputError, match="Pass --overwrite"):
        write(out, 2, overwrite=False)
    (out / "manifest.json").write_json({"someone": "else"})
    with pytest.raises(InputError, match="never replaced"):
        write(out, 2)
    assert read_table(out / "rows")["version"].to_pylist() == [1, 1]


def test_a_failure_leaves_out_as_it_was(tmp_path):
    out = Location.of(tmp_path / "out")
    write(out, 1)
    with pytest.raises(OSError, match="full"), staged(out, overwrite=True) as staging:
        write_part(staging.folder / "rows", 0, pa.table({"version": [2]}))
        raise OSError(errno.ENOSPC, "full")
    assert (whole_version(out), os.listdir(tmp_path)) == (1, ["out"])


def test_overwriting_through_a_link_keeps_the_link(tmp_path):
    write(Location.of(tmp_path / "real"), 1)
    (tmp_path / "link").symlink_to("real")
    write(Location.of(tmp_path / "link"), 2)
    assert (tmp_path / "link").is_symlink()
    assert whole_version(Location.of(tmp_path / "real")) == 2


def test_a_newer_format_is_refused(tmp_path):
    (Location.of(tmp_path) / "manifest.json").write_json(new_manifest("graph") | {"format_version": 99})
    with pytest.raises(InputError, match=r"format version 99.*Upgrade graphgen"):
        read_manifest(Location.of(tmp_path))


@pytest.mark.parametrize(
    ("given", "spelled", "for_spark"),
    [
        ("file:///data/a%20b", "/data/a b", "file:///data/a b"),
        ("/data/x[1]/", "/data/x[1]", r"file:///data/x\[1\]"),
        ("s3a://bucket/a//b/", "s3a://bucket/a/b", "s3a://bucket/a/b"),
        ("abfss://box@account.example/a", "abfss://box@account.example/a", "abfss://box@account.example/a"),
    ],
)
def test_paths_and_uris_are_spelled_without_connecting(given, spelled, for_spark):
    assert (str(Location.of(given)), Location.of(given).for_spark) == (spelled, for_spark)


def test_an_unknown_scheme_is_refused():
    with pytest.raises(InputError, match="unknown scheme"):
        Location.of("ftp://127.0.0.1/edges")
