"""DataFrames and catalog tables, under the same rules for columns and cells as files."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import pyarrow as pa

from graphgen.engine.sources import Source
from graphgen.engine.tasks import Cluster
from graphgen.errors import InputError
from graphgen.readers.table import SAMPLE_ROWS, Plan, Rows, Table, Tally, converted

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

CATALOG = "table:"


@dataclass(frozen=True)
class _Converted:
    """A DataFrame whose batches are converted inside the task that takes them in.

    A `mapInArrow` of its own would cost a second Python worker, and turn InputError into a stack trace.
    """

    frame: DataFrame
    name: str
    plan: Plan

    def mapInArrow(self, task: Callable[[Iterator[pa.RecordBatch]], Any], schema: Any) -> DataFrame:
        name, plan = self.name, self.plan  # the DataFrame itself cannot travel

        def converting(batches: Iterable[pa.RecordBatch]) -> Any:
            rows = (Rows(batch.columns, lambda row: f"a row of {name}") for batch in batches)
            return task(converted(lambda tally: rows, plan))

        return self.frame.mapInArrow(converting, schema)


class FrameTable(Table):
    typed = True

    def __init__(self, frame: DataFrame, name: str) -> None:
        super().__init__(name, frame.columns)
        # Columns go by position from here on, so a dot or a backtick in a name is never parsed.
        self._frame = frame.toDF(*(f"c{at}" for at in range(len(self.columns))))
        self._types = [kind for _, kind in frame.dtypes]

    def _select(self, wanted: Sequence[int]) -> DataFrame:
        return self._frame.select(
            *(self._frame[f"c{at}"].alias(f"w{place}") for place, at in enumerate(wanted))
        )

    def is_text(self, column: int) -> bool:
        return self._types[column].startswith(("string", "varchar", "char"))

    def is_empty(self) -> bool:
        return False  # not worth a Spark job: building the graph finds out

    def sample(self, wanted: Sequence[int]) -> list[pa.Array]:
        selected = self._select(wanted)
        rows = selected.select(*(selected[name].cast("string") for name in selected.columns)).take(
            SAMPLE_ROWS
        )
        return [pa.array([row[at] for row in rows], pa.string()) for at in range(len(wanted))]

    def read(self, wanted: Sequence[int], tally: Tally, part: int = 0, parts: int = 1) -> Iterator[Rows]:
        raise TypeError("Spark reads a DataFrame: use `source`")

    def source(self, plan: Plan, slots: int) -> Source:
        return cast("DataFrame", _Converted(self._select(plan.wanted), self.name, plan))


def open_catalog(cluster: Cluster, path: str) -> FrameTable:
    from pyspark.errors import AnalysisException, ParseException

    name = path.removeprefix(CATALOG)
    try:
        return FrameTable(cluster.spark.table(name), name)
    except (AnalysisException, ParseException) as error:
        raise InputError(
            f"Spark cannot read the table {name}: {str(error).strip().splitlines()[0]} Check the name, and "
            "run with spark-submit or --master sc://HOST so that the session has your catalog."
        ) from None
