"""A spark-submit job that runs a command while the shuffle fails: faulty_job.py MARKS FAULTS ARGUMENTS.

FAULTS is JSON, and maps the end of a stage's label to "task", "executor", "every executor", "driver" or
"straggler". Each strikes once, and leaves a file of its key's name in the folder MARKS.
"""

import json
import os
import signal
import sys
import time
from pathlib import Path
from unittest import mock

import psutil
import pyarrow.parquet as pq

from graphgen.cli.main import run
from graphgen.engine.mail import NO_MAIL
from graphgen.engine.spark.engine import SparkEngine

marks, faults = Path(sys.argv[1]), json.loads(sys.argv[2])


def first_time(name):
    try:
        (marks / name).touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def own_jvm():
    return next(parent for parent in psutil.Process().parents() if parent.name() == "java")


def kill_executors(everyone, application):
    """In a task. The executors of this application are the children of the test cluster's two workers."""
    executor = own_jvm()
    workers = executor.parent().parent().children() if everyone else [executor.parent()]
    children = [child for worker in workers for child in worker.children()]
    found = [child for child in children if child.status() != "zombie" and application in child.cmdline()]
    assert len(found) == 1 + everyone
    for each in found:
        each.kill()
    os._exit(1)


def straggle(key, work, task):
    """The first attempt writes its files, and waits. Spark starts a second, which fails as it writes them."""
    second = marks / f"{key}, a second attempt"
    if first_time(key):
        result, deadline = work(task), time.monotonic() + 120
        (marks / key).write_text("written")
        while not second.exists():
            assert time.monotonic() < deadline, "Spark started no speculative attempt"
            time.sleep(0.1)
        return result
    if second.exists():
        return work(task)
    while not (marks / key).read_text():
        time.sleep(0.1)
    try:
        with mock.patch.object(
            pq.ParquetWriter, "write_table", side_effect=RuntimeError("a second attempt fails")
        ):
            return work(task)
    except RuntimeError:
        second.touch()
        raise


def faulty_stage(engine, label, work, tasks, inbox=NO_MAIL):
    """Faults strike once a task has done its work, so that the retry meets whatever that left."""
    key = next((key for key in faults if label.endswith(key)), None)
    fault, application = faults.get(key), engine.spark.sparkContext.applicationId
    if fault == "driver" and first_time(key):
        own_jvm().kill()
        os.kill(os.getpid(), signal.SIGKILL)

    def faulty(task):
        if fault == "straggler":
            return straggle(key, work, task) if task.number == 0 else work(task)
        result = work(task)
        if fault and first_time(key):
            if fault == "task":
                raise RuntimeError("a task fails once")
            kill_executors(fault == "every executor", application)
        return result

    return sound_stage(engine, label, faulty, tasks, inbox)


sound_stage, SparkEngine.stage = SparkEngine.stage, faulty_stage
sys.exit(run(sys.argv[3:]))
