"""What a pipeline file says, and what its paths and filters are on a date.

A section that is a command's flags, such as [score], has that command's parameter class. The others are
declared here, except [guards]. The keys of a relation follow from the groups in `readers.params`, so a new
reading flag needs no edit in this package.
"""

from __future__ import annotations

import os
import posixpath
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any, Literal, NamedTuple, Self, get_args

from pydantic import Field, ValidationInfo, field_validator, model_validator

from graphgen.engine.sources import CATALOG
from graphgen.errors import InputError, suggest
from graphgen.evaluation.params import BacktestParams
from graphgen.exporting.params import ExportParams
from graphgen.messages import Option
from graphgen.params import Params
from graphgen.pipeline.dates import fill, fill_paths, fill_where, window_of
from graphgen.pipeline.guards import GuardParams
from graphgen.readers.params import EDGE_FLAGS, ID_FLAGS, TEXT_FLAGS, ImportParams
from graphgen.readers.where.grammar import parse_where
from graphgen.report.params import ReportParams
from graphgen.scoring.params import FeatureParams, ScoreParams
from graphgen.storage.locations import URI, Location

# The keys whose values are paths with placeholders.
PATHS = (
    *("input.edges", "input.attributes", "input.drop"),
    *("score.exclude", "score.features", "report.names"),
    *("backtest.truth", "backtest.exclude", "backtest.features", "export.join", "export.to"),
)
# Each relation has its own value of these, and takes none from [input].
_OWN_KEYS = tuple(name for name in EDGE_FLAGS if name != "directed")
# A relation takes the `TEXT_FLAGS`, such as `encoding`, from [input] unless it has its own.
RELATION_KEYS = ("edges", "weight_factor", "missing_days", *_OWN_KEYS, *TEXT_FLAGS)
# The inputs that `missing_days` can name: each path that is read, without its section.
_WINDOWED = tuple(dict.fromkeys(key.partition(".")[2] for key in PATHS if key != "export.to"))
_FILTERS = ("where", "attributes_where")
_EDGES = "A file, folder, pattern or table, with date placeholders."

MissingDays = Literal["refuse", "skip"]


class _ReadingSection(ImportParams):
    """The reading flags as a pipeline file has them: with placeholders in their filters."""

    @field_validator(*_FILTERS)
    @classmethod
    def _parses(cls, value: str | None, info: ValidationInfo) -> str | None:
        """Check a filter as it would be today. This takes the place of the base class's validator."""
        if value is not None:
            option = Option(info.field_name or "", subject=True)
            try:
                filled = fill_where(value, date.today())
            except InputError as error:
                raise InputError(option, ": ", error.message) from None
            parse_where(filled, option)
        return value

    def on(self, day: date, **changed: Any) -> ImportParams:
        """The reading parameters of a date, with its filters filled in and the `changed` values set."""
        values = self.model_dump(exclude_unset=True, include=set(ImportParams.model_fields)) | changed
        filters = {name: fill_where(values[name], day) for name in _FILTERS if values.get(name)}
        return ImportParams.of(**values | filters)


class RelationParams(_ReadingSection):
    """One entry of [[input.relations]]. The file may give only its `RELATION_KEYS`."""

    edges: str = Field(min_length=1, description=_EDGES)
    weight_factor: Annotated[float, Field(gt=0)] | None = Field(None, description="Multiplies its weights.")
    missing_days: MissingDays | None = Field(None, description="What to do if its window lacks a day.")


class InputParams(_ReadingSection):
    """The section [input]."""

    edges: str | None = Field(None, min_length=1, description=_EDGES)
    relations: tuple[RelationParams, ...] = Field((), description="Further edges, each with its own columns.")
    half_life_days: Annotated[float, Field(gt=0)] | None = Field(
        None, description="A day's edges weigh half as much after this many days."
    )
    missing_days: MissingDays | dict[str, MissingDays] = Field(
        "refuse", description="What to do if a window lacks a day: for all inputs, or for each by its key."
    )

    @field_validator("missing_days", mode="before")
    @classmethod
    def _names_inputs(cls, value: Any) -> Any:
        """Check either spelling here, or each of the two would add a complaint of its own."""
        option = Option("missing_days", subject=True)
        for name, choice in value.items() if isinstance(value, dict) else [(None, value)]:
            if name is not None and name not in _WINDOWED:
                raise InputError(option, f' has no key "{name}".', fix=suggest(name, _WINDOWED, "keys"))
            if choice not in get_args(MissingDays):
                key = f".{name}" if name else ""
                raise InputError(option, f"{key} is {choice!r}, but it should be 'refuse' or 'skip'.")
        return value

    def missing_days_of(self, key: str) -> MissingDays:
        """What to do if the window under a key such as `score.exclude` lacks a day."""
        if isinstance(self.missing_days, str):
            return self.missing_days
        return self.missing_days.get(key.partition(".")[2], "refuse")

    @model_validator(mode="after")
    def _has_edges(self) -> Self:
        if self.edges is None and not self.relations:
            raise InputError(Option("edges"), " is required, unless there are [[input.relations]].")
        if self.edges is None and (stray := self.options_among(_OWN_KEYS)):
            raise InputError(
                stray[0], " is about input.edges, and there is none.", fix="Move it under each relation."
            )
        return self


class OutputParams(Params):
    """The section [output]."""

    root: str = Field(min_length=1, description="The folder of the dated folders.")
    keep: int | None = Field(None, ge=1, description="Keep this many of the newest dates. By default, all.")
    keep_graphs: int = Field(
        2, ge=1, description="Keep the graphs and scores of this many of the newest dates."
    )
    incremental: bool = Field(True, description="Keep each date's window and scores, and go on from them.")
    max_scores_gb: float = Field(
        20, gt=0, description="Keep a date's scores only if they should fit in this."
    )
    changes: bool = Field(True, description="Compare each date with the one before.")
    lock: Literal["auto", "lease"] = Field("auto", description="`lease` is for a mount that has no locks.")
    wait_minutes: float = Field(60, ge=0, description="How long to wait for another run to end.")


class ExportSection(ExportParams):
    """The section [export]."""

    to: str = Field(min_length=1, description="The DEST of `graphgen export`, with date placeholders.")


def relation_section(at: int) -> str:
    """What messages call the entry of [[input.relations]] at this place. Users count them from 1."""
    return f"input.relations[{at + 1}]"


class Relation(NamedTuple):
    """One source of a date's edges."""

    number: int  # from 0, where `input.edges` comes first
    section: str  # where its keys are: "input", or such as "input.relations[2]"
    edges: str  # with its placeholders
    where: str | None  # with its placeholders
    params: ImportParams  # filled in for the date
    factor: float | None
    missing_days: MissingDays | None  # its own, in the place of that of [input]

    @property
    def has_window_in_where(self) -> bool:
        """Whether the window is a range in `where`. If the path has a range too, that one is the window."""
        return window_of(self.edges) is None and window_of(self.where or "") is not None


@dataclass(frozen=True)
class Pipeline:
    """A checked pipeline file, section by section."""

    file: Location
    input: InputParams
    score: ScoreParams
    output: OutputParams
    guards: GuardParams
    report: ReportParams
    backtest: BacktestParams | None
    features: FeatureParams | None
    export: ExportSection | None

    @property
    def name(self) -> str:
        return self.file.name.removesuffix(".toml")

    @property
    def root(self) -> Location:
        return Location.of(self._from_file(self.output.root))

    @property
    def input_paths(self) -> list[str]:
        """Every path but the root, with its placeholders. A catalog table among them asks for Spark."""
        return [*filter(None, map(self.written, PATHS)), *(each.edges for each in self.input.relations)]

    def written(self, key: str) -> str | None:
        """The path under a key such as `score.exclude`, as the file has it."""
        section, name = key.split(".")
        return getattr(getattr(self, section), name, None)

    def path(self, key: str, day: date) -> str | None:
        """The full path under such a key, on a date."""
        written = self.written(key)
        return written and self.filled(written, day)

    def filled(self, written: str, day: date) -> str:
        """A written path in full, on a date. A range stays one text, such as `2026-02-24..2026-03-02`."""
        return self._from_file(fill(written, day))

    def paths(self, written: str, day: date) -> dict[date | None, str]:
        """The full path of each day of a written path's window. Without a window, one path under None."""
        return {each: self._from_file(path) for each, path in fill_paths(written, day).items()}

    def reading(self, day: date) -> ImportParams:
        """How to read a date's graph, relations aside."""
        return self.input.on(
            day, **{name: self.path(f"input.{name}", day) for name in ("attributes", "drop")}
        )

    def relations(self, day: date) -> list[Relation]:
        """The sources of a date's edges. `input.edges` is the first, if there is one."""
        shared = self.input.model_dump(exclude_unset=True, include={"directed", *ID_FLAGS, *TEXT_FLAGS})
        own = self.input.model_dump(exclude_unset=True, include={"edges", *_OWN_KEYS})
        listed = {"input": RelationParams.of(**own)} if self.input.edges else {}
        listed |= {relation_section(at): each for at, each in enumerate(self.input.relations)}
        relations = []
        for number, (section, each) in enumerate(listed.items()):
            params = each.on(day, **shared | each.model_dump(exclude_unset=True, include=set(shared)))
            relations.append(
                Relation(
                    number, section, each.edges, each.where, params, each.weight_factor, each.missing_days
                )
            )
        return relations

    def _from_file(self, path: str) -> str:
        """Make a path absolute from the file's folder, since a scheduler's working folder is anywhere."""
        if path.startswith(("/", "~", CATALOG)) or URI.match(path):
            return path
        paths = os.path if self.file.is_local else posixpath  # Windows would put backslashes into a URI
        return self.file.root + paths.normpath(paths.join(self.file.parent.absolute, path))
