"""The `pairs` argument of `trials`, where it is not a path."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa

from graphgen.api.inputs.attributes import is_collection
from graphgen.api.inputs.tables import as_table, is_table
from graphgen.api.inputs.values import as_id_cells
from graphgen.api.kinds import is_series, is_spark_frame
from graphgen.errors import InputError
from graphgen.sublinear.pairs import as_pairs, pair_columns


def pair_table(pairs: Any) -> pa.Table:
    """From a table, a collection of (source, target), or a collection of sources."""
    if is_spark_frame(pairs):
        name, rows = "the pairs DataFrame", pairs.collect()
        return as_pairs(
            [pa.array([row[at] for row in rows]) for at in pair_columns(pairs.columns, name)], name
        )
    if is_table(pairs):
        table = as_table(pairs, "pairs")
        return as_pairs([table.cells(at) for at in pair_columns(table.columns, table.name)], table.name)
    if not is_collection(pairs):
        raise InputError(f"pairs is a {type(pairs).__name__}. Pass a table, a path or a list of pairs.")
    return as_pairs([as_id_cells(column) for column in _columns(pairs)], "the list of pairs")


def _columns(pairs: Any) -> list[Any]:
    if is_series(pairs):
        return [pairs]
    rows = list(pairs.items() if isinstance(pairs, dict) else pairs)
    widths = {len(row) if isinstance(row, tuple | list | np.ndarray) else None for row in rows}
    if widths <= {None}:
        return [rows]
    if widths not in ({1}, {2}):
        raise InputError("each of pairs must be (source, target), or each a source alone. Check the list.")
    return [list(column) for column in zip(*rows, strict=True)]
