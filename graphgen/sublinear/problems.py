"""The problems that algorithms solve, each with a judge that knows the whole graph.

A judge runs outside the view, so it costs no queries. It gives an answer's true value, the optimum, and
whether the answer solves the problem. Each problem has a function here that makes it.

Where every answer would pass, or none could, `success` says nothing of the algorithm, and is null.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from graphgen.kernels.jit import Array
from graphgen.kernels.sublinear import oracle
from graphgen.sublinear.facts import SCORE_ERROR, Facts

_NAN = math.nan  # stands for "none" until the table is written


class Verdict(NamedTuple):
    """What a judge says of one trial's answer."""

    success: bool | None
    value: float = _NAN
    optimum: float = _NAN
    ratio: float = _NAN  # 1 is best, and more is worse, whether the problem maximises or minimises
    figures: Mapping[str, float] | None = None  # those of a user's function and judge


# A judge takes the answer's vertices, the estimate and the terminals.
Judge = Callable[[Array, float, Array], Verdict]


@dataclass(frozen=True)
class Problem:
    """How answers are judged, and which vertices a trial is given to start from: its terminals."""

    judge: Judge
    terminal_count: int = 0
    among: Array | None = None  # what random terminals are drawn from, if not all vertices
    exact: bool = True  # whether ratios are to the optimum, and not to a bound on it or an estimate
    decides: bool = True  # whether the judge's `success` means anything on this graph


def high_degree(facts: Facts, slack: float = math.inf, from_source: bool = False) -> Problem:
    """Find one vertex whose degree is within a factor `slack` of the highest."""
    highest = facts.index.max_degree
    decides = slack < math.inf and highest > 0

    def judge(answer: Array, estimate: float, terminals: Array) -> Verdict:
        if len(answer) != 1:
            return Verdict(success=False, optimum=highest)
        degree = facts.degree(answer[0])
        return Verdict(
            success=_ratio(highest, degree) <= slack,
            value=degree,
            optimum=highest,
            ratio=_ratio(highest, degree),
        )

    if from_source:
        return Problem(judge, terminal_count=1, among=facts.components["largest"], decides=decides)
    return Problem(judge, decides=decides)


def high_betweenness(facts: Facts, epsilon: float) -> Problem:
    """Find one vertex that lacks at most a share `epsilon` of the highest betweenness."""
    highest = float(facts.betweenness.max())
    judge = _one_of_the_best(facts.betweenness, (1 - epsilon) * highest)
    return Problem(judge, exact=facts.has_exact_betweenness, decides=highest > 0)


def iceberg(facts: Facts, attribute: str, threshold: float, restart: float) -> Problem:
    """Find one vertex whose exact score is `threshold` or more."""
    scores = facts.scores(attribute, restart)
    least = threshold - SCORE_ERROR * float(np.abs(scores).max())
    return Problem(_one_of_the_best(scores, least), decides=bool(scores.min() < least <= scores.max()))


def high_clustering(facts: Facts, degree: float, least_degree: float, tolerance: float) -> Problem:
    """Find a vertex of degree `least_degree` or more, with a high clustering coefficient.

    The coefficient must be within `tolerance` of the highest among the vertices of degree `degree` or more.
    """
    best = facts.highest_clustering(math.ceil(degree))

    @cache
    def coefficient(vertex: int) -> float:
        return float(oracle.highest_clustering(*facts.rows, facts.marks, np.array([vertex], np.int32)))

    def judge(answer: Array, estimate: float, terminals: Array) -> Verdict:
        if len(answer) != 1:
            return Verdict(success=False, optimum=_NAN if best is None else best)
        value = coefficient(int(answer[0]))
        if best is None:
            return Verdict(success=None, value=value)
        good = facts.degree(answer[0]) >= least_degree and best <= value + tolerance
        return Verdict(success=good, value=value, optimum=best, ratio=max(1.0, _ratio(best, value)))

    return Problem(judge, decides=best is not None and best > tolerance)


def estimate_of(truth: float, epsilon: float) -> Problem:
    """Estimate a number to within a share `epsilon` of the truth."""

    def judge(answer: Array, estimate: float, terminals: Array) -> Verdict:
        if not estimate >= 0:
            return Verdict(success=False, value=estimate, optimum=truth)
        ratio = ratio_between(estimate, truth)
        return Verdict(
            success=abs(estimate - truth) <= epsilon * truth, value=estimate, optimum=truth, ratio=ratio
        )

    return Problem(judge, decides=truth > 0)


def prevalence(facts: Facts, attribute: str, epsilon: float) -> Problem:
    """Estimate the share of the vertices that are black."""
    return estimate_of(facts.attributes[attribute].black / facts.size, epsilon)


def path(facts: Facts) -> Problem:
    """Find a simple path from the source to the target. Its value is its number of edges."""
    labels = facts.components["labels"]

    def judge(answer: Array, estimate: float, terminals: Array) -> Verdict:
        distance = _distance(facts, labels, terminals)
        if not _is_path_from(facts, answer, terminals[0]) or answer[-1] != terminals[1]:
            return Verdict(success=False, optimum=distance)
        return Verdict(
            success=True, value=len(answer) - 1, optimum=distance, ratio=_ratio(len(answer) - 1, distance)
        )

    return Problem(judge, terminal_count=2, among=facts.components["largest"])


def path_to(facts: Facts, name: str, goals: Array) -> Problem:
    """Find a simple path from the source to any of `goals`."""
    found = facts.distances_to(name, goals)

    def judge(answer: Array, estimate: float, terminals: Array) -> Verdict:
        distance = float(found["distances"][terminals[0]])
        if not _is_path_from(facts, answer, terminals[0]) or found["distances"][answer[-1]]:
            return Verdict(success=False, optimum=_NAN if distance < 0 else distance)
        return Verdict(
            success=True, value=len(answer) - 1, optimum=distance, ratio=_ratio(len(answer) - 1, distance)
        )

    return Problem(judge, terminal_count=1, among=found["in_reach"])


def connect(facts: Facts, terminal_count: int) -> Problem:
    """Find a small connected set that holds the terminals. For more than two, the optimum is NP-hard."""
    labels = facts.components["labels"]

    def judge(answer: Array, estimate: float, terminals: Array) -> Verdict:
        return _connecting_set(
            facts, answer, terminals, 1 + _distance(facts, labels, terminals) if terminal_count == 2 else _NAN
        )

    return Problem(judge, terminal_count=terminal_count, among=facts.components["largest"])


def connect_to(facts: Facts, root: int) -> Problem:
    """Find a small connected set that holds the source and the root."""
    found = facts.distances_to(f"root-{root}", np.array([root]))

    def judge(answer: Array, estimate: float, terminals: Array) -> Verdict:
        least = float(found["distances"][terminals[0]] + 1) or _NAN
        return _connecting_set(facts, answer, np.array([terminals[0], root]), least)

    return Problem(judge, terminal_count=1, among=found["in_reach"])


def best_coverage(facts: Facts, slack: float) -> Problem:
    """Find a set that dominates most for each member. None beats the vertex of highest degree alone."""
    best = facts.index.max_degree + 1

    def judge(answer: Array, estimate: float, terminals: Array) -> Verdict:
        value = _dominated(facts, answer) / len(answer)
        return Verdict(success=best / value <= slack, value=value, optimum=best, ratio=best / value)

    return Problem(judge, terminal_count=1, among=facts.components["largest"])


def dominating_set(facts: Facts, need: int) -> Problem:
    """Find a small set that dominates `need` vertices."""
    least, enough = facts.dominating_size_bounds(need)
    optimum = least if least == enough else _NAN

    def judge(answer: Array, estimate: float, terminals: Array) -> Verdict:
        good = _dominated(facts, answer) >= need
        return Verdict(
            success=good, value=len(answer), optimum=optimum, ratio=len(answer) / least if good else _NAN
        )

    return Problem(judge, exact=least == enough)


def neighbor_collecting(facts: Facts, cost: float, slack: float) -> Problem:
    """Find a set that is within a factor `slack` of the cheapest.

    A set costs `cost` for each member, and 1 for each vertex that it leaves undominated.
    """
    costs = cost * np.arange(facts.size + 1) + facts.size
    least, enough = (float((costs - facts.coverage[name]).min()) for name in ("most", "reached"))

    def judge(answer: Array, estimate: float, terminals: Array) -> Verdict:
        value = cost * len(answer) + facts.size - _dominated(facts, answer)
        is_open = slack * least < value <= slack * enough  # it depends on where the optimum lies
        return Verdict(
            success=None if is_open else value <= slack * least,
            value=value,
            optimum=least if least == enough else _NAN,
            ratio=value / least,
        )

    return Problem(judge, exact=least == enough)


def unjudged() -> Problem:
    """Take any answer. Its value is the estimate, or else the number of its vertices."""

    def judge(answer: Array, estimate: float, terminals: Array) -> Verdict:
        return Verdict(success=None, value=(len(answer) or _NAN) if math.isnan(estimate) else estimate)

    return Problem(judge)


def _one_of_the_best(values: Array, least: float) -> Judge:
    """The judge of one vertex, which must have at least this value."""
    best = float(values.max())

    def judge(answer: Array, estimate: float, terminals: Array) -> Verdict:
        if len(answer) != 1:
            return Verdict(success=False, optimum=best)
        value = float(values[answer[0]])
        return Verdict(value >= least, value, best, _ratio(best, value) if value >= 0 else _NAN)

    return judge


def ratio_between(one: float, other: float) -> float:
    """The factor between two figures that are not negative, whichever is larger."""
    return _ratio(max(one, other), min(one, other))


def _ratio(worse: float, better: float) -> float:
    return 1.0 if worse == better else worse / better if better else math.inf


def _dominated(facts: Facts, members: Array) -> int:
    return int(oracle.dominated_count(*facts.rows, facts.marks, facts.queue, members))


def _connects(facts: Facts, members: Array, terminals: Array) -> bool:
    return bool(oracle.connects(*facts.rows, facts.marks, facts.queue, members, terminals))


def _connecting_set(facts: Facts, answer: Array, terminals: Array, least: float) -> Verdict:
    good = _connects(facts, answer, terminals)
    return Verdict(
        success=good, value=len(answer), optimum=least, ratio=len(answer) / least if good else _NAN
    )


def _distance(facts: Facts, labels: Array, terminals: Array) -> float:
    if labels[terminals[0]] != labels[terminals[1]]:
        return _NAN
    return float(oracle.distance(*facts.rows, facts.marks, facts.queue, terminals[0], terminals[1]))


def _is_path_from(facts: Facts, path: Array, source: int) -> bool:
    return bool(len(path) and path[0] == source and oracle.is_simple_path(*facts.rows, facts.marks, path))
