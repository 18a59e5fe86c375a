"""What tests share: a cluster without Spark, small graphs, and the slow, obvious answers."""

import uuid

import networkx as nx
import numpy as np
import pyarrow as pa
from pyspark import cloudpickle

from graphgen.engine.spark.session import Resources
from graphgen.engine.tasks import Cluster, attempt, unpack
from graphgen.graph.build import build_graph
from graphgen.graph.sources import GraphInput
from graphgen.storage.folders import read_table
from graphgen.storage.locations import Location


class InlineCluster(Cluster):
    """Runs tasks in this process, last first, after checking that they could be sent to Spark."""

    def __init__(self, spark=None, master=None, *, slots=2, memory=8 << 30):
        super().__init__(spark, master)
        self._resources = Resources(slots, slots, memory, local=True)

    def run(self, label, work, items):
        cloudpickle.dumps((work, items))
        with self.phase(label):
            numbers = reversed(range(len(items)))
            return unpack([attempt(number, lambda number=number: work(items[number])) for number in numbers])


def pieces(parts=1, **columns):
    """Columns as a source of `parts` pieces."""
    table = pa.table(columns)
    bounds = np.linspace(0, table.num_rows, parts + 1).astype(int)
    return [lambda part=table[bounds[at] : bounds[at + 1]]: iter(part.to_batches()) for at in range(parts)]


def attribute_pieces(attributes):
    """From {name: vertices} or {name: {vertex: value}}."""
    rows = [
        (vertex, name, float(black[vertex]) if isinstance(black, dict) else 1.0)
        for name, black in (attributes or {}).items()
        for vertex in black
    ]
    return (
        pieces(**dict(zip(("id", "attribute", "value"), zip(*rows, strict=True), strict=True)))
        if rows
        else []
    )


def make_graph(folder, source, attributes=None, *, weighted=False, shards=None):
    """A graph folder under `folder` (a pathlib path), from a networkx graph."""
    edges = list(source.edges(data="weight", default=1.0))
    columns = {name: [edge[at] for edge in edges] for at, name in enumerate(("src", "dst", "weight"))}
    given = GraphInput(
        pieces(**columns),
        attribute_pieces(attributes),
        pieces(id=list(source)),
        source.is_directed(),
        weighted,
    )
    place = Location.of(folder) / f"graph-{uuid.uuid4().hex[:8]}"
    return build_graph(InlineCluster(), given, place, Location.of(folder) / "scratch", shards)


def table(folder, name):
    """A table of an output folder, as a pandas frame."""
    return read_table(Location.of(folder) / name).to_pandas()


def networkx_scores(graph, values, restart=0.15, weight=None):
    """The definition: one personalized PageRank for each vertex. `values` maps a vertex to b."""
    scores = {}
    for vertex in graph:
        ranks = nx.pagerank(graph, 1 - restart, {vertex: 1}, max_iter=10_000, tol=1e-14, weight=weight)
        scores[vertex] = sum(ranks[other] * value for other, value in values.items())
    return scores
