"""The configuration model: each vertex has as many stubs as its degree, and stubs pair up at random.

The degrees follow the finite power law of Brautbar and Kearns (Definitions 2 and 3). Dropping the
matching's loops and repeats would change them, so each is switched with a random edge instead:
(u, v) and (x, y) become (u, x) and (v, y). There are few, so one task does that.
A loop or a repeat is called a fault here.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.mail import NO_MAIL
from graphgen.engine.task import Task
from graphgen.errors import InputError
from graphgen.generators.blueprint import Blueprint, Draws, Edges, SimpleEdges, batches
from graphgen.generators.models.degree_law import DegreeLaw, power_law
from graphgen.generators.params import GenerateParams
from graphgen.graph.build.stages import shard_count
from graphgen.kernels.csr import frozen
from graphgen.kernels.generators.edges import are_matched, first_occurrences, places_of
from graphgen.kernels.jit import Array
from graphgen.kernels.rng import permute_all, stream
from graphgen.messages import Message, Option, log
from graphgen.sizing import share

# What the task that switches may spend. A law with a heavier tail keeps some loops and repeats.
_MOST_FAULTS = 1 << 21
_MOST_ROUNDS = 200
_MOST_LOOKUPS = 500_000_000


def design(params: GenerateParams) -> Blueprint:
    law = power_law(params)
    # If one stub is left over, the hub gains another, or loses it where the law allows no more.
    extra = int(law.stub_bounds[-1] % 2) * (1 if law.degrees[0] < law.parameters["max_degree"] else -1)
    if extra and law.parameters["min_degree"] == law.parameters["max_degree"]:
        raise InputError(
            f"no graph has {params.size:,} vertices of degree {law.degrees[0]}: degrees add up to an even "
            "number.",
            fix=("Change ", Option("vertices"), " by one, or raise ", Option("max_degree"), "."),
        )
    matching = _Matching(params.seed, law, extra)
    draws = Draws(matching.edges, matching.stubs // 2)
    return Blueprint(draws, law.parameters, simplify=partial(_simplify, matching))


@dataclass(frozen=True)
class _Matching:
    """A random pairing of stubs, any part of which can be computed alone.

    Stubs are numbered vertex by vertex. A seeded permutation puts a stub in each place, and places 2i and
    2i + 1 are edge i.
    """

    seed: int
    law: DegreeLaw
    extra: int  # stubs of vertex 0 beyond its degree (−1, 0 or 1), which make the total even

    @property
    def key(self) -> np.uint64:
        return stream(self.seed, "configuration")

    @property
    def stubs(self) -> int:
        return int(self.law.stub_bounds[-1]) + self.extra

    def owners(self, stubs: Array) -> Array:
        """The vertex that has each stub."""
        return self.law.owners(np.maximum(stubs - self.extra, 0))

    def first_stubs(self, vertices: Array) -> Array:
        return self.law.first_stubs(vertices) + self.extra * (vertices > 0)

    def ends(self, places: Array) -> Array:
        """The vertex whose stub is in each place."""
        return self.owners(permute_all(self.key, frozen(places), self.stubs))

    def edges(self, start: int, stop: int) -> Edges:
        places = 2 * np.arange(start, stop)
        return self.ends(places), self.ends(places + 1)

    def joins(self, low: Array, high: Array) -> Array:
        """Whether each pair is an edge. `high` has the lower degree, so its stubs are searched."""
        spans = map(self.first_stubs, (high, high + 1, low, low + 1))
        return are_matched(self.key, *spans, self.stubs)

    def faults(self, start: int, stop: int) -> Array:
        """The edges that are loops or repeats, each found at its lower end.

        It covers whole vertices, from the owner of stub `start` up to but not including that of `stop`.
        """
        start, stop = self.first_stubs(self.owners(np.array([start, stop]))).tolist()
        places = places_of(self.key, start, stop, self.stubs)
        near = self.owners(np.arange(start, stop))
        far = self.ends(places ^ 1)
        return np.unique(places[(near <= far) & ~first_occurrences(near, far)] >> 1)


def _simplify(matching: _Matching, engine: Engine) -> SimpleEdges:
    """Find the faults in many tasks and switch them in one. The edges are then drawn with those changes."""
    parts = shard_count(matching.stubs, engine.resources)
    label = "drawing edges: switching repeats"

    def find(task: Task) -> int:
        spans = batches(*share(matching.stubs, task.number, parts))
        faults = np.concatenate([matching.faults(*span) for span in spans])
        task.send("faults", 0, {"edge": faults})
        return len(faults)

    def switch(task: Task) -> int:
        changes, left = _switch(matching, np.sort(task.arrays("faults")["edge"]))
        task.broadcast("changes", changes)
        return left

    def edges(task: Task) -> Iterator[Edges]:
        changes = task.arrays("changes") if task.has("changes") else None
        for start, stop in batches(*share(matching.stubs // 2, task.number, parts)):
            src, dst = matching.edges(start, stop)
            if changes:
                here = slice(*np.searchsorted(changes["edge"], [start, stop]))
                src[changes["edge"][here] - start] = changes["src"][here]
                dst[changes["edge"][here] - start] = changes["dst"][here]
            yield src, dst

    found, faults = engine.stage(label, find, parts)
    left = sum(found)
    switched = NO_MAIL
    if 0 < left <= _MOST_FAULTS:
        [left], switched = engine.stage(label, switch, 1, faults)
    if left:
        log.warning(
            Message(
                f"{left:,} loops and repeats could not be switched away, so some degrees fall "
                "short of the law.",
                fix=(
                    "Lower ",
                    Option("max_degree"),
                    ", raise ",
                    Option("exponent"),
                    ", or keep them with ",
                    Option("raw", True),
                    ".",
                ),
            )
        )
    return SimpleEdges(edges, parts, switched)


def _switch(matching: _Matching, faults: Array) -> tuple[dict[str, Array], int]:
    """Switch the faults. Returns the changed edges in order, with their new ends, and how many faults stay.

    In a round every fault tries a random edge that nothing has touched, and switches if both pairs are new.
    """
    changed = faults[:0]
    low = faults[:0]
    high = faults[:0]
    degrees = matching.law.degrees.astype(np.float64)
    lookups = 0.0
    lookups_per_fault = 2 * float(degrees**2 @ matching.law.sizes) / matching.stubs
    for turn in range(_MOST_ROUNDS):
        lookups += len(faults) * lookups_per_fault
        if not len(faults) or lookups > _MOST_LOOKUPS:
            break
        places = permute_all(stream(matching.seed, "switch", turn), frozen(faults), matching.stubs)
        edges = np.stack([faults, places >> 1])
        ends = matching.ends(np.concatenate([2 * faults, 2 * faults + 1, places, places ^ 1])).reshape(2, -1)
        lows = ends.min(axis=0)
        highs = ends.max(axis=0)
        touched = np.append(changed, edges)
        free = first_occurrences(touched, np.full_like(touched, -1))[len(changed) :]
        new = first_occurrences(np.append(low, lows), np.append(high, highs))[len(low) :]
        done = (free & new & ~matching.joins(lows, highs)).reshape(2, -1).all(axis=0)
        both = np.tile(done, 2)
        changed = np.append(changed, edges[:, done])
        faults = faults[~done]
        low = np.append(low, lows[both])
        high = np.append(high, highs[both])
    order = np.argsort(changed)
    return {"edge": changed[order], "src": low[order], "dst": high[order]}, len(faults)
