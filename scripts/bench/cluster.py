"""The partitioned layout on a cluster of two one-core executors, beside the same cores without Spark.

    python scripts/bench/cluster.py [methods] [scaling] [shuffle] [--millions 2 10] [--before CHECKOUT]

A time is the sum of a run's phases, without Spark's start. It is the median of three runs that take turns, of
which only the first finds the host caches empty. From the cluster's is taken what a tiny replicated run takes
there, which is starting Python and loading the kernels. Every partitioned run must give the native one's
rows, to the bit.

With --before, `shuffle` also runs another checkout of graphgen on the same cluster.
"""

from __future__ import annotations

import argparse
import contextlib
import json
import os
import signal
import socket
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import pyspark
from harness import GRAPHGEN, measure, show
from inputs import THRESHOLD, rmat

from jobs import PARTITIONED, SIXTEEN, check_agreement, icebergs, scratch

ROOT = Path(__file__).resolve().parents[2]
SPARK_HOME = Path(pyspark.__file__).parent
ONE = ["--attribute", "a0"]
WORK = {
    "`exact`, 16 attributes": [*SIXTEEN, "--method", "exact"],
    "`backward`, 1 attribute": [*ONE, "--method", "backward"],
    "`forward`, 20 walks": [*ONE, "--method", "forward", "--walks", 20],
}
REPLICATED = ["--layout", "replicated"]
SETTINGS = {
    "spark.driver.host": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.executor.cores": 1,
    "spark.executor.memory": "1g",
    "spark.executor.memoryOverhead": "7g",
    "spark.cores.max": 2,
    "spark.log.level": "ERROR",
}
Timings = dict[str, float]


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def variables(folder: Path) -> dict[str, str]:
    """For a process whose temporary files and host cache are in `folder`."""
    folder.mkdir(exist_ok=True)
    return {
        "SPARK_HOME": str(SPARK_HOME),
        "SPARK_LOCAL_IP": "127.0.0.1",
        "SPARK_DAEMON_JAVA_OPTS": "-Dspark.master.rest.enabled=false",
        "PYSPARK_PYTHON": sys.executable,
        **dict.fromkeys(("SPARK_LOCAL_DIRS", "GRAPHGEN_CACHE_DIR"), str(folder)),
    }


@contextlib.contextmanager
def standalone(work: Path) -> Iterator[str]:
    """A master and two workers on loopback, each worker held to a core of its own. Gives the master's URL."""
    master = f"spark://127.0.0.1:{(port := free_port())}"
    with contextlib.ExitStack() as stack:

        def start(
            name: str, kind: str, ready: str, *arguments: object, before: Sequence[object] = ()
        ) -> None:
            command = [*before, SPARK_HOME / "bin/spark-class", f"org.apache.spark.deploy.{kind}"]
            command += ["--host", "127.0.0.1", "--webui-port", free_port(), *arguments]
            log = work / f"{name}.log"
            process = subprocess.Popen(
                list(map(str, command)),
                env=os.environ | variables(work / name),
                stdout=stack.enter_context(log.open("w")),
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
            stack.callback(process.wait)
            stack.callback(os.killpg, process.pid, signal.SIGKILL)
            while ready not in log.read_text():
                assert process.poll() is None, log.read_text()
                time.sleep(0.2)

        start("master", "master.Master", "ALIVE", "--port", port)
        for core in sorted(os.sched_getaffinity(0))[:2]:
            sizes = ["--cores", 1, "--memory", "1g", "--work-dir", work / f"worker-{core}" / "work"]
            start(
                f"worker-{core}",
                "worker.Worker",
                "registered",
                *sizes,
                master,
                before=["taskset", "-c", core],
            )
        yield master


def submit(
    master: str, job: Path, exchange: str = "direct", cores: int = 2, root: Path = ROOT
) -> list[object]:
    """The start of a command that runs a Python file with the checkout `root`."""
    given = SETTINGS | {"spark.graphgen.exchange": exchange, "spark.cores.max": cores}
    given["spark.executorEnv.PYTHONPATH"] = root
    settings = [word for key, value in given.items() for word in ("--conf", f"{key}={value}")]
    return [SPARK_HOME / "bin/spark-submit", "--master", master, *settings, job]


class Runs:
    """Scores graphs into folders of `work`, and gives each run's timings."""

    def __init__(self, work: Path, master: str, rounds: int) -> None:
        self.work = work
        self._master = master
        self._rounds = rounds

    def native(self, out: str, graph: Path, *flags: object) -> Timings:
        return self._score([*GRAPHGEN, "score"], out, graph, flags, {})

    def cluster(
        self,
        out: str,
        graph: Path,
        *flags: object,
        exchange: str = "direct",
        cores: int = 2,
        root: Path = ROOT,
    ) -> Timings:
        command = submit(self._master, root / "jobs/score.py", exchange, cores, root)
        return self._score(command, out, graph, flags, {"PYTHONPATH": str(root)})

    def _score(
        self, command: list[object], out: str, graph: Path, flags: Sequence[object], env: dict[str, str]
    ) -> Timings:
        words = [*command, graph, self.work / out, "--threshold", THRESHOLD, *flags, "--overwrite", "--quiet"]
        measure(words, variables(self.work / "driver") | env)
        timings = json.loads((self.work / out / "manifest.json").read_text())["timings"]
        timings.pop("starting Spark", None)
        print(f"{out}: {sum(timings.values()):.2f} s", timings, file=sys.stderr)
        return timings

    def medians(self, commands: dict[str, Callable[[str], Timings]], phase: str | None = None) -> Timings:
        """Run each with its name as OUT, and give the time of one phase or of all."""
        rounds = [{name: run(name) for name, run in commands.items()} for _ in range(self._rounds)]
        return {
            name: statistics.median(
                each[name][phase] if phase else sum(each[name].values()) for each in rounds
            )
            for name in commands
        }

    def check_same_rows(self, one: str, other: str) -> None:
        measure([sys.executable, ROOT / "scripts/same_rows.py", self.work / one, self.work / other])


def scoring(
    run: Callable[..., Timings], graph: Path, *flags: object, **more: object
) -> Callable[[str], Timings]:
    return lambda out: run(out, graph, *flags, **more)


def methods(runs: Runs, given: argparse.Namespace) -> None:
    rows = []
    for name, flags in WORK.items():
        commands = {"tiny": scoring(runs.cluster, rmat(2000, 8000), *flags, *REPLICATED)}
        for millions in given.millions:
            graph = rmat(millions * 10**6, millions * 4 * 10**6)
            commands[f"replicated-{millions}"] = scoring(runs.native, graph, *flags, *REPLICATED)
            commands[f"partitioned-{millions}"] = scoring(runs.native, graph, *flags, *PARTITIONED)
            commands[f"cluster-{millions}"] = scoring(runs.cluster, graph, *flags, *PARTITIONED)
        times = runs.medians(commands)
        for millions in given.millions:
            outs = [f"{way}-{millions}" for way in ("replicated", "partitioned", "cluster")]
            check_agreement(icebergs(runs.work / outs[0]), icebergs(runs.work / outs[1]))
            runs.check_same_rows(outs[1], outs[2])
            replicated, partitioned, cluster = (times[out] for out in outs)
            ratios = [partitioned / replicated, (cluster - times["tiny"]) / partitioned]
            rows.append([name, f"{4 * millions}M", replicated, partitioned, cluster, times["tiny"], *ratios])
    headers = ["work", "edges", "native replicated, s", "native partitioned, s", "cluster, s", "tiny run, s"]
    show(
        "The direct exchange", [*headers, "partitioned / replicated", "(cluster - tiny) / partitioned"], rows
    )


def scaling(runs: Runs, given: argparse.Namespace) -> None:
    millions = max(given.millions)
    run = partial(
        scoring, runs.cluster, rmat(millions * 10**6, millions * 4 * 10**6), *ONE, "--method", "exact"
    )
    commands = {
        "one": run(*PARTITIONED, cores=1),
        "two": run(*PARTITIONED),
        "whole": run(*REPLICATED, cores=1),
    }
    one, two, whole = runs.medians(commands, "solving").values()
    runs.check_same_rows("one", "two")
    check_agreement(icebergs(runs.work / "two"), icebergs(runs.work / "whole"))
    rows = [["partitioned", one, two, one / two], ["replicated on one", whole, two, whole / two]]
    headers = ["layout", "one executor, s", "two, partitioned, s", "times as fast"]
    show(f"Solving one attribute of {4 * millions}M edges", headers, rows)


def shuffle(runs: Runs, given: argparse.Namespace) -> None:
    """One run of each, since they are long."""
    millions = min(given.millions)
    graph = rmat(millions * 10**6, millions * 4 * 10**6)
    rows = []
    for name, flags in WORK.items():
        run = partial(runs.cluster, exchange="shuffle")
        native = sum(runs.native("native", graph, *flags, *PARTITIONED).values())
        now = sum(run("shuffle", graph, *flags, *PARTITIONED).values())
        runs.check_same_rows("native", "shuffle")
        rows.append([name, native, now, now / native])
        if given.before:
            before = sum(run("before", graph, *flags, *PARTITIONED, root=given.before.resolve()).values())
            check_agreement(icebergs(runs.work / "shuffle"), icebergs(runs.work / "before"))
            rows[-1] += [before, now / before]
    headers = ["work", "native partitioned, s", "cluster, s", "times native"]
    headers += ["before, s", "share of that"] if given.before else []
    show(f"The shuffle, {4 * millions}M edges", headers, rows)


PARTS = {part.__name__: part for part in (methods, scaling, shuffle)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument(
        "--millions", type=int, nargs="+", default=[2, 10], help="of vertices, with 4 edges each"
    )
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--before", type=Path)
    options = parser.parse_args()
    with scratch() as folder, standalone(folder) as address:
        for part in options.parts:
            PARTS[part](Runs(folder, address, options.rounds), options)
