"""A study's rows are those of `generate` and `trials`, however it is run, and its tables follow from them."""

import json

import numpy as np
import pytest

import graphgen
from graphgen.engine.native import NativeEngine
from graphgen.engine.resources import Resources
from graphgen.generators.params import MODELS
from graphgen.storage.folders import read_table
from graphgen.storage.host_cache import cache_folder
from graphgen.studies.definition import check_study
from graphgen.studies.intervals import mean_estimate, rate_estimate
from graphgen.studies.runner import _is_large
from tests.studies.support import frame, studied
from tests.support import InlineEngine, assert_same_tables

ADDED = ["graph_params", "graph", "graph_seed", "n"]
PLANTED = {"vertices": 150, "black_fraction": 0.2, "count": 2}
TRIALS = {"algorithm": ["core-reach", "find-iceberg", "prevalence"], "trials": 4, "param": {"budget": 300}}
ROOT = {"algorithm": "traverse-to-root", "trials": 30, "param": {"budget": [3, 12]}}


def by_trial(rows):
    return sorted(rows.to_pylist(), key=lambda row: (row["algorithm"], row["params"], row["trial"]))


@pytest.mark.medium
@pytest.mark.parametrize(
    "graphs",
    [{"model": model} for model in MODELS]
    + [
        {"model": "rmat", "fit": "merge", "directed": True, "attribute_count": 1, "skew": 6},
        {"model": "powerlaw", "min_degree": 1, "keep": "giant", "weights": "uniform", "days": 3},
        {"model": "powerlaw", "keep": "giant", "directed": True, "correlation": 0.6, "skew": 5},
        {"model": "pa", "weights": "lognormal", "skew": 5},
    ],
    ids=lambda graphs: "-".join(map(str, graphs.values())),
)
def test_rows_are_those_of_generate_and_trials_with_the_rows_seed(tmp_path, graphs):
    out, _ = studied(tmp_path, PLANTED | graphs, TRIALS)
    rows = read_table(out / "trials")
    for each in frame(out, "graphs").drop_duplicates("graph").itertuples():
        made = graphgen.generate(**json.loads(each.graph_params), seed=each.graph_seed, returns="arrow")
        alone = graphgen.trials(made, **TRIALS, seed=each.graph_seed)
        own = rows.filter(np.asarray(rows["graph"]) == each.graph)
        assert by_trial(own.drop_columns(ADDED)) == by_trial(alone)
        assert own.column_names == alone.column_names + ADDED
        assert (each.n, each.edges) == (len(made.vertices), len(made.edges))
        assert set(own["n"].to_pylist()) == {each.n} and set(own["graph_seed"].to_pylist()) == {
            each.graph_seed
        }


def test_rows_do_not_depend_on_tasks_or_on_whether_a_graph_is_large(tmp_path):
    graphs = {"model": ["pa", "rmat"], "vertices": [60, 200], "count": 3}
    first, _ = studied(tmp_path, graphs, ROOT, InlineEngine(slots=1))
    for engine, tasks in ((InlineEngine(slots=5), None), (NativeEngine(Resources(3, 3, 8 << 30, True)), 2)):
        assert_same_tables(first, studied(tmp_path, graphs, ROOT | {"partitions": tasks}, engine)[0])
    mixed, manifest = studied(tmp_path, graphs, ROOT, InlineEngine(memory=1_600_000))
    assert {"trying graphs", "running trials"} <= manifest.timings.keys()
    assert_same_tables(first, mixed)


@pytest.mark.parametrize(
    ("vertices", "count", "resources", "is_large"),
    [
        (10**6, 1, Resources(8, 8, 64 << 30, local=True), True),
        (10**6, 8, Resources(8, 8, 64 << 30, local=True), False),
        (10**6, 20, Resources(400, 4, 16 << 30, local=False), False),  # though most cores stay idle
        (10**7, 400, Resources(400, 4, 16 << 30, local=False), True),
    ],
)
def test_a_graph_is_shared_only_if_it_must_be_or_that_is_sooner(vertices, count, resources, is_large):
    study = check_study({"graphs": {"model": "pa", "vertices": vertices, "count": count}, "trials": ROOT})
    assert _is_large(study.combinations[0], resources) == is_large


def test_a_small_graph_leaves_nothing_behind(tmp_path):
    before = set(cache_folder().iterdir())
    studied(tmp_path, {"model": "pa", "vertices": 321, "count": 3}, ROOT, name="out")
    assert set(cache_folder().iterdir()) == before
    assert [each.name for each in tmp_path.iterdir()] == ["out"]


def test_seeds_are_distinct_and_stay_when_the_study_grows(tmp_path):
    def seeds(trials=None, **graphs):
        out, _ = studied(
            tmp_path, {"model": "cycle"} | graphs, {"algorithm": "connect", "trials": 1} | (trials or {})
        )
        return frame(out, "graphs").graph_seed.tolist()

    few = seeds(vertices=10, count=2)
    many = seeds(vertices=[20, 10], count=3)
    others = seeds(vertices=10, count=2, seed=1) + seeds({"seed": 1}, vertices=10, count=2)
    assert many[3:5] == few and len({*many, *others}) == 10
    assert seeds(vertices=10, seed=[7, 3]) == [7, 3]


def test_the_summary_is_that_of_the_rows(tmp_path):
    out, manifest = studied(tmp_path, {"model": "pa", "vertices": [100, 400], "links": 2, "count": 7}, ROOT)
    keys = ["algorithm", "params", "graph_params"]
    summary = frame(out, "summary").set_index(keys)
    by_graph = frame(out, "graphs").set_index(keys).sort_index()
    assert len(summary) == 4 and read_table(out / "summary").to_pylist() == manifest.summary
    for key, rows in frame(out, "trials").groupby(keys):
        row = summary.loc[key]
        means = rows.groupby("graph")[["success", "queries", "ratio", "value"]].mean()
        assert (row.graphs, row.trials, row.successes, row.n) == (7, 210, rows.success.sum(), rows.n.iloc[0])
        assert (row.queries_max, row.budget) == (rows.queries.max(), (rows.status == "budget").sum())
        assert by_graph.loc[key].queries_mean.tolist() == pytest.approx(means.queries.tolist())
        expected = rate_estimate(means.success.to_numpy(), 30)
        assert (row.success_rate, row.success_low, row.success_high) == pytest.approx(expected[:3])
        for name in ("queries", "ratio", "value"):
            found = [row[f"{name}_{end}"] for end in ("mean", "low", "high")]
            assert found == pytest.approx(mean_estimate(means[name].to_numpy())[:3])


def test_graphs_without_a_verdict_are_left_out_of_success(tmp_path):
    graphs = {"model": "gnm", "vertices": 40, "black_fraction": 0.2, "count": 12}
    out, manifest = studied(
        tmp_path, graphs, {"algorithm": "find-iceberg", "trials": 3, "param": {"threshold": 0.38}}
    )
    rates = frame(out, "graphs").success_rate
    [row] = manifest.summary
    assert 0 < row["judged_graphs"] == rates.count() < 12
    assert row["success_rate"] == pytest.approx(rates.mean())
    assert row["successes"] == frame(out, "trials").success.sum()


def test_the_fitted_exponent_is_the_theorems(tmp_path):
    """Collisions among jumps take √n of them."""
    graphs = {"model": "cycle", "vertices": [400, 1600, 6400], "count": 6}
    _, manifest = studied(tmp_path, graphs, {"algorithm": "network-size", "trials": 10})
    fits = {row["figure"]: row for row in manifest.fits}
    for figure, exponent in (("queries", 0.5), ("value", 1)):
        assert fits[figure]["exponent_low"] < fits[figure]["exponent"] < fits[figure]["exponent_high"]
        assert fits[figure]["exponent"] == pytest.approx(exponent, abs=0.02)
    assert fits["queries"]["bound_exponent"] == pytest.approx(0.5, abs=0.01)
    assert fits["queries"]["graph_params"] == '{"model": "cycle"}'


def test_warnings_are_noted_once_and_one_graph_has_no_interval(tmp_path, caplog):
    graphs = {"model": "powerlaw", "vertices": 100, "max_degree": 99, "exponent": 1.5}
    _, manifest = studied(tmp_path, graphs | {"count": 5}, {"algorithm": "high-degree", "trials": 2})
    assert len(manifest.notes) == 1 and "Lower graphs.max_degree" in manifest.notes[0]
    assert caplog.messages == manifest.notes
    _, manifest = studied(tmp_path, graphs | {"count": 1}, {"algorithm": "high-degree", "trials": 2})
    assert "one graph gives no interval" in manifest.notes[0]
    assert {manifest.summary[0][name] for name in ("success_low", "queries_high")} == {None}
