"""Choosing the method and the layout, and the cost model behind the choice."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from graphgen.engine.resources import Resources
from graphgen.graph.index import Index
from graphgen.iceberg.attributes.columns import Column
from graphgen.iceberg.linear import push
from graphgen.iceberg.linear.system import group_columns
from graphgen.iceberg.params import ScoreParams
from graphgen.iceberg.walks.walkers import BYTES_PER_WALKER, SMALL_INDEX, wave_capacity
from graphgen.kernels.iceberg.solver import LINE
from graphgen.sizing import ceil_div

_SHARD_BYTES = 96 << 20  # more shards cost more blocks, and fewer cost memory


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
    for column in columns:
        if params.method in ("backward", "hybrid") and column.low < 0:
            raise params.refusal(f'values that are not negative, unlike those of "{column.name}"')


def make_plan(index: Index, columns: Sequence[Column], params: ScoreParams, resources: Resources) -> Plan:
    vertices, notes, method = index.vertex_count, [], str(params.method)
    groups = group_columns(index, params, columns)
    row_bytes = max(group.row_bytes for group in groups)
    idle = resources.cores * resources.idle
    if params.sampling:
        values = 40 * sum(column.black for column in columns) * (method != "backward")
        replicated = (
            index.adjacency_bytes * (1 + index.weighted)
            + 8 * vertices
            + resources.cores * (16 * vertices + values)
        )
    else:
        replicated = 2 * index.adjacency_bytes + (row_bytes + 24) * vertices

    layout = str(params.layout)
    if layout == "auto":
        # Partitioning pays only if a shard is much smaller than a worker.
        fits = replicated <= max(resources.memory - idle, _SHARD_BYTES)
        layout = "replicated" if fits or method == "push" else "partitioned"
        notes.append(
            f"layout: {layout}. Holding the whole graph takes {size_text(replicated + idle)} of the "
            f"{size_text(resources.memory)} that a machine may use."
        )
    if method == "auto":
        pushing, sweeping = push.expected_work(index, columns, params)
        method = "push" if layout == "replicated" and pushing < sweeping else "exact"
        notes.append(f"method: {method}. {_why(layout, pushing / sweeping)}")

    if layout == "replicated":
        shards = params.shards or max(
            min(resources.slots, ceil_div(vertices, 100_000)), ceil_div(vertices, 2_000_000)
        )
        side_by_side = 0 if params.sampling else min(len(groups), resources.cores) - 1
        memory = min(replicated + side_by_side * LINE * vertices, max(replicated, resources.memory - idle))
        return Plan(method, layout, min(shards, vertices), memory + idle, 0, 0, tuple(notes))

    per_entry = 24 + 16 * index.weighted + (0 if params.sampling else row_bytes)
    total = index.entries * per_entry + vertices * (32 + 3 * row_bytes)
    room = max(resources.task_memory, _SHARD_BYTES // resources.cores)
    shards = params.shards or max(
        resources.slots, ceil_div(total, min(room, max(_SHARD_BYTES, total // 256)))
    )
    shards = min(shards, vertices)
    memory = max(total // shards, index.max_degree * per_entry)
    if params.sampling:
        capacity = wave_capacity(index, shards, resources)
        supersteps, shuffled = _walk_cost(index, columns, params, shards, capacity)
        memory += capacity * BYTES_PER_WALKER
    else:
        sweeps = _sweeps(index, params)
        # A shard asks once for each distinct vertex that its edges lead to.
        boundary = shards * vertices * -math.expm1(-index.entries / (shards * vertices))
        supersteps = sweeps * len(groups)
        shuffled = int((sweeps + 1) * boundary * sum(group.row_bytes for group in groups))
    return Plan(method, layout, shards, resources.cores * memory + idle, supersteps, shuffled, tuple(notes))


def _why(layout: str, push_to_exact: float) -> str:
    """The reason for the method that `auto` has chosen, from the ratio of their expected work."""
    if layout == "partitioned":
        return "push needs the replicated layout."
    if push_to_exact == math.inf:
        return "push does not help where a directed graph has vertices that no edge leaves."
    if push_to_exact < 1:
        return f"The attributes are rare, so it should take {push_to_exact:.1%} of the work of exact."
    return f"push would take about {push_to_exact:,.0f} times the work."


def _sweeps(index: Index, params: ScoreParams) -> int:
    radius = 1 - params.restart
    rate = radius if index.directed else radius / (1 + math.sqrt(1 - radius**2))
    return math.ceil(math.log(params.error / 2) / math.log(rate)) + 1


def _walk_cost(
    index: Index, columns: Sequence[Column], params: ScoreParams, shards: int, capacity: int
) -> tuple[int, int]:
    """Supersteps and bytes. Pruning is not foreseen: `pivot` counts as `forward`, `hybrid` as `backward`."""
    if params.method in ("backward", "hybrid"):
        walkers, record = params.backward_walks * sum(column.black for column in columns), 28
    else:
        walkers, record = params.forward_walks * index.vertex_count, 24
    onward = 1 - params.restart
    leaves = onward * (1 - 1 / shards)
    crosses = leaves / (1 - onward + leaves)  # the chance of going on to another shard
    waves = max(1, ceil_div(walkers, shards * capacity))
    last = min(walkers / waves / 4, capacity) if index.adjacency_bytes <= SMALL_INDEX else 1
    steps = 2 + math.log(max(walkers / waves, 1) / max(last, 1)) / -math.log(crosses) if crosses else 1
    sent = onward * crosses / (1 - crosses) * (1 - last * waves / max(walkers, 1))
    return waves * math.ceil(steps), int(walkers * (record * sent + record - 8))
