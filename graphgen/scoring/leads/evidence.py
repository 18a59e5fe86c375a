"""A result's table `evidence`: the input rows behind the edges that it shows.

Tasks read through the graph's own table, and each hands on only the rows that may be kept. Of the rows from
one vertex to another, those that a listed cycle takes are kept first, and then the latest.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array, whole
from graphgen.graph.build.evidence_table import StoredEvidence
from graphgen.graph.timeline import as_moments
from graphgen.kernels.csr import among
from graphgen.kernels.jit import Array
from graphgen.scoring.scores import pair_keys, ranks_within
from graphgen.storage.folders import stored_parts
from graphgen.storage.parts import Part

_BATCH_ROWS = 1 << 17  # which stay in the CPU's cache


class _Found(NamedTuple):
    rows: pa.Table
    keys: Array  # of each row's edge
    counts: Array  # of all the rows that were seen, by edge


def find_evidence(engine: Engine, stored: StoredEvidence, shown: pa.Table, most: int) -> pa.Table:
    """Up to `most` rows behind each edge in `shown`, which has `src`, `dst`, and for a cycle `time`."""
    schema = stored.schema
    ids = pc.unique(pa.chunked_array([*shown["src"].chunks, *shown["dst"].chunks], shown["src"].type)).sort()
    keys = _keys(ids, shown)
    edges, places = np.unique(keys, return_inverse=True)
    moments = as_moments(shown["time"]) if "time" in shown.column_names else np.full(len(keys), np.nan)
    steps = np.unique((places + 1j * moments)[~np.isnan(moments)])
    search = _Search(schema, ids, edges, steps, most)
    parts = stored_parts(stored.table) if len(edges) else []
    rows, keys, counts = search.joined(engine.map("finding the evidence", search.in_part, parts))

    places = np.searchsorted(edges, keys)
    rows = rows.append_column(
        "left_out", pa.array((counts - np.bincount(places, minlength=len(edges)))[places])
    )
    return rows.sort_by([(name, "ascending") for name in schema.names])


def _keys(ids: pa.Array, rows: pa.Table | pa.RecordBatch) -> Array:
    """An integer for each row's pair of ends, or a negative one if either is not among `ids`."""
    src, dst = (as_array(pc.index_in(rows[end], ids).fill_null(-1)) for end in ("src", "dst"))
    return np.where(dst < 0, -1, pair_keys(src, dst, len(ids)))


@dataclass(frozen=True)
class _Search:
    schema: pa.Schema
    ids: pa.Array  # at the ends of the edges, ascending
    edges: Array  # their `_keys`, ascending
    steps: Array  # of the cycles, ascending: complex numbers, of a place in `edges` and a time
    most: int

    def in_part(self, part: Part) -> _Found:
        found = [self.joined([])]
        for batch in part.batches(_BATCH_ROWS):
            rows = batch.filter(pc.is_in(batch["src"], self.ids))
            keys = _keys(self.ids, rows)
            is_shown = among(self.edges, keys)
            counts = np.bincount(np.searchsorted(self.edges, keys[is_shown]), minlength=len(self.edges))
            found.append(_Found(pa.table(rows.filter(is_shown)), keys[is_shown], counts))
            if (
                sum(len(each.keys) + len(each.counts) for each in found[1:])
                > len(found[0].keys) + 8 * _BATCH_ROWS
            ):
                found = [self.joined(found)]
        return self.joined(found)

    def joined(self, parts: list[_Found]) -> _Found:
        """All the counts, and the rows to keep. Which those are does not depend on the order of the rows."""
        rows = pa.concat_tables([self.schema.empty_table(), *(each.rows for each in parts)])
        keys = np.concatenate([np.empty(0, np.int64), *(each.keys for each in parts)])
        counts = sum((each.counts for each in parts), np.zeros(len(self.edges), np.int64))
        latest = as_array(pc.sort_indices(rows, [(name, "descending") for name in self.schema.names[2:]]))
        moments = np.nan_to_num(as_moments(whole(rows["time"])), nan=np.finfo(np.float64).min)
        timed = (np.searchsorted(self.edges, keys) + 1j * moments)[latest]
        is_step = np.zeros(len(timed), bool)
        is_step[np.unique(timed, return_index=True)[1]] = True  # one row of a time is enough for a cycle
        order = latest[np.lexsort((~(is_step & among(self.steps, timed)), keys[latest]))]
        kept = order[ranks_within(keys[order]) < self.most]
        return _Found(rows.take(kept), keys[kept], counts)
