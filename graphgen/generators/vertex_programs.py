"""Supersteps in which shards of an index keep a state and send messages to vertices."""

from __future__ import annotations

from collections.abc import Callable

from graphgen.engine.base import Engine, Superstep, run_supersteps
from graphgen.engine.mail import NO_MAIL, Mail
from graphgen.engine.task import Task
from graphgen.graph.index import Index
from graphgen.kernels.jit import Array

STATE = "state"  # the channel on which each shard has its own

State = dict[str, Array]  # columns of one length
Messages = dict[str, Array]  # columns of one length, among them the receiving `vertex`


def run_vertex_program(
    engine: Engine,
    label: str,
    index: Index,
    begin: Callable[[Task], tuple[State, Messages]],
    step: Callable[[int, State, Messages], tuple[State, Messages]],
    inbox: Mail = NO_MAIL,
    most_steps: int | None = None,
) -> Mail:
    """`begin` on `inbox`, then `step` on the shards that have messages until none has. Gives the states."""
    partition = index.partition

    def send(task: Task, state: State, messages: Messages) -> int:
        task.keep(STATE, state)
        task.scatter("messages", partition.owners(messages["vertex"]), messages)
        return len(messages["vertex"])

    def advance(task: Task) -> int:
        state = task.arrays(STATE)
        messages = task.arrays("messages")
        if len(messages["vertex"]):
            state, messages = step(task.number, state, messages)
        return send(task, state, messages)

    def following(done: int, sent: list[int]) -> Superstep[int] | None:
        is_over = not any(sent) or (most_steps is not None and done > most_steps)
        return None if is_over else Superstep(advance, len(partition))

    first = Superstep(lambda task: send(task, *begin(task)), len(partition))
    return run_supersteps(engine, label, first, following, inbox).mail.only(STATE)
