import errno
import re
from typing import Annotated

import click
import pytest
from pydantic import Field

from graphgen.cli import main
from graphgen.cli.options import GroupedCommand, options
from graphgen.readers.params import Group, ImportParams
from tests.cli.processes import python


def flags_by_heading(text):
    sections = re.findall(r"^(\w[^\n]*):\n((?:  .*\n?)+)", text, re.MULTILINE)
    return {heading: re.findall(r"^  (?:-h, )?(--[\w-]+)", rows, re.MULTILINE) for heading, rows in sections}


def test_help_loads_no_numerical_library():
    program = """
import sys
from graphgen.cli import main

for command in ([], *([name] for name in main.COMMANDS)):
    assert main.run([*command, "--help"]) == 0
    heavy = {"numba", "pyspark", "pyarrow", "numpy", "pandas", "rich"} & set(sys.modules)
    assert not heavy, (command, heavy)
"""
    assert python("-c", program).stdout.count("Usage: graphgen") == 1 + len(main.COMMANDS)


@pytest.mark.parametrize("name", main.COMMANDS)
def test_help_has_examples_and_every_flag_once(cli, name):
    command = main._graphgen.get_command(None, name)
    flags = [each.opts[0] for each in command.params if isinstance(each, click.Option)]
    shown = cli(name, "--help")[1]
    sections = flags_by_heading(shown)
    assert sorted(flag for listed in sections.values() for flag in listed) == sorted([*flags, "--help"])
    assert "Other options" not in sections, 'Name a heading in its field: Annotated[int, "Leads"].'
    assert sections["Running"][:2] == ["--engine", "--master"]
    assert re.search(rf"Examples:\n +graphgen {name} ", shown)


def test_flags_stand_under_their_headings(cli):
    sections = flags_by_heading(cli("score", "--help")[1])
    assert "--attribute" in sections["What to score"]
    assert "--attributes" in sections["Reading attributes"]
    assert "--top" in sections["What counts as an iceberg"]


def test_a_field_that_no_heading_lists_is_still_shown():
    class Extended(ImportParams):
        brand_new: int = Field(3, description="Not under any heading.")

    command = click.command(cls=GroupedCommand)(options(Extended)(lambda: None))
    assert flags_by_heading(command.get_help(click.Context(command)))["Other options"] == ["--brand-new"]


def test_a_field_stands_under_the_heading_that_it_names():
    class Extended(ImportParams):
        comment: Annotated[str | None, Group.EDGES] = None
        newest: Annotated[int, "Leads"] = 3

    command = click.command(cls=GroupedCommand, headings={"Leads": "--src"})(options(Extended)(lambda: None))
    sections = flags_by_heading(command.get_help(click.Context(command)))
    assert sections["Leads"] == ["--src", "--newest"]
    assert (sections["Reading edges"][0], sections["Reading edges"][-1]) == ("--dst", "--comment")


@pytest.mark.parametrize(
    ("line", "output"),
    [("import edges.csv graph", "OUT"), ("report scores", "--out"), ("export scores leads.csv", "DEST")],
)
def test_a_message_names_the_output_as_the_commands_help_does(cli, inputs, monkeypatch, line, output):
    def fill_the_disk(*arguments, **keywords):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("graphgen.engine.choice.choose_engine", fill_the_disk)
    code, _, said = cli(*line.split())
    assert (code, f"choose another {output}," in said) == (1, True), said


@pytest.mark.medium
def test_a_native_command_loads_no_pandas(tmp_path):
    """Any module that makes an Arrow value as it is imported would, which adds a third to a small job."""
    (tmp_path / "e.csv").write_text("src,dst,day\na,b,2026-03-01\nb,c,2026-03-02\n")
    (tmp_path / "a.csv").write_text("id\na\n")
    program = """
import os, sys
from graphgen.cli import main

os.chdir(sys.argv[1])
assert main.run("score e.csv out --attributes a.csv --engine native".split()) == 0
assert "pandas" not in sys.modules
"""
    assert "icebergs" in python("-c", program, tmp_path).stdout
