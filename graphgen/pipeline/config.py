"""The pipeline file: read and checked whole, before anything runs."""

from __future__ import annotations

import re
import tomllib
from typing import Any

from graphgen.errors import InputError, suggest
from graphgen.iceberg.evaluation.backtest.params import BacktestParams
from graphgen.iceberg.params import ScoreParams
from graphgen.params import Params, flag
from graphgen.pipeline.consistency import problems_of
from graphgen.pipeline.definition import Pipeline
from graphgen.pipeline.guards import GuardParams
from graphgen.pipeline.sections import (
    RELATION_KEYS,
    DeliveryParams,
    InputParams,
    OutputParams,
    RelationParams,
)
from graphgen.report.params import ReportParams
from graphgen.storage.locations import Location

MAX_BYTES = 1 << 20
_FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*")


_SECTIONS: dict[str, type[Params]] = {
    "input": InputParams,
    "score": ScoreParams,
    "output": OutputParams,
    "guards": GuardParams,
    "report": ReportParams,
    "backtest": BacktestParams,
    "export": DeliveryParams,
}
_OPTIONAL = ("backtest", "export")  # without their section, these steps do not run


def _keys(first: str = "input") -> dict[str, str]:
    """Each flag's key. Of sections that share a flag, `first` has it, and else the earliest."""
    sections = reversed([first, *_SECTIONS])
    return {flag(key): f"{section}.{key}" for section in sections for key in _SECTIONS[section].model_fields}


def with_keys(message: str) -> str:
    """A command's message, and then which keys of the file stand for the flags that it names."""
    keys = _keys()
    named = [f"{each} is {keys[each]}" for each in dict.fromkeys(_FLAG.findall(message)) if each in keys]
    return f"{message} In the pipeline file, {' and '.join(named)}." if named else message


def _unknown_key(section: str | None, key: str) -> str:
    spelled = key.replace("-", "_").lower()
    homes = [name for name, model in _SECTIONS.items() if spelled in model.model_fields and name != section]
    if section is None:
        hint = suggest(key, _SECTIONS, "sections")
        return f'there is no section "{key}". {hint}' if not homes else f'"{key}" belongs under [{homes[0]}].'
    known = _SECTIONS[section].model_fields
    moved = f" Or move it under [{homes[0]}]." if homes else ""
    return f'[{section}] has no key "{key}". {suggest(key, known, "keys")}{moved}'


def _section(name: str, values: dict[str, Any], problems: list[str]) -> Any:
    model = _SECTIONS[name]
    if unknown := [_unknown_key(name, key) for key in values if key not in model.model_fields]:
        problems += unknown
        return None
    if "relations" in values:
        relations = _relations(values["relations"], problems)
        if None in relations:
            return None
        values = {**values, "relations": relations}
    return _checked(name, model, values, _keys(name), problems)


def _relations(listed: Any, problems: list[str]) -> list[Any]:
    """None stands for one that is wrong."""
    if not isinstance(listed, list) or not all(isinstance(each, dict) for each in listed):
        problems.append(
            "input.relations is a list of sections: write [[input.relations]] above each one's keys."
        )
        return [None]
    relations = []
    for number, values in enumerate(listed, 1):
        name, unknown = f"input.relations[{number}]", [key for key in values if key not in RELATION_KEYS]
        for key in unknown:
            is_shared = key in InputParams.model_fields
            fix = (
                "Move it under [input], above the relations."
                if is_shared
                else suggest(key, RELATION_KEYS, "keys")
            )
            problems.append(f'{name} has no key "{key}". {fix}')
        keys = {flag(key): f"{name}.{key}" for key in RELATION_KEYS}
        relations.append(None if unknown else _checked(name, RelationParams, values, keys, problems))
    return relations


def _checked(
    name: str, model: type[Params], values: dict[str, Any], keys: dict[str, str], problems: list[str]
) -> Any:
    try:
        params = model.of(**values)
    except InputError as error:
        problems.append(_FLAG.sub(lambda found: keys.get(found[0], found[0]), str(error)))
        return None
    problems += [  # Python takes true for 1, so `keep = true` would keep one date
        f"{name}.{key} is {str(value).lower()}, but it should be a number."
        for key, value in values.items()
        if isinstance(value, bool) and not isinstance(getattr(params, key), bool | str)
    ]
    return params


def _parse(file: Location) -> dict[str, Any]:
    info = file.info()
    if not info.is_file:
        raise InputError(f"{file} is not a file. Name a pipeline's TOML file, such as conf/pipeline.toml.")
    if info.size > MAX_BYTES:
        raise InputError(f"{file} is larger than 1 MiB, so it is not a pipeline file. Name the TOML file.")
    data = file.read_bytes()
    try:
        return tomllib.loads(data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError(f"{file} is not UTF-8 text. Save it as UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{file} is not valid TOML: {error}. Mend that line.") from None


def read_pipeline(file: Location, seed: int | str | None = None) -> Pipeline:
    """Raises one InputError with every problem of the file. `seed` takes the place of `score.seed`."""
    found = _parse(file)
    problems = [_unknown_key(None, key) for key in found if key not in _SECTIONS]
    problems += [
        f"{name} must be a section: write [{name}] above its keys."
        for name in _SECTIONS
        if not isinstance(found.get(name, {}), dict)
    ]
    if not problems:
        if seed is not None:
            found["score"] = {**found.get("score", {}), "seed": ScoreParams.of(seed=seed).seed}
        sections: dict[str, Any] = {
            name: _section(name, found.get(name, {}), problems)
            if name in found or name not in _OPTIONAL
            else None
            for name in _SECTIONS
        }
    if not problems:
        pipeline = Pipeline(file, **sections)
        problems = problems_of(pipeline)
    if problems:
        raise InputError(f"in {file}: " + "\n".join(problems))
    return pipeline
