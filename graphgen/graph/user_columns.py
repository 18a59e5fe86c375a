"""A user's table of features, as arrays by vertex number that last for one run.

Numbers and truth values stay as they are, with NaN where a cell is empty or a vertex has no row. A column of
categories becomes a column of 0 and 1 for each of its commonest. Other columns, such as names, are left out.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array
from graphgen.engine.task import Task
from graphgen.errors import InputError
from graphgen.graph.folder import Graph
from graphgen.graph.index import Index, Shard, shard_file
from graphgen.graph.matching import Matches, match_rows, matched_rows, one_of_each
from graphgen.kernels.jit import Array
from graphgen.messages import Option, log
from graphgen.readers import names
from graphgen.readers.columns.attribute_rows import finite_numbers
from graphgen.readers.columns.cells import Ids, Labels, as_text
from graphgen.readers.columns.numbers import Numbers, looks_numeric
from graphgen.readers.columns.profiles import profiles_of
from graphgen.readers.id_rules import IdRules
from graphgen.readers.inputs import Input, source_of
from graphgen.readers.table import Conversion, Rows, Table, Tally
from graphgen.readers.vertex_tables import id_column, no_ids, open_vertex_table, other_columns, warn
from graphgen.storage.array_files import write_arrays
from graphgen.storage.locations import Location

MOST_FEATURES = 256
_KIND = "features"
_LABEL = "reading the input: features"
_MOST_CATEGORIES = 1000  # a column with more distinct cells holds names or the like
_KEPT_CATEGORIES = 16
_LEAST_ROWS = 10  # of a category that is kept


class UserFeature(NamedTuple):
    column: str
    category: str | None = None

    @property
    def name(self) -> str:
        return self.column if self.category is None else f"{self.column}={self.category}"


class UserColumns(NamedTuple):
    store: Index
    features: Sequence[UserFeature]

    def read(self, start: int, stop: int) -> dict[UserFeature, Array]:
        """In a task: each feature's values on a non-empty vertex range."""
        return dict(zip(self.features, self.store.between(_KIND, start, stop).values(), strict=True))


@dataclass(frozen=True)
class _FeatureRows(Conversion):
    """Rows for `match_rows`, with each further column under its position: as numbers, or else as text."""

    prefix = "feature_"
    wanted: list[int]  # the ids first
    ids: Ids
    numbers: dict[int, Numbers]

    def convert(self, rows: Rows, tally: Tally) -> Iterator[pa.RecordBatch]:
        ids = self.ids.rules.typed(self.ids.read(rows, 0, tally))
        columns = {"id": ids, "attribute": pa.repeat(_KIND, len(ids)), "value": np.ones(len(ids))}
        for at, column in enumerate(self.wanted[1:], 1):
            if column in self.numbers:
                columns[str(column)] = finite_numbers(self.numbers[column], rows, at)
            else:
                columns[str(column)] = as_text(rows.columns[at], "a column of features")
        yield pa.record_batch(columns)


def read_user_columns(
    engine: Engine, graph: Graph, given: Input, rules: IdRules, scratch: Location
) -> UserColumns:
    """Read the input of the option `features`. Its ids are found as those of a list to exclude are."""
    index = graph.index
    named = graph.manifest.id_column or graph.manifest.parameters.get("id")
    table = open_vertex_table(engine, given, ("id", named), no_ids())
    key = id_column(table, no_ids(), named)
    others = other_columns(table, key)
    decimal = graph.manifest.parameters.get("decimal")
    numbers = {at: Numbers.of(table, at, decimal) for at in others if _holds_numbers(table, at)}
    profiles = profiles_of(table, [at for at in others if at not in numbers])
    texts = [at for at, profile in profiles.items() if profile.kind != "time" and len(profile.filled)]
    conversion = _FeatureRows([key, *numbers, *texts], Ids.of(table, [key], rules), numbers)
    matches = match_rows(engine, _LABEL, index, source_of(engine, table, conversion, scratch), rules)
    warn(table, matches.tallies)
    where = f"column {names.column_label(table, key)} of {table.name}"
    matches.warn_of_near_misses(rules, where)
    matched = matches.rows[_KIND] - matches.missed_rows
    if not matched:
        raise InputError(
            f"none of the ids in {where} is a vertex of the graph.",
            fix=f'Name the column of ids "id". {one_of_each(engine, index, matches.example)}'.strip(),
        )

    categories = _categories(engine, index, matches, texts)
    chosen = [(at, each) for at in others for each in ([None] if at in numbers else categories.get(at, []))]
    _check_chosen(table, others, [at for at, _ in chosen])
    store, vertices = _write(engine, index, matches, chosen, scratch)
    if matched > vertices:
        more = f"{matched - vertices:,}"
        log.warning("%s repeats some ids, in %s more rows. Each id's first row is used.", where, more)
    if vertices < index.vertex_count:
        log.info("%s has %s of the %s vertices.", where, f"{vertices:,}", f"{index.vertex_count:,}")
    return UserColumns(store, [UserFeature(_name(table, at), category) for at, category in chosen])


def _holds_numbers(table: Table, column: int) -> bool:
    if not table.is_text(column):
        kind = table.sample([column])[0].type
        plain = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)
        return any(is_kind(kind) for is_kind in plain)
    kind_of_cells = profiles_of(table, [column])[column].kind
    is_numeric = kind_of_cells in ("whole", "fraction") or looks_numeric(table, column)
    return is_numeric or Labels.of(table, column).truths


def _name(table: Table, column: int) -> str:
    """A column's own name, unless it lacks one or an earlier column has the same."""
    name = table.columns[column]
    return name if table.header and name and name not in table.columns[:column] else f"column_{column + 1}"


def _first_rows(task: Task, index: Index) -> pa.Table:
    rows = matched_rows(task, index)
    return rows.take(np.unique(as_array(rows["place"]), return_index=True)[1])


def _categories(engine: Engine, index: Index, matches: Matches, texts: list[int]) -> dict[int, list[str]]:
    """The commonest cells of each column of text that holds categories."""

    def count(task: Task) -> list[Counter[str]]:
        rows = _first_rows(task, index)
        counted = []
        for at in texts if len(rows) else ():
            found = pc.value_counts(rows[str(at)].drop_null())[: _MOST_CATEGORIES + 1]
            counted.append(Counter(dict(zip(*(each.to_pylist() for each in found.flatten()), strict=True))))
        return counted

    by_shard = engine.stage(_LABEL, count, len(index.shards), matches.mail).results if texts else []
    categories = {}
    for at, *counters in zip(texts, *filter(None, by_shard), strict=True):
        counts = sum(counters, Counter[str]())
        if len(counts) <= _MOST_CATEGORIES:
            commonest = sorted(counts, key=lambda each: (-counts[each], each))[:_KEPT_CATEGORIES]
            categories[at] = [each for each in commonest if counts[each] >= _LEAST_ROWS]
    return categories


def _check_chosen(table: Table, others: list[int], chosen: list[int]) -> None:
    """Refuse no features or too many, and name the columns that give none. `chosen` has each one's column."""
    option = Option("features", subject=True)
    if not chosen:
        raise InputError(
            f"{table.name} has no column of numbers or categories beside its ids.",
            fix=("Give ", option, " a table with a row for each id, and a column for each feature."),
        )
    if len(chosen) > MOST_FEATURES:
        raise InputError(
            f"{table.name} gives {len(chosen):,} features, and ",
            *(option, f" takes up to {MOST_FEATURES}."),
            fix="Keep the columns that matter most.",
        )
    if unused := [at for at in others if at not in chosen]:
        log.info(
            "%s leaves out what is neither numbers nor categories: %s.", option, names.listed(table, unused)
        )


def _write(
    engine: Engine, index: Index, matches: Matches, chosen: list[tuple[int, str | None]], scratch: Location
) -> tuple[Index, int]:
    """Write the features of each stored shard. Returns their index, and how many vertices have a row."""
    folder = engine.new_folder(scratch, _KIND)

    def write(task: Task) -> tuple[Shard, int]:
        rows = _first_rows(task, index)
        arrays = np.full((len(chosen), index.shards[task.number]["vertices"]), np.nan)
        for values, (at, category) in zip(arrays, chosen if len(rows) else (), strict=False):
            cells = rows[str(at)] if category is None else pc.equal(rows[str(at)], category)
            values[as_array(rows["place"])] = np.asarray(cells.cast(pa.float64()))
        file = shard_file(folder, task.number, _KIND)
        return {_KIND: write_arrays(file, {str(at): each for at, each in enumerate(arrays)})}, len(rows)

    shards, counts = zip(*engine.stage(_LABEL, write, len(index.shards), matches.mail).results, strict=True)
    return index.with_files(_KIND, folder, shards), sum(counts)
