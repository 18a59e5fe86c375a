"""Noticing that the two ends of an edge are different kinds of thing, whose ids would merge."""

from __future__ import annotations

import re

import pyarrow.compute as pc

from graphgen.errors import InputError
from graphgen.readers import names
from graphgen.readers.columns.profiles import Profile, profiles_of
from graphgen.readers.table import SAMPLE_ROWS, Table

# Neo4j has :START_ID(Person), and LDBC has Person.id.
_DECLARED = re.compile(r".*:(?:START|END)_ID\((\w+)\)|([A-Z]\w*)\.id(?:\.\d)?")
_THINGS = re.compile(
    r"product|item|movie|film|book|song|track|album|artist|tag|device|card|merchant|shop|store|business|paper"
    r"|article|group|forum|post|page|course|game|app|video|job|skill|gene|disease|drug|hashtag|repo|project"
    r"|event|order|sku|category|topic|keyword|word|document|company"
)
# A vertex's part in a relation says nothing of its kind.
_ROLES = re.compile(
    "|".join((*names.SOURCES, *names.TARGETS))
    + r"|start|end|head|tail|subject|object|left|right|first|second|other|counter\w*|party|peer"
    r"|partner|friend"
    r"|contact|neighbou?r|parent|child|father|mother|spouse|manager|boss|supervisor|mentor|refer\w+|invite[er]"
    r"|follow\w+|trust\w+|rate[er]|related|linked|similar|next|prev\w*|old|new|orig\w*|bene\w*|debi?t\w*"
    r"|credit\w*|lender|borrower|buyer|seller|winner|loser|home|away|repl\w+|mentioned|\w"
)


def check_id_spaces(table: Table, ends: tuple[int, int]) -> None:
    """Refuse if the header declares two spaces that share an id. Warn if its names only suggest two."""
    if not table.header or table.nodes:
        return
    declared = [_DECLARED.fullmatch(table.columns[end]) for end in ends]
    is_declared = all(declared)
    kinds = [found[1] or found[2] for found in declared if found] if is_declared else _kinds(table, ends)
    if len(set(kinds)) < 2:
        return
    one, other = profiles_of(table, ends).values()
    shared = one.distinct.filter(pc.is_in(one.distinct, other.distinct))
    columns = " and ".join(names.spelled(table, end) for end in ends)
    fix = f"Pass --src-type {kinds[0]} --dst-type {kinds[1]} to keep them apart."
    if len(shared):
        merged = f"{kinds[0]} {shared[0]} and {kinds[1]} {shared[0]}"
        if is_declared:
            raise InputError(
                f"the columns {columns} of {table.name} declare two id spaces, and {merged} would be one "
                f"vertex. {fix}"
            )
        table.warnings["spaces"] = (
            f"the columns {columns} of {table.name} seem to be different kinds of thing, and their ids "
            f"overlap: {merged} are one vertex. {fix}"
        )
    elif len(one.cells) >= SAMPLE_ROWS / 10 and (is_declared or _ranges_meet(one, other)):
        table.warnings["spaces"] = (
            f"the columns {columns} of {table.name} seem to be different kinds of thing. Their first rows "
            f"share no id, but one that both have further on is one vertex. {fix}"
        )


def _kinds(table: Table, ends: tuple[int, int]) -> list[str]:
    """The nouns of two names such as `customer_id` and `product_id`, or none if they may be of one kind."""
    nouns = [names.nouns_of(table.columns[end]) for end in ends]
    words = [word for each in nouns for word in each]
    if not all(nouns) or names.are_kindred(table, *ends) or any(map(_ROLES.fullmatch, words)):
        return []
    are_ids = all(names.is_id_name(table.columns[end]) for end in ends)
    return ["_".join(each) for each in nouns] if are_ids or any(map(_THINGS.fullmatch, words)) else []


def _ranges_meet(one: Profile, other: Profile) -> bool:
    """Or may yet, as the rising ids of a sorted column do."""
    if one.kind != "whole" or other.kind != "whole":
        return False
    low, high = sorted((one.numbers, other.numbers), key=lambda numbers: numbers.min())
    return bool(high.min() <= 10 * low.max())
