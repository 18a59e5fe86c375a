"""The plan of a run: its method, its layout and its shards, and whether the request is valid at all.

`make_plan` decides by the cost model that follows it, which says what a request takes in each layout: in
memory, in exchanged bytes and in time.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from graphgen.engine.resources import Resources
from graphgen.errors import InputError
from graphgen.graph.index import Index
from graphgen.kernels.scoring.equations import LINE
from graphgen.messages import Option
from graphgen.scoring.measure_table import DEFAULT_MEASURE, LEAST_TO_LEARN
from graphgen.scoring.method_table import EXACT, PUSH, Method
from graphgen.scoring.methods import push
from graphgen.scoring.methods.waves import BYTES_PER_WALKER, stragglers, wave_capacity
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.signals import Signal, too_few_to_learn
from graphgen.scoring.solver.footprint import GROUPS_AT_ONCE, Footprint, footprint
from graphgen.scoring.solver.pace import sent_bytes
from graphgen.scoring.solver.replicated import share_out
from graphgen.scoring.solver.system import SignalGroup, group_signals, sink_group
from graphgen.sizing import ceil_div

MAX_LEADS = 2_000_000  # of a run, since the driver holds them
SHARD_BYTES = 96 << 20  # that an executor's shards may take however little memory it has
_LEAST_SHARD_ROWS = 1 << 16  # vertices and entries that are worth a shard

# Fitted to one machine. `scripts/bench/layouts.py` compares them with a run.
_STARTING_SECONDS = 9.0  # for the Python workers to start, in a session that is already running
_COPYING_SECONDS = 1e-8  # for an entry: bringing it to a host's cache
_ORDERING_SECONDS = 2.5e-8  # for an entry: ordering the whole graph for the replicated solver
_SWEEPS_PER_SUPERSTEP = 0.5  # that a replicated solve takes, since it updates in place
# Of a core, for an entry in a replicated sweep and in a shard's step. Each grows with a vertex's bytes, from
# the first number at none to the second at a whole cache line.
_SWEEP_SECONDS = (6e-9, 1.5e-8)
_STEP_SECONDS = (9e-9, 2e-8)
_DIRECT_SECONDS = 0.01  # for a superstep, however little it does
_DIRECT_RATE = 8e8  # bytes a second for each worker
_NETWORK_RATE = 1.25e9  # for each executor. This one is assumed: 10 Gbit/s
_SHUFFLE_SECONDS = 1.0
_SHUFFLE_RATE = 50e6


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
    """A number of bytes with three digits and a unit, such as "1.25 GB"."""
    power = min(5, int(math.log10(max(size, 1)) // 3))
    return f"{size / 1000**power:.3g} {('B', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"


def check_method(index: Index, signals: Sequence[Signal], params: ScoreParams) -> None:
    """Refuse a method that is not valid for this graph or these values."""
    params.check_direction(index.directed)
    if params.reverse and not index.directed:
        raise InputError(
            Option("reverse", True),
            " needs a directed graph.",
            fix=("Read the edges with ", Option("directed", True), ", or leave it out."),
        )
    if params.leads and min(params.leads, index.vertex_count) * len(signals) > MAX_LEADS:
        raise InputError(
            Option("leads", subject=True),
            f" {params.leads:,} for {len(signals):,} attributes is more than {MAX_LEADS:,} leads.",
            fix=(
                "Ask for fewer, or use ",
                Option("threshold"),
                ", whose table marks the vertices that lack the attribute.",
            ),
        )
    for signal in signals:
        others = index.vertex_count - signal.black
        if params.measure_row.learns and min(signal.black, others) < LEAST_TO_LEARN:
            raise InputError(too_few_to_learn(signal, signal.black, others))
        if signal.low < 0 and not params.method_row.negative:
            raise params.method_row.refusal(f'values that are not negative, unlike those of "{signal.name}"')


def make_plan(
    index: Index, signals: Sequence[Signal], params: ScoreParams, resources: Resources, lanes: int = 0
) -> Plan:
    """Plan a run in which each signal takes this many `lanes`, by default as the parameters say."""
    solved = _solved_signals(index, signals, params, lanes or params.lanes)
    request = _Request(index, signals, params, resources, group_signals(index, params, solved))
    method = params.method_row
    layout = str(params.layout)
    notes = []
    has_choice = params.method == "auto" and PUSH.serves(params.measure)
    pushing, sweeping = push.expected_work(index, signals, params) if has_choice else (1.0, 1.0)
    if layout == "auto":
        layout, reason = _choose_layout(request, PUSH if pushing < sweeping else method)
        notes.append(f"layout: {layout}. {reason}")
    if has_choice:
        method = PUSH if layout == "replicated" and pushing < sweeping else EXACT
        notes.append(f"method: {method.name}. {_why(layout, pushing / sweeping)}")
    cost = _replicated_cost(request) if layout == "replicated" else _partitioned_cost(request)
    return Plan(method.name, layout, *cost, tuple(notes))


def _solved_signals(index: Index, signals: Sequence[Signal], params: ScoreParams, lanes: int) -> list[Signal]:
    """The signals of the run's widest solve, which may be one that serves another measure or the p-values."""
    if params.measure_row.walks and lanes == 1:
        return list(signals)
    walk = params.walk(params.measure_row if params.measure_row.walks else DEFAULT_MEASURE)
    some = signals if lanes == 1 else signals[:GROUPS_AT_ONCE]
    return [replace(each.for_comparing(index, walk), is_solved_apart=lanes > 1) for each in some] * lanes


def _choose_layout(request: _Request, method: Method) -> tuple[str, str]:
    """The layout, and the reason for it.

    It is replicated if the graph fits, unless that leaves so many cores idle that shards would be sooner.
    """
    resources = request.resources
    whole = _whole_bytes(request)
    reason = (
        f"Holding the whole graph takes {size_text(whole + request.idle)} of the "
        f"{size_text(resources.memory)} that a machine may use."
    )
    # Partitioning pays only if a shard is much smaller than a worker.
    if whole > max(resources.memory - request.idle, SHARD_BYTES) and request.params.method_row.partitioned:
        return "partitioned", reason
    if resources.local or not method.sweeps:  # the other methods spread over every core in either layout
        return "replicated", reason
    together = _replicated_seconds(request)
    apart = _partitioned_seconds(request)
    reason += f" Solving should take {together:,.0f} s replicated, and {apart:,.0f} s partitioned."
    return "replicated" if together <= apart else "partitioned", reason


def _why(layout: str, push_to_exact: float) -> str:
    """The reason for the method that `auto` has chosen, from the ratio of their expected work."""
    if layout == "partitioned":
        return "push needs the replicated layout."
    if push_to_exact < 1:
        return f"The attributes are rare, so it should take {push_to_exact:.1%} of the work of exact."
    return f"push would take about {push_to_exact:,.0f} times the work."


class _Cost(NamedTuple):
    """The part of a plan that follows from the layout."""

    shards: int
    memory_per_executor: int
    supersteps: int
    shuffled_bytes: int


@dataclass(frozen=True)
class _Request:
    index: Index
    signals: Sequence[Signal]
    params: ScoreParams
    resources: Resources
    groups: Sequence[SignalGroup]

    @property
    def row_bytes(self) -> int:
        return max(group.row_bytes for group in self.groups)

    @property
    def idle(self) -> int:
        """Bytes that an executor's workers take before they hold anything."""
        return self.resources.workers * self.resources.idle


def _gains_weights(request: _Request) -> bool:
    """Whether the solver adds weights: along in-edges, it needs each edge's transition probability."""
    return (
        request.params.measure_row.starts_at_black and request.index.directed and not request.index.weighted
    )


def _swept_bytes(request: _Request) -> int:
    return request.index.adjacency_bytes + 8 * request.index.entries * _gains_weights(request)


def _whole_bytes(request: _Request) -> int:
    """The least that an executor holds in the replicated layout."""
    index = request.index
    params = request.params
    if not params.method_row.samples:
        copies = 4 if index.directed else 2  # as stored and in colour order, in each direction
        return copies * _swept_bytes(request) + (request.row_bytes + 32) * index.vertex_count
    values = 40 * sum(signal.black for signal in request.signals) * params.method_row.walks_forward
    for_each_worker = 16 * index.vertex_count + values
    shared = index.adjacency_bytes * (1 + index.weighted) + 12 * index.vertex_count
    return shared + request.resources.workers * for_each_worker


def _replicated_cost(request: _Request) -> _Cost:
    params = request.params
    resources = request.resources
    vertices = request.index.vertex_count
    shards = params.shards or max(
        min(resources.slots, ceil_div(vertices, 100_000)), ceil_div(vertices, 2_000_000)
    )
    whole = _whole_bytes(request)
    side_by_side = 0 if params.method_row.samples else min(len(request.groups), resources.workers) - 1
    memory = min(whole + side_by_side * LINE * vertices, max(whole, resources.memory - request.idle))
    return _Cost(min(shards, vertices), memory + request.idle, 0, 0)


def _partitioned_cost(request: _Request) -> _Cost:
    index = request.index
    params = request.params
    resources = request.resources
    groups = request.groups
    shards = min(params.shards or _fewest_shards(request), index.vertex_count)
    memory = _shard_bytes(request, shards)
    if params.method_row.samples:
        capacity = wave_capacity(index, shards, resources)
        supersteps, shuffled = _walk_cost(request, shards, capacity)
        memory += capacity * BYTES_PER_WALKER
    else:
        solve = _footprint(request, shards)
        steps = _supersteps(index, params)
        solved = [*groups, sink_group(params, request.signals)] if groups[0].has_z else groups
        supersteps = steps * ceil_div(len(groups), solve.groups_at_once)
        each_step = sum(sent_bytes(index, group) for group in solved)
        shuffled = int(shards * solve.received * (steps + 1) * each_step)  # the start is sent too
    memory = max(memory, index.max_degree * _entry_bytes(request))
    return _Cost(shards, min(resources.workers, shards) * memory + request.idle, supersteps, shuffled)


def _fewest_shards(request: _Request) -> int:
    """One shard for each slot, or as many for each as it takes for a shard to fit a task.

    Fewer shards exchange fewer bytes, and a whole number for each slot leaves none idle at a stage's end.
    """
    index = request.index
    resources = request.resources
    busy = min(resources.slots, max(2, (index.entries + index.vertex_count) // _LEAST_SHARD_ROWS))
    room = max(resources.task_memory, SHARD_BYTES // resources.workers)
    if request.params.method_row.samples:
        room //= 2  # the rest is the walkers'
    turns = 1
    while busy * turns < index.vertex_count and _shard_bytes(request, busy * turns) > room:
        turns += ceil_div(turns, 8)
    return busy * turns


def _footprint(request: _Request, shards: int) -> Footprint:
    return footprint(request.index, _swept_bytes(request), request.groups, shards, request.resources)


def _entry_bytes(request: _Request) -> int:
    """The most that an entry of a shard takes, with the arrays that are computed from it."""
    return 24 + 16 * (request.index.weighted or _gains_weights(request))


def _shard_bytes(request: _Request, shards: int) -> int:
    """The bytes that one task has in memory, without any walkers."""
    if not request.params.method_row.samples:
        return _footprint(request, shards).task_bytes
    index = request.index
    return (
        index.entries * _entry_bytes(request) + index.vertex_count * (32 + 3 * request.row_bytes)
    ) // shards


def _pass_seconds(request: _Request, per_entry: tuple[float, float]) -> float:
    """The time for one core to take all groups once over all entries."""
    least, most = per_entry
    return request.index.entries * sum(
        least + (most - least) * each.row_bytes / LINE for each in request.groups
    )


def _replicated_seconds(request: _Request) -> float:
    """The time of a solve in which one task, so at most one executor's cores, takes a whole group."""
    index = request.index
    groups = len(request.groups)
    tasks, threads = share_out(index, request.resources, groups)
    sweeps = _supersteps(index, request.params) * _SWEEPS_PER_SUPERSTEP
    cores = min(threads, request.resources.slots * request.resources.task_cores / tasks)
    sweeping = sweeps * _pass_seconds(request, _SWEEP_SECONDS) * ceil_div(groups, tasks) / groups / cores
    return _STARTING_SECONDS + index.entries * (_COPYING_SECONDS + _ORDERING_SECONDS) + sweeping


def _partitioned_seconds(request: _Request) -> float:
    """The time of a solve in which every shard steps, and then waits for what the others have sent."""
    cost = _partitioned_cost(request)
    index = request.index
    resources = request.resources
    steps = _supersteps(index, request.params)
    at_once = min(cost.shards, resources.slots)
    working = index.entries * _COPYING_SECONDS + steps * _pass_seconds(request, _STEP_SECONDS)
    if resources.shuffles:  # which also carries the residuals, and in every other superstep the values
        state = 1.5 * steps * sum(group.row_bytes for group in request.groups) * index.vertex_count
        moving = (cost.shuffled_bytes + state) / _SHUFFLE_RATE
        waiting = cost.supersteps * _SHUFFLE_SECONDS
    else:
        rate = min(_DIRECT_RATE, _NETWORK_RATE / resources.workers)
        moving = cost.shuffled_bytes * (1 - 1 / at_once) / rate
        waiting = cost.supersteps * _DIRECT_SECONDS
    return _STARTING_SECONDS + (working + moving) / at_once + waiting


def _supersteps(index: Index, params: ScoreParams) -> int:
    """The supersteps that one group takes. A directed graph takes fewer if walks mix fast on it."""
    radius = 1 - params.restart
    rate = radius if index.directed else radius / (1 + math.sqrt(1 - radius**2))
    error = params.error / params.measure_row.extra_precision
    return math.ceil(math.log(error / 2) / math.log(rate)) + 1


def _walk_cost(request: _Request, shards: int, capacity: int) -> tuple[int, int]:
    """The supersteps and the bytes that walks take.

    Pruning is not foreseen: `pivot` counts as `forward`, and `hybrid` as `backward`.
    """
    index = request.index
    params = request.params
    resources = request.resources
    black = sum(signal.black for signal in request.signals)
    onward = 1 - params.restart
    leaves = onward * (1 - 1 / shards)
    crosses = leaves / (1 - onward + leaves)  # the chance of going on to another shard
    if params.method_row.walks_backward:
        walkers = params.backward_walks * black
    else:
        walkers = params.forward_walks * (index.vertex_count - index.sinks)
    waves = max(1, ceil_div(walkers, shards * capacity))
    launched = max(walkers // waves, 1)
    last = max(stragglers(index, shards, resources, launched), 1)
    steps = 1 + math.ceil(math.log(launched / last) / -math.log(crosses)) if crosses else 1
    sent = onward * crosses * (1 - crosses ** (steps - 1)) / (1 - crosses)
    return waves * steps, int(walkers * (12 * sent + 8))  # a walker's bytes on its way, and at its end
