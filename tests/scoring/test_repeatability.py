"""What "What is repeatable" in docs/methods.md says of the methods that solve the linear system."""

import networkx as nx
import numpy as np
import pytest

from tests.scoring.support import Scored, dense_scores
from tests.support import InlineEngine, make_graph

LAYOUTS = ("replicated", "partitioned")


@pytest.mark.medium
@pytest.mark.parametrize(
    ("directed", "weighted"), [(False, False), (False, True), (True, False), (True, True)]
)
def test_one_layout_gives_the_same_bits_for_any_shards_and_cores(tmp_path, directed, weighted):
    source = nx.gnm_random_graph(200, 500, seed=2, directed=directed)  # with sinks
    source.add_edges_from((0, other) for other in range(1, 200, 3))
    nx.set_edge_attributes(source, {edge: 0.1 + sum(edge) % 7 for edge in source.edges}, "weight")
    attributes = {"flag": range(0, 200, 9), "amount": {vertex: vertex / 70 for vertex in range(3, 200, 11)}}
    graph, other = (make_graph(tmp_path, source, attributes, weighted=weighted, shards=n) for n in (1, 3))
    found = []
    for method, layout in [("exact", "replicated"), ("exact", "partitioned"), ("push", "replicated")]:
        params = {"method": method, "layout": layout, "restart": 0.4}
        first = Scored(graph, InlineEngine(slots=1), shards=1, **params)
        again = Scored(other, InlineEngine(slots=4), shards=5, **params)
        assert len(first.rows) == 400
        assert again.rows.equals(first.rows), params
        assert again.attributes == first.attributes
        found.append(first.rows)
    # All intervals hold the true score, so they overlap.
    lowers, uppers = (np.array([rows[end] for rows in found]) for end in ("lower", "upper"))
    assert (lowers.max(axis=0) <= uppers.min(axis=0)).all()


def test_the_layouts_break_a_tie_differently_and_a_threshold_avoids_it(tmp_path):
    """On a torus the four neighbours of the black vertex tie, and --top 3 has room for two of them."""
    source = nx.convert_node_labels_to_integers(nx.grid_2d_graph(9, 9, periodic=True), ordering="sorted")
    graph, tied = make_graph(tmp_path, source, {"a": [40]}), set(source[40])
    assert np.ptp([dense_scores(source, [40])[vertex] for vertex in tied]) < 1e-12

    def icebergs(**params):
        return [set(Scored(graph, method="exact", layout=each, **params).rows.id) for each in LAYOUTS]

    one, other = icebergs(top=3)
    assert one != other
    assert one ^ other <= tied
    assert icebergs(threshold=0.04) == [{40, *tied}] * 2


def test_a_significant_threshold_is_as_repeatable_as_exact(tmp_path):
    graph = make_graph(tmp_path, nx.barabasi_albert_graph(300, 2, 5), {"a": range(0, 300, 7)})

    def threshold(layout, shards):
        params = {"method": "forward", "walks": 10, "significance": 0.05, "restart": 0.4}
        scored = Scored(graph, InlineEngine(slots=shards), layout=layout, shards=shards, **params)
        return scored.attributes["a"]["threshold"]

    replicated, partitioned = (threshold(layout, 1) for layout in LAYOUTS)
    assert [threshold(layout, 3) for layout in LAYOUTS] == [replicated, partitioned]
    assert abs(replicated - partitioned) <= 2e-4
