"""Which reader a file needs. Its content decides; its extension only settles what the content leaves open.

A reader is imported when it is needed, so that a CSV never pays for openpyxl.
"""

from __future__ import annotations

import re

from graphgen.errors import InputError
from graphgen.readers.listing import split_name
from graphgen.readers.table import Hints, Table
from graphgen.readers.text import TextFile, open_bytes, with_encoding
from graphgen.readers.unread import check_readable
from graphgen.storage.locations import Location

# These say how to read rows, and not how they are stored.
OF_ANY_TABLE = ("table", "matrix", "by-row-0", "by-row-1")

_JSON = re.compile(
    rb'(?:\s|//.*|```.*)*+(?:\{\s*(?:"(?:[^"\\]|\\.)*+"\s*:|\})|\[\s*[\[{]|\[[^\[\]\n]*,[^\[\]\n]*\]\n)'
)
_XML = re.compile(rb"\s*<(?:\?xml|graphml|gexf|html|!--|!doctype)", re.IGNORECASE)
_GML = re.compile(rb"(?:\s|#.*|(?:creator|version)\s.*)*+graph\s*\[\s*[a-z#\]]", re.IGNORECASE)
_MATRIX = re.compile(rb"\s*%%?MatrixMarket\s", re.IGNORECASE)
_XML_ROOT = re.compile(rb"<(?:\w{1,20}:)?(gexf|graphml)\b")
_PAJEK = re.compile(rb'(?i)(?:[ \t]*(?:%.*)?\n)*+(?:(?![ \t]*\d).*\n){0,30}?[ \t"]*\*vertices[ \t,;|"]+\d')
_DIMACS = re.compile(rb'(?m)^[ \t"]*p\W+(?:sp|max|min|asn|edges?|col|tw|td|ds|cep|mat)\W+\d+\W+\d+\W*?$')
_EXTENSIONS = {"mtx": "mtx", "graphml": "graphml", "gexf": "gexf", "gml": "gml", "paj": "pajek"}
_EXTENSIONS |= dict.fromkeys(("json", "jsonl", "ndjson", "cyjs"), "json")
_BINARY_FORMATS = {"Parquet": "parquet", "ORC": "orc", "zip": "xlsx"}


def _text_format(head: bytes, extension: str) -> str | None:
    """None for plain text, which has no sign of its own."""
    named = _EXTENSIONS.get(extension)
    if _XML.match(head) and (root := _XML_ROOT.search(head)) and root[1] == b"gexf":
        return "gexf"
    for name, sign in (("mtx", _MATRIX), ("graphml", _XML), ("gml", _GML), ("json", _JSON)):
        if sign.match(head) or named == name:
            return name
    if _PAJEK.match(head[: 1 << 14]) and extension not in ("clu", "vec"):
        return "pajek"
    return "dimacs" if _DIMACS.search(head[: 1 << 14]) else named


def _open_text(file: TextFile, hints: Hints) -> Table:
    form = hints.format
    if form == "named-sets" and _JSON.match(file.head()):
        form = "json"
    elif form is None or form in OF_ANY_TABLE:
        found = _text_format(file.head(), split_name(file.name)[1])
        is_overruled = form == "table" and found in ("mtx", "dimacs")  # which look like plain lists
        form = form if is_overruled else found or form
    match form:
        case "mtx":
            from graphgen.readers.delimited.matrix import MatrixTable

            return MatrixTable(file, hints)
        case "graphml":
            from graphgen.readers.documents.graphml import open_graphml

            return open_graphml(file, hints)
        case "gexf":
            from graphgen.readers.documents.gexf import open_gexf

            return open_gexf(file, hints)
        case "gml":
            from graphgen.readers.documents.gml import open_gml

            return open_gml(file, hints)
        case "pajek":
            from graphgen.readers.documents.pajek import open_pajek

            return open_pajek(file, hints)
        case "json" | "json-by-position":
            from graphgen.readers.documents.jsonfiles import open_json

            return open_json(file, hints)
    from graphgen.readers.ragged.choosing import open_plain_text

    return open_plain_text(file, hints, form)


def _binary_form(head: bytes, extension: str) -> str | None:
    if re.match(rb"PAR1[\0-\x1f]|PARE", head) and b"\0" in head:
        return "Parquet"
    if head.startswith(b"ORC") and (b"\0" in head or extension == "orc"):
        return "ORC"
    return "zip" if head.startswith(b"PK\3\4") else None


def open_file(place: Location, size: int, hints: Hints) -> Table:
    try:
        file, head = open_bytes(place, size)
    except PermissionError:
        raise InputError(f"{place} may not be read by this user. Give it access.") from None
    form = _binary_form(head, split_name(place.name)[1])
    if not form:
        file = with_encoding(file, head, hints.encoding)
    if not form and hints.format is None:
        check_readable(file, head)
    stored_as = _BINARY_FORMATS.get(form or "")
    if hints.format not in (None, stored_as, *OF_ANY_TABLE) and (
        form or hints.format in _BINARY_FORMATS.values()
    ):
        raise InputError(
            f"{hints.flag('format')} is {hints.format}, but {place.name} is "
            f"{f'a {form} file' if form else 'not such a file'}. Leave it out."
        )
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
