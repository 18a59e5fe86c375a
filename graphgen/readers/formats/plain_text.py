"""The readings of plain text: as a table, or as one of the formats whose lines differ in length."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Collection, Sequence

from graphgen.errors import InputError
from graphgen.messages import Option
from graphgen.readers.formats.delimited import DelimitedTable, UnevenLineError, open_delimited
from graphgen.readers.formats.numbered import METIS_SIZES, DimacsTable, MetisTable
from graphgen.readers.formats.ragged import SHAPES, Head, ListsTable, read_head
from graphgen.readers.listing import split_name
from graphgen.readers.names import folded
from graphgen.readers.readings import Reading, Remarks, choose_reading, surviving
from graphgen.readers.table import EmptyFileError, Hints, Table, Tally
from graphgen.readers.text import HEAD_BYTES, TextFile

_BY_EXTENSION = {
    "edges": {"adjlist": "adjlist", "adj": "adjlist", "sif": "sif", "graph": "metis", "metis": "metis"},
    "attributes": {"gmt": "gmt", "circles": "named-sets", "cmty": "sets"},
}
_FRACTION = re.compile(r"[-+]?\d*[.,]\d+([eE][-+]?\d+)?")
_NO_DESCRIPTION = re.compile(r"(?i)na|n/a|none|null|-|https?://.*")


def open_plain_text(file: TextFile, hints: Hints, form: str | None) -> Table:
    """Open plain text by the reading that fits it. `form` is the format, if an option or a sign gave one."""
    if form == "dimacs":
        return DimacsTable(file)
    if form == "metis":
        return MetisTable(file)
    if form in SHAPES:
        return ListsTable(read_head(file, hints), form)
    if form or hints.is_table:
        return open_delimited(file, hints)
    named = _named_format(file.name, hints.role)
    table, fault = _as_table(file, hints)
    if table and table.header and len(table.columns) > 1 and not named:
        return table
    try:
        head = read_head(file, hints)
    except InputError:
        return table or open_delimited(file, hints)  # whose messages know more about text
    readings = _of_edges(head, named, hints) if hints.role == "edges" else _of_attributes(head, named, hints)
    objection = _against_table(head, table, [each.value.format for each in surviving(readings)], named, hints)
    if objection is None and fault:
        raise fault
    remarks = Remarks(hints.has_options)
    flags = hints.option("format", "table")
    usual: Reading[Table | None] = Reading(table, "each line is a row of a table", flags, objection)
    chosen = choose_reading(file.name, usual, readings, remarks)
    if chosen is None:
        raise fault or EmptyFileError(file.name)
    chosen.add_remarks(remarks)
    return chosen


def _named_format(name: str, role: str) -> str | None:
    """The format that an extension names. SNAP has its own inside the name: `com-dblp.top5000.cmty.txt`."""
    stem, extension = split_name(name)
    return _BY_EXTENSION[role].get("cmty" if stem.lower().rpartition(".")[2] == "cmty" else extension)


def _as_table(file: TextFile, hints: Hints) -> tuple[DelimitedTable | None, UnevenLineError | None]:
    try:
        table = open_delimited(file, hints)
        table.check_head()
    except UnevenLineError as fault:
        return None, fault
    return table, None


def _against_table(
    head: Head, table: Table | None, rivals: Sequence[str], named: str | None, hints: Hints
) -> str | None:
    """The objection to reading the file as a table, if any. `rivals` are the other formats that fit."""
    if named in rivals and not (table and table.header and _has_known_header(table)):
        return "its extension says so"
    if "metis" in rivals and table is None:
        return "its first line has the graph's size"
    if table is None:
        return None if head.is_even else "its lines differ in length"
    if set(rivals) in ({"named-sets"}, {"gmt"}) and not hints.ids.isdisjoint(head.cells_from(2)):
        return "its first cells are no vertices, and the later ones are"
    if len(table.columns) == 1 and max(map(len, head.rows)) > 1 and hints.role == "attributes":
        whole_lines = table.sample([0])[0].to_pylist()
        if hints.ids.isdisjoint(whole_lines) and not hints.ids.isdisjoint(head.cells_from(0)):
            return "its cells are vertices, and its whole lines are not"
    return None


def _has_known_header(table: Table) -> bool:
    return bool({"source", "src", "from", "id"} & set(map(folded, table.columns)))


def _reading(head: Head, form: str, hints: Hints, objection: str | None) -> Reading[Table]:
    table = ListsTable(head, form)
    has_columns = set(map(folded, hints.names)) <= set(table.columns)
    if not has_columns or max(hints.positions, default=0) >= len(table.columns):
        objection = "it lacks a column that an option names"
    return Reading(table, SHAPES[form].claim, hints.option("format", form), objection)


def _repeats(cells: Sequence[str]) -> bool:
    return len(set(cells)) < len(cells)


def _has_fractions(cells: Collection[str]) -> bool:
    return any(_FRACTION.fullmatch(cell) and float(cell.replace(",", ".")) % 1 for cell in cells)


def _of_edges(head: Head, named: str | None, hints: Hints) -> list[Reading[Table]]:
    if _is_metis(head, named == "metis"):  # the strictest test by far
        return [Reading(MetisTable(head.file), "it is a METIS graph", Option("format", "metis"))]
    return [
        _reading(head, "adjlist", hints, _against_adjacency(head, named == "adjlist")),
        _reading(head, "sif", hints, _against_sif(head, named == "sif")),
    ]


def _is_metis(head: Head, is_named: bool) -> bool:
    """Whether a file is METIS. A short one is read whole; a longer one's head must have edges both ways."""
    text = head.file.head()
    if not (sizes := METIS_SIZES.match(text)):
        return False
    if is_named and not head.is_even:  # then its own errors are the ones to show
        return True
    with contextlib.suppress(InputError):
        table = MetisTable(head.file)
        if len(text) >= HEAD_BYTES:
            return (is_named or not head.is_rectangle) and table.starts_symmetric()
        if int(sizes[1]) >= max(len(head.rows) - 1, 3):
            return (sum(len(rows.columns[0]) for rows in table.read([0], Tally())),) == table.expected_rows
    return False


def _against_adjacency(head: Head, is_named: bool) -> str | None:
    firsts = head.column(0)
    neighbours = head.cells_from(1)
    if _has_fractions(neighbours):
        return "it has fractions, which are no vertices"
    if _repeats(firsts) and (head.is_rectangle or not is_named):
        return "a vertex starts two lines"
    if is_named:
        return None
    if head.is_rectangle and (len(head.rows[0]) < 3 or len(head.rows) < 8):
        return "it is as short as a list of edges"
    # Each further column must hold vertices, as a column of weights or of relations does not.
    known = set(firsts)
    for place in (1, 2, 3):
        cells = head.column(place)
        share = sum(cell in known for cell in cells) / max(len(cells), 1)
        if len(cells) >= 8 and len(set(cells)) < len(set(head.column(1))) / 4:
            return "a column has few values"
        if head.is_whole and cells and share < (0.9 if head.is_even else 0.25):
            return "its neighbours start no lines"
    if head.is_even and not head.is_whole and head.dialect.inner is None:
        return "too little of it was seen"
    return None


def _against_sif(head: Head, is_named: bool) -> str | None:
    relations = set(head.column(1))
    vertices = {*head.column(0), *head.cells_from(2)}
    if any(len(row) == 2 for row in head.rows) or _has_fractions(head.cells_from(2)):
        return "a line has no target"
    if relations and all(map(str.isdigit, relations)) and not relations.isdisjoint(vertices):
        return "its second cells are vertices"
    if is_named:
        return None
    is_linked = not set(head.column(0)).isdisjoint(head.cells_from(2))
    has_relations = relations.isdisjoint(vertices) and _repeats(head.column(1))
    return None if is_linked and has_relations and not head.is_even else "it has no relations"


def _of_attributes(head: Head, named: str | None, hints: Hints) -> list[Reading[Table]]:
    width = len(head.rows[0]) if head.is_rectangle and head.dialect.inner is None else None
    if named and width not in (1, 2) and not _has_fractions(head.cells_from(SHAPES[named].start)):
        return [_reading(head, named, hints, None)]
    if width in (1, 2):
        return []
    objections = _against_sets(head, hints.ids)
    if width == 3 and not _lists_vertices(head, hints.ids):  # as rows of id, attribute and value do not
        return []
    return [_reading(head, form, hints, objection) for form, objection in objections.items()]


def _lists_vertices(head: Head, ids: frozenset[str]) -> bool:
    cells = head.cells_from(1)
    return sum(cell in ids for cell in cells) >= 0.8 * len(cells) and len(set(cells)) >= 0.8 * len(cells)


def _against_sets(head: Head, ids: frozenset[str]) -> dict[str, str | None]:
    """The objection, or None, to each format of sets and labels.

    `ids` are only some of the vertices, so a cell that is not among them proves little by itself.
    """
    firsts = head.column(0)
    seconds = head.column(1)
    later = head.cells_from(2)
    numbered = bool(ids) and all(each.lstrip("-").isdigit() for each in ids)

    known_share = max(
        sum(cell in ids for cell in each) / max(len(each), 1) for each in (firsts, seconds, later)
    )

    def are_vertices(cells: Sequence[str]) -> bool | None:
        """Whether the cells are vertices, or None where chance would explain that none is known."""
        if not ids.isdisjoint(cells):
            return True
        is_words = numbered and not any(cell.lstrip("-").isdigit() for cell in cells)
        chance_of_none = (1 - known_share) ** len(cells)
        return False if cells and (is_words or chance_of_none < 0.01) else None

    first, second, rest = map(are_vertices, (firsts, seconds, later or seconds))
    described = bool(seconds) and (second is False or all(map(_NO_DESCRIPTION.fullmatch, seconds)))
    has_members = rest is not False and not _has_fractions(head.cells_from(1 + described))
    fits = {
        "sets": has_members and first is not False and not described,
        "named-sets": has_members and not _repeats(firsts) and not described,
        "gmt": has_members and not _repeats(firsts) and described and not first,
        "labels": first is not False and not _repeats(firsts) and not _has_fractions(head.cells_from(1)),
    }
    if first and not numbered:  # a number may be both a name and a vertex, but text hardly is
        fits["named-sets"] = False
        fits["labels"] &= not rest
    return {form: None if fitting else "its cells do not fit" for form, fitting in fits.items()}
