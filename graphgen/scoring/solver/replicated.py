"""The solver in the replicated layout, where a task has the whole graph and takes some of the groups."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.resources import Resources
from graphgen.engine.task import Task
from graphgen.graph.index import Index
from graphgen.kernels.csr import Csr, frozen, strengths, transpose
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.coloring import ColoredGraph, color_order
from graphgen.kernels.scoring.equations import LINE, aligned_zeros
from graphgen.kernels.scoring.settler import Inflow
from graphgen.kernels.scoring.solver import Solution, solve, solve_nearly_solved
from graphgen.kernels.scoring.sweep import normalized
from graphgen.kernels.sums import digit_sums
from graphgen.kernels.threads import Threads
from graphgen.scoring.collector import Collector, Receipt
from graphgen.scoring.job import Job, MethodOutput
from graphgen.scoring.layout import Orientation
from graphgen.scoring.signals import Values
from graphgen.scoring.solver.emitter import Emitter
from graphgen.scoring.solver.system import Divisor, SignalGroup, SolutionFacts, sink_group
from graphgen.scoring.solver.warm_start import WarmStart, has_start
from graphgen.sizing import ceil_div

_TURN_ENTRIES = 1 << 29  # times groups, that a task solves in one turn: a minute's work


def solve_groups(engine: Engine, job: Job, groups: Sequence[SignalGroup]) -> MethodOutput:
    tasks, _ = share_out(job.index, job.resources, len(groups))
    at_once = tasks * ceil_div(_TURN_ENTRIES, job.index.entries + job.index.vertex_count)
    collected = MethodOutput(counts={"sweeps": 0} | ({"repaired_attributes": 0} if job.start else {}))
    for turn in engine.turns(ceil_div(len(groups), at_once), collected):
        _solve_at_once(engine, job, groups[turn * at_once : (turn + 1) * at_once], collected)
    return collected


def _solve_at_once(engine: Engine, job: Job, groups: Sequence[SignalGroup], collected: MethodOutput) -> None:
    tasks, threads = share_out(job.index, job.resources, len(groups))

    def solve_some(task: Task) -> tuple[Receipt, list[_Effort]]:
        collector = job.collector(task)
        with Threads(threads) as pool:
            solver = Solver(job, pool)
            efforts = [solver.score(group, collector) for group in groups[task.number :: tasks]]
        return collector.close(), efforts

    done, mail = engine.stage("solving", solve_some, tasks, job.watch)
    efforts = [each for _, some in done for each in some]
    collected.add([receipt for receipt, _ in done], mail)
    collected.counts["sweeps"] = max(collected.counts["sweeps"], *(each.sweeps for each in efforts))
    if job.start:
        collected.counts["repaired_attributes"] += sum(each.repaired for each in efforts)


def share_out(index: Index, resources: Resources, groups: int) -> tuple[int, int]:
    """How many tasks to solve in, and with how many threads each, so that every core works."""
    spare = resources.memory - (4 if index.directed else 2) * index.adjacency_bytes
    side_by_side = min(resources.workers, max(1, spare // (2 * LINE * index.vertex_count)))
    tasks = min(groups, max(1, resources.slots * side_by_side // resources.workers))
    # Twice the fair share, so that the cores of a task that ends early are taken up by the others.
    return tasks, resources.task_cores * min(resources.workers, 2 * ceil_div(resources.slots, tasks))


class _Effort(NamedTuple):
    """What it took to solve one group."""

    sweeps: int
    repaired: int  # its signals, if they had a start and settling its last residuals was enough


class _Answer(NamedTuple):
    solution: Solution
    places: Array  # each vertex's row in it


def _transposed(orientation: Orientation) -> Csr | None:
    """The transpose of the graph that is swept, if that is directed."""
    swept = orientation.swept
    if not swept.directed:
        return None
    if orientation.opposite:
        return (orientation.index if orientation.sweeps_opposite else orientation.opposite).whole()
    return Csr(**swept.derived("reverse", lambda: transpose(swept.whole())._asdict()))


def inflow_of(orientation: Orientation) -> Inflow:
    """The in-edges and total weights that pushing needs, for the graph in its own order."""
    index = orientation.index
    graph = orientation.index.whole()
    totals = index.derived(
        "strengths", lambda: {"all": strengths(graph.offsets, graph.weights, np.arange(index.vertex_count))}
    )
    return Inflow(_transposed(orientation) or graph, totals["all"])


class Solver:
    """Solves one group after another, in a task."""

    def __init__(self, job: Job, threads: Threads) -> None:
        self._job = job
        self._threads = threads
        self._index = job.layout.orientation.swept
        self._graph = self._index.whole()
        self._normalize = not job.layout.orientation.sweeps_opposite
        self._starter = job.start and WarmStart(job.start, self._index, job.span(None))

    def score(self, group: SignalGroup, collector: Collector) -> _Effort:
        z = self.z if group.has_z else None
        solution, places = self._solve(group)
        totals = digit_sums(frozen(solution.values)) if group.needs_totals else None
        solved = SolutionFacts(solution.residuals, totals, z)
        Emitter(group, 0, self._graph, solution.values, places, solved).emit(collector)
        is_repaired = solution.is_settled and has_start(self._job.start, group)
        return _Effort(solution.sweeps, len(group.signals) * is_repaired)

    @cached_property
    def z(self) -> Divisor:
        """The divisor Z, solved once on each host, unless it has a start, which moves its last digits."""
        group = sink_group(self._job.params, self._job.signals)

        def compute() -> dict[str, Array]:
            solution, places = self._solve(group)
            return {"values": group.z_of(solution.values)[places], "residuals": solution.residuals}

        if has_start(self._job.start, group):
            found = compute()
        else:
            found = self._index.derived(f"z-{group.restart!r}-{group.tolerance!r}", compute)
        return Divisor(found["values"], float(found["residuals"][0]))

    def _solve(self, group: SignalGroup) -> _Answer:
        sources = group.sources(self._graph, self._job.values(signals=group.signals))
        if not self._starter or not has_start(self._job.start, group):
            return self._in_color_order(group, sources, None)
        if self._starter.store.entries != self._index.entries:
            start = self._starter.values(group, self._threads.map, self._colored.places)
            return self._in_color_order(group, sources, start)
        # Most likely the same edges, so that the start may be finished without colouring the graph.
        system = group.system(self._chances, sources)
        start = self._starter.values(group, self._threads.map)
        found = solve_nearly_solved(
            system, partial(inflow_of, self._job.layout.orientation), group.tolerances, self._threads, start
        )
        if found:
            return _Answer(found, np.arange(self._index.vertex_count, dtype=self._graph.neighbors.dtype))
        start = _with_rows_at(start, self._colored.places)
        return self._in_color_order(group, sources, start)

    def _in_color_order(self, group: SignalGroup, sources: list[Values], start: Array | None) -> _Answer:
        colored = self._colored
        system = group.system(colored.rows, [(colored.places[rows], each) for rows, each in sources])
        solution = solve(
            system, colored, self._index.directed, group.tolerances, self._threads, start, group.is_apart
        )
        return _Answer(solution, colored.places)

    @cached_property
    def _colored(self) -> ColoredGraph:
        def compute() -> dict[str, Array]:
            reverse = _transposed(self._job.layout.orientation)
            return color_order(self._graph, reverse, self._threads, self._normalize)._asdict()

        return ColoredGraph(
            **self._index.derived("by-color" if self._normalize else "chances-by-color", compute)
        )

    @cached_property
    def _chances(self) -> Csr:
        """The graph in its own order, with weights as transition probabilities."""
        if not self._normalize:
            return self._graph
        return self._graph._replace(weights=frozen(normalized(self._graph.offsets, self._graph.weights)))


def _with_rows_at(values: Array, places: Array) -> Array:
    moved = aligned_zeros(len(values), values.shape[1], values.dtype)
    whole_row = np.dtype((np.void, values.strides[0]))
    moved.view(whole_row)[places, 0] = values.view(whole_row)[:, 0]
    return moved
