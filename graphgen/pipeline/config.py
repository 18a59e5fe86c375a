"""The pipeline file: read and checked whole, before anything runs."""

from __future__ import annotations

import os
import re
import tomllib
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

from pydantic import Field

from graphgen.engine.sources import CATALOG
from graphgen.errors import InputError, suggest
from graphgen.exporting.export import check_destination
from graphgen.exporting.params import ExportParams
from graphgen.iceberg.evaluation.backtest.params import BacktestParams
from graphgen.iceberg.params import ScoreParams
from graphgen.params import Params, flag
from graphgen.pipeline.dates import fill
from graphgen.pipeline.guards import GuardParams
from graphgen.readers.params import ImportParams
from graphgen.report.params import ReportParams
from graphgen.storage.locations import URI, Location

MAX_BYTES = 1 << 20
_FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*")


class InputParams(ImportParams):
    edges: str = Field(min_length=1, description="A file, folder, pattern or table, with date placeholders.")


class OutputParams(Params):
    root: str = Field(min_length=1, description="The folder of the dated folders.")
    keep: int | None = Field(None, ge=1, description="Keep this many of the newest dates. By default, all.")
    keep_graphs: int = Field(2, ge=1, description="Keep the indexed graphs of this many of the newest dates.")
    changes: bool = Field(True, description="Compare each date with the one before.")
    lock: Literal["auto", "lease"] = Field("auto", description="`lease` is for a mount that has no locks.")
    wait_minutes: float = Field(60, ge=0, description="How long to wait for another run to end.")


class DeliveryParams(ExportParams):
    to: str = Field(min_length=1, description="The DEST of `graphgen export`, with date placeholders.")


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
# The keys that name an input besides the graph's. They take date placeholders too.
SIDE_INPUTS = ("score.exclude", "report.names", "backtest.truth", "export.join")
_PATHS = ("input.edges", "input.attributes", *SIDE_INPUTS, "export.to")


@dataclass(frozen=True)
class Pipeline:
    file: Location
    input: InputParams
    score: ScoreParams
    output: OutputParams
    guards: GuardParams
    report: ReportParams
    backtest: BacktestParams | None
    export: DeliveryParams | None

    @property
    def name(self) -> str:
        return self.file.name.removesuffix(".toml")

    @property
    def root(self) -> Location:
        return Location.of(self._from_file(self.output.root))

    @property
    def input_paths(self) -> list[str]:
        """As the file has them, placeholders and all. A catalog table among them asks for Spark."""
        return [path for path in map(self.written, _PATHS) if path]

    def written(self, key: str) -> str | None:
        """The path under a key such as `score.exclude`, as the file has it."""
        section, name = key.split(".")
        return getattr(getattr(self, section), name, None)

    def path(self, key: str, day: date) -> str | None:
        written = self.written(key)
        return written and self._from_file(fill(written, day))

    def inputs(self, day: date) -> tuple[str, ImportParams]:
        """The edges of a date, and how to read them with that date's attributes."""
        settings = self.input.model_dump(exclude_unset=True, exclude={"edges"})
        if self.input.attributes is not None:
            settings["attributes"] = self._from_file(fill(self.input.attributes, day))
        return self._from_file(fill(self.input.edges, day)), ImportParams.of(**settings)

    def _from_file(self, path: str) -> str:
        """A relative path starts at the pipeline file, since a scheduler's working folder is anywhere."""
        if path.startswith(("/", "~", CATALOG)) or URI.match(path):
            return path
        return self.file.root + os.path.normpath(os.path.join(self.file.parent.absolute, path))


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
    try:
        params = model.of(**values)
    except InputError as error:
        keys = _keys(name)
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
        problems = _problems_in_text(pipeline)
    if problems:
        raise InputError(f"in {file}: " + "\n".join(problems))
    return pipeline


def _problems_in_text(pipeline: Pipeline) -> list[str]:
    problems = []
    for key in _PATHS:
        try:
            fill(pipeline.written(key) or "", date.today())
            if key == "export.to" and pipeline.export:
                check_destination(pipeline.export.to)
        except InputError as error:
            problems.append(f"{key}: {error}")
    if pipeline.export and pipeline.export.table in ("leads", "reasons") and not pipeline.score.leads:
        problems.append(f"[export] writes the {pipeline.export.table}, and there are none. Set score.leads.")
    if pipeline.score.query:
        from graphgen.iceberg.attributes.query import parse_query

        for query in pipeline.score.query:
            try:
                parse_query(query)
            except InputError as error:
                problems.append(f"score.query: {error}")
    if re.search(r"\{.*\}", pipeline.output.root):
        problems.append("output.root takes no placeholder: each date gets its own folder inside it.")
    return problems
