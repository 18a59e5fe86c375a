"""What a run on separate executors asks of shared storage, counted by an S3 server (moto)."""

import json
import sys
from pathlib import Path

import pytest
from pyarrow import fs

from graphgen.graph.build import open_graph
from graphgen.storage.locations import Location
from tests.cluster.servers import flags, free_port, server, settings
from tests.iceberg.support import Scored
from tests.support import InlineEngine, assert_same_tables

pytestmark = pytest.mark.xdist_group("standalone")

EXACT = {"method": "exact", "threshold": 0.2, "layout": "partitioned"}
BACKWARD = {"method": "backward", "walks": 200, "threshold": 0.2, "layout": "partitioned", "shards": 16}


@pytest.fixture(scope="module")
def runs(submit, graph, tmp_path_factory):
    """Each command's counts, and a folder with a copy of what they all wrote."""
    folder, port = tmp_path_factory.mktemp("s3"), free_port()
    variables = {
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_EC2_METADATA_DISABLED": "true",
    }

    def scoring(name, options):
        return ["score", "s3://lake/graph", f"s3://lake/{name}", *flags(options)]

    def importing(shards):
        tables = [
            "s3://lake/graph/edges",
            f"s3://lake/import-{shards}",
            "--attributes",
            "s3://lake/graph/attributes",
        ]
        return ["import", *tables, str(shards)]

    commands = {
        **{f"exact-{shards}": scoring(f"exact-{shards}", EXACT | {"shards": shards}) for shards in (16, 32)},
        "backward": scoring("backward", BACKWARD),
        **{f"import-{shards}": importing(shards) for shards in (16, 32)},
    }
    with (
        server(
            [sys.executable, "-m", "moto.server", "--host", "127.0.0.1", "--port", port], folder, port
        ) as log,
        pytest.MonkeyPatch.context() as patch,
    ):
        for name, value in variables.items():
            patch.setenv(name, value)
        s3 = fs.S3FileSystem(
            access_key="dummy",
            secret_key="dummy",
            region="us-east-1",
            endpoint_override=variables["AWS_ENDPOINT_URL"],
            allow_bucket_creation=True,
        )
        s3.create_dir("lake")
        fs.copy_files(str(graph.folder), "lake/graph", destination_filesystem=s3, use_threads=False)
        for_executors = settings({f"spark.executorEnv.{name}": value for name, value in variables.items()})
        job = Path(__file__).with_name("counted_job.py")
        submit(*for_executors, job, log, folder / "report.json", json.dumps(commands), **variables)
        for found in s3.get_file_info(fs.FileSelector("lake", recursive=True)):
            if found.is_file:
                (Location.of(folder) / found.path).write_bytes(s3.open_input_file(found.path).read())
    return json.loads((folder / "report.json").read_text()), folder / "lake"


@pytest.mark.parametrize(("name", "options"), [("exact-16", EXACT | {"shards": 16}), ("backward", BACKWARD)])
def test_supersteps_write_nothing_to_shared_storage(runs, graph, name, options):
    counts, lake = runs
    phases, requests = counts[name]["phases"], counts[name]["requests"]
    supersteps = [at for at, (label, _) in enumerate(phases) if "superstep" in label]
    assert len(supersteps) >= 5
    (_, first), (_, after_last) = phases[supersteps[0]], phases[supersteps[-1] + 1]
    assert set(requests[first:after_last]) <= {"GET", "HEAD"}
    assert "PUT" in requests[after_last:]
    assert_same_tables(lake / name, Scored(graph, **options).folder)


def test_scoring_asks_in_proportion_to_the_shards(runs):
    few, many = (len(runs[0][f"exact-{shards}"]["requests"]) for shards in (16, 32))
    assert 16 < few < 1000
    assert few < many <= 2.5 * few


def test_importing_asks_in_proportion_to_the_shards(runs, graph, tmp_path):
    counts, lake = runs
    few, many = (len(counts[f"import-{shards}"]["requests"]) for shards in (16, 32))
    assert few < many <= 2.5 * few
    imported = open_graph(InlineEngine(), Location.of(lake / "import-32"), Location.of(tmp_path))
    assert len(imported.index.shards) == 32
    assert imported.counts["edges"] == graph.counts["edges"]
