"""How surprising each vertex's score is, beside its own scores under shuffles of the signal.

A shuffle that makes the vertex black is left out for it, since its own flag would add to its score. For the
same reason a black vertex is judged by a score without the flags of its fold. If m shuffles count and k of
them reach the vertex's score, its p-value is (k + 1) / (m + 1). A shuffle within the solver's error counts as
reaching it, so ties and rounding can only raise a p-value.

The shuffles are lanes of the solver, a few groups at a time. A group leaves four numbers for each vertex. Its
shard adds those up in the order of the groups, so the sums do not depend on the machines. Scores are shares
of the signal's unit here, so that no square overflows.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.base import Engine
from graphgen.engine.blocks import whole
from graphgen.engine.mail import NO_MAIL, Mail
from graphgen.engine.task import Task
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.tallies import Tally, tally_lanes
from graphgen.scoring.collector import GroupCollector, GroupScores
from graphgen.scoring.folds import FoldCollector, Folds, received_columns
from graphgen.scoring.job import Job, MethodOutput
from graphgen.scoring.methods import exact
from graphgen.scoring.shuffles import Shuffler
from graphgen.scoring.signals import Signal, read_signals
from graphgen.scoring.spans import Span, received_spans, send_span
from graphgen.scoring.surprise import Surprise, keep_surprise
from graphgen.sizing import ceil_div

_LABEL = "finding p-values"
_GROUP = 16  # lanes
_FOLDS = _GROUP - 1  # which leaves a lane for the whole signal
_LEAST_GROUPS = 4  # at a time
_SMALL_ROUND = 1 << 22  # vertices and marks in all groups together, up to which more groups go at a time
_MOST_GROUPS = 64

_OBSERVED = "observed"  # each shard's own scores
_BARS = "bars"  # what a shuffle must reach, for the vertices that a solving task holds
_TALLIES = "shuffle tallies"
_TOTALS = "shuffle totals"


def find_surprises(engine: Engine, job: Job, shuffles: int) -> Mail:
    """The `Surprise` of every signal at every vertex, which waits with the vertex's shard."""
    params = job.params
    shuffler = Shuffler.of(engine, job, warns=not params.significance)
    walk = params.walk(params.measure_row, restart=params.restart, reverse=params.reverse)
    solving = replace(job.solving(walk, job.signals, job.layout.orientation), layout=job.layout)
    surprises = NO_MAIL
    for signal in solving.signals:
        observed = _observe(engine, solving, signal)
        totals = _tally(engine, replace(solving, watch=observed.only(_BARS)), signal, shuffler, shuffles)
        inbox = observed.only(_OBSERVED) + totals
        counted = engine.stage(_LABEL, partial(_count_p_values, solving, signal), job.shards, inbox).mail
        inbox += engine.stage(_LABEL, _send_q_values, 1, counted).mail
        surprises += engine.stage(_LABEL, partial(_keep_surprise, solving, signal), job.shards, inbox).mail
    return surprises


def _observe(engine: Engine, job: Job, signal: Signal) -> Mail:
    """Solve for the score that each vertex is judged by, and send `_OBSERVED` and `_BARS`."""
    folds = Folds(job.index, _FOLDS, job.params.seed)
    copies = folds.held_out(engine, [signal], job.spare_folder, with_whole=True)
    shares = np.array([each.black for each in copies]) / (signal.black or 1)

    def own_copies(start: int, stop: int) -> Array:
        [(black, _)] = read_signals(job.index, [signal], start, stop)
        own = np.full(stop - start, _FOLDS, np.uint8)
        own[black - start] = folds.of(start, stop)[black - start]
        return own

    def send(task: Task) -> None:
        [scores] = received_columns(task, job.span(task.number), [signal.number]).values()
        scores = scores / signal.score_unit
        if signal.is_relative:  # which has spread a fold's share over the other black vertices
            scores *= shares[own_copies(*job.span(task.number))]
        task.keep(_OBSERVED, {"score": scores})
        bars = {"bar": scores - 2 * _margins(job, signal, scores)}
        (task.keep if job.partitioned else task.broadcast)(_BARS, bars)

    def collector(_: object, task: Task) -> FoldCollector:
        return FoldCollector(task, job.partition, "score", len(copies), own_copies)

    copies = [replace(each, is_solved_apart=False) for each in copies]  # no model reads their last digits
    columns = exact.run(engine, replace(job, signals=copies, collect=collector)).mail
    return engine.stage(_LABEL, send, job.shards, columns).mail


def _margins(job: Job, signal: Signal, scores: Array) -> Array | float:
    """The error allowed in each of these scores."""
    epsilon = signal.epsilon(job.params) / signal.score_unit
    return epsilon * (scores + signal.mean_score) if signal.is_relative else epsilon


def _tally(engine: Engine, job: Job, signal: Signal, shuffler: Shuffler, shuffles: int) -> Mail:
    """Solve the shuffles in rounds, and return each shard's `_TOTALS`."""
    small = min(_SMALL_ROUND // (job.index.vertex_count + _GROUP * signal.black), _MOST_GROUPS)
    at_once = _GROUP * max(_LEAST_GROUPS, small, 0 if job.partitioned else job.resources.slots)
    totals = MethodOutput()
    for turn in engine.turns(ceil_div(shuffles, at_once), totals):
        copies = shuffler.copies(engine, [signal], range(shuffles)[turn * at_once :][:at_once])
        solving = replace(job, signals=copies, collect=lambda _, task: ShuffleCollector(job, task))
        tallies = exact.run(engine, solving).mail
        totals.mail = engine.stage(_LABEL, partial(_add_up, job), job.shards, totals.mail + tallies).mail
        del tallies
        _discard(engine, copies)
    return totals.mail


def _discard(engine: Engine, copies: Sequence[Signal]) -> None:
    """Delete the marks of a round, unless Spark may run its stages again to recover a lost shuffle."""
    if not engine.resources.shuffles and (marks := copies[0].marks):
        engine.once(marks.elsewhere["attributes"].delete)


@dataclass
class ShuffleCollector(GroupCollector):
    """Sends the shards a tally for each group of shuffles."""

    job: Job
    task: Task

    def add_group(self, group: GroupScores) -> None:
        start, stop = group.span
        skipped = np.zeros(stop - start, np.uint16)
        for lane, (black, _) in enumerate(read_signals(self.job.index, group.signals, start, stop)):
            skipped[black - start] |= np.uint16(1 << lane)
        tally = Tally(*(np.empty(stop - start, kind) for kind in (np.uint8, np.uint8, float, float)))
        lanes = group.lanes._replace(gains=group.lanes.gains / group.signals[0].score_unit)
        tally_lanes(lanes, skipped, self._bars, tally)
        labels = {"group": group.signals[0].codes[0]}
        send_span(self.task, _TALLIES, self.job.partition, Span(labels, start, tally._asdict()))

    @cached_property
    def _bars(self) -> Array:
        return self.task.arrays(_BARS)["bar"]


def _add_up(job: Job, task: Task) -> None:
    start, stop = job.span(task.number)
    totals = Tally(*(np.zeros(stop - start, kind) for kind in (np.int32, np.int32, float, float)))._asdict()
    earlier = [task.arrays(_TOTALS)] if task.has(_TOTALS) else []
    groups = sorted(received_spans(task, _TALLIES), key=lambda span: span.labels["group"])
    for tally in [*earlier, *(span.arrays for span in groups)]:
        for name, values in totals.items():
            values += tally[name]
    task.keep(_TOTALS, totals)


def _p_values(job: Job, signal: Signal, task: Task) -> tuple[Array, Array]:
    """Each of a shard's vertices' p-value, and whether it is not black."""
    tally = Tally(**task.arrays(_TOTALS))
    [(black, _)] = job.values(task.number, [signal])
    is_tested = np.ones(len(tally.shuffles), bool)
    is_tested[black - job.partition.start(task.number)] = False
    return (tally.reached + 1) / (tally.shuffles + 1), is_tested


def _count_p_values(job: Job, signal: Signal, task: Task) -> None:
    """Send the distinct p-values of the vertices that are not black. They are few, being ratios of counts."""
    p_values, is_tested = _p_values(job, signal, task)
    distinct, counts = pc.value_counts(pa.array(p_values[is_tested])).flatten()
    task.send("p-values", 0, {"p": distinct, "count": counts})


def _send_q_values(task: Task) -> None:
    """Benjamini and Hochberg's: the least share of false findings at which a p-value is a finding."""
    counted = task.arrays("p-values")
    distinct, places = np.unique(counted["p"], return_inverse=True)
    ranks = np.cumsum(np.bincount(places, counted["count"]))
    ratios = distinct * counted["count"].sum() / ranks
    task.broadcast("q-values", {"p": distinct, "q": np.minimum.accumulate(ratios[::-1])[::-1].copy()})


def _keep_surprise(job: Job, signal: Signal, task: Task) -> None:
    tally = Tally(**task.arrays(_TOTALS))
    scores = task.arrays(_OBSERVED)["score"]
    p_values, is_tested = _p_values(job, signal, task)
    known = task.table("q-values")
    places = pc.index_in(pa.array(p_values, mask=~is_tested), whole(known["p"]))
    with np.errstate(divide="ignore", invalid="ignore"):
        means = tally.sums / tally.shuffles
        spreads = np.sqrt((tally.squares - tally.sums * means) / (tally.shuffles - 1))
        varies = (tally.shuffles > 1) & (spreads > _margins(job, signal, scores) / 100)
        z = np.where(varies, (scores - means) / spreads, np.nan)
    keep_surprise(task, signal.number, Surprise(z, p_values, np.asarray(whole(known["q"]).take(places))))
