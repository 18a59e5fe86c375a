"""Which columns of a table are the edges, and their rows as `src`, `dst` and `weight`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.errors import InputError, set_off
from graphgen.readers import names
from graphgen.readers.columns.ageing import Ageing
from graphgen.readers.columns.cells import Ids, Numbers, looks_numeric
from graphgen.readers.ids import with_type
from graphgen.readers.params import ImportParams
from graphgen.readers.table import Conversion, Rows, Table, Tally, shown


@dataclass(frozen=True)
class EdgeColumns(Conversion):
    prefix = ""
    wanted: list[int]  # src, dst, the weight if there is one, and the date if they age
    ids: Ids
    weights: Numbers | None
    mirrored: bool
    types: tuple[str | None, str | None]
    factor: float | None = None  # for the weights, which are 1 without a column. None for no weights
    ageing: Ageing | None = None

    def convert(self, rows: Rows, tally: Tally) -> Iterator[pa.RecordBatch]:
        edges = {
            end: with_type(self.ids.read(rows, at, tally), self.types[at])
            for at, end in enumerate(("src", "dst"))
        }
        if self.weights:
            edges["weight"] = self.weights.read(rows, 2)
            _check_weights(rows, edges)
        aged = self.ageing.row_factors(rows, tally) if self.ageing else 1.0
        if self.factor is not None:
            own = np.asarray(edges["weight"]) if self.weights else np.ones(len(edges["src"]))
            edges["weight"] = pa.array(own * (self.factor * aged))
        tally.counts["rows"] += len(edges["src"])
        yield pa.record_batch(edges)
        if self.mirrored:
            back = pa.record_batch({**edges, "src": edges["dst"], "dst": edges["src"]})
            yield back.filter(pc.not_equal(edges["src"], edges["dst"]))


def _check_weights(rows: Rows, edges: dict[str, pa.Array]) -> None:
    weights = np.asarray(edges["weight"])
    present = np.asarray(pc.and_(pc.is_valid(edges["src"]), pc.is_valid(edges["dst"])))
    if len(bad := np.flatnonzero(present & ~((weights >= 0) & (weights < np.inf)))):
        row = int(bad[0])
        cell = rows.columns[2][row].as_py()
        raise InputError(
            f"{rows.where(row)} has {'no weight' if cell in (None, '') else f'the weight {shown(cell)}'} for "
            f"the edge from {set_off(edges['src'][row])} to {set_off(edges['dst'][row])}. "
            "Weights must be finite and not negative: mend the row, or leave out --weight."
        )


def _no_endpoints(table: Table) -> InputError:
    if len(table.columns) == 1:
        fix = "Pass --separator if its cells have an unusual one." if table.separator else "Check the file."
        return InputError(f"{table.name} has one column, and an edge needs two. {fix}")
    return InputError(
        f"cannot tell which columns of {table.name} are the ends of an edge. Pass --src and --dst. "
        f"The columns are: {names.listed(table, range(len(table.columns)))}."
    )


def _endpoints(table: Table, params: ImportParams, free: list[int]) -> tuple[int, int]:
    """The flags decide, then the usual names, then the first columns that could be vertices."""
    given = [
        None if column is None else names.find_column(table, column, flag)
        for column, flag in ((params.src, "--src"), (params.dst, "--dst"))
    ]
    usual = names.endpoints(table.columns, [column for column in free if column not in given])
    src, dst = (other if one is None else one for one, other in zip(given, usual, strict=True))
    rest = [
        column
        for column in free
        if column not in (src, dst) and not names.is_named(table, column, names.WEIGHTS + names.TIMES)
    ]
    needed = (src, dst).count(None)
    if len(rest) > needed:
        rest = [column for column in rest if not names.is_row_number(table, column)]
    if len(rest) < needed or (needed == 1 and len(rest) > 1):
        raise _no_endpoints(table)
    ends = rest.pop(0) if src is None else src, rest.pop(0) if dst is None else dst
    columns = " and ".join(names.spelled(table, end) for end in ends)
    taken = f"the edges of {table.name} are in its columns {columns}"
    passed_over = any(column < max(ends) for column in rest)
    # A list without a header often goes on with a weight and a time, and that is no cause for doubt.
    if needed and rest and (table.header or len(rest) > 2 or not looks_numeric(table, rest[0])):
        table.warnings["columns"] = f"assuming that {taken}. Pass --src and --dst to confirm or change that."
    elif (needed and table.header and not table.typed) or (None in given and passed_over):
        table.notes.append(f"{taken}.")
    return ends


def _note_unused_weights(table: Table, rest: list[int]) -> None:
    column = names.usual(table.columns, names.WEIGHTS, rest)
    if not table.header and rest[:1] == [2] and len(table.columns) <= 4 and looks_numeric(table, 2):
        column = 2
    if column is not None:
        table.notes.append(
            f"column {names.spelled(table, column)} of {table.name} looks like weights, which are not used. "
            f"Pass --weight {names.as_argument(table, column)} to use them."
        )


def edge_columns(table: Table, params: ImportParams) -> EdgeColumns:
    weight = None if params.weight is None else names.find_column(table, params.weight, "--weight")
    filled = names.filled_columns(table) if None in (params.src, params.dst) else range(len(table.columns))
    free = [column for column in filled if column != weight]
    ends = _endpoints(table, params, free)
    wanted = [*ends] if weight is None else [*ends, weight]
    if len(set(wanted)) < len(wanted):
        twice = names.spelled(table, max(wanted, key=wanted.count))
        raise InputError(
            f"column {twice} of {table.name} is named twice. Give --src, --dst and --weight one each."
        )
    if weight is None:
        _note_unused_weights(table, [column for column in free if column not in ends])
    if table.directed and not params.directed:
        table.notes.append(
            f"{table.name} says that it is directed, and is read as undirected. Pass --directed to keep that."
        )
    if table.directed is False and params.directed and not table.symmetric:
        table.warnings["direction"] = (
            f"{table.name} says that it is undirected, so --directed keeps whichever direction each edge "
            "happens to be written in."
        )
    weights = None if weight is None else Numbers.of(table, weight, params.decimal)
    mirrored, types = table.symmetric and params.directed, (params.src_type, params.dst_type)
    return EdgeColumns(wanted, Ids.of(table, ends), weights, mirrored, types)
