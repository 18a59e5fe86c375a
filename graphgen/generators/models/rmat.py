"""R-MAT (Chakrabarti, Zhan and Faloutsos): an edge picks a quadrant of the matrix, level by level.

Six levels are drawn at once from an alias table. Where the vertex count is no power of two, the next
larger matrix is fitted to it. `merge` scales its rows onto the vertices, so some stand for two rows. `sample`
keeps a random set of the rows, and draws an edge again until both of its ends are kept.

Unless it is raw, the graph has exactly the asked number of edges: the first distinct ones, in the order of
drawing. That set is defined by the draws alone, so it does not depend on how they are shared out. Draws go
in rounds to buckets by hash, and a bucket keeps the first draw of each pair. Once there are enough,
histograms narrow down the index at which to cut.

For m edges, the cut is never below m. So the first m draws, the early ones, need no index. They are nearly
all of the draws, and are stored only once: a bucket notes with a bit for each whether it is kept.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache, partial, reduce
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array, as_arrays
from graphgen.engine.mail import NO_MAIL, Mail
from graphgen.engine.task import Task
from graphgen.errors import InputError
from graphgen.generators.blueprint import Blueprint, Draws, Edges, SimpleEdges, batches
from graphgen.generators.models.pairs import check_edge_count, pair_count
from graphgen.generators.params import GenerateParams
from graphgen.graph.build.stages import shard_count
from graphgen.kernels.csr import frozen, number_type
from graphgen.kernels.generators.edges import (
    TABLE_LEVELS,
    alias_table,
    first_occurrences,
    pair_buckets,
    rmat_edges,
    scramble,
)
from graphgen.kernels.jit import Array
from graphgen.kernels.rng import stream
from graphgen.messages import Message, Option
from graphgen.sizing import share

PRESETS = {"gtgraph": (0.45, 0.15, 0.15, 0.25), "graph500": (0.57, 0.19, 0.19, 0.05)}
_QUADRANTS = Message(Option("a"), ", ", Option("b"), ", ", Option("c"), " and ", Option("d"))
_BINS = 1024  # of a histogram over the indexes of draws
_SURPLUSES = (1.02, 1.03, 1.05, 1.08, 1.12, 1.2, 1.4, 2.0)  # draws for each edge, in the first round
_MOST_ATTEMPTS = 200  # to draw an edge between kept rows. One attempt does with a chance of about 1/4 or more
_LABEL = "drawing edges"
_EARLY = "early"  # the pairs of the early draws
_EARLY_KEPT = "early kept"  # a bit for each of them
_LATE = "late"  # the pairs of later draws, with their indexes

_Shares = tuple[float, ...]  # a, b, c, d


def design(params: GenerateParams) -> Blueprint:
    vertices = params.size
    quadrants = _quadrants(params)
    edges = params.edges or min(4 * vertices, pair_count(vertices, params.directed))
    shares = level_shares(quadrants, params.noise or 0.0, (vertices - 1).bit_length(), params.seed)
    samples = params.fit == "sample" and vertices < 2 ** len(shares)
    if samples and params.no_scramble:
        raise InputError(
            *(
                Option("fit", "sample"),
                " keeps rows at random, so the vertices have no order of the model's.",
            ),
            fix=("Leave out ", Option("no_scramble", True), ", or use ", Option("fit", "merge"), "."),
        )
    draw = partial(_sampled_edges if samples else _merged_edges, params.seed, shares, vertices)
    budget = max(16 * edges, 1 << 22)
    distinct_among = partial(expected_distinct, np.mean(shares, axis=0), vertices, params.directed)
    if not params.raw:
        check_edge_count(edges, vertices, params.directed)
        reach = distinct_among(budget)
        if reach + 0.5 < edges:
            raise _too_skewed(edges, budget, f"about {reach:,.0f}")
    draws = Draws(draw, edges)
    parameters = {"edges": edges, **dict(zip("abcd", quadrants, strict=True))}
    enough = (each for each in _SURPLUSES if distinct_among(int(each * edges)) > 1.002 * edges)
    first_round = int(next(enough, _SURPLUSES[-1]) * edges) + 1024
    # The estimate is rough, so a request that passes it is given room.
    search = _Search(draws, params.directed, number_type(vertices), first_round, limit=4 * budget)
    return Blueprint(draws, parameters, simplify=partial(_first_distinct, search))


def _merged_edges(seed: int, shares: tuple[_Shares, ...], vertices: int, start: int, stop: int) -> Edges:
    return rmat_edges(
        stream(seed, "rmat"), _alias_tables(shares), len(shares), vertices, np.arange(start, stop)
    )


def _sampled_edges(seed: int, shares: tuple[_Shares, ...], vertices: int, start: int, stop: int) -> Edges:
    """A row is kept if a seeded permutation takes it below `vertices`, and that is then its vertex."""
    rows = 2 ** len(shares)
    ends = np.zeros((2, stop - start), np.int64)  # an edge that misses every time stays a loop
    pending = np.arange(stop - start)
    for attempt in range(_MOST_ATTEMPTS):
        if not len(pending):
            break
        cells = rmat_edges(
            stream(seed, "rmat", attempt), _alias_tables(shares), len(shares), rows, start + pending
        )
        src, dst = (scramble(stream(seed, "kept rows"), frozen(each), rows) for each in cells)
        is_kept = np.maximum(src, dst) < vertices
        kept = np.flatnonzero(is_kept)
        ends[:, pending[kept]] = src[kept], dst[kept]
        pending = pending[~is_kept]
    return ends[0], ends[1]


def _quadrants(params: GenerateParams) -> _Shares:
    given = [share for share in (params.a, params.b, params.c, params.d) if share is not None]
    if not given:
        return PRESETS[params.preset or "gtgraph"]
    if params.preset:
        raise InputError(
            Option("preset"), " sets ", _QUADRANTS, ".", fix="Give the preset or the four, not both."
        )
    if len(given) < 4:
        raise InputError(_QUADRANTS, " go together.", fix=("Give all four, or a ", Option("preset"), "."))
    if abs(math.fsum(given) - 1) > 1e-6:
        raise InputError(_QUADRANTS, f" add up to {math.fsum(given):.7g}.", fix="Make them add up to 1.")
    return tuple(share / math.fsum(given) for share in given)


def level_shares(quadrants: _Shares, noise: float, levels: int, seed: int) -> tuple[_Shares, ...]:
    """The quadrants' probabilities at each level, from the top.

    Noise (Seshadhri, Pinar and Kolda) adds one uniform shift to b and c, and takes it from a and d.
    """
    a, b, c, d = quadrants
    if noise > (most := min(b, c, (a + d) / 2)):
        raise InputError(
            Option("noise", subject=True),
            f" is {noise:g}, which could make a probability negative.",
            fix=f"Use at most {most:g}.",
        )
    if not noise:
        return (quadrants,) * levels
    shifts = [noise * (int(stream(seed, "noise", level)) / 2**63 - 1) for level in range(levels)]
    return tuple((a - 2 * by * a / (a + d), b + by, c + by, d - 2 * by * d / (a + d)) for by in shifts)


@lru_cache(maxsize=1)
def _alias_tables(shares: tuple[_Shares, ...]) -> Array:
    # One draw serves two tables. The levels that fill up the last pair are dropped after drawing.
    padded = np.reshape(
        [*shares, *[(1, 0, 0, 0)] * (-len(shares) % (2 * TABLE_LEVELS))], (-1, TABLE_LEVELS, 2, 2)
    )
    return np.stack([alias_table(reduce(np.kron, levels).ravel()) for levels in padded])


def expected_distinct(quadrants: Array, vertices: int, directed: bool, draws: int) -> float:
    """About how many pairs `draws` draws hit, loops aside. Interpolated between powers of two."""
    levels = (vertices - 1).bit_length()
    sizes = [max(levels - 1, 1), levels]
    hit = [max(_pairs_hit(quadrants, size, directed, draws), 1e-9) for size in sizes]
    pairs = [math.log(pair_count(2**size, directed)) for size in sizes]
    return math.exp(np.interp(math.log(pair_count(vertices, directed)), pairs, np.log(hit)))


def _pairs_hit(quadrants: Array, levels: int, directed: bool, draws: int) -> float:
    """The expected number of pairs that the draws hit, in a matrix of 2^levels rows.

    A cell's probability depends only on how often each quadrant leads to it, so this sums by those counts.
    """
    counts = np.indices((levels + 1,) * 3).reshape(3, -1).T
    counts = np.column_stack([counts, levels - counts.sum(axis=1)])
    counts = counts[(counts[:, 3] >= 0) & (counts[:, 1] + counts[:, 2] > 0)]
    factorials = np.cumprod([1.0, *range(1, levels + 1)])
    cells = factorials[levels] / factorials[counts].prod(axis=1)
    chance = (quadrants**counts).prod(axis=1)
    if not directed:
        cells = cells / 2
        chance = chance + (quadrants[[0, 2, 1, 3]] ** counts).prod(axis=1)
    return float(cells @ -np.expm1(-draws * chance))


def _too_skewed(edges: int, draws: int, reach: str) -> InputError:
    return InputError(
        f"{edges:,} distinct edges are more than this skew can give: {draws:,} draws hit only {reach} pairs.",
        fix=(
            "Lower ",
            Option("edges"),
            ", raise ",
            Option("vertices"),
            ", bring ",
            _QUADRANTS,
            " closer together, or keep the repeats with ",
            Option("raw", True),
            ".",
        ),
    )


class _Search(NamedTuple):
    """How to look for the first `draws.total` distinct edges."""

    draws: Draws
    directed: bool
    end_type: np.dtype  # in which the ends of a pair travel
    first_round: int  # draws
    limit: int  # draws, after which no further round begins


class _Buckets(NamedTuple):
    """The first draw of each pair among the first `drawn`. A bucket keeps its own in order of index."""

    number: int  # of buckets
    drawn: int = 0
    early: Mail = NO_MAIL
    kept: Mail = NO_MAIL  # `_EARLY_KEPT`, and the `_LATE` draws that are kept


def _first_distinct(search: _Search, engine: Engine) -> SimpleEdges:
    """Find the edges, which takes more draws than there are edges.

    Raises InputError after the round that passes the limit without finding enough.
    """
    wanted = search.draws.total
    buckets = _Buckets(shard_count(wanted, engine.resources))
    found = 0
    size = search.first_round
    while True:
        marks = _marks(max(buckets.drawn, wanted), buckets.drawn + size)
        buckets, below = _draw_round(engine, search, buckets, marks)
        if below[-1] >= wanted:
            break
        if buckets.drawn >= search.limit:
            raise _too_skewed(wanted, buckets.drawn, f"{below[-1]:,}")
        # New pairs get rarer, so draw twice what the last round's yield would need.
        needed = 2 * int(wanted - below[-1]) * size // max(int(below[-1] - found), 1) + 1024
        found = below[-1]
        size = min(max(needed, size // 4), max(2 * wanted, 1 << 21))
    while below[at := int(np.searchsorted(below, wanted))] != wanted:
        marks = _marks(marks[at - 1], marks[at])
        counted, _ = engine.stage(_LABEL, partial(_count_below, marks), buckets.number, buckets.kept)
        below = np.sum(counted, axis=0)
    inbox = (buckets.early + buckets.kept).last_use()
    return SimpleEdges(partial(_kept_edges, int(marks[at])), buckets.number, inbox)


def _draw_round(engine: Engine, search: _Search, old: _Buckets, marks: Array) -> tuple[_Buckets, Array]:
    """Draw up to the last of `marks`. Returns the buckets, and the distinct edges below each mark."""
    buckets = old.number
    first = old.drawn
    count = int(marks[-1]) - old.drawn
    senders = shard_count(count, engine.resources)

    def draw(task: Task) -> None:
        start, stop = (first + at for at in share(count, task.number, senders))
        first_late = min(max(search.draws.total, start), stop)
        early = _drawn_pairs(search, start, first_late)
        task.scatter(_EARLY, pair_buckets(early["src"], early["dst"], buckets), early)
        late = _drawn_pairs(search, first_late, stop) | {"index": np.arange(first_late, stop)}
        task.scatter(_LATE, pair_buckets(late["src"], late["dst"], buckets), late)

    drawn = engine.stage(_LABEL, draw, senders).mail
    early = old.early + drawn.only(_EARLY)
    inbox = early + old.kept.only(_LATE) + drawn.only(_LATE)
    counts, kept = engine.stage(f"{_LABEL}: dropping repeats", partial(_drop_repeats, marks), buckets, inbox)
    return _Buckets(buckets, first + count, early, kept), np.sum(counts, axis=0)


def _drawn_pairs(search: _Search, start: int, stop: int) -> dict[str, Array]:
    """The draws `start` up to `stop`. An undirected pair has its lesser end first."""
    pairs = np.empty((2, stop - start), search.end_type)
    for first, last in batches(start, stop):
        src, dst = (end.astype(search.end_type) for end in search.draws.edges(first, last))
        pairs[0, first - start : last - start] = src if search.directed else np.minimum(src, dst)
        pairs[1, first - start : last - start] = dst if search.directed else np.maximum(src, dst)
    return {"src": pairs[0], "dst": pairs[1]}


def _drop_repeats(marks: Array, task: Task) -> Array:
    """Keep the first draw of each pair in the task's bucket, and count those before each mark."""
    early = task.table(_EARLY)
    late = task.table(_LATE)
    pairs = as_arrays(pa.concat_tables([early, late.select(["src", "dst"])]))
    is_early_kept, is_late_kept = np.split(first_occurrences(pairs["src"], pairs["dst"]), [len(early)])
    kept = {name: array[is_late_kept] for name, array in as_arrays(late).items()}
    task.keep(_EARLY_KEPT, {"is_kept": is_early_kept})
    task.keep(_LATE, kept)
    return np.count_nonzero(is_early_kept) + np.searchsorted(kept["index"], marks)


def _marks(low: int, high: int) -> Array:
    """The bounds of up to `_BINS` even bins of indexes, from `low` to `high`."""
    return np.unique(low + (high - low) * np.arange(_BINS + 1) // _BINS)


def _count_below(marks: Array, task: Task) -> Array:
    """How many edges of the task's bucket were drawn before each mark."""
    early = sum(block["is_kept"].true_count for block in task.blocks(_EARLY_KEPT))
    return early + np.searchsorted(task.arrays(_LATE)["index"], marks)


def _kept_edges(cut: int, task: Task) -> Iterator[Edges]:
    """The edges of the task's bucket that were drawn before the index `cut`."""
    early = task.table(_EARLY)
    is_kept = task.table(_EARLY_KEPT)["is_kept"]
    late = task.table(_LATE)
    late = late[: int(np.searchsorted(as_array(late["index"]), cut))]
    kept = pa.concat_tables([early.filter(is_kept), late.select(["src", "dst"])])
    for start, stop in batches(0, len(kept)):
        ends = as_arrays(kept[start:stop])
        yield ends["src"].astype(np.int64), ends["dst"].astype(np.int64)
