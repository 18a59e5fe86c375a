"""Delta's deletion vectors, each a Roaring bitmap of the deleted rows of one data file.

`deltalake` could decode them, but not for a table whose types were widened, and only all at once.
"""

from __future__ import annotations

import base64
import contextlib
import string
import uuid
import zlib
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
from pyroaring import BitMap64

from graphgen.errors import InputError
from graphgen.kernels.jit import Array
from graphgen.storage.locations import URI, Location

_MAGIC = (1681511377).to_bytes(4, "little")
_UUID_LETTERS = 20
# The log spells bytes in Z85, which is Python's Base85 with other letters.
_FROM_Z85 = str.maketrans(
    string.digits + string.ascii_letters + ".-:+=^!/*?&<>()[]{}@%$#",
    string.digits + string.ascii_uppercase + string.ascii_lowercase + "!#$%&()*+-;<=>?@^_`{|}~",
)


class DeletionVector(NamedTuple):
    """What the log says of one vector."""

    root: Location  # of the table
    storage: str  # "i" if `text` is the vector, "p" if it is a URI, and "u" if it is a folder and a UUID
    text: str
    offset: int
    size: int
    rows: int

    @staticmethod
    def of(root: Location, entry: dict[str, Any]) -> DeletionVector:
        where = entry["storageType"], entry["pathOrInlineDv"], entry["offset"] or 0
        return DeletionVector(root, *where, entry["sizeInBytes"], entry["cardinality"])

    def read(self) -> Array:
        """Read the numbers of the deleted rows, in ascending order."""
        with contextlib.suppress(ValueError, IndexError):
            data = _decoded(self.text)[: self.size] if self.storage == "i" else self._stored()
            if data.startswith(_MAGIC) and len(rows := BitMap64.deserialize(data[4:])) == self.rows:
                return np.array(rows.to_array(), np.int64)
        raise InputError(
            f"a deletion vector of the Delta table {self.root} is damaged, or does not fit the log.",
            fix="Restore the table's files, or an earlier version of it.",
        )

    def _stored(self) -> bytes:
        """Read the vector from its file, where it lies between its length and its checksum."""
        if self.storage == "p":
            place = logged_place(self.root, self.text)
        else:
            name = uuid.UUID(bytes=_decoded(self.text[-_UUID_LETTERS:]))
            place = self.root / self.text[:-_UUID_LETTERS] / f"deletion_vector_{name}.bin"
        with place.open() as file:
            framed = bytes(file.read_at(self.size + 8, min(self.offset, file.size())))
        data = framed[4:-4]
        return data if zlib.crc32(data) == int.from_bytes(framed[-4:], "big") else b""


def logged_place(root: Location, uri: str) -> Location:
    """Find a file that the log names. Its URIs are relative, or absolute for a shallow clone."""
    if uri.startswith("file:"):
        return Location.of(uri)
    return Location.of(unquote(uri)) if URI.match(uri) else root / unquote(uri)


def _decoded(text: str) -> bytes:
    return base64.b85decode(text.translate(_FROM_Z85))
