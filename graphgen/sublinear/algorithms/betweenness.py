"""A vertex of high betweenness: by shortest paths between random pairs, and by degree as a baseline."""

from __future__ import annotations

import math

from pydantic import Field

from graphgen.kernels.sublinear import betweenness
from graphgen.sublinear import problems
from graphgen.sublinear.algorithms.algorithm import (
    Algorithm,
    AlgorithmParams,
    Setup,
    VertexNumbers,
    compiled,
    log_size,
)
from graphgen.sublinear.facts import Facts


class _ToleranceParams(AlgorithmParams):
    epsilon: float = Field(
        0.25, ge=1e-4, lt=1, description="The share of the best betweenness that may be lacking."
    )


class _SamplingParams(_ToleranceParams):
    delta: float = Field(0.05, ge=1e-30, lt=1, description="The probability that more is lacking.")
    samples: int = Field(
        100_000, ge=1, le=10**15, description="The most pairs to draw. Stopping there gives up the guarantee."
    )


class _ClimbingParams(_ToleranceParams):
    restarts: int | None = Field(None, ge=1, le=10**15, description="How many climbs.  [default: ln n]")


def _high_betweenness(facts: Facts, params: _SamplingParams, numbers: VertexNumbers) -> Setup:
    run = compiled(betweenness.high_betweenness, params.epsilon, params.delta, params.samples)
    return Setup(run, problems.high_betweenness(facts, params.epsilon), ratio_bound=1 / (1 - params.epsilon))


def _climb(facts: Facts, params: _ClimbingParams, numbers: VertexNumbers) -> Setup:
    run = compiled(betweenness.climb, params.restarts or math.ceil(log_size(facts.size)))
    return Setup(run, problems.high_betweenness(facts, params.epsilon), stored={"ranked": facts.ranked})


ALGORITHMS = [
    Algorithm(
        "high-betweenness",
        "jump-and-crawl",
        _SamplingParams,
        _high_betweenness,
        "Any graph: within a share epsilon of the highest betweenness b, with probability 1 − delta, from "
        "O(ln(n/delta) / (epsilon²·b)) pairs.",
    ),
    Algorithm(
        "high-betweenness-naive",
        "1-local",
        _ClimbingParams,
        _climb,
        "Baseline: the highest degree that climbing finds. It fails where paths meet at a low degree.",
    ),
]
