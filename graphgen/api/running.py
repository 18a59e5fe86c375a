"""`graphgen.run`."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from graphgen.api.common import Path, read_frame
from graphgen.engine.spark.engine import SparkEngine
from graphgen.pipeline.config import read_pipeline
from graphgen.pipeline.dates import date_range
from graphgen.pipeline.runner import run_pipeline
from graphgen.report.page import REPORT
from graphgen.storage.folders import Manifest
from graphgen.storage.locations import Location

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


@dataclass(frozen=True)
class DateResult:
    date: datetime.date
    published: bool  # False where the date was up to date
    folder: str
    report: str
    manifest: Manifest = field(repr=False)
    _engine: SparkEngine = field(repr=False)

    @property
    def icebergs(self) -> DataFrame:
        return read_frame(self._engine, Location.of(self.folder), "icebergs")

    @property
    def changes(self) -> DataFrame:
        return read_frame(self._engine, Location.of(self.folder), "changes")


def run(
    pipeline: Path,
    date: datetime.date | str | None = None,
    until: datetime.date | str | None = None,
    *,
    skip_missing: bool = False,
    skip_guards: bool = False,
    overwrite: bool = False,
    seed: int | None = None,
    spark: SparkSession | None = None,
) -> list[DateResult]:
    """Run the TOML file `pipeline` for `date` (today by default), or for every date up to `until`.

    Returns:
        An item for each date, with its folder, its report, and the DataFrames `icebergs` and `changes`.

    Raises:
        InputError: the file or an input is wrong, or a guard failed. Earlier dates stay published.
        GraphgenError: another run held the output root for too long.

    Example:
        >>> [day] = run("conf/pipeline.toml", "2026-03-02")
        >>> leads = day.icebergs.where("not has_attribute")
    """
    checked, days, engine = (
        read_pipeline(Location.of(pipeline), seed),
        date_range(date, until),
        SparkEngine(spark),
    )
    outcomes = run_pipeline(
        engine, checked, days, overwrite=overwrite, skip_guards=skip_guards, skip_missing=skip_missing
    )
    return [
        DateResult(
            each.day, each.published, str(each.folder), str(each.folder / REPORT), each.manifest, engine
        )
        for each in outcomes
    ]
