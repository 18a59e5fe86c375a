"""Paths as Windows spells them, with its module for paths in the place of this system's."""

import ntpath
import os
from pathlib import PureWindowsPath

import pytest
from pyarrow import fs

from graphgen.readers.listing import list_files
from graphgen.storage import filesystems, locations
from graphgen.storage.locations import Location


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(locations, "_system_paths", ntpath)
    monkeypatch.setattr(ntpath, "abspath", lambda path: ntpath.normpath(ntpath.join(r"D:\work", path)))
    monkeypatch.setattr(ntpath, "realpath", ntpath.abspath)


@pytest.mark.parametrize(
    ("given", "spelled"),
    [
        ("C:/data/a b", "C:/data/a b"),
        ("C:\\data\\x\\..\\a b\\", "C:/data/a b"),
        (PureWindowsPath("C:/data"), "C:/data"),
        (r"data\*.csv", "D:/work/data/*.csv"),
        (r"\\server\share\data", "//server/share/data"),
        ("//server/share", "//server/share/"),
        (r"\\?\C:\data", "C:/data"),
        (r"\\?\UNC\server\share\data", "//server/share/data"),
        ("file:///C:/a%20b", "C:/a b"),
        ("file:/C:/a", "C:/a"),
        ("file://localhost/C:/a", "C:/a"),
        ("file://server/share/a", "//server/share/a"),
    ],
)
def test_a_drive_or_a_share_is_local(windows, given, spelled):
    place = Location.of(given)
    assert place.is_local and place.path == spelled
    assert place.resolved() == Location.of(str(place)) == Location.of(place.uri) == place
    assert [each.path for each in place.ancestors] == [
        each.as_posix() for each in PureWindowsPath(spelled).parents
    ]


def test_spark_is_given_a_uri_and_other_storage_is_as_everywhere(windows):
    assert Location.of(r"C:\data\out").for_spark == "file:///C:/data/out"
    assert Location.of("s3://lake/a/b").ancestors == [Location("s3://lake", "/a"), Location("s3://lake", "/")]


class Drive:
    """A folder that stands for the drive C:, and like Windows refuses a name with a wildcard."""

    def __init__(self, folder):
        self._inside = fs.SubTreeFileSystem(str(folder), fs.LocalFileSystem())

    def get_file_info(self, asked):
        if not isinstance(asked, str):
            found = self._inside.get_file_info(fs.FileSelector(asked.base_dir[3:], True, asked.recursive))
            return [fs.FileInfo(f"C:/{each.path}", each.type, size=each.size) for each in found]
        if "*" in asked or not asked.startswith("C:/"):
            raise OSError(f"[Windows error 123] {asked}")
        return self._inside.get_file_info(asked[3:])


@pytest.mark.parametrize("path", [r"C:\edges", r"C:\edges\day=*\*.csv", "C:/*/**/a.csv"])
def test_folders_and_patterns_are_listed(windows, tmp_path, monkeypatch, path):
    names = ["edges/day=1/a.csv", "edges/day=2/a.csv"]
    for name in names:
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).touch()
    monkeypatch.setattr(filesystems, "_LOCAL", filesystems.Connection(Drive(tmp_path), ""))
    assert list(map(str, list_files(Location.of(path)))) == [f"C:/{name}" for name in names]


def test_a_file_is_copied_where_there_are_no_links(tmp_path, monkeypatch):
    monkeypatch.delattr(os, "link")
    (tmp_path / "rows").write_bytes(b"1")
    Location.of(tmp_path / "rows").copy_to(Location.of(tmp_path / "copy"))
    assert (tmp_path / "copy").read_bytes() == b"1"
