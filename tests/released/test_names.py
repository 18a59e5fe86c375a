"""Every release's commands, flags, functions and algorithms are still there.

A release may add commands, flags, keys, columns and parameters. It may not take one away.
"""

import inspect

import pytest

import graphgen
from tests.released.checks import ROOT, python
from tests.released.first.cases import ALGORITHMS
from tests.released.releases import RELEASES


def listed(part):
    return [(release, name) for release in RELEASES for name in release.record[part]]


@pytest.mark.parametrize(("release", "command"), listed("flags"))
def test_a_command_takes_its_flags(cli, release, command):
    # Flags are parsed before --help is answered, so this also finds those that the help does not list.
    assert cli(command, "--no-such-flag", "--help")[0] == 2
    assert cli(command, "-h")[0] == 0
    switches = [flag for flag in release.record["flags"][command] if not flag.endswith("=")]
    valued = [flag[:-1] for flag in release.record["flags"][command] if flag.endswith("=")]
    for given in ([f"{flag}=1" for flag in valued], [each for flag in valued for each in (flag, "1")]):
        code, _, errors = cli(command, "--help", *given, *switches)
        assert code == 0, errors
    for flag in switches:
        assert cli(command, "--help", f"{flag}=1")[0] == 2, flag


@pytest.mark.medium
@pytest.mark.parametrize("command", dict.fromkeys(name for _, name in listed("flags")))
def test_a_job_file_runs_its_command(cli, command):
    printed = python(ROOT / "jobs" / f"{command}.py", "--help")
    assert printed.split() == cli(command, "--help")[1].split()


@pytest.mark.parametrize("release", RELEASES)
def test_the_public_names_are_there(cli, release):
    assert set(release.record["all"]) <= set(graphgen.__all__)
    assert all(callable(getattr(graphgen, name)) for name in release.record["all"])
    assert issubclass(graphgen.InputError, ValueError)
    assert issubclass(graphgen.InputError, graphgen.GraphgenError)
    code, printed, _ = cli("--version")
    assert code == 0 and graphgen.__version__ in printed


@pytest.mark.parametrize(("release", "name"), listed("functions"))
def test_a_function_keeps_its_parameters(release, name):
    today = inspect.signature(getattr(graphgen, name)).parameters
    released = [each for each in release.record["functions"][name] if each[1] != "VAR_KEYWORD"]
    for position, (parameter, kind, default) in enumerate(released):
        assert today[parameter].kind.name == kind, parameter
        assert kind == "KEYWORD_ONLY" or list(today)[position] == parameter
        assert default is None or repr(today[parameter].default) == default, parameter
    for added in today.keys() - {each[0] for each in released}:
        optional = today[added].default is not inspect.Parameter.empty
        assert optional or today[added].kind is inspect.Parameter.VAR_KEYWORD, added


@pytest.mark.parametrize("release", RELEASES)
def test_the_algorithms_keep_their_models_and_defaults(run, release):
    today = {each["name"]: each for each in run("trials --list")}
    assert set(release.record["algorithms"]) == set(ALGORITHMS)
    for name, released in release.record["algorithms"].items():
        assert today[name]["model"] == released["model"]
        defaults = {key: each["default"] for key, each in today[name]["parameters"].items()}
        assert released["defaults"].items() <= defaults.items(), name
