"""Turning a table's rows into rows of id, attribute and value, once `attributes` has chosen its columns."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.errors import InputError
from graphgen.kernels.jit import Array
from graphgen.readers.columns.cells import Ids, Labels, is_list
from graphgen.readers.columns.lists import split_cells
from graphgen.readers.columns.numbers import Numbers
from graphgen.readers.id_rules import IdRules
from graphgen.readers.ids import TEXT
from graphgen.readers.table import Conversion, Rows, Tally, excerpt

# For each attribute row: the input row that it comes from, its attribute, and its value.
_AttributeRows = tuple[Array, pa.Array, pa.Array]


@dataclass(frozen=True)
class AttributeColumns(Conversion):
    """The conversion of rows to attributes, with one batch for each maker."""

    prefix = "attribute_"
    wanted: list[int]  # the id first
    ids: Ids
    makers: list[ListMaker | ValueMaker | LabelMaker | RowMaker]
    id_mark: str | None = None  # at which a cell of ids is split into several

    @property
    def id_type(self) -> str | None:
        return self.ids.rules.vertex_type

    def with_rules(self, rules: IdRules) -> AttributeColumns:
        return replace(self, ids=replace(self.ids, rules=rules))

    def convert(self, rows: Rows, tally: Tally) -> Iterator[pa.RecordBatch]:
        tally.counts["rows"] += len(rows.columns[0])
        rows = _row_for_each_id(rows, self.id_mark)
        ids = self.ids.rules.typed(self.ids.read(rows, 0, tally))
        tally.counts["missing_id"] += ids.null_count
        for maker in self.makers:
            owners, attributes, values = maker.make(rows)
            batch = pa.record_batch({"id": ids.take(owners), "attribute": attributes, "value": values})
            batch = batch.filter(pc.is_valid(batch["id"])) if ids.null_count else batch
            tally.counts["missing_label"] += batch["attribute"].null_count
            yield batch


def _row_for_each_id(rows: Rows, mark: str | None) -> Rows:
    """The rows, with each one that has a set of ids repeated for each of those."""
    cells = rows.columns[0]
    cells = split_cells(cells.cast(TEXT), mark) if mark else cells
    if not is_list(cells):
        return rows
    owners = np.asarray(pc.list_parent_indices(cells))
    others = [each.take(owners) for each in rows.columns[1:]]
    return Rows([cells.flatten(), *others], lambda row: rows.where(owners[row]))


@dataclass(frozen=True)
class ListMaker:
    """Gives every row of a list of ids the one attribute."""

    name: str

    def make(self, rows: Rows) -> _AttributeRows:
        return _every_row(self.name, pa.array(np.ones(len(rows.columns[0]))))


@dataclass(frozen=True)
class ValueMaker:
    """Makes one numeric attribute of a column."""

    name: str
    at: int
    numbers: Numbers

    def make(self, rows: Rows) -> _AttributeRows:
        return _every_row(self.name, finite_numbers(self.numbers, rows, self.at))


@dataclass(frozen=True)
class LabelMaker:
    """Makes an attribute of each label in a column, or one attribute of true and false."""

    name: str
    at: int
    labels: Labels
    prefix: str

    def make(self, rows: Rows) -> _AttributeRows:
        if (truths := self.labels.truth_values(rows, self.at)) is not None:
            return _every_row(self.name, truths)
        owners, labels = self.labels.categories(rows, self.at)
        named = pc.binary_join_element_wise(pa.scalar(self.prefix, TEXT), labels, pa.scalar("", TEXT))
        return owners, named, pa.array(np.ones(len(owners)))


@dataclass(frozen=True)
class RowMaker:
    """Reads rows of id, attribute and perhaps value."""

    labels: Labels
    numbers: Numbers | None

    def make(self, rows: Rows) -> _AttributeRows:
        owners, labels = self.labels.categories(rows, 1)
        values = (
            finite_numbers(self.numbers, rows, 2).take(owners)
            if self.numbers
            else pa.array(np.ones(len(owners)))
        )
        return owners, labels, values


def _every_row(name: str, values: pa.Array) -> _AttributeRows:
    return np.arange(len(values)), pa.repeat(pa.scalar(name, TEXT), len(values)), values


def finite_numbers(numbers: Numbers, rows: Rows, at: int) -> pa.Array:
    """The column at the place `at` as numbers, with null for NaN. An infinite one is refused."""
    values = numbers.read(rows, at)
    if len(bad := np.flatnonzero(np.isinf(np.asarray(values)))):
        raise InputError(
            f"{rows.where(bad[0])} has {excerpt(rows.columns[at][bad[0]])} in column {numbers.column}. "
            "Values must be finite: mend the cell, or leave it empty."
        )
    return pc.if_else(pc.is_nan(values), None, values)
