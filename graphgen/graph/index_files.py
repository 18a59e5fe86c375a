"""The files of an index: raw little-endian arrays, and a description with their digest."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa
from xxhash import xxh3_128

from graphgen.engine.blocks import as_array
from graphgen.errors import DamageError
from graphgen.graph.ids import as_texts
from graphgen.kernels.csr import Csr
from graphgen.kernels.jit import Array
from graphgen.readers.ids import TEXT
from graphgen.storage.locations import Location

_WORK_MARKS = 32

Shard = dict[str, Any]  # an element of `shards` in index.json


def shard_file(folder: Location, shard: int, kind: str) -> Location:
    return folder / f"{shard:05d}.{kind}"


def write_arrays(place: Location, arrays: dict[str, Array]) -> dict[str, Any]:
    """Write one file of a shard, and describe it."""
    digest = xxh3_128(repr([(name, each.dtype.str, len(each)) for name, each in arrays.items()]).encode())
    with place.create() as out:
        for each in arrays.values():
            data = np.ascontiguousarray(each).view(np.uint8).data
            digest.update(data)
            out.write(data)
    return {
        "arrays": [[name, each.dtype.str, len(each)] for name, each in arrays.items()],
        "bytes": sum(each.nbytes for each in arrays.values()),
        "digest": digest.hexdigest(),
    }


def read_arrays(place: Location, described: dict[str, Any]) -> dict[str, Array]:
    """What `write_arrays` wrote. Raises FileNotFoundError, or DamageError if its digest is another."""
    digest = xxh3_128(repr([tuple(each) for each in described["arrays"]]).encode())
    with place.open() as file:
        data = file.read_buffer()
    digest.update(data)
    if digest.hexdigest() != described["digest"]:
        raise DamageError(f"{place} is damaged. Delete {place.parent}: the next run rebuilds it.")
    arrays, at = {}, 0
    for name, dtype, length in described["arrays"]:
        arrays[name] = np.frombuffer(data, dtype, length, at)
        at += arrays[name].nbytes
    return arrays


def write_ids(folder: Location, shard: int, ids: pa.Array) -> Shard:
    arrays = {"ids": as_array(ids)} if ids.type != TEXT else _text_arrays(ids)
    return {
        "ids": write_arrays(shard_file(folder, shard, "ids"), arrays),
        "vertices": len(ids),
        "first_id": ids[0].as_py() if len(ids) else None,
    }


def _text_arrays(ids: pa.Array) -> dict[str, Array]:
    bounds, letters = as_texts(ids)
    return {"bounds": bounds - bounds[0], "letters": letters[bounds[0] : bounds[-1]]}


def write_adjacency(folder: Location, shard: int, rows: Csr) -> Shard:
    degrees = np.diff(rows.offsets)
    work = rows.offsets + np.arange(len(rows.offsets))
    marks = np.unique(np.searchsorted(work, np.linspace(0, work[-1], _WORK_MARKS + 1)))
    return {
        "adjacency": write_arrays(shard_file(folder, shard, "adjacency"), rows._asdict()),
        "entries": len(rows.neighbors),
        "max_degree": int(degrees.max(initial=0)),
        "sinks": int((degrees == 0).sum()),
        "marks": [marks.tolist(), work[marks].tolist()],
    }
