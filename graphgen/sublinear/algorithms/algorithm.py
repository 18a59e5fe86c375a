"""What the runner needs to know of an algorithm. A new one is a kernel and an `Algorithm` in a family."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic import Field

from graphgen.graph.index import Index
from graphgen.kernels.jit import Array
from graphgen.params import Params
from graphgen.sublinear.facts import Facts
from graphgen.sublinear.problems import Problem
from graphgen.sublinear.views import NO_BUDGET, Memory

Numbers = Mapping[str, int]  # the vertex number of each id that the parameters name


class AlgorithmParams(Params):
    """The `--param` values of one algorithm. A vertex id is text here, whatever its type in the graph."""

    budget: int | None = Field(None, ge=1, le=NO_BUDGET, description="End a trial after this many queries.")

    @classmethod
    def _explain(cls, problem: Any) -> str:
        return re.sub(
            r"^--([\w-]+)",
            lambda flag: f"--param {flag[1].replace('-', '_')}",
            str(super()._explain(problem)),
        )

    def ends(self) -> list[str | None]:
        """The terminals that the user has named, in order. None leaves one to chance."""
        return []

    def ids(self) -> list[str]:
        return [each for each in self.ends() if each is not None]


class SourceParams(AlgorithmParams):
    source: str | None = Field(None, description="Where to start.  [default: at random]")

    def ends(self) -> list[str | None]:
        return [self.source]


class PairParams(SourceParams):
    target: str | None = Field(None, description="Where to end.  [default: at random]")

    def ends(self) -> list[str | None]:
        return [self.source, self.target]


def exponent_field() -> Any:
    return Field(2.5, gt=1, le=20, description="The power law's exponent; a generated graph gives its own.")


@dataclass(frozen=True)
class Setup:
    """One algorithm with one set of parameters on one graph, ready for any number of trials."""

    run: Callable[[Memory], bool]  # one trial: whether it has an answer, which it leaves in the view
    problem: Problem
    query_bound: float | None = None  # the theorem's, with 1 for a constant that O() hides
    ratio_bound: float | None = None
    answer: str = "answer"  # the view's list that holds the answer
    stored: Mapping[str, Array] = field(default_factory=dict)  # what the view shows beside the graph
    core_size: int = 0
    budget: int = NO_BUDGET  # where the user gives none
    ends_at_budget: bool = False  # whether using up the budget is the normal end
    sees_size: bool = True


def compiled(kernel: Callable[..., bool], *arguments: object) -> Callable[[Memory], bool]:
    """A `Setup.run` that calls a kernel with the view and these arguments."""
    return lambda memory: kernel(memory.view, *arguments)


def log_size(facts: Facts) -> float:
    """ln n, but at least 1, so that counts and tolerances make sense on the smallest graphs."""
    return max(1.0, math.log(facts.size))


@dataclass(frozen=True)
class Algorithm:
    name: str
    model: str
    params: type[AlgorithmParams]
    prepare: Callable[[Facts, Any, Numbers], Setup]  # runs in a task
    guarantee: str
    takes_directed: bool = False
    objection: Callable[[Index, Any], str | None] | None = None  # why it cannot take a graph, and the fix
    defaults: Mapping[str, Any] = field(default_factory=dict)  # beyond those of `params`
    is_custom: bool = False  # a user's function, in plain Python

    @property
    def keys(self) -> list[str]:
        return list({**self.params.model_fields, **self.defaults})
