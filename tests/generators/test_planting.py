from collections import defaultdict
from functools import cache

import networkx as nx
import numpy as np
import pytest

from graphgen.graph.build.stages import open_graph
from graphgen.storage.locations import Location
from tests.generators.reading import assert_counts, rows
from tests.support import InlineEngine, make_graph

TOO_SMALL = 20_000  # bytes of memory: these graphs do not fit, and attributes go in waves of 1 or 2


def black_sets(folder):
    found = defaultdict(set)
    for vertex, name, _ in rows(folder, "attributes"):
        found[name].add(vertex)
    return dict(found)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """Builds a networkx graph once for each shard count. Gives it with its edge and vertex rows."""

    @cache
    def build(graph, shards):
        base = make_graph(tmp_path_factory.mktemp("base"), graph, shards=shards)
        return base, rows(base.folder), rows(base.folder, "vertices")

    return build


@pytest.fixture
def plant(generate, built):
    def run(graph, shards=1, memory=8 << 30, **values):
        base, edges, vertices = built(graph, shards)
        engine = InlineEngine(memory=memory)
        labels = []
        engine.on_phase = labels.append
        folder, manifest = generate("attributes", engine, base, **values)
        assert rows(folder) == edges and rows(folder, "vertices") == vertices
        assert any("superstep" in label for label in labels) == (memory == TOO_SMALL and values["skew"] > 1)
        return black_sets(folder), manifest

    return run


def test_attributes_are_uniform_and_independent(generate):
    folder, _ = generate("cycle", vertices=100, attribute_count=2000, black_fraction=0.2, raw=True)
    black = np.zeros((2000, 100))
    for vertex, name, value in rows(folder, "attributes"):
        black[int(name[1:]), vertex] += value
    assert (black.sum(axis=1) == 20).all()
    together = black.T @ black
    assert_counts(np.diag(together), np.full(100, 400))
    assert_counts(together[np.triu_indices(100, 1)], np.full(4950, 2000 * 0.2 * 19 / 99))


def test_planting_later_gives_what_planting_at_once_does(generate, engine, tmp_path):
    for skew in (1, 5):
        planting = {"attribute_count": 3, "black_fraction": 0.1, "skew": skew}
        bare = open_graph(engine, generate("pa", vertices=400)[0], Location.of(tmp_path / "open"))
        later, manifest = generate("attributes", base=bare, **planting)
        assert black_sets(later) == black_sets(generate("pa", vertices=400, **planting)[0])
        assert (manifest["root"], manifest["parameters"]["model"]) == (0, "pa")


GRAPHS = {
    "sparse": nx.gnm_random_graph(200, 150, seed=1),
    "directed": nx.gnm_random_graph(200, 400, seed=1, directed=True),
    "star": nx.star_graph(199),
    "text": nx.relabel_nodes(nx.barabasi_albert_graph(200, 2, seed=1), "v{}".format),
    "edgeless": nx.empty_graph(200),
}
GRAPHS["edgeless"].add_edge(0, 0)


@pytest.mark.slow
@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("fraction, skew", [(0.13, 1), (0.13, 7), (1.0, 4)])
def test_the_count_is_exact_and_the_same_in_both_layouts(plant, monkeypatch, name, fraction, skew):
    monkeypatch.setattr("graphgen.generators.planted._MOST_STEPS", 18)
    values = {"attribute_count": 3, "black_fraction": fraction, "skew": skew}
    black, _ = plant(GRAPHS[name], **values)
    assert {name: len(each) for name, each in black.items()} == dict.fromkeys(
        ["a0", "a1", "a2"], 200 * fraction
    )
    assert plant(GRAPHS[name], shards=4, **values)[0] == black
    assert plant(GRAPHS[name], shards=3, memory=TOO_SMALL, **values)[0] == black


@pytest.mark.parametrize(
    "graph",
    [
        nx.cycle_graph(3000),
        nx.convert_node_labels_to_integers(nx.grid_2d_graph(50, 60)),
        nx.disjoint_union(nx.random_regular_graph(3, 2000, seed=1), nx.empty_graph(1000)),
    ],
)
def test_a_skew_makes_connected_clusters_of_that_size(plant, graph):
    black, manifest = plant(graph, attribute_count=4, black_fraction=0.02, skew=20)
    assert manifest["planted"]["scattered"] == 0
    sizes = [len(part) for each in black.values() for part in nx.connected_components(graph.subgraph(each))]
    assert {size % 20 for size in sizes} == {0} and len(sizes) >= 9


def test_a_graph_without_room_for_clusters_is_reported(plant, caplog):
    _, manifest = plant(nx.Graph([(2 * at, 2 * at + 1) for at in range(200)]), black_fraction=0.25, skew=50)
    assert manifest["planted"]["scattered"] > 50 and "no room near a root" in caplog.text


def test_planting_on_a_raw_folder_gives_an_indexed_one(generate):
    raw, _ = generate("rmat", vertices=100, raw=True, seed=4)
    _, manifest = generate("attributes", graph=str(raw), seed=5)
    assert "raw" not in manifest and (manifest["parameters"]["seed"], manifest["seed"]) == (4, 5)


def test_the_graphs_own_attributes_and_weights_stay(generate, tmp_path, caplog):
    graph = nx.les_miserables_graph()
    base = make_graph(tmp_path, graph, {"age": {"Valjean": 50}, "a0": list(graph)}, weighted=True, shards=2)
    folder, _ = generate("attributes", base=base, black_fraction=0.1)
    assert rows(folder) == rows(base.folder) and ("Valjean", "age", 50) in rows(folder, "attributes")
    assert len(black_sets(folder)["a0"]) == 8 and "planted anew" in caplog.text
