"""The commands on separate executor processes and through Spark Connect, all on loopback."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pyspark
import pytest

from graphgen.generators.generate import generate_graph
from graphgen.generators.params import GenerateParams
from graphgen.graph.build import open_graph
from graphgen.storage.locations import Location
from graphgen.sublinear.params import TrialsParams
from graphgen.sublinear.runner import run_trials
from tests.iceberg.support import Scored
from tests.support import InlineEngine, table

pytestmark = pytest.mark.xdist_group("deployment")

ROOT = Path(__file__).parents[2]
SPARK_HOME = Path(pyspark.__file__).parent
QUICK_JVM = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
SETTINGS = {
    "spark.ui.enabled": "false",
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.driver.extraJavaOptions": QUICK_JVM,
    "spark.executor.extraJavaOptions": QUICK_JVM,
}
GRAPH = {
    "vertices": 3000,
    "edges": 12000,
    "attribute_count": 2,
    "black_fraction": 0.05,
    "skew": 30,
    "seed": 5,
}
WALKS = {"method": "backward", "walks": 200, "threshold": 0.2}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def flags(options):
    return [word for name, value in options.items() for word in (f"--{name.replace('_', '-')}", str(value))]


def environment(folder):
    """Without the variables that a session in this process has set."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("PYSPARK_", "SPARK_"))}
    return kept | {
        "SPARK_HOME": str(SPARK_HOME),
        "SPARK_LOCAL_IP": "127.0.0.1",
        "SPARK_LOCAL_DIRS": str(folder),
        "SPARK_DAEMON_JAVA_OPTS": f"{QUICK_JVM} -Dspark.master.rest.enabled=false",
        "PYSPARK_PYTHON": sys.executable,
    }


def submit_command(*arguments):
    settings = [word for key, value in SETTINGS.items() for word in ("--conf", f"{key}={value}")]
    return [SPARK_HOME / "bin" / "spark-submit", *settings, *arguments]


def run(command, folder):
    done = subprocess.run(
        list(map(str, command)),
        env=environment(folder),
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done


@contextlib.contextmanager
def server(command, folder, port):
    with open(folder / f"{port}.log", "w") as log:
        process = subprocess.Popen(
            list(map(str, command)),
            env=environment(folder),
            cwd=folder,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    try:
        deadline = time.monotonic() + 180
        while True:
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                break
            assert process.poll() is None and time.monotonic() < deadline, (
                folder / f"{port}.log"
            ).read_text()
            time.sleep(0.2)
        yield
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@pytest.fixture(scope="module")
def submit(tmp_path_factory):
    """spark-submit to a standalone master with two one-core workers."""
    folder, port = tmp_path_factory.mktemp("standalone"), free_port()
    master = f"spark://127.0.0.1:{port}"

    def daemon(name, own_port, *arguments):
        command = [
            SPARK_HOME / "bin" / "spark-class",
            f"org.apache.spark.deploy.{name}",
            "--host",
            "127.0.0.1",
        ]
        return server(
            [*command, "--port", own_port, "--webui-port", free_port(), *arguments], folder, own_port
        )

    with contextlib.ExitStack() as stack:
        stack.enter_context(daemon("master.Master", port))
        for name in ("one", "two"):
            sizes = ["--cores", 1, "--memory", "1g", "--work-dir", folder / name]
            stack.enter_context(daemon("worker.Worker", free_port(), *sizes, master))
        yield lambda *arguments: run(submit_command("--master", master, *arguments), folder)


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    """Made in this process, to compare with."""
    place, engine = Location.of(tmp_path_factory.mktemp("laptop")), InlineEngine(slots=1)
    generate_graph(engine, GenerateParams.of(model="rmat", **GRAPH), place / "graph", place / "scratch")
    return open_graph(engine, place / "graph", place / "scratch")


def same_rows(one, other, name):
    rows = [table(folder, name) for folder in (one, other)]
    keys = [column for column in ("attribute", "algorithm", "trial", "id", "src", "dst") if column in rows[0]]
    rows = [each.sort_values(keys, ignore_index=True) for each in rows]
    return len(rows[0]) > 0 and rows[0].equals(rows[1])


def test_generate_gives_the_laptops_graph(submit, graph, tmp_path):
    submit(ROOT / "jobs/generate.py", "rmat", tmp_path / "graph", *flags(GRAPH))
    assert all(
        same_rows(tmp_path / "graph", graph.folder, name) for name in ("vertices", "edges", "attributes")
    )


def test_replicated_scores_are_the_laptops(submit, graph, tmp_path):
    submit(ROOT / "jobs/score.py", graph.folder, tmp_path / "out", "--threshold", 0, "--layout", "replicated")
    assert same_rows(tmp_path / "out", Scored(graph).folder, "icebergs")


def test_partitioned_scores_agree_within_their_bound(submit, graph, tmp_path):
    submit(
        ROOT / "jobs/score.py",
        graph.folder,
        tmp_path / "out",
        *flags({"threshold": 0, "layout": "partitioned"}),
    )
    rows = table(tmp_path / "out", "icebergs").merge(Scored(graph, epsilon=1e-9).rows, on=["attribute", "id"])
    assert len(rows) == 2 * GRAPH["vertices"]
    assert ((rows.lower_x - 1e-9 <= rows.score_y) & (rows.score_y <= rows.upper_x + 1e-9)).all()
    assert (rows.upper_x - rows.lower_x).max() <= 2e-4


def test_trials_are_the_laptops(submit, graph, tmp_path):
    options = {"algorithm": "average-degree-naive", "trials": 40}
    run_trials(InlineEngine(slots=1), graph, TrialsParams.of(**options), Location.of(tmp_path / "laptop"))
    submit(ROOT / "jobs/trials.py", graph.folder, tmp_path / "out", *flags(options))
    assert same_rows(tmp_path / "out", tmp_path / "laptop", "trials")


def test_a_killed_executor_and_a_failed_task_change_no_row(submit, graph, tmp_path):
    options = json.dumps(WALKS | {"layout": "partitioned", "shards": 3})
    done = submit(Path(__file__).with_name("faulty_job.py"), graph.folder, tmp_path, options)
    assert sorted(os.listdir(tmp_path)) == ["failed", "killed", "out"]
    assert "Lost executor" in done.stderr
    assert "a task fails once" in done.stderr
    assert same_rows(tmp_path / "out", Scored(graph, **WALKS).folder, "icebergs")


def test_scoring_through_spark_connect(graph, tmp_path):
    port, jar = (
        free_port(),
        os.environ.get("GRAPHGEN_TEST_CONNECT_JAR"),
    )  # Spark 3.5 does not carry the server
    binding = [
        "--conf",
        "spark.connect.grpc.binding.address=127.0.0.1",
        "--conf",
        f"spark.connect.grpc.binding.port={port}",
    ]
    main = ["--class", "org.apache.spark.sql.connect.service.SparkConnectServer", "spark-internal"]
    if jar:
        main = ["--jars", jar, *main]
    program = (
        "import sys, graphgen, pyspark.sql\n"
        "from graphgen.cli.main import run\n"
        "address, graph, out = sys.argv[1:4]\n"
        "assert run(['score', graph, out + '/command', '--master', address, *sys.argv[4:]]) == 0\n"
        "spark = pyspark.sql.SparkSession.builder.remote(address).getOrCreate()\n"
        "frames = [graphgen.read(graph, name, spark=spark) for name in ('edges', 'attributes')]\n"
        "print(graphgen.score(*frames, threshold=0.2, out=out + '/frames').count())\n"
    )
    with server(submit_command("--master", "local[2]", *binding, *main), tmp_path, port):
        done = run(
            [sys.executable, "-c", program, f"sc://127.0.0.1:{port}", graph.folder, tmp_path, *flags(WALKS)],
            tmp_path,
        )
    assert same_rows(tmp_path / "command", Scored(graph, **WALKS).folder, "icebergs")
    rows = table(tmp_path / "frames", "icebergs").merge(Scored(graph).rows, on=["attribute", "id"])
    assert int(done.stdout.split()[-1]) == len(rows) > 0
    assert (rows.score_x - rows.score_y).abs().max() <= 2e-4
