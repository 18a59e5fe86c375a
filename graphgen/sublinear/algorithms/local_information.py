"""Search and coverage with local information (Borgs, Brautbar, Chayes, Khanna and Lucier, WINE 2012)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from pydantic import Field

from graphgen.kernels.sublinear import covers, traversal
from graphgen.kernels.sublinear.covers import CoverSettings
from graphgen.sublinear import problems
from graphgen.sublinear.algorithms.algorithm import (
    Algorithm,
    AlgorithmParams,
    PairParams,
    Setup,
    SourceParams,
    VertexNumbers,
    compiled,
    log_size,
)
from graphgen.sublinear.facts import Facts

_NO_ROOT = "none"
_RHO_HELP = "The share of the vertices to dominate."


class _RootParams(SourceParams):
    root: str = Field(
        _NO_ROOT,
        description="The vertex to stop at; a generated pa graph gives its own. With none, stop at the "
        "budget (by default ln²n).",
    )

    def named_ids(self) -> list[str]:
        return super().named_ids() + ([] if self.root == _NO_ROOT else [self.root])


class _ConnectParams(PairParams):
    terminals: int = Field(2, ge=2, le=10_000, description="How many vertices to connect, at least.")
    others: str | None = Field(None, description="More vertices to connect, separated by spaces.")

    def named_terminals(self) -> list[str | None]:
        return [*super().named_terminals(), *(self.others or "").split()]


class _ShareParams(AlgorithmParams):
    rho: float = Field(1, gt=0, le=1, description=_RHO_HELP)


class _RoundParams(AlgorithmParams):
    whole_rounds: bool | None = Field(
        None,
        description="true: finish the last round, as printed, though enough is dominated before its end.",
    )


class _PartialParams(_RoundParams):
    rho: float = Field(0.5, gt=0, le=1, description=_RHO_HELP)


class _CostParams(_RoundParams):
    cost: float = Field(
        2, ge=1, le=1e12, description="What a chosen vertex costs. An undominated one costs 1."
    )


def _to_root(search: Callable[..., bool], facts: Facts, params: _RootParams, numbers: VertexNumbers) -> Setup:
    """Search until the root is found. Without a root, look for a high degree until the budget ends."""
    if params.root != _NO_ROOT:
        root = numbers[params.root]
        return Setup(compiled(search, root), problems.connect_to(facts, root), answer="visited")
    enough = log_size(facts.size) ** 2
    problem = problems.high_degree(facts, enough, from_source=True)
    return Setup(compiled(search, -1), problem, budget=math.ceil(enough), ends_at_budget=True)


def _traverse(facts: Facts, params: _RootParams, numbers: VertexNumbers) -> Setup:
    log = log_size(facts.size)
    return replace(
        _to_root(traversal.traverse, facts, params, numbers),
        query_bound=log**4,
        ratio_bound=log**2 if params.root == _NO_ROOT else log**4,
        stored={"ranked": facts.ranked},
    )


def _random_walk(facts: Facts, params: _RootParams, numbers: VertexNumbers) -> Setup:
    setup = _to_root(traversal.random_walk, facts, params, numbers)
    if params.root == _NO_ROOT:
        return setup
    return replace(setup, budget=100 * facts.size, query_bound=math.sqrt(facts.size))


def _best_coverage(facts: Facts, params: _RootParams, numbers: VertexNumbers) -> Setup:
    slack = log_size(facts.size) ** 6
    problem = problems.best_coverage(facts, slack)
    return replace(_traverse(facts, params, numbers), problem=problem, ratio_bound=slack, answer="visited")


def _connect(facts: Facts, params: _ConnectParams, numbers: VertexNumbers) -> Setup:
    count = max(params.terminals, len(params.named_terminals()))
    bound = count * log_size(facts.size) ** 4
    problem = problems.connect(facts, count)
    return Setup(
        compiled(traversal.connect),
        problem,
        query_bound=bound,
        ratio_bound=bound,
        answer="visited",
        stored={"ranked": facts.ranked},
    )


def _vertices_needed(facts: Facts, rho: float) -> int:
    return max(1, math.ceil(round(rho * facts.size, 6)))  # 0.07 · 100 is 7, not 7.000000000000001


def _harmonic(facts: Facts) -> float:
    """H(Δ) = 1 + 1/2 + ... + 1/Δ, where Δ is the highest degree."""
    return float((1 / np.arange(1, facts.index.max_degree + 1)).sum())


def _cover_setup(kernel: Callable[..., bool], facts: Facts, rho: float, *arguments: CoverSettings) -> Setup:
    """Run a kernel that chooses vertices until they dominate a share `rho` of the graph."""
    need = _vertices_needed(facts, rho)
    return Setup(compiled(kernel, need, *arguments), problems.dominating_set(facts, need), answer="visited")


def _alternate(facts: Facts, params: _RoundParams, rho: float = 1, jumps_always: bool = False) -> Setup:
    """Cover as the paper does, with a greedy step and a step to a random neighbour in turn."""
    rounds = CoverSettings(adds_neighbor=True, jumps_always=jumps_always, is_whole=bool(params.whole_rounds))
    return _cover_setup(covers.cover, facts, rho, rounds)


def _dominating_set(facts: Facts, params: _RoundParams, numbers: VertexNumbers) -> Setup:
    least, _ = facts.dominating_size_bounds(facts.size)
    return replace(_alternate(facts, params), ratio_bound=2 * (1 + _harmonic(facts)) + 1 / least)


def _partial_dominating_set(facts: Facts, params: _PartialParams, numbers: VertexNumbers) -> Setup:
    # The theorem holds for any k vertices that dominate a share rho·(1 + ε): take those that bound best.
    surplus = facts.coverage["reached"] / facts.size - params.rho
    counts = np.flatnonzero(surplus > 0)
    least, _ = facts.dominating_size_bounds(_vertices_needed(facts, params.rho))
    bound = None
    if len(counts):
        bound = 3 * max(1, _harmonic(facts)) * float((counts / surplus[counts]).min()) / least
    return replace(_alternate(facts, params, params.rho, jumps_always=True), ratio_bound=bound)


def _neighbor_collecting(facts: Facts, params: _CostParams, numbers: VertexNumbers) -> Setup:
    slack = 2 * params.cost * (1 + _harmonic(facts))
    problem = problems.neighbor_collecting(facts, params.cost, slack)
    return replace(_alternate(facts, params), problem=problem, ratio_bound=slack)


def _greedy_local(rounds: CoverSettings, facts: Facts, params: _ShareParams, numbers: VertexNumbers) -> Setup:
    return _cover_setup(covers.cover, facts, params.rho, rounds)


def _guha_khuller(facts: Facts, params: _ShareParams, numbers: VertexNumbers) -> Setup:
    bound = 2 * (1 + _harmonic(facts)) if params.rho == 1 else None
    return replace(_cover_setup(covers.guha_khuller, facts, params.rho), ratio_bound=bound)


def _greedy_full(facts: Facts, params: _ShareParams, numbers: VertexNumbers) -> Setup:
    bound = _harmonic(facts) + 1 / (facts.index.max_degree + 1)
    return replace(_cover_setup(covers.greedy_full, facts, params.rho), ratio_bound=bound)


ALGORITHMS = [
    Algorithm(
        "traverse-to-root",
        "1-local",
        _RootParams,
        _traverse,
        "Preferential attachment: the root, and so a degree within ln²n of the highest, in O(ln⁴n) queries.",
    ),
    Algorithm(
        "random-walk",
        "1-local",
        _RootParams,
        _random_walk,
        "Baseline, preferential attachment: the root in Õ(√n) steps.",
    ),
    Algorithm(
        "connect",
        "1-local",
        _ConnectParams,
        _connect,
        "Preferential attachment: k terminals connected by O(k·ln⁴n) vertices.",
    ),
    Algorithm(
        "best-coverage",
        "1-local",
        _RootParams,
        _best_coverage,
        "Preferential attachment: within O(ln⁶n) of the most dominated vertices for each chosen one.",
    ),
    Algorithm(
        "dominating-set",
        "1+-local",
        _RoundParams,
        _dominating_set,
        "Any graph: an expected size of at most 2·(1 + H(Δ))·optimum + 1.",
    ),
    Algorithm(
        "partial-dominating-set",
        "1+-local",
        _PartialParams,
        _partial_dominating_set,
        "Any graph: an expected size within 3·H(Δ) / (rho·ε) of any set that dominates a share rho·(1 + ε).",
    ),
    Algorithm(
        "neighbor-collecting",
        "1+-local",
        _CostParams,
        _neighbor_collecting,
        "Any graph: an expected cost within 2·cost·(1 + H(Δ)) of the optimum.",
    ),
    Algorithm(
        "greedy-local",
        "1+-local",
        _ShareParams,
        partial(_greedy_local, CoverSettings()),
        "Baseline: dominating-set without its random step. No guarantee.",
    ),
    Algorithm(
        "greedy-degree",
        "1-local",
        _ShareParams,
        partial(_greedy_local, CoverSettings(by_degree=True)),
        "Baseline: a dominating set by degree alone. Ω(n) times the optimum on the cut clique.",
    ),
    Algorithm(
        "guha-khuller",
        "2+-local",
        _ShareParams,
        _guha_khuller,
        "Baseline, any graph: a dominating set within O(H(Δ)) of the optimum.",
    ),
    Algorithm(
        "greedy-full",
        "full",
        _ShareParams,
        _greedy_full,
        "Baseline with full knowledge: a dominating set within H(Δ + 1) of the optimum.",
    ),
]
