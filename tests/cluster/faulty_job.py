"""A spark-submit job that scores while tasks fail: faulty_job.py GRAPH FOLDER OPTIONS_AS_JSON."""

import json
import os
import signal
import sys
from pathlib import Path

import psutil

from graphgen.engine.base import Engine
from graphgen.graph.build import open_graph
from graphgen.iceberg.params import ScoreParams
from graphgen.iceberg.scoring import score_graph
from graphgen.storage.folders import staged
from graphgen.storage.locations import Location

graph, folder, options = Location.of(sys.argv[1]), Path(sys.argv[2]), json.loads(sys.argv[3])


def first_time(name):
    try:
        (folder / name).touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


class Faulty(Engine):
    """Faults strike after a task has written its files, so that the retry meets them."""

    def run(self, label, work, items):
        def faulty(item):
            result = work(item)
            if label.endswith("superstep 2") and first_time("failed"):
                raise RuntimeError("a task fails once")
            if label.endswith("superstep 3") and first_time("killed"):
                executor = next(parent for parent in psutil.Process().parents() if parent.name() == "java")
                assert "CoarseGrainedExecutorBackend" in " ".join(executor.cmdline())
                os.kill(executor.pid, signal.SIGKILL)
                os._exit(1)
            return result

        return super().run(label, faulty, items)


with Faulty() as engine, staged(Location.of(folder / "out")) as staging:
    opened = open_graph(engine, graph, staging.scratch)
    staging.publish(score_graph(engine, opened, ScoreParams.of(**options), staging.folder, staging.scratch))
