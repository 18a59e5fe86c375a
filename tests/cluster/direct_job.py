"""A spark-submit job that runs commands while the direct exchange fails: direct_job.py FOLDER CASES.

CASES is JSON, and maps a name to a `command` with its `settings` and `fault`. The fault strikes the worker
of rank `victim` as it starts its third superstep: on the first attempt, or with `always` on each.
With `in_turn` waves are small, every turn is saved, and the fault strikes once in each named turn.
FOLDER/report.json gets each case's exit code, seconds, strikes and workers' addresses, and what it printed.
"""

import contextlib
import io
import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path
from unittest import mock

import psutil
from pyarrow import flight
from pyspark.sql import SparkSession

from graphgen.cli.main import run
from graphgen.engine.spark.engine import SparkEngine
from graphgen.scoring.methods import waves

folder, cases = Path(sys.argv[1]), json.loads(sys.argv[2])


def own_jvm():
    return next(parent for parent in psutil.Process().parents() if parent.name() == "java")


def kill_executor(engine):
    own_jvm().kill()
    os._exit(1)


def cut_link(engine):
    """In a network namespace of the test's: from now on, packets to the next worker reach nobody."""
    other = engine._peers._addresses[(engine._rank + 1) % len(engine._peers)].rpartition(":")[0]
    nobody = ["lladdr", "02:00:00:00:00:99", "dev", "eth0", "nud", "permanent"]
    subprocess.run(["ip", "neighbor", "replace", other, *nobody], check=True)


def ask_without_secret(engine):
    """Ask the first worker for a block that it has. Only a refusal lets the run go on."""
    key = json.dumps(next(iter(engine._offered))._replace(sender=0))
    try:
        flight.connect(f"grpc://{engine._peers._addresses[0]}").do_get(flight.Ticket(key)).read_all()
    except flight.FlightUnauthenticatedError:
        return
    raise AssertionError("a request without the secret got data")


FAULTS = {
    "killed worker": lambda engine: os.kill(os.getpid(), signal.SIGKILL),
    "killed executor": kill_executor,
    "frozen worker": lambda engine: os.kill(os.getpid(), signal.SIGSTOP),
    "cut link": cut_link,
    "intruder": ask_without_secret,
}


def with_fault(name, case, program):
    strikes = folder / f"{name}.strikes"

    def faulty_program(engine):
        sound_stage = engine.stage
        if engine._peers and not engine._rank:
            with open(folder / f"{name}.addresses", "a") as file:
                print(*engine._peers._addresses, file=file)

        if turns := case.get("in_turn"):
            engine.savepoints.work_between = lambda seconds: 0
        small_waves = mock.patch.object(waves, "wave_capacity", lambda *_: 10_000)

        def stage(label, *more):
            is_due = label.endswith("superstep 3") and (case.get("always") or not strikes.exists())
            if turns and label.endswith("superstep 1"):
                is_due = any(turn in label for turn in turns) and label not in lines_of(strikes)
                time.sleep(0.6 * is_due)  # for the leader's status to tell of the savepoint
                if not engine._rank:
                    with open(folder / f"{name}.turns", "a") as file:
                        print(label, file=file)
            if case.get("fault") in FAULTS and is_due and engine._rank == case.get("victim", 1):
                with open(strikes, "a") as file:
                    print(label, file=file)
                FAULTS[case["fault"]](engine)
            return sound_stage(label, *more)

        engine.stage = stage
        with small_waves if turns else contextlib.nullcontext():
            return program(engine)

    return faulty_program


@contextlib.contextmanager
def busy_slot(spark):
    """Another job of this session holds a slot until the block ends."""

    def hold(_):
        (folder / "holding").touch()
        while (folder / "holding").exists():
            time.sleep(0.1)

    other = threading.Thread(target=spark.sparkContext.parallelize([0], 1).foreach, args=(hold,))
    other.start()
    while not (folder / "holding").exists():
        time.sleep(0.1)
    yield
    (folder / "holding").unlink()
    other.join()


def is_open(address):
    host, _, port = address.rpartition(":")
    with contextlib.suppress(OSError), socket.create_connection((host, int(port)), 2):
        return True
    return False


def lines_of(file):
    return file.read_text().splitlines() if file.exists() else []


def run_case(name, case):
    SparkEngine.run_program = lambda engine, program, tasks: sound_run_program(
        engine, lambda each: (with_fault(name, case, program) if each.is_worker else program)(each), tasks
    )
    said = io.StringIO()
    with contextlib.ExitStack() as stack:
        for key, value in case.get("settings", {}).items():
            spark.conf.set(key, value)
            stack.callback(spark.conf.unset, key)
        if case.get("fault") == "busy slot":
            stack.enter_context(busy_slot(spark))
        began = time.monotonic()
        with contextlib.redirect_stderr(said):
            code = run(case["command"])
        seconds = time.monotonic() - began
    attempts = [line.split() for line in lines_of(folder / f"{name}.addresses")]
    deadline = time.monotonic() + 10  # Spark takes a few seconds to kill a frozen worker
    while (
        still_open := [each for some in attempts for each in some if is_open(each)]
    ) and time.monotonic() < deadline:
        time.sleep(0.5)
    return {
        "code": code,
        "said": said.getvalue(),
        "seconds": seconds,
        "strikes": len(lines_of(folder / f"{name}.strikes")),
        "turns": lines_of(folder / f"{name}.turns"),
        "attempts": attempts,
        "still_open": still_open,
    }


sound_run_program = SparkEngine.run_program
spark = SparkSession.builder.getOrCreate()
(folder / "report.json").write_text(json.dumps({name: run_case(name, case) for name, case in cases.items()}))
spark.stop()
