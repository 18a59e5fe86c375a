"""Which columns of a table are attributes, and their rows as `id`, `attribute` and `value`.

A table is a list of ids, or rows of id, attribute and value, or has columns of labels and of numbers. Each of
those has a maker, which turns a batch into attribute rows. Labels that look like numbers, like yes and no, or
like lists get a warning or a note.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.errors import InputError
from graphgen.messages import Message, Option, Placeholder
from graphgen.readers import names
from graphgen.readers.columns.attribute_rows import (
    AttributeColumns,
    LabelMaker,
    ListMaker,
    RowMaker,
    ValueMaker,
)
from graphgen.readers.columns.cells import Ids, Labels, matches
from graphgen.readers.columns.lists import has_mark, likely_mark, lists_of_vertices
from graphgen.readers.columns.numbers import TRUTHS, Numbers, looks_numeric
from graphgen.readers.columns.profiles import Profile, profiles_of
from graphgen.readers.id_rules import IdRules
from graphgen.readers.ids import TEXT
from graphgen.readers.params import ImportParams
from graphgen.readers.readings import Reading, choose_reading, reading_fix
from graphgen.readers.table import Table, excerpt

_COL = Placeholder("COL")
_MARK_NAMES = {" ": "space", ",": "comma"}
_FLAG_WORDS = {"0", "1", "0.0", "1.0", *TRUTHS["0"], *TRUTHS["1"]}


def attribute_columns(
    table: Table, params: ImportParams, stem: str, known: Collection[str] = ()
) -> AttributeColumns:
    """Choose the columns of an attribute table.

    `stem` names the attribute if it is a list of ids. `known` are the ids of some vertices.
    """
    labels = _columns_of_option(table, params, "label")
    values = _columns_of_option(table, params, "value")
    if table.id_column is not None and params.id:
        raise InputError(
            Option("id"),
            " does not go with ",
            Option("attributes_format", table.format),
            ", whose ids are the rows' numbers.",
            fix="Leave one out.",
        )
    filled = names.filled_columns(table) if params.id is None else []
    free = [column for column in filled if column not in labels and column not in values]
    id_column = _id_column(table, params, free)
    id_mark = _id_mark(table, id_column, params.split, list(labels), pa.array(list(known), TEXT))
    rest = [column for column in free if column != id_column and not names.is_row_number(table, column)]
    if rest and not labels and not values:
        if params.attributes_format == "table" or not _are_values(table, id_column, rest):
            return replace(_attribute_rows(table, params, id_column, rest), id_mark=id_mark)
        unnamed = {column: stem if len(rest) == 1 else str(column + 1) for column in rest}
        values = {column: table.columns[column] if table.header else unnamed[column] for column in rest}
    if params.split and not labels and not id_mark:
        raise InputError(
            Option("split", subject=True),
            f" is for a column of labels, and {table.name} is read without one.",
            fix=("Pass ", Option("label", _COL), "."),
        )
    if params.id and not labels and not values and len(table.columns) > 1:
        table.notes.append(
            Message("with ", Option("id"), f' alone, {table.name} is a list of ids: the attribute "{stem}".')
        )
    if len(labels) > 1 and not table.header:
        table.warnings["labels"] = Message(
            f"{table.name} has no header, so its attributes are named by value alone, and a value "
            "that several ",
            Option("label"),
            " columns share is one attribute.",
            fix="Add a header to keep them apart.",
        )
    makers: list[ListMaker | ValueMaker | LabelMaker | RowMaker] = [
        LabelMaker(
            name,
            at,
            _labels_of(table, column, params.split, is_label=True),
            f"{name}=" if table.header else "",
        )
        for at, (column, name) in enumerate(labels.items(), 1)
    ]
    makers += [
        ValueMaker(name, at, Numbers.of(table, column, params.decimal))
        for at, (column, name) in enumerate(values.items(), 1 + len(labels))
    ]
    ids = Ids.of(table, [id_column], IdRules.of(params))
    return AttributeColumns([id_column, *labels, *values], ids, makers or [ListMaker(stem)], id_mark)


def _id_mark(table: Table, column: int, split: str | None, labels: list[int], known: pa.Array) -> str | None:
    """The mark at which each cell of ids is a set of them, if `split` is meant for those too.

    A name such as `Lee, Ann` may hold the mark. So the parts must be vertices where the whole cells are not.
    """
    if not table.is_text(column) or not (split or len(known)):
        return None
    cells = profiles_of(table, [column])[column].distinct
    if not len(known):  # then the mark is theirs if it is not that of the labels
        marked = [has_mark(each.distinct, split) for each in profiles_of(table, [column, *labels]).values()]
        return split if marked[0] and not any(marked[1:]) else None
    found = lists_of_vertices(cells, known, [split] if split else None)
    if found and not split:
        table.warnings["lists of ids"] = Message(
            f"column {names.column_label(table, column)} of {table.name} seems to hold sets of ids, such as "
            f"{excerpt(found[1])}, and each is taken for one id.",
            fix=("Pass ", Option("split", _MARK_NAMES.get(found[0], found[0])), " to split them."),
        )
    return split if found else None


def _columns_of_option(table: Table, params: ImportParams, option: str) -> dict[int, str]:
    """The columns that a repeatable option names, each with the name of its attribute.

    That is the name as the user spelled it, so results do not change when an export's header changes case.
    """
    found = {}
    for given in getattr(params, option):
        column = names.find_column(table, given, Option(option))
        name = table.columns[column] or str(column + 1)
        found[column] = given.strip() if names.folded(given) == names.folded(name) else name
    return found


def _id_column(table: Table, params: ImportParams, free: list[int]) -> int:
    """The column of ids: by the option, or by a usual name, or the first not named as something else."""
    if table.id_column is not None:
        return table.id_column
    if params.id is not None:
        return names.find_column(table, params.id, Option("id"))
    if not free:
        raise InputError(
            f"{table.name} has no column left for the vertex ids.",
            fix=(
                "Pass ",
                Option("id"),
                ", or ",
                Option("attributes_format", "by-row-0"),
                " if its first row is about vertex 0, or ",
                Option("attributes_format", "by-row-1"),
                " if it is about vertex 1.",
            ),
        )
    usual = names.usual(table.columns, names.IDS + names.PEOPLE * names.is_row_number(table, free[0]), free)
    plain = [each for each in free if not names.is_named(table, each, names.ATTRIBUTES + names.WEIGHTS)]
    if usual is not None:
        return usual
    column = (plain or free)[0]
    if (params.label or params.value) and column != free[-1] and names.is_row_number(table, free[-1]):
        table.warnings["id"] = Message(
            f"assuming that the ids of {table.name} are in its column {names.column_label(table, column)}.",
            fix=("If they are its index, pass ", Option("id", names.as_argument(table, free[-1])), "."),
        )
    return column


def _are_values(table: Table, id_column: int, rest: list[int]) -> bool:
    """Whether the columns beside the id hold numbers to score, where the first usually names attributes."""
    is_set_of_lines = table.format != "table" and table.id_column is None
    names_attributes = table.header and names.usual(table.columns, names.ATTRIBUTES, rest) is not None
    if len(rest) > 2 or is_set_of_lines or names_attributes:
        return False
    ids, *others = profiles_of(table, [id_column, *rest]).values()
    if not all(each.kind in ("whole", "fraction") for each in others):
        return False
    first = others[0]
    spelled = names.column_label(table, rest[0])
    has_row_each = ids.variety > 0.9
    # In rows of id, attribute and value, the value may come first.
    names_value = len(rest) == 2 and names.usual(table.columns, names.WEIGHTS, rest) is not None
    objection = None
    if has_row_each and not names_value:
        if _is_measure(first):
            objection = f"its column {spelled} holds numbers such as {first.distinct[0]}"
        elif table.header and len(rest) == 2 and first.is_binary:
            objection = f"its column {spelled} holds only 0 and 1"
    is_varied = has_row_each and first.kind == "whole" and _is_spread(first)
    if not objection and (names_value or not (is_varied or first.kind == "fraction")):
        return False
    claim = f"each cell of its column {spelled} names an attribute"
    flags = Option("value", tuple(names.as_argument(table, column) for column in rest), repeated=True)
    named = Reading(False, claim, Option("attributes_format", "table"), objection)
    return choose_reading(table.name, named, [Reading(True, "the numbers are values to score", flags)], table)


def _is_spread(profile: Profile) -> bool:
    """Whether whole numbers vary as counts do. Those of classes repeat, or lie close together."""
    count = len(profile.numbers)
    return count >= 3 and profile.variety > 0.5 and (count >= 10 or np.ptp(profile.numbers) > 5 * count)


def _is_measure(profile: Profile) -> bool:
    """Whether a column has shares, or fractions that seldom repeat. Codes such as 250.1 name classes."""
    if profile.kind != "fraction":
        return False
    are_shares = matches(profile.distinct, r"^-?0?[.,]\d").mean() > 0.5 and len(profile.distinct) > 2
    return bool(are_shares) or profile.variety >= 0.5


def _attribute_rows(table: Table, params: ImportParams, id_column: int, rest: list[int]) -> AttributeColumns:
    found = _attribute_and_value(table, rest)
    if found is None:
        raise _unknown_shape(table)
    attribute, value = found
    if table.header and not names.is_named(table, attribute, names.ATTRIBUTES):
        argument = names.as_argument(table, attribute)
        valued = "" if value is None else f", with column {names.column_label(table, value)} as its value"
        table.notes.append(
            Message(
                f"each cell in column {names.column_label(table, attribute)} of {table.name} is taken as the "
                f"name of an attribute{valued}.",
                fix=(
                    "For other readings, pass ",
                    Option("label", argument),
                    " or ",
                    Option("value", argument),
                    ".",
                ),
            )
        )
    wanted = [id_column, attribute] + ([] if value is None else [value])
    labels = _labels_of(table, attribute, params.split, is_label=False)
    numbers = None if value is None else Numbers.of(table, value, params.decimal)
    return AttributeColumns(
        wanted, Ids.of(table, [id_column], IdRules.of(params)), [RowMaker(labels, numbers)]
    )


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


def _unknown_shape(table: Table) -> InputError:
    error = Message(
        f"{table.name} is not rows of id, attribute and value, so say which of its columns to use: ",
        Option("label", _COL),
        " for categories, ",
        Option("value", _COL),
        " for numbers, or ",
        Option("id", _COL),
        f" alone for a list of ids. The columns are: {names.listed(table, range(len(table.columns)))}.",
    )
    if table.header or not table.separator:
        return InputError(error)
    as_sets = Message("If each line is a set of vertices, pass ", Option("attributes_format", "sets"), ".")
    return InputError(error, fix=reading_fix(table.has_options, as_sets))


def _labels_of(table: Table, column: int, split: str | None, is_label: bool) -> Labels:
    """How to read a column of labels. Unless the option `label` names it, its cells name attributes."""
    name = names.column_label(table, column)
    is_literal = table.typed and not is_label
    labels = replace(Labels(name, True) if is_literal else Labels.of(table, column), split=split)
    if labels.truths or split or (table.is_remote and is_literal):
        return labels
    profile = profiles_of(table, [column])[column]
    as_value = Option("value", names.as_argument(table, column))
    words = set(pc.utf8_lower(profile.distinct[:8]).to_pylist())
    if len(words) == 2 and words <= _FLAG_WORDS - {"true", "false"}:
        both = " and ".join(sorted(profile.distinct.to_pylist()))
        table.notes.append(
            Message(
                f"column {name} of {table.name} holds {both}, and each becomes an attribute.",
                fix=("Pass ", as_value, " to score only the vertices that have the flag."),
            )
        )
    elif is_label and _is_measure(profile):
        table.warnings[f"numbers in {name}"] = Message(
            f"column {name} of {table.name} holds numbers such as {profile.distinct[0]}, and each becomes an "
            "attribute of its own.",
            fix=("Pass ", as_value, " to score them as values."),
        )
    elif profile.kind == "text" and (found := likely_mark(profile.distinct)):
        mark, example = found
        table.warnings[f"lists in {name}"] = Message(
            f"column {name} of {table.name} seems to hold lists, such as {excerpt(example)}, and each is "
            "taken whole.",
            fix=(
                "Pass ",
                Option("split", _MARK_NAMES.get(mark, mark)),
                " to make an attribute of each part.",
            ),
        )
    return labels
