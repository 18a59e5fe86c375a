"""The expected-degree model of Chung and Lu: u and v are joined with probability w(u)·w(v) / Σw.

Directed, the out-degrees w follow the law. The expected in-degree is w^correlation (the α of
Allavena, Dasgupta, Hopcroft and Kumar, 4.2), plus the constant that makes both kinds add up alike.
"""

from __future__ import annotations

import math

import numpy as np

from graphgen.errors import InputError
from graphgen.generators.blueprint import Blueprint, Draws, Edges
from graphgen.generators.models.degree_law import Law, power_law
from graphgen.generators.params import GenerateParams
from graphgen.kernels.generators.edges import DegreeClasses, expected_degree_edges
from graphgen.kernels.jit import Array
from graphgen.kernels.rng import stream
from graphgen.messages import log


def design(params: GenerateParams) -> Blueprint:
    law = power_law(params)
    parameters = {**law.parameters, **_pruning(params, law)}
    sending = law.degrees.astype(np.float64)
    volume = math.fsum(sending * law.sizes)
    receiving = sending
    if params.directed:
        parameters["correlation"] = 1.0 if params.correlation is None else params.correlation
        receiving = sending ** parameters["correlation"]
        receiving += (volume - math.fsum(receiving * law.sizes)) / params.size
    elif params.correlation is not None:
        raise InputError("--correlation relates in-degrees to out-degrees. Add --directed, or leave it out.")
    receiving = receiving / volume
    _warn_of_clipping(law, sending, receiving, params.directed)

    # Undirected, a vertex sends only to later ones. Draws are shared out by the work of each class.
    later = 1 if params.directed else 1 - (np.cumsum(sending * law.sizes) - sending * law.sizes / 2) / volume
    work = np.append(0, np.cumsum(np.ceil(np.maximum(sending * later, 1) * law.sizes)))
    key = stream(params.seed, "powerlaw")
    classes = DegreeClasses(law.bounds, sending, receiving, params.directed)

    def draw(start: int, stop: int) -> Edges:
        first, last = (round(vertex) for vertex in np.interp([start, stop], work, law.bounds))
        return expected_degree_edges(key, classes, first, last)

    return Blueprint(Draws(draw, int(work[-1])), parameters)


def _pruning(params: GenerateParams, law: Law) -> dict[str, float]:
    if params.keep != "pruned":
        if params.prune_constant:
            raise InputError("--prune-constant belongs to --keep pruned. Add that, or leave it out.")
        return {}
    if params.directed:
        raise InputError("--keep pruned is defined for undirected graphs. Use --keep giant with --directed.")
    constant = params.prune_constant or 3.5
    least = law.parameters["min_degree"]
    if constant >= least:
        raise InputError(
            f"--keep pruned needs 3 < --prune-constant < --min-degree, and they are {constant:g} and "
            f"{least}. Raise --min-degree."
        )
    return {"prune_constant": constant}


def _warn_of_clipping(law: Law, sending: Array, receiving: Array, directed: bool) -> None:
    # For each class, the vertices that it would reach with a probability above 1.
    reached = law.bounds[np.searchsorted(-receiving, -1 / sending)]
    themselves = np.clip(reached - law.bounds[:-1], 0, law.sizes).sum()
    if pairs := int(reached.astype(np.float64) @ law.sizes - themselves) // (1 if directed else 2):
        log.warning(
            "the probability of %s pairs is clipped to 1, so the largest degrees fall short of the law. "
            "Lower --max-degree (it is %s), or raise --exponent or --vertices.",
            f"{pairs:,}",
            f"{law.parameters['max_degree']:,}",
        )
