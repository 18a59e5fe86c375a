"""Which columns of a table are attributes, and their rows as `id`, `attribute` and `value`.

What a column of labels may really be: numbers, flags, or lists in a cell.
"""

from __future__ import annotations

import shlex
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.errors import InputError
from graphgen.kernels.jit import Array
from graphgen.readers import names
from graphgen.readers.columns.cells import Ids, Labels, likely_mark, matches
from graphgen.readers.columns.numbers import TRUTHS, Numbers, looks_numeric
from graphgen.readers.columns.profiles import Profile, profiles_of
from graphgen.readers.ids import TEXT, with_type
from graphgen.readers.params import ImportParams
from graphgen.readers.readings import Reading, settle
from graphgen.readers.table import Conversion, Rows, Table, Tally, shown

_MARK_NAMES = {" ": "space", ",": "comma"}
_FLAG_WORDS = {"0", "1", "0.0", "1.0", *TRUTHS["0"], *TRUTHS["1"]}


def labels_of(table: Table, column: int, split: str | None, is_flagged: bool) -> Labels:
    """`is_flagged` is whether `--label` names the column. If not, its cells are the names of attributes."""
    name = names.spelled(table, column)
    is_literal = table.typed and not is_flagged
    labels = replace(Labels(name, True) if is_literal else Labels.of(table, column), split=split)
    if labels.truths or split or (table.is_remote and is_literal):
        return labels
    profile = profiles_of(table, [column])[column]
    argument = names.as_argument(table, column)
    words = set(pc.utf8_lower(profile.distinct[:8]).to_pylist())
    if len(words) == 2 and words <= _FLAG_WORDS - {"true", "false"}:
        table.notes.append(
            f"column {name} of {table.name} holds {' and '.join(sorted(profile.distinct.to_pylist()))}, and "
            f"each becomes an attribute. Pass --value {argument} to score only the vertices that have the "
            "flag."
        )
    elif is_flagged and is_measure(profile):
        table.warnings[f"numbers in {name}"] = (
            f"column {name} of {table.name} holds numbers such as {profile.distinct[0]}, and each becomes an "
            f"attribute of its own. Pass --value {argument} to score them as values."
        )
    elif profile.kind == "text" and (found := likely_mark(profile.distinct)):
        mark, example = found
        typed = _MARK_NAMES.get(mark) or shlex.quote(mark)
        table.warnings[f"lists in {name}"] = (
            f"column {name} of {table.name} seems to hold lists, such as {shown(example)}, and each is "
            f"taken whole. Pass --split {typed} to make an attribute of each part."
        )
    return labels


def are_values(table: Table, id_column: int, rest: list[int]) -> bool:
    """Whether the columns beside the id hold numbers to score, where the first usually names attributes."""
    is_set_of_lines = table.format != "table" and table.id_column is None
    names_attributes = table.header and names.usual(table.columns, names.ATTRIBUTES, rest) is not None
    if len(rest) > 2 or is_set_of_lines or names_attributes:
        return False
    ids, *others = profiles_of(table, [id_column, *rest]).values()
    if not all(each.kind in ("whole", "fraction") for each in others):
        return False
    first = others[0]
    spelled = names.spelled(table, rest[0])
    has_row_each = ids.variety > 0.9
    # In rows of id, attribute and value, the value may come first.
    names_value = len(rest) == 2 and names.usual(table.columns, names.WEIGHTS, rest) is not None
    objection = None
    if has_row_each and not names_value:
        if is_measure(first):
            objection = f"its column {spelled} holds numbers such as {first.distinct[0]}"
        elif table.header and len(rest) == 2 and first.is_binary:
            objection = f"its column {spelled} holds only 0 and 1"
    is_varied = has_row_each and first.kind == "whole" and _is_spread(first)
    if not objection and (names_value or not (is_varied or first.kind == "fraction")):
        return False
    claim = f"each cell of its column {spelled} names an attribute"
    flags = " ".join(f"--value {names.as_argument(table, column)}" for column in rest)
    named = Reading(False, claim, "--attributes-format table", objection)
    return settle(table.name, named, [Reading(True, "the numbers are values to score", flags)], table)


def _is_spread(profile: Profile) -> bool:
    """Whether whole numbers vary as counts do. Those of classes repeat, or lie close together."""
    count = len(profile.numbers)
    return count >= 3 and profile.variety > 0.5 and (count >= 10 or np.ptp(profile.numbers) > 5 * count)


def is_measure(profile: Profile) -> bool:
    """Whether a column has shares, or fractions that seldom repeat. Codes such as 250.1 name classes."""
    if profile.kind != "fraction":
        return False
    are_shares = matches(profile.distinct, r"^-?0?[.,]\d").mean() > 0.5 and len(profile.distinct) > 2
    return bool(are_shares) or profile.variety >= 0.5


# For each attribute row: the input row that it comes from, its attribute, and its value.
Made = tuple[Array, pa.Array, pa.Array]


def _every_row(name: str, values: pa.Array) -> Made:
    return np.arange(len(values)), pa.repeat(pa.scalar(name, TEXT), len(values)), values


def _finite(numbers: Numbers, rows: Rows, at: int) -> pa.Array:
    values = numbers.read(rows, at)
    if len(bad := np.flatnonzero(np.isinf(np.asarray(values)))):
        raise InputError(
            f"{rows.where(bad[0])} has {shown(rows.columns[at][bad[0]])} in column {numbers.column}. "
            "Values must be finite: mend the cell, or leave it empty."
        )
    return pc.if_else(pc.is_nan(values), None, values)


@dataclass(frozen=True)
class _Listed:
    """A list of ids: every row has the attribute."""

    name: str

    def make(self, rows: Rows) -> Made:
        return _every_row(self.name, pa.array(np.ones(len(rows.columns[0]))))


@dataclass(frozen=True)
class _Value:
    name: str
    at: int
    numbers: Numbers

    def make(self, rows: Rows) -> Made:
        return _every_row(self.name, _finite(self.numbers, rows, self.at))


@dataclass(frozen=True)
class _Label:
    name: str
    at: int
    labels: Labels
    prefix: str

    def make(self, rows: Rows) -> Made:
        if (truths := self.labels.truth_values(rows, self.at)) is not None:
            return _every_row(self.name, truths)
        owners, labels = self.labels.categories(rows, self.at)
        named = pc.binary_join_element_wise(pa.scalar(self.prefix, TEXT), labels, pa.scalar("", TEXT))
        return owners, named, pa.array(np.ones(len(owners)))


@dataclass(frozen=True)
class _Named:
    """Rows of id, attribute and perhaps value."""

    labels: Labels
    numbers: Numbers | None

    def make(self, rows: Rows) -> Made:
        owners, labels = self.labels.categories(rows, 1)
        values = (
            _finite(self.numbers, rows, 2).take(owners) if self.numbers else pa.array(np.ones(len(owners)))
        )
        return owners, labels, values


@dataclass(frozen=True)
class AttributeColumns(Conversion):
    prefix = "attribute_"
    wanted: list[int]  # the id first
    ids: Ids
    makers: list[_Listed | _Value | _Label | _Named]
    id_type: str | None = None

    def convert(self, rows: Rows, tally: Tally) -> Iterator[pa.RecordBatch]:
        ids = with_type(self.ids.read(rows, 0, tally), self.id_type)
        tally.counts["rows"] += len(ids)
        tally.counts["missing_id"] += ids.null_count
        for maker in self.makers:
            owners, attributes, values = maker.make(rows)
            batch = pa.record_batch({"id": ids.take(owners), "attribute": attributes, "value": values})
            batch = batch.filter(pc.is_valid(batch["id"])) if ids.null_count else batch
            tally.counts["missing_label"] += batch["attribute"].null_count
            yield batch


def _flagged(table: Table, params: ImportParams, flag: str) -> dict[int, str]:
    """The columns of a repeatable flag, each with the name of its attribute.

    That is the name as the user spelled it, so results do not change when an export's header changes case.
    """
    found = {}
    for given in getattr(params, flag):
        column = names.find_column(table, given, f"--{flag}")
        name = table.columns[column] or str(column + 1)
        found[column] = given.strip() if names.folded(given) == names.folded(name) else name
    return found


def _id_column(table: Table, params: ImportParams, free: list[int]) -> int:
    """The flag decides, then the usual names, then the first column that is not named as something else."""
    if table.id_column is not None:
        return table.id_column
    if params.id is not None:
        return names.find_column(table, params.id, "--id")
    if not free:
        raise InputError(
            f"{table.name} has no column left for the vertex ids. Pass --id, or --attributes-format by-row-0 "
            "if its first row is about vertex 0, or --attributes-format by-row-1 if it is about vertex 1."
        )
    usual = names.usual(table.columns, names.IDS + names.PEOPLE * names.is_row_number(table, free[0]), free)
    plain = [each for each in free if not names.is_named(table, each, names.ATTRIBUTES + names.WEIGHTS)]
    if usual is not None:
        return usual
    column = (plain or free)[0]
    if (params.label or params.value) and column != free[-1] and names.is_row_number(table, free[-1]):
        table.warnings["id"] = (
            f"assuming that the ids of {table.name} are in its column {names.spelled(table, column)}. "
            f"If they are its index, pass --id {names.as_argument(table, free[-1])}."
        )
    return column


def _attribute_and_value(table: Table, rest: list[int]) -> tuple[int, int | None] | None:
    """The columns beside the id, if the table is rows of id, attribute and perhaps value."""
    attribute = names.usual(table.columns, names.ATTRIBUTES, rest)
    value = names.usual(table.columns, names.WEIGHTS, rest)
    others = [column for column in rest if column not in (attribute, value)]
    if rest == [value] and not looks_numeric(table, rest[0]):
        return rest[0], None
    if attribute is None and others:
        attribute = others.pop(0)
    if value is None and others and looks_numeric(table, others[0]):
        value = others.pop(0)
    if attribute is None or (others and not names.is_named(table, attribute, ["attribute"])):
        return None  # further columns are passed over only in a table that says what it is
    return attribute, value


def _named_rows(table: Table, params: ImportParams, id_column: int, rest: list[int]) -> AttributeColumns:
    found = _attribute_and_value(table, rest)
    if found is None:
        may_be_sets = table.separator and not table.header
        sets = " If each line is a set of vertices, pass --attributes-format sets." if may_be_sets else ""
        raise InputError(
            f"{table.name} is not rows of id, attribute and value, so say which of its columns to use: "
            "--label COL for categories, --value COL for numbers, or --id COL alone for a list of ids. "
            f"The columns are: {names.listed(table, range(len(table.columns)))}.{sets}"
        )
    attribute, value = found
    if table.header and not names.is_named(table, attribute, names.ATTRIBUTES):
        argument = names.as_argument(table, attribute)
        valued = "" if value is None else f", with column {names.spelled(table, value)} as its value"
        table.notes.append(
            f"each cell in column {names.spelled(table, attribute)} of {table.name} is taken as the name of "
            f"an attribute{valued}. For other readings, pass --label {argument} or --value {argument}."
        )
    wanted = [id_column, attribute] + ([] if value is None else [value])
    labels = labels_of(table, attribute, params.split, is_flagged=False)
    numbers = None if value is None else Numbers.of(table, value, params.decimal)
    return AttributeColumns(wanted, Ids.of(table, [id_column]), [_Named(labels, numbers)])


def attribute_columns(table: Table, params: ImportParams, stem: str) -> AttributeColumns:
    """`stem` names the attribute if the table is a list of ids."""
    labels = _flagged(table, params, "label")
    values = _flagged(table, params, "value")
    if table.id_column is not None and params.id:
        raise InputError(
            f"--id does not go with --attributes-format {table.format}, whose ids are the rows' numbers. "
            "Leave one out."
        )
    filled = names.filled_columns(table) if params.id is None else []
    free = [column for column in filled if column not in labels and column not in values]
    id_column = _id_column(table, params, free)
    rest = [column for column in free if column != id_column and not names.is_row_number(table, column)]
    if rest and not labels and not values:
        if params.attributes_format == "table" or not are_values(table, id_column, rest):
            return _named_rows(table, params, id_column, rest)
        unnamed = {column: stem if len(rest) == 1 else str(column + 1) for column in rest}
        values = {column: table.columns[column] if table.header else unnamed[column] for column in rest}
    if params.split and not labels:
        raise InputError(
            f"--split is for a column of labels, and {table.name} is read without one. Pass --label COL."
        )
    if params.id and not labels and not values and len(table.columns) > 1:
        table.notes.append(f'with --id alone, {table.name} is a list of ids: the attribute "{stem}".')
    if len(labels) > 1 and not table.header:
        table.warnings["labels"] = (
            f"{table.name} has no header, so its attributes are named by value alone, and a value that "
            "several --label columns share is one attribute. Add a header to keep them apart."
        )
    makers: list[_Listed | _Value | _Label | _Named] = [
        _Label(
            name,
            at,
            labels_of(table, column, params.split, is_flagged=True),
            f"{name}=" if table.header else "",
        )
        for at, (column, name) in enumerate(labels.items(), 1)
    ]
    makers += [
        _Value(name, at, Numbers.of(table, column, params.decimal))
        for at, (column, name) in enumerate(values.items(), 1 + len(labels))
    ]
    return AttributeColumns(
        [id_column, *labels, *values], Ids.of(table, [id_column]), makers or [_Listed(stem)]
    )
