"""Dividing an attribute into the black vertices that a measure is told of, and those that it must find."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.task import Task
from graphgen.errors import InputError, suggest
from graphgen.evaluation.params import BacktestParams
from graphgen.graph.folder import Graph, bare_ids
from graphgen.graph.index import Index
from graphgen.graph.marks import ShardMarks, read_marks, write_marks
from graphgen.kernels.csr import among
from graphgen.kernels.jit import Array
from graphgen.kernels.rng import permute_all, stream
from graphgen.messages import Option, Placeholder, log
from graphgen.readers.columns.attributes import attribute_columns
from graphgen.readers.formats.ragged import SHAPES
from graphgen.readers.inputs import Input, hints_for, list_name, open_input, pin_version, source_of
from graphgen.readers.names import folded, is_position
from graphgen.readers.params import ImportParams
from graphgen.readers.table import Conversion, Hints, Table
from graphgen.readers.vertex_tables import (
    as_id_list,
    as_whole_list,
    id_column,
    no_ids,
    warn,
)
from graphgen.scoring.signals import Signal, Values, read_stored_shard
from graphgen.storage.locations import Location

_LABEL = "hiding black vertices"


class Split(NamedTuple):
    """The black vertices that a measure is told of, and those that it must find.

    Both signals have the split's own number, and their own `black` counts.
    """

    known: Signal
    hidden: Signal


def hold_out(
    engine: Engine, index: Index, signals: Sequence[Signal], params: BacktestParams, scratch: Location
) -> list[Split]:
    """Split each signal several times, hiding the black vertices that a permutation puts first."""
    shards = range(len(index.shards))
    counted = engine.map(
        _LABEL, lambda shard: [len(black) for black, _ in read_stored_shard(index, signals, shard)], shards
    )
    before = np.cumsum(counted, axis=0) - counted

    def divide(task: Task) -> ShardMarks:
        halves = []
        for at, (black, values) in enumerate(read_stored_shard(index, signals, task.number)):
            signal = signals[at]
            places = before[task.number, at] + np.arange(len(black))
            count = min(max(round(params.hold_out * signal.black), 1), signal.black - 1)
            for turn in range(params.splits):
                key = stream(params.seed, "hold out", signal.name, turn)
                hidden = permute_all(key, places, signal.black) < count
                halves += [(black[~hidden], values[~hidden]), (black[hidden], values[hidden])]
        return _marked(halves)

    marks = write_marks(engine, _LABEL, index, 2 * len(signals) * params.splits, divide, scratch)
    return _splits([signal for signal in signals for _ in range(params.splits)], *marks)


def later_flags(
    engine: Engine, graph: Graph, signals: Sequence[Signal], truth: Input, scratch: Location
) -> list[Split]:
    """A split for each signal: all its black vertices are known, and those that `truth` adds are hidden."""
    index = graph.index
    names = [signal.name for signal in signals]
    table, conversion = _open_truth(engine, graph, truth, names)
    listed = read_marks(
        engine,
        _LABEL,
        index,
        source_of(engine, table, conversion, scratch),
        names,
        bare_ids(graph.manifest),
        scratch,
    )
    warn(table, listed.tallies)
    if not listed.rows:
        raise InputError(
            f'{table.name} gives no vertex the attribute "{names[0]}". '
            f"{suggest(names[0], listed.other_names, 'attributes there')}",
            fix=("Give ", Option("truth"), " the form of the attribute file, or make it a list of ids."),
        )
    if not any(listed.marks.counts):
        raise InputError(
            f"none of the ids in {table.name} is a vertex of the graph. Check how they are spelled."
        )
    if (missing := listed.rows - sum(listed.marks.counts)) > 0:
        log.info(
            "%s of the %s flags in %s are repeats or no vertices.",
            f"{missing:,}",
            f"{listed.rows:,}",
            table.name,
        )
    later = [each.marked_in(listed.marks.store, at) for at, each in enumerate(signals)]

    def divide(task: Task) -> ShardMarks:
        halves = []
        both = (read_stored_shard(index, some, task.number) for some in (signals, later))
        for (black, values), (flagged, ones) in zip(*both, strict=True):
            new = ~among(black, flagged)
            halves += [(black, values), (flagged[new], ones[new])]
        return _marked(halves)

    return _splits(signals, *write_marks(engine, _LABEL, index, 2 * len(signals), divide, scratch))


def _open_truth(engine: Engine, graph: Graph, truth: Input, names: Sequence[str]) -> tuple[Table, Conversion]:
    """Open the truth as the graph's attributes were read if it has their columns, else as a table alone."""
    truth = pin_version(engine, truth)
    recorded = graph.manifest.parameters
    reading = ImportParams.of(
        **{name: recorded.get(name) or None for name in ("id", "label", "value", "decimal", "split")}
    )
    flagged = (*reading.label, *reading.value)
    form = recorded.get("attributes_format")
    is_list_form = form in SHAPES and isinstance(truth, str)
    table = open_input(engine, truth, Hints("attributes", format=form if is_list_form else None))
    if "attribute" in map(folded, table.columns) and "attribute" not in map(folded, flagged):
        return table, attribute_columns(table, ImportParams(), names[0])
    table = open_input(engine, truth, hints_for("attributes", reading, has_options=False))
    if flagged and all(_has_column(table, column) for column in flagged):
        named = reading.id if reading.id and _has_column(table, reading.id) else None
        return table, attribute_columns(table, reading.model_copy(update={"id": named}), names[0])
    # Without flags, the attribute file was a list, or rows of id and attribute.
    was_rows = not flagged and not reading.id and names[0] != list_name(recorded.get("attributes"))
    if len(table.columns) > 1 and (was_rows or len(names) > 1):
        return table, attribute_columns(table, ImportParams(), names[0])
    if len(names) > 1:
        raise InputError(
            f"{table.name} is a list of ids, and there are {len(names):,} attributes.",
            fix=("Pass ", Option("attribute", Placeholder("NAME")), "."),
        )
    table = as_whole_list(engine, truth, table)
    column = id_column(table, no_ids(), reading.id)
    if len(table.columns) > 1:
        log.info('%s is taken as a list of ids: every row has the attribute "%s".', table.name, names[0])
    return table, as_id_list(table, column, names[0])


def _has_column(table: Table, column: str) -> bool:
    by_position = is_position(column) and 1 <= int(column) <= len(table.columns)
    return by_position or folded(column) in map(folded, table.columns)


def _marked(halves: Sequence[Values]) -> ShardMarks:
    vertices: Sequence[Array] = [black for black, _ in halves]
    codes = np.repeat(np.arange(len(halves)), [len(each) for each in vertices])
    return ShardMarks(codes, np.concatenate(vertices), np.concatenate([values for _, values in halves]))


def _splits(signals: Sequence[Signal], marks: Index, counts: list[int]) -> list[Split]:
    def half(number: int, code: int) -> Signal:
        return replace(signals[number].marked_in(marks, code), number=number, black=counts[code])

    return [Split(half(number, 2 * number), half(number, 2 * number + 1)) for number in range(len(signals))]
