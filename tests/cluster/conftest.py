import json
import os
from pathlib import Path

import pytest

from graphgen.generators.generator import generate_graph
from graphgen.generators.params import GenerateParams
from graphgen.graph.build.stages import open_graph
from graphgen.storage.locations import Location
from tests.cluster.servers import run, settings, standalone_cluster, submit_command
from tests.support import InlineEngine

# On graphs this small, generating code takes longer than running it. The other clusters' tests generate it.
INTERPRETED = {
    "spark.sql.codegen.wholeStage": "false",
    "spark.sql.codegen.factoryMode": "NO_CODEGEN",
    "spark.log.level": "WARN",
}


@pytest.fixture(scope="session")
def submit(tmp_path_factory):
    """spark-submit to a standalone cluster whose executors share no temporary folder."""
    folder = tmp_path_factory.mktemp("standalone")
    with standalone_cluster(folder) as master:
        command = submit_command("--master", master, *settings(INTERPRETED | {"spark.cores.max": 2}))
        yield lambda *arguments, **more: run([*command, *arguments], folder, **more)


@pytest.fixture
def submit_with_faults(submit, tmp_path):
    """Runs a command as `faulty_job.py` does, checks that every fault struck, and gives all it printed."""

    def run(faults, *command, options=(), **more):
        marks = tmp_path / "marks"
        marks.mkdir(exist_ok=True)
        done = submit(
            *settings({"spark.graphgen.exchange": "shuffle"}),
            *options,
            Path(__file__).with_name("faulty_job.py"),
            marks,
            json.dumps(faults),
            *command,
            **more,
        )
        assert set(os.listdir(marks)) >= set(faults)
        return done.stdout + done.stderr

    return run


@pytest.fixture(scope="session")
def graph_options():
    return {
        "vertices": 2000,
        "edges": 8000,
        "attribute_count": 2,
        "black_fraction": 0.05,
        "skew": 30,
        "seed": 5,
    }


@pytest.fixture(scope="session")
def graph(tmp_path_factory, graph_options):
    """Made by the native engine, to compare with."""
    place, engine = Location.of(tmp_path_factory.mktemp("laptop")), InlineEngine(slots=1)
    generate_graph(
        engine, GenerateParams.of(model="rmat", **graph_options), place / "graph", place / "scratch"
    )
    return open_graph(engine, place / "graph", place / "scratch")
