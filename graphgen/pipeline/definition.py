"""What a pipeline file says, and what its paths and filters are on a date.

The sections of a pipeline file that no command has as flags.
"""

from __future__ import annotations

import os
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from graphgen.engine.sources import CATALOG
from graphgen.errors import InputError
from graphgen.evaluation.params import BacktestParams
from graphgen.exporting.params import ExportParams
from graphgen.params import Params, flag
from graphgen.pipeline.dates import fill, fill_paths, fill_where, window_of
from graphgen.pipeline.guards import GuardParams
from graphgen.readers.params import EDGE_FLAGS, ImportParams
from graphgen.readers.where.grammar import parse_where
from graphgen.report.params import ReportParams
from graphgen.scoring.params import ScoreParams
from graphgen.storage.locations import URI, Location

OWN_KEYS = tuple(name for name in EDGE_FLAGS if name != "directed")  # of each relation
RELATION_KEYS = ("edges", "weight_factor", *OWN_KEYS, "encoding", "decimal")
_EDGES = "A file, folder, pattern or table, with date placeholders."


class _DatedParams(ImportParams):
    """Its filters have placeholders."""

    @field_validator("where", "attributes_where")
    @classmethod
    def _parses(cls, value: str | None, info: ValidationInfo) -> str | None:
        if value is not None:
            name = flag(info.field_name or "")
            try:
                filled = fill_where(value, date.today())
            except InputError as error:
                raise ValueError(f"{name}: {error}") from None
            parse_where(filled, name)
        return value

    def on(self, day: date, **changed: Any) -> ImportParams:
        values = self.model_dump(exclude_unset=True, include=set(ImportParams.model_fields)) | changed
        filters = {
            name: fill_where(values[name], day) for name in ("where", "attributes_where") if values.get(name)
        }
        return ImportParams.of(**values | filters)


class RelationParams(_DatedParams):
    """Only `RELATION_KEYS` may be given."""

    edges: str = Field(min_length=1, description=_EDGES)
    weight_factor: Annotated[float, Field(gt=0)] | None = Field(None, description="Multiplies its weights.")


class InputParams(_DatedParams):
    edges: str | None = Field(None, min_length=1, description=_EDGES)
    relations: tuple[RelationParams, ...] = Field((), description="Further edges, each with its own columns.")
    half_life_days: Annotated[float, Field(gt=0)] | None = Field(
        None, description="A day's edges weigh half as much after this many days."
    )
    missing_days: Literal["refuse", "skip"] = Field(
        "refuse", description="What to do if a window lacks a day."
    )

    @model_validator(mode="after")
    def _has_edges(self) -> Self:
        if self.edges is None and not self.relations:
            raise ValueError("--edges is required, unless there are [[input.relations]].")
        if self.edges is None and (stray := self.flags_among(OWN_KEYS)):
            raise ValueError(
                f"{stray[0]} is about input.edges, and there is none. Move it under each relation."
            )
        return self


class OutputParams(Params):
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


class DeliveryParams(ExportParams):
    to: str = Field(min_length=1, description="The DEST of `graphgen export`, with date placeholders.")


PATHS = (
    *("input.edges", "input.attributes", "input.drop"),
    *("score.exclude", "report.names", "backtest.truth", "export.join", "export.to"),
)


class Relation(NamedTuple):
    """One source of a date's edges."""

    number: int
    edges: str  # as the file has it, like `where`
    where: str | None
    params: ImportParams  # for the date
    factor: float | None

    @property
    def has_window_in_where(self) -> bool:
        """If the path has a range too, that one is the window."""
        return window_of(self.edges) is None and window_of(self.where or "") is not None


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
        return [*filter(None, map(self.written, PATHS)), *(each.edges for each in self.input.relations)]

    def written(self, key: str) -> str | None:
        """The path under a key such as `score.exclude`, as the file has it."""
        section, name = key.split(".")
        return getattr(getattr(self, section), name, None)

    def path(self, key: str, day: date) -> str | None:
        written = self.written(key)
        return written and self.spelled(written, day)

    def spelled(self, written: str, day: date) -> str:
        """A range of days stays one."""
        return self._from_file(fill(written, day))

    def paths(self, written: str, day: date) -> dict[date | None, str]:
        return {each: self._from_file(path) for each, path in fill_paths(written, day).items()}

    def reading(self, day: date) -> ImportParams:
        """How to read a date's graph, relations aside."""
        return self.input.on(
            day, **{name: self.path(f"input.{name}", day) for name in ("attributes", "drop")}
        )

    def relations(self, day: date) -> list[Relation]:
        """`input.edges` is the first, if there is one."""
        shared = self.input.model_dump(exclude_unset=True, include={"directed", "encoding", "decimal"})
        own = self.input.model_dump(exclude_unset=True, include={"edges", *OWN_KEYS})
        listed = [*([RelationParams.of(**own)] if self.input.edges else []), *self.input.relations]
        relations = []
        for number, each in enumerate(listed):
            params = each.on(day, **shared | each.model_dump(exclude_unset=True, include=set(shared)))
            relations.append(Relation(number, each.edges, each.where, params, each.weight_factor))
        return relations

    def _from_file(self, path: str) -> str:
        """A relative path starts at the pipeline file, since a scheduler's working folder is anywhere."""
        if path.startswith(("/", "~", CATALOG)) or URI.match(path):
            return path
        return self.file.root + os.path.normpath(os.path.join(self.file.parent.absolute, path))
