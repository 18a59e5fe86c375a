"""Estimates of the average degree and of the number of vertices."""

from __future__ import annotations

import itertools
import math

from pydantic import Field

from graphgen.graph.folder import Graph
from graphgen.kernels.sublinear import estimates
from graphgen.messages import Message, Option, Placeholder
from graphgen.sublinear import problems
from graphgen.sublinear.algorithms.algorithm import Algorithm, EstimateParams, Setup, VertexNumbers, compiled
from graphgen.sublinear.facts import Facts


class _DegreeEstimateParams(EstimateParams):
    samples: int | None = Field(
        None, ge=1, le=10**15, description="Samples in each run, in place of the theorem's number."
    )


def median_runs(delta: float) -> int:
    """The fewest runs, each wrong with probability 1/4, whose median is wrong with at most `delta`."""
    return next(
        runs
        for runs in itertools.count(1, 2)
        if sum(math.comb(runs, right) * 3**right for right in range(runs // 2 + 1)) / 4**runs <= delta
    )


def _degree_problem(facts: Facts, params: EstimateParams) -> problems.Problem:
    return problems.estimate_of(facts.mean_degree, params.epsilon)


def _average_degree(facts: Facts, params: _DegreeEstimateParams, numbers: VertexNumbers) -> Setup:
    samples = params.samples or math.ceil(16 * math.sqrt(facts.size) / params.epsilon**2)
    runs = median_runs(params.delta)
    run = compiled(estimates.average_degree, runs, samples)
    return Setup(run, _degree_problem(facts, params), 4 * runs * samples, 1 / (1 - params.epsilon))


def _too_sparse(graph: Graph, params: _DegreeEstimateParams) -> Message | None:
    index = graph.index
    if index.entries >= index.vertex_count or params.samples:
        return None
    return Message(
        f"needs an average degree of 1 or more, and this graph has {index.entries / index.vertex_count:.3g}.",
        fix=("Pass ", Option("param", Placeholder("N"), key="samples"), " to run it without its guarantee."),
    )


def _chernoff_count(params: EstimateParams) -> float:
    """The expected count that is within epsilon with probability 1 − delta, by Chernoff's bound."""
    return 3 * math.log(2 / params.delta) / params.epsilon**2


def _average_degree_naive(facts: Facts, params: _DegreeEstimateParams, numbers: VertexNumbers) -> Setup:
    samples = params.samples or math.ceil(10 * _chernoff_count(params))
    return Setup(compiled(estimates.mean_degree, samples), _degree_problem(facts, params), 2 * samples)


def _network_size(facts: Facts, params: EstimateParams, numbers: VertexNumbers) -> Setup:
    collisions = math.ceil(_chernoff_count(params))
    return Setup(
        compiled(estimates.network_size, collisions),
        problems.estimate_of(facts.size, params.epsilon),
        math.sqrt(2 * collisions * facts.size * (1 + params.epsilon)) + 1,
        1 / (1 - params.epsilon),
        sees_size=False,
    )


ALGORITHMS = [
    Algorithm(
        "network-size",
        "jump-and-crawl",
        EstimateParams,
        _network_size,
        "Any graph, not told n: n to within epsilon, with probability 1 − delta, in O(√n) jumps.",
        takes_directed=True,
    ),
    Algorithm(
        "average-degree",
        "degree-neighbor",
        _DegreeEstimateParams,
        _average_degree,
        "Average degree 1 or more: to within epsilon, with probability 1 − delta, from O(ln 1/delta) runs "
        "of 16·√n / epsilon² samples.",
        objection=_too_sparse,
    ),
    Algorithm(
        "average-degree-naive",
        "degree-neighbor",
        _DegreeEstimateParams,
        _average_degree_naive,
        "Baseline: the mean of 30·ln(2/delta) / epsilon² degrees. To within epsilon only where all degrees "
        "are within a factor of 10.",
        takes_directed=True,
    ),
]
