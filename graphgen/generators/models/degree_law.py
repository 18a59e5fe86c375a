"""A degree sequence that follows a finite power law, as a table with a row for each degree."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from graphgen.errors import InputError
from graphgen.generators.params import MAX_DEGREE, GenerateParams
from graphgen.kernels.jit import Array


@dataclass(frozen=True)
class Law:
    """Vertices `bounds[k]` up to `bounds[k + 1]` have `degrees[k]`, which falls with k."""

    degrees: Array
    bounds: Array
    parameters: dict[str, Any]

    @property
    def sizes(self) -> Array:
        return np.diff(self.bounds)


def power_law(params: GenerateParams) -> Law:
    """The count of each degree d is within one vertex of n·d^−exponent / Z, and so is each tail's."""
    vertices = params.size
    exponent = params.exponent or 2.5
    least = params.min_degree or min(4, params.max_degree or 4, vertices - 1)
    for name, degree in (("--min-degree", least), ("--max-degree", params.max_degree or 0)):
        if degree >= vertices:
            raise InputError(
                f"{name} is {degree:,}, but among {vertices:,} vertices no degree exceeds {vertices - 1:,}. "
                "Lower it or raise --vertices."
            )
    most = params.max_degree or _natural_maximum(vertices, exponent, least)
    if most < least:
        raise InputError(f"--max-degree is {most:,}, which is under --min-degree {least:,}. Raise it.")
    degrees = np.arange(most, least - 1, -1)
    tails = np.cumsum((degrees / least) ** -exponent)
    bounds = np.append(0, np.rint(tails / tails[-1] * vertices).astype(np.int64))
    parameters = {"exponent": exponent, "min_degree": least, "max_degree": most}
    return Law(degrees[np.diff(bounds) > 0], np.unique(bounds), parameters)


def _natural_maximum(vertices: int, exponent: float, least: int) -> int:
    """The greatest degree that at least one vertex should have, if the law ends there."""
    ceiling = min(int(least * vertices ** (1 / exponent)), vertices - 1, MAX_DEGREE)
    weights = (np.arange(least, ceiling + 1) / least) ** -exponent
    return least + int(np.flatnonzero(vertices * weights >= np.cumsum(weights))[-1])
