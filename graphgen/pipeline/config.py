"""Reading a pipeline file, and spelling options as its keys.

The file is checked whole before anything runs, and one error lists all its problems: first each key on its
own, and then what can be wrong between valid keys and be seen without reading an input.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import date
from typing import Any

from graphgen.errors import InputError, suggest
from graphgen.evaluation.params import BacktestParams
from graphgen.exporting.exporter import check_destination, exports_cases
from graphgen.graph.window import MAX_PARTS
from graphgen.messages import OUT, Message, Spelling, Text, as_key, joined, spelled_as
from graphgen.params import Params
from graphgen.pipeline.dates import fill_paths, window_of
from graphgen.pipeline.definition import (
    PATHS,
    RELATION_KEYS,
    ExportSection,
    InputParams,
    OutputParams,
    Pipeline,
    RelationParams,
    relation_section,
)
from graphgen.pipeline.guards import GuardParams
from graphgen.readers.where.conditions import day_range
from graphgen.report.params import ReportParams
from graphgen.scoring.leads.selection import OF_LEADS, SUBJECTS
from graphgen.scoring.params import FeatureParams, ScoreParams
from graphgen.storage.locations import Location
from graphgen.storage.toml_files import read_toml

_MOST_HALVINGS = 200  # within a window, so that no weight decays to 0
_SECTIONS: dict[str, type[Params]] = {
    "input": InputParams,
    "score": ScoreParams,
    "output": OutputParams,
    "guards": GuardParams,
    "report": ReportParams,
    "backtest": BacktestParams,
    "export": ExportSection,
    "features": FeatureParams,
}
_OPTIONAL = ("backtest", "features", "export")  # without their section, these steps do not run


def read_pipeline(file: Location, seed: int | str | None = None) -> Pipeline:
    """Read a pipeline, or raise one InputError with all its problems. `seed` replaces `score.seed`."""
    found = read_toml(file, "pipeline", "conf/pipeline.toml")
    problems: list[Text] = [_unknown_key(None, key) for key in found if key not in _SECTIONS]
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
        problems = [Message(each).spelled(as_keys()) for each in _problems_between_keys(pipeline)]
    if problems:
        raise InputError(f"in {file}: ", joined("\n", problems))
    return pipeline


def as_keys(section: str = "input") -> Spelling:
    """The spelling of options as the file's keys, for work that `section` is about.

    A key that several sections have is taken for this section's, or else for the earliest's. So `restart` is
    `backtest.restart` under "backtest", and `score.restart` elsewhere. A section that is not one of the
    file's headings is a relation's. An option that is no key, such as `overwrite`, is left to the caller.
    """
    sections = {key: name for name, model in reversed(_SECTIONS.items()) for key in model.model_fields}
    own = _SECTIONS[section].model_fields if section in _SECTIONS else RELATION_KEYS
    sections |= dict.fromkeys(own, section)
    return lambda option: "output.root" if option == OUT else as_key(option, sections)


def _unknown_key(section: str | None, key: str) -> str:
    """The problem with a key that its section lacks. `section` is None above the file's first heading."""
    spelled = key.replace("-", "_").lower()
    homes = [name for name, model in _SECTIONS.items() if spelled in model.model_fields and name != section]
    if section is None:
        hint = suggest(key, _SECTIONS, "sections")
        return f'there is no section "{key}". {hint}' if not homes else f'"{key}" belongs under [{homes[0]}].'
    known = _SECTIONS[section].model_fields
    moved = f" Or move it under [{homes[0]}]." if homes else ""
    return f'[{section}] has no key "{key}". {suggest(key, known, "keys")}{moved}'


def _section(name: str, values: dict[str, Any], problems: list[Text]) -> Any:
    """A section's parameters, or None if it adds to `problems`."""
    model = _SECTIONS[name]
    if unknown := [_unknown_key(name, key) for key in values if key not in model.model_fields]:
        problems += unknown
        return None
    if "relations" in values:
        relations = _relations(values["relations"], problems)
        if None in relations:
            return None
        values = {**values, "relations": relations}
    return _checked(name, model, values, problems)


def _relations(listed: Any, problems: list[Text]) -> list[Any]:
    """The checked entries of [[input.relations]], with None for each that adds to `problems`."""
    if not isinstance(listed, list) or not all(isinstance(each, dict) for each in listed):
        problems.append(
            "input.relations is a list of sections: write [[input.relations]] above each one's keys."
        )
        return [None]
    relations = []
    for at, values in enumerate(listed):
        name = relation_section(at)
        unknown = [key for key in values if key not in RELATION_KEYS]
        for key in unknown:
            is_shared = key in InputParams.model_fields
            fix = (
                "Move it under [input], above the relations."
                if is_shared
                else suggest(key, RELATION_KEYS, "keys")
            )
            problems.append(f'{name} has no key "{key}". {fix}')
        relations.append(None if unknown else _checked(name, RelationParams, values, problems))
    return relations


def _checked(name: str, model: type[Params], values: dict[str, Any], problems: list[Text]) -> Any:
    try:
        with spelled_as(as_keys(name)):
            params = model.of(**values)
    except InputError as error:
        problems.append(error.message)
        return None
    problems += [  # Python takes true for 1, so `keep = true` would keep one date
        f"{name}.{key} is {str(value).lower()}, but it should be a number."
        for key, value in values.items()
        if isinstance(value, bool) and not isinstance(getattr(params, key), bool | str)
    ]
    return params


def _problems_between_keys(pipeline: Pipeline) -> list[Text]:
    problems: list[Text] = []
    paths = {key: pipeline.written(key) for key in PATHS}
    paths |= {f"{relation_section(at)}.edges": each.edges for at, each in enumerate(pipeline.input.relations)}
    for key, written in paths.items():
        try:
            fill_paths(written or "", date.today())
            if key == "export.to" and written:
                check_destination(written)
                if window_of(written):
                    raise InputError("a date is exported to one place. Write {date} in place of the range.")
        except InputError as error:
            problems.append(Message(f"{key}: ", error.message))
    problems = problems or list(_problems_of_graph(pipeline))
    table = pipeline.export and pipeline.export.table
    score = pipeline.score
    if table in (SUBJECTS, *OF_LEADS, "evidence", "lead_changes") and not score.leads:
        problems.append(f"[export] writes the {table}, and there are none. Set score.leads.")
    if pipeline.export and exports_cases(pipeline.export.to, pipeline.export) and not score.cases:
        problems.append("[export] writes cases, and there are none. Set score.cases = true.")
    if table == "cycles" and not score.cycles:
        problems.append("[export] writes the cycles, and there are none. Set score.cycles.")
    if table == "factors" and not pipeline.score.measure_row.learns:
        problems.append('[export] writes the factors, and there are none. Set score.measure = "learned".')
    if table == "features" and not pipeline.features:
        problems.append("[export] writes the features, and there are none. Add the section [features].")
    if not pipeline.output.changes and (
        pipeline.guards.max_churn is not None or table in ("changes", "lead_changes")
    ):
        needs = "[export]" if pipeline.guards.max_churn is None else "guards.max_churn"
        problems.append(f"{needs} needs the changes, and output.changes is false. Set it to true.")
    if pipeline.score.query:
        from graphgen.scoring.query import parse_query

        for query in pipeline.score.query:
            try:
                parse_query(query)
            except InputError as error:
                problems.append(Message("score.query: ", error.message))
    if re.search(r"\{.*\}", pipeline.output.root):
        problems.append("output.root takes no placeholder: each date gets its own folder inside it.")
    return problems


def _problems_of_graph(pipeline: Pipeline) -> Iterator[Text]:
    given = pipeline.input
    relations = pipeline.relations(date.today())
    windows = list[range]()
    for each in relations:
        try:
            in_where = window_of(each.where or "")
        except InputError as error:
            yield Message("where: ", error.message)
            continue
        condition = each.params.condition
        if each.has_window_in_where and condition and day_range(condition) is None:
            yield "a range of days in where must hold for every row. Join it to the rest with and."
        windows += filter(None, [window_of(each.edges) or in_where])
    if given.half_life_days and not windows:
        yield "input.half_life_days needs a window. Put a range such as {date-6..date} into edges or where."
    elif given.half_life_days:
        oldest = max(abs(shift) for each in windows for shift in (each[0], each[-1]))
        if oldest / given.half_life_days > _MOST_HALVINGS:
            yield f"input.half_life_days leaves no weight after {oldest} days. Raise it."
    has_weights = given.half_life_days or any(each.params.weight or each.factor for each in relations)
    if given.weight_transform and not has_weights and (given.relations or windows):
        yield "input.weight_transform needs weights. Set weight, weight_factor or half_life_days."
    if len({bool(each.params.types) for each in relations}) > 1:
        yield (
            "only some relations have types, so their vertices would never meet those of the others. "
            "Give each one src_type and dst_type."
        )
    if len(relations) > len({(each.edges, each.params) for each in relations}):
        yield "two relations are the same. Remove one, and raise the other's weight_factor."
    if sum(map(len, windows)) + len(relations) > MAX_PARTS:
        yield f"the windows have more than {MAX_PARTS:,} days together. Shorten them."
