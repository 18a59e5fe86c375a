"""Exactly as many distinct edges as were asked for: the first of them, in the order of drawing.

That set is defined by the draws alone, so it does not depend on how they are shared out. Draws go in
rounds to buckets by hash, and a bucket keeps the first draw of each pair. Once there are enough,
histograms narrow down the index at which to cut.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from graphgen.engine.blocks import Exchange, as_array, as_arrays, read_block, write_block
from graphgen.engine.tasks import Cluster
from graphgen.errors import InputError
from graphgen.generators.blueprint import Draws, Edges, share
from graphgen.graph.build import shard_count
from graphgen.kernels.generators.edges import first_occurrences, pair_buckets
from graphgen.kernels.jit import Array
from graphgen.storage.locations import Location

_BINS = 1024


@dataclass(frozen=True)
class Buckets:
    """The first draw of each pair among the first `drawn`, in order of index within a bucket."""

    folder: Location
    count: int
    drawn: int

    def file(self, bucket: int) -> Location:
        return self.folder / f"kept-{self.drawn}" / f"{bucket}.arrow"


def too_skewed(edges: int, draws: int, reach: str) -> InputError:
    return InputError(
        f"{edges:,} distinct edges are more than this skew can give: {draws:,} draws hit only {reach} "
        "pairs. Lower --edges, raise --vertices, bring --a, --b, --c and --d closer together, "
        "or keep the repeats with --raw."
    )


def first_distinct(draws: Draws, directed: bool, limit: int, cluster: Cluster, folder: Location) -> Draws:
    """The first `draws.total` distinct edges, drawing past that index, up to `limit` or a round more."""
    wanted = draws.total
    buckets = Buckets(folder, shard_count(wanted, cluster.resources), 0)
    found, size = 0, wanted + wanted // 50 + 1024
    while True:
        marks = _marks(max(buckets.drawn, wanted - 1), buckets.drawn + size)  # the cut is above the first
        buckets, counts = _draw_round(cluster, draws, directed, buckets, marks)
        below = counts.sum(axis=0)
        if below[-1] >= wanted:
            break
        if buckets.drawn >= limit:
            raise too_skewed(wanted, buckets.drawn, f"{below[-1]:,}")
        # New pairs get rarer, so draw twice what the last round's yield would need.
        needed = 2 * int(wanted - below[-1]) * size // max(int(below[-1] - found), 1) + 1024
        found, size = below[-1], min(max(needed, size // 4), max(2 * wanted, 1 << 21))
    tasks = min(buckets.count, cluster.resources.slots)
    while below[at := int(np.searchsorted(below, wanted))] != wanted:
        marks = _marks(marks[at - 1], marks[at])
        counted = cluster.run("drop repeats", partial(_count_below, buckets, marks, tasks), range(tasks))
        below = np.sum(counted, axis=0)
    starts = np.append(0, np.cumsum(counts[:, -1]))
    return Draws(partial(_kept_edges, buckets, starts, int(marks[at])), int(starts[-1]))


def _kept_edges(buckets: Buckets, starts: Array, cut: int, start: int, stop: int) -> Edges:
    """Of rows `start` up to `stop`, counted through all buckets, those drawn before `cut`."""
    parts = []
    for bucket in range(np.searchsorted(starts, start, side="right") - 1, np.searchsorted(starts, stop)):
        kept = as_arrays(read_block(buckets.file(bucket)))
        end = min(stop - starts[bucket], np.searchsorted(kept["index"], cut))
        parts.append([kept[name][max(start - starts[bucket], 0) : end] for name in ("src", "dst")])
    src, dst = map(np.concatenate, zip(*parts, strict=True))
    return src, dst


def _marks(low: int, high: int) -> Array:
    return np.unique(low + (high - low) * np.arange(_BINS + 1) // _BINS)


def _count_below(buckets: Buckets, marks: Array, tasks: int, task: int) -> Array:
    files = map(buckets.file, range(task, buckets.count, tasks))
    return np.sum([np.searchsorted(as_array(read_block(file)["index"]), marks) for file in files], axis=0)


def _draw_round(
    cluster: Cluster, draws: Draws, directed: bool, old: Buckets, marks: Array
) -> tuple[Buckets, Array]:
    """Draw up to the last of `marks`. Also gives each bucket's count of edges below each mark."""
    new = Buckets(old.folder, old.count, int(marks[-1]))
    exchange = Exchange(old.folder / f"drawn-{new.drawn}", old.count)
    senders = range(shard_count(new.drawn - old.drawn, cluster.resources))

    def send(sender: int) -> None:
        start, stop = (old.drawn + at for at in share(new.drawn - old.drawn, sender, len(senders)))
        src, dst = draws.edges(start, stop)
        if not directed:
            src, dst = np.minimum(src, dst), np.maximum(src, dst)
        rows = {"src": src, "dst": dst, "index": np.arange(start, stop)}
        exchange.send(sender, pair_buckets(src, dst, old.count), rows)

    def keep(bucket: int) -> Array:
        blocks = [read_block(old.file(bucket))] if old.drawn else []
        blocks += exchange.blocks(bucket, senders)
        rows = {name: np.concatenate([block[name] for block in blocks]) for name in ("src", "dst", "index")}
        first = first_occurrences(rows["src"], rows["dst"])
        rows = {name: column[first] for name, column in rows.items()}
        write_block(new.file(bucket), rows)
        return np.searchsorted(rows["index"], marks)

    cluster.run("draw edges", send, senders)
    counts = np.array(cluster.run("drop repeats", keep, range(old.count)))
    exchange.folder.delete()
    old.file(0).parent.delete()
    return new, counts
