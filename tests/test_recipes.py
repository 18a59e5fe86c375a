"""What can be checked of the recipes in conf/ without their platforms. A script runs Airflow itself."""

import ast
import datetime
import re
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest
from jinja2 import StrictUndefined
from jinja2.sandbox import SandboxedEnvironment

ROOT = Path(__file__).parents[1]
DOCKERFILE = (ROOT / "conf/Dockerfile").read_text()


@pytest.mark.parametrize(
    ("logical_date", "expected"), [(datetime.datetime(2026, 3, 1), "2026-02-28"), (None, "2026-03-08")]
)
def test_the_dags_date_needs_no_logical_date(logical_date, expected):
    nodes = ast.walk(ast.parse((ROOT / "conf/airflow_dag.py").read_text()))
    [template] = (node.value for node in nodes if isinstance(node, ast.Constant) and "{{" in str(node.value))
    run = SimpleNamespace(logical_date=logical_date, run_after=datetime.datetime(2026, 3, 9, 5, 30))
    rendering = SandboxedEnvironment(undefined=StrictUndefined).from_string(template)
    assert rendering.render(dag_run=run, macros=datetime) == expected


def gigabytes(recipe, *keys):
    return sum(int(re.search(rf"{re.escape(key)}[ =]+(\d+)g", recipe)[1]) for key in keys)


def test_an_executor_and_the_driver_fit_the_24_gb_that_a_node_offers_yarn():
    yarn = (ROOT / "conf/yarn.properties").read_text()
    emr = (ROOT / "docs/clusters.md").read_text().split("### Amazon EMR")[1].split("###")[0]
    overheads = "executor.memoryOverhead", "driver.memoryOverhead"
    assert gigabytes(yarn, "executor.memory", "driver.memory", *overheads) <= 24
    assert gigabytes(emr, "executor-memory", "driver-memory", *overheads) <= 24
    assert all(re.search(r"dynamicAllocation\.enabled[ =]+false", recipe) for recipe in (yarn, emr))


def test_the_image_has_a_python_and_a_spark_that_graphgen_runs_on():
    least = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["requires-python"]
    assert int(re.search(r"python:3\.(\d+)", DOCKERFILE)[1]) >= int(least.removeprefix(">=3."))
    spark = re.search(r"SPARK_VERSION=(\S+)", DOCKERFILE)[1]
    assert f"pyspark=={spark}\n" in (ROOT / "conf/constraints.txt").read_text()


def test_the_image_is_made_of_files_that_exist_and_has_those_that_the_settings_name():
    for line in re.findall(r"^COPY (?!--from)(.*)", DOCKERFILE, re.MULTILINE):
        assert all(list(ROOT.glob(source)) for source in line.split()[:-1]), line
    named = re.findall(r"/opt/graphgen/\w+", (ROOT / "conf/kubernetes.properties").read_text())
    assert len(named) == 2 and all(f" {folder}\n" in DOCKERFILE for folder in named)
