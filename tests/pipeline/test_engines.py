"""A manifest names its engine, and the engine has no part in whether a date is up to date."""

import json

import pytest

from tests.pipeline.project import DAYS

FIRST, SECOND = DAYS[:2]


def run(project, day, *flags):
    code, printed, said = project.attempt(day, "--json", *flags)
    assert code == 0, said
    [date] = json.loads(printed)["dates"]
    return date["status"], date["manifest"]["engine"]


def test_changing_the_engine_leaves_a_date_up_to_date(project):
    project.deliver(FIRST)
    assert run(project, FIRST) == ("published", "native")
    before = project.snapshot()
    assert run(project, FIRST, "--engine", "spark") == ("unchanged", "native")
    assert project.snapshot() == before


@pytest.mark.slow
def test_spark_goes_on_from_the_steps_of_the_native_engine(project, spark):
    project.deliver(FIRST)
    project.deliver(SECOND, fraud=[32, 33])
    run(project, FIRST)
    assert run(project, SECOND, "--engine", "spark") == ("published", "spark")
    manifest = project.manifest(SECOND)
    assert (manifest["pipeline"]["reused"], manifest["changes"]["previous_date"]) == (["edges"], FIRST)


def test_a_date_from_before_there_were_two_engines_ran_on_spark(project):
    project.deliver(FIRST)
    run(project, FIRST)
    manifest = project.manifest(FIRST)
    del manifest["engine"]
    (project.dated(FIRST) / "manifest.json").write_text(json.dumps(manifest))
    (project.dated(FIRST) / "_checksums.json").unlink()
    assert run(project, FIRST) == ("unchanged", "spark")
