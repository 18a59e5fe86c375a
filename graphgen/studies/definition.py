"""What a study asks for: its tables of keys, checked whole before any task runs, as a list of combinations.

[graphs] has the parameters of `generate`, and [trials] those of `trials`. A file may name several
experiments, each with two such tables, whose keys then add to the file's own or replace them.
"""

from __future__ import annotations

import itertools
import json
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pydantic import Field
from xxhash import xxh3_128_hexdigest

from graphgen.errors import InputError, suggest
from graphgen.generators.generator import design
from graphgen.generators.params import MODELS, PLANT_ONLY, PLANTING_FLAGS, GenerateParams, model_flags
from graphgen.generators.planted import PlantingPlan
from graphgen.kernels.rng import stream
from graphgen.messages import Option, as_key, held_warnings, spelled_as
from graphgen.params import Params, Seed
from graphgen.storage.locations import Location
from graphgen.storage.toml_files import read_toml
from graphgen.sublinear.algorithms.custom import named_algorithms
from graphgen.sublinear.params import TrialsParams
from graphgen.sublinear.request import MAX_VERTICES, Request, check, graph_defaults
from graphgen.version import VERSION

DEFAULT_COUNT = 20
_MAX_COMBINATIONS = 10_000
_SEED_BITS = 53  # so that a seed survives a spreadsheet's or JavaScript's floats
_KEYS = {
    "graphs": [*(key for key in GenerateParams.model_fields if key not in ("graph", "raw")), "count"],
    "trials": list(TrialsParams.model_fields),
}
_SECTIONS = {key: name for name, keys in reversed(_KEYS.items()) for key in keys}


class _SeedParams(Params):
    """The keys of [graphs] that say which graphs of a combination are drawn."""

    count: int = Field(DEFAULT_COUNT, ge=1, le=1_000_000)
    seed: tuple[Seed, ...] = (0,)


@dataclass(frozen=True)
class Combination:
    """One value for each parameter of the graphs, and the trials to run on each such graph."""

    experiment: str | None
    graph: GenerateParams  # with the study's seed
    count: int
    listed_seeds: tuple[int, ...]  # if the study names each graph's
    request: Request
    configurations: list[tuple[str, str]]  # the `algorithm` and `params` of each
    rows: int  # about how many edges, vertices and attribute values one graph has

    @cached_property
    def text(self) -> str:
        """The graphs' parameters as JSON, for the column `graph_params`. `generate` takes them all."""
        return json.dumps(
            {key: each for key, each in self.graph.chosen().items() if key != "seed"}, sort_keys=True
        )

    @property
    def trials(self) -> int:
        """On each graph, summed over the configurations."""
        return self.request.trials * len(self.configurations)

    def seed_of(self, graph: int) -> int:
        """The seed of one graph and of its trials. No two combinations share one, so all are independent."""
        if self.listed_seeds:
            return self.listed_seeds[graph]
        drawn = stream(self.graph.seed, "study", self.request.params.seed, self.text, graph)
        return int(drawn) >> (64 - _SEED_BITS)

    @cached_property
    def key(self) -> str:
        """A digest of all that a graph's rows depend on, beside its number."""
        request = self.request
        pairs = None if request.pairs is None else request.pairs.to_pydict()
        trials = request.params.model_dump(mode="json", exclude={"partitions"})
        code = [algorithm.code for algorithm in request.algorithms]
        parts = [VERSION, self.text, self.graph.seed, self.listed_seeds, trials, code, pairs]
        return xxh3_128_hexdigest(json.dumps(parts, sort_keys=True).encode())


@dataclass(frozen=True)
class Study:
    parameters: dict[str, Any]  # as they were given, in JSON's types
    combinations: list[Combination]

    @property
    def inputs(self) -> set[str]:
        """The files of pairs that it names."""
        return {path for each in self.combinations if (path := each.request.params.pairs)}


def as_study_key(option: Option) -> str | None:
    """The option as it is written in a study."""
    if option.key:
        return " = ".join(filter(None, [f"trials.param.{option.key}", option.literals]))
    return as_key(option, _SECTIONS)


def read_study(file: Location) -> Study:
    tables = read_toml(file, "study", "conf/studies/local-information.toml")
    try:
        return check_study(tables)
    except InputError as error:
        raise InputError(f"in {file}: ", error.message) from None


def check_study(tables: Mapping[str, Any]) -> Study:
    """The study of these tables, in which an algorithm may be a function. Raises InputError."""
    _check_tables(tables, "experiments")
    experiments = tables.get("experiments") or {None: {}}
    combinations: list[Combination] = []
    for name, own in experiments.items():
        try:
            with spelled_as(as_study_key):
                _check_tables(own)
                graphs, trials = ({**tables.get(part, {}), **own.get(part, {})} for part in _KEYS)
                combinations += _combinations(name, graphs, _request(trials))
        except InputError as error:
            raise InputError("" if name is None else f'experiment "{name}": ', error.message) from None
    _refuse_repeats(combinations)
    return Study(json.loads(json.dumps(tables, default=_as_json)), combinations)


def _check_tables(tables: Any, *more: str) -> None:
    """Refuse anything but the tables [graphs], [trials] and `more`, and any key that the first two lack."""
    if not isinstance(tables, Mapping):
        raise InputError(f"it is a {type(tables).__name__}.", fix="Give it the tables graphs and trials.")
    for name, keys in tables.items():
        if name not in (*_KEYS, *more):
            if name in _SECTIONS:
                raise InputError(f'"{name}" belongs under [{_SECTIONS[name]}].')
            raise InputError(
                f'there is no section "{name}".', fix=suggest(str(name), [*_KEYS, *more], "sections")
            )
        if not isinstance(keys, Mapping):
            heading = f"[{name}]" if name in _KEYS else f"[{name}.NAME]"
            raise InputError(f"{name} must be a section: write {heading} above its keys.")
        for key in keys if name in _KEYS else ():
            if key not in _KEYS[name]:
                home = _SECTIONS.get(key)
                hint = f"Move it under [{home}]." if home else suggest(str(key), _KEYS[name], "keys")
                raise InputError(f'[{name}] has no key "{key}".', fix=hint)


def _request(keys: Mapping[str, Any]) -> Request:
    names, functions = named_algorithms(keys.get("algorithm", ()))
    return check(TrialsParams.of(**{**keys, "algorithm": names}), functions)


def _combinations(experiment: str | None, keys: Mapping[str, Any], request: Request) -> Iterator[Combination]:
    grid = {key: _listed(key, given) for key, given in keys.items() if given is not None and key != "count"}
    seeds = _SeedParams.of(count=keys.get("count"), seed=grid.pop("seed", None))
    listed = seeds.seed if _is_list(keys.get("seed")) else ()
    if listed and (seeds.given("count") or request.params.given("seed") or len(set(listed)) < len(listed)):
        raise InputError(
            "a list in graphs.seed names each graph's own seed.",
            fix="List each once, and leave out graphs.count and trials.seed.",
        )
    for given in _graph_params(grid):
        params = given.model_copy(update={"seed": seeds.seed[0]})
        if params.size > MAX_VERTICES:
            raise InputError(
                f"trials take at most {MAX_VERTICES:,} vertices.", fix=("Lower ", Option("vertices"), ".")
            )
        with held_warnings():  # each graph's own are noted as it is drawn
            blueprint = design(params)
        plan = PlantingPlan.of(params, params.size)
        rows = blueprint.draws.total + params.size + plan.count * plan.black
        defaults = graph_defaults(blueprint.special.get("root"), blueprint.parameters, plan.names)
        configurations = [(each.algorithm.name, each.text) for each in request.configurations(defaults)]
        yield Combination(
            experiment, params, len(listed) or seeds.count, listed, request, configurations, rows
        )


def _graph_params(grid: dict[str, list[Any]]) -> list[GenerateParams]:
    """Every combination of the values, without repeats. Each model takes the keys that it knows."""
    models = grid.pop("model", [])
    if not models:
        raise InputError(Option("model"), " is required.", fix=f"Choose from {', '.join(MODELS)}.")
    for model in models:
        if model == PLANT_ONLY:
            raise InputError(
                "a study draws its own graphs.",
                fix=("Name a model, and plant with ", Option("black_fraction"), "."),
            )
        if not isinstance(model, str) or model not in MODELS:
            raise InputError(f'there is no model "{model}".', fix=suggest(str(model), MODELS, "models"))
    taken = {model: [*model_flags(model), *PLANTING_FLAGS] for model in models}
    found: dict[str, GenerateParams] = {}
    for model, own in taken.items():
        # A key that no model takes stays, so that it is refused.
        keys = [key for key in grid if key in own or not any(key in each for each in taken.values())]
        if len(found) + math.prod(len(grid[key]) for key in keys) > _MAX_COMBINATIONS:
            raise InputError(
                f"[graphs] has over {_MAX_COMBINATIONS:,} combinations.", fix="Give fewer values."
            )
        for values in itertools.product(*(grid[key] for key in keys)):
            defaults = {"fit": "sample"} if "fit" in own else {}
            params = GenerateParams.of(model=model, **defaults | dict(zip(keys, values, strict=True)))
            found[params.model_dump_json()] = params
    return list(found.values())


def _is_list(given: Any) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str | Mapping)


def _listed(key: str, given: Any) -> list[Any]:
    values = list(given) if _is_list(given) else [given]
    if not values:
        raise InputError(
            Option(key, subject=True), " is an empty list.", fix="Give it a value, or leave it out."
        )
    return [each.item() if hasattr(each, "item") else each for each in values]  # numpy's numbers as Python's


def _refuse_repeats(combinations: list[Combination]) -> None:
    """Rows name their algorithm and parameters but not their experiment, so those must tell them apart."""
    owners: dict[tuple[str, str, str], str | None] = {}
    for each in combinations:
        for name, params in each.configurations:
            owner = owners.setdefault((each.text, name, params), each.experiment)
            if owner != each.experiment:
                raise InputError(
                    f'the experiments "{owner}" and "{each.experiment}" both run {name} with '
                    f"{params} on {each.text}.",
                    fix="Leave it out of one.",
                )


def _as_json(value: Any) -> Any:
    """What a manifest records of a value from Python or TOML that JSON lacks."""
    if callable(value):
        return named_algorithms(value)[0][0]
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    return list(value) if _is_list(value) else str(value)
