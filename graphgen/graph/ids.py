"""Arrays of vertex ids: ranking them, looking them up, and finding the shard that holds each.

Ids are 64-bit integers or `TEXT`, and are never null. Integers that lie close together are ranked through a
table with a cell for each. Other ids go through a hash table, so that only the distinct ones are sorted.
"""

from __future__ import annotations

from collections.abc import Sequence, Sized
from itertools import accumulate, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.blocks import as_array
from graphgen.kernels.csr import find_ranges, frozen, look_up_keys, mark_keys
from graphgen.kernels.dictionary import KeyTable, add_keys, collect_texts, hash_texts
from graphgen.kernels.jit import Array
from graphgen.kernels.text import Texts, leading_words, search_texts, take_texts
from graphgen.readers.ids import TEXT

_SPARSEST = 4  # cells of a direct table for each integer that is looked up in it


def factorize(parts: Sequence[pa.Array | pa.ChunkedArray]) -> tuple[pa.Array, list[Array]]:
    """The distinct ids of all `parts` in order, and for each part its ids' ranks (int32) among them.

    Integers may have 32 or 64 bits, and come back with 64.
    """
    chunks = [chunk for part in parts for chunk in getattr(part, "chunks", [part]) if len(chunk)]
    distinct, ranks = _in_order(*encode_texts(chunks)) if parts[0].type == TEXT else _rank_integers(chunks)
    return distinct, np.split(frozen(ranks), np.cumsum([len(part) for part in parts[:-1]], dtype=np.int64))


def encode_texts(chunks: Sequence[pa.Array]) -> tuple[pa.Array, Array]:
    """The distinct text ids in the order that they first come, and each id's place (int32) among them."""
    texts = [as_texts(chunk) for chunk in chunks]
    seed = 0
    while (coded := _encode_by_hash(texts, seed)) is None:
        seed += 1
    return coded


def _encode_by_hash(texts: Sequence[Texts], seed: int) -> tuple[pa.Array, Array] | None:
    """The result of `encode_texts`, or None if two ids have the same hash under this seed."""
    hashes = [frozen(hash_texts(some, seed)) for some in texts]
    distinct_hashes, codes = encode_integers(hashes)
    room = sum(some.bounds[-1] - some.bounds[0] for some in texts)
    distinct = Texts(np.zeros(len(distinct_hashes) + 1, np.int64), np.empty(room, np.uint8))
    size = 0
    for some, their_codes in zip(texts, _cut_like(hashes, codes), strict=True):
        size = collect_texts(distinct, size, some, their_codes)
        if size < 0:
            return None
    distinct.letters.resize(distinct.bounds[-1], refcheck=False)  # a slice would hold on to all the room
    return from_texts(distinct), codes


def encode_integers(arrays: Sequence[Array], most_distinct: int | None = None) -> tuple[Array, Array]:
    """The distinct integers in the order that they first come, and each one's place (int32) among them."""
    codes = np.empty(sum(map(len, arrays)), np.int32)
    size = 0
    table = KeyTable.with_room(len(codes) if most_distinct is None else most_distinct)
    for keys, their_codes in zip(arrays, _cut_like(arrays, codes), strict=True):
        size = add_keys(table, size, keys, their_codes)
    return table.keys[1 : size + 1], codes


def _text_order(ids: pa.Array) -> Array:
    """The order that sorts text ids. Eight bytes decide it for most, and Arrow sorts those that tie."""
    words = leading_words(as_texts(ids))
    order = np.argsort(words)
    words = words[order]
    is_tied = np.zeros(len(ids), bool)
    ties = np.flatnonzero(words[1:] == words[:-1])
    is_tied[ties] = is_tied[ties + 1] = True
    tied = order[is_tied]
    order[is_tied] = tied[as_array(pc.sort_indices(take_ids(ids, tied)))]
    return order


def _in_order(distinct: pa.Array, codes: Array) -> tuple[pa.Array, Array]:
    """The distinct ids sorted, and the codes as places among those."""
    order = _text_order(distinct) if distinct.type == TEXT else np.argsort(as_array(distinct))
    places = np.empty(len(order), np.int32)
    places[order] = np.arange(len(order), dtype=np.int32)
    return take_ids(distinct, order), _looked_up(places, 0, [frozen(codes)])


def _rank_integers(chunks: Sequence[pa.Array]) -> tuple[pa.Array, Array]:
    arrays = [as_array(chunk) for chunk in chunks]
    least, span = _extent(arrays)
    if span > _SPARSEST * sum(map(len, arrays)):
        distinct, codes = encode_integers(arrays)
        return _in_order(pa.array(distinct), codes)
    table = np.zeros(span, np.int32)
    for keys in arrays:
        mark_keys(table, least, keys)
    present = np.flatnonzero(table != 0)
    table[present] = np.arange(len(present), dtype=np.int32)
    return pa.array(present + least), _looked_up(table, least, arrays)


def places_of(known: Array, wanted: pa.ChunkedArray) -> Array:
    """The place (int32) of each wanted integer among distinct ones in any order, which must include it."""
    arrays = [as_array(chunk) for chunk in wanted.chunks]
    least, span = _extent([known])
    if span > _SPARSEST * len(wanted):
        _, codes = encode_integers([known, *arrays], len(known))
        return frozen(codes[len(known) :])
    table = np.zeros(span, np.int32)
    table[known - least] = np.arange(len(known), dtype=np.int32)
    return frozen(_looked_up(table, least, arrays))


def _extent(arrays: Sequence[Array]) -> tuple[int, int]:
    """The least of these integers, and how many integers there are from it to the greatest."""
    least = min((int(each.min()) for each in arrays if len(each)), default=0)
    return least, max((int(each.max()) for each in arrays if len(each)), default=-1) - least + 1


def _looked_up(table: Array, least: int, arrays: Sequence[Array]) -> Array:
    found = np.empty(sum(map(len, arrays)), np.int32)
    for keys, out in zip(arrays, _cut_like(arrays, found), strict=True):
        look_up_keys(table, least, keys, out)
    return found


def _cut_like(parts: Sequence[Sized], joined: Array) -> list[Array]:
    """Views of `joined`, one for each part and of its length."""
    return [joined[start:stop] for start, stop in pairwise(accumulate(map(len, parts), initial=0))]


def shard_of(splitters: pa.Array, ids: pa.Array) -> Array:
    """The shard of each id, where `splitters` holds the least id of every shard but the first."""
    if len(splitters) == 0:
        return np.zeros(len(ids), np.int32)
    if ids.type != TEXT:
        return find_ranges(as_array(splitters), as_array(ids))
    return search_texts(as_texts(splitters), as_texts(ids))[0]


def as_texts(ids: pa.Array) -> Texts:
    """The kernels' view of ids of the type `TEXT`, none of them null. Nothing is copied."""
    _, offsets, letters = ids.buffers()
    bounds = np.frombuffer(offsets or bytes(8), np.int64)[ids.offset : ids.offset + len(ids) + 1]
    return Texts(frozen(bounds), frozen(np.frombuffer(letters or b"", np.uint8)))


def from_texts(texts: Texts) -> pa.Array:
    """An array of the type `TEXT` over the kernels' buffers. Nothing is copied."""
    return pa.LargeStringArray.from_buffers(len(texts.bounds) - 1, *map(pa.py_buffer, texts))


def take_ids(ids: pa.Array, places: Array) -> pa.Array:
    """The same as `ids.take(places)`, but it does not check that the places are in range."""
    if ids.type != TEXT:
        return pa.array(as_array(ids).take(places))
    return from_texts(take_texts(as_texts(ids), frozen(places.astype(np.int32, copy=False))))


def places_among(ascending: pa.Array, ids: pa.Array) -> Array:
    """The place of each id among ascending distinct ones of its type, or −1 if it is not there."""
    if not len(ascending):
        return np.full(len(ids), -1)
    if ids.type == TEXT:
        reached, is_there = search_texts(as_texts(ascending), as_texts(ids))
        return np.where(is_there, reached.astype(np.int64) - 1, -1)
    known = as_array(ascending)
    wanted = as_array(ids)
    places = np.searchsorted(known, wanted)
    return np.where(known.take(places, mode="clip") == wanted, places, -1)


def for_table(ids: pa.Array) -> pa.Array:
    """Ids as the Parquet tables hold them."""
    return ids.cast(pa.string()) if ids.type == TEXT else ids
