import contextlib
import json
import logging
import os
import pty
import sys
import threading
import time

import numba
import pytest

from graphgen.cli import progress as progress_module
from graphgen.cli.job import RunParams, running
from graphgen.cli.progress import NOTICE, CompileNotice, Progress, ProgressLog
from graphgen.kernels import caching
from graphgen.messages import log
from tests.cli.processes import python

SCORE = ["score", "edges.csv", "out", "--attributes", "fraud.txt", "--json"]


@pytest.fixture
def patient(monkeypatch):
    """No phase counts as slow, however busy the machine is."""
    monkeypatch.setattr(progress_module, "_NOTABLE_SECONDS", 1e9)
    monkeypatch.setattr(progress_module, "_SILENT_SECONDS", 1e9)


@pytest.mark.parametrize(
    ("flags", "shown"),
    [
        ({}, ["note", "warning: trouble"]),
        ({"quiet": True}, ["warning: trouble"]),
        ({"verbose": True}, ["solving", "remark", "note", "warning: trouble"]),
        ({"quiet": True, "verbose": True}, ["remark", "note", "warning: trouble"]),
    ],
)
def test_what_quiet_and_verbose_show(capsys, patient, flags, shown):
    with running(RunParams(engine="native", **flags)) as engine, engine.phase("solving"):
        log.debug("remark")
        log.info("note")
        log.warning("trouble")
    assert [line.rpartition(" s] ")[2] for line in capsys.readouterr().err.splitlines()] == shown


def test_a_short_run_logs_nothing_and_its_reasons_need_verbose(cli, inputs, patient):
    _, printed, said = cli(*SCORE)
    assert said.replace(NOTICE, "").strip() == ""
    notes, said = json.loads(printed)["notes"], cli(*SCORE, "--overwrite", "--verbose")[2]
    assert notes and all(note in said for note in notes)


def test_a_log_hears_once_of_a_slow_phase_and_then_every_half_minute(engine):
    now, lines = 0, []
    progress = Progress(engine, lambda: now)
    logged = ProgressLog(progress, lines.append)
    phases = {
        0: "reading",
        1: "solving: sweep 1",
        2: "solving: sweep 2",
        20: "solving: sweep 3",
        40: "writing",
    }
    for now in range(42):
        if now in phases:
            progress.on_phase(phases[now])
        logged.tell_if_slow()
    assert lines == ["[   3.0 s] solving: sweep 2", "[  33.0 s] solving: sweep 3"]


def test_a_slow_phase_is_logged_while_it_runs(capsys, monkeypatch):
    monkeypatch.setattr(progress_module, "_NOTABLE_SECONDS", 0)
    monkeypatch.setattr("graphgen.cli.job._POLL_SECONDS", 0.01)
    said, deadline = "", time.monotonic() + 60
    with running(RunParams(engine="native")) as engine, engine.phase("solving"):
        while "solving" not in said and time.monotonic() < deadline:
            time.sleep(0.01)
            said += capsys.readouterr().err
    assert " s] solving\n" in said


def test_on_a_terminal_notes_stay_as_text_and_the_spinner_goes(monkeypatch):
    screen, device = pty.openpty()
    monkeypatch.setenv("TERM", "xterm")
    with open(device, "w", encoding="utf-8") as stream, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream)
        with running(RunParams(engine="native")) as engine, engine.phase("solving [red]"):
            log.warning("[bold]id\x1b[2J")
    drawn = b""
    with contextlib.suppress(OSError):  # how Linux says that the other end has closed
        while more := os.read(screen, 4096):
            drawn += more
    os.close(screen)
    assert b"[bold]id\\x1b[2J\r\n" in drawn and b"solving [red]" in drawn
    assert drawn.endswith(b"\x1b[2K")  # erases the line


@pytest.mark.slow
def test_compiling_is_told_by_the_first_run_only(tmp_path):
    program = """
from graphgen.cli.job import RunParams, running

with running(RunParams()) as engine:
    import numpy as np
    from graphgen.kernels.scoring.walks import cumulative

    engine.map("summing", lambda kind: cumulative(np.arange(2), np.ones(1, kind)), ["f4", "f8"])
"""
    told = [python("-c", program, NUMBA_CACHE_DIR=str(tmp_path)).stderr.count(NOTICE) for _ in range(2)]
    assert told == [1, 0]


def test_compiling_a_function_of_the_user_is_not_said_to_happen_once(caplog):
    with caplog.at_level(logging.INFO, log.name), CompileNotice():
        assert numba.njit(lambda: 1)() == 1
    assert NOTICE not in caplog.messages


def test_compiling_in_another_process_shows_in_the_cache(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(caching, "compile_cache", lambda: tmp_path)
    index = caching.module_cache("graphgen.kernels.rng") / "mix.nbi"
    of_another_checkout = tmp_path / "graphgen.kernels.rng-0123456789abcdef" / "mix.nbi"
    for file in (index, of_another_checkout):
        file.parent.mkdir()
        file.touch()
        os.utime(file, (time.time() + 60, time.time() + 60))
    with caplog.at_level(logging.INFO, log.name), CompileNotice() as notice:
        for written, told in (
            (time.time() - 60, []),
            (time.time() + 1, [NOTICE]),
            (time.time() + 2, [NOTICE]),
        ):
            os.utime(index, (written, written))
            notice.check_cache()
            assert caplog.messages == told


def test_a_run_leaves_no_thread_or_handler(patient):
    before = set(threading.enumerate()), list(log.handlers), log.level
    with running(RunParams(engine="native", verbose=True)):
        started = set(threading.enumerate()) - before[0]
    for thread in started:
        thread.join(60)
    assert started and not any(thread.is_alive() for thread in started)
    assert (log.handlers, log.level) == before[1:]
