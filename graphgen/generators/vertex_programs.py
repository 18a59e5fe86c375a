"""Vertex programs: supersteps in which each shard keeps a state, and sends rows to vertices of any shard."""

from __future__ import annotations

from collections.abc import Callable

from graphgen.engine.base import Engine, Superstep, run_supersteps
from graphgen.engine.mail import NO_MAIL, Mail
from graphgen.engine.task import Task
from graphgen.graph.index import Index
from graphgen.kernels.csr import Csr
from graphgen.kernels.jit import Array

STATE = "state"  # the channel on which a shard keeps its state
_SENT = "sent"

State = dict[str, Array]  # arrays of one length
Block = dict[str, Array]  # arrays of one length. Each row goes to the shard of its `vertex`


def run_vertex_program(
    engine: Engine,
    label: str,
    index: Index,
    begin: Callable[[Task], tuple[State, Block]],
    step: Callable[[int, State, Block], tuple[State, Block]],
    inbox: Mail = NO_MAIL,
    most_steps: int | None = None,
) -> Mail:
    """Run a vertex program until nothing is sent, or for `most_steps`. Returns the shards' last states.

    `begin` runs once for each shard, on `inbox`. Then `step(shard, state, received)` runs for each shard
    that was sent rows. Both return the shard's state and the block that it sends.
    """
    partition = index.partition

    def send(task: Task, state: State, block: Block) -> int:
        task.keep(STATE, state)
        task.scatter(_SENT, partition.owners(block["vertex"]), block)
        return len(block["vertex"])

    def advance(task: Task) -> int:
        state = task.arrays(STATE)
        block = task.arrays(_SENT)
        if len(block["vertex"]):
            state, block = step(task.number, state, block)
        return send(task, state, block)

    def following(done: int, sent: list[int]) -> Superstep[int] | None:
        is_over = not any(sent) or (most_steps is not None and done > most_steps)
        return None if is_over else Superstep(advance, len(partition))

    first = Superstep(lambda task: send(task, *begin(task)), len(partition))
    return run_supersteps(engine, label, first, following, inbox).mail.only(STATE)


def adjacency(index: Index, shard: int) -> Csr:
    """The neighbour lists of one shard's vertices."""
    return Csr(**index.arrays(shard, "adjacency"))
