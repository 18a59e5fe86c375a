"""The `changes` table: vertices that entered or left the icebergs between two dates, with both scores.

A vertex is an iceberg on a date if that date's `icebergs` table has its row. Its score on the other
date comes from a `watched` table. The four tables meet in one stage, by a hash of attribute and id.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable
from datetime import date
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from graphgen.engine.base import Engine
from graphgen.engine.blocks import whole
from graphgen.engine.task import Task
from graphgen.sizing import ceil_div, pack
from graphgen.storage.folders import table_parts, write_part
from graphgen.storage.locations import Location

ROWS_PER_TASK = 1 << 21
_KEY = ["attribute", "id"]

Tally = dict[str, dict[str, int]]  # attribute -> entered, left, unscored


class _Change(NamedTuple):
    """How the rows of one kind of change are found."""

    name: str
    listed_in: str  # the table that has the vertex's row
    missing_from: str  # the table that lacks it
    looked_up_in: str  # the table that has its score on that other date
    listed_score: str  # the column of `changes` for each of the two scores
    looked_up_score: str


_CHANGES = (
    _Change("entered", "icebergs", "previous", "previous_watched", "score", "previous_score"),
    _Change("left", "previous", "icebergs", "watched", "previous_score", "score"),
)


class _Part(NamedTuple):
    side: str  # the table that it belongs to
    file: Location
    rows: int


def _schema(id_type: pa.DataType) -> pa.Schema:
    return pa.schema(
        {
            "attribute": pa.string(),
            "id": id_type,
            "change": pa.string(),
            "previous_score": pa.float64(),
            "score": pa.float64(),
            "has_attribute": pa.bool_(),
            "previous_date": pa.date32(),
        }
    )


def write_no_changes(folder: Location, text_ids: bool) -> None:
    write_part(folder, 0, _schema(pa.string() if text_ids else pa.int64()).empty_table())


def row_count(part: Location) -> int:
    with part.open() as file:
        return int(pq.read_metadata(file).num_rows)


def write_changes(
    engine: Engine,
    tables: dict[str, Location],
    previous_date: date,
    text_ids: bool,
    folder: Location,
) -> Tally:
    """`tables`: `icebergs`, `previous`, and those of `watched` and `previous_watched` that could be had."""
    schema = _schema(pa.string() if text_ids else pa.int64())
    carried = pa.schema([schema.field(name) for name in (*_KEY, "score", "has_attribute")])
    parts = [
        _Part(side, file, row_count(file)) for side, table in tables.items() for file in table_parts(table)
    ]
    receivers = max(1, ceil_div(sum(part.rows for part in parts), ROWS_PER_TASK))
    groups = list(pack(parts, lambda part: part.rows, ROWS_PER_TASK))

    def send(task: Task) -> None:
        for part in groups[task.number]:
            with part.file.open() as file:
                for batch in pq.ParquetFile(file).iter_batches(ROWS_PER_TASK):
                    columns = {
                        field.name: batch[field.name].cast(field.type)
                        if field.name in batch.schema.names
                        else pa.nulls(len(batch), field.type)
                        for field in carried
                    }
                    task.scatter(part.side, _receivers(columns, receivers), columns)

    def compare(task: Task) -> list[dict[str, str | int]]:
        def side(name: str) -> pa.Table:
            return pa.Table.from_batches(task.blocks(name), carried)

        found = [_changed(change, previous_date, side) for change in _CHANGES]
        rows = pa.concat_tables(each.select(schema.names) for each in found).cast(schema)
        write_part(folder, task.number, rows.sort_by([(name, "ascending") for name in _KEY]))
        unscored = pc.or_(pc.is_null(rows["score"]), pc.is_null(rows["previous_score"]))
        counted = rows.append_column("unscored", unscored).group_by(["attribute", "change"])
        return list(counted.aggregate([([], "count_all"), ("unscored", "sum")]).to_pylist())

    tally: dict[str, Counter[str]] = defaultdict(lambda: Counter(entered=0, left=0, unscored=0))
    sent = engine.stage("comparing with the previous date", send, len(groups)).mail
    for counts in engine.stage("comparing with the previous date", compare, receivers, sent).results:
        for row in counts:
            tally[str(row["attribute"])].update(
                {str(row["change"]): int(row["count_all"]), "unscored": int(row["unscored_sum"])}
            )
    return {name: dict(tally[name]) for name in sorted(tally)}


def _receivers(columns: dict[str, pa.Array], receivers: int) -> np.ndarray:
    if receivers == 1:
        return np.zeros(len(columns["id"]), np.int32)
    from pandas.util import hash_array

    names = columns["attribute"].dictionary_encode()
    mixed = hash_array(np.asarray(columns["id"])) + hash_array(np.asarray(names.dictionary))[names.indices]
    return np.asarray(mixed % np.uint64(receivers), np.int32)


def _changed(change: _Change, previous_date: date, side: Callable[[str], pa.Table]) -> pa.Table:
    listed = side(change.listed_in).rename_columns([*_KEY, change.listed_score, "has_attribute"])
    looked_up = side(change.looked_up_in).select([*_KEY, "score"])
    rows = listed.join(side(change.missing_from).select(_KEY), _KEY, join_type="left anti")
    rows = rows.join(looked_up.rename_columns([*_KEY, change.looked_up_score]), _KEY, join_type="left outer")
    constant = {
        "change": pa.repeat(change.name, len(rows)),
        "previous_date": pa.repeat(previous_date, len(rows)),
    }
    return pa.table({**{name: whole(rows[name]) for name in rows.schema.names}, **constant})
