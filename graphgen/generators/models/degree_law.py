"""A degree sequence that follows a finite power law, as a table with a row for each degree."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from graphgen.engine.partition import Partition
from graphgen.errors import InputError
from graphgen.generators.params import MAX_DEGREE, GenerateParams
from graphgen.kernels.csr import frozen
from graphgen.kernels.jit import Array
from graphgen.messages import Option


@dataclass(frozen=True)
class DegreeLaw:
    """Vertices in classes of one degree, the highest first.

    Class k is the vertices `bounds[k]` up to `bounds[k + 1]`. With `degrees` = [9, 4] and `bounds` =
    [0, 1, 6], vertex 0 has degree 9, and vertices 1 to 5 have degree 4.
    """

    degrees: Array
    bounds: Array
    parameters: dict[str, Any]

    @property
    def sizes(self) -> Array:
        return np.diff(self.bounds)

    @cached_property
    def stub_bounds(self) -> Array:
        """Each class's first stub, and then their count. A vertex has as many stubs as its degree."""
        return frozen(np.append(0, np.cumsum(self.degrees * self.sizes)))

    def owners(self, stubs: Array) -> Array:
        """The vertex that has each stub. Stubs are numbered vertex by vertex."""
        classes = Partition(self.stub_bounds).owners(stubs)
        return self.bounds[classes] + (stubs - self.stub_bounds[classes]) // self.degrees[classes]

    def first_stubs(self, vertices: Array) -> Array:
        classes = Partition(self.bounds).owners(vertices)
        return self.stub_bounds[classes] + (vertices - self.bounds[classes]) * self.degrees[classes]


def power_law(params: GenerateParams) -> DegreeLaw:
    """The law that the parameters ask for.

    The count of each degree d is within one vertex of n·d^−exponent / Z, where Z makes the counts add up to
    n. The count of all degrees from d up is as close to its own share.
    """
    vertices = params.size
    exponent = params.exponent or 2.5
    least = params.min_degree or min(4, params.max_degree or 4, vertices - 1)
    for name, degree in (("min_degree", least), ("max_degree", params.max_degree or 0)):
        if degree >= vertices:
            raise InputError(
                Option(name, subject=True),
                f" is {degree:,}, but among {vertices:,} vertices no degree exceeds {vertices - 1:,}.",
                fix=("Lower it or raise ", Option("vertices"), "."),
            )
    most = params.max_degree or _natural_maximum(vertices, exponent, least)
    if most < least:
        raise InputError(
            Option("max_degree", subject=True),
            f" is {most:,}, which is under ",
            Option("min_degree", subject=True),
            f" {least:,}.",
            fix="Raise it.",
        )
    degrees = np.arange(most, least - 1, -1)
    tails = np.cumsum((degrees / least) ** -exponent)
    bounds = np.append(0, np.rint(tails / tails[-1] * vertices).astype(np.int64))
    parameters = {"exponent": exponent, "min_degree": least, "max_degree": most}
    return DegreeLaw(degrees[np.diff(bounds) > 0], np.unique(bounds), parameters)


def _natural_maximum(vertices: int, exponent: float, least: int) -> int:
    """The greatest degree that at least one vertex should have, if the law ends there."""
    ceiling = min(int(least * vertices ** (1 / exponent)), vertices - 1, MAX_DEGREE)
    weights = (np.arange(least, ceiling + 1) / least) ** -exponent
    return least + int(np.flatnonzero(vertices * weights >= np.cumsum(weights))[-1])
