"""Ranking vertex ids, and finding the shard that holds each."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.blocks import as_array, whole
from graphgen.kernels.csr import find_ranges, frozen, rank_dense
from graphgen.kernels.jit import Array
from graphgen.readers.ids import TEXT


def factorize(parts: Sequence[pa.Array | pa.ChunkedArray]) -> tuple[pa.Array, list[Array]]:
    """The distinct ids of all `parts` in order, and for each part its ids' ranks (int32) among them."""
    chunks = [chunk for part in parts for chunk in getattr(part, "chunks", [part])]
    ids = whole(pa.chunked_array(chunks, parts[0].type))
    least, most = (bound.as_py() for bound in pc.min_max(ids).values())
    if isinstance(least, int) and most - least < 4 * len(ids):
        distinct, ranks = rank_dense(as_array(ids), least, most - least + 1)
        distinct = pa.array(distinct)
    else:
        coded = ids.dictionary_encode()
        order = as_array(pc.sort_indices(coded.dictionary))
        places = np.empty(len(order), np.int32)
        places[order] = np.arange(len(order), dtype=np.int32)
        distinct, ranks = coded.dictionary.take(order), places[as_array(coded.indices)]
    return distinct, np.split(frozen(ranks), np.cumsum([len(part) for part in parts[:-1]], dtype=np.int64))


def shard_of(splitters: pa.Array, ids: pa.Array) -> Array:
    """The shard of each id, where `splitters` holds the least id of every shard but the first."""
    if len(splitters) == 0:
        return np.zeros(len(ids), np.int32)
    if ids.type == pa.int64():
        return find_ranges(as_array(splitters), as_array(ids))
    _, (splitter_ranks, ranks) = factorize([splitters, ids])
    return find_ranges(splitter_ranks, ranks)


def places_among(ascending: pa.Array, ids: pa.Array) -> Array:
    """The place of each id among distinct ones of its type, or −1. Text may be in any order."""
    if ids.type == pa.int64() and len(ascending):
        known, wanted = as_array(ascending), as_array(ids)
        places = np.searchsorted(known, wanted)
        return np.where(known.take(places, mode="clip") == wanted, places, -1)
    return as_array(pc.index_in(ids, value_set=ascending).fill_null(-1)).astype(np.int64)


def movable(ids: pa.Array) -> Array | pa.Array:
    """Ids in the form that an exchange regroups fastest."""
    return as_array(ids) if ids.type == pa.int64() else ids


def for_table(ids: pa.Array) -> pa.Array:
    """Ids as the Parquet tables hold them."""
    return ids.cast(pa.string()) if ids.type == TEXT else ids
