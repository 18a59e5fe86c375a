"""Vertex programs over the shards of an index. A task holds one shard at a time."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np

from graphgen.engine.blocks import Exchange, as_array, as_arrays, read_block, write_block
from graphgen.engine.tasks import Cluster
from graphgen.graph.index import Index
from graphgen.kernels.csr import find_ranges, frozen
from graphgen.kernels.jit import Array
from graphgen.storage.locations import Location

State = dict[str, Array]  # columns of one length
Messages = dict[str, Array]  # columns of one length, among them the receiving `vertex`


def owners(index: Index, vertices: Array) -> Array:
    """The shard of each vertex number."""
    return find_ranges(frozen(index.starts[1:-1]), frozen(vertices.astype(np.int64)))


def read_state(file: Location) -> State:
    return as_arrays(read_block(file))


def run_supersteps(
    cluster: Cluster,
    label: str,
    index: Index,
    folder: Location,
    begin: Callable[[int], tuple[State, Messages]],
    step: Callable[[int, State, Messages], tuple[State, Messages]],
    most_steps: int | None = None,
) -> list[Location]:
    """`begin(shard)`, then `step` on the shards that have messages until none has. Gives their states."""
    shards = len(index.shards)

    def state_file(shard: int, turn: int) -> Location:
        return folder / f"state-{shard}-{turn}.arrow"

    def mail(turn: int) -> Exchange:
        return Exchange(folder / f"mail-{turn}", shards)

    def advance(turn: int, senders: list[int], shard: int, last_turn: int) -> Array:
        if turn == 0:
            state, messages = begin(shard)
        else:
            inbox = mail(turn - 1).receive(shard, senders)
            received = {name: as_array(inbox[name]) for name in inbox.schema.names}
            state, messages = step(shard, read_state(state_file(shard, last_turn)), received)
        write_block(state_file(shard, turn), state)
        return np.flatnonzero(mail(turn).send(shard, owners(index, messages["vertex"]), messages))

    def work(turn: int, senders: list[int], items: list[tuple[int, int]]) -> Array:
        return np.unique(np.concatenate([advance(turn, senders, *item) for item in items]))

    last_turns, active = [-1] * shards, list(range(shards))
    senders: list[int] = []
    for turn in itertools.count() if most_steps is None else range(most_steps + 1):
        items = [(shard, last_turns[shard]) for shard in active]
        # Most steps have few messages and cost what their tasks do, so a task takes shards in turn.
        slots = min(cluster.resources.slots, len(items))
        tasks = [items[task::slots] for task in range(slots)]
        reached = cluster.run(f"{label}: step {turn + 1}", partial(work, turn, senders), tasks)
        mail(turn - 1).folder.delete()
        for shard, last_turn in items:
            state_file(shard, last_turn).delete()
            last_turns[shard] = turn
        senders, active = active, sorted(set().union(*reached))
        if not active:
            break
    return [state_file(shard, turn) for shard, turn in enumerate(last_turns)]
