"""The new numbers of a graph's vertices, once some have been added or removed.

Numbers follow the ids' order, so the vertices between two changes all move by one amount: if vertex 10 is
removed and one is added after vertex 50, then 11 to 50 move down by 1 and the others stay. Each shard tells
all the others where such runs begin, which takes room in proportion to the change and not to the graph.
"""

from __future__ import annotations

import numpy as np

from graphgen.engine.blocks import as_array
from graphgen.engine.task import Task
from graphgen.graph.index import Index
from graphgen.kernels.csr import frozen, number_type
from graphgen.kernels.jit import Array
from graphgen.kernels.updates import shift_numbers

_RUNS = "runs"
_REMOVED = -(1 << 62)  # the shift of a removed vertex


def announce_places(task: Task, places: Array) -> None:
    """Tell every shard the place that each of this shard's old vertices now has in it, or −1."""
    shifts = np.where(places < 0, _REMOVED, places - np.arange(len(places)))
    begins = np.flatnonzero(np.diff(shifts, prepend=_REMOVED - 1))
    task.broadcast(_RUNS, {"begin": begins, "shift": shifts[begins]})


def renumbered(task: Task, old: Index, new: Index, numbers: Array) -> Array:
    """What these numbers of `old` are in `new`, or −1. Call it in the stage after `announce_places`."""
    out = np.empty(len(numbers), number_type(new.vertex_count))
    if len(numbers):
        runs = list(task.blocks_by_sender(_RUNS))
        moved = new.starts - old.starts
        breaks = np.concatenate([as_array(block["begin"]) + old.starts[shard] for shard, block in runs])
        shifts = np.concatenate([as_array(block["shift"]) + moved[shard] for shard, block in runs])
        shift_numbers(frozen(numbers), breaks, shifts, out)
    return out
