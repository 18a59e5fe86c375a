import sys
import time
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pyspark
import pytest
from py4j.protocol import Py4JError
from pyspark.errors import AnalysisException

import graphgen
from graphgen.engine.resources import WORKER_BYTES, Resources
from graphgen.engine.spark.daemon import without_own_archives
from graphgen.engine.spark.engine import SparkEngine
from graphgen.engine.spark.executors import session_resources
from graphgen.engine.spark.session import check_java, hadoop_settings, has_local_master
from graphgen.errors import GraphgenError

YARN = {"master": "yarn", "executor.cores": "8", "executor.memory": "8g"}
ROOMY = YARN | {"executor.memoryOverhead": "9g"}
DYNAMIC = ROOMY | {"dynamicAllocation.enabled": "true"}


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (None, "has no bin/java"),
        ("echo 'java version \"1.7.0_80\"' >&2", "is Java 7"),
        ("echo 'openjdk version \"99\" 2060-01-01' >&2", "is Java 99"),
        ("echo 'openjdk version \"21.0.4\" 2024-07-16' >&2", "is Java 21"),
        ("echo 'Unable to locate a Java Runtime.' >&2; exit 1", "does not run"),
    ],
)
def test_a_missing_or_wrong_java_gets_one_message(tmp_path, monkeypatch, script, message):
    monkeypatch.setattr("pyspark.__version__", "3.5.7")
    if script:
        (tmp_path / "bin").mkdir()
        (tmp_path / "bin" / "java").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "bin" / "java").chmod(0o755)
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    with pytest.raises(GraphgenError, match=f"{message}.*Install Java 17"):
        check_java()


def test_only_spark_3_is_refused_without_distutils(monkeypatch):
    monkeypatch.setitem(sys.modules, "distutils", None)
    monkeypatch.setattr("pyspark.__version__", "4.0.0")
    assert not SparkEngine().started
    monkeypatch.setattr("pyspark.__version__", "3.5.7")
    with pytest.raises(GraphgenError, match="pip install setuptools"):
        SparkEngine()


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"master": "local[3]", "executor.memoryOverhead": "512"}, Resources(3, 3, 512 << 20, True)),
        ({"master": "local-cluster[2,1,1024]"}, Resources(2, 1, 1 << 30, True)),
        (
            {
                "master": "yarn",
                "executor.instances": "4",
                "executor.cores": "8",
                "executor.memoryOverhead": "24g",
            },
            Resources(32, 8, 24 << 30, False),
        ),
        (
            {"master": "yarn", "executor.cores": "4", "executor.pyspark.memory": "20g"},
            Resources(8, 4, (3 << 30) + 4 * WORKER_BYTES, False),
        ),
        ({"master": "local[2]", "executor.pyspark.memory": "1g"}, Resources(2, 2, 2 * WORKER_BYTES, True)),
        (YARN | {"executor.memoryOverheadFactor": "3"}, Resources(16, 8, 24 << 30, False)),
        (YARN, Resources(16, 8, (8 << 30) // 10, False)),
        (YARN | {"master": "k8s://host", "executor.memory": "10g"}, Resources(16, 8, 4 << 30, False)),
        (YARN | {"master": "spark://host:7077"}, Resources(16, 8, 8 << 30, False)),
        (ROOMY | {"task.cpus": "3"}, Resources(4, 2, 9 << 30, False, task_cores=3)),
        (ROOMY | {"master": "local[4]", "task.cpus": "2"}, Resources(2, 2, 9 << 30, True, task_cores=2)),
        (ROOMY | {"dynamicAllocation.maxExecutors": "10000"}, Resources(16, 8, 9 << 30, False)),
        (DYNAMIC | {"dynamicAllocation.maxExecutors": "10000"}, Resources(128, 8, 9 << 30, False)),
        (DYNAMIC | {"dynamicAllocation.maxExecutors": "3"}, Resources(24, 8, 9 << 30, False)),
        (DYNAMIC | {"dynamicAllocation.minExecutors": "50"}, Resources(400, 8, 9 << 30, False)),
    ],
)
def test_resources_come_from_the_settings(settings, expected):
    conf = {f"spark.{key}": value for key, value in settings.items()}
    assert session_resources(SimpleNamespace(conf=conf)) == expected


def with_executors(settings, counts, cores=8):
    """A session whose scheduler has `counts[k]` executors when it is asked for the k-th time."""
    scheduler = mock.Mock(**{"isLocal.return_value": False})
    asked = []

    def slots(profile):
        asked.append(counts[min(len(asked), len(counts) - 1)])
        return asked[-1] * cores

    scheduler.maxNumConcurrentTasks = slots
    scheduler.getExecutorIds().size = lambda: asked[-1]
    spark = mock.Mock(conf={f"spark.{key}": value for key, value in settings.items()})
    spark.sparkContext._jsc.sc.return_value = scheduler
    return spark


def test_executors_that_take_all_their_cores_are_planned_as_they_are():
    spark = with_executors({"master": "spark://host:7077", "executor.memoryOverhead": "9g"}, [3])
    assert session_resources(spark) == Resources(24, 8, 9 << 30, False)


def test_executors_that_were_asked_for_and_are_not_there_are_not_planned_with():
    assert session_resources(with_executors(ROOMY | {"executor.instances": "4"}, [3])).slots == 24
    assert session_resources(with_executors(DYNAMIC, [3])).slots == 128  # there, more will come


def test_a_young_application_waits_for_its_executors():
    young = ROOMY | {"executor.instances": "4", "app.startTime": str(time.time_ns() // 10**6)}
    assert session_resources(with_executors(young, [0, 1, 3, 4, 9])).slots == 32


def test_too_little_memory_for_the_workers_names_the_setting(caplog):
    session_resources(SimpleNamespace(conf={f"spark.{key}": value for key, value in YARN.items()}))
    assert "Set spark.executor.memoryOverhead to 8g" in caplog.text


@pytest.mark.parametrize(
    "refusal", [AnalysisException("[CONFIG_NOT_AVAILABLE]"), Py4JError("not whitelisted")]
)
def test_a_platform_that_refuses_to_tell_its_settings_gets_the_defaults(refusal):
    class Closed:
        def get(self, key, default):
            raise refusal

    spark = SimpleNamespace(conf=Closed())
    assert session_resources(spark) == Resources(2, 1, 1 << 30, False)
    assert (hadoop_settings(spark), has_local_master(spark)) == ({}, False)


def test_only_one_function_asks_a_session_for_a_setting():
    asking = [
        file.name for file in Path(graphgen.__file__).parent.rglob("*.py") if ".conf.get(" in file.read_text()
    ]
    assert asking == ["session.py"]


def test_workers_drop_only_the_archives_of_the_installed_pyspark():
    installed = Path(pyspark.__file__).parent
    own, other = str(installed / "python/lib/pyspark.zip"), "/opt/spark/python/lib/pyspark.zip"
    assert without_own_archives([own, other, str(installed.parent)]) == [other, str(installed.parent)]
    assert without_own_archives([other]) == [other]
