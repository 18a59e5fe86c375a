"""Delta and Iceberg tables by path, through their libraries. tests/cluster has Spark's connectors."""

import json
import shutil
import sys
import uuid
from pathlib import Path
from types import SimpleNamespace

import deltalake
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyiceberg.transforms import MonthTransform

import graphgen
from graphgen.graph.importer import import_graph
from graphgen.readers.formats import delta
from graphgen.readers.table import stretches
from graphgen.storage.folders import read_table
from graphgen.storage.locations import Location
from tests.lakes import FIRST, LIVE, SECOND, Delta, Iceberg, chain, edges, with_history
from tests.pipeline.project import DAYS, Project

BOTH = LIVE[FIRST] | LIVE[SECOND]
each_kind = pytest.mark.parametrize("kind", [Delta, Iceberg])


@pytest.fixture(params=[Delta, Iceberg])
def table(request, tmp_path):
    return with_history(request.param(tmp_path / "the lake" / "t"))


def test_every_path_into_a_table_gives_live_rows(imported, table):
    data = table.root + table.data
    expected = {
        **dict.fromkeys(
            (table.root, data, f"{data}/*/*.parquet", f"{table.root}/**/*.parquet", f"{data}/day=*"), BOTH
        ),
        **dict.fromkeys(
            (f"{data}/day={FIRST}", f"{data}/day={FIRST}/*.parquet", f"{data}/day=*-02"), LIVE[FIRST]
        ),
        f"{data}/day={SECOND}/": LIVE[SECOND],
    }
    for path, rows in expected.items():
        graph = imported(path)
        assert (graph.edges, graph.counts["rows"]) == (rows, len(rows)), path
        assert graph.manifest["table_versions"] == {"edges": table.version()}


def test_paths_that_stand_for_no_partition_are_refused(refused, table):
    data = table.root + table.data
    file = next(Path(data).glob("day=*/*.parquet"))
    for path in (
        file,
        f"{data}/*/*7*.parquet",
        Path(table.root).parent,
        f"{Path(table.root).parent}/*{table.data}/day=*",
    ):
        assert "may hold deleted rows" in refused(path), path
    assert 'not partitioned by "dya". Did you mean "day"?' in refused(f"{data}/dya={FIRST}")
    table.delete(f"day = '{SECOND}'")
    assert "has no rows in the current version" in refused(f"{data}/day={SECOND}")


def test_a_link_does_not_get_around_the_log(imported, refused, table, write, tmp_path):
    (tmp_path / "week").mkdir()
    (tmp_path / "week" / "monday").symlink_to(f"{table.root}{table.data}/day={FIRST}")
    assert imported("week/monday").edges == LIVE[FIRST]
    assert "may hold deleted rows" in refused("week")


def test_other_files_in_a_tables_folder_are_plain_files(imported, table, write):
    assert imported(write(f"{table.root}/mine.csv", "1,2\n")).edges == {(1, 2)}
    Path(table.root, "exports").mkdir()
    pq.write_table(chain(3, 4, FIRST), f"{table.root}/exports/a.parquet")
    assert imported(f"{table.root}/exports").edges == {(3, 4)}


def test_a_folder_named_metadata_makes_no_table(imported, write):
    write("project/metadata/edges.metadata.json", "{}")
    write("project/data/edges.csv", "1,2\n")
    assert imported("project/data").edges == {(1, 2)}


def test_attributes_come_from_a_table_with_a_column_that_was_added_later(imported, table, write):
    table.append(chain(7, 9, FIRST).append_column("risk", pa.array([0.5, 2.0])))
    graph = imported(
        write("e.csv", "7,8\n8,210\n"), "--attributes", table.root, "--id", "src", "--value", "risk"
    )
    assert graph.attributes == {(7, "risk", 0.5), (8, "risk", 2.0)}
    assert graph.manifest["table_versions"] == {"attributes": table.version()}


@pytest.mark.slow
def test_a_result_records_the_version_on_either_engine(spark, table, monkeypatch):
    """This Spark has no connector for either, so its tasks read the files that the library names."""
    monkeypatch.setattr(spark, "sql", lambda *_: pytest.fail("Spark logs a statement that it cannot run"))
    found = [
        graphgen.score(table.root, [210, 211], returns="pandas", **how)
        for how in ({"engine": "native"}, {"spark": spark})
    ]
    assert found[0].equals(found[1]) and len(found[0])
    for each in map(graphgen.manifest, found):
        assert (each["graph"]["table_versions"], each["graph"]["counts"]["rows"]) == (
            {"edges": table.version()},
            45,
        )


@pytest.mark.slow
@each_kind
def test_a_table_on_s3_is_read_with_hadoops_settings(cli, lake, s3, kind, tmp_path, monkeypatch):
    root = str(lake / "t").replace("s3a", "s3", 1)
    monkeypatch.setenv("AWS_ALLOW_HTTP", "true")
    table = with_history(
        Iceberg(root, **{"s3.endpoint": s3.endpoint, "s3.region": "us-east-1"})
        if kind is Iceberg
        else Delta(root)
    )
    monkeypatch.delenv("AWS_ALLOW_HTTP")
    s3.only_in_hadoops_files(tmp_path, monkeypatch)
    assert cli("import", f"{lake}/t{table.data}/day={FIRST}", lake / "g")[0] == 0
    assert {tuple(row.values()) for row in read_table(lake / "g" / "edges").to_pylist()} == LIVE[FIRST]
    s3.behave(refuse=r"^GET /.*/t/(_delta_log|metadata)/.*\.json")
    assert "S3 refused access" in cli("import", lake / "t", lake / "h")[2]


@pytest.mark.medium
def test_a_pipeline_compares_versions_and_reads_the_one_that_it_compared(cli, table, tmp_path, monkeypatch):
    project = Project(tmp_path, cli)
    project.configure(input={"edges": f"{table.root}{table.data}/day={{date}}", "attributes": "flags.csv"})
    (tmp_path / "flags.csv").write_text("id\n210\n211\n500\n")

    def rows(day):
        return project.manifest(day)["graph"]["counts"]["rows"]

    assert f"skipping {DAYS[0]}" in project.run(DAYS[0], "--until", DAYS[2], "--skip-missing")
    assert (rows(DAYS[1]), rows(DAYS[2])) == (40, 5)
    assert project.manifest(DAYS[1])["graph"]["table_versions"] == {"edges": table.version()}
    table.append(chain(600, 603, SECOND))
    with monkeypatch.context() as patch:
        patch.setattr(
            "graphgen.readers.formats.snapshot.LiveFiles.read", lambda *_: pytest.fail("rows were read")
        )
        assert "up to date" in project.run(DAYS[1])

    def while_another_commits(engine, edges, *more, **options):
        if "steps/edges-" in str(more[1]):
            table.append(chain(700, 701, SECOND))
        return import_graph(engine, edges, *more, **options)

    compared = table.version()
    with monkeypatch.context() as patch:
        patch.setattr("graphgen.pipeline.graph_steps.import_graph", while_another_commits)
        project.run(DAYS[2])
    assert (rows(DAYS[2]), project.manifest(DAYS[2])["graph"]["table_versions"]) == (8, {"edges": compared})
    project.run(DAYS[2])
    assert rows(DAYS[2]) == 9


@each_kind
def test_a_table_made_anew_is_another_though_its_version_is_the_same(cli, tmp_path, kind):
    project = Project(tmp_path, cli)
    project.deliver(DAYS[0])
    project.configure(input={"edges": "t"})
    for stop in (5, 9):
        shutil.rmtree(tmp_path / "t", ignore_errors=True)
        kind(tmp_path / "t").overwrite(chain(0, stop, FIRST))
        project.run(DAYS[0])
        assert project.manifest(DAYS[0])["graph"]["counts"]["rows"] == stop


def test_without_the_library_the_extra_is_named(cli, table, tmp_path, monkeypatch):
    for library in ("deltalake", "pyiceberg"):
        monkeypatch.setitem(sys.modules, library, None)
    code, _, said = cli("import", table.root, tmp_path / "g")
    assert code == 1 and f"pip install 'graphgen[{table.version()['format']}]'" in said


def test_a_large_file_is_read_once_in_several_tasks(imported, tmp_path, monkeypatch):
    small_groups = deltalake.WriterProperties(max_row_group_size=1000)
    deltalake.write_deltalake(tmp_path / "d", chain(0, 50_000, FIRST), writer_properties=small_groups)
    Iceberg(tmp_path / "i").overwrite(chain(0, 50_000, FIRST))
    monkeypatch.setattr("graphgen.readers.table.PIECE_BYTES", 50_000)
    for name in "di":
        graph = imported(name)
        assert (graph.counts["rows"], graph.edges) == (50_000, edges(0, 50_000))


@given(st.lists(st.integers(0, 1 << 22), min_size=1, max_size=8), st.integers(1, 40))
def test_the_parts_cover_each_file_once(sizes, parts):
    found = [each for part in range(parts) for each in stretches(sizes, part, parts)]
    cuts = {file: count for file, _, count in found}
    assert found == [(file, cut, cuts[file]) for file in range(len(sizes)) for cut in range(cuts[file])]


@given(st.sets(st.integers(0, 99)), st.integers(1, 12))
def test_deletion_vectors_hold_across_row_groups_and_cuts(tmp_path_factory, deleted, cuts):
    rows = chain(0, 100, FIRST)
    file = tmp_path_factory.mktemp("delta") / "file.parquet"
    pq.write_table(rows, file, row_group_size=13)
    vector = SimpleNamespace(read=lambda: np.array(sorted(deleted), np.int64))
    files = delta._DeltaFiles("t", rows.schema, "none", [delta._File(Location.of(file), 1, {}, "", vector)])
    read = [
        src.as_py() for cut in range(cuts) for (batch,) in files._batches(0, [0], cut, cuts) for src in batch
    ]
    assert read == sorted(set(range(100)) - deleted)


def test_a_delta_feature_that_is_not_followed_is_refused(refused, tmp_path):
    table = with_history(Delta(tmp_path / "t"))
    features = {"readerFeatures": ["fromTheFuture"], "writerFeatures": ["fromTheFuture"]}
    protocol = {"protocol": {"minReaderVersion": 3, "minWriterVersion": 7, **features}}
    Path(table.root, "_delta_log", f"{4:020}.json").write_text(json.dumps(protocol))
    assert "fromTheFuture" in (said := refused(table.root)) and "connector" in said


def test_icebergs_derived_partitions_and_earlier_metadata(imported, refused, tmp_path):
    table = Iceberg(tmp_path / "t")
    table.overwrite(chain(0, 3, FIRST))
    earlier = table.table.metadata_location
    with table.table.update_spec() as spec:
        spec.remove_field("day")
        spec.add_field("day", MonthTransform(), "month")
    table.append(chain(10, 12, SECOND))
    assert "only some files" in refused("t/data/month=2026-03")
    table.overwrite(chain(20, 22, SECOND))
    assert imported("t/data/month=2026-03").edges == edges(20, 22)
    assert imported(earlier).edges == edges(0, 3)


def test_an_iceberg_folder_whose_current_state_is_in_doubt_is_refused(refused, tmp_path):
    last = Path(with_history(Iceberg(tmp_path / "t")).table.metadata_location)
    twin = shutil.copy(last, last.with_name(last.name[:6] + f"{uuid.uuid4()}.metadata.json"))
    assert "may be the current state" in refused("t")
    twin.unlink()
    Iceberg(tmp_path / "t").overwrite(chain(0, 3, FIRST))  # dropped without its files, and made again
    assert "may be the current state" in refused("t")


def test_a_graph_with_new_attributes_keeps_the_version_of_its_edges(cli, imported, table, write, tmp_path):
    flags = write("flags.csv", "id\n210\n")
    assert cli("import", imported(table.root).folder, "again", "--attributes", flags)[0] == 0
    assert graphgen.manifest("again")["table_versions"] == {"edges": table.version()}
