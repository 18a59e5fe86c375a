"""Cases: the leads in small connected groups, with the black vertices and the links that join them.

The candidates are the leads, their black neighbours under `via`, and the vertices on their main paths.

1. A hub joins nothing. It is a candidate with far more edges than the others have, or a junction: all that
   holds two sides of a group together, by several edges to each. Those show only after step 2, which is then
   done again.
2. The other candidates are joined along their edges while they fit a case: first along those of the shortest
   cycles, so that a ring closes before a stray edge out of it is looked at. Among equals, an edge comes first
   if both its ends have a high level, which is the score, or under `pagerank` the score for each edge.
   Two groups that could each be a ring stay apart if one is already closed, or if the edge lies far lower
   than they do. Only a cycle of up to four steps joins them all the same.
3. Leads that are still alone, and owe most to one hub, share cases.
4. While there is room, a case takes in its leads' main paths and black neighbours, which may be in other
   cases too. A link that leads nowhere is dropped.

A case scores the sum of its leads' scores. Its size follows the leads, so the driver makes it.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array
from graphgen.kernels.csr import among, edges_of, frozen, group_offsets, grouped
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.rings import (
    Groups,
    Ties,
    add_paths,
    find_junctions,
    join_along,
    join_at_hubs,
    shortest_cycles,
)
from graphgen.scoring.job import Job
from graphgen.scoring.leads.mentions import Mentions
from graphgen.scoring.leads.solution import Solution, scores_of
from graphgen.scoring.scores import pair_keys, ranks_within

_MAIN_SHARE = 0.03  # of a lead's score, from which on a reason is a main one. The first always is
_ROUNDS = 3  # of joining the candidates
_HUB_FACTOR = 4  # times the candidates' median degree


class Paths(NamedTuple):
    """Paths of mentions from the leads, in order of lead, and for each lead the greatest share first."""

    steps: pa.Array  # lists
    lead: Array  # its place among the leads
    share: Array  # of the lead's score

    @property
    def ends(self) -> Array:
        return as_array(self.steps.flatten())[as_array(self.steps.offsets)[1:] - 1]


class Cases(NamedTuple):
    """A case is a place in `signals`. They are in order of signal, and for each signal the best first."""

    signals: Array
    scores: Array
    of_leads: Array  # the case of each lead
    member_cases: Array  # with the next: the pairs of a case and a mention, in that order
    members: Array
    edge_cases: Array  # with the next two: the edges inside each case, as walks take them
    tails: Array
    heads: Array


def find_cases(
    engine: Engine,
    job: Job,
    walked: Solution | None,
    mentions: Mentions,
    leads: Array,
    scores: Array,
    via: Paths,
    reasons: Paths,
) -> Cases:
    """Group the `leads`, which are mentions, in order of signal and rank. `walked` gave their paths."""
    most = job.params.max_case
    count = len(mentions.keys)
    is_lead = np.zeros(count, bool)
    is_lead[leads] = True
    paths, owners, priorities = _main_paths(mentions, via, reasons)
    candidates = np.union1d(leads, as_array(paths.flatten()))
    tails, heads = _edges_among(engine, job, mentions, candidates)

    levels = _levels(engine, walked, mentions, candidates)
    groups, is_hub = _join(tails, heads, _hubs(mentions, candidates, most), mentions.is_black, levels, most)
    at_hub = (ranks_within(via.lead) == 0) & is_hub[via.ends]
    roots = join_at_hubs(groups, leads[via.lead[at_hub]], via.ends[at_hub], is_lead, most)

    paths = paths.take(np.lexsort((owners, priorities, roots[leads[owners]])))
    added = add_paths(roots, is_lead, as_array(paths.offsets), as_array(paths.flatten()), most)
    of_roots, signals, totals = _ranked(mentions, roots, leads, scores)
    cases = of_roots[np.concatenate([roots, added[0]])]
    members = np.concatenate([np.arange(count), added[1]])
    keys = np.sort(pair_keys(cases, members, count)[cases >= 0])
    keys, edges = _without_loose_links(keys, tails, heads, is_lead | mentions.is_black)
    return Cases(signals, totals, of_roots[roots[leads]], *np.divmod(keys, max(count, 1)), *edges)


def _main_paths(mentions: Mentions, via: Paths, reasons: Paths) -> tuple[pa.Array, Array, Array]:
    """The paths that a case should have, their leads, and the order in which a lead's are taken in."""
    via_ranks = ranks_within(via.lead)
    reason_ranks = ranks_within(reasons.lead)
    of_via = (via_ranks == 0) | mentions.is_black[via.ends]
    of_reasons = (reason_ranks == 0) | (reasons.share >= _MAIN_SHARE)
    return (
        pa.concat_arrays([via.steps.filter(of_via), reasons.steps.filter(of_reasons)]),
        np.concatenate([via.lead[of_via], reasons.lead[of_reasons]]),
        np.concatenate([2 * via_ranks[of_via], 2 * reason_ranks[of_reasons] + 1]),
    )


def _edges_among(engine: Engine, job: Job, mentions: Mentions, candidates: Array) -> tuple[Array, Array]:
    """The edges between two candidates of one signal, in order. An undirected edge stands once."""
    search = partial(_edges_in_shard, job, mentions.keys[candidates])
    tails, heads = np.concatenate(engine.map("finding cases", search, range(job.shards)), axis=1)
    order = np.lexsort((heads, tails))
    return candidates[tails[order]], candidates[heads[order]]


def _edges_in_shard(job: Job, keys: Array, shard: int) -> Array:
    numbers, vertices = np.divmod(keys, job.index.vertex_count)
    here = np.flatnonzero(job.partition.owners(vertices) == shard)
    rows = job.rows(shard)
    owners, edges = edges_of(rows.offsets, vertices[here] - job.partition.start(shard))
    tails = here[owners]
    wanted = pair_keys(numbers[tails], rows.neighbors[edges], job.index.vertex_count)
    is_inside = among(keys, wanted) & (job.index.directed | (keys[tails] < wanted))
    return np.stack([tails[is_inside], np.searchsorted(keys, wanted[is_inside])])


def _hubs(mentions: Mentions, candidates: Array, most: int) -> Array:
    """Whether each mention has edges enough to fill half of a case, and far more than its signal's usual."""
    signals = mentions.signals[candidates]
    degrees = mentions.degrees[candidates]
    degrees = degrees[np.lexsort((degrees, signals))]
    middles = (np.searchsorted(signals, signals) + np.searchsorted(signals, signals, "right") - 1) // 2
    is_hub = np.zeros(len(mentions.keys), bool)
    is_hub[candidates] = mentions.degrees[candidates] > np.maximum(most / 2, _HUB_FACTOR * degrees[middles])
    return is_hub


def _distinct_pairs(one: Array, other: Array, count: int) -> tuple[Array, Array]:
    """Edges among `count` vertices without their directions: each once, in order, the lesser end first."""
    keys = np.unique(pair_keys(np.minimum(one, other), np.maximum(one, other), count))
    return np.divmod(keys, max(count, 1))


def _join(
    tails: Array, heads: Array, is_hub: Array, is_black: Array, levels: Array, most: int
) -> tuple[Groups, Array]:
    """The groups along these edges, and the hubs, to which each round adds the junctions of its groups."""
    one, other = _distinct_pairs(tails, heads, len(levels))
    is_junction = np.zeros(len(levels), bool)
    for _ in range(_ROUNDS):
        is_hub = is_hub | is_junction
        is_tie = ~is_hub[one] & ~is_hub[other]
        groups, is_junction = _join_once(one[is_tie], other[is_tie], is_black, levels, most)
        if not is_junction.any():
            break
    return groups, is_hub


def _join_once(one: Array, other: Array, is_black: Array, levels: Array, most: int) -> tuple[Groups, Array]:
    """The groups along these ties, and whether each mention is a junction in its group."""
    ends = frozen(np.concatenate([one, other]))
    offsets = group_offsets(ends, len(levels))
    neighbors = grouped(ends, offsets, np.concatenate([other, one]))
    cycles = shortest_cycles(offsets, neighbors, one, other)
    lower = np.minimum(levels[one], levels[other])
    order = np.lexsort((-lower, cycles))
    groups = join_along(Ties(one[order], other[order], cycles[order], lower[order]), is_black, levels, most)
    return groups, find_junctions(offsets, neighbors, groups)


def _levels(engine: Engine, walked: Solution | None, mentions: Mentions, candidates: Array) -> Array:
    """Each candidate's level. There is a solution unless there is no candidate."""
    levels = np.zeros(len(mentions.keys))
    if walked:
        found = scores_of(engine, walked, mentions.signals[candidates], mentions.vertices[candidates])
        is_relative = walked.job.params.measure_row.is_relative
        levels[candidates] = found.score / (np.maximum(mentions.degrees[candidates], 1) if is_relative else 1)
    return levels


def _ranked(mentions: Mentions, roots: Array, leads: Array, scores: Array) -> tuple[Array, Array, Array]:
    """The case of each root, or −1 if it has no lead. And each case's signal and score."""
    with_leads, first, places = np.unique(roots[leads], return_index=True, return_inverse=True)
    totals = np.bincount(places, scores, len(with_leads))
    signals = mentions.signals[with_leads]
    order = np.lexsort((first, -totals, signals))
    of_roots = np.full(len(roots), -1)
    of_roots[with_leads[order]] = np.arange(len(order))
    return of_roots, signals[order], totals[order]


def _without_loose_links(
    keys: Array, tails: Array, heads: Array, stays: Array
) -> tuple[Array, tuple[Array, Array, Array]]:
    """The members' keys without the links that have only one neighbour there, and the edges among them."""
    count = len(stays)
    offsets = group_offsets(frozen(tails), count)
    while True:
        cases, members = np.divmod(keys, max(count, 1))
        owners, edges = edges_of(offsets, members)
        wanted = pair_keys(cases[owners], heads[edges], count)
        is_inside = among(keys, wanted)
        owners = owners[is_inside]
        others = np.searchsorted(keys, wanted[is_inside])
        ends = np.concatenate(_distinct_pairs(owners, others, len(keys)))
        neighbors = np.bincount(ends, minlength=len(keys))
        is_kept = stays[members] | (neighbors > 1)
        if is_kept.all():
            return keys, (cases[owners], members[owners], members[others])
        keys = keys[is_kept]
