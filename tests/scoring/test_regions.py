import uuid

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from graphgen.engine.blocks import as_columns
from graphgen.engine.resources import Resources
from graphgen.engine.spark.engine import SparkEngine
from graphgen.scoring.layout import Directions
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.plan import Plan
from graphgen.scoring.regions.region_tables import write_regions
from graphgen.scoring.run import new_job
from graphgen.scoring.signals import Signal
from graphgen.scoring.tables import ICEBERG_TABLE
from graphgen.storage.locations import Location
from tests.scoring.support import Scored
from tests.support import InlineEngine, make_graph, table

EPSILON = 0.01


def find_regions(engine, folder, graph, scores, thresholds, parts, partitioned):
    """Runs `write_regions` on made-up scores: {attribute: an array over vertex numbers}."""
    out, index, names = Location.of(folder) / uuid.uuid4().hex, graph.index, list(scores)
    columns = [Signal(name, number, (), 0, 0.0, 1.0) for number, name in enumerate(names)]
    plan = Plan("exact", "partitioned" if partitioned else "replicated", parts, 0, 0, 0, ())
    orientation = Directions(InlineEngine(), index, out / "scratch").orientation()
    job = new_job(engine, graph, columns, ScoreParams.of(epsilon=EPSILON), plan, out, orientation)

    def keep_icebergs(task):
        (start, stop), sizes = job.span(task.number), []
        for number, (name, values) in enumerate(scores.items()):
            kept = start + np.flatnonzero(values[start:stop] >= thresholds[name][0] - EPSILON)
            rows = {"id": index.ids(kept), "score": values[kept], "has_attribute": kept % 3 == 0}
            places = {"signal": np.full(len(kept), number, np.int32), "vertex": kept}
            block = pa.record_batch({"attribute": pa.repeat(name, len(kept)), **rows, **places})
            for piece in (block[:3], block[3:]):
                task.keep(ICEBERG_TABLE, as_columns(piece))
            sizes.append(len(kept))
        return sizes

    with engine:
        sizes, icebergs = engine.stage("make up", keep_icebergs, job.shards)
        levels = [thresholds[name] for name in names]
        counts = write_regions(engine, job, levels, np.sum(sizes, axis=0), icebergs, out, out / "frames")
    keys = {
        "icebergs": ["attribute", "id"],
        "regions": ["attribute", "threshold", "region"],
        "membership": ["attribute", "threshold", "id"],
        "boundary": ["attribute", "region", "id", "threshold"],
    }
    found = {name: table(out, name).sort_values(key, ignore_index=True) for name, key in keys.items()}
    return found, counts


def check_against_networkx(source, scores, thresholds, found):
    ids = sorted(source)
    regions, membership, boundaries = [], [], []
    for name, values in scores.items():
        score, region_below = dict(zip(ids, values, strict=True)), {}
        for threshold in thresholds[name]:
            inside = source.subgraph(vertex for vertex in ids if score[vertex] >= threshold - EPSILON)
            region_of = {}
            for members in nx.connected_components(inside.to_undirected()):
                least, own = min(members), [score[vertex] for vertex in members]
                region_of |= dict.fromkeys(members, least)
                black = sum(ids.index(vertex) % 3 == 0 for vertex in members)
                outside = nx.node_boundary(source, members)
                boundary = len(outside)
                boundaries += [(name, least, vertex, threshold) for vertex in outside]
                figures = (len(members), black, max(own), pytest.approx(np.mean(own), abs=1e-14), boundary)
                regions.append((name, least, *figures, threshold, region_below.get(least)))
            membership += [(name, threshold, vertex, region) for vertex, region in region_of.items()]
            region_below = region_of

    def rows(frame):
        return list(frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None))

    assert rows(found["regions"]) == sorted(regions, key=lambda row: (row[0], row[7], row[1]))
    assert rows(found["boundary"]) == sorted(boundaries)
    assert rows(found["membership"]) == sorted(membership)
    lowest = [(name, vertex, region) for name, at, vertex, region in membership if at == thresholds[name][0]]
    assert rows(found["icebergs"][["attribute", "id", "region"]]) == sorted(lowest)


def example(seed, vertices, edges, directed, text):
    source = nx.gnm_random_graph(vertices, edges, seed, directed)
    source = nx.relabel_nodes(
        source, (lambda vertex: f"é{vertex}") if text else (lambda vertex: 7 * vertex - 20)
    )
    scores = dict(zip(["b", "a", "none"], np.random.default_rng(seed).random((3, vertices)), strict=True))
    return source, scores, {"b": [0.2, 0.5, 2.0], "a": [0.6], "none": [2.0]}


@pytest.mark.medium
@settings(max_examples=12)
@given(st.integers(0, 999), st.integers(2, 40), st.integers(1, 70), st.booleans(), st.booleans())
def test_regions_are_networkx_components_in_any_layout(tmp_path, seed, vertices, edges, directed, text):
    source, scores, thresholds = example(seed, vertices, edges, directed, text)
    graph = make_graph(tmp_path, source, shards=1 + seed % 3)
    found, counts = find_regions(InlineEngine(), tmp_path, graph, scores, thresholds, 2, False)
    check_against_networkx(source, scores, thresholds, found)
    assert counts["regions"] == found["regions"].parent.isna().sum()
    other, _ = find_regions(InlineEngine(), tmp_path, graph, scores, thresholds, 5, True)
    for name in found:
        pd.testing.assert_frame_equal(found[name], other[name], check_exact=True)


@pytest.mark.parametrize(
    ("vertices", "edges", "directed"), [(24, 22, True), (90, 200, False), (90, 150, True)]
)
def test_the_native_engine_labels_what_does_not_fit_a_task_without_graphframes(
    tmp_path, monkeypatch, vertices, edges, directed
):
    monkeypatch.setattr("graphgen.scoring.batches._LEAST_ROWS", 1)
    source, scores, thresholds = example(5, vertices, edges, directed, text=directed)
    engine = InlineEngine(memory=64_000)
    found, counts = find_regions(engine, tmp_path, make_graph(tmp_path, source), scores, thresholds, 3, True)
    assert counts["regions_by_graphframes"] == []
    check_against_networkx(source, scores, thresholds, found)


@pytest.mark.slow
def test_graphframes_labels_what_does_not_fit_a_task(tmp_path, graphframes_spark):
    spark = graphframes_spark
    source, scores, thresholds = example(5, 24, 22, directed=True, text=True)
    graph = make_graph(tmp_path, source)
    by_kernel, _ = find_regions(InlineEngine(), tmp_path, graph, scores, thresholds, 1, False)
    settings_before = spark.sql("SET").collect()
    cached_before = spark.sparkContext._jsc.getPersistentRDDs().size()

    engine = SparkEngine(spark)
    engine.resources = Resources(2, 2, 64_000, local=True)
    assert engine.resources.task_memory == 4000
    found, counts = find_regions(engine, tmp_path / "a b", graph, scores, thresholds, 3, True)

    assert counts["regions_by_graphframes"] == ["b"]
    check_against_networkx(source, scores, thresholds, found)
    for name in found:
        pd.testing.assert_frame_equal(found[name], by_kernel[name], check_exact=True)
    assert spark.sql("SET").collect() == settings_before
    assert spark.sparkContext._jsc.getPersistentRDDs().size() == cached_before
    assert spark.sparkContext.getCheckpointDir() is None


@pytest.mark.parametrize("method", ["exact", "forward"])
def test_nested_regions_are_those_of_separate_runs(tmp_path, method):
    graph = make_graph(tmp_path, nx.path_graph(40), {"a": [3, 4, 9, 10, 11, 30]})
    flags = {"method": method, "regions": True} | ({"walks": 100} if method == "forward" else {})
    nested = Scored(graph, threshold=[0.1, 0.4], **flags).table("regions")
    alone = Scored(graph, threshold=0.4, **flags).table("regions")
    inner = nested[nested.threshold == 0.4].reset_index(drop=True)
    pd.testing.assert_frame_equal(inner.drop(columns="parent"), alone.drop(columns="parent"))
    if method == "exact":
        assert len(inner) == 2
        assert inner.parent.tolist() == [0, 0]
        assert (nested.black > 0).all()  # Corollary 4 of the paper
