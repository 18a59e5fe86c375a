"""Short paths through a stored core (Allavena, Dasgupta, Hopcroft and Kumar, Internet Mathematics 2006)."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Literal

import numpy as np
from pydantic import Field

from graphgen.graph.folder import Graph
from graphgen.kernels.jit import Array
from graphgen.kernels.sublinear import paths
from graphgen.messages import Message, Option
from graphgen.sublinear import problems
from graphgen.sublinear.algorithms.algorithm import (
    Algorithm,
    AlgorithmParams,
    PairParams,
    Setup,
    SourceParams,
    VertexNumbers,
    compiled,
    exponent_field,
    log_size,
)
from graphgen.sublinear.facts import Facts
from graphgen.sublinear.views import Memory

_MAX_TABLE_CORE = 8192  # the table has an entry for each pair


class _CoreParams(AlgorithmParams):
    exponent: float = exponent_field()
    core: int | None = Field(
        None, ge=1, description="How many vertices of highest degree.  [default: n^(1−2/exponent)·ln n]"
    )

    def core_size(self, vertices: int, correlation: float = 1) -> int:
        """As in Lemma 4.1 of the paper. An undirected graph has the correlation 1."""
        usual = math.ceil(vertices ** max(0.0, 1 - (1 + correlation) / self.exponent) * log_size(vertices))
        return min(self.core or usual, vertices)


class _CoreReachParams(SourceParams, _CoreParams):
    correlation: float | None = Field(
        None,
        ge=0,
        le=1,
        description="In-degree grows as out-degree to this power, and the core has 1 + this in place of "
        "the 2. A generated graph gives its own.  [default: 1]",
    )


class _CorePathParams(PairParams, _CoreParams):
    link: Literal["table", "walk"] = Field(
        "table", description="Cross the core by a stored table, or by walks that collide."
    )


class _OldestPathParams(PairParams):
    core: int | None = Field(
        None, ge=1, le=_MAX_TABLE_CORE, description="How many of the oldest vertices.  [default: ln n]"
    )


def _core_arrays(facts: Facts, name: str, core: Array, by_table: bool = False) -> dict[str, Array]:
    """The arrays that the view shows of a core. `name` is its key in the host cache."""
    table = facts.core_table(name, core) if by_table else {}
    return {"ranked": facts.ranked, "core_rank": facts.core_rank(name, core), **table}


def _path_search(*, by_age: bool, by_table: bool) -> Callable[[Memory], bool]:
    """Run the path kernel. It is called without keywords, which would cost a tenth of a short trial."""
    return compiled(paths.core_path, by_age, by_table)


def _core_path(facts: Facts, params: _CorePathParams, numbers: VertexNumbers) -> Setup:
    core = facts.by_degree[: params.core_size(facts.size)]
    by_table = params.link == "table"
    return Setup(
        _path_search(by_age=False, by_table=by_table),
        problems.path(facts),
        log_size(facts.size) ** params.exponent + (0 if by_table else math.sqrt(len(core))),
        log_size(facts.size),
        stored=_core_arrays(facts, f"highest-{len(core)}", core, by_table),
        core_size=len(core),
    )


def _table_too_large(graph: Graph, params: _CorePathParams) -> Message | None:
    size = params.core_size(graph.index.vertex_count)
    if params.link == "walk" or size <= _MAX_TABLE_CORE:
        return None
    return Message(
        f"stores a table for a core of at most {_MAX_TABLE_CORE:,} vertices, and this one has {size:,}.",
        fix=(
            "Pass a smaller ",
            Option("param", key="core"),
            ", or ",
            Option("param", "walk", key="link"),
            ".",
        ),
    )


def _core_reach(facts: Facts, params: _CoreReachParams, numbers: VertexNumbers) -> Setup:
    correlation = 1 if params.correlation is None else params.correlation
    core = facts.by_degree[: params.core_size(facts.size, correlation)]
    name = f"highest-{len(core)}"
    log = log_size(facts.size)
    problem = problems.path_to(facts, name, core)
    return Setup(
        compiled(paths.core_reach), problem, log**params.exponent, log, stored=_core_arrays(facts, name, core)
    )


def _oldest_path(facts: Facts, params: _OldestPathParams, numbers: VertexNumbers) -> Setup:
    log = log_size(facts.size)
    core = np.arange(min(params.core or math.ceil(log), facts.size), dtype=np.int32)
    return Setup(
        _path_search(by_age=True, by_table=True),
        problems.path(facts),
        2 * log,
        log,
        stored=_core_arrays(facts, f"oldest-{len(core)}", core, by_table=True),
        core_size=len(core),
    )


def _no_ages(graph: Graph, params: _OldestPathParams) -> Message | None:
    if graph.index.id_type == "integer":
        return None
    return Message(
        "takes a lower id for an older vertex, and these ids are text.",
        fix="Number them by age, or use core-path.",
    )


ALGORITHMS = [
    Algorithm(
        "core-path",
        "1-local",
        _CorePathParams,
        _core_path,
        "A power law of exponent g in (2, 3): a path of length O(ln n), in O(ln^g n) queries. "
        "On any graph, a path wherever there is one.",
        objection=_table_too_large,
    ),
    Algorithm(
        "core-reach",
        "1-local",
        _CoreReachParams,
        _core_reach,
        "A directed power law with correlated in- and out-degrees: from out-degree ln n, "
        "the core in O(ln ln n) steps.",
        takes_directed=True,
    ),
    Algorithm(
        "oldest-path",
        "1-local-age",
        _OldestPathParams,
        _oldest_path,
        "A graph that grew in the order of its ids: a path of length O(ln n), in as many queries.",
        objection=_no_ages,
    ),
]
