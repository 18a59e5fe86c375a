"""Short paths through a stored core (Allavena, Dasgupta, Hopcroft and Kumar, Internet Mathematics 2006)."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Literal

import numpy as np
from pydantic import Field

from graphgen.graph.index import Index
from graphgen.kernels.jit import Array
from graphgen.kernels.sublinear import paths
from graphgen.sublinear import problems
from graphgen.sublinear.algorithms.algorithm import (
    Algorithm,
    AlgorithmParams,
    Numbers,
    PairParams,
    Setup,
    SourceParams,
    compiled,
    exponent_field,
    log_size,
)
from graphgen.sublinear.facts import Facts
from graphgen.sublinear.views import Memory

MAX_TABLE_CORE = 8192  # the table has an entry for each pair


class CoreParams(AlgorithmParams):
    exponent: float = exponent_field()
    core: int | None = Field(
        None, ge=1, description="How many vertices of highest degree.  [default: n^(1−2/exponent)·ln n]"
    )

    def core_size(self, vertices: int) -> int:
        usual = math.ceil(vertices ** max(0.0, 1 - 2 / self.exponent) * max(1.0, math.log(vertices)))
        return min(self.core or usual, vertices)


class CoreReachParams(SourceParams, CoreParams):
    pass


class CorePathParams(PairParams, CoreParams):
    link: Literal["table", "walk"] = Field(
        "table", description="Cross the core by a stored table, or by walks that collide."
    )


class OldestPathParams(PairParams):
    core: int | None = Field(
        None, ge=1, le=MAX_TABLE_CORE, description="How many of the oldest vertices.  [default: ln n]"
    )


def _stored(facts: Facts, name: str, core: Array, by_table: bool = False) -> dict[str, Array]:
    table = facts.core_table(name, core) if by_table else {}
    return {"ranked": facts.ranked, "core_rank": facts.core_rank(name, core), **table}


def _path_search(*, by_age: bool, by_table: bool) -> Callable[[Memory], bool]:
    """The kernel gets no keywords, which would cost a tenth of a short trial's time."""
    return compiled(paths.core_path, by_age, by_table)


def _core_path(facts: Facts, params: CorePathParams, numbers: Numbers) -> Setup:
    core = facts.by_degree[: params.core_size(facts.size)]
    by_table = params.link == "table"
    return Setup(
        _path_search(by_age=False, by_table=by_table),
        problems.path(facts),
        log_size(facts) ** params.exponent + (0 if by_table else math.sqrt(len(core))),
        log_size(facts),
        stored=_stored(facts, f"highest-{len(core)}", core, by_table),
        core_size=len(core),
    )


def _table_too_large(index: Index, params: CorePathParams) -> str | None:
    size = params.core_size(index.vertex_count)
    if params.link == "walk" or size <= MAX_TABLE_CORE:
        return None
    return (
        f"stores a table for a core of at most {MAX_TABLE_CORE:,} vertices, and this one has {size:,}. "
        "Pass a smaller --param core, or --param link=walk."
    )


def _core_reach(facts: Facts, params: CoreReachParams, numbers: Numbers) -> Setup:
    core = facts.by_degree[: params.core_size(facts.size)]
    name = f"highest-{len(core)}"
    log = log_size(facts)
    problem = problems.path_to(facts, name, core)
    return Setup(
        compiled(paths.core_reach), problem, log**params.exponent, log, stored=_stored(facts, name, core)
    )


def _oldest_path(facts: Facts, params: OldestPathParams, numbers: Numbers) -> Setup:
    log = log_size(facts)
    core = np.arange(min(params.core or math.ceil(log), facts.size), dtype=np.int32)
    return Setup(
        _path_search(by_age=True, by_table=True),
        problems.path(facts),
        2 * log,
        log,
        stored=_stored(facts, f"oldest-{len(core)}", core, by_table=True),
        core_size=len(core),
    )


def _no_ages(index: Index, params: OldestPathParams) -> str | None:
    if index.id_type == "integer":
        return None
    return (
        "takes a lower id for an older vertex, and these ids are text. Number them by age, or use core-path."
    )


ALGORITHMS = [
    Algorithm(
        "core-path",
        "1-local",
        CorePathParams,
        _core_path,
        "A power law of exponent g in (2, 3): a path of length O(ln n), in O(ln^g n) queries. "
        "On any graph, a path wherever there is one.",
        objection=_table_too_large,
    ),
    Algorithm(
        "core-reach",
        "1-local",
        CoreReachParams,
        _core_reach,
        "A directed power law with correlated in- and out-degrees: from out-degree ln n, "
        "the core in O(ln ln n) steps.",
        takes_directed=True,
    ),
    Algorithm(
        "oldest-path",
        "1-local-age",
        OldestPathParams,
        _oldest_path,
        "A graph that grew in the order of its ids: a path of length O(ln n), in as many queries.",
        objection=_no_ages,
    ),
]
