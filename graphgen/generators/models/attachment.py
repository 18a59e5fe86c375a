"""Preferential attachment as Bollobás and Riordan define it, drawn as Sanders and Schulz do.

A link needs no other task's links: it recomputes the few that it depends on. A vertex's id is its
age, so the root is 0. The process makes loops and repeats, which the stored graph drops.
"""

from __future__ import annotations

from functools import partial

from graphgen.generators.blueprint import Blueprint, Draws
from graphgen.generators.params import GenerateParams
from graphgen.kernels.generators.edges import attachment_edges
from graphgen.kernels.rng import stream


def design(params: GenerateParams) -> Blueprint:
    links = params.links or 4
    draw = partial(attachment_edges, stream(params.seed, "pa"), links)
    return Blueprint(
        Draws(draw, params.size * links), {"links": links, "exponent": 3.0}, {"root": 0}, scrambled=False
    )
