import json

import networkx as nx
import numpy as np
import pytest

from graphgen.graph.overview import degree_bins, degree_distribution, fit_power_law
from tests.support import make_graph


def fit(degrees):
    bounds = degree_bins(degrees.max())
    return fit_power_law(bounds, np.histogram(degrees, bounds)[0])


@pytest.mark.parametrize("in_tasks", [False, True])
@pytest.mark.parametrize("directed", [False, True])
def test_the_distribution_is_that_of_networkx(tmp_path, engine, monkeypatch, directed, in_tasks):
    monkeypatch.setattr("graphgen.graph.overview.SMALL_GRAPH", 0 if in_tasks else 1 << 30)
    graph = nx.gnm_random_graph(900, 1500, seed=1, directed=directed)
    graph.add_edges_from((hub, leaf) for hub in (0, 1) for leaf in range(2, 700 + hub))
    degrees = np.array([degree for _, degree in (graph.out_degree if directed else graph.degree)])
    found = json.loads(json.dumps(degree_distribution(engine, make_graph(tmp_path, graph, shards=3))))
    bins = zip(found["degrees"], found["widths"], strict=True)
    assert found["counts"] == [((low <= degrees) & (degrees < low + width)).sum() for low, width in bins]
    assert sum(found["counts"]) == 900 and bool(engine.timings) == in_tasks
    assert (found["min"], found["mean"], found["max"]) == (degrees.min(), degrees.mean(), degrees.max())


def test_the_bins_stay_few():
    bounds = degree_bins(10**12)
    assert len(bounds) < 1200 and (np.diff(bounds) > 0).all()


@pytest.mark.medium
@pytest.mark.parametrize("exponent", [1.6, 2.1, 2.5, 3.2])
def test_the_fit_finds_a_tail_behind_another_shape(exponent):
    random = np.random.default_rng(0)
    tail = random.zipf(exponent, 2_000_000)
    found = fit(np.append(tail[tail >= 8], random.integers(0, 8, 500_000)))
    error = (exponent - 1) / found["fit_vertices"] ** 0.5
    assert found["fit_from"] >= 8
    assert found["exponent"] == pytest.approx(exponent, abs=4 * error + 0.0025)


@pytest.mark.parametrize("degrees", [[0] * 99, [2] * 999, [1] * 999 + [999], list(range(999)), [1, 2, 3, 9]])
def test_no_exponent_without_a_tail(degrees):
    assert fit(np.array(degrees))["exponent"] is None
