"""R-MAT (Chakrabarti, Zhan and Faloutsos): an edge picks a quadrant of the matrix, level by level.

Six levels are drawn at once from an alias table. Where the vertex count is no power of two, the rows
of the next larger matrix are scaled onto it, so the quadrants keep their shares and no draw is lost.
"""

from __future__ import annotations

import math
from functools import lru_cache, partial, reduce

import numpy as np

from graphgen.errors import InputError
from graphgen.generators.blueprint import Blueprint, Draws, Edges
from graphgen.generators.models.distinct import first_distinct, too_skewed
from graphgen.generators.params import GenerateParams
from graphgen.kernels.generators.edges import TABLE_LEVELS, alias_table, rmat_edges
from graphgen.kernels.jit import Array
from graphgen.kernels.rng import stream

PRESETS = {"gtgraph": (0.45, 0.15, 0.15, 0.25), "graph500": (0.57, 0.19, 0.19, 0.05)}
Shares = tuple[float, ...]  # a, b, c, d


def design(params: GenerateParams) -> Blueprint:
    vertices, quadrants = params.size, _quadrants(params)
    pairs = _pairs(vertices, params.directed)
    edges = params.edges or min(4 * vertices, pairs)
    shares = level_shares(quadrants, params.noise or 0.0, (vertices - 1).bit_length(), params.seed)
    key = stream(params.seed, "rmat")

    def draw(start: int, stop: int) -> Edges:
        return rmat_edges(key, _alias_tables(shares), len(shares), vertices, start, stop)

    budget = max(16 * edges, 1 << 22)
    if not params.raw:
        if edges > pairs:
            raise InputError(
                f"--edges is {edges:,}, but {vertices:,} vertices have only {pairs:,} pairs. "
                "Lower --edges or raise --vertices."
            )
        reach = expected_distinct(np.mean(shares, axis=0), vertices, params.directed, budget)
        if reach + 0.5 < edges:
            raise too_skewed(edges, budget, f"about {reach:,.0f}")
    draws = Draws(draw, edges)
    parameters = {"edges": edges, **dict(zip("abcd", quadrants, strict=True))}
    # The estimate is rough, so a request that passes it is given room.
    return Blueprint(draws, parameters, simplify=partial(first_distinct, draws, params.directed, 4 * budget))


def _pairs(vertices: int, directed: bool) -> int:
    return vertices * (vertices - 1) // (1 if directed else 2)


def _quadrants(params: GenerateParams) -> Shares:
    given = [share for share in (params.a, params.b, params.c, params.d) if share is not None]
    if not given:
        return PRESETS[params.preset or "gtgraph"]
    if params.preset:
        raise InputError("--preset sets --a, --b, --c and --d. Give the preset or the four, not both.")
    if len(given) < 4:
        raise InputError("--a, --b, --c and --d go together. Give all four, or a --preset.")
    if abs(math.fsum(given) - 1) > 1e-6:
        raise InputError(f"--a, --b, --c and --d add up to {math.fsum(given):.7g}. Make them add up to 1.")
    return tuple(share / math.fsum(given) for share in given)


def level_shares(quadrants: Shares, noise: float, levels: int, seed: int) -> tuple[Shares, ...]:
    """The quadrants' probabilities at each level, from the top.

    Noise (Seshadhri, Pinar and Kolda) adds one uniform shift to b and c, and takes it from a and d.
    """
    a, b, c, d = quadrants
    if noise > (most := min(b, c, (a + d) / 2)):
        raise InputError(
            f"--noise is {noise:g}, which could make a probability negative. Use at most {most:g}."
        )
    if not noise:
        return (quadrants,) * levels
    shifts = [noise * (int(stream(seed, "noise", level)) / 2**63 - 1) for level in range(levels)]
    return tuple((a - 2 * by * a / (a + d), b + by, c + by, d - 2 * by * d / (a + d)) for by in shifts)


@lru_cache(maxsize=1)
def _alias_tables(shares: tuple[Shares, ...]) -> Array:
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
    pairs = [math.log(_pairs(2**size, directed)) for size in sizes]
    return math.exp(np.interp(math.log(_pairs(vertices, directed)), pairs, np.log(hit)))


def _pairs_hit(quadrants: Array, levels: int, directed: bool, draws: int) -> float:
    """A cell's probability depends only on how often each quadrant leads to it: sum by those counts."""
    counts = np.indices((levels + 1,) * 3).reshape(3, -1).T
    counts = np.column_stack([counts, levels - counts.sum(axis=1)])
    counts = counts[(counts[:, 3] >= 0) & (counts[:, 1] + counts[:, 2] > 0)]
    factorials = np.cumprod([1.0, *range(1, levels + 1)])
    cells = factorials[levels] / factorials[counts].prod(axis=1)
    chance = (quadrants**counts).prod(axis=1)
    if not directed:
        cells, chance = cells / 2, chance + (quadrants[[0, 2, 1, 3]] ** counts).prod(axis=1)
    return float(cells @ -np.expm1(-draws * chance))
