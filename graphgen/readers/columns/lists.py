"""Cells that hold several things, such as `Jazz|Folk`, `['Jazz', 'Folk']` or `2,3,4`.

`split_cells` is the one way to cut them. A name may hold a comma too, so a mark proves nothing by itself,
and each place where lists occur has its own evidence:

| Function | Looks at | Takes it for lists if | Which leads to |
|---|---|---|---|
| `likely_mark` | a column of labels | the parts recur in other cells | a warning |
| `list_of_sources` | the targets of an edge table | most parts are sources too | a warning |
| `lists_of_vertices` | the ids of an attribute table | parts are vertices, and no whole is | `split` |
| `inner_separator` | the second cells of lists | half the parts are vertices or numbers | cutting them |
"""

from __future__ import annotations

from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.kernels.jit import Array

_BRACKETS = r"^\s*[\[{(](.*?),?[\]})]\s*$"
_QUOTES = r"""^(?:'(.*)'|"(.*)")$"""
_LABEL_MARKS = "|;, "
_VERTEX_MARKS = ",;| "
_CELLS = 2000  # the distinct labels that are looked at


def split_cells(cells: pa.Array, mark: str, where: Array | None = None) -> pa.ListArray:
    """Each cell's parts, without the brackets and quotes of a printed list. Only `where` is split."""
    bare = pc.utf8_trim_whitespace(pc.replace_substring_regex(cells, _BRACKETS, r"\1"))
    lists = pc.utf8_split_whitespace(bare) if mark == " " else pc.split_pattern(bare, mark)
    parts = pc.replace_substring_regex(pc.utf8_trim_whitespace(lists.values), _QUOTES, r"\1\2")
    lists = type(lists).from_arrays(lists.offsets, parts)
    if where is None:
        return lists
    whole = type(lists).from_arrays(np.arange(len(cells) + 1), cells)
    return pc.if_else(where, lists, whole)


def likely_mark(cells: pa.Array) -> tuple[str, str] | None:
    """The mark at which these cells seem to be lists, with one such cell.

    A part of a list, such as `Jazz` in `Jazz|Folk`, recurs in other cells. A part of a name, such as `South`
    in `Korea, South`, seldom does.
    """
    distinct = pc.unique(cells)[:_CELLS]
    for mark in _LABEL_MARKS:
        lists = [[part for part in each if part] for each in split_cells(distinct, mark).to_pylist()]
        several = [at for at, parts in enumerate(lists) if len(parts) > 1]
        if not several:
            continue
        example = distinct[several[0]].as_py()
        parts = {part for at in several for part in lists[at]}
        if mark == "|" or (mark == "," and example.startswith("[")) or all(map(str.isdigit, parts)):
            return mark, example
        alone = {each[0] for each in lists if len(each) == 1}
        leading = {lists[at][0] for at in several}
        following = {part for at in several for part in lists[at][1:]}
        recurring = parts & (alone | (leading & following))
        if mark == ";":  # which no name holds, as "Lyon, France" and "Nice, France" hold a comma
            counts = Counter(part for at in several for part in set(lists[at]))
            recurring |= {part for part, count in counts.items() if count > 1}
        if len(recurring) >= (max(len(parts) / 2, 2) if mark == " " else len(parts) / 4):
            return mark, example
    return None


def list_of_sources(targets: pa.Array, sources: pa.Array) -> str | None:
    """One of these distinct targets, if over a quarter of them seem to be lists of the `sources`."""
    for mark in reversed(_VERTEX_MARKS):
        lists = targets.filter(pc.match_substring(targets, mark))
        lists = lists.filter(pc.invert(pc.is_in(lists, sources)))
        parts = split_cells(lists, mark).flatten()
        if len(lists) > len(targets) / 4 and pc.mean(pc.is_in(parts, sources)).as_py() > 0.5:
            return str(lists[0])
    return None


def has_mark(cells: pa.Array, mark: str | None) -> bool:
    return mark is not None and bool(pc.any(pc.match_substring(cells, mark)).as_py())


def lists_of_vertices(cells: pa.Array, known: pa.Array, marks: list[str] | None) -> tuple[str, str] | None:
    """The mark at which these distinct cells seem to be lists of the `known` vertices, with one such cell."""
    cells = pc.utf8_trim_whitespace(cells)  # a padded id is no list
    for mark in marks or _VERTEX_MARKS:
        lists = cells.filter(pc.match_substring(cells, mark))
        if len(lists) and not pc.any(pc.is_in(lists, known)).as_py():
            parts = split_cells(lists, mark).flatten()
            share = pc.mean(pc.is_in(parts, known)).as_py()
            if share > (0 if marks else 0.5):  # where the user has named the mark, a little evidence will do
                return mark, str(lists[0])
    return None


def inner_separator(rows: list[list[str]], ids: frozenset[str]) -> str | None:
    """The mark inside the second cell of lines such as `1<TAB>2,3,4`. `ids` are some known vertices."""
    known = {row[0] for row in rows if row} | ids
    seconds = [row[1] for row in rows if len(row) > 1 and row[1] not in known]
    for mark in _VERTEX_MARKS if max(map(len, rows)) == 2 else "":
        parts = [part.strip("[]'\" ") for cell in seconds if mark in cell for part in cell.split(mark)]
        if parts and 2 * sum(part in known or part.isdigit() for part in parts) >= len(parts):
            return mark
    return None
