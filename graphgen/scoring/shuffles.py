"""Shuffled copies of signals, which show what chance alone would score.

Under the null `vertex`, a signal is shuffled among all vertices. Each stored shard permutes its own black
vertices and sends them to the shards where they land. Those store them as marks, so a shuffled copy is then
read as any attribute is.

Under the null `degree`, it is shuffled only among vertices of like degree. Think of all vertices in order of
degree class, and then of number. A shuffle permutes each class's positions in that order. A shard needs only
every shard's counts by class to turn a vertex into its position, and back.

A vertex without edges scores its own value, which says nothing of chance. Under either null such vertices
are a class of their own.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.task import Task
from graphgen.graph.index import Index
from graphgen.graph.marks import ShardMarks, write_marks
from graphgen.kernels.jit import Array
from graphgen.kernels.rng import permute_all, permute_within, stream
from graphgen.messages import Option, log
from graphgen.scoring.job import Job
from graphgen.scoring.layout import Orientation
from graphgen.scoring.signals import Signal, Values, read_stored_shard
from graphgen.storage.locations import Location

_SHUFFLING = "shuffling"
_COMPARING_DEGREES = "comparing degrees"
_CLASSES_AN_OCTAVE = 3  # so the degrees of a class differ by up to a quarter
_CLASSES = 48 * _CLASSES_AN_OCTAVE
_UNUSUAL_RATIO = 1.5
_STANDARD_ERRORS = 3


@dataclass(frozen=True)
class Shuffler:
    """Shuffles a job's signals under its null."""

    job: Job
    everyone: Array  # the vertices by class of degree and stored shard

    @staticmethod
    def of(engine: Engine, job: Job, warns: bool = True) -> Shuffler:
        """Count the degrees, and unless told not to, warn if the null should allow for them."""
        everyone, black = DegreeBands(job.layout.orientation, job.signals).count(engine)
        if warns and job.params.null != "degree" and everyone[1:].any():
            _warn_of_degrees(job.signals, everyone, black)
        return Shuffler(job, everyone)

    @property
    def linked(self) -> int:
        """How many vertices have an edge."""
        return int(self.everyone[1:].sum())

    def copies(self, engine: Engine, signals: Sequence[Signal], turns: range) -> list[Signal]:
        """For each signal, its shuffles of these numbers. A shuffle follows from the seed and the name."""
        job = self.job
        everyone = self.everyone
        keys = [
            [int(stream(job.params.seed, "shuffle", each.name, turn)) for turn in turns] for each in signals
        ]
        classes = DegreeBands(job.layout.orientation, signals)
        if job.params.null == "degree":
            return classes.shuffled(engine, everyone, keys, job.spare_folder)
        if not everyone[0].any():
            return shuffled_among_all(engine, job.index, signals, keys, job.spare_folder)
        counts = np.stack([everyone[0], everyone[1:].sum(axis=0)])
        return replace(classes, highest=1).shuffled(engine, counts, keys, job.spare_folder)


def _warn_of_degrees(signals: Sequence[Signal], everyone: Array, black: Array) -> None:
    linked = np.arange(_CLASSES) > 0
    ratios = {
        each.name: _degree_ratio(everyone.sum(axis=1) * linked, black[at] * linked)
        for at, each in enumerate(signals)
    }
    if unusual := [(name, ratio) for name, ratio in ratios.items() if ratio]:
        log.warning(
            'the vertices with "%s" typically have %.2g times as many edges as all vertices, so their degree '
            "alone moves scores away from chance.%s To allow for that, pass %s.",
            *unusual[0],
            f" So it is for {len(unusual) - 1:,} more." if unusual[1:] else "",
            Option("null", "degree"),
        )


def shuffled_among_all(
    engine: Engine, index: Index, signals: Sequence[Signal], keys: Sequence[Sequence[int]], scratch: Location
) -> list[Signal]:
    """A copy of each signal for each of its `keys`, which name permutations of the vertices."""
    originals = [signal for signal, its_keys in zip(signals, keys, strict=True) for _ in its_keys]

    def send(task: Task) -> None:
        images = []
        values = []
        stored = read_stored_shard(index, signals, task.number)
        for (black, amounts), its_keys in zip(stored, keys, strict=True):
            images += [permute_all(np.uint64(key), black, index.vertex_count) for key in its_keys]
            values += [amounts] * len(its_keys)
        codes = np.repeat(np.arange(len(images)), [len(each) for each in images])
        moved = ShardMarks(codes, np.concatenate(images), np.concatenate(values))
        task.scatter("landed", index.partition.owners(moved.vertices), moved._asdict())

    def land(task: Task) -> ShardMarks:
        return ShardMarks(**task.arrays("landed"))

    sent = engine.stage(_SHUFFLING, send, len(index.shards)).mail
    marks = write_marks(engine, _SHUFFLING, index, len(originals), land, scratch, sent).store
    return [signal.marked_in(marks, code) for code, signal in enumerate(originals)]


@dataclass(frozen=True)
class DegreeBands:
    """The vertices of the stored shards, in classes of like degree."""

    orientation: Orientation
    signals: Sequence[Signal]
    highest: int = _CLASSES  # the class that also takes all those above it

    def classes(self, shard: int) -> Array:
        """The class of each vertex of a shard. It is 0 for those without edges."""
        degrees = np.sum(
            [np.diff(index.arrays(shard, "adjacency")["offsets"]) for index in self.orientation.both], axis=0
        )
        by_degree = np.ceil(_CLASSES_AN_OCTAVE * np.log2(1 + np.arange(degrees.max(initial=0) + 1)))
        return np.minimum(by_degree, self.highest).astype(np.uint8)[degrees]

    def values(self, shard: int) -> list[Values]:
        """Each signal's black vertices, as places in the shard, and their values."""
        index = self.orientation.index
        return [
            (black - index.starts[shard], each)
            for black, each in read_stored_shard(index, self.signals, shard)
        ]

    def count(self, engine: Engine) -> tuple[Array, Array]:
        """Count the vertices by class and shard, and the black ones by signal and class."""

        def count_shard(shard: int) -> tuple[Array, list[Array]]:
            classes = self.classes(shard)
            black = [np.bincount(classes[places], minlength=_CLASSES) for places, _ in self.values(shard)]
            return np.bincount(classes, minlength=_CLASSES), black

        counted = engine.map(_COMPARING_DEGREES, count_shard, range(len(self.orientation.index.shards)))
        return np.array([each for each, _ in counted]).T, np.sum([black for _, black in counted], axis=0)

    def shuffled(
        self, engine: Engine, counts: Array, keys: Sequence[Sequence[int]], scratch: Location
    ) -> list[Signal]:
        """A copy of each signal for each of its `keys`. `counts` are the vertices by class and shard."""
        shards = counts.shape[1]
        copies = len(keys[0])
        cells = np.append(0, np.cumsum(counts))  # the first position of each class in each shard
        bounds = cells[::shards].copy()

        def in_order(shard: int) -> tuple[Array, Array, Array]:
            """A shard's classes, its places in order of class, and what each class adds to a rank there."""
            classes = self.classes(shard)
            before = np.cumsum(counts[:, shard]) - counts[:, shard]
            return classes, np.argsort(classes, kind="stable"), cells[shard:-1:shards] - before

        def send(task: Task) -> None:
            classes, order, shifts = in_order(task.number)
            ranks = np.empty_like(order)
            ranks[order] = np.arange(len(order))
            for number, (places, values) in enumerate(self.values(task.number)):
                positions = ranks[places] + shifts[classes[places]]
                images = np.concatenate(
                    [permute_within(np.uint64(key), positions, bounds) for key in keys[number]]
                )
                codes = np.repeat(np.arange(copies) + number * copies, len(places))
                receivers = (np.searchsorted(cells, images, side="right") - 1) % shards
                task.scatter(
                    "landed", receivers, {"code": codes, "position": images, "value": np.tile(values, copies)}
                )

        def land(task: Task) -> ShardMarks:
            _, order, shifts = in_order(task.number)
            landed = task.arrays("landed")
            classes = np.searchsorted(bounds, landed["position"], side="right") - 1
            places = order[landed["position"] - shifts[classes]]
            return ShardMarks(
                landed["code"], places + self.orientation.index.starts[task.number], landed["value"]
            )

        sent = engine.stage(_COMPARING_DEGREES, send, shards).mail
        codes = len(self.signals) * copies
        marks = write_marks(
            engine, _COMPARING_DEGREES, self.orientation.index, codes, land, scratch, sent
        ).store
        return [self.signals[code // copies].marked_in(marks, code) for code in range(codes)]


def _degree_ratio(everyone: Array, black: Array) -> float | None:
    """The black vertices' typical degree over everyone's, if that is unusual. Both count by class."""
    if not black.sum():
        return None
    octaves = np.arange(_CLASSES) / _CLASSES_AN_OCTAVE
    mean = np.average(octaves, weights=everyone)
    spread = math.sqrt(np.average((octaves - mean) ** 2, weights=everyone))
    shift = float(np.average(octaves, weights=black) - mean)
    least = max(math.log2(_UNUSUAL_RATIO), _STANDARD_ERRORS * spread / math.sqrt(black.sum()))
    return 2**shift if abs(shift) > least else None
