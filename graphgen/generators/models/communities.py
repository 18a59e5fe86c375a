"""Power-law degrees in communities of power-law sizes, as the LFR and ABCD benchmarks have.

A share `mixing` of the edges joins two communities. The rest is a random simple graph inside each. Those
benchmarks seat one vertex after another, and hold the graph while they rewire it. Here a community's edges
are a function of the seed and its number, and so is each edge between communities:

- Degrees and community sizes are tables with a row for each value.
- A `Seating` gives each place in a community its degree.
- Stubs are numbered by rank. Evenly spaced ones are *outer*, and pair up at random over the whole graph.

The model's own vertex numbers are the places, so a community is a range of them, the largest first.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from graphgen.errors import InputError
from graphgen.generators.blueprint import Blueprint, Draws, Edges
from graphgen.generators.models.degree_law import DegreeLaw, power_law
from graphgen.generators.params import GenerateParams
from graphgen.kernels.csr import frozen
from graphgen.kernels.generators.communities import Seating, inner_edges, places_of_ranks, ranks_at
from graphgen.kernels.jit import Array
from graphgen.kernels.rng import permute_all, stream
from graphgen.messages import Option

_ROOM = 1.25  # members of a community for each inner edge of its vertex. With fewer, switches often fail
_TIER_RATIO = 1.5  # between the sizes that two tiers of the seating need
_MOST_STUBS = 1 << 52  # up to which a float counts them exactly


def design(params: GenerateParams) -> Blueprint:
    law = power_law(params)
    mixing = 0.2 if params.mixing is None else params.mixing
    needs = np.ceil(_ROOM * (1 - mixing) * law.degrees).astype(np.int64) + 1  # the least size, by degree
    exponent = params.community_exponent or 2.0
    least = params.min_community or min(max(2 * int(law.degrees[-1]), 3), params.max_community or params.size)
    most = params.max_community or max(min(2 * int(needs[0]), params.size // 2), least)
    sizes = _community_sizes(params.size, exponent, least, most)
    seating = _seating(params.seed, law, needs, sizes)
    model = _Model(params.seed, law, sizes, seating, _outer_share(mixing, law, sizes, seating))
    if law.stub_bounds[-1] > _MOST_STUBS:
        raise InputError("this graph would have too many edges.", fix=("Lower ", Option("vertices"), "."))
    chosen = {"mixing": mixing, "community_exponent": exponent, "min_community": least, "max_community": most}
    draws = Draws(model.edges, model.inner_draws + model.outer_stubs // 2)
    return Blueprint(draws, law.parameters | chosen, communities=sizes.owners)


def _community_sizes(vertices: int, exponent: float, least: int, most: int) -> DegreeLaw:
    """Sizes from `least` to `most` that follow a power law, and add up to `vertices`.

    They are held as a law of degrees, in which a community stands for a vertex, and a place for a stub.
    """
    for name, size, limit, of_limit in (
        ("min_community", least, most, Option("max_community", subject=True)),
        ("max_community", most, vertices, Option("vertices", subject=True)),
    ):
        if size > limit:
            raise InputError(
                *(Option(name, subject=True), f" is {size:,}, which is over ", of_limit, f" {limit:,}."),
                fix="Lower it.",
            )
    sizes = np.arange(most, least - 1, -1)
    shares = (sizes / least) ** -exponent
    shares /= math.fsum(shares)
    count = round(vertices / math.fsum(shares * sizes))
    while True:
        counts = np.diff(np.rint(np.cumsum(shares) * count), prepend=0).astype(np.int64)
        # Rounding misses the total by about one large community. The smallest ones make up for that.
        more, left = divmod(vertices - int(counts @ sizes), least)
        counts[-1] += more
        if counts[-1] >= 0:
            break
        count -= 1
    while left and counts[1:].any():
        smallest = np.flatnonzero(counts)[-1]
        grown = min(left, counts[smallest])
        counts[smallest] -= grown
        counts[smallest - 1] += grown
        left -= grown
    if left:
        raise InputError(
            f"communities of {least:,} to {most:,} vertices do not add up to {vertices:,}.",
            fix=("Lower ", Option("min_community"), ", or raise ", Option("max_community"), "."),
        )
    return DegreeLaw(sizes[counts > 0], np.append(0, np.cumsum(counts[counts > 0])), {})


def _seating(seed: int, law: DegreeLaw, needs: Array, sizes: DegreeLaw) -> Seating:
    """Put the degrees into tiers. Raises InputError if the large communities cannot hold the high degrees."""
    limits = sizes.stub_bounds[np.searchsorted(-sizes.degrees, -needs, side="right")]
    if len(crowded := np.flatnonzero(limits < law.bounds[1:])):
        at = crowded[0]
        raise InputError(
            f"vertices of degree {law.degrees[at]:,} or more need communities of at least {needs[at]:,}. "
            f"There are {law.bounds[at + 1]:,} of them, and such communities have room for {limits[at]:,}.",
            fix=(
                *("Raise ", Option("max_community"), " or ", Option("vertices")),
                *(", or lower ", Option("max_degree"), " or ", Option("community_exponent"), "."),
            ),
        )
    # A degree joins the tier before it where that is about as demanding, and has room for it.
    tiers = [0]
    for at in range(1, len(needs)):
        top = tiers[-1]
        is_full = law.bounds[at + 1] > limits[top] // 2
        if limits[at] > limits[top] and (is_full or needs[at] * _TIER_RATIO <= needs[top]):
            tiers.append(at)
    return Seating(stream(seed, "seating"), frozen(law.bounds[tiers]), frozen(limits[tiers]))


def _outer_share(mixing: float, law: DegreeLaw, sizes: DegreeLaw, seating: Seating) -> float:
    """The share of outer stubs. It is over `mixing`, since some pairs of them land in one community."""
    volumes = np.zeros(len(sizes.degrees))  # the expected stubs of a community of each size
    free = np.ones(len(sizes.degrees))  # the share of its places that earlier tiers have left
    stubs = np.diff(law.first_stubs(seating.firsts), append=law.stub_bounds[-1])
    counts = np.diff(seating.firsts, append=law.bounds[-1])
    for first, limit, count, volume in zip(seating.firsts, seating.limits, counts, stubs, strict=True):
        taken = free * (sizes.stub_bounds[1:] <= limit) * count / (limit - first)
        volumes += taken * sizes.degrees * volume / count
        free -= taken
    apart = 1 - math.fsum((volumes / law.stub_bounds[-1]) ** 2 * sizes.sizes)
    if 0.98 * mixing > max(apart, 0):
        raise InputError(
            Option("mixing", subject=True),
            f" is {mixing:g}, but so few communities allow only {max(apart, 0):.2f}.",
            fix=("Lower it or ", Option("max_community"), ", or raise ", Option("vertices"), "."),
        )
    return min(mixing / apart, 1.0) if mixing else 0.0


@dataclass(frozen=True)
class _Model:
    """The first draws stand for the communities, by their share of the places. The rest are outer edges."""

    seed: int
    law: DegreeLaw
    sizes: DegreeLaw
    seating: Seating
    outer_share: float

    @cached_property
    def outer_stubs(self) -> int:
        return int(self._outer_before(self.law.stub_bounds[-1:])[0])

    @property
    def inner_draws(self) -> int:
        return (int(self.law.stub_bounds[-1]) - self.outer_stubs) // 2

    def edges(self, start: int, stop: int) -> Edges:
        inner = self.inner_draws
        first, last = (self._community_of_draw(min(each, inner)) for each in (start, stop))
        inner_src, inner_dst = self._inner_edges(first, last)
        places = 2 * np.arange(max(start - inner, 0), max(stop - inner, 0))
        return np.append(inner_src, self._outer_ends(places)), np.append(
            inner_dst, self._outer_ends(places + 1)
        )

    def _community_of_draw(self, draw: int) -> int:
        place = draw * int(self.law.bounds[-1]) // max(self.inner_draws, 1)
        return int(self.sizes.owners(np.array([place]))[0])

    def _outer_before(self, stubs: Array) -> Array:
        """How many of the stubs before each of these are outer."""
        return np.floor(stubs * self.outer_share).astype(np.int64)

    def _inner_edges(self, first: int, last: int) -> Edges:
        if first == last:
            return np.empty(0, np.int64), np.empty(0, np.int64)
        bounds = self.sizes.first_stubs(np.arange(first, last + 1))
        start = bounds[0]
        ranks = ranks_at(self.seating, frozen(np.arange(start, bounds[-1])))
        low, high = self.law.first_stubs(ranks), self.law.first_stubs(ranks + 1)
        degrees = high - low - (self._outer_before(high) - self._outer_before(low))
        bounds -= start
        # Where a community's stubs are odd in number, its vertex with the most gives one up.
        most = np.maximum.reduceat(degrees << 32 | np.arange(len(degrees)), bounds[:-1]) & 0xFFFFFFFF
        degrees[most] -= np.add.reduceat(degrees, bounds[:-1]) % 2
        offsets = np.append(0, np.cumsum(degrees))
        src, dst = inner_edges(stream(self.seed, "inner"), first, frozen(bounds), frozen(offsets))
        return src + start, dst + start

    def _outer_ends(self, places: Array) -> Array:
        """The vertex whose outer stub a seeded permutation puts in each place."""
        outer = permute_all(stream(self.seed, "outer"), frozen(places), self.outer_stubs)
        stubs = np.ceil((outer + 1) / (self.outer_share or 1)).astype(np.int64) - 1
        # Rounding may have put that one stub off.
        stubs += self._outer_before(stubs + 1) <= outer
        stubs -= self._outer_before(stubs) > outer
        return places_of_ranks(self.seating, frozen(self.law.owners(stubs)))
