"""A user's table of sources and targets, in any format that an edge file may have."""

from __future__ import annotations

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from graphgen.errors import InputError
from graphgen.readers.files import open_files
from graphgen.readers.ids import TEXT, as_ids
from graphgen.readers.names import endpoints
from graphgen.readers.table import Hints, Tally


def pair_columns(columns: Sequence[str], name: str) -> list[int]:
    """The columns named like `source` and `target`, or else the only one or two."""
    named = [column for column in endpoints(columns, list(range(len(columns)))) if column is not None]
    if len(named) == 2:
        return named
    if len(columns) > 2:
        raise InputError(f"cannot tell which columns of {name} are the pairs. Name them source and target.")
    return list(range(len(columns)))


def as_pairs(columns: Sequence[pa.Array | pa.ChunkedArray], name: str) -> pa.Table:
    """`source`, and `target` if there are two columns, as text."""
    table = pa.table([as_ids(column).cast(TEXT) for column in columns], ["source", "target"][: len(columns)])
    if not table.num_rows:
        raise InputError(f"{name} has no pairs. Check it.")
    for role in table.column_names:
        if table[role].null_count:
            row = pc.index(table[role].is_null(), True).as_py()
            raise InputError(f"pair {row + 1:,} of {name} has no {role}. Fill it in, or remove the row.")
    return table


def read_pairs(path: str) -> pa.Table:
    table = open_files(path, Hints("edges", is_table=True))
    wanted = pair_columns(table.columns, table.name)
    parts = [rows.columns for rows in table.read(wanted, Tally())]
    columns = [[as_ids(part[at]).cast(TEXT) for part in parts] for at in range(len(wanted))]
    return as_pairs([pa.chunked_array(column, TEXT) for column in columns], table.name)
