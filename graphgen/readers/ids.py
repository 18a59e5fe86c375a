"""Vertex ids: 64-bit integers where all are canonical integers, else text in code point order."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.blocks import whole
from graphgen.errors import InputError

TEXT = pa.large_string()
ID_TYPES = {"integer": pa.int64(), "text": TEXT}
_HEX_DIGITS = np.frombuffer(b"0123456789abcdef", np.uint8)


def as_ids(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Any column as ids, losing nothing: int64 if it can be, else text. A missing id becomes null."""
    ids = whole(column)
    if pa.types.is_dictionary(ids.type):
        ids = ids.dictionary_decode()
    ids = uuids_as_text(ids)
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


def uuids_as_text(cells: pa.Array) -> pa.Array:
    """A column of UUIDs in their usual spelling, and any other as it is.

    Some writers leave out the type, so 16 bytes are a UUID too, unless they are all printable.
    """
    is_declared = getattr(cells.type, "extension_name", None) == "arrow.uuid"
    stored = cells.storage if is_declared else cells
    if stored.type != pa.binary(16):
        return cells
    if not len(stored) or stored.null_count == len(stored):
        return pa.nulls(len(stored), TEXT)
    data = np.frombuffer(stored.buffers()[1], np.uint8, 16 * len(stored), 16 * stored.offset).reshape(-1, 16)
    digits = _HEX_DIGITS[np.stack([data >> 4, data & 15], axis=2).reshape(-1, 32)]
    spelled = np.insert(digits, [8, 12, 16, 20], ord("-"), axis=1)
    buffers = [None, pa.py_buffer(spelled.tobytes())]
    text = pa.Array.from_buffers(pa.binary(36), len(stored), buffers).cast(pa.binary())
    if not is_declared:
        text = pc.if_else(((data >= 32) & (data < 127)).all(axis=1), stored.cast(pa.binary()), text)
    return pc.if_else(pc.is_valid(stored), text, None).cast(TEXT)


def with_type(ids: pa.Array, vertex_type: str | None) -> pa.Array:
    """The ids with a type in front, such as `user:17` for `17`. Without a type they stay as they are."""
    if vertex_type is None:
        return ids
    return pc.binary_join_element_wise(pa.scalar(vertex_type, TEXT), ids.cast(TEXT), pa.scalar(":", TEXT))


class BareIds(NamedTuple):
    """What a user's list means by `17`, in a graph whose vertices have types. It may also say `user:17`."""

    vertex_type: str | None = None
    types: Sequence[str] = ()  # all the types that the graph has

    def typed(self, ids: pa.Array) -> pa.Array:
        if self.vertex_type is None:
            return ids
        ids = ids.cast(TEXT)
        return pc.if_else(has_type(ids, self.types), ids, with_type(ids, self.vertex_type))


def has_type(ids: pa.Array, types: Iterable[str]) -> pa.Array:
    """Whether each text id starts with one of these types."""
    return reduce(pc.or_, [pc.starts_with(ids, f"{each}:") for each in types])
