"""`backward`: R walks from each black vertex x; one that ends at v adds b(x)·d(x) / (d(v)·R) to v.

The walk on an undirected graph is reversible, so this is unbiased, and its cost follows the number
of black vertices. An estimate is not clipped, so it can pass the largest value of b.

Alone, that is very noisy where v has few edges and x many. So the estimates go once through
P = c·b + (1−c)·W·P, which keeps them unbiased and gives each vertex the mean over its neighbours.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from functools import partial

import numpy as np

from graphgen.engine.blocks import Exchange, as_array, as_arrays, read_block, write_block
from graphgen.engine.tasks import Cluster
from graphgen.iceberg.attributes.columns import Column
from graphgen.iceberg.job import Job, Outcome
from graphgen.iceberg.output.collecting import Collector, Receipt
from graphgen.iceberg.walks.walkers import Arrivals, Walkers, run_wave, walk_to_the_end, wave_size
from graphgen.kernels.csr import Csr, find_ranges, frozen, strengths
from graphgen.kernels.iceberg.spread import spread
from graphgen.kernels.iceberg.walks import SATURATED, launch, tally_backward
from graphgen.kernels.jit import Array
from graphgen.kernels.rng import stream
from graphgen.storage.locations import Location

_COLUMNS_A_WAVE = 8
_CHUNK = 1 << 17


def bernstein(estimates: Array, largest: Array, delta: float) -> tuple[Array, Array]:
    """The means that a sum of independent terms in [0, largest] is consistent with.

    The sum's variance is at most largest·mean. The upper tail is Bernstein's; the lower tail of a
    non-negative sum needs no range term. Each has probability at most delta / 2.
    """
    scale = largest * math.log(2 / delta)
    lower = estimates + 2 * scale / 3 - np.sqrt(2 * scale * estimates + 4 * scale**2 / 9)
    return lower, estimates + scale + np.sqrt(scale**2 + 2 * scale * estimates)


def run(cluster: Cluster, job: Job) -> Outcome:
    walks = job.params.backward_walks
    counts = Counter(walks_per_black_vertex=walks, walks=walks * sum(column.black for column in job.columns))
    if job.partitioned:
        groups = [
            job.columns[at : at + _COLUMNS_A_WAVE] for at in range(0, len(job.columns), _COLUMNS_A_WAVE)
        ]
        receipts = [receipt for group in groups for receipt in _in_waves(cluster, job, group, counts)]
    elif len(job.columns) >= 2 * job.resources.slots:
        tasks = min(len(job.columns), 3 * job.resources.slots)
        receipts = cluster.run("backward walks", partial(_whole_columns, job, tasks), range(tasks))
    else:
        receipts = _in_slices(cluster, job)
    return Outcome(receipts, dict(counts))


def _one(job: Job) -> float:
    """One unit of one walk's contribution, in fixed point. Integer sums do not depend on their order."""
    return 2.0 ** (44 - job.params.backward_walks.bit_length())


def _strengths(job: Job, shard: int | None) -> Array:
    """An isolated vertex counts as 1, so that its walks give it its own value."""

    def compute(rows: Csr) -> dict[str, Array]:
        found = strengths(rows.offsets, rows.weights, np.arange(len(rows.offsets) - 1))
        return {"all": frozen(np.where(found > 0, found, 1.0))}

    if shard is None:
        return job.index.derived("walk-strengths", lambda: compute(job.index.whole()))["all"]
    return compute(job.rows(shard))["all"]


def _walk(job: Job, column: Column, part: int = 0, parts: int = 1) -> tuple[Array, float]:
    """The sums from a slice of a column's black vertices, and the largest d·b of the whole column."""
    own = _strengths(job, None)
    [(black, values)] = job.values(columns=[column])
    weights = own[black] * (values / column.unit)
    amounts, sums = weights[part::parts] * _one(job), np.zeros(len(own), np.int64)
    origins = np.ascontiguousarray(black[part::parts])
    for ends, owners in walk_to_the_end(
        job, stream(job.params.seed, "backward"), origins, job.params.backward_walks
    ):
        tally_backward(frozen(ends), frozen(amounts[owners]), own, sums)
    return sums, float(weights.max(initial=0))


def _emit(
    job: Job,
    collector: Collector,
    column: Column,
    shard: int | None,
    totals: Array,
    own: Array,
    heaviest: float,
) -> None:
    """`totals`: for each vertex of a shard or of the graph, its neighbours' sums times the edges' weights."""
    walks, restart = job.params.backward_walks, job.params.restart
    first = 0 if shard is None else job.span(shard)[0]
    offsets = (job.index.whole() if shard is None else job.rows(shard)).offsets
    [(black, values)] = job.values(shard, [column])
    places, certain = black - first, np.zeros(len(own))
    certain[places] = values * np.where(offsets[places + 1] > offsets[places], restart, 1.0)

    def interval(vertices: Array, scores: Array) -> tuple[Array, Array]:
        known = certain[vertices - first]
        largest = (1 - restart) * heaviest * column.unit / (own[vertices - first] * walks)
        lower, upper = bernstein(scores - known, largest, job.params.delta)
        return known + lower, known + upper

    for start in range(0, len(own), _CHUNK):
        some = slice(start, start + _CHUNK)
        scores = (
            totals[some] / own[some] * ((1 - restart) * column.unit / (walks * _one(job))) + certain[some]
        )
        collector.add(column, np.arange(len(scores)) + (first + start), scores, interval)


def _finish_whole(job: Job, collector: Collector, column: Column, sums: Array, heaviest: float) -> None:
    totals = np.zeros(len(sums))
    spread(*job.index.whole(), sums, totals)
    _emit(job, collector, column, None, totals, _strengths(job, None), heaviest)


def _whole_columns(job: Job, tasks: int, task: int) -> Receipt:
    collector = job.results.collector(f"backward-{task}")
    for column in job.columns[task::tasks]:
        _finish_whole(job, collector, column, *_walk(job, column))
    return collector.close()


def _in_slices(cluster: Cluster, job: Job) -> list[Receipt]:
    """Too few columns to fill the cluster: tasks share a column's black vertices, and one adds up."""
    parts = job.resources.slots // math.gcd(job.resources.slots, len(job.columns))
    folder = job.scratch / "backward"

    def walk(item: tuple[int, int]) -> float:
        sums, heaviest = _walk(job, job.columns[item[0]], item[1], parts)
        reached = np.flatnonzero(sums)
        write_block(folder / "{}-{}".format(*item), {"vertex": reached, "sum": sums[reached]})
        return heaviest

    items = [(at, part) for at in range(len(job.columns)) for part in range(parts)]
    heaviest = cluster.run("backward walks", walk, items)[::parts]

    def add_up(at: int) -> Receipt:
        collector, sums = job.results.collector(f"backward-{at}"), np.zeros(job.index.vertex_count, np.int64)
        for part in range(parts):
            rows = as_arrays(read_block(folder / f"{at}-{part}"))
            sums[rows["vertex"]] += np.minimum(rows["sum"], SATURATED - sums[rows["vertex"]])
        _finish_whole(job, collector, job.columns[at], sums, heaviest[at])
        return collector.close()

    return cluster.run("backward walks", add_up, range(len(job.columns)))


def _in_waves(cluster: Cluster, job: Job, columns: Sequence[Column], counts: Counter[str]) -> list[Receipt]:
    walks, size = job.params.backward_walks, wave_size(job)
    folder = job.scratch / f"backward-{columns[0].number}"

    def sources(shard: int) -> tuple[Array, Array, Array]:
        """A shard's black vertices of all the columns: vertex, place in `columns`, d·b."""
        values, own = job.values(shard, columns), _strengths(job, shard)
        vertices = np.concatenate([black for black, _ in values])
        shares = np.concatenate(
            [each / column.unit for column, (_, each) in zip(columns, values, strict=True)]
        )
        lanes = np.repeat(np.arange(len(columns), dtype=np.int32), [len(black) for black, _ in values])
        return vertices, lanes, own[vertices - job.bounds[shard]] * shares

    def survey(shard: int) -> tuple[int, list[float]]:
        _, lanes, weights = sources(shard)
        return len(lanes) * walks, [weights[lanes == lane].max(initial=0) for lane in range(len(columns))]

    def start(first: int, shard: int) -> Walkers:
        vertices, lanes, weights = sources(shard)
        key, total = stream(job.params.seed, "backward"), len(vertices) * walks
        states, owners = launch(key, frozen(vertices), walks, min(first, total), min(first + size, total))
        return {
            "state": states,
            "position": vertices[owners],
            "lane": lanes[owners],
            "amount": weights[owners] * _one(job),
        }

    surveyed = cluster.run("backward walks", survey, job.shards)
    heaviest = np.max([weights for _, weights in surveyed], axis=0)
    waves = max(1, -(-max(total for total, _ in surveyed) // size))

    def add_up(wave: int, arrivals: Arrivals, shard: int) -> None:
        first, own = job.span(shard)[0], _strengths(job, shard)
        sums = (
            _read_sums(folder / f"sums-{wave - 1}" / str(shard))
            if wave
            else np.zeros(len(columns) * len(own), np.int64)
        )
        sums = sums.reshape(len(columns), -1)
        for walkers in arrivals.groups(shard):
            for lane in range(len(columns)):
                mine = walkers["lane"] == lane
                tally_backward(
                    frozen(walkers["position"][mine] - first),
                    frozen(walkers["amount"][mine]),
                    own,
                    sums[lane],
                )
        if wave < waves - 1:
            write_block(folder / f"sums-{wave}" / str(shard), {"sum": sums.ravel()})
            return
        for lane in range(len(columns)):
            _send_to_neighbors(job, Exchange(folder / f"spread-{lane}", len(job.shards)), shard, sums[lane])

    def finish(shard: int) -> Receipt:
        collector, own = job.results.collector(f"{folder.name}-{shard}"), _strengths(job, shard)
        for lane, column in enumerate(columns):
            # Senders are read in order, so each total is added up as `spread` does it, to the same bits.
            rows = as_arrays(Exchange(folder / f"spread-{lane}", len(job.shards)).receive(shard, job.shards))
            totals = np.bincount(rows["vertex"] - job.bounds[shard], rows["amount"], len(own))
            _emit(job, collector, column, shard, totals, own, heaviest[lane])
        return collector.close()

    for wave in range(waves):
        label = f"backward walks: wave {wave + 1} of {waves}"
        arrivals = run_wave(cluster, job, label, folder / "wave", partial(start, wave * size), counts)
        cluster.run(label, partial(add_up, wave, arrivals), job.shards)
        for spent in ("wave", f"sums-{wave - 1}"):
            (folder / spent).delete()
    receipts = cluster.run("backward walks", finish, job.shards)
    folder.delete()
    return receipts


def _send_to_neighbors(job: Job, exchange: Exchange, shard: int, sums: Array) -> None:
    rows = job.rows(shard)
    amounts = np.repeat(sums.astype(np.float64), np.diff(rows.offsets))
    edges = np.flatnonzero(amounts)
    sent = {"vertex": rows.neighbors[edges], "amount": amounts[edges]}
    if job.index.weighted:
        sent["amount"] *= rows.weights[edges]
    exchange.send(shard, find_ranges(frozen(job.bounds[1:-1]), frozen(sent["vertex"])), sent)


def _read_sums(place: Location) -> Array:
    return as_array(read_block(place)["sum"]).copy()
