"""A chunk of cleaned edges, in the small form in which it waits to be routed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from graphgen.engine.blocks import Columns, as_array, as_columns
from graphgen.graph.ids import encode_texts
from graphgen.kernels.csr import frozen
from graphgen.kernels.jit import Array
from graphgen.readers.ids import TEXT


class CodedEnds(NamedTuple):
    """The ends of some edges, as places among their distinct text ids."""

    ids: pa.Array
    src: Array
    dst: Array


def compact_edges(edges: pa.Table) -> Columns:
    """Text ids become codes into one dictionary, which `src` carries. Small integers get 32 bits."""
    src, dst = edges["src"], edges["dst"]
    ends: Columns
    if src.type == TEXT:
        coded = _coded(src.chunks, dst.chunks)
        ends = {"src": pa.DictionaryArray.from_arrays(coded.src, coded.ids, safe=False), "dst": coded.dst}
    else:
        kind = np.int32 if are_narrow(src) and are_narrow(dst) else np.int64
        ends = {end: np.concatenate(_arrays(edges[end]), dtype=kind) for end in ("src", "dst")}
    return {**ends, **as_columns(edges.drop_columns(["src", "dst"]))}


def are_narrow(ids: pa.ChunkedArray) -> bool:
    """Whether they are integers that 32 bits can hold."""
    if ids.type == TEXT:
        return False
    limits = np.iinfo(np.int32)
    return all(
        limits.min <= each.min(initial=0) and each.max(initial=0) <= limits.max for each in _arrays(ids)
    )


def _arrays(column: pa.ChunkedArray) -> list[Array]:
    return [as_array(batch) for batch in column.chunks]


def coded_ends(chunk: pa.RecordBatch) -> CodedEnds:
    """For a graph with text ids, of which a chunk may have had only integers."""
    src, dst = chunk["src"], chunk["dst"]
    if pa.types.is_dictionary(src.type):
        return CodedEnds(src.dictionary, as_array(src.indices), as_array(dst))
    return _coded([src.cast(TEXT)], [dst.cast(TEXT)])


def _coded(src: list[pa.Array], dst: list[pa.Array]) -> CodedEnds:
    ids, codes = encode_texts(src + dst)
    return CodedEnds(ids, *np.split(frozen(codes), 2))
