"""What a task of the partitioned solver has in memory, and the choices that follow from it.

The plan and the solver both ask here, so that they agree. None of the choices changes a bit of the scores.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from graphgen.engine.resources import Resources
from graphgen.graph.index import Index
from graphgen.kernels.scoring import solver
from graphgen.scoring.solver.pace import sends_codes, sent_bytes
from graphgen.scoring.solver.system import SignalGroup
from graphgen.sizing import ceil_div

GROUPS_AT_ONCE = 4  # which share their supersteps. More would save few, and hold more blocks at a time
_LEAST_SHARE = (
    0.5  # of all vertices that a shard needs, from which on picking them out costs more than it saves
)
_VERTEX_BYTES = 24  # for a vertex of the shard, while sources are placed and scores are handed on
_RENUMBERING_BYTES = 20  # for an entry, while a shard finds the distinct vertices that it must ask for


class Footprint(NamedTuple):
    """How a solve uses memory, in some number of shards."""

    broadcasts: bool  # whether every shard receives all rows, or else those that it asks for
    received: float  # rows, by one shard in one superstep
    groups_at_once: int
    holds: (
        bool  # whether the state stays in the tasks' memory between supersteps, or else is stored as blocks
    )
    task_bytes: int  # the peak of one worker, with its mapped edges and the state that it holds


def footprint(
    index: Index, swept_bytes: int, groups: Sequence[SignalGroup], shards: int, resources: Resources
) -> Footprint:
    """Choose the quickest way that fits a task. `swept_bytes` is the size of the rows that are swept."""
    room = resources.task_memory
    vertices = index.vertex_count
    needed = vertices * -math.expm1(-index.entries / (shards * vertices))  # if edges lead anywhere alike
    # Weights are turned into transition probabilities, beside the index's own.
    shard = (swept_bytes + 8 * index.entries * index.weighted + _VERTEX_BYTES * vertices) / shards
    asking = _with_requests(index, groups, shards, needed)
    whole = _with_broadcasts(index, groups, shards)
    broadcasts = (
        index.entries >= solver.LARGE_GRAPH
        and needed >= _LEAST_SHARE * vertices
        and sum(whole) <= max(room - shard, sum(asking))
    )
    passing, state, lasting = whole if broadcasts else asking
    free = room - shard - passing
    held = state * ceil_div(shards, resources.slots) + lasting
    holds = held <= free
    each, once = (held, 0.0) if holds else (lasting, state)
    at_once = min(len(groups), GROUPS_AT_ONCE, max(1, int((free - once) // each)) if each else GROUPS_AT_ONCE)
    task_bytes = int(shard + passing + once + at_once * each)
    return Footprint(broadcasts, vertices if broadcasts else needed, at_once, holds, task_bytes)


class _Bytes(NamedTuple):
    """What a wiring takes, for the widest group."""

    passing: float  # while a task works on one group
    state: float  # that a shard keeps or sends, for each group
    lasting: float  # that stay with a worker, for each group


def _with_broadcasts(index: Index, groups: Sequence[SignalGroup], shards: int) -> _Bytes:
    vertices = index.vertex_count
    row_bytes = max(group.row_bytes for group in groups)
    if sends_codes(index, groups[0]):  # which may begin or end with a whole matrix of values
        codes = max(sent_bytes(index, group) for group in groups)
        return _Bytes(vertices * row_bytes, 2 * vertices * row_bytes / shards, 2 * vertices * codes)
    # The pieces that were fetched may lie beside the whole matrix. A shard has up to four iterates.
    return _Bytes(2 * vertices * row_bytes, 4 * vertices * row_bytes / shards, 0)


def _with_requests(index: Index, groups: Sequence[SignalGroup], shards: int, needed: float) -> _Bytes:
    row_bytes = max(group.row_bytes for group in groups)
    sent = max(sent_bytes(index, group) for group in groups)
    # Values and residuals, or two iterates. And what two supersteps send, both as it is and as requested.
    state = 2 * (index.vertex_count * (row_bytes + sent) / shards + needed * sent)
    return _Bytes(_RENUMBERING_BYTES * index.entries / shards + needed * row_bytes, state, 0)
