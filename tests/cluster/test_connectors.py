"""Delta and Iceberg tables that Spark 3.5 wrote, read by its connectors and by a laptop's libraries.

Rows are deleted without rewriting their files: by deletion vectors, and by position deletes.
"""

import json
from pathlib import Path
from typing import NamedTuple

import pytest

from graphgen.readers.inputs import open_snapshot
from graphgen.storage.folders import read_manifest_json
from graphgen.storage.locations import Location
from tests.cluster.servers import installed, run, settings, submit_command
from tests.lakes import FIRST, LIVE, SECOND
from tests.support import InlineEngine, assert_same_tables, table

BOTH = LIVE[FIRST] | LIVE[SECOND]


class Kind(NamedTuple):
    format: str
    name: str
    properties: str
    root: str
    data: str  # the folder of its partitions


DELTA = Kind(
    "delta",
    "default.edges",
    "'delta.enableDeletionVectors' = 'true', 'delta.columnMapping.mode' = 'name'",
    "edges",
    "edges",
)
ICEBERG = Kind(
    "iceberg", "ice.db.edges", "'write.delete.mode' = 'merge-on-read'", "db/edges", "db/edges/data"
)


KEYED = """SELECT * FROM VALUES (0, 9, 'a b', true, TIMESTAMP_NTZ'2026-03-08 02:30:00'),
(1, 9, 'a+b', false, TIMESTAMP_NTZ'9999-12-31 00:00:00'), (2, 9, '[a]', NULL, NULL), (3, 9, 'a', NULL, NULL),
(4, 9, 'null', NULL, NULL), (5, 9, NULL, NULL, NULL) AS keyed(src, dst, k, b, t)"""
# The sources that each partition of that table has, in Delta and in Iceberg.
KEYS = {
    "k=a+b": {"delta": [1], "iceberg": [0]},
    "k=%5Ba%5D": {"delta": [2], "iceberg": [2]},
    "k=null": {"delta": [4], "iceberg": [4, 5]},
    "k=*/b=true": {"delta": [0], "iceberg": [0]},
    "k=*/b=*/t=2026-03-08 02%3A30%3A00": {"delta": [0], "iceberg": [0]},
}


def chain(start, stop, day):
    return f"SELECT id AS src, id + 1 AS dst, DATE'{day}' AS day FROM range({start}, {stop}, 1, 1)"


class Lake(NamedTuple):
    kind: Kind
    folder: Path
    paths: dict  # to import, by the name of the graph that each gives
    outcomes: dict  # of each command: its exit code and output


@pytest.fixture(
    scope="module",
    params=[
        pytest.param(kind, marks=pytest.mark.xdist_group(kind.format), id=kind.format)
        for kind in (DELTA, ICEBERG)
    ],
)
def lake(request, tmp_path_factory):
    kind, folder = request.param, tmp_path_factory.mktemp("connector")
    paths = {
        "name": f"table:{kind.name}",
        "root": f"{folder}/{kind.root}",
        "partition": f"{folder}/{kind.data}/day={FIRST}",
        "pattern": f"{folder}/{kind.data}/day=*-03/*.parquet",
        "absent": f"{folder}/{kind.data}/day=soon'",
        **{
            f"key-{at}": f"{folder}/{kind.data.replace('edges', 'edges_keyed')}/{key}"
            for at, key in enumerate(KEYS)
        },
    }
    (folder / "flags.csv").write_text("id\n210\n500\n")
    (folder / "daily.toml").write_text(
        f'input = {{edges = "{paths["name"]}", attributes = "flags.csv"}}\noutput.root = "out"'
    )
    (folder / "window.toml").write_text(
        f'[input]\nedges = "{paths["name"]}"\nwhere = "day in {{date-1..date}}"\nhalf_life_days = 1\n'
        'attributes = "flags.csv"\n[output]\nroot = "window"'
    )
    daily = ["run", f"{folder}/daily.toml", "--date", str(SECOND)]
    steps = {
        "made": f"CREATE TABLE {kind.name} USING {kind.format} PARTITIONED BY (day) "
        f"TBLPROPERTIES ({kind.properties}) AS {chain(0, 100, FIRST)}",
        "overwritten": f"INSERT OVERWRITE {kind.name} {chain(200, 250, FIRST)} "
        f"UNION ALL {chain(500, 505, SECOND)}",
        "keyed": f"CREATE TABLE {kind.name}_keyed USING {kind.format} PARTITIONED BY (k, b, t) "
        f"TBLPROPERTIES ({kind.properties}) AS {KEYED}",
        "before": daily,
        "unchanged": daily,
        "deleted": f"DELETE FROM {kind.name} WHERE src < 210",
        "after": daily,
        **{name: ["import", path, f"{folder}/graph-{name}"] for name, path in paths.items()},
        "filtered": ["import", paths["name"], f"{folder}/filtered", f"--where=day = {FIRST} and src < 220"],
        "window": ["run", f"{folder}/window.toml", "--date", str(SECOND)],
        "scored": [
            "score",
            paths["name"],
            f"{folder}/scores",
            f"--attributes={folder}/flags.csv",
            "--leads=3",
        ],
        "target": f"CREATE TABLE {kind.name}_leads USING {kind.format} AS SELECT 1 AS old",
        "export": ["export", f"{folder}/scores", f"table:{kind.name}_leads", "--overwrite"],
        "read back": ["import", f"table:{kind.name}_leads", f"{folder}/back", "--src=id", "--dst=rank"],
    }
    connectors = {
        "spark.jars": ",".join(map(str, installed("connectors").glob("*.jar"))),
        "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension,"
        "org.apache.iceberg.spark.extensions.IcebergSparkSessionExtensions",
        "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
        "spark.sql.catalog.ice": "org.apache.iceberg.spark.SparkCatalog",
        "spark.sql.catalog.ice.type": "hadoop",
        "spark.sql.catalog.ice.warehouse": folder,
        "spark.sql.warehouse.dir": folder,
        "spark.sql.session.timeZone": "America/New_York",
        "spark.sql.shuffle.partitions": 1,
        "spark.databricks.delta.snapshotPartitions": 1,
    }
    job = Path(__file__).with_name("tables_job.py"), folder / "report.json", json.dumps(list(steps.values()))
    run(submit_command("--master", "local[2]", *settings(connectors), *job), folder)
    commands = [name for name, step in steps.items() if isinstance(step, list)]
    return Lake(
        kind,
        folder,
        paths,
        dict(zip(commands, json.loads((folder / "report.json").read_text()), strict=True)),
    )


@pytest.mark.parametrize(
    ("name", "rows"), [("name", BOTH), ("root", BOTH), ("partition", LIVE[FIRST]), ("pattern", LIVE[SECOND])]
)
def test_spark_and_a_laptop_read_the_live_rows(lake, cli, tmp_path, name, rows):
    assert lake.outcomes[name][0] == 0, lake.outcomes[name][1]
    on_spark = Location.of(lake.folder / f"graph-{name}")
    assert set(table(on_spark, "edges").itertuples(index=False, name=None)) == rows
    assert cli("import", lake.paths["root" if name == "name" else name], tmp_path / "laptop")[0] == 0
    assert_same_tables(on_spark, tmp_path / "laptop")
    one, other = read_manifest_json(on_spark), read_manifest_json(Location.of(tmp_path / "laptop"))
    assert one["counts"]["rows"] == other["counts"]["rows"] == len(rows)
    assert one["table_versions"] == other["table_versions"]
    assert one["table_versions"]["edges"]["format"] == lake.kind.format


@pytest.mark.parametrize(("at", "key"), list(enumerate(KEYS)))
def test_spark_and_a_laptop_take_a_folders_name_alike(lake, cli, tmp_path, at, key):
    assert lake.outcomes[f"key-{at}"][0] == 0, lake.outcomes[f"key-{at}"][1]
    assert cli("import", lake.paths[f"key-{at}"], tmp_path / "laptop")[0] == 0
    for graph in (lake.folder / f"graph-key-{at}", tmp_path / "laptop"):
        assert sorted(table(graph, "edges").src) == KEYS[key][lake.kind.format]


def test_an_export_replaces_a_table_in_its_own_format(lake):
    assert lake.outcomes["export"][0] == 0, lake.outcomes["export"][1]
    snapshot = open_snapshot(InlineEngine(), f"{lake.folder / lake.kind.root}_leads")
    assert snapshot.version.format == lake.kind.format
    ids = snapshot.table.sample([snapshot.table.columns.index("id")])[0].to_pylist()
    assert sorted(ids) == sorted(table(lake.folder / "scores", "leads").id) and len(ids) == 3
    assert set(ids) <= set(table(lake.folder / "back", "vertices").id)  # the catalog sees the new rows too


def test_the_deleted_rows_are_still_in_live_files(lake):
    assert list(
        (lake.folder / lake.kind.root).rglob(
            "deletion_vector*" if lake.kind is DELTA else "*-deletes.parquet"
        )
    )


def test_a_partition_without_rows_is_refused(lake):
    assert lake.outcomes["absent"][0] == 2 and "has no rows" in lake.outcomes["absent"][1]


def test_a_pipeline_compares_a_catalog_tables_versions(lake):
    before, unchanged, after = (lake.outcomes[name][1] for name in ("before", "unchanged", "after"))
    assert "is published" in before and "up to date" in unchanged and "is published" in after
    graph = read_manifest_json(Location.of(lake.folder / "out" / f"date={SECOND}"))["graph"]
    assert graph["counts"]["rows"] == len(BOTH)
    assert (
        graph["table_versions"]
        == read_manifest_json(Location.of(lake.folder / "graph-name"))["table_versions"]
    )


def test_a_filter_and_a_window_go_through_the_connector(lake):
    assert [lake.outcomes[name][0] for name in ("filtered", "window")] == [0, 0]
    assert sorted(table(lake.folder / "filtered", "edges").src) == list(range(210, 220))
    assert read_manifest_json(Location.of(lake.folder / "filtered"))["counts"]["rows"] == 10
    [edges] = (lake.folder / "window/_pipeline/steps").glob("edges-*/output")
    assert table(edges, "edges").weight.value_counts().to_dict() == {
        0.5: len(LIVE[FIRST]),
        1: len(LIVE[SECOND]),
    }
