"""Every algorithm by name: the built-in ones, and users' own."""

from __future__ import annotations

from typing import Any

from graphgen.errors import InputError, suggest
from graphgen.sublinear.algorithms import estimates, jump_and_crawl, local_information, short_paths
from graphgen.sublinear.algorithms.algorithm import Algorithm
from graphgen.sublinear.algorithms.custom import custom_algorithm, import_function

ALGORITHMS = {
    algorithm.name: algorithm
    for family in (jump_and_crawl, estimates, short_paths, local_information)
    for algorithm in family.ALGORITHMS
}


def find_algorithm(name: str) -> Algorithm:
    if ":" in name:
        return custom_algorithm(name, import_function(name))
    if name not in ALGORITHMS:
        raise InputError(
            f'there is no algorithm "{name}". {suggest(name, ALGORITHMS, "algorithms")} '
            "See graphgen trials --list, or name your own as package.module:function."
        )
    return ALGORITHMS[name]


def describe(algorithm: Algorithm) -> dict[str, Any]:
    """What `--list` shows."""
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
