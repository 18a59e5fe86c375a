"""`backward`: R walks from each black vertex x; one that ends at v adds b(x)·d(x) / (d(v)·R) to v.

The walk on an undirected graph is reversible, so this is unbiased, and its cost follows the number
of black vertices. An estimate is not clipped, so it can pass the largest value of b.

Alone, that is very noisy where v has few edges and x many. So the estimates go once through
P = c·b + (1−c)·W·P, which keeps them unbiased and gives each vertex the mean over its neighbours.
`as_printed` leaves that step out.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from graphgen.engine.base import Engine, Stage
from graphgen.engine.blocks import as_array, as_arrays
from graphgen.engine.task import Task
from graphgen.kernels.csr import Csr, among, frozen, strengths
from graphgen.kernels.jit import Array
from graphgen.kernels.rng import stream
from graphgen.kernels.scoring.crossings import values_at
from graphgen.kernels.scoring.walks import SATURATED, spread, tally_backward
from graphgen.scoring.collector import Collector, Receipt
from graphgen.scoring.job import Job, MethodOutput
from graphgen.scoring.methods.walkers import walk_to_the_end
from graphgen.scoring.methods.waves import Wave, arrivals, wave_size
from graphgen.scoring.row_pieces import edges_in, send_along
from graphgen.scoring.signals import Signal, Values
from graphgen.sizing import ceil_div

_SIGNALS_A_WAVE = 8
_CHUNK = 1 << 17
_LABEL = "walking backward"
# About what a vertex's sum is when it scores 1. Sums are divided by it before they meet a weight, and
# weights only ever meet as ratios, so that weights near the largest float do not overflow.
_ALL_WALKS = 2.0**44
_VACUOUS = 1e100  # a walk that can add this much leaves nothing to say of a score, and its square is finite


def bernstein(estimates: Array, largest: Array, delta: float) -> tuple[Array, Array]:
    """The means that a sum of independent terms in [0, largest] is consistent with.

    The sum's variance is at most largest·mean. The upper tail is Bernstein's; the lower tail of a
    non-negative sum needs no range term. Each has probability at most delta / 2.
    """
    scale = largest * math.log(2 / delta)
    lower = estimates + 2 * scale / 3 - np.sqrt(2 * scale * estimates + 4 * scale**2 / 9)
    return lower, estimates + scale + np.sqrt(scale**2 + 2 * scale * estimates)


def run(engine: Engine, job: Job) -> MethodOutput:
    walks = job.params.backward_walks
    counts = Counter(walks_per_black_vertex=walks, walks=walks * sum(signal.black for signal in job.signals))
    collected = MethodOutput(counts=counts)
    if job.partitioned:
        for turn in engine.turns(ceil_div(len(job.signals), _SIGNALS_A_WAVE), collected):
            signals = job.signals[turn * _SIGNALS_A_WAVE : (turn + 1) * _SIGNALS_A_WAVE]
            collected.add(*_Waves(job, signals).run(engine, counts))
    elif len(job.signals) >= 2 * job.resources.slots:
        tasks = min(len(job.signals), 3 * job.resources.slots)
        collected.add(*engine.stage(_LABEL, partial(_whole_signals, job, tasks), tasks, job.watch))
    else:
        collected.add(*_in_slices(engine, job))
    collected.counts = dict(counts)
    return collected


def _one(job: Job) -> float:
    """One unit of one walk's contribution, in fixed point. Integer sums do not depend on their order."""
    return _ALL_WALKS / 2.0 ** job.params.backward_walks.bit_length()


def _strengths(job: Job, shard: int | None) -> Array:
    """The degrees d, or on a weighted graph the total weights.

    An isolated vertex counts as 1, so that its walks give it its own value.
    """

    def compute(rows: Csr) -> dict[str, Array]:
        found = strengths(rows.offsets, rows.weights, np.arange(len(rows.offsets) - 1))
        return {"all": frozen(np.where(found > 0, found, 1.0))}

    if shard is None:
        return job.index.derived("walk-strengths", lambda: compute(job.index.whole()))["all"]
    return compute(job.rows(shard))["all"]


def _walk(job: Job, signal: Signal, part: int = 0, parts: int = 1) -> tuple[Array, float]:
    """The sums from a slice of a signal's black vertices, and the largest d·b of the whole signal."""
    degrees = _strengths(job, None)
    [(black, values)] = job.values(signals=[signal])
    weights = degrees[black] * (values / signal.unit)
    amounts = weights[part::parts]
    sums = np.zeros(len(degrees), np.int64)
    origins = np.ascontiguousarray(black[part::parts])
    key = stream(job.params.seed, "backward")
    walks = job.params.backward_walks
    for ends, owners in walk_to_the_end(job.index, job.params.restart, key, origins, walks):
        tally_backward(frozen(ends), frozen(amounts[owners]), degrees, _one(job), sums)
    return sums, float(weights.max(initial=0))


def _emit(
    job: Job,
    collector: Collector,
    signal: Signal,
    shard: int | None,
    totals: Array,
    heaviest: float,
) -> None:
    """Give the collector a signal's scores on a shard, or on the whole graph.

    `totals` has for each vertex its neighbours' sums, times the edges' weights. As printed, it has its own.
    """
    walks = job.params.backward_walks
    restart = 0.0 if job.params.as_printed else job.params.restart  # of the step through the equation
    first = job.span(shard)[0]
    degrees = _strengths(job, shard)
    offsets = (job.index.whole() if shard is None else job.rows(shard)).offsets
    [(black, values)] = job.values(shard, [signal])
    places = black - first
    certain = np.zeros(len(degrees))
    if not job.params.as_printed:
        certain[places] = values * np.where(offsets[places + 1] > offsets[places], restart, 1.0)

    def interval(vertices: Array, scores: Array) -> tuple[Array, Array]:
        known = certain[vertices - first]
        with np.errstate(over="ignore"):
            largest = np.minimum(heaviest / degrees[vertices - first], _VACUOUS) * ((1 - restart) / walks)
        lower, upper = bernstein((scores - known) / signal.unit, largest, job.params.delta)
        return known + lower * signal.unit, known + np.minimum(upper, 1.0) * signal.unit

    scale = (1 - restart) * _ALL_WALKS / (walks * _one(job))
    for start in range(0, len(degrees), _CHUNK):
        some = slice(start, start + _CHUNK)
        means = totals[some] if job.params.as_printed else totals[some] / degrees[some]
        scores = means * scale * signal.unit + certain[some]
        collector.add(signal, np.arange(len(scores)) + (first + start), scores, interval)


def _finish_whole(job: Job, collector: Collector, signal: Signal, sums: Array, heaviest: float) -> None:
    totals = own = sums / _ALL_WALKS
    if not job.params.as_printed:
        totals = np.zeros(len(sums))
        spread(job.index.whole(), frozen(own), 0, totals)
    _emit(job, collector, signal, None, totals, heaviest)


def _whole_signals(job: Job, tasks: int, task: Task) -> Receipt:
    collector = job.collector(task)
    for signal in job.signals[task.number :: tasks]:
        _finish_whole(job, collector, signal, *_walk(job, signal))
    return collector.close()


def _in_slices(engine: Engine, job: Job) -> Stage[Receipt]:
    """Fill the cores with few signals: tasks share a signal's black vertices, and one adds up their sums."""
    parts = job.resources.slots // math.gcd(job.resources.slots, len(job.signals))

    def walk(task: Task) -> float:
        at, part = divmod(task.number, parts)
        sums, heaviest = _walk(job, job.signals[at], part, parts)
        reached = np.flatnonzero(sums)
        task.send("sums", at, {"vertex": reached, "sum": sums[reached]})
        return heaviest

    heaviest, mail = engine.stage(_LABEL, walk, len(job.signals) * parts)

    def add_up(task: Task) -> Receipt:
        collector = job.collector(task)
        sums = np.zeros(job.index.vertex_count, np.int64)
        for rows in map(as_arrays, task.blocks("sums")):
            sums[rows["vertex"]] += np.minimum(rows["sum"], SATURATED - sums[rows["vertex"]])
        _finish_whole(job, collector, job.signals[task.number], sums, heaviest[task.number * parts])
        return collector.close()

    return engine.stage(_LABEL, add_up, len(job.signals), mail + job.watch)


@dataclass(frozen=True)
class _Waves:
    """The partitioned layout, for a few signals at once. From wave to wave, each shard keeps its `sums`.

    A vertex's walks are the same for every signal, so they are taken once. A walker does not carry its
    origin's d·b: before each wave, every shard is told those of all the wave's origins.
    """

    job: Job
    signals: Sequence[Signal]

    def run(self, engine: Engine, counts: Counter[str]) -> Stage[Receipt]:
        job = self.job
        key = stream(job.params.seed, "backward")
        walks = job.params.backward_walks
        surveyed, mail = engine.stage(_LABEL, self._survey, job.shards)
        heaviest = np.max([weights for _, weights in surveyed], axis=0)
        waves = max(1, ceil_div(walks * max(origins for origins, _ in surveyed), len(self._numbers(0))))
        kept = MethodOutput(mail=mail, counts=counts)
        del mail
        for number in engine.turns(waves, kept):
            label = f"{_LABEL}: wave {number + 1} of {waves}"
            wave = Wave(job, key, walks, self._origins, self._numbers(number))
            kept.mail += wave.run(engine, label, counts)
            kept.mail = engine.stage(label, partial(self._add_up, waves, number), job.shards, kept.mail).mail
        return engine.stage(_LABEL, partial(self._finish, heaviest), job.shards, kept.mail + job.watch)

    def _numbers(self, wave: int) -> range:
        """The walkers of each shard in a wave. A task must have room for the origins of all shards."""
        size = wave_size(self.job)
        origins = ceil_div(size, self.job.shards * len(self.signals))
        size = min(size, origins * self.job.params.backward_walks)
        return range(wave * size, (wave + 1) * size)

    def _origins(self, task: Task) -> Array:
        return np.unique(np.concatenate([black for black, _ in self.job.values(task.number, self.signals)]))

    def _weights(self, task: Task, degrees: Array) -> list[Values]:
        """Each signal's black vertices in the task's shard, and their d·b."""
        first = self.job.partition.start(task.number)
        pairs = zip(self.signals, self.job.values(task.number, self.signals), strict=True)
        return [(black, degrees[black - first] * (values / signal.unit)) for signal, (black, values) in pairs]

    def _announce(self, task: Task, wave: int, weights: list[Values]) -> None:
        """Tell every shard the d·b of this one's origins in a wave."""
        walks = self.job.params.backward_walks
        numbers = self._numbers(wave)
        origins = self._origins(task)[numbers.start // walks : ceil_div(numbers.stop, walks)]
        for lane, (black, amounts) in enumerate(weights):
            inside = among(origins, black)
            task.broadcast(f"origins {lane}", {"vertex": black[inside], "weight": amounts[inside]})

    def _survey(self, task: Task) -> tuple[int, list[float]]:
        """Announce the first wave. Returns the shard's count of origins, and each signal's largest d·b."""
        weights = self._weights(task, _strengths(self.job, task.number))
        self._announce(task, 0, weights)
        return len(self._origins(task)), [amounts.max(initial=0) for _, amounts in weights]

    def _add_up(self, waves: int, wave: int, task: Task) -> None:
        """Add a wave's ends to the sums. Then announce the next wave, or send the sums along the edges."""
        job = self.job
        first = job.partition.start(task.number)
        degrees = _strengths(job, task.number)
        sums = np.zeros((len(self.signals), len(degrees)), np.int64)
        if task.has("sums"):
            sums += task.arrays("sums")["sum"].reshape(sums.shape)
        announced = [task.arrays(f"origins {lane}") for lane in range(len(sums))]
        for ends in arrivals(job, task):
            reached = ends.position - first
            for origins, of_lane in zip(announced, sums, strict=True):
                amounts = values_at(origins["vertex"], origins["weight"], ends.origin)
                chosen = slice(None) if len(sums) == 1 else np.flatnonzero(amounts > 0)
                tally_backward(frozen(reached[chosen]), frozen(amounts[chosen]), degrees, _one(job), of_lane)
        if wave + 1 < waves:
            self._announce(task, wave + 1, self._weights(task, degrees))
        if wave + 1 < waves or job.params.as_printed:
            return task.keep("sums", {"sum": sums.ravel()})
        for lane, of_lane in enumerate(sums):
            rows = np.flatnonzero(of_lane)
            send_along(job, task, f"spread {lane}", job.index, rows, {"sum": of_lane[rows] / _ALL_WALKS})

    def _finish(self, heaviest: Array, task: Task) -> Receipt:
        collector = self.job.collector(task)
        start, stop = self.job.span(task.number)
        for lane, signal in enumerate(self.signals):
            # Senders are read in order, so each total is added up as on the whole graph, to the same bits.
            totals = np.zeros(stop - start)
            if self.job.params.as_printed:
                totals += task.arrays("sums")["sum"].reshape(len(self.signals), -1)[lane] / _ALL_WALKS
            for pieces in task.blocks(f"spread {lane}"):
                spread(edges_in(pieces), as_array(pieces["sum"]), start, totals)
            _emit(self.job, collector, signal, task.number, totals, heaviest[lane])
        return collector.close()
