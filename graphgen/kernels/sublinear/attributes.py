"""Local algorithms on an attribute: the share of black vertices, and one iceberg.

The score of a vertex is the mean value where walks from it end, as in the gIceberg paper. It is the
vertex's own value mixed with its neighbours' scores, so the highest score is never above its vertex's value.
A search for an iceberg therefore tests only vertices whose own value reaches the threshold: the candidates.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from graphgen.kernels.jit import kernel
from graphgen.kernels.sublinear.queues import insert, pop
from graphgen.kernels.sublinear.record import FIRST, NONE, View, note, noted, propose
from graphgen.kernels.sublinear.view import chance, degree, jump, priority, random_step, value

_GRADES = 1 << 20  # steps of a mean in [0, 1], as the upper half of a priority


@kernel
def prevalence(view: View, hits: int, most_jumps: int) -> bool:
    """Jump until `hits` jumps have found a black vertex, or `most_jumps` times. Either way it is unbiased."""
    found = 0
    while view.jumps < most_jumps:
        found += value(view, jump(view)) != 0
        if found == hits:
            view.estimate = (found - 1) / (view.jumps - 1)  # the last jump could not have missed
            break
        view.estimate = found / view.jumps
    return True


class IcebergSearch(NamedTuple):
    """`under` and `over` are on a scale that takes the attribute's values to [0, 1]."""

    threshold: float
    low: float  # the value that is 0 on that scale
    span: float
    under: float  # the threshold: a lower score must not be accepted
    over: float  # a higher score must not be rejected
    restart: float
    delta: float
    jumps: int  # after which the search gives up


@kernel
def _walk_end(view: View, origin: int, restart: float) -> int:
    """Where a walk ends that stops with chance `restart` before each step. If stuck, it starts over."""
    vertex = origin
    while chance(view) >= restart:
        vertex = random_step(view, vertex) if degree(view, vertex) else origin
    return vertex


@kernel
def find_iceberg(view: View, search: IcebergSearch) -> bool:
    """Test candidates until one is accepted. Those at which walks ended come first, and then those of jumps.

    A test takes walks one by one. `for_it` and `against_it` are the logarithms of two products whose
    expectation is at most 1, at a score of `under` or less and of `over` or more. By Ville's inequality, such
    a product ever reaches 1 / p with chance at most p. The k-th test may accept wrongly with chance
    delta / 2k(k + 1), and those add up to delta / 2. At the budget, the best mean so far stands.
    """
    under = search.under
    over = search.over
    waiting = NONE
    tests = 0
    best = -1.0
    while waiting != NONE or view.jumps < search.jumps:
        if waiting == NONE:
            vertex = jump(view)
        else:
            waiting, _, vertex, _ = pop(view, waiting)
        if noted(view, vertex, FIRST) or value(view, vertex) < search.threshold:
            continue
        note(view, vertex, FIRST)
        if not tests:
            propose(view, vertex)
        tests += 1
        to_accept = math.log(2 * tests * (tests + 1) / search.delta)
        to_reject = math.log(4 / search.delta)
        for_it = against_it = total = 0.0
        walks = 0
        nearby = NONE
        while for_it < to_accept and against_it < to_reject:
            end = _walk_end(view, vertex, search.restart)
            found = value(view, end)
            if found >= search.threshold and not noted(view, end, FIRST):
                nearby = insert(view, nearby, priority(view, walks, end), end, NONE)
            share = (found - search.low) / search.span
            for_it += math.log(share * over / under + (1 - share) * (1 - over) / (1 - under))
            against_it += math.log(share * under / over + (1 - share) * (1 - under) / (1 - over))
            total += share
            walks += 1
        if total / walks > best or for_it >= to_accept:
            best = total / walks
            propose(view, vertex)
        if for_it >= to_accept:
            return True
        while nearby != NONE:  # the better the candidate, the sooner those around it are tested
            nearby, _, end, _ = pop(view, nearby)
            waiting = insert(view, waiting, priority(view, int(total / walks * _GRADES), end), end, NONE)
    view.answer_count = 0
    return False
