"""Files of raw arrays, one after another. Their description, which is stored elsewhere, has a digest."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from xxhash import xxh3_128

from graphgen.errors import DamageError
from graphgen.kernels.jit import Array
from graphgen.storage.checksums import passes
from graphgen.storage.locations import Location


def write_arrays(place: Location, arrays: Mapping[str, Array]) -> dict[str, Any]:
    """Write one file, and return its description."""
    layout = [[name, each.dtype.str, len(each)] for name, each in arrays.items()]
    return write_pieces(place, layout, arrays.values())


def write_pieces(place: Location, layout: list[list[Any]], pieces: Iterable[Array]) -> dict[str, Any]:
    """Write arrays of these names, types and lengths, which come in order, whole or in pieces."""
    digest = _digest_of_layout(layout)
    size = 0
    with place.create() as out:
        for each in pieces:
            data = np.ascontiguousarray(each).view(np.uint8).data
            digest.update(data)
            out.write(data)
            size += each.nbytes
    return {"arrays": layout, "bytes": size, "digest": digest.hexdigest()}


def read_arrays(place: Location, described: dict[str, Any]) -> dict[str, Array]:
    """The arrays that `write_arrays` wrote. Raises FileNotFoundError, or DamageError for a wrong digest."""
    with place.open() as file:
        data = file.read_buffer()

    def matches() -> bool:
        digest = _digest_of_layout(described["arrays"])
        digest.update(data)
        return bool(digest.hexdigest() == described["digest"])

    if not passes(place, described["digest"], matches):
        raise DamageError(f"{place} is damaged.", fix=f"Delete {place.parent}: the next run rebuilds it.")
    return _laid_out(data, described["arrays"])


def _laid_out(data: pa.Buffer, layout: Sequence[Sequence[Any]]) -> dict[str, Array]:
    """The arrays that follow each other in `data`, given each one's name, type and length."""
    arrays = {}
    at = 0
    for name, dtype, length in layout:
        arrays[name] = np.frombuffer(data, dtype, length, at)
        at += arrays[name].nbytes
    return arrays


def _digest_of_layout(layout: Sequence[Sequence[Any]]) -> xxh3_128:
    """The start of a file's digest: its arrays' names, types and lengths, as in `[('ids', '<i8', 34)]`."""
    listed = ", ".join(f"('{name}', '{dtype}', {length})" for name, dtype, length in layout)
    return xxh3_128(f"[{listed}]".encode())
