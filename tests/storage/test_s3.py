"""Against a real S3 server (moto): what goes wrong on an object store, and one configuration."""

import json
import time
from collections import Counter

import pyarrow as pa
import pytest

import graphgen
from graphgen.engine.native import NativeEngine
from graphgen.engine.resources import Resources
from graphgen.errors import GraphgenError
from graphgen.graph.build import stages
from graphgen.manifests.base import Manifest
from graphgen.storage import hadoop, locations, locks, publication
from graphgen.storage.folders import read_manifest_json, read_table, write_part
from graphgen.storage.locations import Location
from graphgen.storage.staging import staged
from tests.pipeline.project import DAYS, Project
from tests.s3 import SECRET, copy_folder, wrong_variables
from tests.storage.test_folders import whole_version, write
from tests.support import assert_same_tables
from tests.transfers import random_transfers

EDGES = "src,dst\n" + "".join(f"{at},{(at * 7 + 1) % 30}\n" for at in range(30))


@pytest.fixture
def inputs(lake):
    (lake / "edges.csv").write_bytes(EDGES.encode())
    (lake / "flags.csv").write_bytes(b"id\n1\n8\n27\n")
    return lake / "edges.csv", lake / "flags.csv"


@pytest.fixture
def graph(cli, lake, inputs):
    assert cli("import", inputs[0], lake / "g", "--attributes", inputs[1])[0] == 0
    return lake / "g"


@pytest.mark.parametrize("size", [10, 11 << 20], ids=["one request", "several parts"])
def test_an_attempt_that_fails_leaves_the_finished_file_of_another(lake, size):
    place = lake / "part"
    place.write_bytes(b"1" * size)
    with pytest.raises(RuntimeError), place.create() as out:
        out.write(b"2" * (size - 1))
        raise RuntimeError
    assert place.read_bytes() == b"1" * size


def test_a_renewal_that_fails_keeps_the_lease(lake, s3):
    with locks.holding(locks.Lease(lake / "lock"), 0) as lease:
        s3.behave(refuse="^(PUT|POST)")
        with pytest.raises(OSError, match="ACCESS_DENIED"):
            lease._renew()
        s3.behave()
        lease.check()
        with pytest.raises(GraphgenError, match="another run"), locks.holding(locks.Lease(lake / "lock"), 0):
            pass


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["s3", "s3a"])
@pytest.mark.parametrize("given", ["{}", "{}/edges", "{}*/edges/*.parquet"])
def test_no_spelling_of_an_input_is_replaced(cli, graph, inputs, scheme, given):
    flags = [] if given == "{}" else ["--attributes", inputs[1]]
    spelled = given.format(str(graph).replace("s3a", scheme, 1))
    code, _, said = cli("score", spelled, graph, "--overwrite", *flags)
    assert code == 2 and "would replace the input" in said
    assert read_manifest_json(graph)["kind"] == "graph"


def test_the_same_key_in_another_bucket_is_no_input(cli, graph, s3):
    out = copy_folder(graph, s3.new_bucket() / "g")
    assert cli("score", graph, out, "--overwrite")[0] == 0


def test_each_file_is_copied_once_and_within_the_store(cli, graph, lake, s3):
    s3.requests()
    assert cli("score", graph, lake / "out", "--shards", 4)[0] == 0
    requests = s3.requests()
    files = set((lake / "out").file_sizes()) - {"manifest.json"}
    copied = Counter(each.partition("/out/")[2] for each in requests if each.startswith("COPY"))
    assert copied == Counter(files) and len(files) > 8
    assert not [each for each in requests if each.startswith("GET") and ".parquet" in each]
    assert [each.name for each in lake.listing()] == ["edges.csv", "flags.csv", "g", "out"]


@pytest.mark.medium
def test_a_timeline_in_shards_gives_the_cycles_of_a_local_one(cli, lake, inputs, tmp_path, monkeypatch):
    monkeypatch.setattr(stages, "shard_count", lambda *_: 3)
    inputs[0].write_bytes(random_transfers().to_csv(index=False).encode())
    reading = ["--attributes", inputs[1], "--time", "time", "--evidence", "number"]
    for place in (lake, tmp_path):
        assert cli("import", inputs[0], place / "g", *reading)[0] == 0
        assert cli("score", place / "g", place / "out", "--leads", 5, "--cases", "--cycles", 4)[0] == 0
    assert len((lake / "g/timeline/out").listing()) == 3 and len(read_table(lake / "out/cycles"))
    assert_same_tables(tmp_path / "out", copy_folder(lake / "out", Location.of(tmp_path / "copy")))


def test_a_file_too_large_for_one_copy_is_streamed(lake, s3, monkeypatch):
    monkeypatch.setattr(locations, "LARGEST_COPY", 10)
    s3.behave(refuse="^COPY")
    write(lake / "out", 1)
    assert whole_version(lake / "out") == 1


def test_publishing_that_fails_halfway_is_finished_by_the_next_reader(lake, s3):
    write(lake / "out", 1)
    s3.behave(refuse="^COPY .*00021")
    with pytest.raises(GraphgenError, match="has not reached"):
        write(lake / "out", 2)
    assert not (lake / "out" / "manifest.json").exists()
    s3.behave()
    assert whole_version(lake / "out") == 2
    assert [each.name for each in lake.listing()] == ["out"]


def test_a_reader_in_the_middle_of_publishing_loses_nothing(lake, monkeypatch):
    write(lake / "out", 1)
    at_once = publication.side_by_side
    seen = []

    def with_a_reader(request, items):
        if items and isinstance(items[0], publication.Copy) and not seen:
            request(items[0])
            seen.append("began")
            seen.append(whole_version(lake / "out"))
        return at_once(request, items)

    monkeypatch.setattr(publication, "side_by_side", with_a_reader)
    write(lake / "out", 2)
    assert (seen, whole_version(lake / "out")) == (["began", 2], 2)


def test_the_old_result_stays_if_the_waiting_one_was_cleared_away(lake, s3):
    write(lake / "out", 1)
    s3.behave(refuse="^DELETE .*/out/manifest")
    with pytest.raises(GraphgenError, match="has not reached"):
        write(lake / "out", 2)
    s3.behave()
    [work] = (each for each in lake.listing() if "-work-" in each.name)
    work.delete()
    assert publication.finish_publishing(lake / "out")
    assert whole_version(lake / "out") == 1


def test_what_the_first_release_left_ready_is_published(lake):
    write(lake / "new", 2)
    copy_folder(lake / "new", lake / ".out.graphgen-ready")
    write_part(lake / "out" / "rows", 0, pa.table({"version": [1]}))
    assert whole_version(lake / "out") == 2
    assert [each.name for each in lake.listing()] == ["new", "out"]


def test_a_plan_to_delete_anything_else_is_not_followed(lake):
    (lake / "precious" / "file").write_bytes(b"1")
    plan = {"copies": [], "manifest": Manifest(kind="score"), "work": ".out.graphgen-work-1/../precious"}
    for work in (plan["work"], "precious"):
        (lake / ".out.graphgen-ready" / "copies.json").write_json(plan | {"work": work})
        assert not publication.finish_publishing(lake / "out")


def test_only_a_work_folder_that_is_long_idle_is_removed(lake, monkeypatch):
    left = lake / ".out.graphgen-work-dead" / "file"
    left.write_bytes(b"1")
    write(lake / "out", 1)
    assert left.exists()
    later = time.time() + 8 * 86_400
    monkeypatch.setattr("graphgen.storage.staging.time", type("Clock", (), {"time": lambda: later}))
    write(lake / "out", 2)
    assert not left.exists()


@pytest.mark.slow
@pytest.mark.parametrize("refused", [".", "^PUT", r"^GET .*\.adjacency", r"^PUT .*\.parquet"])
def test_a_refusal_names_the_fix(cli, graph, lake, s3, refused, tmp_path, monkeypatch):
    monkeypatch.setenv("GRAPHGEN_CACHE_DIR", str(tmp_path))
    s3.behave(refuse=refused)
    code, _, said = cli("score", graph, lake / "out", "--quiet")
    assert code and "S3 refused access" in said and "fs.s3a.access.key" in said
    with pytest.raises(GraphgenError, match="S3 refused access"):
        graphgen.score(str(graph), out=str(lake / "out"), returns="arrow", engine="native")


def test_a_refused_read_is_not_taken_for_a_damaged_file(cli, graph, lake, s3):
    s3.behave(refuse=r"^GET .*/g/attributes/.*\.parquet")
    code, _, said = cli("import", graph, lake / "copy")
    assert code == 1 and "S3 refused access" in said and "damaged" not in said


def test_rights_to_one_prefix_are_enough(cli, inputs, lake, s3):
    (lake / "team" / "in" / "edges.csv").write_bytes(EDGES.encode())
    s3.behave(refuse=r"^(?!\w+ /[\w-]+/team/|.*prefix=team/|POST .*delete)")
    assert cli("import", lake / "team" / "in", lake / "team" / "graphs" / "g")[0] == 0


def test_a_missing_bucket_and_a_silent_endpoint_name_the_fix(cli, lake, s3, inputs, monkeypatch):
    assert "no such bucket" in cli("import", inputs[0], "s3://no-lake/g")[2]
    monkeypatch.setenv("AWS_ENDPOINT_URL", wrong_variables()["AWS_ENDPOINT_URL"])
    assert "does not answer" in cli("info", lake / "g")[2]


def test_emrs_folder_markers_are_no_files(cli, lake):
    (lake / "edges" / "day=1" / "a.csv").write_bytes(EDGES.encode())
    for marker in ("edges_$folder$", "edges/day=1_$folder$"):
        (lake / marker).write_bytes(b"")
    for number, path in enumerate(("edges", "edges*", "edges/day=*")):
        assert cli("import", lake / path, lake / f"g{number}")[0] == 0
        assert read_manifest_json(lake / f"g{number}")["counts"]["rows"] == 30


@pytest.mark.slow
def test_a_pipeline_keeps_a_users_file_and_copies_its_tables_once(cli, lake, s3, tmp_path):
    project = Project(tmp_path, cli)
    for day, black in zip(DAYS, ([0, 1, 2], [30, 32, 33]), strict=False):
        project.deliver(day, fraud=black)
    project.run(DAYS[0], "--until", DAYS[1], "--overwrite")
    project.configure(output={"root": str(lake / "daily"), "keep": 2})
    project.run(DAYS[0], "--until", DAYS[1])
    published = lake / "daily" / f"date={DAYS[1]}"
    (published / "notes.txt").write_bytes(b"mine")
    assert "up to date" in project.run(DAYS[1])
    s3.requests()
    project.run(DAYS[1], "--overwrite")
    copies = [each for each in s3.requests() if each.startswith("COPY") and "/icebergs/" in each]
    assert len(copies) == len((published / "icebergs").listing())
    assert_same_tables(published, project.dated(DAYS[1]))
    assert (published / "notes.txt").read_bytes() == b"mine"
    project.deliver(DAYS[2])
    s3.behave(refuse="^COPY .*/date=.*/top/")
    assert "has not reached" in project.attempt(DAYS[2])[2]
    s3.behave()
    said = project.run(DAYS[2])
    assert "up to date" in said and f"Retention removed {DAYS[0]}" in said
    assert read_table(lake / "daily" / f"date={DAYS[2]}" / "top").num_rows
    assert not (lake / "daily" / f"date={DAYS[0]}").file_sizes()


@pytest.fixture
def only_hadoop_knows(s3, inputs, monkeypatch):
    for name, value in wrong_variables().items():
        monkeypatch.setenv(name, value)


def test_hadoops_files_serve_the_native_engine_and_no_secret_is_shown(
    cli, lake, s3, inputs, tmp_path, monkeypatch
):
    s3.only_in_hadoops_files(tmp_path, monkeypatch, **{"fs.s3a.encryption.algorithm": "SSE-KMS"})
    scored = cli("score", inputs[0], lake / "out", "--attributes", inputs[1], "--verbose", "--json")
    reported = cli("report", lake / "out")
    assert (scored[0], reported[0]) == (0, 0) and "default encryption" in scored[2]
    files = [(lake / name).read_bytes() for name in lake.file_sizes()]
    assert SECRET not in str([scored, reported, files])


def test_worker_processes_get_the_drivers_settings(lake, s3, inputs, only_hadoop_knows):
    hadoop.ask_next_time(lambda: s3.hadoop_settings)
    with staged(lake / "out") as staging:
        engine = NativeEngine(Resources(2, 2, 1 << 30, True))
        places = [staging.folder / name for name in "ab"]
        engine.map("writing", lambda place: place.write_bytes(b"1"), places, plain_python=True)
        staging.publish(Manifest(kind="score"))
    assert set((lake / "out").file_sizes()) == {"a", "b", "manifest.json", "_checksums.json"}


@pytest.mark.slow
@pytest.mark.parametrize("where", ["session", "hadoopConfiguration", "key store"])
def test_sparks_settings_serve_the_tasks_and_the_result_is_read_back(
    spark, lake, s3, inputs, only_hadoop_knows, request, tmp_path, where
):
    """This Spark has no filesystem of its own for S3, and its workers' AWS variables are wrong."""
    configuration = spark.sparkContext._jsc.hadoopConfiguration()
    settings = dict(s3.hadoop_settings)
    if where == "key store":
        settings["hadoop.security.credential.provider.path"] = f"localjceks://file{tmp_path}/keys.jceks"
    for key, value in settings.items():
        if where == "session":
            spark.conf.set(f"spark.hadoop.{key}", value)
            request.addfinalizer(lambda key=key: spark.conf.unset(f"spark.hadoop.{key}"))
        else:
            configuration.set(key, value)
            request.addfinalizer(lambda key=key: configuration.unset(key))
    if where == "key store":
        [store] = spark._jvm.org.apache.hadoop.security.alias.CredentialProviderFactory.getProviders(
            configuration
        )
        letters = spark.sparkContext._gateway.new_array(spark._jvm.char, 5)
        letters[:] = list("dummy")
        store.createCredentialEntry("fs.s3a.access.key", letters)
        store.flush()
        configuration.set("fs.s3a.access.key", "wrong")
    out = str(lake / "out").replace("s3a", "s3", 1)
    icebergs = graphgen.score(*map(str, inputs), out=out, spark=spark, threshold=0.2)
    assert sorted(map(tuple, icebergs.collect())) == sorted(
        tuple(row.values()) for row in read_table(Location.of(out) / "icebergs").to_pylist()
    )
    assert icebergs.count() > 2 and SECRET not in json.dumps(graphgen.manifest(out))
