"""The one superstep loop: stages that each receive what the one before sent, until there is no next."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, TypeVar

from graphgen.engine.base import Engine
from graphgen.engine.mail import NO_MAIL, Mail, Routing
from graphgen.engine.task import Task

Result = TypeVar("Result")


class Superstep(NamedTuple, Generic[Result]):
    work: Callable[[Task], Result]
    tasks: int
    routing: Routing | None = None  # of what the superstep before has sent


class Finished(NamedTuple, Generic[Result]):
    """The end of a loop."""

    results: list[Result]  # of the last superstep
    mail: Mail  # what that sent, and what every superstep set aside
    supersteps: int


def run_supersteps(
    engine: Engine,
    label: str,
    first: Superstep[Result],
    following: Callable[[int, list[Result]], Superstep[Result] | None],
    inbox: Mail = NO_MAIL,
    standing: Mail = NO_MAIL,
    set_aside: Sequence[str] = (),
) -> Finished[Result]:
    """Run `first` on `inbox`, then `following(supersteps done, the last one's results)` until that is None.

    Every superstep also receives `standing`. What is sent on the channels `set_aside` goes to no
    superstep, and is in the mail at the end. All else is freed as soon as it has been received.
    """
    step: Superstep[Result] | None = first
    aside = NO_MAIL
    for done in itertools.count(1):
        assert step is not None
        shown = f"{label}{',' if ':' in label else ':'} superstep {done}"
        results, inbox = engine.stage(shown, step.work, step.tasks, standing + inbox.routed(step.routing))
        aside, inbox = aside + inbox.only(*set_aside), inbox.without(*set_aside)
        if (step := following(done, results)) is None:
            break
    return Finished(results, inbox + aside, done)
