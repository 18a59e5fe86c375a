import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from graphgen.generators.subgraphs import PruningRule, kept_vertices
from tests.generators.reading import as_networkx, rows
from tests.support import InlineEngine, make_graph


def giant(graph):
    return max(nx.connected_components(graph), key=lambda part: (len(part), -min(part)))


def pruned(graph, min_degree, constant):
    """Steps 1 to 3, as the paper prints them."""
    kept = {vertex for vertex in giant(graph) if graph.degree[vertex] > 0.01 * min_degree}
    while going := [
        vertex
        for vertex in kept
        if len(set(graph[vertex]) - kept)
        >= max(constant, math.exp(-min_degree / constant) * graph.degree[vertex])
    ]:
        kept.remove(going[0])
    return kept


def found(folder, graph, pruning, shards):
    index = make_graph(folder, graph, shards=shards).index
    engine = InlineEngine()
    kept = kept_vertices(engine, index, pruning)
    [bits], _ = engine.stage("read", lambda task: task.arrays("kept")["kept"], 1, kept)
    return set(np.flatnonzero(bits))


@settings(max_examples=12)
@given(edges=st.integers(1, 70), seed=st.integers(0, 1000), shards=st.integers(1, 5))
def test_the_giant_component(tmp_path_factory, edges, seed, shards):
    graph = nx.gnm_random_graph(60, edges, seed)
    assert found(tmp_path_factory.mktemp("giant"), graph, None, shards) == giant(graph)


@pytest.mark.parametrize("shards", [1, 4])
@pytest.mark.parametrize("pruning", [PruningRule(300, 3.5), PruningRule(300, 5.0), PruningRule(400, 7.5)])
def test_pruning_cascades_as_in_the_paper(tmp_path, pruning, shards):
    graph = nx.disjoint_union(nx.barabasi_albert_graph(300, 3, seed=1), nx.complete_graph(9))
    expected = pruned(graph, pruning.min_degree, pruning.constant)
    assert 0 < len(expected) < sum(graph.degree[vertex] > pruning.min_degree / 100 for vertex in range(300))
    assert found(tmp_path, graph, pruning, shards) == expected


def test_a_hub_may_lose_a_share_of_its_neighbours():
    # exp(−8 / 4) of 100 neighbours is 13.5.
    drops = PruningRule(8, 4.0).drops(np.array([100, 100, 9, 9]), np.array([13, 14, 3, 4]))
    assert drops.tolist() == [0, 1, 0, 1]


@pytest.mark.parametrize("directed", [False, True])
def test_keep_giant_is_the_largest_part_of_the_same_graph(generate, cut_into, directed):
    values = {"vertices": 800, "min_degree": 1, "directed": directed}
    whole, _ = generate("powerlaw", **values)
    kept = giant(as_networkx(whole))
    cut_into(3)
    folder, manifest = generate("powerlaw", keep="giant", black_fraction=0.1, **values)
    assert 300 < len(kept) < 800 and set(as_networkx(folder)) == kept
    assert rows(folder) == [edge for edge in rows(whole) if edge[0] in kept]
    assert manifest["attributes"][0]["black"] == int(len(kept) / 10 + 0.5)


def test_keep_pruned(generate):
    whole, folder = (generate("powerlaw", vertices=800, keep=keep)[0] for keep in ("all", "pruned"))
    graph = as_networkx(whole)
    assert nx.utils.graphs_equal(as_networkx(folder), graph.subgraph(pruned(graph, 4, 3.5)))
