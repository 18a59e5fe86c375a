"""Which reader a file needs. Its content decides, and its extension counts only where that leaves a doubt.

A reader is imported when it is needed, so that a CSV never pays for openpyxl. A format that is known and not
read is refused by its name, with what to do.
"""

from __future__ import annotations

import re
from dataclasses import replace

from graphgen.errors import InputError
from graphgen.readers.listing import split_name
from graphgen.readers.table import Hints, Table
from graphgen.readers.text import TextFile, open_bytes, with_encoding
from graphgen.storage.locations import Location

_SIGN_BYTES = 1 << 14  # how far into a file the slower patterns look

_AS_GRAPH = "Export it as GraphML or as an edge list"
_AS_TABLE = "Save the table as Parquet or CSV"
_UNPACK = "Unpack it first"

# The signs of formats that are not read, each with what the user is told.
_BY_BYTES = {
    rb"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password. Save it as plain xlsx or as CSV",
    rb"SQLite format 3\0": f"a SQLite database. {_AS_TABLE}",
    rb"(?s).{8}DUCK.\0": f"a DuckDB database. {_AS_TABLE}",
    rb"Obj\x01": "an Avro file. Name it as a catalog table, or save it as Parquet",
    rb"ARROW1\0|FEA1\0|\xff{4}..\0\0": "an Arrow or Feather file. Save it as Parquet",
    rb"\x93NUMPY": "a NumPy array. Load it, and pass it to graphgen.import_graph as a DataFrame",
    rb"\x80[\2-\5]": "a Python pickle, which is never loaded, since it can run code. " + _AS_TABLE,
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file. Save its matrix in the Matrix Market format",
    rb"\x89HDF\r": f"an HDF5 file. {_AS_TABLE}",
    rb"RD[XA][23]\n|X\n\0\0\0": f"an R data file. {_AS_TABLE}",
    rb"<stata_dta>": f"a Stata file. {_AS_TABLE}",
    rb"\$FL[23]@\(#\)": f"an SPSS file. {_AS_TABLE}",
    rb"\0{12}\xc2\xea\x81": f"a SAS file. {_AS_TABLE}",
    rb"\xe2\x9b\xbe gt": f"a graph-tool file. {_AS_GRAPH}",
    rb"SEQ[\1-\6]": f"a Hadoop SequenceFile. {_AS_TABLE}",
    rb"%PDF-\d": "a PDF document. Get the data that it shows as CSV",
    rb"\x89PNG|\xff\xd8\xff": "a picture. Get the data that it shows as CSV",
    rb"(?s).{257}ustar[\0 ]": f"a tar archive. {_UNPACK}",
    rb"7z\xbc\xaf": f"a 7-Zip archive. {_UNPACK}",
    rb"Rar!\x1a": f"a RAR archive. {_UNPACK}",
    rb'\x04"M\x18': f"compressed with LZ4. {_UNPACK}",
    rb"\xff\x06\0\0sNaPpY": f"compressed with Snappy. {_UNPACK}",
}
_BY_TEXT = {
    rb"version https://git-lfs": "a Git LFS pointer and not the data. Fetch it with git lfs pull",
    rb"(?:\s|//.*)*+(?:strict\s+)?(?:di)?graph\b(?:[^\n,\t{]*|[ \w\"]*\n\s*)\{": f"a DOT file. {_AS_GRAPH}",
    rb"(?i)\s*dl[\s,]+n[rc]?\s*=": f"a UCINET DL file. {_AS_GRAPH}",
    rb"(?i)\s*\*node (?:data|properties)": f"a NetDraw VNA file. {_AS_GRAPH}",
    rb"(?i)\s*nodedef>": f"a GUESS GDF file. {_AS_GRAPH}",
    rb"(?:\s|#.*)*+LEDA\.GRAPH": f"a LEDA file. {_AS_GRAPH}",
    rb'\s*\(tlp "': f"a Tulip file. {_AS_GRAPH}",
    rb">>(?:di)?(?:graph|sparse)6<<": f"a graph6 or sparse6 file. {_AS_GRAPH}",
    rb"(?i)(?:\s|#.*)*+(?:@prefix|@base|prefix)\s+\w*:?\s*<": "RDF in Turtle. Save its triples as CSV",
    rb"(?i)(?:\s|%.*)*+@relation\s.*\s+(?:%.*\s+)*+@attribute": f"a Weka ARFF file. {_AS_TABLE}",
    rb"format-version: \d": f"an OBO ontology. {_AS_GRAPH}",
    rb"(?i)\s*33d32945 stp": f"a SteinLib STP file. {_AS_GRAPH}",
    rb"(?:.*\n){2}[RCPIrcpi][SUHZRsuhzr][AEae] {11}": "a Harwell-Boeing matrix. Save it as Matrix Market",
    rb"(?i)\s*(?:graph|flowchart) +(?:td|tb|bt|lr|rl);?\n.*--": f"a Mermaid diagram. {_AS_GRAPH}",
    rb"(?:#.*\n)*+(?:\S+ 0\n)*+\S+ \d+\n\S+ \{.*\}\n": (
        "a multiline adjacency list of networkx. Save it with write_adjlist or write_edgelist"
    ),
}
# These formats have no sign at their start, so the extension has to agree with a line further down.
_BY_EXTENSION = {
    "tgf": (rb"(?m)^#\s*$", f"a Trivial Graph Format file. {_AS_GRAPH}"),
    "lgl": (rb"(?m)\A# \S+\n", f"an LGL file. {_AS_GRAPH}"),
    "g6": (rb"\A[?-~]+\n", f"a graph6 file. {_AS_GRAPH}"),
    "s6": (rb"\A:[?-~]+\n", f"a sparse6 file. {_AS_GRAPH}"),
    "hgr": (rb"(?m)^\d+( \d+){2}", "an hMETIS hypergraph. List its pairs of hyperedge and vertex as edges"),
    "yaml": (rb"(?m):(?: |$)", "YAML. Save it as JSON"),
    "yml": (rb"(?m):(?: |$)", "YAML. Save it as JSON"),
    "sql": (rb"(?i)insert into|create table", f"an SQL dump. Load it into its database. {_AS_TABLE}"),
    "cypher": (rb"(?i)(?:create|merge) *\(", f"a Cypher script. Load it into its database. {_AS_GRAPH}"),
    "dot": (rb"->|--", f"a DOT file. {_AS_GRAPH}"),
    "gv": (rb"->|--", f"a DOT file. {_AS_GRAPH}"),
}

# These formats say how to read rows, and not how they are stored.
OF_ANY_TABLE = ("table", "matrix", "by-row-0", "by-row-1")

_JSON = re.compile(
    rb'(?:\s|//.*|```.*)*+(?:\{\s*(?:"(?:[^"\\]|\\.)*+"\s*:|\})|\[\s*[\[{]|\[[^\[\]\n]*,[^\[\]\n]*\]\n)'
)
_XML = re.compile(rb"\s*<(?:\?xml|graphml|gexf|html|!--|!doctype)", re.IGNORECASE)
_GML = re.compile(rb"(?:\s|#.*|(?:creator|version)\s.*)*+graph\s*\[\s*[a-z#\]]", re.IGNORECASE)
_MATRIX = re.compile(rb"\s*%%?MatrixMarket\s", re.IGNORECASE)
_XML_ROOT = re.compile(rb"<(?:\w{1,20}:)?(gexf|graphml)\b")
_PAJEK = re.compile(rb'(?i)(?:[ \t]*(?:%.*)?\n)*+(?:(?![ \t]*\d).*\n){0,30}?[ \t"]*\*vertices[ \t,;|"]+\d')
_EXTENSIONS = {"mtx": "mtx", "graphml": "graphml", "gexf": "gexf", "gml": "gml", "paj": "pajek"}
_EXTENSIONS |= dict.fromkeys(("json", "jsonl", "ndjson", "cyjs"), "json")
_BINARY_FORMATS = {"Parquet": "parquet", "ORC": "orc", "zip": "xlsx"}


def open_file(place: Location, size: int, hints: Hints) -> Table:
    """Open one file with the reader for its format."""
    try:
        file, head = open_bytes(place, size)
    except PermissionError:
        raise InputError(f"{place} may not be read by this user. Give it access.") from None
    form = _binary_form(head, split_name(place.name)[1])
    if not form:
        file = replace(with_encoding(file, head, hints.encoding), has_options=hints.has_options)
        if hints.format is None:
            _check_readable(file, head)
    stored_as = _BINARY_FORMATS.get(form or "")
    if hints.format not in (None, stored_as, *OF_ANY_TABLE) and (
        form or hints.format in _BINARY_FORMATS.values()
    ):
        raise InputError(
            hints.option("format", subject=True),
            f" is {hints.format}, but {place.name} is {f'a {form} file' if form else 'not such a file'}.",
            fix="Leave it out.",
        )
    if form and file.compression:
        raise InputError(f"{place.name} is a {form} file inside {file.compression}. Unpack it first.")
    if form == "zip":
        from graphgen.readers.formats.workbook import open_workbook

        return open_workbook(place, size, hints)
    if hints.sheet is not None:
        raise InputError(
            f"{place.name} is not an xlsx workbook, so it has no sheets. Leave out #{hints.sheet}."
        )
    if form:
        from graphgen.readers.formats.columnar import ColumnarTable

        return ColumnarTable(place, size, form)
    table = _open_text(file, hints)
    table.has_options = hints.has_options
    table.warnings |= file.warnings
    return table


def _binary_form(head: bytes, extension: str) -> str | None:
    if re.match(rb"PAR1[\0-\x1f]|PARE", head) and b"\0" in head:
        return "Parquet"
    if head.startswith(b"ORC") and (b"\0" in head or extension == "orc"):
        return "ORC"
    return "zip" if head.startswith(b"PK\3\4") else None


def _check_readable(file: TextFile, first_bytes: bytes) -> None:
    """Refuse a format that is known and not read."""
    found = next((what for sign, what in _BY_BYTES.items() if re.match(sign, first_bytes)), None)
    if found is None:
        head = file.head()
        found = next((what for sign, what in _BY_TEXT.items() if re.match(sign, head[:_SIGN_BYTES])), None)
        sign, what = _BY_EXTENSION.get(split_name(file.name)[1], (None, None))
        found = found or (what if sign and re.search(sign, head) else None)
    if found:
        raise InputError(f"{file.name} is {found}.")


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
            from graphgen.readers.formats.numbered import MatrixMarketTable

            return MatrixMarketTable(file, hints)
        case "graphml":
            from graphgen.readers.formats.xml_graphs import open_graphml

            return open_graphml(file, hints)
        case "gexf":
            from graphgen.readers.formats.xml_graphs import open_gexf

            return open_gexf(file, hints)
        case "gml":
            from graphgen.readers.formats.gml import open_gml

            return open_gml(file, hints)
        case "pajek":
            from graphgen.readers.formats.pajek import open_pajek

            return open_pajek(file, hints)
        case "json" | "json-by-position":
            from graphgen.readers.formats.json_files import open_json

            return open_json(file, hints)
    from graphgen.readers.formats.plain_text import open_plain_text

    return open_plain_text(file, hints, form)


def _text_format(head: bytes, extension: str) -> str | None:
    """The format that a file's head or extension shows, or None for plain text, which has no sign."""
    named = _EXTENSIONS.get(extension)
    if _XML.match(head) and (root := _XML_ROOT.search(head)) and root[1] == b"gexf":
        return "gexf"
    for name, sign in (("mtx", _MATRIX), ("graphml", _XML), ("gml", _GML), ("json", _JSON)):
        if sign.match(head) or named == name:
            return name
    if _PAJEK.match(head[:_SIGN_BYTES]) and extension not in ("clu", "vec"):
        return "pajek"
    from graphgen.readers.formats.numbered import DIMACS_SIGN

    return "dimacs" if DIMACS_SIGN.search(head[:_SIGN_BYTES]) else named
