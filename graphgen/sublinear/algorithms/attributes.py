"""Algorithms that see an attribute: its prevalence, and one of its icebergs."""

from __future__ import annotations

import math

from pydantic import Field

from graphgen.errors import suggest
from graphgen.graph.folder import Graph
from graphgen.kernels.sublinear import attributes
from graphgen.messages import Message, Option, Placeholder
from graphgen.sublinear import problems
from graphgen.sublinear.algorithms.algorithm import (
    Algorithm,
    AlgorithmParams,
    EstimateParams,
    Setup,
    VertexNumbers,
    compiled,
)
from graphgen.sublinear.facts import Facts
from graphgen.sublinear.views import NO_BUDGET


class _AttributeParams(AlgorithmParams):
    attribute: str = Field("", description="The attribute's name. A graph that has only one gives its own.")


class PrevalenceParams(EstimateParams, _AttributeParams):
    samples: int | None = Field(
        None, ge=1, le=10**15, description="Jump exactly this often, in place of the theorem's rule."
    )


class IcebergParams(_AttributeParams):
    threshold: float = Field(0.5, description="The least score of an iceberg.")
    restart: float = Field(0.15, ge=0.001, lt=1, description="The chance that a walk stops before each step.")
    epsilon: float = Field(
        0.1,
        ge=1e-3,
        lt=1,
        description="An iceberg may be missed unless it is this far over, as a share of the values' range.",
    )
    delta: float = Field(
        0.05, ge=1e-30, lt=1, description="The probability of a wrong answer, or of such a miss."
    )


def _prevalence(facts: Facts, params: PrevalenceParams, numbers: VertexNumbers) -> Setup:
    problem = problems.prevalence(facts, params.attribute, params.epsilon)
    stored = facts.values(params.attribute)
    if params.samples:
        return Setup(
            compiled(attributes.prevalence, NO_BUDGET, params.samples), problem, params.samples, stored=stored
        )
    # By Chernoff's bounds, these hits come too early or too late with chance at most delta / 2 each.
    epsilon = params.epsilon
    hits = 1 + math.ceil((1 + epsilon) * (2 + epsilon) * math.log(2 / params.delta) / epsilon**2)
    jumps = hits * facts.size / facts.attributes[params.attribute].black
    return Setup(
        compiled(attributes.prevalence, hits, NO_BUDGET), problem, jumps, 1 / (1 - epsilon), stored=stored
    )


def _find_iceberg(facts: Facts, params: IcebergParams, numbers: VertexNumbers) -> Setup:
    attribute = facts.attributes[params.attribute]
    span = attribute.high - attribute.low
    under = (params.threshold - attribute.low) / span
    over = min(under + params.epsilon, (under + 1) / 2)
    jumps = math.ceil(facts.size * math.log(4 / params.delta))  # miss a given vertex with chance delta / 4
    search = attributes.IcebergSearch(
        params.threshold, attribute.low, span, under, over, params.restart, params.delta, jumps
    )
    problem = problems.iceberg(facts, params.attribute, params.threshold, params.restart)
    return Setup(compiled(attributes.find_iceberg, search), problem, stored=facts.values(params.attribute))


def lacks_attribute(graph: Graph, params: _AttributeParams) -> Message | None:
    """The objection of an algorithm that needs its attribute on some vertex."""
    if not graph.attributes:
        return Message(
            "needs an attribute, and this graph has none.",
            fix=(
                "Import it with ",
                Option("attributes"),
                ", or generate it with ",
                Option("black_fraction"),
                ".",
            ),
        )
    choose = Option("param", Placeholder("NAME"), key="attribute")
    if not params.attribute:
        return Message(
            f"needs one of the graph's {len(graph.attributes):,} attributes.", fix=("Pass ", choose, ".")
        )
    if params.attribute not in graph.attributes:
        hint = suggest(params.attribute, graph.attributes, "attributes")
        return Message(f'finds no attribute "{params.attribute}" on this graph.', fix=hint)
    if not graph.attributes[params.attribute].black:
        return Message(f'finds "{params.attribute}" on no vertex.', fix=("Choose another with ", choose, "."))
    return None


def _iceberg_objection(graph: Graph, params: IcebergParams) -> Message | None:
    if objection := lacks_attribute(graph, params):
        return objection
    attribute = graph.attributes[params.attribute]
    if attribute.low < params.threshold < attribute.high:
        return None
    return Message(
        f"needs a threshold between the values {attribute.low:g} and {attribute.high:g}, "
        f"and has {params.threshold:g}.",
        fix=("Change ", Option("param", key="threshold"), "."),
    )


ALGORITHMS = [
    Algorithm(
        "prevalence",
        "jump-and-crawl",
        PrevalenceParams,
        _prevalence,
        "Any graph: the share p of black vertices to within a share epsilon of it, with probability "
        "1 − delta, in O(ln(1/delta) / (epsilon²·p)) jumps.",
        takes_directed=True,
        objection=lacks_attribute,
    ),
    Algorithm(
        "find-iceberg",
        "jump-and-crawl",
        IcebergParams,
        _find_iceberg,
        "Any graph with a score of threshold + epsilon: a vertex that scores the threshold or more, with "
        "probability 1 − delta.",
        takes_directed=True,
        objection=_iceberg_objection,
    ),
]
