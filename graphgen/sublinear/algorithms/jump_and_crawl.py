"""High degree and high clustering by Jump and Crawl (Brautbar and Kearns, ICS 2010)."""

from __future__ import annotations

import math

from pydantic import Field

from graphgen.kernels.sublinear import clustering, degree
from graphgen.sublinear import problems
from graphgen.sublinear.algorithms.algorithm import (
    Algorithm,
    AlgorithmParams,
    Setup,
    VertexNumbers,
    compiled,
    exponent_field,
    log_size,
)
from graphgen.sublinear.facts import Facts

_MODEL = "jump-and-crawl"
_QUERIES_HELP = "About n^beta queries: more queries, a better answer."
_DEGREE_HELP = "Compete with the vertices of degree n^beta or more."
_PAIRS_HELP = "Estimate a coefficient from (ln n)^this pairs. The paper has 3."
_MOST_PAIRS = 2**31 - 1  # a count of closed pairs is the upper half of a priority


class _DegreeParams(AlgorithmParams):
    beta: float = Field(0.5, gt=0, lt=1, description=_QUERIES_HELP)


class _PowerLawDegreeParams(_DegreeParams):
    exponent: float = exponent_field()


class _AttachmentDegreeParams(AlgorithmParams):
    beta: float = Field(0.09, gt=0, lt=1, description=f"{_QUERIES_HELP} Proved under 1/11.")


class _ClusteringParams(AlgorithmParams):
    beta: float = Field(0.5, gt=0, lt=1, description=_DEGREE_HELP)
    sample_power: float = Field(
        1, ge=0, le=6, description="Jump 2·n^(1−beta)·(ln n)^this times. The paper has 4."
    )
    pair_power: float = Field(2, ge=0, le=6, description=_PAIRS_HELP)


class _PowerLawClusteringParams(AlgorithmParams):
    beta: float = Field(0.45, gt=0, lt=1, description=_DEGREE_HELP)
    exponent: float = exponent_field()
    mixing: int | None = Field(None, ge=0, le=10**9, description="Steps of each lazy walk.  [default: ln n]")
    pair_power: float = Field(3, ge=0, le=6, description=_PAIRS_HELP)


def _high_degree(facts: Facts, params: _DegreeParams, numbers: VertexNumbers) -> Setup:
    slack = facts.size ** (1 - params.beta)
    log = log_size(facts.size)
    queries = facts.size**params.beta * log * log / math.log(2)
    return Setup(
        compiled(degree.high_degree, slack), problems.high_degree(facts, 2 * slack), queries, 2 * slack
    )


def _best_of_walks(facts: Facts, beta: float, steps: int, ratio_power: float) -> Setup:
    """Take the highest degree that n^beta·ln n walks find. The theorem gives the ratio n^ratio_power."""
    walks = math.ceil(facts.size**beta * log_size(facts.size))
    slack = facts.size**ratio_power if ratio_power > 1e-9 else None  # else beta is beyond the theorem
    run = compiled(degree.highest_of_walks, walks, steps)
    return Setup(run, problems.high_degree(facts, slack or math.inf), walks * (1 + steps), slack)


def _high_degree_powerlaw(facts: Facts, params: _PowerLawDegreeParams, numbers: VertexNumbers) -> Setup:
    return _best_of_walks(facts, params.beta, 0, 1 / params.exponent - params.beta / (params.exponent - 1))


def _high_degree_pa(facts: Facts, params: _AttachmentDegreeParams, numbers: VertexNumbers) -> Setup:
    return _best_of_walks(facts, params.beta, math.ceil(2 * log_size(facts.size) ** 2), 0.5 - params.beta)


def _pair_count(facts: Facts, power: float) -> int:
    """How many pairs of neighbours are sampled to estimate one clustering coefficient."""
    return min(math.ceil(log_size(facts.size) ** power), _MOST_PAIRS)


def _high_clustering(facts: Facts, params: _ClusteringParams, numbers: VertexNumbers) -> Setup:
    least = facts.size**params.beta
    log = log_size(facts.size)
    hits = log**params.sample_power
    jumps = math.ceil(2 * facts.size / least * hits)
    run = compiled(clustering.high_clustering, jumps, hits, _pair_count(facts, params.pair_power))
    return Setup(run, problems.high_clustering(facts, least, least / log, 1 / log), jumps)


def _high_clustering_powerlaw(
    facts: Facts, params: _PowerLawClusteringParams, numbers: VertexNumbers
) -> Setup:
    least = facts.size**params.beta
    log = log_size(facts.size)
    walks = 50 * (facts.index.entries / 2) / least**2
    steps = math.ceil(log) if params.mixing is None else params.mixing
    candidates = 2 * facts.size * (log / least) ** (params.exponent - 1)
    pairs = _pair_count(facts, params.pair_power)
    settings = clustering.WalkSettings(least, walks, steps, candidates, pairs)
    run = compiled(clustering.high_clustering_powerlaw, settings)
    return Setup(run, problems.high_clustering(facts, least, least, 1 / log), walks * log * (1 + steps))


ALGORITHMS = [
    Algorithm(
        "high-degree",
        _MODEL,
        _DegreeParams,
        _high_degree,
        "Any graph: within 2·n^(1−beta) of the highest degree, in O(n^beta·ln²n) queries.",
    ),
    Algorithm(
        "high-degree-powerlaw",
        _MODEL,
        _PowerLawDegreeParams,
        _high_degree_powerlaw,
        "A power law of exponent g > 2: within O(n^(1/g − beta/(g−1))) of the highest degree, "
        "in n^beta·ln n jumps.",
    ),
    Algorithm(
        "high-degree-pa",
        _MODEL,
        _AttachmentDegreeParams,
        _high_degree_pa,
        "Preferential attachment: within O(n^(1/2 − beta)) of the highest degree, "
        "in n^beta·ln n lazy walks of 2·ln²n steps.",
    ),
    Algorithm(
        "high-clustering",
        _MODEL,
        _ClusteringParams,
        _high_clustering,
        "Any graph, with the paper's powers: degree n^beta / ln n, and clustering within 1 / ln n of the "
        "best at degree n^beta, in Õ(n^(1−beta)) jumps.",
    ),
    Algorithm(
        "high-clustering-powerlaw",
        _MODEL,
        _PowerLawClusteringParams,
        _high_clustering_powerlaw,
        "A power law of exponent 3 or more that mixes fast: degree n^beta, and clustering within 1 / ln n "
        "of the best, with probability 0.86, in Õ(n^(1−2·beta)) walks.",
    ),
]
