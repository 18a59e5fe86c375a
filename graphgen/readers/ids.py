"""Vertex ids: 64-bit integers where all are canonical integers, else text in code point order."""

from __future__ import annotations

import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.blocks import whole
from graphgen.errors import InputError

TEXT = pa.large_string()
ID_TYPES = {"integer": pa.int64(), "text": TEXT}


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
