from pathlib import Path
from types import SimpleNamespace

import pyspark
import pytest

from graphgen.engine.resources import WORKER_BYTES, Resources
from graphgen.engine.spark.daemon import without_own_archives
from graphgen.engine.spark.session import check_java, session_resources
from graphgen.errors import GraphgenError


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (None, "has no bin/java"),
        ("echo 'java version \"1.7.0_80\"' >&2", "is Java 7"),
        ("echo 'openjdk version \"99\" 2060-01-01' >&2", "is Java 99"),
        ("echo 'Unable to locate a Java Runtime.' >&2; exit 1", "does not run"),
    ],
)
def test_a_missing_or_wrong_java_gets_one_message(tmp_path, monkeypatch, script, message):
    if script:
        (tmp_path / "bin").mkdir()
        (tmp_path / "bin" / "java").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "bin" / "java").chmod(0o755)
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    with pytest.raises(GraphgenError, match=f"{message}.*Install Java 17"):
        check_java()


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
    ],
)
def test_resources_come_from_the_settings(settings, expected):
    conf = {f"spark.{key}": value for key, value in settings.items()}
    assert session_resources(SimpleNamespace(conf=conf)) == expected


def test_workers_drop_only_the_archives_of_the_installed_pyspark():
    installed = Path(pyspark.__file__).parent
    own, other = str(installed / "python/lib/pyspark.zip"), "/opt/spark/python/lib/pyspark.zip"
    assert without_own_archives([own, other, str(installed.parent)]) == [other, str(installed.parent)]
    assert without_own_archives([other]) == [other]
