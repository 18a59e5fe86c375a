"""High degree and high clustering by Jump and Crawl (Brautbar and Kearns, ICS 2010)."""

from __future__ import annotations

import math

from pydantic import Field

from graphgen.kernels.sublinear import clustering, degree
from graphgen.sublinear import problems
from graphgen.sublinear.algorithms.algorithm import (
    Algorithm,
    AlgorithmParams,
    Numbers,
    Setup,
    compiled,
    exponent_field,
    log_size,
)
from graphgen.sublinear.facts import Facts

_MODEL = "jump-and-crawl"
_QUERIES = "About n^beta queries: more queries, a better answer."
_DEGREE = "Compete with the vertices of degree n^beta or more."
_PAIRS = "Estimate a coefficient from (ln n)^this pairs. The paper has 3."
_MOST_PAIRS = 2**31 - 1  # a count of closed pairs is the upper half of a priority


class DegreeParams(AlgorithmParams):
    beta: float = Field(0.5, gt=0, lt=1, description=_QUERIES)


class PowerLawDegreeParams(DegreeParams):
    exponent: float = exponent_field()


class AttachmentDegreeParams(AlgorithmParams):
    beta: float = Field(0.09, gt=0, lt=1, description=f"{_QUERIES} Proved under 1/11.")


class ClusteringParams(AlgorithmParams):
    beta: float = Field(0.5, gt=0, lt=1, description=_DEGREE)
    sample_power: float = Field(
        1, ge=0, le=6, description="Jump 2·n^(1−beta)·(ln n)^this times. The paper has 4."
    )
    pair_power: float = Field(2, ge=0, le=6, description=_PAIRS)


class PowerLawClusteringParams(AlgorithmParams):
    beta: float = Field(0.45, gt=0, lt=1, description=_DEGREE)
    exponent: float = exponent_field()
    mixing: int | None = Field(None, ge=0, le=10**9, description="Steps of each lazy walk.  [default: ln n]")
    pair_power: float = Field(3, ge=0, le=6, description=_PAIRS)


def _high_degree(facts: Facts, params: DegreeParams, numbers: Numbers) -> Setup:
    slack = facts.size ** (1 - params.beta)
    log = log_size(facts)
    queries = facts.size**params.beta * log * log / math.log(2)
    return Setup(
        compiled(degree.high_degree, slack), problems.high_degree(facts, 2 * slack), queries, 2 * slack
    )


def _best_of_walks(facts: Facts, beta: float, steps: int, ratio_power: float) -> Setup:
    walks = math.ceil(facts.size**beta * log_size(facts))
    slack = facts.size**ratio_power if ratio_power > 1e-9 else None  # else beta is beyond the theorem
    run = compiled(degree.highest_of_walks, walks, steps)
    return Setup(run, problems.high_degree(facts, slack or math.inf), walks * (1 + steps), slack)


def _high_degree_powerlaw(facts: Facts, params: PowerLawDegreeParams, numbers: Numbers) -> Setup:
    return _best_of_walks(facts, params.beta, 0, 1 / params.exponent - params.beta / (params.exponent - 1))


def _high_degree_pa(facts: Facts, params: AttachmentDegreeParams, numbers: Numbers) -> Setup:
    return _best_of_walks(facts, params.beta, math.ceil(2 * log_size(facts) ** 2), 0.5 - params.beta)


def _pairs(facts: Facts, power: float) -> int:
    return min(math.ceil(log_size(facts) ** power), _MOST_PAIRS)


def _high_clustering(facts: Facts, params: ClusteringParams, numbers: Numbers) -> Setup:
    least = facts.size**params.beta
    log = log_size(facts)
    hits = log**params.sample_power
    jumps = math.ceil(2 * facts.size / least * hits)
    run = compiled(clustering.high_clustering, jumps, hits, _pairs(facts, params.pair_power))
    return Setup(run, problems.high_clustering(facts, least, least / log, 1 / log), jumps)


def _high_clustering_powerlaw(facts: Facts, params: PowerLawClusteringParams, numbers: Numbers) -> Setup:
    least = facts.size**params.beta
    log = log_size(facts)
    walks = 50 * (facts.index.entries / 2) / least**2
    steps = math.ceil(log) if params.mixing is None else params.mixing
    candidates = 2 * facts.size * (log / least) ** (params.exponent - 1)
    pairs = _pairs(facts, params.pair_power)
    settings = clustering.WalkSettings(least, walks, steps, candidates, pairs)
    run = compiled(clustering.high_clustering_powerlaw, settings)
    return Setup(run, problems.high_clustering(facts, least, least, 1 / log), walks * log * (1 + steps))


ALGORITHMS = [
    Algorithm(
        "high-degree",
        _MODEL,
        DegreeParams,
        _high_degree,
        "Any graph: within 2·n^(1−beta) of the highest degree, in O(n^beta·ln²n) queries.",
    ),
    Algorithm(
        "high-degree-powerlaw",
        _MODEL,
        PowerLawDegreeParams,
        _high_degree_powerlaw,
        "A power law of exponent g > 2: within O(n^(1/g − beta/(g−1))) of the highest degree, "
        "in n^beta·ln n jumps.",
    ),
    Algorithm(
        "high-degree-pa",
        _MODEL,
        AttachmentDegreeParams,
        _high_degree_pa,
        "Preferential attachment: within O(n^(1/2 − beta)) of the highest degree, "
        "in n^beta·ln n lazy walks of 2·ln²n steps.",
    ),
    Algorithm(
        "high-clustering",
        _MODEL,
        ClusteringParams,
        _high_clustering,
        "Any graph, with the paper's powers: degree n^beta / ln n, and clustering within 1 / ln n of the "
        "best at degree n^beta, in Õ(n^(1−beta)) jumps.",
    ),
    Algorithm(
        "high-clustering-powerlaw",
        _MODEL,
        PowerLawClusteringParams,
        _high_clustering_powerlaw,
        "A power law of exponent 3 or more that mixes fast: degree n^beta, and clustering within 1 / ln n "
        "of the best, with probability 0.86, in Õ(n^(1−2·beta)) walks.",
    ),
]
