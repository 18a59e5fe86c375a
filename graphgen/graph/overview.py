"""A graph's shape, for `info` and the reports: its degree distribution, its hubs and its components.

The distribution has a bounded number of bins, and comes with the power law that fits its tail best. The fit
follows Clauset, Shalizi and Newman: for each possible start of the tail take the exponent of greatest
likelihood, then keep the start whose fit is nearest in Kolmogorov-Smirnov distance. The law is discrete, and
ends at the greatest degree.

The hubs and the components come from one pass over the shards, on one machine.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from graphgen.engine.base import Engine
from graphgen.graph.folder import Graph
from graphgen.graph.index import Index
from graphgen.kernels.components import flatten, unite_rows
from graphgen.kernels.csr import Csr
from graphgen.kernels.jit import Array

_EXPONENTS = np.arange(1, 8.001, 0.005)
_LEAST_TAIL = 50  # vertices
_LEAST_SPAN = 4  # the ratio of a tail's greatest degree to its least
SMALL_GRAPH = 1 << 25  # bytes that the driver reads sooner than Spark starts
BYTES_PER_VERTEX = 40  # `overview` holds one shard's edges at a time, and this for every vertex
_LISTED = 10  # hubs, and components


def degree_distribution(engine: Engine, graph: Graph) -> dict[str, Any]:
    """The degrees in bins: `counts[i]` vertices have one from `degrees[i]` to `degrees[i] + widths[i] − 1`.

    Bins are one degree wide up to 128, and 2% wide from there; empty ones are left out. `kind` is
    "degree" or "out-degree"; `min`, `mean` and `max` are exact. `exponent`, `fit_from` (the least
    degree of the tail), `fit_vertices` and `fit_distance` are None where there is no tail to fit.
    """
    index = graph.index
    bounds = degree_bins(index.max_degree)

    def count(shard: int) -> tuple[Array, int]:
        degrees = np.diff(index.arrays(shard, "adjacency")["offsets"])
        bins = np.searchsorted(bounds, degrees, side="right") - 1
        return np.bincount(bins, minlength=len(bounds) - 1), int(degrees.min(initial=index.max_degree))

    shards = range(len(index.shards))
    small = index.adjacency_bytes <= SMALL_GRAPH
    counted = list(map(count, shards)) if small else engine.map("counting degrees", count, shards)
    counts = np.sum([each for each, _ in counted], axis=0)
    return {
        "kind": "out-degree" if index.directed else "degree",
        "degrees": bounds[:-1][counts > 0].tolist(),
        "widths": np.diff(bounds)[counts > 0].tolist(),
        "counts": counts[counts > 0].tolist(),
        "min": min(least for _, least in counted),
        "mean": index.entries / index.vertex_count,
        "max": index.max_degree,
        **fit_power_law(bounds, counts),
    }


def degree_bins(max_degree: int) -> Array:
    """The bins' ascending bounds, from 0 to `max_degree + 1`. Every power of two is among them."""
    bounds = np.append(np.arange(128), np.floor(2 ** np.arange(7, 48, 1 / 32))).astype(np.int64)
    return np.append(bounds[bounds <= max_degree], max_degree + 1)


def fit_power_law(bounds: Array, counts: Array) -> dict[str, Any]:
    """The tail that a power law fits best, and its exponent, for `counts` in the bins of `degree_bins`."""
    lows = bounds[1:-1]
    highs = bounds[2:] - 1
    counts = counts[1:]
    logs = (np.log(lows) + np.log(highs)) / 2
    masses = (highs - lows + 1) * np.exp(-np.outer(_EXPONENTS, logs))
    fits = []
    for first in np.flatnonzero(counts):
        tail = counts[first:]
        if tail.sum() < _LEAST_TAIL or highs[-1] < _LEAST_SPAN * lows[first] or np.count_nonzero(tail) < 4:
            break
        totals = masses[:, first:].sum(axis=1)
        best = np.argmin(_EXPONENTS * (tail @ logs[first:]) + tail.sum() * np.log(totals))
        if 0 < best < len(_EXPONENTS) - 1:
            gaps = np.cumsum(masses[best, first:] / totals[best] - tail / tail.sum())
            distance = round(float(np.abs(gaps).max()), 5)
            exponent = round(float(_EXPONENTS[best]), 3)
            fits.append((distance, int(lows[first]), int(tail.sum()), exponent))
    names = ("fit_distance", "fit_from", "fit_vertices", "exponent")
    return dict(zip(names, min(fits), strict=True)) if fits else dict.fromkeys(names)


class Hub(NamedTuple):
    id: Any
    degree: int  # edges in and out
    out_degree: int


class Overview(NamedTuple):
    """A graph's hubs and components. An edge joins a component in either direction."""

    hubs: list[Hub]
    components: int  # that have an edge
    largest: list[int]  # the vertices of each of the largest
    isolated: int


def overview(engine: Engine, index: Index) -> Overview | None:
    """The graph's hubs and components, or None if its vertices are too many for one machine's memory."""
    if BYTES_PER_VERTEX * index.vertex_count > engine.resources.memory:
        return None
    if index.adjacency_bytes <= SMALL_GRAPH:
        return _survey(index)
    return engine.map("counting components", _survey, [index])[0]


def _survey(index: Index) -> Overview:
    parents = np.arange(index.vertex_count)
    degrees = np.zeros(index.vertex_count, np.int64)
    out_degrees = degrees.copy() if index.directed else degrees
    for shard, (start, stop) in enumerate(index.partition.spans()):
        rows = Csr(**index.arrays(shard, "adjacency"))
        unite_rows(rows.offsets, rows.neighbors, start, parents)
        out_degrees[start:stop] = np.diff(rows.offsets)
        if index.directed:
            degrees[start:stop] += out_degrees[start:stop]
            np.add.at(degrees, rows.neighbors, 1)
    flatten(parents)
    sizes = np.bincount(parents)
    sizes = np.sort(sizes[sizes > 1])[::-1]
    least = np.partition(degrees, -min(_LISTED, len(degrees)))[-min(_LISTED, len(degrees))]
    hubs = np.flatnonzero(degrees >= max(least, 1))
    hubs = hubs[np.argsort(-degrees[hubs], kind="stable")[:_LISTED]]
    listed = zip(index.ids(hubs).to_pylist(), degrees[hubs].tolist(), out_degrees[hubs].tolist(), strict=True)
    isolated = index.vertex_count - int(sizes.sum())
    return Overview([Hub(*each) for each in listed], len(sizes), sizes[:_LISTED].tolist(), isolated)
