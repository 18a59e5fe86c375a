"""Weights and days, for the edges of any model.

Each is a function of the seed and of the edge's two ids, so it does not depend on when the edge was drawn,
and can be added to any table of edges.
"""

from __future__ import annotations

from datetime import date
from typing import TypeVar

import numpy as np
import pyarrow as pa

from graphgen.engine.blocks import as_array
from graphgen.generators.params import GenerateParams
from graphgen.kernels.csr import frozen
from graphgen.kernels.generators.edges import pair_lognormals, pair_uniforms
from graphgen.kernels.jit import Array
from graphgen.kernels.rng import stream

_Rows = TypeVar("_Rows", pa.Table, pa.RecordBatch)


def with_weights(params: GenerateParams, edges: _Rows) -> _Rows:
    """The rows with the column `weight`, if the parameters ask for one."""
    if not params.weights:
        return edges
    key = stream(params.seed, "weights")
    if params.weights == "uniform":
        weights = 1 - pair_uniforms(key, *_ends(params, edges))  # never 0, which would be no edge
    else:
        weights = pair_lognormals(key, *_ends(params, edges))
    return edges.append_column("weight", pa.array(weights))


def with_days(params: GenerateParams, edges: _Rows) -> _Rows:
    """The rows with the column `day`, if the parameters ask for one."""
    if not params.days:
        return edges
    later = pair_uniforms(stream(params.seed, "days"), *_ends(params, edges)) * params.days
    days = later.astype(np.int32) + (params.start_day - date(1970, 1, 1)).days
    return edges.append_column("day", pa.array(days).view(pa.date32()))


def _ends(params: GenerateParams, edges: pa.Table | pa.RecordBatch) -> tuple[Array, Array]:
    src, dst = as_array(edges["src"]), as_array(edges["dst"])
    if not params.directed:
        src, dst = np.minimum(src, dst), np.maximum(src, dst)
    return frozen(src), frozen(dst)
