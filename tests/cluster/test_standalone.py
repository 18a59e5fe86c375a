"""Jobs on separate executor processes, against the native engine. The faults are those of the shuffle."""

import json
import os

import pytest

from graphgen.storage.locations import Location
from graphgen.sublinear.params import TrialsParams
from graphgen.sublinear.runner import run_trials
from tests.cluster.servers import ROOT, flags, settings
from tests.scoring.support import Scored
from tests.studies.support import studied
from tests.support import InlineEngine, assert_same_tables

pytestmark = pytest.mark.xdist_group("standalone")

WALKS = {"method": "backward", "walks": 200, "threshold": 0.2, "layout": "partitioned", "shards": 3}
SWEEPS = {"method": "exact", "threshold": 0.2, "layout": "partitioned", "shards": 3}
REPLAYED = "running its stages again"


@pytest.fixture
def score_with_faults(submit_with_faults, graph, tmp_path):
    """Scores into `tmp_path / "out"`, with faults by superstep."""

    def run(options, faults, **more):
        labelled = {f"superstep {number}": fault for number, fault in faults.items()}
        command = "score", graph.folder, tmp_path / "out", "--overwrite", *flags(options)
        return submit_with_faults(labelled, *command, **more)

    return run


def test_generate_gives_the_laptops_graph(submit, graph, graph_options, tmp_path):
    submit(ROOT / "jobs/generate.py", "rmat", tmp_path / "graph", *flags(graph_options))
    assert_same_tables(tmp_path / "graph", graph.folder)


def test_replicated_scores_are_the_laptops(submit, graph, tmp_path):
    submit(ROOT / "jobs/score.py", graph.folder, tmp_path / "out", "--threshold", 0, "--layout", "replicated")
    manifest = json.loads((tmp_path / "out" / "manifest.json").read_text())
    assert (manifest["engine"], manifest["exchange"]) == ("spark", "direct")
    assert_same_tables(tmp_path / "out", Scored(graph).folder)


def test_leads_and_their_reasons_are_the_laptops(submit, graph, tmp_path):
    (tmp_path / "seen.txt").write_text("\n".join(map(str, range(0, 300, 3))))
    options = {"measure": "pagerank", "leads": 5, "exclude": str(tmp_path / "seen.txt"), "restart": 0.9}
    options |= {"epsilon": 0.01, "layout": "partitioned", "shards": 2, "top": 20}
    submit(ROOT / "jobs/score.py", graph.folder, tmp_path / "out", *flags(options))
    assert_same_tables(tmp_path / "out", Scored(graph, **options).folder)
    assert (tmp_path / "out" / "reasons").is_dir()


def test_a_study_is_the_laptops(submit, tmp_path):
    laptop, _ = studied(tmp_path, {"model": "communities", "vertices": [100, 300]}, {"algorithm": "connect"})
    (tmp_path / "study.toml").write_text(
        'graphs = {model = "communities", vertices = [100, 300]}\ntrials.algorithm = "connect"'
    )
    submit(ROOT / "jobs/study.py", tmp_path / "study.toml", tmp_path / "out")
    assert_same_tables(tmp_path / "out", laptop)


def test_trials_are_the_laptops(submit, graph, tmp_path):
    options = {"algorithm": "average-degree-naive", "trials": 40}
    run_trials(InlineEngine(slots=1), graph, TrialsParams.of(**options), Location.of(tmp_path / "laptop"))
    submit(ROOT / "jobs/trials.py", graph.folder, tmp_path / "out", *flags(options))
    assert_same_tables(tmp_path / "out", tmp_path / "laptop")


@pytest.mark.parametrize(
    ("options", "faults"),
    [
        (WALKS, {2: "task", 3: "executor"}),
        (SWEEPS | {"epsilon": 0.01}, {2: "task", 9: "executor"}),
    ],  # before and after a checkpoint
    ids=["backward", "exact"],
)
def test_spark_recovers_from_a_failed_task_and_a_killed_executor(
    score_with_faults, graph, tmp_path, options, faults
):
    said = score_with_faults(options, faults)
    assert "a task fails once" in said and "Lost executor" in said
    assert REPLAYED not in said
    assert_same_tables(tmp_path / "out", Scored(graph, **options).folder)


def test_losing_every_executor_at_once_changes_no_row(score_with_faults, graph, tmp_path):
    options = SWEEPS | {"restart": 0.5, "epsilon": 1e-3}
    assert REPLAYED in score_with_faults(options, {5: "every executor"})
    assert_same_tables(tmp_path / "out", Scored(graph, **options).folder)


def test_a_killed_driver_leaves_the_old_result_and_the_next_run_cleans_up(
    score_with_faults, cli, graph, tmp_path
):
    options = SWEEPS | {"restart": 0.9, "epsilon": 0.01}
    assert cli("score", graph.folder, tmp_path / "out", "--top", 5)[0] == 0
    score_with_faults(options, {2: "driver"}, expect_failure=True)
    assert_same_tables(tmp_path / "out", Scored(graph, top=5).folder)
    assert len(os.listdir(tmp_path)) == 3  # with the dead run's work folder
    score_with_faults(options, {2: "driver"})  # which has struck already
    assert_same_tables(tmp_path / "out", Scored(graph, **options).folder)
    assert sorted(os.listdir(tmp_path)) == ["marks", "out"]


def test_graphframes_labels_regions_on_separate_executors(submit, graph, tmp_path):
    """The executors are said to have so little memory that no attribute's icebergs fit one task."""
    options = {"threshold": 0.25, "layout": "replicated"}
    cramped = {"spark.executor.memoryOverhead": "64k", "spark.sql.shuffle.partitions": 2}
    job = ROOT / "jobs/score.py", graph.folder, tmp_path / "out", "--regions", *flags(options)
    submit(*settings(cramped), *job)
    counts = json.loads((tmp_path / "out" / "manifest.json").read_text())["counts"]
    assert counts["regions_by_graphframes"] and counts["regions"] > 2
    assert_same_tables(tmp_path / "out", Scored(graph, regions=True, **options).folder)
