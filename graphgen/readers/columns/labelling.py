"""What a column of labels may really be: numbers, flags, or lists in a cell."""

from __future__ import annotations

import shlex
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from graphgen.readers import names
from graphgen.readers.columns.cells import Labels, matches
from graphgen.readers.columns.lists import likely_mark
from graphgen.readers.columns.numbers import TRUTHS
from graphgen.readers.columns.profiles import Profile, profiles_of
from graphgen.readers.readings import Reading, settle
from graphgen.readers.table import Table, shown

_MARK_NAMES = {" ": "space", ",": "comma"}
_FLAG_WORDS = {"0", "1", "0.0", "1.0", *TRUTHS["0"], *TRUTHS["1"]}


def labels_of(table: Table, column: int, split: str | None, is_flagged: bool) -> Labels:
    """`is_flagged` is whether `--label` names the column. If not, its cells are the names of attributes."""
    name = names.spelled(table, column)
    is_literal = table.typed and not is_flagged
    labels = replace(Labels(name, True) if is_literal else Labels.of(table, column), split=split)
    if labels.truths or split or (table.is_remote and is_literal):
        return labels
    profile, argument = profiles_of(table, [column])[column], names.as_argument(table, column)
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
    first, spelled, has_row_each = others[0], names.spelled(table, rest[0]), ids.variety > 0.9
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
