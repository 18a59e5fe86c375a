"""YARN in cluster mode with data on HDFS: conf/yarn.properties, and the archive from scripts/package.sh."""

import json
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import hdfs_native
import pyarrow as pa
import pytest

from graphgen.kernels.caching import compile_cache
from graphgen.storage import hadoop
from graphgen.storage.folders import read_manifest_json, read_table
from graphgen.storage.locations import Location
from graphgen.storage.locks import Lease, holding
from graphgen.sublinear.params import TrialsParams
from graphgen.sublinear.runner import run_trials
from tests.cluster.days import BOTH_DAYS, TwoDays
from tests.cluster.servers import ROOT, SPARK_HOME, SPARK_JVM, flags, hadoop_cluster, installed, run, settings
from tests.lakes import FIRST, LIVE, Delta, with_history
from tests.s3 import copy_folder
from tests.scoring.support import Scored
from tests.storage.test_folders import whole_version, write
from tests.support import InlineEngine, assert_same_tables

pytestmark = pytest.mark.xdist_group("yarn")

HDFS = Location.of("hdfs:///lake")
ARCHIVE = "graphgen-environment.tar.gz"
# A JVM uses the saved classes only if its class path begins as `spark-submit`'s does.
CLASS_PATH = ":".join(
    map(str, [SPARK_HOME / "conf", *SPARK_HOME.glob("jars/slf4j-api-*.jar"), SPARK_HOME / "jars/*"])
)


class Yarn:
    def __init__(self, folder, conf):
        self.folder, self.conf = folder, conf
        properties = ElementTree.parse(conf / "core-site.xml").iter("property")
        self.settings = {each.findtext("name"): each.findtext("value") for each in properties}

    def submit(self, job, *arguments):
        """Gives what the driver printed."""
        variables = {
            "SPARK_LOCAL_IP": "127.0.0.1",
            "GRAPHGEN_CACHE_DIR": self.folder,
            "NUMBA_CACHE_DIR": compile_cache().parent,
        }
        smaller = {
            "spark.executor.instances": 2,
            "spark.executor.cores": 1,
            "spark.executor.memory": "1g",
            "spark.executor.memoryOverhead": "2g",
            "spark.yarn.jars": f"local:{SPARK_HOME}/jars/*",
            "spark.yarn.report.interval": "300ms",
            "spark.ui.enabled": "false",
            **{f"spark.{role}.extraJavaOptions": SPARK_JVM for role in ("driver", "executor")},
            **{f"spark.{role}.extraClassPath": CLASS_PATH for role in ("driver", "executor")},
            **{
                f"spark.{role}.{name}": value
                for role in ("executorEnv", "yarn.appMasterEnv")
                for name, value in variables.items()
            },
        }
        command = [
            SPARK_HOME / "bin/spark-submit",
            "--properties-file",
            ROOT / "conf/yarn.properties",
            *settings(smaller),
        ]
        try:
            for_the_client = {"HADOOP_CONF_DIR": str(self.conf), "SPARK_SUBMIT_OPTS": SPARK_JVM}
            run([*command, ROOT / "jobs" / job, *arguments], self.folder, **for_the_client)
        except AssertionError as failure:
            raise AssertionError(
                f"{failure}\n{self.driver_log()}{self.driver_log('stderr')[-3000:]}"
            ) from None
        return self.driver_log()

    def driver_log(self, name="stdout"):
        """Of the latest application. Only the log folders are searched: YARN deletes the rest meanwhile."""
        found = self.folder.glob(f"yarn/*/yarn-logDir-*/application_*/container_*_000001/{name}")
        logs = sorted(found, key=lambda log: log.parent.name)
        return logs[-1].read_text() if logs else ""

    def running(self):
        address = (
            f"http://{self.settings['yarn.resourcemanager.webapp.address']}/ws/v1/cluster/apps?states=RUNNING"
        )
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(address) as answer:
            return (json.load(answer)["apps"] or {}).get("app", [])


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hadoop")
    with hadoop_cluster(folder) as conf:
        yield Yarn(folder, conf)


@pytest.fixture
def hdfs(cluster, monkeypatch, request):
    """A folder of this test's own. This process too knows the name node only from core-site.xml."""
    monkeypatch.setenv("HADOOP_CONF_DIR", str(cluster.conf))
    return HDFS / request.node.name.replace("[", "-").rstrip("]")


@pytest.fixture
def yarn(cluster, hdfs):
    if not Location.of(f"hdfs:///apps/{ARCHIVE}").exists():
        Location.of(installed(ARCHIVE)).copy_to(Location.of(f"hdfs:///apps/{ARCHIVE}"))
    return cluster


def test_generate(yarn, hdfs, graph, graph_options):
    yarn.submit("generate.py", "rmat", f"hdfs:{hdfs.absolute}", *flags(graph_options))
    assert_same_tables(hdfs, graph.folder)


@pytest.mark.parametrize(
    "layout",
    [{"layout": "replicated"}, {"layout": "partitioned", "shards": 3}],
    ids=["replicated", "partitioned"],
)
def test_score(yarn, hdfs, graph, layout):
    options = {"method": "exact", "threshold": 0.1, "restart": 0.5, "epsilon": 0.01, **layout}
    yarn.submit("score.py", copy_folder(graph.folder, hdfs / "graph"), hdfs / "out", *flags(options))
    assert_same_tables(hdfs / "out", Scored(graph, **options).folder)
    assert read_manifest_json(hdfs / "out")["exchange"] == "direct"


def test_trials(yarn, hdfs, graph, tmp_path):
    options = {"algorithm": "average-degree-naive", "trials": 40}
    run_trials(InlineEngine(slots=1), graph, TrialsParams.of(**options), Location.of(tmp_path))
    full_address = yarn.settings["fs.defaultFS"] + hdfs.absolute
    yarn.submit(
        "trials.py", copy_folder(graph.folder, hdfs / "graph"), f"{full_address}/out", *flags(options)
    )
    assert_same_tables(hdfs / "out", tmp_path)


def test_two_days_and_a_rerun_that_waits_for_the_lock_and_has_nothing_to_do(yarn, hdfs, cli, tmp_path):
    days = TwoDays(cli, tmp_path / "laptop", hdfs)
    assert yarn.submit("run.py", days.file, *BOTH_DAYS).count("is published") == 2
    days.check_rows()
    before = days.published()
    with ThreadPoolExecutor(1) as pool:
        with holding(Lease(days.root / "_pipeline" / "lock"), 0):
            rerun = pool.submit(yarn.submit, "run.py", days.file, *BOTH_DAYS)
            while "Waiting for another run" not in yarn.driver_log() and not rerun.done():
                time.sleep(0.5)
            assert len(yarn.running()) == 1  # else YARN would fail it after 100 s
        assert rerun.result().count("is up to date") == 2
    assert days.published() == before


def test_hdfs_replaces_a_result_and_keeps_odd_names(hdfs):
    out = hdfs / "a b#1?%20[x]"
    for version in (1, 2):
        write(out, version)
        assert whole_version(out) == version
    assert list(hdfs.listing()) == [out]


def test_no_name_of_the_name_node_gets_an_input_replaced(cluster, hdfs, graph, cli):
    copy_folder(graph.folder, hdfs)
    port = cluster.settings["fs.defaultFS"].rpartition(":")[2]
    code, _, said = cli("score", f"hdfs://127.0.0.1:{port}{hdfs.absolute}", hdfs, "--overwrite")
    assert code == 2 and "would replace the input" in said


def test_a_name_service_is_found_in_the_settings(cluster, hdfs):
    (hdfs / "file").write_bytes(b"1")
    address = cluster.settings["fs.defaultFS"].removeprefix("hdfs://")
    hadoop.ask_next_time(lambda: {"dfs.ha.namenodes.pair": "a", "dfs.namenode.rpc-address.pair.a": address})
    assert Location.of(f"hdfs://pair{hdfs.absolute}/file").read_bytes() == b"1"


def test_files_get_the_permissions_that_the_settings_ask_for(cluster, hdfs):
    hadoop.ask_next_time(lambda: {"fs.permissions.umask-mode": "007"})
    (hdfs / "file").write_bytes(b"1")
    client = hdfs_native.Client(cluster.settings["fs.defaultFS"])
    assert [client.get_file_info(each.absolute).permission for each in (hdfs, hdfs / "file")] == [
        0o770,
        0o660,
    ]


def test_a_user_without_rights_is_told_so(cluster, hdfs, graph, cli, monkeypatch):
    copy_folder(graph.folder, hdfs / "graph")
    monkeypatch.setenv("HADOOP_USER_NAME", "nobody")
    port = cluster.settings["fs.defaultFS"].rpartition(":")[2]
    code, _, said = cli("score", hdfs / "graph", f"hdfs://LOCALHOST:{port}{hdfs.absolute}/out")
    assert code == 2 and "Permission denied: user=nobody" in said and "Give this user access" in said


def test_a_delta_table_and_compressed_text_are_read_from_hdfs(hdfs, cli, tmp_path):
    copy_folder(with_history(Delta(tmp_path / "t")).root, hdfs / "t")
    (hdfs / "flags.csv.gz").write_bytes(pa.compress(b"id\n210\n", "gzip", asbytes=True))
    assert (
        cli("import", hdfs / "t" / f"day={FIRST}", hdfs / "g", "--attributes", hdfs / "flags.csv.gz")[0] == 0
    )
    assert {tuple(row.values()) for row in read_table(hdfs / "g" / "edges").to_pylist()} == LIVE[FIRST]
    assert read_manifest_json(hdfs / "g")["attributes"][0]["black"] == 1
