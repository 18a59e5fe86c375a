"""Moving walkers over the graph: inside one task, or in supersteps from shard to shard."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from graphgen.engine.blocks import Exchange, as_arrays
from graphgen.engine.spark.session import Resources
from graphgen.engine.tasks import Cluster
from graphgen.graph.index import Index
from graphgen.iceberg.job import Job
from graphgen.iceberg.output.collecting import taken
from graphgen.kernels.csr import NO_WEIGHTS, Csr, find_ranges, frozen
from graphgen.kernels.iceberg.walks import advance, cumulative, launch
from graphgen.kernels.jit import Array
from graphgen.storage.locations import Location

BYTES_PER_WALKER = 160  # a task's peak, with the copies that regrouping makes
_CHUNK = 1 << 15  # walkers that stay in the CPU's cache
SMALL_INDEX = 8 << 30  # bytes that one task can go through to finish a wave's stragglers

# `state`, `position`, and what else a method needs at the end. `origin`, if present, is where a
# walker that cannot move goes back to.
Walkers = dict[str, Array]


def walk_rows(job: Job, shard: int | None = None) -> Csr:
    """A shard, or the whole graph, with running sums in place of weights."""
    index = job.index
    if shard is None:
        graph = index.whole()
        if not index.weighted:
            return graph
        return graph._replace(
            **index.derived("sums", lambda: {"weights": cumulative(graph.offsets, graph.weights)})
        )

    def compute() -> dict[str, Array]:
        rows = job.rows(shard)
        return rows._replace(
            weights=cumulative(rows.offsets, rows.weights) if index.weighted else NO_WEIGHTS
        )._asdict()

    return Csr(**index.derived("walk-{}-{}".format(*job.span(shard)), compute))


def walk_to_the_end(job: Job, key: np.uint64, origins: Array, walks: int) -> Iterator[tuple[Array, Array]]:
    """`walks` from each origin on the whole graph, in chunks of (end, its origin's place in `origins`)."""
    graph, total = walk_rows(job), len(origins) * walks
    for start in range(0, total, _CHUNK):
        states, owners = launch(key, frozen(origins), walks, start, min(start + _CHUNK, total))
        homes = origins[owners]
        positions = homes.copy()
        advance(*graph, 0, job.params.restart, states, positions, frozen(homes))
        yield np.invert(positions, out=positions), owners


def wave_capacity(index: Index, shards: int, resources: Resources) -> int:
    """How many walkers a task holds at once."""
    fits = resources.task_memory // (2 * BYTES_PER_WALKER)
    return max(1 << 10, min(fits, max(1 << 20, index.entries // shards // 4)))


def wave_size(job: Job) -> int:
    return wave_capacity(job.index, len(job.shards), job.resources)


@dataclass(frozen=True)
class Arrivals:
    """A wave's walkers, each left at the shard where it ended."""

    exchange: Exchange
    senders: list[list[list[str]]]  # for each shard, groups of files that a task can hold

    def groups(self, shard: int) -> Iterator[Walkers]:
        for senders in self.senders[shard]:
            yield as_arrays(self.exchange.receive(shard, senders))


def run_wave(
    cluster: Cluster,
    job: Job,
    label: str,
    folder: Location,
    start: Callable[[int], Walkers],
    counts: Counter[str],
) -> Arrivals:
    """Walk until all of `start(shard)`, at most `wave_size` from each shard, have ended.

    A shard that many walkers enter at once, as a hub's does, shares them out over several tasks.
    """
    wave, size = _Wave(job, folder), wave_size(job)
    ended: list[list[tuple[str, int]]] = [[] for _ in job.shards]
    sent = cluster.run(
        f"{label}, superstep 1", lambda shard: wave.move(0, f"0-{shard}", shard, start(shard)), job.shards
    )
    step, launched = 0, sum(sum(moving) + sum(resting) for _, moving, resting, _ in sent)
    while True:
        counts.update(supersteps=1, exchanged_bytes=sum(volume for *_, volume in sent))
        for name, _, resting, _ in sent:
            for shard in np.flatnonzero(resting):
                ended[shard].append((name, resting[shard]))
        (folder / f"moving-{step - 1}").delete()
        waiting = [
            [(name, moving[shard]) for name, moving, *_ in sent if moving[shard]] for shard in job.shards
        ]
        tasks = [(shard, senders) for shard in job.shards for senders in _grouped(waiting[shard], size)]
        if not tasks:
            return Arrivals(wave.ended, [_grouped(files, size) for files in ended])
        step += 1
        shown = f"{label}, superstep {step + 1}"
        flying = sum(sum(moving) for _, moving, *_ in sent)
        if flying <= min(launched // 4, size) and job.index.adjacency_bytes <= SMALL_INDEX:
            sent = cluster.run(shown, partial(wave.finish, step), [tasks])
        else:
            sent = cluster.run(shown, partial(wave.step, step), list(enumerate(tasks)))


def _grouped(files: Sequence[tuple[str, int]], size: int) -> list[list[str]]:
    groups: list[list[str]] = []
    held = 0
    for name, rows in files:
        if not groups or held + rows > size:
            groups.append([])
            held = 0
        groups[-1].append(name)
        held += rows
    return groups


Sent = tuple[str, list[int], list[int], int]  # the sender; walkers moving and ended, by shard; bytes


@dataclass(frozen=True)
class _Wave:
    job: Job
    folder: Location

    @property
    def ended(self) -> Exchange:
        return Exchange(self.folder / "ended", len(self.job.shards))

    def move(self, step: int, name: str, shard: int, walkers: Walkers) -> Sent:
        return self._send(step, name, self._advance(shard, walkers))

    def step(self, step: int, numbered: tuple[int, tuple[int, list[str]]]) -> Sent:
        number, task = numbered
        return self.move(step, f"{step}-{number}", task[0], self._receive(step, task))

    def finish(self, step: int, tasks: list[tuple[int, list[str]]]) -> Sent:
        """The last few walkers would take most of the supersteps, so one task visits shard after shard."""
        parts = [self._receive(step, task) for task in tasks]
        walkers = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        moving = np.arange(len(walkers["position"]))
        while len(moving := moving[walkers["position"][moving] >= 0]):
            at = walkers["position"][moving]
            for shard in self.job.shards:
                start, stop = self.job.span(shard)
                if len(inside := np.flatnonzero((at >= start) & (at < stop))):
                    moved = self._advance(shard, taken(walkers, moving[inside]))
                    walkers["state"][moving[inside]] = moved["state"]
                    walkers["position"][moving[inside]] = at[inside] = moved["position"]
        return self._send(step, f"{step}-last", walkers)

    def _moving(self, step: int) -> Exchange:
        return Exchange(self.folder / f"moving-{step}", len(self.job.shards))

    def _receive(self, step: int, task: tuple[int, list[str]]) -> Walkers:
        return as_arrays(self._moving(step - 1).receive(*task))

    def _advance(self, shard: int, walkers: Walkers) -> Walkers:
        states, positions = walkers["state"].copy(), walkers["position"].copy()
        # Without origins the graph is undirected, where only a walker that has not left home is stuck.
        origins = frozen(walkers.get("origin", walkers["position"]))
        first, restart = self.job.span(shard)[0], self.job.params.restart
        advance(*walk_rows(self.job, shard), first, restart, states, positions, origins)
        return {**walkers, "state": states, "position": positions}

    def _send(self, step: int, name: str, walkers: Walkers) -> Sent:
        splitters, over = frozen(self.job.bounds[1:-1]), walkers["position"] < 0
        moving = taken(walkers, ~over)
        resting = taken({key: values for key, values in walkers.items() if key != "state"}, over)
        resting["position"] = ~resting["position"]
        counts = [
            exchange.send(name, find_ranges(splitters, frozen(rows["position"])), rows)
            for exchange, rows in ((self._moving(step), moving), (self.ended, resting))
        ]
        return (
            name,
            counts[0],
            counts[1],
            sum(values.nbytes for rows in (moving, resting) for values in rows.values()),
        )
