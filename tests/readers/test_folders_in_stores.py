"""Folders on object stores, which may have a marker object, an empty file of their name, or neither."""

import pytest

from graphgen.storage import filesystems
from graphgen.storage.locations import Location
from tests.gcs import gcs_bucket

OBJECTS = {
    "edges/day=1/": "",
    "edges/day=1/a.csv": "1,2\n",
    "edges/day=2/a.csv": "2,3\n",
    "edges/day=3": "",
    "edges/day=3/a.csv": "3,4\n",
    "busy/day=1/a.csv": "1,2\n",
    "busy/day=1/_temporary/0/b.csv": "2,3\n",
    "tables/t/_delta_log/0.json": "{}",
    "tables/t/a.parquet": "deleted rows",
}


@pytest.fixture(params=["gs", "s3"])
def store(request, monkeypatch, tmp_path):
    if request.param == "s3":
        lake = request.getfixturevalue("lake")
        for name, content in OBJECTS.items():
            if not name.endswith("/"):
                (lake / name).write_bytes(content.encode())
        yield lake
        return
    with gcs_bucket(tmp_path, OBJECTS) as client:
        monkeypatch.setattr(filesystems, "_connect", lambda *_: filesystems.Connection(client, "lake"))
        yield Location.of("gs://lake")


@pytest.mark.slow
@pytest.mark.server
def test_every_folder_is_found(imported, refused, store):
    for path in ("edges", "edges/*/*.csv", "edges/day=*", "e*/**/*.csv"):
        assert imported(store / path).edges == {(1, 2), (2, 3), (3, 4)}, path
    assert imported(store / "edges/day=3").edges == {(3, 4)}
    assert [each.name for each in (store / "edges").listing()] == ["day=1", "day=2", "day=3"]
    assert "no _SUCCESS" in refused(store / "busy")
    assert "may hold deleted rows" in refused(store / "tables")
