"""What tests share: a strict engine, small graphs, and the slow, obvious answers."""

import uuid

import cloudpickle
import networkx as nx
import numpy as np
import pyarrow as pa

from graphgen.engine.mail import NO_MAIL
from graphgen.engine.native import NativeEngine
from graphgen.engine.resources import Resources
from graphgen.graph.build.sources import GraphSources
from graphgen.graph.build.stages import build_graph
from graphgen.storage.folders import read_table, table_parts
from graphgen.storage.locations import Location


class _Listener:
    """A function of the driver's, which does not travel with a program."""

    def __init__(self, function):
        self.function = function

    def __call__(self, value):
        self.function(value)

    def __getstate__(self):
        return None


class InlineEngine(NativeEngine):
    """Runs tasks one at a time, last first, after checking that they could be sent to Spark."""

    def __init__(self, *, slots=2, memory=8 << 30):
        super().__init__(Resources(slots, slots, memory, local=True))

    def stage(self, label, work, tasks, inbox=NO_MAIL):
        cloudpickle.dumps(work)
        stage = super().stage(label, work, tasks, inbox)
        cloudpickle.dumps(stage.results)
        return stage

    def run_program(self, program, tasks):
        cloudpickle.dumps(program)
        result = program(self)
        cloudpickle.dumps(result)
        return result

    def on_driver(self, listener):
        return _Listener(listener)

    def map(self, label, work, items, plain_python=False):
        return super().map(label, work, items)

    def _in_threads(self, run):
        self._reports += map(run, reversed(range(self._tasks)))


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
    given = GraphSources(
        pieces(**columns),
        attribute_pieces(attributes),
        pieces(id=list(source)),
        source.is_directed(),
        weighted,
    )
    place = Location.of(folder) / f"graph-{uuid.uuid4().hex[:8]}"
    return build_graph(InlineEngine(), given, place, shards)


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


def assert_same_tables(one, other):
    """Two output folders hold the same rows, to the last bit, in every table. Times may differ."""
    names = [
        [place.name for place in Location.of(folder).listing() if place.is_folder() and table_parts(place)]
        for folder in (one, other)
    ]
    assert names[0] == names[1]
    compared = 0
    for name in names[0]:
        tables = [read_table(Location.of(folder) / name) for folder in (one, other)]
        assert tables[0].schema == tables[1].schema
        columns = [column for column in tables[0].column_names if column != "seconds"]
        rows = [sorted(map(repr, each.select(columns).to_pylist())) for each in tables]
        assert rows[0] == rows[1], name
        compared += len(rows[0])
    assert compared
