"""Publishing checks the folder against what the tasks reported."""

import os

import pyarrow as pa
import pytest

from graphgen.engine.spark.engine import SparkEngine
from graphgen.errors import GraphgenError
from graphgen.manifests.base import Manifest
from graphgen.pipeline.state import State, step_name
from graphgen.storage.folders import write_part
from graphgen.storage.locations import Location
from graphgen.storage.staging import staged
from tests.storage.test_folders import whole_version, write
from tests.support import InlineEngine

HARMS = {"is missing": os.remove, "has 3 bytes": lambda path: os.truncate(path, 3)}


def write_in_tasks(engine, folder):
    engine.stage(
        "writing", lambda task: write_part(folder / "rows", task.number, pa.table({"version": [2]})), 2
    )
    return (folder / "rows" / "part-00001.parquet").path


def check_refused(engine, out, message):
    write(out, 1)
    with (
        pytest.raises(GraphgenError, match=f"part-00001.parquet was written.*{message}"),
        staged(out, True) as staging,
    ):
        HARMS[message](write_in_tasks(engine, staging.folder))
        staging.publish(Manifest(kind="score", other_keys={"version": 2}))
    assert whole_version(out) == 1


@pytest.mark.parametrize("message", HARMS)
def test_a_part_that_was_lost_or_cut_stops_the_run(tmp_path, message):
    check_refused(InlineEngine(), Location.of(tmp_path / "out"), message)


def test_tasks_report_their_files_through_the_shuffle_too(tmp_path, shuffling_spark):
    with SparkEngine(shuffling_spark) as engine:
        check_refused(engine, Location.of(tmp_path / "out"), "is missing")


def test_a_step_of_a_pipeline_is_checked_too(tmp_path):
    state = State(Location.of(tmp_path))
    step = step_name("score")
    with pytest.raises(GraphgenError, match="is missing"):
        state.run(step, lambda folder, _: os.remove(write_in_tasks(InlineEngine(), folder)))
    assert state.find(step) is None


def test_what_no_task_reported_is_not_published(tmp_path):
    with staged(Location.of(tmp_path / "out")) as staging:
        part = write_in_tasks(InlineEngine(), staging.folder)
        os.link(part, part.replace("00001", "00002"))
        staging.publish(Manifest(kind="score", other_keys={"version": 2}))
    assert whole_version(Location.of(tmp_path / "out")) == 2
