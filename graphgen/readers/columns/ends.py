"""Which two columns are the ends of an edge: the options decide, then the names, then the data.

Whenever the pair that is taken has a plausible rival, a warning lists the options for each.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from graphgen.errors import InputError
from graphgen.messages import Message, Option, together
from graphgen.readers import end_names, names
from graphgen.readers.columns.numbers import looks_numeric
from graphgen.readers.columns.profiles import MAX_COLUMNS, Profile, profiles_of
from graphgen.readers.end_names import Pair
from graphgen.readers.params import ImportParams
from graphgen.readers.readings import Reading, choose_reading, doubt, surviving
from graphgen.readers.table import Table

_PASS_BOTH = Message("Pass ", Option("src"), " and ", Option("dst"))
_MANY = 20  # two columns of numbers do not share this many values by chance
_LONG_ROW = 5  # cells
_SPANS = ("start", "end", "from", "to", "begin")  # words that name times as well as ends


def edge_ends(table: Table, params: ImportParams, free: list[int]) -> Pair:
    """The columns of the source and the target. Those that no option names are chosen among `free`."""
    given = [
        None if column is None else names.find_column(table, column, Option(name))
        for name, column in (("src", params.src), ("dst", params.dst))
    ]
    usual = _partner(table, given, free) or end_names.endpoints(
        table.columns, [column for column in free if column not in given]
    )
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
    if table.lone_vertices:  # its reader has named the ends
        return ends
    if given == [None, None]:
        _check_not_transposed(table)
        if tested := _among_named(table, ends, free) or _ends_by_data(table, ends, rest, is_named=not needed):
            return tested
    taken = f"the edges of {table.name} are in its columns {_spelled(table, ends)}"
    # A list without a header often goes on with a weight and a time, and that is no cause for doubt.
    if needed and rest and (table.header or len(rest) > 2 or not looks_numeric(table, rest[0])):
        table.warnings["columns"] = Message(
            f"assuming that {taken}.", fix=(_PASS_BOTH, " to confirm or change that.")
        )
    elif (needed and table.header and not table.typed) or (
        None in given and any(at < max(ends) for at in rest)
    ):
        table.notes.append(f"{taken}.")
    return ends


def _partner(table: Table, given: list[int | None], free: list[int]) -> Pair | None:
    """The named pair that has the one end which an option gives, such as `to_bank` for `from_bank`."""
    pairs = end_names.named_pairs(table.columns, free) if given.count(None) == 1 else []
    return next((pair for pair in pairs if pair[0] == given[0] or pair[1] == given[1]), None)


def _check_not_transposed(table: Table) -> None:
    """Refuse two long rows of numbers: PyG's `edge_index` has the sources in one, and the targets below."""
    width = len(table.columns)
    if width < _LONG_ROW or table.is_remote or not all(map(names.is_position, table.columns[1:])):
        return
    profiles = profiles_of(table, range(width)[-MAX_COLUMNS:]).values()
    # A third row would be the columns' numbers, as pandas saves them.
    if {(each.kind, len(each.numbers)) for each in profiles} in ({("whole", 2)}, {("whole", 3)}):
        *above, sources, targets = np.array([each.numbers for each in profiles]).T
        if all((np.diff(row) == 1).all() for row in above) and (
            width > 2 * _LONG_ROW or np.isin(targets, sources).mean() > 0.5
        ):
            raise InputError(
                f"{table.name} has two rows of {width:,} numbers, like sources above targets.",
                fix=(
                    "Transpose it, so that each row is an edge. If each is one already, pass ",
                    Option("src"),
                    " and ",
                    Option("dst"),
                    ".",
                ),
            )


def _among_named(table: Table, ends: Pair, free: list[int]) -> Pair | None:
    """The ends to take, if the names offer other pairs than the usual `ends`."""
    pairs = end_names.named_pairs(table.columns, free)
    others = [pair for pair in pairs[1:] if set(pair).isdisjoint(ends)]
    if end_names.is_bare_end(table.columns[ends[0]]):  # beside `source`, a `source_name` only describes it
        own = set(names.words_of(table.columns[ends[0]]))
        roles = set(names.SOURCES) - own
        others = [pair for pair in others if not roles.isdisjoint(names.words_of(table.columns[pair[0]]))]
    if not others:
        return None
    columns = _Candidates(
        table, profiles_of(table, sorted({*ends, *(end for pair in others for end in pair)}))
    )
    usual, *rivals = (columns.reading(pair, columns.against_named(pair)) for pair in (ends, *others))
    return choose_reading(table.name, usual, rivals, table) if surviving(rivals) else None


def _no_endpoints(table: Table, since: str = "") -> InputError:
    if len(table.columns) == 1:
        separate = Message("Pass ", Option("separator"), " if its cells have an unusual one.")
        fix = separate if table.separator else "Check the file."
        return InputError(f"{table.name} has one column, and an edge needs two.", fix=fix)
    columns = names.listed(table, range(len(table.columns)))
    return InputError(
        f"cannot tell which columns of {table.name} are the ends of an edge{since}.",
        fix=(_PASS_BOTH, f". The columns are: {columns}."),
    )


def _spelled(table: Table, ends: Pair) -> str:
    return " and ".join(names.column_label(table, end) for end in ends)


def _ends_by_data(table: Table, ends: Pair, rest: list[int], is_named: bool) -> Pair | None:
    """The ends to take, if the data offer another pair than the usual `ends`."""
    are_spans = all(not set(_SPANS).isdisjoint(names.words_of(table.columns[end])) for end in ends)
    if len(rest) < 1 + is_named or (is_named and not are_spans):
        return None
    columns = _Candidates(table, profiles_of(table, sorted([*ends, *rest[:MAX_COLUMNS]])))
    if is_named:
        objection = columns.against_span(ends)
        pairs = columns.alike_pairs(rest)
        if objection and not pairs:
            raise _no_endpoints(table, f", since {objection}")
        if not objection and not columns.is_ordered(ends):
            return None
        if not pairs and rest[1] < min(ends):  # things of two kinds, and then their span
            pairs = [(rest[0], rest[1])]
    elif mirrored := columns.mirrored_rivals(ends):
        pairs = mirrored
        objection = columns.against_first(ends, pairs[0]) or columns.against_unnamed(ends, pairs[0])
    else:
        pairs = columns.rivals_of_first(ends, rest)
        objection = next(filter(None, (columns.against_first(ends, pair) for pair in pairs)), None)
    rivals = [columns.reading(pair) for pair in pairs]
    if not rivals:
        return None
    if objection and len(pairs) == 1 and (twins := columns.twins(rest, beside=pairs[0])):
        table.warnings["columns"] = doubt(table.name, rivals[0], [columns.reading(each) for each in twins])
        return pairs[0]
    return choose_reading(table.name, columns.reading(ends, objection), rivals, table)


@dataclass(frozen=True)
class _Candidates:
    """The columns that may be the ends of an edge, with the tests of each pair against the first rows."""

    table: Table
    profiles: dict[int, Profile]

    def reading(self, ends: Pair, objection: str | None = None) -> Reading[Pair]:
        src, dst = (names.as_argument(self.table, end) for end in ends)
        claim = f"the edges are in its columns {_spelled(self.table, ends)}"
        return Reading(ends, claim, together(Option("src", src), Option("dst", dst)), objection)

    def _pair(self, ends: Pair) -> tuple[Profile, Profile]:
        return self.profiles[ends[0]], self.profiles[ends[1]]

    def are_alike(self, ends: Pair) -> bool:
        """Whether both columns could hold vertices of one kind: many values, of which they share some."""
        one, other = self._pair(ends)
        if one.kind != other.kind or one.kind not in ("whole", "text") or one.equal_share(other) > 0.5:
            return False
        fewest = min(len(one.distinct), len(other.distinct))
        return fewest >= min(10, max(2, len(one.cells) // 3)) and one.shared(other) > 0

    def are_surely_alike(self, ends: Pair) -> bool:
        """Whether both are alike beyond chance. Ids and counts share numbers, so sizes must agree too."""
        one, other = self._pair(ends)
        if not self.are_alike(ends) or one.kind != "whole":
            return self.are_alike(ends)
        sizes = sorted(abs(float(np.median(each.numbers))) for each in (one, other))
        return one.shared(other) >= _MANY and sizes[1] <= 2 * sizes[0]

    def alike_pairs(self, among: list[int]) -> list[Pair]:
        """The pairs that share the most values. A count of the rows shares with any, so it comes last."""
        pairs = [pair for pair in combinations(among[:MAX_COLUMNS], 2) if self.are_alike(pair)]
        kindred = [pair for pair in pairs if self.table.header and names.are_kindred(self.table, *pair)]
        pairs = kindred or [pair for pair in pairs if not self.profiles[pair[0]].counts_rows] or pairs
        overlaps = {pair: self.profiles[pair[0]].overlap(self.profiles[pair[1]]) for pair in pairs}
        return [pair for pair in pairs if 2 * overlaps[pair] >= max(overlaps.values())]

    def twins(self, among: list[int], beside: Pair) -> list[Pair]:
        """The other pairs that look like two sides, though their first rows may share no value.

        Such columns have many values of one kind, and either a word of their names or their cells' length in
        common.
        """

        def are_twins(pair: Pair) -> bool:
            one, other = self._pair(pair)
            if (
                one.kind != other.kind
                or self.against_named(pair)
                or min(len(one.distinct), len(other.distinct)) < 3
            ):
                return False
            words = [set(names.words_of(self.table.columns[end])) for end in pair]
            is_next = pair[1] == pair[0] + 1
            return bool(words[0] & words[1]) or (is_next and one.usual_length == other.usual_length > 2)

        free = [column for column in among[:MAX_COLUMNS] if column not in beside]
        return list(filter(are_twins, combinations(free, 2)))

    def mirrored_rivals(self, ends: Pair) -> list[Pair]:
        """The pairs other than `ends` that are named as two sides, and could hold ids."""
        pairs = end_names.mirrored_pairs(self.table.columns, list(self.profiles)) if self.table.header else []
        return [] if ends in pairs else [pair for pair in pairs if not self.against_named(pair)]

    def against_named(self, ends: Pair) -> str | None:
        """The objection to a pair that is named like ends, if it holds no ids."""
        if all(each.kind == "fraction" for each in self._pair(ends)):
            return f"its columns {_spelled(self.table, ends)} hold fractions"
        return self.against_span(ends)

    def against_unnamed(self, ends: Pair, rival: Pair) -> str | None:
        """The objection to the first two columns, beside a `rival` pair that is named as two sides."""
        for end in set(ends) - set(rival):
            is_detail = end_names.is_detail(self.table.columns[end]) and self._is_category(end, rival)
            if is_detail or self.profiles[end].kind in ("fraction", "time"):
                return f"its column {names.column_label(self.table, end)} holds no ids"
        return None

    def against_span(self, ends: Pair) -> str | None:
        """The objection to columns named start and end, or the like, if they hold a span and not an edge."""
        one, other = self._pair(ends)
        if one.kind == other.kind == "time" or (self.is_ordered(ends) and self._are_epochs(one)):
            return f"its columns {_spelled(self.table, ends)} hold times"
        if len(one.filled) > 1 and one.equal_share(other) >= 0.9:
            return f"its columns {_spelled(self.table, ends)} are nearly always equal"
        return None

    @staticmethod
    def _are_epochs(column: Profile) -> bool:
        """Whether a column holds Unix times, in seconds or milliseconds, from the years 2000 to 2040."""
        return any(
            ((column.numbers > 9.4e8 * unit) & (column.numbers < 2.2e9 * unit)).all() for unit in (1, 1e3)
        )

    def is_ordered(self, ends: Pair) -> bool:
        """Whether no row ends before it starts."""
        one, other = self._pair(ends)
        is_whole = len(one.numbers) == len(other.numbers) == len(one.cells) > 1
        return is_whole and bool((one.numbers <= other.numbers).all())

    def rivals_of_first(self, ends: Pair, rest: list[int]) -> list[Pair]:
        """The pairs to weigh against the first two columns."""
        first, middle = ends
        last = rest[0]
        across = (first, last)
        behind = (middle, last)
        if self._names_relations(middle) and self.profiles[first].kind == self.profiles[last].kind:
            return [across]
        is_plain = not self.table.header and len(rest) <= 2 and self.profiles[last].kind != "text"
        if not is_plain:
            pairs = [pair for pair in self.alike_pairs([*ends, *rest]) if pair != ends]
            has_words_between = self.profiles[middle].kind == "text" and self._is_category(middle, across)
            return pairs or ([across] if has_words_between and len(rest) == 1 else [])
        # The third number of a plain list is usually a weight, so there must be a sign that it is not.
        if self._is_category(middle, across) and self.are_alike(across):
            return [across] if self.profiles[middle].kind == "text" or self.are_surely_alike(across) else []
        is_numbered = self.profiles[first].counts_rows and not self.profiles[middle].counts_rows
        are_linked = self.are_alike(behind) and self.profiles[last].shared(self.profiles[middle]) > 1
        return [behind] if is_numbered and are_linked else []

    def _names_relations(self, column: int) -> bool:
        return self.table.header and names.is_named(self.table, column, names.RELATIONS)

    def _is_category(self, column: int, beside: Pair) -> bool:
        """Whether a column repeats its values, and has fewer than either column beside it."""
        profile = self.profiles[column]
        return profile.variety < 1 and all(
            len(profile.distinct) < len(each.distinct) for each in self._pair(beside)
        )

    def against_first(self, ends: Pair, rival: Pair) -> str | None:
        """The objection to the first two columns, if the `rival` pair is clearly the better one."""
        first, middle = ends
        spelled = {column: f"its column {names.column_label(self.table, column)}" for column in ends}
        if rival[0] == first and self._names_relations(middle):
            return f"{spelled[middle]} names relations"
        if not self.are_surely_alike(rival):
            return None
        is_apart = self.profiles[first].shared(self.profiles[middle]) == 0
        if first not in rival and is_apart and self.profiles[first].variety == 1:
            return f"{spelled[first]} only names the rows"
        is_between = rival == (first, middle + 1) and self._is_category(middle, rival)
        if (
            is_between
            and is_apart
            and (not self.table.header or names.is_named(self.table, middle, ("type", "label", "kind")))
        ):
            return f"{spelled[middle]} has few values, between two that share theirs"
        return None
