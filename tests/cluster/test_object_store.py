"""S3 from separate executors, with speculation and a killed one. Only `spark.hadoop.*` leads to it."""

import pytest

from tests.cluster.days import BOTH_DAYS, TwoDays
from tests.cluster.servers import flags, settings
from tests.s3 import SECRET, copy_folder, wrong_variables
from tests.scoring.support import Scored
from tests.support import assert_same_tables

pytestmark = pytest.mark.xdist_group("standalone")

SWEEPS = {"method": "exact", "restart": 0.5, "epsilon": 0.01, "layout": "partitioned", "shards": 3}
FAULTS = {"superstep 2": "executor", "writing the results": "straggler"}
SPECULATION = {
    "spark.speculation": "true",
    "spark.speculation.quantile": 0.5,
    "spark.speculation.multiplier": 1.5,
    "spark.speculation.efficiency.enabled": "false",
}


@pytest.fixture
def options(s3):
    given = {f"spark.hadoop.{key}": value for key, value in s3.hadoop_settings.items()}
    wrong = {f"spark.executorEnv.{name}": value for name, value in wrong_variables().items()}
    return settings(given | wrong | SPECULATION)


def check_faults_and_secrets(said, lake, tmp_path):
    assert "Lost executor" in said and (tmp_path / "marks" / "writing the results, a second attempt").exists()
    assert SECRET not in said
    assert not [name for name in lake.file_sizes() if SECRET.encode() in (lake / name).read_bytes()]


def test_score(submit_with_faults, options, graph, lake, tmp_path):
    copy_folder(graph.folder, lake / "graph")
    command = "score", lake / "graph", lake / "out", "--verbose", "--threshold", 0.2, *flags(SWEEPS)
    said = submit_with_faults(FAULTS, *command, options=options, **wrong_variables())
    check_faults_and_secrets(said, lake, tmp_path)
    assert_same_tables(lake / "out", Scored(graph, threshold=0.2, **SWEEPS).folder)


def test_run(submit_with_faults, options, cli, lake, tmp_path):
    """The pipeline file is read before there is a session, with `spark-submit`'s settings."""
    days = TwoDays(cli, tmp_path / "laptop", lake / "daily", **SWEEPS)
    said = submit_with_faults(FAULTS, "run", days.file, *BOTH_DAYS, options=options, **wrong_variables())
    check_faults_and_secrets(said, lake, tmp_path)
    days.check_rows()
