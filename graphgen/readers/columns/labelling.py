"""What a column of labels may really be: numbers, flags, or lists in a cell."""

from __future__ import annotations

import shlex
from dataclasses import replace

import pyarrow.compute as pc

from graphgen.readers import names
from graphgen.readers.columns.cells import Labels
from graphgen.readers.columns.lists import likely_mark
from graphgen.readers.columns.numbers import TRUTHS
from graphgen.readers.columns.profiles import Profile, profiles_of
from graphgen.readers.table import Table, shown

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
            f"flag."
        )
    elif is_flagged and is_measure(profile):
        table.warnings[f"numbers in {name}"] = (
            f"column {name} of {table.name} holds numbers such as {profile.distinct[0]}, and each becomes an "
            f"attribute of its own. Pass --value {argument} to score them as values."
        )
    elif profile.kind == "text" and (found := likely_mark(profile.distinct)):
        mark, example = found
        table.warnings[f"lists in {name}"] = (
            f"column {name} of {table.name} seems to hold lists, such as {shown(example)}, and each is "
            f"taken whole. Pass --split "
            f"{'space' if mark == ' ' else shlex.quote(mark) if mark != ',' else 'comma'} to make an "
            f"attribute of each part."
        )
    return labels


def is_measure(profile: Profile) -> bool:
    """Whether a column has fractions that seldom repeat, as scores do and the names of classes do not."""
    return profile.kind == "fraction" and (profile.variety >= 0.5 or len(profile.distinct) > 50)
