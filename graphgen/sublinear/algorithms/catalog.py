"""Every algorithm by name: the built-in ones, and users' own."""

from __future__ import annotations

from typing import Any

from graphgen.errors import InputError, suggest
from graphgen.sublinear.algorithms import (
    attributes,
    betweenness,
    estimates,
    jump_and_crawl,
    local_information,
    short_paths,
)
from graphgen.sublinear.algorithms.algorithm import Algorithm
from graphgen.sublinear.algorithms.custom import custom_algorithm, import_function

_FAMILIES = (jump_and_crawl, estimates, short_paths, local_information, attributes, betweenness)
ALGORITHMS = {algorithm.name: algorithm for family in _FAMILIES for algorithm in family.ALGORITHMS}


def find_algorithm(name: str) -> Algorithm:
    """The built-in algorithm of this name, or the user's function that `package.module:function` names."""
    if ":" in name:
        return custom_algorithm(name, import_function(name))
    if name not in ALGORITHMS:
        raise InputError(
            f'there is no algorithm "{name}". {suggest(name, ALGORITHMS, "algorithms")} '
            "See graphgen trials --list, or name your own as package.module:function."
        )
    return ALGORITHMS[name]


def describe(algorithm: Algorithm) -> dict[str, Any]:
    """An algorithm's entry in `graphgen trials --list`."""
    fields = algorithm.params.model_fields
    return {
        "name": algorithm.name,
        "model": algorithm.model,
        "takes_directed": algorithm.takes_directed,
        "guarantee": algorithm.guarantee,
        "parameters": {
            key: {"default": each.default, "help": each.description} for key, each in fields.items()
        },
    }
