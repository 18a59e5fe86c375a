"""Keys: the integers that stand for the ends of an edge until the vertices have numbers.

An integer id is its own key, and a text id's is its hash. A key is only ever looked up in the shard that owns
the id, and that shard first checks that no two of its ids have the same. If they do, the build goes back
and takes another seed, so a collision costs time and never merges two vertices.

A place in a chunk's dictionary could not collide, but it would depend on the order of the rows. That may
differ when Spark reads a DataFrame again after a fault, and tasks would then disagree on what a key means.
"""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from graphgen.engine.blocks import as_array
from graphgen.errors import GraphgenError
from graphgen.graph.ids import as_texts
from graphgen.kernels.csr import frozen
from graphgen.kernels.dictionary import hash_texts
from graphgen.kernels.jit import Array
from graphgen.readers.ids import TEXT


class SharedKeyError(GraphgenError):
    """Two ids of one shard have the same key."""


def keys_of(ids: pa.Array, seed: int) -> Array:
    return frozen(hash_texts(as_texts(ids), seed)) if ids.type == TEXT else as_array(ids)


def check_distinct(keys: Array) -> None:
    ascending = np.sort(keys)
    if (ascending[1:] == ascending[:-1]).any():
        raise SharedKeyError("two ids have the same hash.")
