"""Each model's design, by the name that it has in `params.MODELS`."""

from __future__ import annotations

from collections.abc import Callable

from graphgen.generators.blueprint import Blueprint
from graphgen.generators.models import attachment, configuration, hard, powerlaw, rmat
from graphgen.generators.params import GenerateParams

DESIGNS: dict[str, Callable[[GenerateParams], Blueprint]] = {
    "rmat": rmat.design,
    "powerlaw": powerlaw.design,
    "configuration": configuration.design,
    "pa": attachment.design,
    "line-star": hard.line_star,
    "line-clique": hard.line_clique,
    "cycle": hard.cycle,
    "cut-clique": hard.cut_clique,
    "two-stars": hard.two_stars,
}
