"""What a pipeline file says, and what its paths and filters are on a date."""

from __future__ import annotations

import os
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from graphgen.engine.sources import CATALOG
from graphgen.iceberg.evaluation.backtest.params import BacktestParams
from graphgen.iceberg.params import ScoreParams
from graphgen.pipeline.dates import fill, fill_paths, window_of
from graphgen.pipeline.guards import GuardParams
from graphgen.pipeline.sections import (
    OWN_KEYS,
    DeliveryParams,
    InputParams,
    OutputParams,
    RelationParams,
)
from graphgen.readers.params import ImportParams
from graphgen.report.params import ReportParams
from graphgen.storage.locations import URI, Location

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
