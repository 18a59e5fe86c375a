"""A user's table about vertices, with a column of their ids: a list to exclude, features, or columns to join.

No option says how to read such a table, so its header and its column of ids are found from known vertices.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.base import Engine
from graphgen.errors import InputError
from graphgen.messages import log
from graphgen.readers import names
from graphgen.readers.columns.cells import Ids, sample_cells
from graphgen.readers.id_rules import IdRules
from graphgen.readers.ids import TEXT
from graphgen.readers.inputs import Input, open_input, pin_version
from graphgen.readers.spreadsheets import unguarded
from graphgen.readers.table import SAMPLE_ROWS, Conversion, Hints, Rows, Table, Tally, holds_text

_COLUMNS = 64  # the most columns that are tried as ids


def warn(table: Table, tallies: Iterable[Tally]) -> None:
    """Log what opening a table has noticed, and the warnings in the tallies of its pieces."""
    noticed = {**table.warnings, **{kind: text for each in tallies for kind, text in each.warnings.items()}}
    noticed.pop("header", None)  # a header that is read as an id matches no vertex
    for text in dict.fromkeys(noticed.values()):
        log.warning("%s", text)


def no_ids() -> pa.Array:
    return pa.array([], TEXT)


def open_vertex_table(
    engine: Engine, given: Input, columns: tuple[str | None, ...], known: pa.Array
) -> Table:
    """Open a table that has a column of vertex ids.

    `columns` are those that the user has named, and `known` are some vertices' ids, as text.
    """
    named = tuple(each for each in columns if each and not names.is_position(each))
    some = frozenset(known[: 10 * SAMPLE_ROWS].to_pylist())
    given = pin_version(engine, given)
    hints = Hints("attributes", named, is_table=True, ids=some, likely_sheet="leads")
    table = open_input(engine, given, hints)
    if "header" in table.warnings and len(known) and not table.header:
        # A first row of words that names none of the vertices loses nothing by being the header.
        first = pa.array([cells[0].as_py() for cells in table.sample(range(len(table.columns)))], TEXT)
        if not _count_known(first, known):
            return open_input(engine, given, replace(hints, header=True))
    return table


def as_whole_list(engine: Engine, given: Input, table: Table) -> Table:
    """The table, with the top cell of a lone column as an id too, unless it reads like a column's name."""
    is_list = len(table.columns) == 1 and table.header and "header" in table.choices
    if not is_list or names.is_heading(table.columns[0]):
        return table
    return open_input(engine, given, Hints("attributes", header=False, likely_sheet="leads"))


def id_column(table: Table, known: pa.Array, elsewhere: str | None = None) -> int:
    """The column with a usual name for ids, unless another one clearly has more of the `known` ones.

    `elsewhere` is the name that the ids have in the attribute file, which counts as the most usual.
    """
    filled = names.filled_columns(table)
    plain = [column for column in filled if not names.is_row_number(table, column)] or filled
    named = [names.folded(elsewhere)] if elsewhere and table.header else []
    same = [column for column in plain if names.folded(table.columns[column]) in named]
    usual = same[0] if same else names.usual(table.columns, names.IDS + names.PEOPLE, plain)
    likeliest = plain[0] if usual is None else usual
    if len(filled) == 1 or not len(known):
        return likeliest
    hits = {column: _hits(table, column, known) for column in {likeliest, *filled[:_COLUMNS]}}
    best = max(sorted(hits), key=hits.__getitem__)
    return best if hits[best] > 2 * hits[likeliest] else likeliest


def other_columns(table: Table, key: int) -> list[int]:
    """The columns that have cells, other than the ids in `key` and a saved row number."""
    filled = names.filled_columns(table)
    ends = {filled[0], filled[-1]}  # where pandas and R save their index
    return [at for at in filled if at != key and not (at in ends and names.is_row_number(table, at))]


def _hits(table: Table, column: int, known: pa.Array) -> int:
    """How many distinct cells of a column's sample are `known` ids.

    A column of small numbers matches too, so one whose cells mostly repeat counts for nothing.
    """
    with contextlib.suppress(InputError):  # a column of lists, say
        cells = sample_cells(table, [column])
        distinct = pc.unique(cells)
        if len(distinct) >= 0.8 * len(cells):
            return _count_known(distinct, known)
    return 0


def _count_known(cells: pa.Array, known: pa.Array) -> int:
    """How many cells are `known` ids, in any of the usual spellings."""
    loose = IdRules().loose
    return int(pc.sum(pc.is_in(loose(cells), loose(known)), min_count=0).as_py())


def as_id_list(table: Table, column: int, name: str, rules: IdRules) -> Conversion:
    """One column's ids, as the rows of the attribute `name`."""
    return _IdList([column], Ids.of(table, [column], rules), name)


@dataclass(frozen=True)
class _IdList(Conversion):
    """The ids of one column as an attribute.

    An id that an export has guarded is listed as it was before. Its apostrophe may also be the id's own, so
    it is listed with that too, and with the value NaN, which marks a guess.
    """

    prefix = "listed_"
    wanted: list[int]
    ids: Ids
    name: str

    def convert(self, rows: Rows, tally: Tally) -> Iterator[pa.RecordBatch]:
        rules = self.ids.rules
        [cells] = rows.columns
        if holds_text(cells.type):
            cells = cells.cast(TEXT)
            plain = unguarded(cells)
            is_guarded = np.asarray(pc.not_equal(plain, cells).fill_null(False))
            yield self._listed(rules.ids(plain.filter(is_guarded)), 1.0)
            yield self._listed(rules.ids(cells.filter(is_guarded)), np.nan)
            rows = rows.taken(np.flatnonzero(~is_guarded), [0])
        if len(rows.columns[0]):
            yield self._listed(rules.typed(self.ids.read(rows, 0, tally)), 1.0)

    def _listed(self, ids: pa.Array, value: float) -> pa.RecordBatch:
        ids = pc.unique(ids.drop_null())
        values = np.full(len(ids), value)
        return pa.record_batch({"id": ids, "attribute": pa.repeat(self.name, len(ids)), "value": values})
