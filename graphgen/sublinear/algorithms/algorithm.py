"""What the runner needs to know of an algorithm.

An `Algorithm` declares one without any graph. In a task, its `prepare` works out the counts and bounds for a
graph and one set of parameters, and returns them as a `Setup`, which runs the trials.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic import Field

from graphgen.graph.folder import Graph
from graphgen.kernels.jit import Array
from graphgen.messages import Message, Option
from graphgen.params import Params
from graphgen.sublinear.facts import Facts
from graphgen.sublinear.problems import Problem
from graphgen.sublinear.views import NO_BUDGET, Memory

VertexNumbers = Mapping[str, int]  # the vertex number of each id that the parameters name


@dataclass(frozen=True)
class Algorithm:
    """A local algorithm, as a row of its family's `ALGORITHMS`."""

    name: str
    model: str  # the name of its access model
    params: type[AlgorithmParams]
    prepare: Callable[[Facts, Any, VertexNumbers], Setup]  # runs in a task
    guarantee: str
    takes_directed: bool = False
    # Says why it cannot take a graph with these parameters, as a sentence that goes on from its name.
    objection: Callable[[Graph, Any], Message | None] | None = None
    defaults: Mapping[str, Any] = field(default_factory=dict)  # these add to, or replace, those of `params`
    code: str = ""  # for a user's function, a digest of it and its judge

    @property
    def is_custom(self) -> bool:
        """Whether it is a user's function, in plain Python."""
        return bool(self.code)

    @property
    def keys(self) -> list[str]:
        """The names of the parameters that it takes."""
        return list({**self.params.model_fields, **self.defaults})


@dataclass(frozen=True)
class Setup:
    """One algorithm with one set of parameters on one graph, ready for any number of trials."""

    run: Callable[[Memory], bool]  # runs a trial, and returns whether it left an answer in the view
    problem: Problem
    query_bound: float | None = None  # the theorem's, with 1 for a constant that O() hides
    ratio_bound: float | None = None  # likewise, on the answer's ratio to the optimum
    answer: str = "answer"  # the view's list that holds the answer
    stored: Mapping[str, Array] = field(default_factory=dict)  # what the view shows beside the graph
    core_size: int = 0  # vertices in the stored core
    budget: int = NO_BUDGET  # the most queries of a trial, unless the user gives a budget
    ends_at_budget: bool = False  # whether using up the budget is the normal end
    sees_size: bool = True  # whether the view tells the number of vertices


class AlgorithmParams(Params):
    """The parameters of one algorithm. A vertex id is text here, whatever its type in the graph."""

    budget: int | None = Field(None, ge=1, le=NO_BUDGET, description="End a trial after this many queries.")

    @classmethod
    def _option(cls, name: str) -> Option:
        return Option("param", key=name)

    def named_terminals(self) -> list[str | None]:
        """The ids of the terminals, in order. None stands for one that is drawn at random."""
        return []

    def named_ids(self) -> list[str]:
        """Every id that the parameters name, each of which must be a vertex."""
        return [each for each in self.named_terminals() if each is not None]


class SourceParams(AlgorithmParams):
    """The parameters of an algorithm that starts from one vertex."""

    source: str | None = Field(None, description="Where to start.  [default: at random]")

    def named_terminals(self) -> list[str | None]:
        return [self.source]


class PairParams(SourceParams):
    """The parameters of an algorithm that starts from two vertices."""

    target: str | None = Field(None, description="Where to end.  [default: at random]")

    def named_terminals(self) -> list[str | None]:
        return [self.source, self.target]


class EstimateParams(AlgorithmParams):
    """The parameters of an algorithm that estimates a number."""

    epsilon: float = Field(0.25, ge=1e-4, lt=1, description="The relative error that is allowed.")
    delta: float = Field(0.05, ge=1e-30, lt=1, description="The probability of a larger error.")


def exponent_field() -> Any:
    return Field(2.5, gt=1, le=20, description="The power law's exponent; a generated graph gives its own.")


def compiled(kernel: Callable[..., bool], *arguments: object) -> Callable[[Memory], bool]:
    """A `Setup.run` that calls a kernel with the view and these arguments."""
    return lambda memory: kernel(memory.view, *arguments)


def log_size(vertices: int) -> float:
    """ln n, but at least 1, so that counts and tolerances make sense on the smallest graphs."""
    return max(1.0, math.log(vertices))
