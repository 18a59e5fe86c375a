"""Scoring a small graph in one call, and a reference that is fast enough for every vertex."""

import uuid

import networkx as nx
import numpy as np

from graphgen.iceberg.params import ScoreParams
from graphgen.iceberg.scoring import score_graph
from graphgen.storage.locations import Location
from tests.support import InlineEngine, table


class Scored:
    def __init__(self, graph, engine=None, watch=None, **params):
        if not {"threshold", "top", "significance"} & set(params):
            params["threshold"] = min(0, *(each.low for each in graph.attributes.values()))
        self.folder = Location.of(graph.folder.parent / f"result-{uuid.uuid4().hex[:8]}")
        scratch = graph.folder.parent / "scratch"
        self.manifest = score_graph(
            engine or InlineEngine(), graph, ScoreParams.of(**params), self.folder, scratch, watch
        )
        self.rows = self.table("icebergs")
        self.attributes = {each["name"]: each for each in self.manifest["attributes"]}

    def table(self, name):
        rows = table(self.folder, name)
        return rows.sort_values(list(rows.columns[:2]), ignore_index=True)

    def of(self, attribute):
        return self.rows[self.rows.attribute == attribute].set_index("id")


def dense_scores(graph, values, restart=0.15, weight=None):
    """{vertex: score} by inverting the matrix of the definition. `values`: vertices, or {vertex: b}."""
    vertices = list(graph)
    adjacency = nx.to_numpy_array(graph, vertices, weight=weight)
    totals = adjacency.sum(axis=1, keepdims=True)
    visits = np.linalg.inv(
        np.eye(len(vertices)) - (1 - restart) * adjacency / np.where(totals > 0, totals, 1)
    )
    values = values if isinstance(values, dict) else dict.fromkeys(values, 1.0)
    scores = visits @ [values.get(vertex, 0.0) for vertex in vertices] / visits.sum(axis=1)
    return dict(zip(vertices, scores, strict=True))
