import errno
import itertools
import os
import signal

import pyarrow as pa
import pytest
from pyarrow import fs

from graphgen.errors import InputError
from graphgen.json_text import json_pieces
from graphgen.manifests.base import Manifest
from graphgen.storage import filesystems, publication
from graphgen.storage.folders import read_manifest_json, read_table, write_part
from graphgen.storage.locations import Location
from graphgen.storage.staging import staged


def write(out, version, overwrite=True):
    with staged(out, overwrite) as staging:
        for part in range(2):
            write_part(staging.folder / "rows", part + 10 * version, pa.table({"version": [version]}))
        staging.publish(Manifest(kind="score", other_keys={"version": version}))


def whole_version(out):
    version = read_manifest_json(out)["version"]
    assert read_table(out / "rows")["version"].to_pylist() == [version, version]
    return version


class _NoFolders(fs.LocalFileSystem):
    """As in an object store, a file can be put anywhere."""

    def open_output_stream(self, path, **options):
        self.create_dir(os.path.dirname(path))
        return super().open_output_stream(path, **options)

    def copy_file(self, source, target):
        self.create_dir(os.path.dirname(target))
        super().copy_file(source, target)


@pytest.fixture(params=["swap", "rename", "object store"])
def out(request, tmp_path, monkeypatch):
    """An OUT on each kind of storage. The object store is a local folder under an s3a name."""
    if request.param == "rename":
        monkeypatch.setattr(publication, "_swap", lambda *_: False)
    if request.param != "object store":
        return Location.of(tmp_path / "out")
    bucket = filesystems.Connection(_NoFolders(), str(tmp_path))
    monkeypatch.setattr(filesystems, "connect", lambda root: bucket)
    return Location.of("s3a://bucket/out")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_driver_killed_at_any_step_leaves_the_old_result_or_the_new(out):
    seen = set()
    for step in itertools.count():
        write(out, 1)
        if (child := os.fork()) == 0:
            calls = itertools.count()
            real = Location.filesystem.fget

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
        publication.finish_publishing(out)
        for left in out.parent.listing().keys() - {out}:  # or the next run has more steps, to look at them
            left.delete()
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
    (out / "manifest.json").write_json({"someone": "else", "quoting": {"format": "graphgen"}})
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


@pytest.mark.parametrize("count", [0, 1000, 1001, 2000, 2001])
def test_a_long_manifest_is_written_in_pieces_and_comes_back_whole(tmp_path, count):
    manifest = Manifest(
        kind="score", other_keys={"attributes": [{"name": f'é"{at}]'} for at in range(count)], "last": []}
    )
    (Location.of(tmp_path) / "manifest.json").write_json(manifest)
    assert read_manifest_json(Location.of(tmp_path)) == manifest.to_json()
    assert max(piece.count("name") for piece in json_pieces(manifest)) == min(count, 1000)


def test_a_manifest_of_many_megabytes_is_told_from_someone_elses(out):
    write(out, 1)
    long = {"attributes": ["x" * 1000] * 5000}
    (out / "manifest.json").write_json(Manifest(kind="score", other_keys=long))
    write(out, 2)
    assert whole_version(out) == 2
    (out / "manifest.json").write_json({"quoting": Manifest(kind="score"), **long})
    with pytest.raises(InputError, match="never replaced"):
        write(out, 3)


def test_a_newer_format_is_refused(tmp_path):
    (Location.of(tmp_path) / "manifest.json").write_json(Manifest(kind="graph", format_version=99))
    with pytest.raises(InputError, match=r"format version 99.*Upgrade graphgen"):
        read_manifest_json(Location.of(tmp_path))
