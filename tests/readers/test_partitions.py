"""The partition that a path names, and what Delta's and Iceberg's logs say of their files.

Delta's logs are spelled here as Spark spells them. tests/cluster has tables that Spark itself wrote.
"""

import base64
import json
import string
import uuid
import zlib
from datetime import UTC, datetime
from urllib.parse import quote

import deltalake
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import orc
from pyiceberg.manifest import DataFile, DataFileContent, FileFormat
from pyroaring import BitMap64

from graphgen.readers.inputs import open_snapshot
from graphgen.readers.table import Tally
from tests.lakes import FIRST, Delta, Iceberg, chain
from tests.support import InlineEngine


def sources(graph):
    return sorted(src for src, _ in graph.edges)


def keyed(values):
    return pa.table({"src": range(len(values)), "dst": [99] * len(values), "k": values})


def partitioned(kind, root, values):
    """Writes a table whose row i has the source i and the key `values[i]`. Gives the partitions' folder."""
    rows = keyed(values)
    if kind is Delta:
        deltalake.write_deltalake(root, rows, partition_by=["k"])
    else:
        Iceberg(root, rows.schema, keys=["k"]).table.append(rows)
    return f"{root}{kind.data}"


@pytest.mark.parametrize(
    ("kind", "plus", "null"), [(Delta, [1], [5]), (Iceberg, [0], [5, 6])], ids=["Delta", "Iceberg"]
)
def test_a_folders_name_is_decoded_as_its_format_encodes_it(imported, tmp_path, kind, plus, null):
    data = partitioned(kind, tmp_path / "t", ["a b", "a+b", "[a]", "a", "*", "null", None])
    expected = {"a+b": plus, "a+*": plus, "a%2Bb": [1], "a%20b": [0], "%5Ba%5D": [2], "%5Ba*": [2]}
    expected |= {"[a]": [3], "%2A": [4], "null": null, "__HIVE_DEFAULT_PARTITION__": [6]}
    assert {value: sources(imported(f"{data}/k={value}")) for value in expected} == expected


@pytest.mark.parametrize("kind", [Delta, Iceberg])
def test_a_time_names_its_partition_however_it_is_spelled(imported, tmp_path, kind):
    data = partitioned(
        kind, tmp_path / "t", [datetime(2026, 3, 2, 10), datetime(2026, 3, 2, 10, 0, 0, 500_000)]
    )
    assert sources(imported(f"{data}/k=2026-03-02 10%3A00%3A00")) == [0]
    assert sources(imported(f"{data}/k=2026-03-02T10:00:00.5")) == [1]


def test_the_plus_of_a_typed_offset_is_no_space(imported, tmp_path):
    data = partitioned(Iceberg, tmp_path / "t", [datetime(2026, 3, 2, hour, tzinfo=UTC) for hour in (9, 10)])
    assert sources(imported(f"{data}/k=2026-03-02T10:00:00+01:00")) == [0]


def write_log(root, kinds, added, keys=(), features=()):
    """Writes a Delta log under column mapping. In the files, each column's name starts with `col-`."""
    fields = [
        {
            "name": name,
            "type": kind,
            "nullable": True,
            "metadata": {"delta.columnMapping.id": at, "delta.columnMapping.physicalName": f"col-{name}"},
        }
        for at, (name, kind) in enumerate(kinds.items(), 1)
    ]
    features = ["columnMapping", *features]
    protocol = {"minReaderVersion": 3, "minWriterVersion": 7}
    about = {
        "id": "an id",
        "format": {"provider": "parquet", "options": {}},
        "schemaString": json.dumps({"type": "struct", "fields": fields}),
        "partitionColumns": list(keys),
        "configuration": {"delta.columnMapping.mode": "name", "delta.columnMapping.maxColumnId": "9"},
    }
    usual = {"partitionValues": {}, "size": 1, "modificationTime": 0, "dataChange": True}
    actions = [
        {"protocol": protocol | {"readerFeatures": features, "writerFeatures": features}},
        {"metaData": about},
        *({"add": usual | each} for each in added),
    ]
    (root / "_delta_log").mkdir()
    (root / "_delta_log" / f"{0:020}.json").write_text("\n".join(map(json.dumps, actions)))


def write_rows(file, numbers):
    file.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table({"col-src": pa.array(numbers, pa.int16()), "col-dst": [99] * len(numbers)}), file)


def mapped(root, kind, values, folders=None):
    """Writes a Delta table whose row i has the source i, and the text `values[i]` for its key in the log."""
    added = []
    for at, value in enumerate(values):
        path = f"{folders[at] if folders else 'Xy'}/{at}.parquet"
        write_rows(root / path, [at])
        added.append({"path": quote(path), "partitionValues": {"col-k": value}})
    write_log(root, {"src": "long", "dst": "long", "k": kind}, added, ["k"], ["timestampNtz"])


@pytest.mark.parametrize(
    ("kind", "values", "pattern"),
    [
        ("boolean", ["true", "false"], "t*"),
        ("double", ["1.0E10", "0.5"], "1*"),
        ("decimal(5,2)", ["1.50", "2.00"], "1.50*"),
        ("timestamp_ntz", ["2026-03-02 10:00:00.5", "2026-03-02 11:00:00"], "* 10:*"),
        ("timestamp", ["2026-03-02 10:00:00", "2026-03-02 11:00:00"], "* 10:00:00"),
    ],
)
def test_a_partition_without_a_folder_has_the_name_that_spark_would_give_it(
    imported, tmp_path, kind, values, pattern
):
    mapped(tmp_path / "t", kind, [*values, None])
    assert [sources(imported(f"t/k={each}")) for each in (values[0], pattern, "null")] == [[0], [0], [2]]


def test_a_times_folder_is_by_the_writers_clock_and_an_offset_names_the_instant(imported, tmp_path):
    folders = ["col-k=2026-03-02 19%3A00%3A00", "col-k=2026-03-03 00%3A00%3A00"]
    mapped(
        tmp_path / "t", "timestamp", ["2026-03-03T00:00:00.000000Z", "2026-03-03T05:00:00.000000Z"], folders
    )
    paths = ("2026-03-03 00%3A00%3A00", "2026-03-03*", "2026-03-03T00:00:00Z")
    assert [sources(imported(f"t/k={each}")) for each in paths] == [[1], [1], [0]]


@pytest.mark.parametrize("checkpoint", [False, True])
def test_a_time_without_a_zone_is_in_that_of_tz_or_else_gets_a_warning(
    imported, tmp_path, monkeypatch, checkpoint
):
    times = ["2026-03-02 22:00:00", "2026-03-02T22:00:00.000000Z", "2026-03-03 12:00:00"]
    mapped(tmp_path / "t", "timestamp", times)
    if checkpoint:
        deltalake.DeltaTable(tmp_path / "t").create_checkpoint()
        next((tmp_path / "t" / "_delta_log").glob("*0.json")).unlink()
    monkeypatch.delenv("TZ", raising=False)
    in_utc = imported("t", "--where", "k >= '2026-03-03'")
    assert sources(in_utc) == [2] and "Set the variable TZ" in in_utc.said
    assert "TZ" not in imported("t").said
    monkeypatch.setenv("TZ", "America/New_York")
    in_new_york = imported("t", "--where", "k >= '2026-03-03'")
    assert sources(in_new_york) == [0, 2] and "TZ" not in in_new_york.said


def test_a_partition_may_be_of_a_year_that_python_lacks(imported, tmp_path):
    mapped(tmp_path / "t", "timestamp", ["0000-12-31T19:03:58.000000Z", "9999-12-31T00:00:00.000000Z"])
    assert sources(imported("t", "--where", "k > '2026-03-03'")) == [1]


def z85(data):
    base85 = string.digits + string.ascii_uppercase + string.ascii_lowercase + "!#$%&()*+-;<=>?@^_`{|}~"
    letters = string.digits + string.ascii_letters + ".-:+=^!/*?&<>()[]{}@%$#"
    return base64.b85encode(data, pad=True).decode().translate(str.maketrans(base85, letters))


def with_deletions(root, storage, feature):
    """Writes a widened Delta table of the sources 0 to 4, less 1 and 3. Gives the vector's file."""
    write_rows(root / "a.parquet", range(5))
    vector = bytes.fromhex("d1d33964") + BitMap64([1, 3]).serialize()
    name = uuid.UUID(int=7**45)
    file = root / "ab" / f"deletion_vector_{name}.bin"
    file.parent.mkdir()
    file.write_bytes(b"\1" + len(vector).to_bytes(4) + vector + zlib.crc32(vector).to_bytes(4))
    text = {"i": z85(vector), "u": "ab" + z85(name.bytes), "p": file.as_uri()}[storage]
    entry = {"storageType": storage, "pathOrInlineDv": text, "sizeInBytes": len(vector), "cardinality": 2}
    added = {"path": "a.parquet", "deletionVector": entry | ({} if storage == "i" else {"offset": 1})}
    write_log(root, {"src": "long", "dst": "long"}, [added], features=["deletionVectors", feature])
    return file


@pytest.mark.parametrize(
    ("storage", "feature"), [("u", "typeWidening-preview"), ("i", "typeWidening"), ("p", "v2Checkpoint")]
)
def test_deletion_vectors_hold_in_a_table_whose_types_were_widened(imported, tmp_path, storage, feature):
    with_deletions(tmp_path / "t", storage, feature)
    assert sources(imported("t")) == [0, 2, 4]


def test_a_damaged_deletion_vector_is_refused(refused, tmp_path):
    file = with_deletions(tmp_path / "t", "u", "typeWidening")
    whole = file.read_bytes()
    for damaged in (whole[:-6] + b"\4" + whole[-5:], b""):  # the first would delete row 4 in place of row 3
        file.write_bytes(damaged)
        assert "deletion vector of the Delta table" in refused("t")


def test_icebergs_files_are_read_by_column_ids_and_position_deletes(tmp_path):
    """The library cannot write position deletes, so one is added to its plan."""
    key = uuid.UUID(int=5)
    rows = chain(0, 4, FIRST).append_column("key", pa.array([key.bytes] * 4, pa.uuid()))
    table = Iceberg(tmp_path / "t", rows.schema).table
    table.append(rows)
    with table.update_schema() as schema:
        schema.rename_column("src", "payer")
    with table.update_schema() as schema:
        schema.union_by_name(pa.schema({"src": pa.int64(), "other key": pa.uuid()}))
    files = open_snapshot(InlineEngine(), str(tmp_path / "t")).table
    [scan] = files._scans
    deletes = pa.table({"file_path": [scan.file.file_path] * 2 + ["another"], "pos": [2, 0, 1]})
    orc.write_table(deletes, tmp_path / "deletes.orc")
    scan.delete_files.add(
        DataFile.from_args(
            content=DataFileContent.POSITION_DELETES,
            file_path=str(tmp_path / "deletes.orc"),
            file_format=FileFormat.ORC,
        )
    )
    [read] = files.read([files.columns.index(name) for name in ("payer", "key", "src", "other key")], Tally())
    assert [each.to_pylist() for each in read.columns] == [[1, 3], [key] * 2, [None] * 2, [None] * 2]
