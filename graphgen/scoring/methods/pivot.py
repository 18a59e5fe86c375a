"""`pivot`: a few walks rule most vertices out, and `forward` scores the rest.

Pivots are probed first, and prune themselves, their clients and their neighbours. Then a vertex that
no pivot ruled out is probed as its own pivot, which `as_printed` leaves out. So a vertex faces at most
three tests, each of which drops a true iceberg with chance delta / 6; `forward` misses one with chance
delta / 2.

Which vertices are still in the running is a bit for each vertex and signal, which each shard keeps.
The upper bounds that it prunes by are for values scaled to [0, 1].
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array
from graphgen.engine.mail import NO_MAIL
from graphgen.engine.task import Task
from graphgen.kernels.jit import Array
from graphgen.messages import log
from graphgen.scoring.collector import Receipt
from graphgen.scoring.job import Job, MethodOutput
from graphgen.scoring.methods import forward
from graphgen.scoring.methods.pivot_selection import Pivots, select_pivots
from graphgen.scoring.ranking_collector import Watch
from graphgen.scoring.signals import Values
from graphgen.sizing import ceil_div

PROBE_WALKS = 150
# Counted in (vertex, attribute) pairs, each under the first of these that rules it out.
TESTS = ("pruned_pivots", "pruned_by_client_bound", "pruned_by_neighbor_bound", "pruned_by_own_probe")
_PIVOT, _CLIENT, _NEIGHBOR, _OWN = range(len(TESTS))
_CELLS = 1 << 20  # of the bounds that are worked out at once


def run(engine: Engine, job: Job) -> MethodOutput:
    pivots = select_pivots(engine, job.index, job.params.similarity, job.partition, job.spare_folder)
    risk = probe_risk(job.params.delta)
    limits = np.stack([upper_limits(PROBE_WALKS, risk, numeric) for numeric in (False, True)])
    pruner = _Pruner(job, pivots, limits)
    probes = [
        forward.WalkPlan(
            "pivot",
            "ruling out vertices: around pivots",
            PROBE_WALKS,
            pruner.pivot_vertices,
            partial(pruner.send_verdicts, _PIVOT),
        )
    ]
    # With fewer walks, a probe could not save a vertex much.
    if job.params.forward_walks > 2 * PROBE_WALKS and not job.params.as_printed:
        probes.append(
            forward.WalkPlan(
                "probe",
                "ruling out vertices: the rest",
                PROBE_WALKS,
                pruner.unprobed,
                partial(pruner.send_verdicts, _OWN),
            )
        )
    counts = Counter(dict.fromkeys(TESTS, 0))
    running = NO_MAIL
    for probe in probes:
        verdicts = forward.sample(engine, job, probe, running)
        pruned_by_shard, running = engine.stage(
            "ruling out vertices", pruner.prune, job.shards, verdicts.mail + running + job.watch
        )
        for found in (verdicts.counts, *pruned_by_shard):
            counts.update(found)
    probe_walks = counts["walks"]

    confirmed = forward.confirm(engine, job, pruner.survivors, running)
    vertices = job.index.vertex_count
    walks = job.params.forward_walks
    pruned = vertices - confirmed.counts["walks"] // walks
    counts.update(confirmed.counts)
    saved = vertices * walks - counts["walks"]
    if saved <= 0:
        log.info("pruning saved no walks. It pays for a rare attribute, a high threshold and many walks.")
    return MethodOutput(
        confirmed.receipts,
        confirmed.mail,
        {
            "pivots": pivots.counts["pivots"],
            "clients": pivots.counts["clients"],
            "pivots_reused": pivots.reused,
            **counts,
            "pruned_vertices": pruned,
            "probe_walks": probe_walks,
            "walks_saved": saved,
        },
    )


def probe_risk(delta: float) -> float:
    """The chance that one test drops a true iceberg. Three tests share half of `delta`."""
    return delta / 6


def upper_limits(walks: int, risk: float, numeric: bool) -> Array:
    """For each sum from 0 to `walks`: a limit that is under the true mean with chance at most `risk`.

    Hits are binomial, so their limit is exact (Clopper and Pearson's). Values between 0 and 1 get
    Hoeffding's bound in its relative entropy form.
    """
    hits = np.arange(walks + 1)
    shares = hits / walks
    ways = np.array([float(math.comb(walks, count)) for count in hits])

    def binomial(means: Array) -> Array:
        chances = ways * means[:, None] ** hits * (1 - means[:, None]) ** (walks - hits)
        return np.tril(chances).sum(axis=1) >= risk

    def entropy(means: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            terms = [shares * np.log(shares / means), (1 - shares) * np.log((1 - shares) / (1 - means))]
        return walks * np.nansum(terms, axis=0) <= -math.log(risk)

    return _largest(entropy if numeric else binomial, shares)


def _largest(passes: Callable[[Array], Array], low: Array) -> Array:
    """The largest means from `low` to 1 that still pass, found by bisection and rounded up."""
    high = np.ones(len(low))
    for _ in range(40):
        middle = (low + high) / 2
        passing = passes(middle)
        low, high = np.where(passing, middle, low), np.where(passing, high, middle)
    return high


def link_bounds(links: Array, scores: Array, values: Array, target_values: Array, restart: float) -> Array:
    """Bounds on the targets' scores (links, signals), from bounds on their pivots' `scores`.

    A pivot's score, less restart·b, is what its neighbours' scores bring. That bounds each of them
    (Corollary 2 of the gIceberg paper), and the part of a client's score that comes from the common
    ones (Theorem 4). Unweighted, `factor` is d(pivot) for a neighbour, d(pivot) / d(client) for a client.
    """
    brought = links["factor"][:, None] * np.maximum(scores - restart * values, 0)
    client = brought + (1 - restart) * links["unshared"][:, None] + restart * target_values
    return np.where(links["client"][:, None], client, brought / (1 - restart))


class _Verdicts(NamedTuple):
    """Tests that some vertices have faced. The last two have a bit for each signal."""

    vertices: Array
    tests: Array
    unless_black: Array  # pruned, if the vertex is not black
    always: Array  # pruned in any case


@dataclass(frozen=True)
class _Pruner:
    """The tasks that probe the pivots and then the other vertices that are left, and that prune."""

    job: Job
    pivots: Pivots
    limits: Array  # by whether a signal is numeric, and by the sum of a probe's walks

    def pivot_vertices(self, task: Task, shard: int) -> Array:
        return np.unique(self.pivots.links(*self.job.span(shard))["pivot"])

    def unprobed(self, task: Task, shard: int) -> Array:
        left = np.flatnonzero(self._running(task).any(axis=1)) + self.job.partition.start(shard)
        return np.setdiff1d(left, self.pivot_vertices(task, shard), assume_unique=True)

    def survivors(self, task: Task, shard: int) -> list[Array]:
        running = self._running(task)
        left = np.flatnonzero(running.any(axis=1))
        running = running[left]
        vertices = left + self.job.partition.start(shard)
        return [vertices[running[:, at >> 3] & _bit(at) != 0] for at in range(len(self.job.signals))]

    def send_verdicts(self, test: int, task: Task, shard: int, batches: forward.Means) -> Receipt:
        """From the probes of some vertices, pivots or others, tell each shard what they rule out."""
        signals = self.job.signals
        numeric = np.array([signal.numeric for signal in signals])
        thresholds = self._scaled(np.array([self.job.thresholds[signal.number] for signal in signals]))
        if test == _PIVOT:
            links = self.pivots.links(*self.job.span(shard))
            values = self.job.values(shard)
        none = _packed(np.empty((0, len(signals)), bool))
        verdicts = [_Verdicts(np.empty(0, np.int64), np.empty(0, np.int8), none, none)]
        for vertices, means in batches:
            sums = self._scaled(means) * PROBE_WALKS
            sums = np.where(numeric, np.ceil(sums), np.rint(sums)).clip(0, PROBE_WALKS).astype(np.int64)
            uppers = self.limits[numeric.astype(np.int64), sums]
            out = _packed(uppers < thresholds)
            verdicts.append(_Verdicts(vertices, np.full(len(vertices), test, np.int8), out, out))
            if test == _PIVOT:
                theirs = links[slice(*np.searchsorted(links["pivot"], [vertices[0], vertices[-1] + 1]))]
                verdicts += self._bound(theirs, vertices, uppers, _dense(values, vertices), thresholds)
        vertices, tests, unless_black, always = map(np.concatenate, zip(*verdicts, strict=True))
        kept = unless_black.any(axis=1)
        rows = {
            "vertex": vertices[kept],
            "test": tests[kept],
            "unless_black": pa.FixedSizeListArray.from_arrays(unless_black[kept].ravel(), none.shape[1]),
            "always": pa.FixedSizeListArray.from_arrays(always[kept].ravel(), none.shape[1]),
        }
        task.scatter("verdicts", self.job.partition.owners(rows["vertex"]), rows)
        return Receipt()

    def _bound(
        self, links: Array, pivots: Array, uppers: Array, values: Array, thresholds: Array
    ) -> list[_Verdicts]:
        """The verdicts on the targets of some pivots' links.

        A client's value is in another shard, so it is bounded both as 0 and as the largest value.
        """
        verdicts = []
        step = max(1, _CELLS // len(thresholds))
        values = self._scaled(values)
        zeros = self._scaled(np.zeros(len(thresholds)))
        for start in range(0, len(links), step):
            some = links[start : start + step]
            places = np.searchsorted(pivots, some["pivot"])
            unless_black, always = (
                _packed(
                    link_bounds(some, uppers[places], values[places], assumed, self.job.params.restart)
                    < thresholds
                )
                for assumed in (zeros, np.ones(len(thresholds)))
            )
            tests = np.where(some["client"], _CLIENT, _NEIGHBOR).astype(np.int8)
            verdicts.append(_Verdicts(some["target"], tests, unless_black, always))
        return verdicts

    def prune(self, task: Task) -> dict[str, int]:
        """Take a shard's vertices out of the running as the verdicts say, and count them."""
        job = self.job
        start, stop = self.job.span(task.number)
        everything = _packed(np.ones((1, len(job.signals)), bool))
        running = (
            self._running(task).copy() if task.has("running") else everything.repeat(stop - start, axis=0)
        )
        black = np.zeros_like(running)
        watched = np.zeros_like(running)
        watch = Watch(task)
        for at, (signal, (vertices, _)) in enumerate(zip(job.signals, job.values(task.number), strict=True)):
            black[vertices - start, at >> 3] |= _bit(at)
            kept = watch.vertices(signal)
            watched[kept[(kept >= start) & (kept < stop)] - start, at >> 3] |= _bit(at)
        blocks = list(task.blocks("verdicts"))
        counts = Counter[str]()
        for test, name in enumerate(TESTS):
            for block in blocks:
                chosen = as_array(block["test"]) == test
                rows = as_array(block["vertex"])[chosen] - start
                unless_black, always = (
                    as_array(block[key].flatten()).reshape(-1, running.shape[1])[chosen]
                    for key in ("unless_black", "always")
                )
                out = (always | unless_black & ~black[rows]) & running[rows] & ~watched[rows]
                running[rows] ^= out
                counts[name] += int(np.count_nonzero(np.unpackbits(out)))
        task.keep("running", {"bits": running.ravel()})
        return counts

    def _running(self, task: Task) -> Array:
        return task.arrays("running")["bits"].reshape(-1, ceil_div(len(self.job.signals), 8))

    def _scaled(self, values: Array) -> Array:
        """The values scaled to [0, 1]. Scores are linear in them, so the bounds hold for any range."""
        lows, spans = np.array([(signal.low, signal.span) for signal in self.job.signals]).T
        return (values - lows) / spans


def _packed(flags: Array) -> Array:
    return np.packbits(flags, axis=1, bitorder="little")


def _bit(signal: int) -> np.uint8:
    return np.uint8(1 << (signal & 7))


def _dense(values: list[Values], vertices: Array) -> Array:
    """The signals' values (vertices, signals) at some ascending vertices."""
    dense = np.zeros((len(vertices), len(values)))
    for at, (black, amounts) in enumerate(values):
        if len(black):
            places = np.searchsorted(black, vertices).clip(max=len(black) - 1)
            dense[:, at] = np.where(black[places] == vertices, amounts[places], 0)
    return dense
