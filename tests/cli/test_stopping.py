import os
import signal
import subprocess
import sys
from unittest.mock import Mock

import pytest

from graphgen.cli import info
from tests.cli.processes import without_java

SCORE = ["score", "edges.csv", "out", "--attributes", "fraud.txt", "--overwrite"]
ENDLESS = ["--method", "forward", "--walks", str(1 << 30), "--restart", "0.05"]


def files_under(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def start(*arguments, **variables):
    return subprocess.Popen(
        [sys.executable, *arguments],
        env=without_java(**variables),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # As in a terminal, even if the tests were started in the background.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "layout", "line"),
    [
        (signal.SIGINT, "replicated", "error: interrupted."),
        (signal.SIGTERM, "partitioned", "error: terminated."),
    ],
)
def test_a_signal_ends_a_long_run_in_one_line_and_leaves_all_as_it_was(cli, inputs, number, layout, line):
    assert cli(*SCORE, "--method", "forward", "--walks", 10, "--layout", layout)[0] == 0
    (inputs / "temporary").mkdir()
    before = files_under(inputs)
    arguments = ["-m", "graphgen", *SCORE, *ENDLESS, "--layout", layout]
    with start(*arguments, TMPDIR=str(inputs / "temporary")) as process:
        try:
            assert any(
                "walking forward" in each for each in process.stderr
            )  # logged once it has gone on a while
            assert any("graphgen-work" in name for name in os.listdir(inputs))
            process.send_signal(number)
            assert process.wait(60) == 1
        finally:
            process.kill()
        assert (process.stdout.read(), process.stderr.read()) == ("", f"{line}\n")
    assert files_under(inputs) == before


@pytest.mark.parametrize(
    "body",
    [
        "ctypes.CFUNCTYPE(None)(stop)(); time.sleep(60)",
        "del signal.pthread_kill; ctypes.CFUNCTYPE(None)(stop)(); [time.sleep(0.1) for _ in range(600)]",
        "with contextlib.ExitStack() as stack: stack.callback(lambda: 1 / 0); stop()",
        "with contextlib.ExitStack() as stack: stack.callback(lambda: (stop(), clean())); stop()",
    ],
    ids=[
        "swallowed by a callback",
        "swallowed on Windows",
        "turned into another error",
        "sent again while cleaning",
    ],
)
def test_a_signal_is_answered_wherever_it_lands(body):
    program = f"""
import contextlib, ctypes, signal, time
from graphgen.cli.process import stopping_in_order

def stop():
    signal.raise_signal(signal.SIGTERM)

def clean():
    print("cleaned")

with stopping_in_order():
    {body}
"""
    with start("-c", program) as process:
        printed, said = process.communicate()
    assert (process.returncode, said) == (1, "error: terminated.\n")
    assert ("cleaned" in printed) == ("clean" in body)


@pytest.mark.parametrize(
    ("raised", "line"),
    [
        (KeyboardInterrupt(), "error: interrupted.\n"),
        (EOFError("Ran out of input"), "error: a file ends too soon (EOFError('Ran out of input')). Check"),
    ],
)
def test_only_an_interrupt_is_called_one(cli, monkeypatch, raised, line):
    monkeypatch.setattr(info.command, "callback", Mock(side_effect=raised))
    code, _, said = cli("info", "graph")
    assert code == 1 and said.startswith(line)
