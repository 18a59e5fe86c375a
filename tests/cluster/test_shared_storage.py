"""What a run on separate executors asks of shared storage, counted by an S3 server (moto)."""

import json
from pathlib import Path

import pytest

from graphgen.graph.build.stages import open_graph
from graphgen.storage.locations import Location
from tests.cluster.servers import flags, settings
from tests.s3 import copy_folder, s3_server
from tests.scoring.support import Scored
from tests.support import InlineEngine, assert_same_tables

pytestmark = pytest.mark.xdist_group("standalone")

EXACT = {"method": "exact", "threshold": 0.2, "restart": 0.5, "layout": "partitioned"}
BACKWARD = {"method": "backward", "walks": 200, "threshold": 0.2, "layout": "partitioned", "shards": 16}


@pytest.fixture(scope="module")
def runs(submit, graph, tmp_path_factory):
    """Each command's counts, and a folder with a copy of what they all wrote."""
    folder = tmp_path_factory.mktemp("counted")

    def scoring(name, options):
        return ["score", f"{lake}/graph", f"{lake}/{name}", *flags(options)]

    def importing(shards):
        tables = [
            f"{lake}/graph/edges",
            f"{lake}/import-{shards}",
            "--attributes",
            f"{lake}/graph/attributes",
        ]
        return ["import", *tables, str(shards)]

    with s3_server(folder) as s3, pytest.MonkeyPatch.context() as patch:
        for name, value in s3.variables.items():
            patch.setenv(name, value)
        lake = s3.new_bucket()
        copy_folder(graph.folder, lake / "graph")
        commands = {
            **{
                f"exact-{shards}": scoring(f"exact-{shards}", EXACT | {"shards": shards})
                for shards in (16, 32)
            },
            "backward": scoring("backward", BACKWARD),
            "direct": scoring("direct", EXACT | {"shards": 16}),
            **{f"import-{shards}": importing(shards) for shards in (16, 32)},
        }
        for_executors = settings({f"spark.executorEnv.{name}": value for name, value in s3.variables.items()})
        job = Path(__file__).with_name("counted_job.py")
        submit(*for_executors, job, s3.log, folder / "report.json", json.dumps(commands), **s3.variables)
        copy_folder(lake, folder / "lake")
    return json.loads((folder / "report.json").read_text()), folder / "lake"


@pytest.mark.parametrize(("name", "options"), [("exact-16", EXACT | {"shards": 16}), ("backward", BACKWARD)])
def test_supersteps_write_nothing_to_shared_storage(runs, graph, name, options):
    counts, lake = runs
    phases, requests = counts[name]["phases"], [line.split()[0] for line in counts[name]["requests"]]
    supersteps = [at for at, (label, _) in enumerate(phases) if "superstep" in label]
    assert len(supersteps) >= 5
    (_, first), (_, after_last) = phases[supersteps[0]], phases[supersteps[-1] + 1]
    assert set(requests[first:after_last]) <= {"GET", "HEAD"}
    assert "PUT" in requests[after_last:]
    assert_same_tables(lake / name, Scored(graph, **options).folder)


def test_the_direct_exchange_writes_only_addresses_and_a_status_beside_the_tables(runs, graph):
    counts, lake = runs
    written = [line for line in counts["direct"]["requests"] if line.startswith("PUT") and "/blocks/" in line]
    kinds = {
        line.split("/blocks/")[1].split("/")[1].split("?")[0]
        for line in written
        if line.split()[1][-1] != "/"
    }
    assert kinds == {"wanted", "addresses", "status.json"}
    assert_same_tables(lake / "direct", Scored(graph, **EXACT, shards=16).folder)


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
