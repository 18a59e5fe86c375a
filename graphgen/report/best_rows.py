"""Reading some attributes' rows of a table of any size, in bounded memory and without Spark."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.storage.folders import stream_table
from graphgen.storage.locations import Location

Row = dict[str, Any]
Select = Callable[[pa.Table], pa.Table]


def by_attribute(
    table_folder: Location, names: Sequence[str], select: Select = lambda rows: rows
) -> Iterator[tuple[str, pa.Table]]:
    """The selected rows of these attributes, in pieces."""
    for batch in stream_table(table_folder):
        rows = select(batch).combine_chunks()
        places = np.asarray(pc.index_in(rows["attribute"], pa.array(names, pa.string())).fill_null(-1))
        order = np.argsort(places, kind="stable")
        bounds = np.searchsorted(places[order], np.arange(len(names) + 1))
        for at in np.flatnonzero(np.diff(bounds)).tolist():
            yield names[at], rows.take(order[bounds[at] : bounds[at + 1]])


def best_rows(
    table_folder: Location, names: Sequence[str], count: int, order: str, select: Select = lambda rows: rows
) -> tuple[dict[str, list[Row]], Counter[str]]:
    """For each attribute, the `count` selected rows that are highest in `order`, and how many there are."""
    best: dict[str, pa.Table] = {}
    totals: Counter[str] = Counter()
    for name, rows in by_attribute(table_folder, names, select):
        totals[name] += rows.num_rows
        keys = [(order, "descending"), ("id" if "id" in rows.schema.names else "region", "ascending")]
        rows = pa.concat_tables([rows, best.get(name, rows[:0])]).combine_chunks()
        best[name] = rows.take(pc.select_k_unstable(rows, count, keys)).sort_by(keys)
    return {name: best[name].to_pylist() if name in best else [] for name in names}, totals
