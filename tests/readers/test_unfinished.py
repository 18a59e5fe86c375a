"""Files that their writer has not committed."""

import json

import pytest

from tests.pipeline.project import DAYS, Project


def sink_log(*names):
    entries = [{"path": f"file:///where/it/was/{name}", "size": 1, "action": "add"} for name in names]
    return "\n".join(["v1", *map(json.dumps, entries)])


@pytest.mark.parametrize("path", ["lake/sink", "lake", "lake/sink/day=1", "lake/s*/*/*.csv", "lake/**/*.csv"])
def test_a_streaming_sink_gives_only_its_committed_files(imported, write, path):
    for name, row in {
        "a": "1,2,1",
        "b c": "2,3,1",
        "replayed": "2,3,1",
        "d": "3,4,1",
        "expired": "4,5,1",
    }.items():
        write(f"lake/sink/day=1/{name}.csv", f"src,dst,w\n{row}\n")
    write("lake/sink/_spark_metadata/8", sink_log("day=1/expired.csv"))
    write("lake/sink/_spark_metadata/9.compact", sink_log("day=1/a.csv", "day=1/b%20c.csv"))
    write("lake/sink/_spark_metadata/10", sink_log("day=1/d.csv"))
    write("lake/sink/_spark_metadata/.11.tmp", sink_log("day=1/replayed.csv"))
    assert imported(path, "--weight", "w").edges == {(1, 2, 1.0), (2, 3, 1.0), (3, 4, 1.0)}


def test_a_real_sink_is_read_as_spark_reads_it(spark, imported, write, tmp_path):
    write("source/a.csv", "1,2,1\n2,3,1\n")
    rows = spark.readStream.schema("src long, dst long, w double").csv(str(tmp_path / "source"))
    stream = rows.writeStream.option("checkpointLocation", str(tmp_path / "checkpoint")).trigger(
        availableNow=True
    )
    stream.start(str(tmp_path / "sink"), "parquet").awaitTermination()
    [part] = (tmp_path / "sink").glob("*.parquet")
    write("sink/part-00000-replayed.snappy.parquet", part.read_bytes())
    as_spark_reads = set(map(tuple, spark.read.parquet(str(tmp_path / "sink")).collect()))
    assert imported("sink", "--weight", "w").edges == as_spark_reads == {(1, 2, 1.0), (2, 3, 1.0)}


def test_other_files_in_a_sinks_folder_can_be_named(imported, write):
    write("lake/_spark_metadata/0", sink_log("a.csv"))
    write("lake/other/edges.csv", "1,2\n")
    assert imported("lake/other").edges == imported(write("lake/mine.csv", "1,2\n")).edges == {(1, 2)}


def test_a_damaged_log_is_refused(refused, write):
    write("sink/a.csv", "1,2\n")
    write("sink/_spark_metadata/0", "v1\n{")
    assert "log of a streaming sink" in refused("sink")


@pytest.mark.parametrize("waiting", ["_temporary/0/_temporary/task/b.csv", "__magic_job-1/b.csv"])
@pytest.mark.parametrize("path", ["edges/day=1", "edges", "edges/*/*.csv"])
def test_a_folder_that_a_job_still_writes_is_refused_until_it_succeeds(
    imported, refused, write, path, waiting
):
    write("edges/day=1/a.csv", "1,2\n")
    write(f"edges/day=1/{waiting}", "2,3\n")
    assert "no _SUCCESS" in refused(path)
    assert imported("edges/day=1/a.csv").edges == {(1, 2)}
    write("edges/day=1/_SUCCESS", "")
    assert imported(path).edges == {(1, 2)}


def test_a_job_that_writes_partitions_holds_up_only_its_own(imported, refused, write):
    for name in ("day=1/a.csv", "day=2/a.csv", "_temporary/0/task/day=2/b.csv"):
        write(f"edges/{name}", "1,2\n")
    assert imported("edges/day=1").edges == {(1, 2)}
    assert "no _SUCCESS" in refused("edges/day=2")


def test_a_pipeline_does_not_publish_an_unfinished_day(cli, tmp_path):
    project = Project(tmp_path, cli)
    project.deliver(DAYS[0])
    (tmp_path / DAYS[0] / "_temporary").mkdir(parents=True)
    (tmp_path / f"edges-{DAYS[0]}.csv").rename(tmp_path / DAYS[0] / "part-0.csv")
    project.configure(input={"edges": "{date}"})
    code, _, said = project.attempt(DAYS[0])
    assert (code, project.dates()) == (2, []) and "no _SUCCESS" in said


def test_a_transactional_hive_table_is_refused(refused, write):
    write("edges/delta_0000001_0000001_0000/bucket_0", "1,2\n")
    write("edges/delete_delta_0000002_0000002_0000/bucket_0", "1,2\n")
    assert "transactional Hive table" in refused("edges")


def job_file(job, attempt=0):
    return f"part-00000-tid-{job}-5f1c-{attempt}-1-c000.csv"


def commit(added, removed=()):
    return json.dumps({"added": added, "removed": list(removed)})


@pytest.mark.parametrize("path", ["lake", "lake/day=1", "lake/*/*.csv", "lake/day=1/*", "lake/**/part-*"])
def test_a_databricks_folder_gives_only_its_committed_files(imported, write, path):
    rows = {
        job_file(1): "1,9",  # overwritten by job 2
        "part-older.csv": "2,9",  # overwritten too
        job_file(2): "1,2",
        job_file(2, attempt=1): "3,9",  # of a task that ran twice
        job_file(3): "4,9",  # of a job that is running or has failed
        job_file(4): "5,9",  # of a job that was cancelled
        job_file(5): "2,3",  # of a job whose markers have expired
    }
    markers = {
        "_SUCCESS": "",
        **{f"_started_{job}": "" for job in (2, 3, 4)},
        "_committed_1": commit([job_file(1)]),
        "_committed_2": commit([job_file(2)], [job_file(1), "part-older.csv"]),
        "_committed_4": "",
        "_committed_vacuum7": commit([], ["_started_1"]),
    }
    for name, content in (rows | markers).items():
        write(f"lake/day=1/{name}", content)
    assert imported(path).edges == {(1, 2), (2, 3)}


def test_a_databricks_folder_without_a_commit_or_with_a_damaged_one_is_refused(imported, refused, write):
    write(f"lake/{job_file(1)}", "1,2\n")
    write("lake/_started_1", "")
    assert "has not committed" in refused("lake")
    assert imported(f"lake/{job_file(1)}").edges == {(1, 2)}
    write("lake/_committed_1", '{"added": [')
    assert "_committed_1 is not readable" in refused("lake")
