"""A chunk of cleaned edges, in the small form in which it waits to be routed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from graphgen.engine.blocks import Columns, as_array, as_columns
from graphgen.graph.ids import encode_texts
from graphgen.kernels.jit import Array
from graphgen.readers.ids import TEXT


class CodedEnds(NamedTuple):
    """The ends of some edges, as places among their distinct text ids."""

    ids: pa.Array
    src: Array
    dst: Array


def compact_edges(edges: pa.Table) -> Columns:
    """Text ids become codes into one dictionary, which `src` carries. Small integers get 32 bits."""
    columns = dict(as_columns(edges))
    if columns["src"].type == TEXT:
        ends = _coded(columns["src"], columns["dst"])
        return columns | {
            "src": pa.DictionaryArray.from_arrays(ends.src, ends.ids, safe=False),
            "dst": ends.dst,
        }
    if are_narrow(columns["src"]) and are_narrow(columns["dst"]):
        return columns | {end: as_array(columns[end]).astype(np.int32) for end in ("src", "dst")}
    return columns


def are_narrow(ids: pa.Array) -> bool:
    """Whether they are integers that 32 bits can hold."""
    if ids.type == TEXT:
        return False
    numbers, limits = as_array(ids), np.iinfo(np.int32)
    return bool(limits.min <= numbers.min(initial=0) and numbers.max(initial=0) <= limits.max)


def coded_ends(chunk: pa.RecordBatch) -> CodedEnds:
    """For a graph with text ids, of which a chunk may have had only integers."""
    src, dst = chunk["src"], chunk["dst"]
    if pa.types.is_dictionary(src.type):
        return CodedEnds(src.dictionary, as_array(src.indices), as_array(dst))
    return _coded(src.cast(TEXT), dst.cast(TEXT))


def _coded(src: pa.Array, dst: pa.Array) -> CodedEnds:
    ids, codes = encode_texts([src, dst])
    return CodedEnds(ids, codes[: len(src)], codes[len(src) :])
