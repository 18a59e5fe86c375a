"""From algorithms' names and parameter values to the configurations to run, refusing what cannot be run.

`check` does all that needs no graph, so that a mistake shows before any task runs. `Request.on` does the
rest. The user's table of sources and targets is read here too, in any format that an edge file may have.
"""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.errors import InputError, suggest
from graphgen.graph.folder import Graph
from graphgen.kernels.rng import stream
from graphgen.messages import Option
from graphgen.readers.end_names import endpoints
from graphgen.readers.files import open_files
from graphgen.readers.ids import TEXT, as_ids
from graphgen.readers.table import Hints, Tally
from graphgen.sublinear.algorithms.algorithm import Algorithm, AlgorithmParams
from graphgen.sublinear.algorithms.catalog import find_algorithm
from graphgen.sublinear.algorithms.custom import custom_algorithm
from graphgen.sublinear.params import DEFAULT_TRIALS, TrialsParams

_MAX_CONFIGURATIONS = 10_000
MAX_VERTICES = 2**31 - 1
_SUPPLIED_TO_ALL = ("root", "exponent")  # for any other parameter, a user's function keeps its own default


def check(
    params: TrialsParams,
    functions: Mapping[str, Callable[..., Any]] | None = None,
    pairs: pa.Table | None = None,
) -> Request:
    """Make the request, refusing bad names, values and pairs. No task runs.

    `functions` are users' algorithms that are at hand, by name; `pairs` stands in for `params.pairs`.
    """
    if not params.algorithm:
        raise InputError(Option("algorithm"), " is required.", fix="See graphgen trials --list.")
    algorithms = [
        custom_algorithm(name, functions[name]) if functions and name in functions else find_algorithm(name)
        for name in dict.fromkeys(params.algorithm)
    ]
    keys = dict.fromkeys(key for algorithm in algorithms for key in algorithm.keys)
    for key in params.grid():
        if key not in keys:
            names = " or ".join(algorithm.name for algorithm in algorithms)
            raise InputError(f'there is no parameter "{key}" for {names}. {suggest(key, keys, "parameters")}')
    request = Request(params, algorithms, _read_pairs(params.pairs) if params.pairs else pairs)
    configurations = request.configurations({})
    if request.pairs is not None:
        if not any(each.params.named_terminals() or each.algorithm.is_custom for each in configurations):
            raise InputError(
                Option("pairs"), " is for algorithms that start from a source, and none of these does."
            )
        if given := [key for key in request.pairs.column_names if key in params.grid()]:
            raise InputError(
                Option("pairs"),
                " and ",
                Option("param", key=given[0]),
                f" both name the {given[0]}.",
                fix="Leave one out.",
            )
    return request


def graph_defaults(
    root: int | None, parameters: Mapping[str, Any], attributes: Sequence[str]
) -> dict[str, str]:
    """The values that a graph supplies for algorithms' parameters. `parameters` are those of its model."""
    correlation = parameters.get("correlation")
    known = {
        "root": root,
        "exponent": parameters.get("exponent"),
        "correlation": None if correlation == 1 else correlation,  # 1 is the default
        "attribute": attributes[0] if len(attributes) == 1 else None,
    }
    return {key: str(each) for key, each in known.items() if each is not None}


@dataclass(frozen=True)
class Request:
    """What was asked for, checked as far as it can be without the graph."""

    params: TrialsParams
    algorithms: list[Algorithm]
    pairs: pa.Table | None

    @property
    def trials(self) -> int:
        return self.params.trials or (DEFAULT_TRIALS if self.pairs is None else int(self.pairs.num_rows))

    def configurations(self, defaults: Mapping[str, Any]) -> list[Configuration]:
        """Each algorithm with every combination of its parameters' values, without repeats.

        `defaults` come from `graph_defaults`.
        """
        given = self.params.grid()
        found: dict[tuple[str, str], Configuration] = {}
        for algorithm in self.algorithms:
            supplied = [key for key in defaults if key in _SUPPLIED_TO_ALL or not algorithm.is_custom]
            grid = {key: [defaults[key]] for key in supplied} | given
            keys = [key for key in algorithm.keys if key in grid]
            if len(found) + math.prod(len(grid[key]) for key in keys) > _MAX_CONFIGURATIONS:
                raise InputError(
                    f"the grid has over {_MAX_CONFIGURATIONS:,} parameter sets. Give fewer values."
                )
            for values in itertools.product(*(grid[key] for key in keys)):
                try:
                    params = algorithm.params.of(
                        **{**algorithm.defaults, **dict(zip(keys, values, strict=True))}
                    )
                except InputError as error:
                    raise InputError(f"{algorithm.name}: ", error.message) from None
                configuration = Configuration(algorithm, params)
                found.setdefault((algorithm.name, configuration.text), configuration)
        return list(found.values())

    def on(self, graph: Graph) -> list[Configuration]:
        """The configurations for this graph. Raises InputError if one of them cannot take it."""
        index = graph.index
        manifest = graph.manifest
        if index.vertex_count > MAX_VERTICES:
            raise InputError(f"trials take at most {MAX_VERTICES:,} vertices. Use a smaller graph.")
        configurations = self.configurations(
            graph_defaults(manifest.root, manifest.parameters, list(graph.attributes))
        )
        for each in configurations:
            algorithm = each.algorithm
            if index.directed and not algorithm.takes_directed:
                raise InputError(
                    f"{algorithm.name} needs an undirected graph, and this one is directed.",
                    fix=("Import it without ", Option("directed", True), ", or use core-reach."),
                )
            if objection := algorithm.objection and algorithm.objection(graph, each.params):
                raise InputError(f"{algorithm.name} ", *objection.cause, fix=objection.fix)
        return configurations


@dataclass(frozen=True)
class Configuration:
    """An algorithm with one value for each of its parameters."""

    algorithm: Algorithm
    params: AlgorithmParams

    @property
    def model(self) -> str:
        """The name of the access model, which for a user's function is one of its parameters."""
        return str(getattr(self.params, "model", self.algorithm.model))

    @property
    def text(self) -> str:
        """The parameters as JSON, for the column `params`."""
        return json.dumps(self._values(), sort_keys=True, ensure_ascii=False)

    def key(self, seed: int) -> np.uint64:
        """The key of the trials' random stream.

        It leaves out the budget, so that a budget only cuts short the trial that would have run without it.
        """
        values = {name: value for name, value in self._values().items() if name != "budget"}
        return stream(seed, "trial", self.algorithm.name, json.dumps(values, sort_keys=True))

    def _values(self) -> dict[str, Any]:
        values = self.params.model_dump(exclude_none=True)
        fields = self.algorithm.params.model_fields
        # A default of 1 and a given 1.0 are one parameter set.
        return {
            name: float(value) if name in fields and fields[name].annotation is float else value
            for name, value in values.items()
        }


def _read_pairs(path: str) -> pa.Table:
    table = open_files(path, Hints("edges", is_table=True))
    wanted = pair_columns(table.columns, table.name)
    parts = [rows.columns for rows in table.read(wanted, Tally())]
    columns = [[as_ids(part[at]).cast(TEXT) for part in parts] for at in range(len(wanted))]
    return as_pairs([pa.chunked_array(column, TEXT) for column in columns], table.name)


def pair_columns(columns: Sequence[str], name: str) -> list[int]:
    """The positions of the columns named like `source` and `target`, or else of the only one or two."""
    named = [column for column in endpoints(columns, list(range(len(columns)))) if column is not None]
    if len(named) == 2:
        return named
    if len(columns) > 2:
        raise InputError(f"cannot tell which columns of {name} are the pairs. Name them source and target.")
    return list(range(len(columns)))


def as_pairs(columns: Sequence[pa.Array | pa.ChunkedArray], name: str) -> pa.Table:
    """A table of ids as text, from one or two columns: `source`, and `target` if there is a second."""
    table = pa.table([as_ids(column).cast(TEXT) for column in columns], ["source", "target"][: len(columns)])
    if not table.num_rows:
        raise InputError(f"{name} has no pairs. Check it.")
    for role in table.column_names:
        if table[role].null_count:
            row = pc.index(table[role].is_null(), True).as_py()
            raise InputError(f"pair {row + 1:,} of {name} has no {role}. Fill it in, or remove the row.")
    return table
