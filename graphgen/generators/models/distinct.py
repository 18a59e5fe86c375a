"""Exactly as many distinct edges as were asked for: the first of them, in the order of drawing.

That set is defined by the draws alone, so it does not depend on how they are shared out. Draws go in
rounds to buckets by hash, and a bucket keeps the first draw of each pair. Once there are enough,
histograms narrow down the index at which to cut.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.mail import NO_MAIL, Mail
from graphgen.engine.task import Task
from graphgen.errors import InputError
from graphgen.generators.blueprint import Draws, Edges, Simplified, batches
from graphgen.graph.build import shard_count
from graphgen.kernels.generators.edges import first_occurrences, pair_buckets
from graphgen.kernels.jit import Array
from graphgen.sizing import share

_BINS = 1024
_LABEL = "drawing edges"


class _Buckets(NamedTuple):
    """The first draw of each pair among the first `drawn`. A bucket keeps its own in order of index."""

    number: int  # of buckets
    drawn: int
    kept: Mail


def too_skewed(edges: int, draws: int, reach: str) -> InputError:
    return InputError(
        f"{edges:,} distinct edges are more than this skew can give: {draws:,} draws hit only {reach} "
        "pairs. Lower --edges, raise --vertices, bring --a, --b, --c and --d closer together, "
        "or keep the repeats with --raw."
    )


def first_distinct(draws: Draws, directed: bool, limit: int, engine: Engine) -> Simplified:
    """The first `draws.total` distinct edges, drawing past that index, up to `limit` or a round more."""
    wanted = draws.total
    buckets = _Buckets(shard_count(wanted, engine.resources), 0, NO_MAIL)
    found, size = 0, wanted + wanted // 50 + 1024
    while True:
        marks = _marks(max(buckets.drawn, wanted - 1), buckets.drawn + size)  # the cut is above the first
        buckets, below = _draw_round(engine, draws, directed, buckets, marks)
        if below[-1] >= wanted:
            break
        if buckets.drawn >= limit:
            raise too_skewed(wanted, buckets.drawn, f"{below[-1]:,}")
        # New pairs get rarer, so draw twice what the last round's yield would need.
        needed = 2 * int(wanted - below[-1]) * size // max(int(below[-1] - found), 1) + 1024
        found, size = below[-1], min(max(needed, size // 4), max(2 * wanted, 1 << 21))
    while below[at := int(np.searchsorted(below, wanted))] != wanted:
        marks = _marks(marks[at - 1], marks[at])
        counted, _ = engine.stage(_LABEL, partial(_count_below, marks), buckets.number, buckets.kept)
        below = np.sum(counted, axis=0)
    return Simplified(partial(_kept_edges, int(marks[at])), buckets.number, buckets.kept)


def _kept_edges(cut: int, task: Task) -> Iterator[Edges]:
    """Of a bucket's edges, those drawn before `cut`."""
    kept = task.arrays("kept")
    for start, stop in batches(0, int(np.searchsorted(kept["index"], cut))):
        yield kept["src"][start:stop], kept["dst"][start:stop]


def _marks(low: int, high: int) -> Array:
    return np.unique(low + (high - low) * np.arange(_BINS + 1) // _BINS)


def _count_below(marks: Array, task: Task) -> Array:
    return np.searchsorted(task.arrays("kept")["index"], marks)


def _draw_round(
    engine: Engine, draws: Draws, directed: bool, old: _Buckets, marks: Array
) -> tuple[_Buckets, Array]:
    """Draw up to the last of `marks`. Also gives the number of distinct edges below each mark."""
    buckets, first, count = old.number, old.drawn, int(marks[-1]) - old.drawn
    senders = shard_count(count, engine.resources)

    def draw(task: Task) -> None:
        start, stop = (first + at for at in share(count, task.number, senders))
        src, dst = draws.edges(start, stop)
        if not directed:
            src, dst = np.minimum(src, dst), np.maximum(src, dst)
        rows = {"src": src, "dst": dst, "index": np.arange(start, stop)}
        task.scatter("kept", pair_buckets(src, dst, buckets), rows)

    def drop_repeats(task: Task) -> Array:
        rows = task.arrays("kept")  # the old ones, and then the new
        is_first = first_occurrences(rows["src"], rows["dst"])
        rows = {name: column[is_first] for name, column in rows.items()}
        task.keep("kept", rows)
        return np.searchsorted(rows["index"], marks)

    drawn = engine.stage(_LABEL, draw, senders).mail
    counts, kept = engine.stage(f"{_LABEL}: dropping repeats", drop_repeats, buckets, old.kept + drawn)
    return _Buckets(buckets, first + count, kept), np.sum(counts, axis=0)
