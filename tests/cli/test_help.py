import re

import click
import pytest
from pydantic import Field

from graphgen.cli import main
from graphgen.cli.options import READING, GroupedCommand, options
from graphgen.readers.params import ImportParams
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

    command = click.command(cls=GroupedCommand, headings=READING)(options(Extended)(lambda: None))
    assert flags_by_heading(command.get_help(click.Context(command)))["Other options"] == ["--brand-new"]
