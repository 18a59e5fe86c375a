"""A graph that one task builds, uses and drops: an index of one shard, whose arrays are in no file.

It has the vertex numbers, neighbour lists and attributes that `stages` would give. Its rows must be clean, as
generated ones are: ids are integers that `vertices` lists, and no attribute row repeats or has the value 0.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array, as_arrays
from graphgen.engine.sources import Source, read_sources
from graphgen.graph.build.sources import GraphSources
from graphgen.graph.folder import Attribute, Graph, described
from graphgen.graph.index import Form, Index, describe_rows
from graphgen.kernels import csr
from graphgen.kernels.jit import Array
from graphgen.storage.locations import Location

_NOWHERE = Location("", "/(in memory)")
_NO_ATTRIBUTES = pa.schema({"id": pa.int64(), "attribute": pa.string(), "value": pa.float64()})
_NO_EDGES = pa.schema({"src": pa.int64(), "dst": pa.int64(), "weight": pa.float64()})


@dataclass(frozen=True)
class _MemoryIndex(Index):
    """It leaves nothing in the host cache: what is derived from it goes with it."""

    held: Mapping[str, dict[str, Array]] = field(default_factory=dict)  # by kind of file
    _derived: dict[str, dict[str, Array]] = field(default_factory=dict)

    def stored(self, shard: int, kind: str) -> dict[str, Array]:
        return self.held[kind]

    def arrays(self, shard: int, kind: str) -> dict[str, Array]:
        return self.held[kind]

    def whole(self) -> csr.Csr:
        return csr.Csr(**self.held["adjacency"])

    def derived(self, name: str, compute: Callable[[], dict[str, Array]]) -> dict[str, Array]:
        if name not in self._derived:
            self._derived[name] = _frozen(compute())
        return self._derived[name]


def build_in_memory(engine: Engine, given: GraphSources) -> Graph:
    """As `build_graph`, on an engine whose tasks run in this process."""
    ids = np.sort(as_array(_read(engine, given.vertices, pa.schema({"id": pa.int64()}))["id"]))
    edges = as_arrays(_read(engine, given.edges, _NO_EDGES))
    tails, heads = _numbers(ids, edges["src"]), _numbers(ids, edges["dst"])
    weights = edges["weight"] if given.weighted else csr.NO_WEIGHTS
    if (is_loop := tails == heads).any():
        tails, heads = tails[~is_loop], heads[~is_loop]
        weights = weights[~is_loop] if given.weighted else weights
    if not given.directed:
        tails, heads, weights = np.append(tails, heads), np.append(heads, tails), np.tile(weights, 2)
    # Lists by head, turned round, are lists by tail whose heads ascend.
    offsets = csr.group_offsets(csr.frozen(heads), len(ids))
    weights = csr.grouped(heads, offsets, weights) if given.weighted else weights
    rows = csr.transpose(csr.Csr(offsets, csr.grouped(heads, offsets, tails), weights))
    offsets, neighbors, weights = (each.copy() for each in rows)
    kept = csr.collapse_rows(offsets, neighbors, weights)
    form = Form(given.directed, given.weighted, "integer")
    return _graph(engine, form, ids, csr.Csr(offsets, neighbors[:kept], weights[:kept]), given.attributes)


def attach_in_memory(engine: Engine, base: Graph, attributes: Source) -> Graph:
    """As `attach_attributes`, for a graph from `build_in_memory`."""
    index = base.index
    return _graph(engine, index.form, index.arrays(0, "ids")["ids"], index.whole(), attributes)


def _graph(engine: Engine, form: Form, ids: Array, rows: csr.Csr, attribute_rows: Source) -> Graph:
    table = _read(engine, attribute_rows, _NO_ATTRIBUTES)
    names = sorted(table["attribute"].unique().to_pylist())
    codes = as_array(pc.index_in(table["attribute"], pa.array(names, pa.string())))
    vertices = _numbers(ids, as_array(table["id"])).astype(np.int64)
    order = np.lexsort((vertices, codes))
    offsets = csr.group_offsets(csr.frozen(codes), len(names))
    values = as_array(table["value"])[order]
    attributes = [
        Attribute(name, code, len(own), own.min(initial=0), own.max(initial=0), bool((own != 1).any()))
        for code, (name, own) in enumerate(zip(names, np.split(values, offsets[1:-1]), strict=False))
    ]
    held = {
        "adjacency": _frozen(rows._asdict()),
        "ids": _frozen({"ids": ids}),
        "attributes": _frozen({"offsets": offsets, "vertices": vertices[order], "values": values}),
    }
    files = {kind: {"bytes": sum(each.nbytes for each in held[kind].values()), "digest": ""} for kind in held}
    shard = {"vertices": len(ids), **describe_rows(rows), **files}
    return described(_NOWHERE, _MemoryIndex(_NOWHERE, *form, (shard,), held=held), attributes, {}, {})


def _read(engine: Engine, source: Source, otherwise: pa.Schema) -> pa.Table:
    """All of a source's rows. Where it has none, the table has the columns `otherwise`."""
    parts, _ = read_sources(engine, "reading the graph", [(source, lambda task, part, rows: list(rows))])
    batches = [batch for part in parts for batch in part]
    return pa.Table.from_batches(batches, None if batches else otherwise)


def _numbers(ids: Array, named: Array) -> Array:
    """The numbers of the vertices with the `named` ids. Ids from 0 without a gap are their own."""
    return (named if ids[-1] == len(ids) - 1 else np.searchsorted(ids, named)).astype(np.int32)


def _frozen(arrays: Mapping[str, Array]) -> dict[str, Array]:
    return {name: csr.frozen(array) for name, array in arrays.items()}
