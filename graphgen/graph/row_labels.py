"""Telling a list of ids from a file with one label a row, in which the row's number is the id.

The first rows can rule the second out. If they do not, the edges are built first, and the file's length is
compared with the range of the graph's ids.
"""

from __future__ import annotations

from graphgen.engine.base import Engine
from graphgen.graph.folder import Graph
from graphgen.messages import Message, Option
from graphgen.readers import names
from graphgen.readers.columns.profiles import Profile, profiles_of
from graphgen.readers.formats.by_row import FIRST_IDS, ByRowTable, has_row_order
from graphgen.readers.params import ImportParams
from graphgen.readers.readings import Reading, choose_reading
from graphgen.readers.table import Table, Tally

_SLACK = 1.1  # the last vertices may have no edge, and so be missing from the graph


def may_be_by_row(table: Table, params: ImportParams) -> bool:
    """Whether the first rows could be labels without ids. Only the graph's size can then tell."""
    if params.id or params.attributes_format or params.types or not has_row_order(table):
        return False
    filled = names.filled_columns(table)
    flagged = len(params.label) + len(params.value)
    if table.header and names.usual(table.columns, names.IDS, filled) is not None:
        return False
    if len(filled) > 1 and not flagged:
        return False
    first = _first_column(table)
    return (
        flagged >= len(filled) or first.kind == "fraction" or (len(first.filled) > 3 and first.variety <= 0.5)
    )


def by_row_if_it_fits(engine: Engine, graph: Graph, table: Table, params: ImportParams) -> Table:
    """A table that `may_be_by_row`, with its rows' numbers as ids if that is the reading to take."""
    ids = _id_range(engine, graph)
    if not ids or ids[0] < 0 or ids[-1] > 2 * graph.index.vertex_count:
        return table
    rows = _count_rows(table, _SLACK * (ids[-1] + 1))
    first = _first_column(table)
    needed = {form: ids[-1] + 1 - start for form, start in FIRST_IDS.items() if start <= ids[0]}
    exact = [form for form, count in needed.items() if count == rows and FIRST_IDS[form] == ids[0]]
    fitting = exact or [form for form, count in needed.items() if count <= rows <= _SLACK * count]
    columns = len(names.filled_columns(table))
    objection = None
    if len(params.label) + len(params.value) >= columns:
        objection = "it has no column of ids"
    elif first.kind != "whole":
        objection = "its first column holds no ids of this graph"
    elif exact and columns == 1 and first.variety <= 0.25:
        objection = "it has a row for each vertex, and nearly all are repeats"
    elif exact and columns == 1 and first.numbers.min() < ids[0]:
        objection = f"it has a row for each vertex, and {first.numbers.min():.0f} is none"
    as_table = Option("attributes_format", "table")
    usual: Reading[str | None] = Reading(None, "its first column holds ids", as_table, objection)
    others: list[Reading[str | None]] = [
        Reading(
            form,
            f"its rows are about the vertices {FIRST_IDS[form]}, {FIRST_IDS[form] + 1} and so on",
            Option("attributes_format", form),
        )
        for form in fitting
    ]
    form = choose_reading(table.name, usual, others, table)
    if form:
        table.warnings.pop("header", None)  # the count of its rows has shown whether it has one
    return ByRowTable(table, form) if form else table


def row_count_doubt(engine: Engine, graph: Graph, table: Table) -> Message | None:
    """The warning for a table that is read by row and has too few: a lost row moves every label below it."""
    ids = _id_range(engine, graph)
    rows = graph.counts["attribute_rows"]
    if ids and rows + FIRST_IDS[table.format] <= ids[-1]:
        return Message(
            f"{table.name} has {rows:,} rows, and the graph's ids go up to {ids[-1]:,}.",
            fix=(
                "Blank lines are no rows, so labels may have moved: write \\N for a vertex without one, "
                "and check ",
                Option("attributes_format"),
                ".",
            ),
        )
    return None


def _first_column(table: Table) -> Profile:
    first = names.filled_columns(table)[0]
    return profiles_of(table, [first])[first]


def _id_range(engine: Engine, graph: Graph) -> range:
    """The range from the graph's least id to its greatest. It is empty unless the ids are integers."""
    index = graph.index
    filled = [shard for shard, each in enumerate(index.shards) if each["vertices"]]
    if index.id_type != "integer":
        return range(0)

    def ends(shard: int) -> tuple[int, int]:
        ids = index.shard_ids(shard)
        return ids[0].as_py(), ids[-1].as_py()

    first, last = engine.map("checking ids", ends, [filled[0], filled[-1]])
    return range(first[0], last[1] + 1)


def _count_rows(table: Table, most: float) -> int:
    """The number of the table's rows, or any number over `most` if it has more than that."""
    count = 0
    for rows in table.read([0], Tally()):
        if (count := count + len(rows.columns[0])) > most:
            break
    return count
