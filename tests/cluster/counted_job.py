"""Runs graphgen commands in one application, and counts their requests in an S3 server's log.

Usage: counted_job.py LOG REPORT COMMANDS, where COMMANDS is JSON: a name to a list of arguments. REPORT
gets, for each name, the command's requests and how many of them came before each of its phases. Only a
command whose name starts with "direct" has the direct exchange.
"""

import json
import sys
from pathlib import Path

from pyspark.sql import SparkSession

from graphgen.cli.main import run
from graphgen.engine.base import Engine
from graphgen.graph.build import stages

log, report, commands = Path(sys.argv[1]), Path(sys.argv[2]), json.loads(sys.argv[3])


def requests():
    return log.read_text().splitlines()


def counted(name, arguments):
    spark.conf.set("spark.graphgen.exchange", "direct" if name.startswith("direct") else "shuffle")
    before, phases = len(requests()), []

    def phase(engine, label):
        phases.append((label, len(requests()) - before))
        return own_phase(engine, label)

    Engine.phase = phase
    if arguments[0] == "import":  # which has no flag for this
        shards = int(arguments.pop())
        stages.shard_count = lambda *_: shards
    assert run(arguments) == 0
    return {"requests": requests()[before:], "phases": phases}


own_phase = Engine.phase
spark = SparkSession.builder.getOrCreate()
report.write_text(json.dumps({name: counted(name, arguments) for name, arguments in commands.items()}))
spark.stop()
