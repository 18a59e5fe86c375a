import json

import click
import pytest

from graphgen.cli import main
from graphgen.cli.main import _graphgen

REPEATABLE = {
    "score": {"--attribute", "--query", "--threshold"},
    "evaluate": {"--attribute", "--query", "--method", "--walks", "--epsilon"},
    "trials": {"--algorithm", "--param"},
    "report": {"--attribute"},
}

# A command keeps the names of its help from its first context, which is why these need the real parent.
PARENT = click.Context(_graphgen, **_graphgen.context_settings)


@pytest.mark.parametrize("name", main.COMMANDS)
def test_every_flag_keeps_all_its_values_or_names_the_one_it_drops(name, capsys):
    command = main._graphgen.get_command(None, name)
    arguments = ["x" for each in command.params if isinstance(each, click.Argument)]
    kept_all = set()
    for option in command.params:
        if isinstance(option, click.Option) and not option.is_flag:
            flag = option.opts[0]
            given = [*arguments, flag, "one", f"{flag}=two"]
            parsed = command.make_context(name, given, PARENT).params[option.name]
            said = capsys.readouterr().err
            if parsed == ("one", "two"):
                kept_all.add(flag)
                assert said == ""
            else:
                assert parsed == "two"
                assert said.startswith(f'warning: {flag} takes one value, so "one" is ignored.')
    assert kept_all >= REPEATABLE.get(name, set())


def test_the_last_wins_and_the_warning_shows_under_quiet(cli, inputs):
    given = ["--attributes", "\x1b[2Ja.txt", "--attributes", "[b].txt", "--attributes", "fraud.txt"]
    code, printed, said = cli("score", "edges.csv", "out", *given, "--quiet", "--json")
    assert (code, [each["name"] for each in json.loads(printed)["attributes"]]) == (0, ["fraud"])
    assert said == (
        'warning: --attributes takes one value, so "\\x1b[2Ja.txt" and "[b].txt" are ignored. '
        'Using the last, "fraud.txt".\n'
    )


def test_the_same_value_twice_loses_nothing(cli, inputs):
    code, _, said = cli("info", "edges.csv", "--src", "from", "--src", "from", "--quiet", "--quiet")
    assert (code, said) == (0, "")
