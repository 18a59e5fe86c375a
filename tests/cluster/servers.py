"""Real servers and `spark-submit`, on loopback. `namespaces` puts them on a network of their own."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pyspark

ROOT = Path(__file__).parents[2]
SPARK_HOME = Path(pyspark.__file__).parent
QUICK_JVM = (
    "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=128m -XX:+UseSerialGC "
    "-XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote"
)
CLASSES = Path(sys.prefix, "clusters", f"spark-{pyspark.__version__}.jsa")  # by save_classes.py
_FROM_CLASSES = f"-XX:SharedArchiveFile={CLASSES} -XX:ArchiveRelocationMode=0"
SPARK_JVM = f"{QUICK_JVM} {_FROM_CLASSES}" if CLASSES.exists() else QUICK_JVM
SETTINGS = {
    "spark.ui.enabled": "false",
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.driver.extraJavaOptions": SPARK_JVM,
    "spark.executor.extraJavaOptions": SPARK_JVM,
    # Its workers start seconds sooner. The tests on YARN have Spark's own.
    "spark.python.daemon.module": "graphgen.engine.spark.daemon",
}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def flags(options):
    return [word for name, value in options.items() for word in (f"--{name.replace('_', '-')}", str(value))]


def settings(values):
    return [word for key, value in values.items() for word in ("--conf", f"{key}={value}")]


def environment(folder, **more):
    """For a process whose temporary files and host cache are in `folder`, and seen by no other.

    It lacks the variables that a session in this process has set, and any credentials.
    """
    dropped = ("PYSPARK_", "SPARK_", "AWS_", "HADOOP_", "PYTHONPATH")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(dropped)}
    return kept | {
        "SPARK_HOME": str(SPARK_HOME),
        "SPARK_LOCAL_IP": "127.0.0.1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "SPARK_DAEMON_JAVA_OPTS": f"{SPARK_JVM} -Dspark.master.rest.enabled=false",
        "PYSPARK_PYTHON": sys.executable,
        **dict.fromkeys(("SPARK_LOCAL_DIRS", "TMPDIR", "GRAPHGEN_CACHE_DIR"), str(folder)),
        **more,
    }


def submit_command(*arguments):
    return [SPARK_HOME / "bin" / "spark-submit", *settings(SETTINGS), *arguments]


def daemon_command(kind, host, port, *arguments):
    """For Spark's `master.Master` or `worker.Worker`."""
    command = [SPARK_HOME / "bin" / "spark-class", f"org.apache.spark.deploy.{kind}", "--host", host]
    return [*command, "--port", port, "--webui-port", free_port(), *arguments]


def run(command, folder, expect_failure=False, **variables):
    done = subprocess.run(
        list(map(str, command)),
        env=environment(folder, **variables),
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert bool(done.returncode) == expect_failure, done.stdout[-3000:] + done.stderr[-3000:]
    return done


def is_listening(host, port):
    with contextlib.suppress(OSError), socket.create_connection((host, port)):
        return True
    return False


@contextlib.contextmanager
def server(command, folder, port, host="127.0.0.1", is_ready=None, **variables):
    """Runs until the block ends. Gives the file that has its output.

    It is ready once it accepts a connection, or once `is_ready` says so of that output.
    """
    folder.mkdir(exist_ok=True)
    log = folder / f"{port}.log"
    with open(log, "w") as output:
        process = subprocess.Popen(
            list(map(str, command)),
            env=environment(folder, SPARK_LOCAL_IP=host, **variables),
            cwd=folder,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    try:
        deadline = time.monotonic() + 180
        while not (is_ready(log.read_text()) if is_ready else is_listening(host, port)):
            assert process.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.2)
        yield log
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@contextlib.contextmanager
def standalone_cluster(folder):
    """A master and two one-core workers, each with a private temporary folder. Gives the master's URL."""
    port = free_port()
    master = f"spark://127.0.0.1:{port}"

    def daemon(name, kind, host, own_port, *arguments):
        return server(daemon_command(kind, host, own_port, *arguments), folder / name, own_port, host)

    with contextlib.ExitStack() as stack:
        stack.enter_context(daemon("master", "master.Master", "127.0.0.1", port))
        # Two addresses, since Spark starts a speculative attempt only on another host.
        for name, host in (("one", "127.0.0.1"), ("two", "127.0.0.2")):
            sizes = ["--cores", 1, "--memory", "1g", "--work-dir", folder / name / "work"]
            stack.enter_context(daemon(name, "worker.Worker", host, free_port(), *sizes, master))
        yield master


def installed(name):
    """What `scripts/test.sh --clusters` has put into the virtual environment, since tests fetch nothing."""
    path = Path(sys.prefix, "clusters", name)
    assert path.exists(), f"{path} is missing: run scripts/test.sh --clusters"
    return path


@contextlib.contextmanager
def hadoop_cluster(folder):
    """HDFS and YARN. Gives the folder of their clients' settings."""
    port, source = free_port(), Path(__file__).with_name("hadoop")
    # Hadoop binds to the machine's own name, which these servers are told is loopback.
    (folder / "hosts").write_text(f"127.0.0.1 localhost {socket.gethostname()}\n")
    options = [
        f"-Djdk.net.hosts.file={folder / 'hosts'}",
        "-Djava.net.preferIPv4Stack=true",
        *QUICK_JVM.split(),
    ]
    options += ["--add-opens", "java.base/java.lang=ALL-UNNAMED", "-cp", f"{installed('hadoop')}/*:{source}"]
    with server(["java", *options, source / "MiniHadoop.java", folder, port], folder, port):
        yield folder / "conf"
