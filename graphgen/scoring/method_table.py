"""The methods, and what each can do. Other code asks a method's row, and never tests for its name.

The command line reads this table before it starts, so it loads neither numba nor Arrow. To add a method,
write a module under `methods/` with `run(engine, job) -> MethodOutput`, and give it a row and a name here.
"""

from __future__ import annotations

import importlib
from dataclasses import dataclass
from typing import Any, Literal

from graphgen.errors import InputError
from graphgen.messages import Option

MethodName = Literal["exact", "push", "forward", "pivot", "backward", "hybrid"]


@dataclass(frozen=True)
class Method:
    name: MethodName
    module: str
    measures: tuple[str, ...] | None = ("iceberg",)  # that it can compute. None stands for all
    options: tuple[str, ...] = ()  # the parameters that it honours, among those that not every method does
    directed: bool = True  # whether it is valid on a directed graph
    negative: bool = True  # whether it is valid for negative values
    partitioned: bool = True  # whether it runs in the partitioned layout
    walks_forward: bool = False  # from each scored vertex
    walks_backward: bool = False  # from each black vertex
    # A method that prunes drops the vertices under a threshold unscored. So it can list neither the best nor
    # leads, and its store lacks those vertices.
    prunes: bool = False
    sweeps: bool = False  # whether one task solves a whole group of signals, which may leave cores idle
    estimates_ignore_epsilon: bool = False  # given the number of walks, so that one run serves every epsilon

    @property
    def samples(self) -> bool:
        """Whether its scores are estimates from random walks."""
        return self.walks_forward or self.walks_backward

    @property
    def warm_starts(self) -> bool:
        """Whether a later run can start from the scores that it has stored."""
        return not self.samples

    def serves(self, measure: str) -> bool:
        return self.measures is None or measure in self.measures

    def run(self, engine: Any, job: Any) -> Any:
        """Call the `run` of its module, which is imported only now."""
        return importlib.import_module(self.module).run(engine, job)

    def check_layout(self, layout: str) -> None:
        if layout == "partitioned" and not self.partitioned:
            raise self.refusal("the replicated layout", instead=(EXACT.name,))

    def refusal(self, need: str, instead: tuple[str, ...] = ("exact", "forward")) -> InputError:
        """The error for a request that lacks what this method needs."""
        return InputError(
            Option("method", self.name), f" needs {need}.", fix=("Use ", Option("method", instead), ".")
        )


_WALKS = ("walks", "delta")

# The method "auto" chooses between these two.
EXACT = Method("exact", "graphgen.scoring.methods.exact", measures=None, sweeps=True)
PUSH = Method("push", "graphgen.scoring.methods.push", partitioned=False)

# The reversal of a walk, and the bounds that pivots prune by, hold only on an undirected graph.
_ROWS = (
    EXACT,
    PUSH,
    Method(
        "forward",
        "graphgen.scoring.methods.forward",
        options=_WALKS,
        walks_forward=True,
        estimates_ignore_epsilon=True,
    ),
    Method(
        "pivot",
        "graphgen.scoring.methods.pivot",
        options=(*_WALKS, "similarity", "as_printed"),
        directed=False,
        walks_forward=True,
        prunes=True,
        estimates_ignore_epsilon=True,
    ),
    Method(
        "backward",
        "graphgen.scoring.methods.backward",
        options=(*_WALKS, "as_printed"),
        directed=False,
        negative=False,
        walks_backward=True,
        estimates_ignore_epsilon=True,
    ),
    Method(
        "hybrid",
        "graphgen.scoring.methods.hybrid",
        options=(*_WALKS, "as_printed"),
        directed=False,
        negative=False,
        walks_forward=True,
        walks_backward=True,
        prunes=True,
    ),
)

METHODS: dict[str, Method] = {method.name: method for method in _ROWS}

# For each parameter that only some methods honour, the names of those methods.
METHODS_BY_OPTION: dict[str, tuple[str, ...]] = {
    option: tuple(each.name for each in _ROWS if option in each.options)
    for method in _ROWS
    for option in method.options
}
