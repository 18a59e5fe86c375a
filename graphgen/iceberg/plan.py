"""Choosing the method and the layout."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from graphgen.engine.resources import Resources
from graphgen.errors import InputError
from graphgen.graph.index import Index
from graphgen.iceberg.attributes.columns import Column
from graphgen.iceberg.costs import (
    SHARD_BYTES,
    Request,
    partitioned_cost,
    partitioned_seconds,
    replicated_cost,
    replicated_seconds,
    whole_bytes,
)
from graphgen.iceberg.linear import push
from graphgen.iceberg.linear.system import group_columns
from graphgen.iceberg.params import ScoreParams

MAX_LEADS = 2_000_000  # of a run, since the driver holds them


@dataclass(frozen=True)
class Plan:
    method: str
    layout: str
    shards: int
    memory_per_executor: int  # bytes for its Python workers, mapped files included
    supersteps: int
    shuffled_bytes: int
    notes: tuple[str, ...]  # the reasons for what `auto` chose


def size_text(size: float) -> str:
    power = min(5, int(math.log10(max(size, 1)) // 3))
    return f"{size / 1000**power:.3g} {('B', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"


def check_method(index: Index, columns: Sequence[Column], params: ScoreParams) -> None:
    """Refuse a method that is not valid for this graph or these values."""
    params.check_direction(index.directed)
    if params.reverse and not index.directed:
        raise InputError("--reverse needs a directed graph. Read the edges with --directed, or leave it out.")
    if params.leads and min(params.leads, index.vertex_count) * len(columns) > MAX_LEADS:
        raise InputError(
            f"--leads {params.leads:,} for {len(columns):,} attributes is more than {MAX_LEADS:,} leads. "
            "Ask for fewer, or use --threshold, whose table marks the vertices that lack the attribute."
        )
    for column in columns:
        if params.method in ("backward", "hybrid") and column.low < 0:
            raise params.refusal(f'values that are not negative, unlike those of "{column.name}"')


def make_plan(index: Index, columns: Sequence[Column], params: ScoreParams, resources: Resources) -> Plan:
    request = Request(index, columns, params, resources, group_columns(index, params, columns))
    method, layout, notes = str(params.method), str(params.layout), []
    if params.measure == "pagerank":
        method = "exact"
    pushing, sweeping = push.expected_work(index, columns, params) if method == "auto" else (1.0, 1.0)
    if layout == "auto":
        layout, reason = _choose_layout(request, "push" if pushing < sweeping else method)
        notes.append(f"layout: {layout}. {reason}")
    if method == "auto":
        method = "push" if layout == "replicated" and pushing < sweeping else "exact"
        notes.append(f"method: {method}. {_why(layout, pushing / sweeping)}")
    cost = replicated_cost(request) if layout == "replicated" else partitioned_cost(request)
    return Plan(method, layout, *cost, tuple(notes))


def _choose_layout(request: Request, method: str) -> tuple[str, str]:
    """Replicated if the graph fits, unless that leaves so many cores idle that shards would be sooner."""
    resources, whole = request.resources, whole_bytes(request)
    reason = (
        f"Holding the whole graph takes {size_text(whole + request.idle)} of the "
        f"{size_text(resources.memory)} that a machine may use."
    )
    # Partitioning pays only if a shard is much smaller than a worker.
    if whole > max(resources.memory - request.idle, SHARD_BYTES) and request.params.method != "push":
        return "partitioned", reason
    if resources.local or method not in ("auto", "exact"):  # which spread over every core in either layout
        return "replicated", reason
    together, apart = replicated_seconds(request), partitioned_seconds(request)
    reason += f" Solving should take {together:,.0f} s replicated, and {apart:,.0f} s partitioned."
    return "replicated" if together <= apart else "partitioned", reason


def _why(layout: str, push_to_exact: float) -> str:
    """The reason for the method that `auto` has chosen, from the ratio of their expected work."""
    if layout == "partitioned":
        return "push needs the replicated layout."
    if push_to_exact < 1:
        return f"The attributes are rare, so it should take {push_to_exact:.1%} of the work of exact."
    return f"push would take about {push_to_exact:,.0f} times the work."
