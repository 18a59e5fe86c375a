"""The commands and the Python API through a Spark Connect server."""

import json
import sys

import pyspark
import pytest

from tests.cluster.servers import flags, free_port, installed, run, server, settings, submit_command
from tests.s3 import site_xml, wrong_variables
from tests.scoring.support import Scored
from tests.support import assert_same_tables

pytestmark = pytest.mark.xdist_group("connect")

SWEEPS = {"method": "exact", "threshold": 0.2, "restart": 0.9, "layout": "partitioned", "shards": 2}

PROGRAM = """
import sys, uuid
from pathlib import Path

import graphgen, numpy, pyspark.sql
from graphgen.cli.main import run
from graphgen.engine.spark.engine import SparkEngine
from graphgen.engine.base import Superstep, run_supersteps

address, graph, out, lake = sys.argv[1:5]
assert run(["score", graph, out + "/command", "--master", address, *sys.argv[5:]]) == 0
spark = pyspark.sql.SparkSession.builder.remote(address).getOrCreate()
frames = [graphgen.read(graph, name, spark=spark) for name in ("edges", "attributes")]
print(graphgen.score(*frames, threshold=0.2, out=lake + "/frames").count())

def leave_a_mark(task):
    Path(out, f"mark-{uuid.uuid4()}").touch()
    task.keep("x", {"x": numpy.arange(3)})

with SparkEngine(spark) as engine:
    step = Superstep(leave_a_mark, 1)
    run_supersteps(engine, "mark", step, lambda done, _: step if done < 9 else None)
"""


def test_scoring_through_spark_connect(graph, tmp_path, s3, lake):
    """The server has the endpoint of S3. It would keep keys to itself, so the client has those."""
    keys = {key: value for key, value in s3.hadoop_settings.items() if key.endswith(".key")}
    (tmp_path / "core-site.xml").write_text(site_xml(keys))
    port = free_port()
    given = {"spark.connect.grpc.binding.address": "127.0.0.1", "spark.connect.grpc.binding.port": port}
    given |= {f"spark.hadoop.{key}": value for key, value in s3.hadoop_settings.items() - keys.items()}
    given |= {f"spark.executorEnv.{name}": value for name, value in wrong_variables().items()}
    main = ["--class", "org.apache.spark.sql.connect.service.SparkConnectServer", "spark-internal"]
    if pyspark.__version__.startswith("3."):  # which does not carry the server
        main = ["--jars", installed("connect") / f"spark-connect_2.12-{pyspark.__version__}.jar", *main]
    with server(submit_command("--master", "local[2]", *settings(given), *main), tmp_path, port):
        arguments = f"sc://127.0.0.1:{port}", graph.folder, tmp_path, lake, *flags(SWEEPS)
        done = run(
            [sys.executable, "-c", PROGRAM, *arguments],
            tmp_path,
            HADOOP_CONF_DIR=str(tmp_path),
            **wrong_variables(),
        )
    assert_same_tables(tmp_path / "command", Scored(graph, **SWEEPS).folder)
    assert json.loads((tmp_path / "command" / "manifest.json").read_text())["exchange"] == "direct"
    replicated = Scored(graph, threshold=0.2)
    assert_same_tables(lake / "frames", replicated.folder)
    assert int(done.stdout.split()[-1]) == len(replicated.rows) > 0
    # Connect sends each plan anew. Had the server not recognised its cached stages, they would run again.
    assert len(list(tmp_path.glob("mark-*"))) == 9
