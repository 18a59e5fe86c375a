"""The function `graphgen.run`, which runs a pipeline file's dates."""

from __future__ import annotations

import copy
import datetime
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from graphgen.api.calls import open_call
from graphgen.api.keywords import EngineName, Path, public
from graphgen.api.kinds import Kind, check_kind
from graphgen.api.report import ReportPath
from graphgen.api.results import Origin
from graphgen.errors import InputError
from graphgen.messages import as_keyword, spelled_as
from graphgen.pipeline.config import read_pipeline
from graphgen.pipeline.dates import date_range
from graphgen.pipeline.runner import FinishedDate, run_pipeline
from graphgen.report.page import REPORT
from graphgen.storage.folders import table_parts
from graphgen.storage.locations import Location
from graphgen.storage.manifest_files import find_manifest_json

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


@dataclass(frozen=True)
class DateResult:
    """One date of a pipeline. Its tables are read when they are asked for."""

    date: datetime.date
    published: bool  # False where the date was up to date
    folder: str
    report: str
    manifest: dict[str, Any] = field(repr=False)
    _origin: Origin = field(repr=False, compare=False)

    @property
    def icebergs(self) -> Any:
        return self._table("icebergs")

    @property
    def leads(self) -> Any:
        if not table_parts(self._origin.folder / "leads"):
            raise InputError(f"{self.date} has no table of leads. Set score.leads, and run it again.")
        return self._table("leads")

    @property
    def changes(self) -> Any:
        return self._changes("changes", "output.changes to true")

    @property
    def lead_changes(self) -> Any:
        return self._changes("lead_changes", "score.leads, with output.changes true")

    def _changes(self, name: str, setting: str) -> Any:
        if not table_parts(self._origin.folder / name):
            raise InputError(f"{self.date} has no table of {name}. Set {setting}, and run it again.")
        return self._table(name)

    def _table(self, name: str) -> Any:
        with spelled_as(as_keyword):  # `run` has returned, and with it its spelling
            return self._origin.table(name)


@public()
def run(
    pipeline: Path,
    date: datetime.date | str | None = None,
    until: datetime.date | str | None = None,
    *,
    skip_missing: bool = False,
    skip_guards: bool = False,
    overwrite: bool = False,
    seed: int | None = None,
    returns: Kind | None = None,
    engine: EngineName = "auto",
    spark: SparkSession | None = None,
) -> list[DateResult]:
    """Import, score, compare with the previous date and report, as a TOML file says.

    Args:
        pipeline: The file.
        date: The date to run. By default today.
        until: Run every date from `date` to this one.
        skip_missing: Pass over dates whose inputs are not there.
        skip_guards: Publish even where a guard would fail.
        overwrite: Redo every step, even of a date that is up to date.
        seed: In place of the file's `score.seed`.

    Returns:
        An item for each date, with its `folder`, `manifest` and `report`, and the tables `icebergs`, `leads`,
        `changes` and `lead_changes`. Spark starts for those only when one is asked for.

    Raises:
        InputError: the file or an input is wrong, or a guard failed. Earlier dates stay published.
        GraphgenError: another run held the output root for too long.

    Example:
        >>> import graphgen, pathlib
        >>> files = {
        ...     "edges.csv": "src,dst\\n1,2\\n2,3\\n3,4\\n",
        ...     "2026-03-02.csv": "id,attribute\\n1,fraud\\n2,fraud\\n",
        ...     "day.toml": "input = {edges = 'edges.csv', attributes = '{date}.csv'}\\noutput.root = 'out'",
        ... }
        >>> for name, text in files.items():
        ...     _ = pathlib.Path(name).write_text(text)
        >>> [day] = graphgen.run("day.toml", "2026-03-02", returns="pandas")
        >>> day.published, sorted(day.icebergs.id)
        (True, [1, 2])
    """
    check_kind(returns)
    checked = read_pipeline(Location.of(pipeline), seed)
    days = date_range(date, until)
    with open_call(engine, spark, checked.input_paths) as call:
        switches = {"overwrite": overwrite, "skip_guards": skip_guards, "skip_missing": skip_missing}
        finished = list(run_pipeline(call.engine, checked, days, **switches))
    return [_date_result(each, returns or "spark", spark) for each in finished]


def _date_result(finished: FinishedDate, kind: Kind, spark: SparkSession | None) -> DateResult:
    # The stored manifest is what `graphgen.manifest` gives, but retention may remove it during a backfill.
    manifest = find_manifest_json(finished.folder) or finished.manifest.to_json()
    origin = Origin(finished.folder, copy.deepcopy(manifest), kind, spark)
    report = ReportPath(finished.folder / REPORT)
    result = DateResult(finished.day, finished.published, str(finished.folder), report, manifest, origin)
    origin.claim(result)
    return result
