"""Scoring a small graph in one call, and a reference that is fast enough for every vertex."""

import uuid

import networkx as nx
import numpy as np
from hypothesis import strategies as st

from graphgen.scoring.params import ScoreParams
from graphgen.scoring.run import score_graph
from graphgen.scoring.store import ScoreStore
from graphgen.storage.locations import Location
from tests.support import InlineEngine, table

LAYOUTS = [{}, {"layout": "partitioned", "shards": 3}]


def with_isolated(graph):
    graph.add_nodes_from([100, 101])
    return graph


def weighted_digraph():
    graph = nx.gnp_random_graph(30, 0.07, seed=4, directed=True)
    nx.set_edge_attributes(
        graph, {edge: 0.01 + (7 * edge[0] + edge[1]) % 5 for edge in graph.edges}, "weight"
    )
    assert any(degree == 0 for _, degree in graph.out_degree)
    return graph


GRAPHS = {
    "karate": (nx.karate_club_graph, False),
    "les miserables, weighted": (nx.les_miserables_graph, True),
    "florentine families": (nx.florentine_families_graph, False),
    "davis, bipartite": (nx.davis_southern_women_graph, False),
    "path": (lambda: nx.path_graph(40), False),
    "isolated vertices": (lambda: with_isolated(nx.cycle_graph(8)), False),
    "directed with sinks": (weighted_digraph, False),
    "directed and weighted": (weighted_digraph, True),
    "directed cycle": (lambda: nx.cycle_graph(9, nx.DiGraph), False),
}


@st.composite
def any_graph(draw):
    """A small graph, positive values on some of its vertices, and the name of its weights or None."""
    edges = draw(
        st.lists(st.tuples(st.integers(0, 14), st.integers(0, 14), st.floats(0.01, 50)), max_size=40)
    )
    values = draw(st.dictionaries(st.integers(0, 16), st.floats(0.01, 9), min_size=1))
    source = draw(st.sampled_from([nx.Graph, nx.DiGraph]))()
    source.add_nodes_from(values)
    source.add_weighted_edges_from([(0, 1, 1.0), *(edge for edge in edges if edge[0] != edge[1])])
    return source, values, draw(st.sampled_from([None, "weight"]))


class Scored:
    def __init__(self, graph, engine=None, watch=None, start=None, stores=False, **params):
        if not {"threshold", "top", "significance"} & set(params):
            params["threshold"] = min(0, *(each.low for each in graph.attributes.values()))
        self.folder = Location.of(graph.folder.parent / f"result-{uuid.uuid4().hex[:8]}")
        scratch = graph.folder.parent / "scratch"
        watched, store_in = [watch] if watch else [], self.folder / "store" if stores else None
        self.manifest = score_graph(
            engine or InlineEngine(),
            graph,
            ScoreParams.of(**params),
            self.folder,
            scratch,
            watched,
            None,
            store_in,
            start,
        ).to_json()
        self.store = ScoreStore.read(store_in) if stores else None
        self.rows = self.table("icebergs")
        self.attributes = {each["name"]: each for each in self.manifest["attributes"]}

    def table(self, name):
        rows = table(self.folder, name)
        return rows.sort_values(list(rows.columns[:2]), ignore_index=True)

    def of(self, attribute):
        return self.rows[self.rows.attribute == attribute].set_index("id")


def without_directions(graph):
    """The undirected graph in which the weights of two opposite edges add up."""
    merged = nx.empty_graph(graph)
    for one, other, weight in graph.edges(data="weight", default=1.0):
        merged.add_edge(one, other, weight=weight + merged.get_edge_data(one, other, {"weight": 0})["weight"])
    return merged


def visits_of(graph, restart, weight):
    """The vertices, and for each pair, the visits that a walk from the first pays the second."""
    vertices = list(graph)
    adjacency = nx.to_numpy_array(graph, vertices, weight=weight)
    totals = adjacency.sum(axis=1, keepdims=True)
    walk = adjacency / np.where(totals > 0, totals, 1)
    return vertices, np.linalg.inv(np.eye(len(vertices)) - (1 - restart) * walk)


def _as_vector(vertices, values):
    values = values if isinstance(values, dict) else dict.fromkeys(values, 1.0)
    return np.array([values.get(vertex, 0.0) for vertex in vertices])


def dense_scores(graph, values, restart=0.15, weight=None):
    """{vertex: score} by inverting the matrix of the definition. `values`: vertices, or {vertex: b}."""
    vertices, visits = visits_of(graph, restart, weight)
    return dict(zip(vertices, visits @ _as_vector(vertices, values) / visits.sum(axis=1), strict=True))


def dense_pagerank(graph, values, restart=0.15, weight=None):
    """The same for `--measure pagerank`."""
    vertices, visits = visits_of(graph, restart, weight)
    arrivals = _as_vector(vertices, values) @ visits
    return dict(zip(vertices, arrivals / arrivals.sum(), strict=True))
