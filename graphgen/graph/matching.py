"""Noticing that an attribute table's ids are not the graph's, and finding the column that has them."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.base import Engine
from graphgen.errors import InputError
from graphgen.graph.folder import Graph
from graphgen.logs import log
from graphgen.readers.columns.cells import as_text
from graphgen.readers.ids import TEXT, with_type
from graphgen.readers.names import as_argument, spelled
from graphgen.readers.table import Table

_COLUMNS = 64


def _candidates(table: Table, skipped: Sequence[int]) -> dict[int, pa.Array]:
    """The distinct cells in the first rows of each column that could hold ids."""
    found = {}
    columns = [column for column in range(len(table.columns))[:_COLUMNS] if column not in skipped]
    with contextlib.suppress(InputError):  # a column that nobody asked for may not fail the import
        for column, cells in zip(columns, table.sample(columns) if columns else [], strict=True):
            with contextlib.suppress(InputError):
                distinct = pc.unique(as_text(cells, "")).drop_null()
                if len(distinct) > 1:
                    found[column] = distinct
    return found


def _vertices_among(engine: Engine, graph: Graph, candidates: dict[int, pa.Array]) -> dict[int, int]:
    """How many of each column's cells are vertices with an edge."""
    index = graph.index

    def count(shard: int) -> list[int]:
        offsets = index.arrays(shard, "adjacency")["offsets"]
        ids = index.shard_ids(shard)
        ids = (ids if index.directed else ids.filter(offsets[1:] > offsets[:-1])).cast(TEXT)
        ids = ids.filter(pc.is_in(ids, pa.concat_arrays(list(candidates.values()))))
        return [pc.sum(pc.is_in(cells, ids), min_count=0).as_py() for cells in candidates.values()]

    counts = engine.map("checking ids", count, range(len(index.shards))) if candidates else []
    return {column: sum(each[at] for each in counts) for at, column in enumerate(candidates)}


def check_ids(
    engine: Engine, graph: Graph, table: Table, id_column: int, chosen: bool, id_type: str | None
) -> None:
    """Warn if few of a column's ids are in the graph, and refuse if another column's are.

    Where the user has `chosen` the column, it is refused only if none of its ids match.
    """
    counts = graph.counts
    ids, outside = counts["attribute_ids"], counts["attribute_only_vertices"]
    matched = ids - outside
    share = matched / max(1, min(ids, counts["vertices"] - outside))
    if ids == 0 or share >= 0.5:
        return
    candidates = {at: with_type(cells, id_type) for at, cells in _candidates(table, [id_column]).items()}
    hits = _vertices_among(engine, graph, candidates)
    good = [column for column in hits if hits[column] >= max(0.5, 2 * share) * len(candidates[column])]
    # A column of small numbers matches too, but with fewer distinct values than there are rows.
    rows = len(table.sample([id_column])[0])
    best = max(
        (column for column in good if hits[column] >= min(rows, ids) / 2), key=hits.__getitem__, default=None
    )
    problem = (
        f"{f'only {matched:,}' if matched else 'none'} of the {ids:,} ids in column "
        f"{spelled(table, id_column)} of {table.name} "
        f"{'are vertices' if matched > 1 else 'is a vertex'} of the graph."
    )
    if best is None:
        if share < 0.2:
            advice = table.id_advice or "Check --id, and how both inputs spell ids."
            log.warning("%s They become isolated vertices. %s", problem, advice)
        return
    portion = hits[best] / len(candidates[best])
    fix = table.id_advice or (
        f"Column {spelled(table, best)} matches {'all' if portion == 1 else f'{portion:.0%}'} of "
        f"{'them' if rows >= ids else f'its first {rows:,} rows'}: pass --id {as_argument(table, best)}."
    )
    if matched and chosen:
        log.warning("%s %s", problem, fix)
    else:
        raise InputError(f"{problem} {fix}")
