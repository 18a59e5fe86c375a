"""Which reader a file needs. Its content decides; its extension only settles what the content leaves open.

A reader is imported when it is needed, so that a CSV never pays for openpyxl.
"""

from __future__ import annotations

import re

from graphgen.errors import InputError
from graphgen.readers.table import Hints, Table
from graphgen.readers.text import TextFile, open_text
from graphgen.storage.locations import Location

_COMPRESSED = re.compile(r"\.(gz|gzip|bz2|zst|xz)$", re.IGNORECASE)
_JSON = re.compile(
    rb'(?:\s|//.*|```.*)*+(?:\{\s*(?:"(?:[^"\\]|\\.)*+"\s*:|\})|\[\s*[\[{]|\[[^\[\]\n]*,[^\[\]\n]*\]\n)'
)
_XML = re.compile(rb"\s*<(?:\?xml|graphml|gexf|html|!--|!doctype)", re.IGNORECASE)
_GML = re.compile(rb"(?:\s|#.*|(?:creator|version)\s.*)*+graph\s*\[\s*[a-z#\]]", re.IGNORECASE)
_MATRIX = re.compile(rb"\s*%%?MatrixMarket\s", re.IGNORECASE)
_UNREAD = {
    rb"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password. Save it as plain xlsx or as CSV",
    rb"SQLite format 3\0": "a SQLite database. Export the table as CSV or Parquet",
    rb"Obj\x01": "an Avro file. Name it as a catalog table, or save it as Parquet",
    rb"ARROW1\0": "an Arrow or Feather file. Save it as Parquet",
    rb"(?s).{257}ustar[\0 ]": "a tar archive. Unpack it first",
    rb"version https://git-lfs": "a Git LFS pointer and not the data. Fetch it with git lfs pull",
    rb"(?i)(?:\s|%.*)*+\*(?:vertices|network)\s": "a Pajek file. Export it as GraphML, GML or an edge list",
    rb"\s*(?:strict\s+)?(?:di)?graph\b[^\n,\t]*\{": "a DOT file. Export it as GraphML, GML or an edge list",
}


def split_name(name: str) -> tuple[str, str]:
    """A file's stem and its extension in lower case, past any of compression."""
    name = _COMPRESSED.sub("", name)
    found = re.fullmatch(r"(.+)\.([A-Za-z]\w*)", name)
    return (found[1], found[2].lower()) if found else (name, "")


def _open_text(file: TextFile, hints: Hints) -> Table:
    head, extension = file.head(), split_name(file.name)[1]
    if _MATRIX.match(head) or extension == "mtx":
        from graphgen.readers.delimited.matrix import MatrixTable

        return MatrixTable(file, hints)
    if _XML.match(head) or extension == "graphml":
        from graphgen.readers.documents.graphml import open_graphml

        return open_graphml(file, hints)
    if _GML.match(head) or extension == "gml":
        from graphgen.readers.documents.gml import open_gml

        return open_gml(file, hints)
    if _JSON.match(head) or extension in ("json", "jsonl", "ndjson"):
        from graphgen.readers.documents.jsonfiles import open_json

        return open_json(file, hints)
    from graphgen.readers.delimited.reader import open_delimited

    return open_delimited(file, hints)


def _binary_form(head: bytes, extension: str) -> str | None:
    if re.match(rb"PAR1[\0-\x1f]|PARE", head) and b"\0" in head:
        return "Parquet"
    if head.startswith(b"ORC") and (b"\0" in head or extension == "orc"):
        return "ORC"
    return "zip" if head.startswith(b"PK\3\4") else None


def open_file(place: Location, size: int, hints: Hints) -> Table:
    try:
        file, head = open_text(place, size, hints.encoding)
    except PermissionError:
        raise InputError(f"{place} may not be read by this user. Give it access.") from None
    for magic, what in _UNREAD.items():
        if re.match(magic, head):
            raise InputError(f"{place.name} is {what}.")
    form = _binary_form(head, split_name(place.name)[1])
    if form and file.compression:
        raise InputError(f"{place.name} is a {form} file inside {file.compression}. Unpack it first.")
    if form == "zip":
        from graphgen.readers.documents.workbook import open_workbook

        return open_workbook(place, size, hints)
    if hints.sheet is not None:
        raise InputError(
            f"{place.name} is not an xlsx workbook, so it has no sheets. Leave out #{hints.sheet}."
        )
    if form:
        from graphgen.readers.tables.columnar import ColumnarTable

        return ColumnarTable(place, size, form)
    table = _open_text(file, hints)
    table.warnings |= file.warnings
    return table
