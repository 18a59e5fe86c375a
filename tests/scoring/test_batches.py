import tracemalloc

import networkx as nx
import numpy as np
import pytest

from graphgen.engine.resources import Resources
from graphgen.scoring import batches, ranking_collector
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.run import score_graph
from graphgen.scoring.scores import Scores
from graphgen.storage.locations import Location
from tests.support import InlineEngine, assert_same_tables, make_graph


def test_rows_come_in_order_within_the_memory_of_a_task(monkeypatch):
    monkeypatch.setattr(batches, "_LEAST_ROWS", 1)
    resources = Resources(1, 1, 2 << 20, local=True, idle=0)
    first, vertices, signals = 700, 30_000, 5  # whose rows take 6.6 MB

    def read():
        for start in np.random.default_rng(0).permutation(np.arange(first, first + vertices, 500)):
            signal = np.repeat(np.arange(signals, dtype=np.int32), 500)
            vertex = np.tile(np.arange(start, start + 500)[::-1], signals)
            yield Scores(signal, vertex, signal * vertices + vertex - first, *np.zeros((3, len(signal))))

    done = 0
    tracemalloc.start()
    try:
        for rows in batches.in_order(read, (first, first + vertices), signals, resources):
            assert np.array_equal(rows.score, done + np.arange(rows.size))
            done += rows.size
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert done == signals * vertices
    assert peak < resources.task_memory


@pytest.mark.medium
@pytest.mark.parametrize("flags", [{"threshold": 0}, {"threshold": [0.02, 0.1], "regions": True}])
def test_a_result_does_not_depend_on_the_batches(tmp_path, monkeypatch, flags):
    graph = make_graph(tmp_path, nx.gnm_random_graph(150, 200, 1), {"a": range(9), "b": range(70, 90)})
    params = ScoreParams.of(layout="replicated", method="forward", walks=200, shards=2, **flags)

    def score(name, memory):
        out = Location.of(tmp_path / name)
        return score_graph(InlineEngine(memory=memory), graph, params, out, out / "scratch")

    roomy = score("roomy", 8 << 30)
    monkeypatch.setattr(batches, "_LEAST_ROWS", 1)
    monkeypatch.setattr(ranking_collector, "HELD_ROWS", 20)
    cramped = score("cramped", 64_000)
    assert_same_tables(tmp_path / "roomy", tmp_path / "cramped")
    assert (roomy.attributes, roomy.counts) == (cramped.attributes, cramped.counts)
