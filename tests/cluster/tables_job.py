"""A spark-submit job that makes a Delta and an Iceberg table, and runs commands: tables_job.py REPORT STEPS.

STEPS is JSON: a list of SQL statements and of commands, which are lists. REPORT gets each command's exit code
and output. The tables' Python libraries are hidden, so only Spark's connectors can read them.
"""

import contextlib
import io
import json
import sys
from pathlib import Path

from pyspark.sql import SparkSession

from graphgen.cli.main import run
from graphgen.pipeline import fingerprints

sys.modules.update(deltalake=None, pyiceberg=None)
fingerprints.Delivery._table_fingerprint = None  # which hashes a table's rows
spark, outcomes = SparkSession.builder.getOrCreate(), []
for step in json.loads(sys.argv[2]):
    if isinstance(step, str):
        spark.sql(step)
        continue
    with contextlib.redirect_stdout(io.StringIO()) as said, contextlib.redirect_stderr(said):
        outcomes.append((run(step), said.getvalue()))
Path(sys.argv[1]).write_text(json.dumps(outcomes))
spark.stop()
