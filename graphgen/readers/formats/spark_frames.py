"""DataFrames and catalog tables, under the same rules for columns and cells as files."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.engine.sources import CATALOG, Batches, FrameSource, Source
from graphgen.readers.table import SAMPLE_ROWS, Conversion, Rows, Table, Tally, converted
from graphgen.readers.where.conditions import Condition
from graphgen.readers.where.pushdown import for_spark, matching_column

if TYPE_CHECKING:
    from pyspark.sql import Column, DataFrame


class FrameTable(Table):
    typed = is_remote = True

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

    @property
    def frame(self) -> DataFrame:
        return self._frame.toDF(*self.columns)

    def narrowed(self, condition: Condition) -> Table:
        def column(name: str) -> tuple[Column, str] | None:
            if (found := matching_column(self.columns, name)) is None:
                return None
            at = self.columns.index(found)
            return self._frame[f"c{at}"], self._types[at]

        narrow = copy.copy(self)
        kept = for_spark(condition, column)
        narrow._frame = self._frame if kept is None else self._frame.where(kept)
        return narrow

    def sample(self, wanted: Sequence[int]) -> list[pa.Array]:
        selected = self._select(wanted)
        rows = selected.select(*(selected[name].cast("string") for name in selected.columns)).take(
            SAMPLE_ROWS
        )
        return [pa.array([row[at] for row in rows], pa.string()) for at in range(len(wanted))]

    def first_rows(self, wanted: Sequence[int]) -> Iterator[Rows]:
        rows = self._select(wanted).take(SAMPLE_ROWS)
        yield Rows(
            [pa.array([row[at] for row in rows]) for at in range(len(wanted))],
            lambda row: f"a row of {self.name}",
        )

    def read(self, wanted: Sequence[int], tally: Tally, part: int = 0, parts: int = 1) -> Iterator[Rows]:
        raise TypeError("Spark reads a DataFrame: use `source`")

    def source(self, conversion: Conversion, slots: int) -> Source:
        name = self.name  # this table holds the DataFrame, which cannot travel

        def convert(batches: Batches) -> Batches:
            rows = (Rows(batch.columns, lambda row: f"a row of {name}") for batch in batches)
            return converted(lambda tally: rows, conversion)

        return FrameSource(self._select(conversion.wanted), convert)


def catalog_frame(engine: Engine, path: str) -> DataFrame:
    """The table that `table:NAME` names."""
    spark = engine.as_spark(path).spark
    from graphgen.engine.spark.catalog import open_table

    return open_table(spark, path.removeprefix(CATALOG))


def open_catalog(engine: Engine, path: str) -> FrameTable:
    return FrameTable(catalog_frame(engine, path), path.removeprefix(CATALOG))
