"""Cells that hold several labels, such as `Jazz|Folk` or `['Jazz', 'Folk']`."""

from __future__ import annotations

from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.kernels.jit import Array

_BRACKETS = r"^\s*[\[{(](.*?),?[\]})]\s*$"
_QUOTES = r"""^(?:'(.*)'|"(.*)")$"""
_MARKS = ("|", ";", ",", " ")
_CELLS = 2000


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
    for mark in _MARKS:
        lists = [[part for part in each if part] for each in split_cells(distinct, mark).to_pylist()]
        several = [at for at, parts in enumerate(lists) if len(parts) > 1]
        if not several:
            continue
        example, parts = distinct[several[0]].as_py(), {part for at in several for part in lists[at]}
        if mark == "|" or (mark == "," and example.startswith("[")) or all(map(str.isdigit, parts)):
            return mark, example
        alone = {each[0] for each in lists if len(each) == 1}
        leading, following = (
            {lists[at][0] for at in several},
            {part for at in several for part in lists[at][1:]},
        )
        recurring = parts & (alone | (leading & following))
        if mark == ";":  # which no name holds, as "Lyon, France" and "Nice, France" hold a comma
            counts = Counter(part for at in several for part in set(lists[at]))
            recurring |= {part for part, count in counts.items() if count > 1}
        if len(recurring) >= (max(len(parts) / 2, 2) if mark == " " else len(parts) / 4):
            return mark, example
    return None
