import json
import typing

import pytest

from graphgen.cli import main
from graphgen.cli.job import RunParams
from graphgen.engine import choice
from graphgen.errors import InputError
from tests.cli.processes import python

LINES = {
    "import": "import edges.csv graph --attributes fraud.txt",
    "score": "score edges.csv scores --attributes fraud.txt --regions --leads 2",
    "backtest": "backtest graph backtest",
    "features": "features graph features",
    "explain": "explain graph --vertex cy",
    "export": "export scores leads.xlsx --join fraud.txt",
    "generate": "generate cycle ring --vertices 9",
    "info": "info edges.csv",
    "evaluate": "evaluate graph evaluation --method exact",
    "trials": "trials graph trials --algorithm high-degree --trials 2",
    "study": "study study.toml study",
    "run": "run daily.toml",
    "report": "report scores",
}


@pytest.fixture
def chosen(monkeypatch):
    """The names of the engines that commands choose. Each command stops there."""
    names, choose = [], choice.choose_engine

    def choose_and_stop(*arguments, **options):
        names.append(choose(*arguments, **options).name)
        raise InputError("chosen.")

    monkeypatch.setattr(choice, "choose_engine", choose_and_stop)
    return names


@pytest.mark.slow
def test_every_command_runs_without_java_or_pyspark_and_records_its_engine(inputs):
    program = """
import sys
from graphgen.cli import main

for line in sys.argv[1:]:
    assert main.run([*line.split(), "--json"]) == 0, line
    assert not {"pyspark", "py4j"} & set(sys.modules), line
    print("\\0")
"""
    assert LINES.keys() == main.COMMANDS.keys()
    lines = [*LINES.values(), "report graph", "score graph unused --dry-run"]
    printed = python("-c", program, *lines).stdout.split("\0")[:-1]
    assert [json.loads(each)["engine"] for each in printed] == ["native"] * len(lines)
    written = [*inputs.glob("*/manifest.json"), *inputs.glob("results/date=*/manifest.json")]
    assert [json.loads(each.read_text())["engine"] for each in written] == ["native"] * 9


@pytest.mark.parametrize("name", LINES)
def test_the_flags_choose_the_engine(cli, inputs, chosen, name):
    for flags in ("", "--engine auto", "--engine native", "--engine spark", "--master local[1]"):
        cli(*LINES[name].split(), *flags.split())
    assert chosen == ["native", "native", "native", "spark", "spark"]


@pytest.mark.parametrize(
    "line",
    [
        "import {edges} out --attributes {attributes}",
        "score {edges} out --attributes {attributes}",
        "score {edges} out --attributes {attributes} --dry-run",
        "generate attributes out --graph {edges} --attributes {attributes}",
        "info {edges} --attributes {attributes}",
        "evaluate {edges} out --attributes {attributes}",
        "trials {edges} out --attributes {attributes} --algorithm high-degree",
        "run daily.toml",
    ],
)
def test_a_catalog_table_chooses_spark(cli, inputs, chosen, line):
    pipeline = (inputs / "daily.toml").read_text()
    for edges, attributes in (("table:edges", "fraud.txt"), ("edges.csv", "table:fraud")):
        (inputs / "daily.toml").write_text(
            pipeline.replace("edges.csv", edges).replace("fraud.txt", attributes)
        )
        cli(*line.format(edges=edges, attributes=attributes).split())
    assert chosen == ["spark", "spark"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("info edges.csv --engine fast", "--engine is 'fast'"),
        ("info edges.csv --engine native --master local", "Give one of them"),
        ("info table:edges --engine native", "only Spark reads table:edges"),
        ("trials --list --engine spark", "--list runs nothing"),
    ],
)
def test_an_engine_that_cannot_be_honoured_is_refused(cli, inputs, line, message):
    code, _, said = cli(*line.split())
    assert (code, message in said) == (2, True), said


def test_the_flag_offers_every_engine():
    assert typing.get_args(RunParams.model_fields["engine"].annotation) == choice.ENGINES


def test_a_plan_is_in_the_words_of_its_engine(cli, inputs):
    line = ["score", "edges.csv", "out", "--attributes", "fraud.txt", "--dry-run"]
    native = cli(*line)[1]
    assert "executor" not in native and "shuffle" not in native
    assert all(note in native for note in json.loads(cli(*line, "--json")[1])["notes"])
    assert "sent between shards" in cli(*line, "--layout", "partitioned", "--shards", 2)[1]


def test_a_plan_on_spark_speaks_of_executors(cli, inputs, spark):
    cli("import", "edges.csv", "graph", "--attributes", "fraud.txt")
    assert "memory per executor" in cli("score", "graph", "out", "--dry-run", "--engine", "spark")[1]
