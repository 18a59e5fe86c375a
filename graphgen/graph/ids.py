"""Ranking vertex ids, and finding the shard that holds each."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.blocks import as_array, whole
from graphgen.kernels.csr import find_ranges, frozen, rank_dense
from graphgen.kernels.jit import Array
from graphgen.kernels.text import Texts, search_texts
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
    return search_texts(as_texts(splitters), as_texts(ids))[0]


def as_texts(ids: pa.Array) -> Texts:
    """Ids of the type `TEXT`, none of them null, without a copy."""
    _, offsets, letters = ids.buffers()
    bounds = np.frombuffer(offsets or bytes(8), np.int64)[ids.offset : ids.offset + len(ids) + 1]
    return Texts(frozen(bounds), frozen(np.frombuffer(letters or b"", np.uint8)))


def places_among(ascending: pa.Array, ids: pa.Array) -> Array:
    """The place of each id among distinct ones of its type, or −1."""
    if not len(ascending):
        return np.full(len(ids), -1)
    if ids.type == TEXT:
        reached, is_there = search_texts(as_texts(ascending), as_texts(ids))
        return np.where(is_there, reached.astype(np.int64) - 1, -1)
    known, wanted = as_array(ascending), as_array(ids)
    places = np.searchsorted(known, wanted)
    return np.where(known.take(places, mode="clip") == wanted, places, -1)


def movable(ids: pa.Array) -> Array | pa.Array:
    """Ids in the form that an exchange regroups fastest."""
    return as_array(ids) if ids.type == pa.int64() else ids


def for_table(ids: pa.Array) -> pa.Array:
    """Ids as the Parquet tables hold them."""
    return ids.cast(pa.string()) if ids.type == TEXT else ids
