"""How the answers of a user's function are judged: as a built-in problem, or by a judge of the user's own.

Such a judge sees the whole graph, as networkx has it and with the real ids. A task builds that graph once.
"""

from __future__ import annotations

import inspect
import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np

from graphgen.kernels.jit import Array
from graphgen.sublinear import problems
from graphgen.sublinear.algorithms.attributes import IcebergParams, PrevalenceParams
from graphgen.sublinear.facts import Facts
from graphgen.sublinear.problems import Verdict
from graphgen.sublinear.views import Handed, as_figures

ProblemName = Literal[
    "high-degree",
    "path",
    "connect",
    "dominating-set",
    "average-degree",
    "network-size",
    "high-betweenness",
    "prevalence",
    "find-iceberg",
]
NEED_UNDIRECTED = ("path", "connect", "dominating-set", "high-betweenness")
_TOLERANCE = 0.25  # the relative error that an answer may have, unless the function has an `epsilon`


def attribute_params(
    name: str | None, keywords: Mapping[str, Any]
) -> PrevalenceParams | IcebergParams | None:
    """For a problem about an attribute, what the function's own parameters say of it."""
    given = {"attribute": str(keywords.get("attribute") or "")}
    if name == "find-iceberg":
        return IcebergParams.of(**given, threshold=keywords.get("threshold"), restart=keywords.get("restart"))
    return PrevalenceParams.of(**given) if name == "prevalence" else None


def named_problem(facts: Facts, name: ProblemName | None, keywords: Mapping[str, Any]) -> problems.Problem:
    """`keywords` are the function's own parameters, of which a problem takes those that it knows."""
    epsilon = keywords.get("epsilon", _TOLERANCE)
    match name, attribute_params(name, keywords):
        case "high-degree", _:
            return problems.high_degree(facts)
        case "path", _:
            return problems.path(facts)
        case "connect", _:
            return problems.connect(facts, 2)
        case "dominating-set", _:
            return problems.dominating_set(facts, facts.size)
        case "average-degree", _:
            return problems.estimate_of(facts.mean_degree, epsilon)
        case "network-size", _:
            return problems.estimate_of(facts.size, epsilon)
        case "high-betweenness", _:
            return problems.high_betweenness(facts, epsilon)
        case _, PrevalenceParams() as given:
            return problems.prevalence(facts, given.attribute, epsilon)
        case _, IcebergParams() as given:
            return problems.iceberg(facts, given.attribute, given.threshold, given.restart)
    return problems.unjudged()


def own_judge(
    judge: Callable[..., Any], facts: Facts, keywords: Mapping[str, Any], handed: Handed
) -> problems.Judge:
    """Call `judge(graph, answer)` for each answer. It may also name `terminals` and any of `keywords`."""
    graph = facts.networkx
    ids = list(graph)
    wanted = inspect.signature(judge).parameters

    def verdict(answer: Array, estimate: float, terminals: Array) -> Verdict:
        if math.isnan(estimate) and not handed.has_answer:
            return Verdict(success=False)
        named = [ids[each] for each in answer]
        given = estimate if not math.isnan(estimate) else named[0] if handed.is_lone else named
        offered = {**keywords, "terminals": [ids[each] for each in terminals]}
        return _as_verdict(judge(graph, given, **{key: offered[key] for key in offered if key in wanted}))

    return verdict


def _as_verdict(said: Any) -> Verdict:
    """A truth value is the success, and a number the value. A dict may have all of a verdict, and figures."""
    if isinstance(said, bool | np.bool_):
        return Verdict(success=bool(said))
    if isinstance(said, numbers.Real):
        return Verdict(success=None, value=float(said))
    if not isinstance(said, Mapping):
        raise TypeError(f"it returned a {type(said).__name__}, and not a truth value, a number or a dict")
    figures = as_figures(said)
    success, value, optimum, ratio = (figures.pop(name, math.nan) for name in Verdict._fields[:4])
    if math.isnan(ratio) and value >= 0 and optimum >= 0:
        ratio = problems.ratio_between(value, optimum)
    return Verdict(None if math.isnan(success) else bool(success), value, optimum, ratio, figures)
