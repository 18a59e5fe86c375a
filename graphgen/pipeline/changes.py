"""The `changes` table: vertices that entered or left an iceberg between two dates, with both scores.

A vertex is in an iceberg on a date if that date's `icebergs` table has its row. Its score on the other
date comes from a `watched` table. The four tables meet in an exchange, by a hash of attribute and id.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from graphgen.engine.blocks import Exchange, whole
from graphgen.engine.tasks import Cluster
from graphgen.storage.folders import table_parts, write_part
from graphgen.storage.locations import Location

ROWS_PER_TASK = 1 << 21
_KEY = ["attribute", "id"]
# For each kind of change: the table that has the row, the one that lacks it, and where its other score is.
_KINDS = {
    "entered": ("icebergs", "previous", "previous_watched"),
    "left": ("previous", "icebergs", "watched"),
}

Tally = dict[str, dict[str, int]]  # attribute -> entered, left, unscored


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
    cluster: Cluster,
    tables: dict[str, Location],
    previous_date: date,
    text_ids: bool,
    folder: Location,
    scratch: Location,
) -> Tally:
    """`tables`: `icebergs`, `previous`, and those of `watched` and `previous_watched` that could be had."""
    schema = _schema(pa.string() if text_ids else pa.int64())
    carried = pa.schema([schema.field(name) for name in (*_KEY, "score", "has_attribute")])
    parts = [(side, part, row_count(part)) for side, table in tables.items() for part in table_parts(table)]
    exchange = Exchange(scratch / "changes", max(1, -(-sum(rows for *_, rows in parts) // ROWS_PER_TASK)))
    groups: list[list[tuple[str, Location]]] = [[]]
    held = 0
    for side, part, rows in parts:
        if held and held + rows > ROWS_PER_TASK:
            groups.append([])
            held = 0
        groups[-1].append((side, part))
        held += rows

    def send(group: int) -> list[tuple[str, str]]:
        sent: list[tuple[str, str]] = []
        for side, part in groups[group]:
            with part.open() as file:
                for batch in pq.ParquetFile(file).iter_batches(ROWS_PER_TASK):
                    columns = {
                        field.name: batch[field.name].cast(field.type)
                        if field.name in batch.schema.names
                        else pa.nulls(len(batch), field.type)
                        for field in carried
                    }
                    sent.append((side, f"{group}-{len(sent)}"))
                    exchange.send(sent[-1][1], _receivers(columns, exchange.receivers), columns)
        return sent

    senders = defaultdict(list)
    for group_sent in cluster.run("changes", send, range(len(groups))):
        for side, sender in group_sent:
            senders[side].append(sender)

    def compare(receiver: int) -> list[dict[str, str | int]]:
        def side(name: str) -> pa.Table:
            return pa.Table.from_batches(exchange.blocks(receiver, senders[name]), carried)

        found = [_changed(kind, previous_date, *map(side, sides)) for kind, sides in _KINDS.items()]
        rows = pa.concat_tables(each.select(schema.names) for each in found).cast(schema)
        write_part(folder, receiver, rows.sort_by([(name, "ascending") for name in _KEY]))
        unscored = pc.or_(pc.is_null(rows["score"]), pc.is_null(rows["previous_score"]))
        counted = rows.append_column("unscored", unscored).group_by(["attribute", "change"])
        return list(counted.aggregate([([], "count_all"), ("unscored", "sum")]).to_pylist())

    tally: dict[str, Counter[str]] = defaultdict(lambda: Counter(entered=0, left=0, unscored=0))
    for counts in cluster.run("changes", compare, range(exchange.receivers)):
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


def _changed(kind: str, previous_date: date, has: pa.Table, lacks: pa.Table, looked_up: pa.Table) -> pa.Table:
    own, other = ("score", "previous_score") if kind == "entered" else ("previous_score", "score")
    rows = has.rename_columns([*_KEY, own, "has_attribute"]).join(
        lacks.select(_KEY), _KEY, join_type="left anti"
    )
    rows = rows.join(
        looked_up.select([*_KEY, "score"]).rename_columns([*_KEY, other]), _KEY, join_type="left outer"
    )
    constant = {"change": pa.repeat(kind, len(rows)), "previous_date": pa.repeat(previous_date, len(rows))}
    return pa.table({**{name: whole(rows[name]) for name in rows.schema.names}, **constant})
