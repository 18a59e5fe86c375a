"""The tables `changes` and `lead_changes`: the vertices that entered or left a list between two dates.

A vertex is on a date's list if that date's `icebergs` or `leads` table has its row. The two tables meet in
one stage, by a hash of attribute and id, which also looks up each change's score on the other date.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array, as_columns, whole
from graphgen.engine.task import Task
from graphgen.graph.index import Index
from graphgen.kernels.csr import among
from graphgen.scoring.leads.selection import places_among
from graphgen.sizing import ceil_div, pack
from graphgen.storage.folders import stored_parts, write_part
from graphgen.storage.locations import Location
from graphgen.storage.parts import Part

ROWS_PER_TASK = 1 << 21
CHANGES = {"icebergs": "changes", "leads": "lead_changes"}  # each list's table of changes
KINDS = ("entered", "left", "new", "unscored")
_KEY = ["attribute", "id"]
_LABEL = "comparing with the previous date"

ChangeCounts = dict[str, dict[str, int]]  # by attribute, the count of each of `KINDS`
ValuesOf = Callable[[pa.Array, pa.Array], pa.Array]  # gives a value for each attribute and id, in a task


class ComparedDate(NamedTuple):
    """One of the two dates. Its scores and vertices are None if they can no longer be had."""

    folder: Location  # with its lists
    scores: ValuesOf | None
    vertices: Index | None


class _Part(NamedTuple):
    side: str  # "before" or "now"
    file: Part
    rows: int


def _schema(listed: str, text_ids: bool) -> pa.Schema:
    return pa.schema(
        {
            "attribute": pa.string(),
            "id": pa.string() if text_ids else pa.int64(),
            "change": pa.string(),
            "previous_score": pa.float64(),
            "score": pa.float64(),
            "has_attribute": pa.bool_(),
            "previous_date": pa.date32(),
            "is_new": pa.bool_(),
            **({"rank": pa.int64()} if listed == "leads" else {}),
        }
    )


def write_no_changes(folder: Location, listed: str, text_ids: bool) -> None:
    write_part(folder / CHANGES[listed], 0, _schema(listed, text_ids).empty_table())


@dataclass(frozen=True)
class ListDiff:
    """The difference between two dates' lists of icebergs or leads."""

    before: ComparedDate
    now: ComparedDate
    previous_date: date
    text_ids: bool
    is_black: ValuesOf  # on the later date

    def write(self, engine: Engine, listed: str, folder: Location) -> ChangeCounts:
        """Write the changes of the table `listed` into their table under `folder`."""
        schema = _schema(listed, self.text_ids)
        own = "rank" if listed == "leads" else "has_attribute"
        carried = pa.schema([schema.field(name) for name in (*_KEY, "score", own)])
        parts = [
            _Part(side, file, file.row_count())
            for side, compared in (("before", self.before), ("now", self.now))
            for file in stored_parts(compared.folder / listed)
        ]
        receivers = max(1, ceil_div(sum(part.rows for part in parts), ROWS_PER_TASK))
        groups = list(pack(parts, lambda part: part.rows, ROWS_PER_TASK))

        def send(task: Task) -> None:
            for part in groups[task.number]:
                for batch in part.file.batches(ROWS_PER_TASK, carried.names):
                    columns = dict(as_columns(batch.select(carried.names).cast(carried)))
                    task.scatter(part.side, _receivers(columns, receivers), columns)

        def compare(task: Task) -> ChangeCounts:
            before, now = (pa.Table.from_batches(task.blocks(side), carried) for side in ("before", "now"))
            both = (self._entered(_lacking(now, before)), self._left(_lacking(before, now)))
            rows = pa.concat_tables(each.select(schema.names).cast(schema) for each in both)
            write_part(
                folder / CHANGES[listed], task.number, rows.sort_by([(name, "ascending") for name in _KEY])
            )
            return _counted(rows)

        tally: dict[str, Counter[str]] = defaultdict(Counter)
        sent = engine.stage(_LABEL, send, len(groups)).mail
        for counts in engine.stage(_LABEL, compare, receivers, sent).results:
            for name, of_attribute in counts.items():
                tally[name].update(of_attribute)
        return {name: {kind: tally[name][kind] for kind in KINDS} for name in sorted(tally)}

    def _entered(self, rows: pa.Table) -> pa.Table:
        known = self.before.vertices
        return self._with(
            rows,
            "entered",
            previous_score=_looked_up(self.before.scores, rows),
            is_new=known.numbers(whole(rows["id"])) < 0 if known else pa.nulls(len(rows)),
            **(
                {} if "has_attribute" in rows.column_names else {"has_attribute": pa.repeat(False, len(rows))}
            ),
        )

    def _left(self, rows: pa.Table) -> pa.Table:
        """The changes of rows that left. A lead's `has_attribute` is today's, as most leave when flagged."""
        return self._with(
            rows,
            "left",
            previous_score=rows["score"],
            score=_looked_up(self.now.scores, rows),
            is_new=pa.repeat(False, len(rows)),
            **(
                {}
                if "has_attribute" in rows.column_names
                else {"has_attribute": _looked_up(self.is_black, rows)}
            ),
        )

    def _with(self, rows: pa.Table, change: str, **columns: object) -> pa.Table:
        constant = {"change": change, "previous_date": self.previous_date}
        repeated = {name: pa.repeat(value, len(rows)) for name, value in constant.items()}
        return pa.table({**as_columns(rows), **repeated, **columns})


def reviewed_leads(engine: Engine, folder: Location, index: Index, excluded: Index | None) -> dict[str, int]:
    """By attribute, count the leads that have left, by a folder's changes, and are black or `excluded`."""

    def count(part: Part) -> Counter[str]:
        left = part.read(columns=[*_KEY, "has_attribute"], filters=[("change", "=", "left")])
        is_reviewed = as_array(whole(left["has_attribute"]).fill_null(False))
        if excluded and len(left):
            [(vertices, _)] = excluded.attribute([0], 0, index.vertex_count)
            is_reviewed = is_reviewed | among(vertices, index.numbers(whole(left["id"])))
        counted = pc.value_counts(left["attribute"].filter(is_reviewed)).to_pylist()
        return Counter({each["values"]: each["counts"] for each in counted})

    return sum(engine.map(_LABEL, count, stored_parts(folder / CHANGES["leads"])), Counter())


def _looked_up(look_up: ValuesOf | None, rows: pa.Table) -> pa.Array:
    if look_up is None or not len(rows):
        return pa.nulls(len(rows))
    return look_up(whole(rows["attribute"]), whole(rows["id"]))


def _lacking(rows: pa.Table, others: pa.Table) -> pa.Table:
    """The rows whose attribute and id are not among `others`."""
    return rows.filter(pc.is_null(places_among(rows, others, _KEY)))


def _counted(rows: pa.Table) -> ChangeCounts:
    kinds = {
        "entered": pc.equal(rows["change"], "entered"),
        "left": pc.equal(rows["change"], "left"),
        "new": rows["is_new"].fill_null(False),
        "unscored": pc.or_(pc.is_null(rows["score"]), pc.is_null(rows["previous_score"])),
    }
    names = whole(rows["attribute"]).dictionary_encode()
    sums = {kind: np.bincount(as_array(names.indices), as_array(flags)) for kind, flags in kinds.items()}
    listed = enumerate(names.dictionary.to_pylist())
    return {name: {kind: int(sums[kind][at]) for kind in KINDS} for at, name in listed}


def _receivers(columns: dict[str, pa.Array], receivers: int) -> np.ndarray:
    """The task that compares each row, by a hash of its attribute and id."""
    if receivers == 1:
        return np.zeros(len(columns["id"]), np.int32)
    from pandas.util import hash_array

    names = columns["attribute"].dictionary_encode()
    mixed = hash_array(np.asarray(columns["id"])) + hash_array(np.asarray(names.dictionary))[names.indices]
    return np.asarray(mixed % np.uint64(receivers), np.int32)
