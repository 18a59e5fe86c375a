"""The solver in the partitioned layout: a superstep is a sweep of every shard, for several groups at once.

Only numbers travel, in an order that both sides know: `pace` decides which, and `wiring` how.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.mail import NO_MAIL, Mail
from graphgen.engine.task import Task
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.steps import Maxima
from graphgen.kernels.sums import digit_sums
from graphgen.scoring.collector import Receipt
from graphgen.scoring.job import Job, MethodOutput
from graphgen.scoring.solver.emitter import Emitter
from graphgen.scoring.solver.footprint import footprint
from graphgen.scoring.solver.pace import Move, Pace
from graphgen.scoring.solver.shard import (
    GroupState,
    needed_channels,
    solution_channel,
    solution_of,
    source_channels,
    spent_channels,
)
from graphgen.scoring.solver.system import Divisor, SignalGroup, SinkGroup, SolutionFacts, sink_group
from graphgen.scoring.solver.warm_start import has_start
from graphgen.scoring.solver.wiring import Wiring, connect
from graphgen.sizing import ceil_div

_Z = -1  # the number of the group that solves for Z
Groups = dict[int, SignalGroup]  # by number


def solve_groups(engine: Engine, job: Job, groups: Sequence[SignalGroup]) -> MethodOutput:
    swept = job.layout.orientation.swept
    memory = footprint(job.index, swept.adjacency_bytes, groups, job.shards, job.resources)
    wiring, requests = connect(engine, job.layout, memory.broadcasts)
    collected = MethodOutput(counts={"supersteps": 0, "exchanged_bytes": 0})
    sinks: Groups = {_Z: sink_group(job.params, job.signals)} if groups[0].has_z else {}
    z_mail = NO_MAIL  # Z is solved with the first groups, and again with the first after a savepoint
    z_residual = 0.0
    for turn in engine.turns(ceil_div(len(groups), memory.groups_at_once), collected):
        first = turn * memory.groups_at_once
        scored = dict(enumerate(groups[first : first + memory.groups_at_once], first))
        label = f"solving: groups {first + 1} to {first + len(scored)} of {len(groups)}"
        # A wiring of its own, whose matrices go with it.
        batch = _Batch(scored if z_mail.parts else sinks | scored, replace(wiring), memory.holds)
        paces, solutions = batch.iterate(engine, job, label if len(groups) > 1 else "solving", requests)
        del batch
        residuals = {number: pace.residuals for number, pace in paces.items() if pace.residuals is not None}
        if _Z in paces:
            z_mail = solutions.only(solution_channel(_Z))
            z_residual = float(residuals[_Z][0])
        inbox = solutions.without(solution_channel(_Z)) + z_mail
        totals = _add_up(engine, label, job, scored, inbox)
        solved = {number: SolutionFacts(residuals[number], totals.get(number)) for number in scored}
        finish = partial(_finish, job, sinks | scored, solved, z_residual)
        collected.add(*engine.stage(label, finish, job.shards, inbox + job.watch))
        del solutions, inbox
        collected.counts["supersteps"] += max(len(pace.moves) - 1 for pace in paces.values())
        for_each_row = sum(pace.bytes_sent for pace in paces.values())
        collected.counts["exchanged_bytes"] += sum(wiring.received) * for_each_row
    return collected


@dataclass(frozen=True)
class _Batch:
    """Groups that are solved in the same supersteps. Each ends as soon as it is done.

    This travels to every task of every superstep, so it leaves out the job, which has all the signals.
    """

    groups: Groups
    wiring: Wiring
    holds: bool  # as in `Footprint`

    def iterate(self, engine: Engine, job: Job, label: str, requests: Mail) -> tuple[dict[int, Pace], Mail]:
        """Run supersteps until every group is done. Returns their paces, and the mail with the solutions."""
        paces = {
            number: Pace(job.index, group, has_start(job.start, group))
            for number, group in self.groups.items()
        }

        firsts = {number: pace.moves[0] for number, pace in paces.items()}
        state = engine.stage(label, partial(self._begin, job, firsts), job.shards, requests).mail
        sources = [channel for number in paces for channel in source_channels(number)]
        supersteps = 0
        # Unlike in `run_supersteps`, blocks wait in `state` until a superstep needs them.
        while going := {number: pace for number, pace in paces.items() if pace.residuals is None}:
            supersteps += 1
            moves = {number: (pace.moves[-1], pace.next_move()) for number, pace in going.items()}
            needed = [channel for number, pair in moves.items() for channel in needed_channels(number, *pair)]
            shown = f"{label}{',' if ':' in label else ':'} superstep {supersteps}"
            found, sent = engine.stage(
                shown, partial(self._sweep, supersteps, moves), job.shards, requests + state.only(*needed)
            )
            state = state.without(*set(needed).difference(sources)) + sent
            for number, pace in going.items():
                pace.hear([each[number] for each in found])
                if pace.residuals is not None:
                    state = state.without(*spent_channels(number))
            del sent
        return paces, state

    def _begin(self, job: Job, moves: dict[int, Move], task: Task) -> None:
        states = self._states(task, 0)
        for number, move in moves.items():
            states[number].begin(job, move)

    def _sweep(self, superstep: int, moves: dict[int, tuple[Move, Move]], task: Task) -> dict[int, Maxima]:
        states = self._states(task, superstep)
        return {number: states[number].advance(*pair) for number, pair in moves.items()}

    def _states(self, task: Task, superstep: int) -> dict[int, GroupState]:
        if self.holds:
            task.hold()
        rows = self.wiring.rows(task.number)
        return {
            number: GroupState(task, number, group, self.wiring, rows, superstep)
            for number, group in self.groups.items()
        }


def _add_up(engine: Engine, label: str, job: Job, groups: Groups, solutions: Mail) -> dict[int, Array]:
    """The sum of each lane over all shards, for the groups that need it."""
    needy = {number: group for number, group in groups.items() if group.needs_totals}

    def add_up(task: Task) -> dict[int, Array]:
        return {number: digit_sums(solution_of(task, number, group)) for number, group in needy.items()}

    found = engine.stage(label, add_up, job.shards, solutions).results if needy else []
    return {number: np.sum([each[number] for each in found], axis=0) for number in needy}


def _finish(
    job: Job, groups: Groups, solved: dict[int, SolutionFacts], z_residual: float, task: Task
) -> Receipt:
    collector = job.collector(task)
    first = job.partition.start(task.number)
    z = None
    rows = job.layout.rows(task.number, job.layout.orientation.swept)
    if isinstance(sinks := groups.get(_Z), SinkGroup):
        z = Divisor(sinks.z_of(solution_of(task, _Z, sinks)), z_residual)
    for number, each in solved.items():
        solution = solution_of(task, number, groups[number])
        places = np.arange(len(solution), dtype=np.int32)
        Emitter(groups[number], first, rows, solution, places, each._replace(z=z)).emit(collector)
    return collector.close()
