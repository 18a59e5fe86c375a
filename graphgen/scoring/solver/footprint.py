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
    vertices = index.vertex_count
    room = resources.task_memory
    row_bytes = max(group.row_bytes for group in groups)
    sent = max(sent_bytes(index, group) for group in groups)
    # Values and residuals with two steps' codes, or three iterates.
    kept = max((2 if sends_codes(index, group) else 1) * group.row_bytes for group in groups) + 2 * sent
    state = vertices * kept / shards
    # Weights are turned into transition probabilities, beside the index's own.
    own = (swept_bytes + 8 * index.entries * index.weighted + _VERTEX_BYTES * vertices) / shards
    needed = vertices * -math.expm1(-index.entries / (shards * vertices))  # if edges lead anywhere alike
    # What is received has room for values, since a group that sends codes may begin or end with those.
    # Rows that were fetched from other workers lie beside it until it is filled.
    whole = vertices * max(row_bytes, 2 * sent)
    renumbering = _RENUMBERING_BYTES * index.entries / shards
    gathered = 2 * needed * sent  # the rows that others have asked for, in two supersteps
    has_room = whole <= max(room - own - state, renumbering + needed * row_bytes + gathered)
    broadcasts = index.entries >= solver.LARGE_GRAPH and needed >= _LEAST_SHARE * vertices and has_room
    if broadcasts:
        received = float(vertices)
        own += whole
    else:
        received = needed
        own += renumbering + needed * row_bytes
        state += gathered
    held = state * ceil_div(shards, resources.slots)  # by one worker, for one group
    fitting = int((room - own) // held)
    at_once = min(len(groups), GROUPS_AT_ONCE)
    if fitting < 1:
        return Footprint(broadcasts, received, at_once, False, int(own + state))
    at_once = min(at_once, fitting)
    return Footprint(broadcasts, received, at_once, True, int(own + at_once * held))
