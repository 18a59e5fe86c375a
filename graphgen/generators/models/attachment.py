"""Preferential attachment as Bollobás and Riordan define it, drawn as Sanders and Schulz do.

A link needs no other task's links: it recomputes the few that it depends on. A vertex's id is its
age, so the root is 0. The process makes loops and repeats, which the stored graph drops.

`bridged` joins two such graphs by one path, which is a hard instance for betweenness.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from graphgen.generators.blueprint import Blueprint, Draws, Edges
from graphgen.generators.params import GenerateParams
from graphgen.kernels.generators.edges import attachment_edges
from graphgen.kernels.rng import stream


def design(params: GenerateParams) -> Blueprint:
    links = params.links or 4
    draw = partial(attachment_edges, stream(params.seed, "pa"), links)
    return Blueprint(
        Draws(draw, params.size * links), {"links": links, "exponent": 3.0}, {"root": 0}, scrambled=False
    )


def bridged(params: GenerateParams) -> Blueprint:
    """Two halves, and a bridge vertex between their youngest vertices, the gates.

    Half of all shortest paths cross those three, whose degrees are as low as any.
    """
    links = params.links or 4
    bridge = params.size_at_least(5) - 1
    half = bridge // 2
    gates = np.array([half - 1, bridge - 1])

    def draw(start: int, stop: int) -> Edges:
        parts = []
        for first, last in ((0, half), (half, bridge)):
            span = np.clip([start, stop], first * links, last * links) - first * links
            parts.append(np.stack(attachment_edges(stream(params.seed, "pa", first), links, *span)) + first)
        crossing = gates[max(start - bridge * links, 0) : max(stop - bridge * links, 0)]
        src, dst = np.hstack([*parts, [crossing, np.full_like(crossing, bridge)]])
        return src, dst

    special = {"bridge": bridge, "gate_u": half - 1, "gate_v": bridge - 1}
    return Blueprint(Draws(draw, bridge * links + 2), {"links": links, "exponent": 3.0}, special)
