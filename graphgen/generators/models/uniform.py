"""The G(n, m) model of Erdős and Rényi: exactly m edges, with every pair as likely as any other.

The pairs are numbered, and a seeded permutation of those numbers gives the edges. So none repeats, and no
task needs another's.
"""

from __future__ import annotations

import numpy as np

from graphgen.errors import InputError
from graphgen.generators.blueprint import Blueprint, Draws, Edges
from graphgen.generators.models.pairs import check_edge_count, nth_pairs, pair_count
from graphgen.generators.params import GenerateParams
from graphgen.kernels.csr import frozen
from graphgen.kernels.rng import permute_all, stream
from graphgen.messages import Option

_MAX_VERTICES = 1 << 31  # so that a pair's number has 62 bits


def design(params: GenerateParams) -> Blueprint:
    if params.size > _MAX_VERTICES:
        raise InputError(
            f"gnm takes at most {_MAX_VERTICES:,} vertices.",
            fix=("Lower ", Option("vertices"), ", or use rmat with four quadrants of 0.25."),
        )
    pairs = pair_count(params.size, params.directed)
    edges = params.edges or min(4 * params.size, pairs)
    check_edge_count(edges, params.size, params.directed)
    key = stream(params.seed, "gnm")

    def draw(start: int, stop: int) -> Edges:
        return nth_pairs(params.size, permute_all(key, frozen(np.arange(start, stop)), pairs))

    return Blueprint(Draws(draw, edges), {"edges": edges}, scrambled=False)
