"""Matching a list's ids with a graph's vertices, and finding out why some miss.

Every list goes this way: `exclude`, `drop`, `truth`, `features`, and attributes under `unmatched = "drop"`.
Attributes that are kept become vertices, so `near_misses` finds their other spellings among those.
"""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array, as_columns, whole
from graphgen.engine.mail import NO_MAIL, Mail
from graphgen.engine.sources import Batches, Source, collect_returned, read_sources
from graphgen.engine.task import Task
from graphgen.graph.build.shards import keys_of
from graphgen.graph.ids import places_among, shard_of
from graphgen.graph.index import Index
from graphgen.kernels.jit import Array
from graphgen.messages import log
from graphgen.readers.id_rules import IdRules, NearMisses
from graphgen.readers.ids import ID_TYPES, TEXT, as_ids
from graphgen.readers.table import Tally, excerpt

_LABEL = "checking ids"
_MATCHED = "matched"
_MISSED = "missed"
_CANONICAL_INTEGER = r"^(0|-?[1-9]\d{0,18})$"
_PAIRS = 20  # of near misses that each shard reports, from which their causes are worked out


class Matches(NamedTuple):
    """A list's rows, each with the shard of its vertex. `matched_rows` reads them in a task."""

    mail: Mail
    rows: Counter[str]  # by attribute, those with a value that is not 0, whether or not they match
    missed_rows: int
    missed_ids: int
    example: str | None  # of an id that is no vertex
    near: NearMisses | None
    tallies: list[Tally]  # what the list's pieces returned

    def warn_of_near_misses(self, rules: IdRules, name: str) -> None:
        if self.near:
            log.warning(self.near.warning(rules, f"of the ids in {name}", "a vertex"))


def match_rows(engine: Engine, label: str, index: Index, source: Source, rules: IdRules) -> Matches:
    """Find the vertices of rows of `id`, `attribute` and `value`, whose ids the `rules` have spelled.

    A row whose value is NaN is only a second guess at an id, and is no miss if it fails. Any further columns
    stay with their rows.
    """
    shards = len(index.shards)

    def send(task: Task, part: int, batches: Batches) -> tuple[Counter[str], list[Tally]]:
        counts: Counter[str] = Counter()
        tallies: list[Tally] = []
        for batch in collect_returned(batches, tallies):
            ids = as_ids(batch["id"])
            rows = pa.table({**as_columns(batch), "id": ids, "attribute": batch["attribute"].cast(TEXT)})
            rows = rows.filter(pc.is_valid(ids))
            black = pc.value_counts(
                rows.filter(_counts(rows)).filter(pc.field("value") != 0)["attribute"].drop_null()
            )
            counts.update(dict(zip(*(each.to_pylist() for each in black.flatten()), strict=True)))
            _send_to_shards(task, index, rows)
        return counts, tallies

    def find(task: Task) -> tuple[int, int, list[str]]:
        missed = [block["id"].filter(block["counts"]) for block in task.blocks("foreign")]
        for block in task.blocks("listed"):
            places = places_among(index.shard_ids(task.number), block["id"])
            found = pa.table(block).append_column("place", pa.array(places, pa.int64())).filter(places >= 0)
            task.keep(_MATCHED, {name: whole(found[name]) for name in found.column_names})
            missed.append(block["id"].filter((places < 0) & _counts(block)).cast(TEXT))
        distinct = pc.unique(pa.chunked_array(missed, TEXT))
        task.keep(_MISSED, {"id": distinct})
        return sum(map(len, missed)), len(distinct), distinct[:1].to_pylist()

    sent, mail = read_sources(engine, label, [(source, send)])
    found, mail = engine.stage(label, find, shards, mail)
    missed_ids = sum(ids for _, ids, _ in found)
    return Matches(
        mail.only(_MATCHED),
        sum((counts for counts, _ in sent), Counter()),
        sum(rows for rows, _, _ in found),
        missed_ids,
        min((each for _, _, examples in found for each in examples), default=None),
        near_misses(engine, index, rules, mail.only(_MISSED)) if missed_ids else None,
        [tally for _, tallies in sent for tally in tallies],
    )


def matched_rows(task: Task, index: Index) -> pa.Table:
    """A shard's rows of a list: `id`, `attribute`, `value`, and the vertex's `place` in the shard."""
    if blocks := list(task.blocks(_MATCHED)):
        return pa.Table.from_batches(blocks)
    columns = {"id": ID_TYPES[index.id_type], "attribute": TEXT, "value": pa.float64(), "place": pa.int64()}
    return pa.schema(columns).empty_table()


def _counts(rows: pa.Table | pa.RecordBatch) -> Array:
    """For each row, whether it counts as a miss if it has no vertex."""
    return ~np.asarray(pc.is_nan(rows["value"]).fill_null(False))


def _send_to_shards(task: Task, index: Index, rows: pa.Table) -> None:
    """Send each row to the shard that would hold its id. Text that no integer id can be goes by its hash."""
    ids = _as_kind(whole(rows["id"]), ID_TYPES[index.id_type])
    if ids.null_count:
        foreign = rows.filter(pc.is_null(ids))
        text = whole(foreign["id"])
        columns = {"id": text, "counts": pa.array(_counts(foreign))}
        task.scatter("foreign", keys_of(text, 0) % len(index.shards), columns)
    rows = rows.set_column(0, "id", ids).filter(pc.is_valid(ids))
    if len(rows):
        columns = {name: whole(rows[name]) for name in rows.column_names}
        task.scatter("listed", shard_of(index.splitters, columns["id"]), columns)


def _as_kind(ids: pa.Array, kind: pa.DataType) -> pa.Array:
    """Ids in the graph's own type. One that no vertex can have becomes null."""
    if ids.type == kind or kind == TEXT:
        return ids.cast(kind)
    numbers = pc.if_else(pc.match_substring_regex(ids, _CANONICAL_INTEGER), ids, None).cast(pa.decimal128(19))
    bounds = np.iinfo(np.int64)
    fits = pc.and_(pc.greater_equal(numbers, int(bounds.min)), pc.less_equal(numbers, int(bounds.max)))
    return pc.if_else(fits, numbers, None).cast(kind)


def near_misses(
    engine: Engine, index: Index, rules: IdRules, missed: Mail | None = None
) -> NearMisses | None:
    """The `missed` ids that are a vertex but for their spelling, or else the vertices that are another.

    Ids with one loose spelling may lie in any shards, so they meet by its hash.
    """
    if rules.are_confirmed or (missed is None and index.id_type != "text"):
        return None
    shards = len(index.shards)
    among_vertices = missed is None
    inbox = NO_MAIL if missed is None else missed

    def ids_of(task: Task) -> list[pa.Array]:
        """A shard's vertices, and then the ids that have missed there."""
        return [index.shard_ids(task.number), *(block["id"] for block in task.blocks(_MISSED))]

    def any_changes(task: Task) -> bool:
        return any(ids.type == TEXT and not rules.loose(ids).equals(ids) for ids in ids_of(task))

    def send(task: Task) -> None:
        for at, ids in enumerate(ids_of(task)):
            keys = keys_of(rules.loose(ids), 0)
            task.scatter(_MISSED if at else "vertices", keys % shards, {"key": keys})

    def meet(task: Task) -> tuple[int, Array]:
        keys = np.sort(task.arrays("vertices")["key"])
        if among_vertices:
            shared = keys[1:][keys[1:] == keys[:-1]]
        else:
            others = task.arrays(_MISSED)["key"]
            shared = others[places_among(pa.array(keys), pa.array(others)) >= 0]
        return len(shared), np.unique(shared)[:_PAIRS]

    def name(task: Task) -> list[tuple[int, bool, str]]:
        named = []
        for at, ids in enumerate(ids_of(task)):
            keys = keys_of(rules.loose(ids), 0)
            places = np.flatnonzero(np.isin(keys, wanted))[: 10 * _PAIRS]
            texts = ids.take(places).cast(TEXT).to_pylist()
            named += [(key, at == 0, text) for key, text in zip(keys[places].tolist(), texts, strict=True)]
        return named

    if not any(engine.stage(_LABEL, any_changes, shards, inbox).results):
        return None
    met = engine.stage(_LABEL, meet, shards, engine.stage(_LABEL, send, shards, inbox).mail).results
    wanted = np.sort(np.concatenate([keys for _, keys in met]))[:_PAIRS]
    if not len(wanted):
        return None
    spellings: dict[int, list[str]] = {}
    for key, _, text in sorted(
        each for some in engine.stage(_LABEL, name, shards, inbox).results for each in some
    ):
        spellings.setdefault(key, []).append(text)  # a missed id first, and a vertex last
    pairs = sorted((texts[0], texts[-1]) for texts in spellings.values() if len(texts) > 1)
    return NearMisses(sum(count for count, _ in met), pairs) if pairs else None


def one_of_each(engine: Engine, index: Index, missed: str | None) -> str:
    """A sentence that shows a vertex beside an id that has missed, for a cause that no test has found."""
    shard = max(range(len(index.shards)), key=lambda at: index.shards[at]["entries"])

    def busiest(shard: int) -> str:
        degrees = np.diff(index.arrays(shard, "adjacency")["offsets"])
        return str(index.shard_ids(shard)[int(np.argmax(degrees))])

    if missed is None or not index.entries:
        return ""
    [vertex] = engine.map(_LABEL, busiest, [shard])
    return f"The list has ids like {excerpt(missed)}, and the graph like {excerpt(vertex)}."


def tell_heads(engine: Engine, index: Index) -> Mail:
    """The mail that `has_edges` needs. In a directed graph, a shard does not know which edges lead to it."""
    if not index.directed or not index.sinks:
        return NO_MAIL

    def tell(task: Task) -> None:
        heads = np.unique(index.arrays(task.number, "adjacency")["neighbors"])
        task.send_slices("heads", index.partition.cuts(heads), {"vertex": heads})

    return engine.stage(_LABEL, tell, len(index.shards)).mail


def has_edges(task: Task, index: Index) -> Array:
    """For each vertex of a task's shard, whether it has an edge, in or out."""
    found = np.diff(index.arrays(task.number, "adjacency")["offsets"]) > 0
    for block in task.blocks("heads"):
        found[as_array(block["vertex"]) - index.starts[task.number]] = True
    return found
