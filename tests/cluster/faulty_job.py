"""A spark-submit job that scores while things fail: faulty_job.py GRAPH OUT MARKS OPTIONS FAULTS.

OPTIONS and FAULTS are JSON. FAULTS maps a superstep to "task", "executor", "every executor" or "driver".
Each strikes once, and leaves a file in the folder MARKS.
"""

import json
import os
import signal
import sys
from pathlib import Path

import psutil

from graphgen.engine.mail import NO_MAIL
from graphgen.engine.spark.engine import SparkEngine
from graphgen.graph.build import open_graph
from graphgen.iceberg.params import ScoreParams
from graphgen.iceberg.scoring import score_graph
from graphgen.storage.folders import staged
from graphgen.storage.locations import Location

graph, out, marks = Location.of(sys.argv[1]), Location.of(sys.argv[2]), Path(sys.argv[3])
options, faults = map(json.loads, sys.argv[4:6])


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


class Faulty(SparkEngine):
    """Faults strike once a task has done its work, so that the retry meets whatever that left."""

    def stage(self, label, work, tasks, inbox=NO_MAIL):
        superstep = label.rpartition("superstep ")[2]
        fault, application = faults.get(superstep), self.spark.sparkContext.applicationId
        if fault == "driver" and first_time(superstep):
            own_jvm().kill()
            os.kill(os.getpid(), signal.SIGKILL)

        def faulty(task):
            result = work(task)
            if fault and first_time(superstep):
                if fault == "task":
                    raise RuntimeError("a task fails once")
                kill_executors(fault == "every executor", application)
            return result

        return super().stage(label, faulty, tasks, inbox)


with Faulty(stops_session=True) as engine, staged(out, overwrite=True) as staging:
    opened = open_graph(engine, graph, staging.scratch)
    staging.publish(score_graph(engine, opened, ScoreParams.of(**options), staging.folder, staging.scratch))
