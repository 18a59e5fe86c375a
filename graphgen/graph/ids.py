"""Vertex ids: 64-bit integers where all are canonical integers, else text in code point order."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.cluster.blocks import as_array
from graphgen.errors import InputError
from graphgen.kernels.csr import find_ranges, frozen, rank_dense
from graphgen.kernels.jit import Array

TEXT = pa.large_string()
ID_TYPES = {"integer": pa.int64(), "text": TEXT}


def whole(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """A column in one piece."""
    if not isinstance(column, pa.ChunkedArray):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def as_ids(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Any column as ids, losing nothing: int64 if it can be, else text. A missing id becomes null."""
    ids = whole(column)
    if pa.types.is_dictionary(ids.type):
        ids = ids.dictionary_decode()
    if pa.types.is_floating(ids.type):
        ids = pc.if_else(pc.is_nan(ids), None, ids)
    try:
        if pa.types.is_integer(ids.type) or pa.types.is_floating(ids.type) or pa.types.is_decimal(ids.type):
            return ids.cast(pa.int64())
    except pa.ArrowInvalid:
        pass
    try:
        text = ids.cast(TEXT)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        raise InputError(f"ids of type {ids.type} are not usable. Cast them to integers or text.") from None
    missing = pc.or_(pc.equal(text, ""), pc.equal(text, "\\N"))
    if pc.any(missing).as_py():
        text = pc.if_else(missing, None, text)
    try:
        text[:64].cast(pa.int64())  # most text fails here, at once
        numbers = text.cast(pa.int64())
    except pa.ArrowInvalid:
        return text
    return text if pc.all(pc.equal(numbers.cast(TEXT), text)).as_py() is False else numbers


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


def movable(ids: pa.Array) -> Array | pa.Array:
    """Ids in the form that an exchange regroups fastest."""
    return as_array(ids) if ids.type == pa.int64() else ids


def for_table(ids: pa.Array) -> pa.Array:
    """Ids as the Parquet tables hold them."""
    return ids.cast(pa.string()) if ids.type == TEXT else ids
