"""The expected-degree model of Chung and Lu: u and v are joined with probability w(u)·w(v) / Σw.

Directed, the out-degrees w follow the law. The expected in-degree is w^correlation (the α of
Allavena, Dasgupta, Hopcroft and Kumar, 4.2), plus the constant that makes both kinds add up alike.
"""

from __future__ import annotations

import math

import numpy as np

from graphgen.errors import InputError
from graphgen.generators.blueprint import Blueprint, Draws, Edges
from graphgen.generators.models.degree_law import DegreeLaw, power_law
from graphgen.generators.params import GenerateParams
from graphgen.kernels.generators.edges import DegreeClasses, expected_degree_edges
from graphgen.kernels.jit import Array
from graphgen.kernels.rng import stream
from graphgen.messages import Message, Option, log


def design(params: GenerateParams) -> Blueprint:
    law = power_law(params)
    parameters = {**law.parameters, **_pruning_parameters(params, law)}
    sending = law.degrees.astype(np.float64)
    volume = math.fsum(sending * law.sizes)
    receiving = sending
    if params.directed:
        parameters["correlation"] = 1.0 if params.correlation is None else params.correlation
        receiving = sending ** parameters["correlation"]
        receiving += (volume - math.fsum(receiving * law.sizes)) / params.size
    elif params.correlation is not None:
        raise InputError(
            Option("correlation"),
            " relates in-degrees to out-degrees.",
            fix=("Add ", Option("directed", True), ", or leave it out."),
        )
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


def _pruning_parameters(params: GenerateParams, law: DegreeLaw) -> dict[str, float]:
    pruned = Option("keep", "pruned")
    if params.keep != "pruned":
        if params.prune_constant:
            raise InputError(
                Option("prune_constant"), " belongs to ", pruned, ".", fix="Add that, or leave it out."
            )
        return {}
    if params.directed:
        raise InputError(
            pruned,
            " is defined for undirected graphs.",
            fix=("Use ", Option("keep", "giant"), " with ", Option("directed", True), "."),
        )
    constant = params.prune_constant or 3.5
    least = law.parameters["min_degree"]
    if constant >= least:
        raise InputError(
            pruned,
            " needs 3 < ",
            Option("prune_constant", subject=True),
            " < ",
            Option("min_degree", subject=True),
            f", and they are {constant:g} and {least}.",
            fix=("Raise ", Option("min_degree"), "."),
        )
    return {"prune_constant": constant}


def _warn_of_clipping(law: DegreeLaw, sending: Array, receiving: Array, directed: bool) -> None:
    # For each class, how many vertices it would reach with a probability above 1.
    reached = law.bounds[np.searchsorted(-receiving, -1 / sending)]
    themselves = np.clip(reached - law.bounds[:-1], 0, law.sizes).sum()
    if pairs := int(reached.astype(np.float64) @ law.sizes - themselves) // (1 if directed else 2):
        log.warning(
            Message(
                f"the probability of {pairs:,} pairs is clipped to 1, so the largest degrees fall "
                "short of the law.",
                fix=(
                    "Lower ",
                    Option("max_degree"),
                    f" (it is {law.parameters['max_degree']:,}), or raise ",
                    Option("exponent"),
                    " or ",
                    Option("vertices"),
                    ".",
                ),
            )
        )
