"""Search and coverage with local information (Borgs, Brautbar, Chayes, Khanna and Lucier, WINE 2012)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from pydantic import Field

from graphgen.kernels.sublinear import covers, traversal
from graphgen.kernels.sublinear.covers import Rounds
from graphgen.sublinear import problems
from graphgen.sublinear.algorithms.algorithm import (
    Algorithm,
    AlgorithmParams,
    Numbers,
    PairParams,
    Setup,
    SourceParams,
    compiled,
    log_size,
)
from graphgen.sublinear.facts import Facts

NO_ROOT = "none"
_RHO = "The share of the vertices to dominate."


class RootParams(SourceParams):
    root: str = Field(
        NO_ROOT,
        description="The vertex to stop at; a generated pa graph gives its own. With none, stop at the "
        "budget (by default ln²n).",
    )

    def ids(self) -> list[str]:
        return super().ids() + ([] if self.root == NO_ROOT else [self.root])


class ConnectParams(PairParams):
    terminals: int = Field(2, ge=2, le=10_000, description="How many vertices to connect, at least.")
    others: str | None = Field(None, description="More vertices to connect, separated by spaces.")

    def ends(self) -> list[str | None]:
        return [*super().ends(), *(self.others or "").split()]


class ShareParams(AlgorithmParams):
    rho: float = Field(1, gt=0, le=1, description=_RHO)


class PartialParams(AlgorithmParams):
    rho: float = Field(0.5, gt=0, le=1, description=_RHO)


class CostParams(AlgorithmParams):
    cost: float = Field(
        2, ge=1, le=1e12, description="What a chosen vertex costs. An undominated one costs 1."
    )


def _to_root(search: Callable[..., bool], facts: Facts, params: RootParams, numbers: Numbers) -> Setup:
    if params.root != NO_ROOT:
        root = numbers[params.root]
        return Setup(compiled(search, root), problems.connect_to(facts, root), answer="visited")
    enough = log_size(facts) ** 2
    problem = problems.high_degree(facts, enough, from_source=True)
    return Setup(compiled(search, -1), problem, budget=math.ceil(enough), ends_at_budget=True)


def _traverse(facts: Facts, params: RootParams, numbers: Numbers) -> Setup:
    log = log_size(facts)
    return replace(
        _to_root(traversal.traverse, facts, params, numbers),
        query_bound=log**4,
        ratio_bound=log**2 if params.root == NO_ROOT else log**4,
        stored={"ranked": facts.ranked},
    )


def _random_walk(facts: Facts, params: RootParams, numbers: Numbers) -> Setup:
    setup = _to_root(traversal.random_walk, facts, params, numbers)
    if params.root == NO_ROOT:
        return setup
    return replace(setup, budget=100 * facts.size, query_bound=math.sqrt(facts.size))


def _best_coverage(facts: Facts, params: RootParams, numbers: Numbers) -> Setup:
    slack = log_size(facts) ** 6
    problem = problems.best_coverage(facts, slack)
    return replace(_traverse(facts, params, numbers), problem=problem, ratio_bound=slack, answer="visited")


def _connect(facts: Facts, params: ConnectParams, numbers: Numbers) -> Setup:
    count = max(params.terminals, len(params.ends()))
    bound = count * log_size(facts) ** 4
    problem = problems.connect(facts, count)
    return Setup(
        compiled(traversal.connect),
        problem,
        query_bound=bound,
        ratio_bound=bound,
        answer="visited",
        stored={"ranked": facts.ranked},
    )


def vertices_needed(facts: Facts, rho: float) -> int:
    return max(1, math.ceil(round(rho * facts.size, 6)))  # 0.07 · 100 is 7, not 7.000000000000001


def _harmonic(facts: Facts) -> float:
    """H(Δ)."""
    return float((1 / np.arange(1, facts.index.max_degree + 1)).sum())


def _covering(kernel: Callable[..., bool], facts: Facts, rho: float, *arguments: Rounds) -> Setup:
    need = vertices_needed(facts, rho)
    return Setup(compiled(kernel, need, *arguments), problems.dominating_set(facts, need), answer="visited")


def _alternate(facts: Facts, rho: float, jumps_always: bool = False) -> Setup:
    return _covering(covers.cover, facts, rho, Rounds(adds_neighbor=True, jumps_always=jumps_always))


def _dominating_set(facts: Facts, params: AlgorithmParams, numbers: Numbers) -> Setup:
    least = int(np.searchsorted(facts.coverage["most"], facts.size))
    return replace(_alternate(facts, rho=1), ratio_bound=2 * (1 + _harmonic(facts)) + 1 / least)


def _partial_dominating_set(facts: Facts, params: PartialParams, numbers: Numbers) -> Setup:
    # The theorem holds for any k vertices that dominate a share rho·(1 + ε): take those that bound best.
    surplus = facts.coverage["reached"] / facts.size - params.rho
    counts = np.flatnonzero(surplus > 0)
    least = int(np.searchsorted(facts.coverage["most"], vertices_needed(facts, params.rho)))
    bound = (
        3 * max(1, _harmonic(facts)) * float((counts / surplus[counts]).min()) / least
        if len(counts)
        else None
    )
    return replace(_alternate(facts, params.rho, jumps_always=True), ratio_bound=bound)


def _neighbor_collecting(facts: Facts, params: CostParams, numbers: Numbers) -> Setup:
    problem = problems.neighbor_collecting(facts, params.cost)
    return replace(
        _alternate(facts, rho=1), problem=problem, ratio_bound=2 * params.cost * (1 + _harmonic(facts))
    )


def _greedy_local(rounds: Rounds, facts: Facts, params: ShareParams, numbers: Numbers) -> Setup:
    return _covering(covers.cover, facts, params.rho, rounds)


def _guha_khuller(facts: Facts, params: ShareParams, numbers: Numbers) -> Setup:
    bound = 2 * (1 + _harmonic(facts)) if params.rho == 1 else None
    return replace(_covering(covers.guha_khuller, facts, params.rho), ratio_bound=bound)


def _greedy_full(facts: Facts, params: ShareParams, numbers: Numbers) -> Setup:
    bound = _harmonic(facts) + 1 / (facts.index.max_degree + 1)
    return replace(_covering(covers.greedy_full, facts, params.rho), ratio_bound=bound)


ALGORITHMS = [
    Algorithm(
        "traverse-to-root",
        "1-local",
        RootParams,
        _traverse,
        "Preferential attachment: the root, and so a degree within ln²n of the highest, in O(ln⁴n) queries.",
    ),
    Algorithm(
        "random-walk",
        "1-local",
        RootParams,
        _random_walk,
        "Baseline, preferential attachment: the root in Õ(√n) steps.",
    ),
    Algorithm(
        "connect",
        "1-local",
        ConnectParams,
        _connect,
        "Preferential attachment: k terminals connected by O(k·ln⁴n) vertices.",
    ),
    Algorithm(
        "best-coverage",
        "1-local",
        RootParams,
        _best_coverage,
        "Preferential attachment: within O(ln⁶n) of the most dominated vertices for each chosen one.",
    ),
    Algorithm(
        "dominating-set",
        "1+-local",
        AlgorithmParams,
        _dominating_set,
        "Any graph: an expected size of at most 2·(1 + H(Δ))·optimum + 1.",
    ),
    Algorithm(
        "partial-dominating-set",
        "1+-local",
        PartialParams,
        _partial_dominating_set,
        "Any graph: an expected size within 3·H(Δ) / (rho·ε) of any set that dominates a share rho·(1 + ε).",
    ),
    Algorithm(
        "neighbor-collecting",
        "1+-local",
        CostParams,
        _neighbor_collecting,
        "Any graph: an expected cost within 2·cost·(1 + H(Δ)) of the optimum.",
    ),
    Algorithm(
        "greedy-local",
        "1+-local",
        ShareParams,
        partial(_greedy_local, Rounds()),
        "Baseline: dominating-set without its random step. No guarantee.",
    ),
    Algorithm(
        "greedy-degree",
        "1-local",
        ShareParams,
        partial(_greedy_local, Rounds(by_degree=True)),
        "Baseline: a dominating set by degree alone. Ω(n) times the optimum on the cut clique.",
    ),
    Algorithm(
        "guha-khuller",
        "2+-local",
        ShareParams,
        _guha_khuller,
        "Baseline, any graph: a dominating set within O(H(Δ)) of the optimum.",
    ),
    Algorithm(
        "greedy-full",
        "full",
        ShareParams,
        _greedy_full,
        "Baseline with full knowledge: a dominating set within H(Δ + 1) of the optimum.",
    ),
]
