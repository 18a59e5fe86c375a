"""Vertex ids: 64-bit integers where all are canonical integers, else text in code point order."""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.blocks import whole
from graphgen.errors import InputError

TEXT = pa.large_string()
ID_TYPES = {"integer": pa.int64(), "text": TEXT}
_BINARY = (
    pa.types.is_binary,
    pa.types.is_large_binary,
    pa.types.is_fixed_size_binary,
    pa.types.is_binary_view,
)
_PRINTABLE = "^[ -~]*$"
# UTF-8 without control characters. In a column of bytes, each letter of a pattern stands for a byte.
_UTF8 = (
    r"^(?:[ -~\t\n\r]|(?:[\xc2-\xdf]|\xe0[\xa0-\xbf]|[\xe1-\xec\xee\xef][\x80-\xbf]|\xed[\x80-\x9f]"
    r"|(?:\xf0[\x90-\xbf]|[\xf1-\xf3][\x80-\xbf]|\xf4[\x80-\x8f])[\x80-\xbf])[\x80-\xbf])*$"
)


def as_ids(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Any column as ids, losing nothing: int64 if it can be, else text. A missing id becomes null."""
    ids = whole(column)
    if pa.types.is_dictionary(ids.type):
        ids = ids.dictionary_decode()
    ids = bytes_as_text(ids)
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
    if pa.types.is_decimal(ids.type):  # 102 is one id, whatever the scale of its column
        text = pc.replace_substring_regex(text, r"^(?:(-?\d+)\.0+|(0)E-\d+)$", r"\1\2")
    missing = pc.or_(pc.equal(text, ""), pc.equal(text, "\\N"))
    if pc.any(missing).as_py():
        text = pc.if_else(missing, None, text)
    try:
        text[:64].cast(pa.int64())  # most text fails here, at once
        numbers = text.cast(pa.int64())
    except pa.ArrowInvalid:
        return text
    return text if pc.all(pc.equal(numbers.cast(TEXT), text)).as_py() is False else numbers


def bytes_as_text(cells: pa.Array) -> pa.Array:
    """A column of bytes as text, and any other as it is.

    Bytes that spell text are that text, since some writers leave out its type. Others become hex digits: a
    UUID's in their usual groups, also where only a fixed size of 16 says so, and the rest behind `0x`.
    """
    is_uuid = getattr(cells.type, "extension_name", None) == "arrow.uuid"
    stored = cells.storage if is_uuid else cells
    if not any(is_kind(stored.type) for is_kind in _BINARY):
        return cells
    data = stored.cast(pa.large_binary())
    has_uuid_size = stored.type == pa.binary(16)
    is_text = pc.match_substring_regex(data, _PRINTABLE if has_uuid_size else _UTF8)
    if not is_uuid and pc.all(is_text, min_count=0).as_py():
        return data.cast(TEXT)
    digits = _hex_digits(data)
    if has_uuid_size:
        groups = [pc.binary_slice(digits, *span) for span in pairwise((0, 8, 12, 16, 20, 32))]
        spelled = pc.binary_join_element_wise(*groups, pa.scalar(b"-", data.type))
    else:
        spelled = pc.binary_replace_slice(digits, 0, 0, b"0x")
    spelled = pc.if_else(data.is_valid(), spelled, None)
    return pc.if_else(pc.and_(is_text, not is_uuid), data, spelled).cast(TEXT)


def _hex_digits(data: pa.Array) -> pa.Array:
    _, offsets, letters = data.buffers()
    bounds = np.frombuffer(offsets or bytes(8), np.int64)[data.offset : data.offset + len(data) + 1]
    digits = (letters or pa.py_buffer(b""))[bounds[0] : bounds[-1]].hex().lower()
    buffers = [None, pa.py_buffer(2 * (bounds - bounds[0])), pa.py_buffer(digits)]
    return pa.Array.from_buffers(data.type, len(data), buffers)


def with_type(ids: pa.Array, vertex_type: str | None) -> pa.Array:
    """The ids with a type in front, such as `user:17` for `17`. Without a type they stay as they are."""
    if vertex_type is None:
        return ids
    return pc.binary_join_element_wise(pa.scalar(vertex_type, TEXT), ids.cast(TEXT), pa.scalar(":", TEXT))


def has_type(ids: pa.Array, types: Iterable[str]) -> pa.Array:
    """Whether each text id starts with one of these types."""
    return reduce(pc.or_, [pc.starts_with(ids, f"{each}:") for each in types])
