"""Noticing that an attribute table's ids are not the graph's, and finding the column that has them."""

from __future__ import annotations

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.base import Engine
from graphgen.errors import InputError
from graphgen.graph.checks import check_attributes_have_edges
from graphgen.graph.folder import Graph
from graphgen.graph.reading import Described
from graphgen.graph.row_labels import row_count_doubt
from graphgen.logs import log
from graphgen.readers import names
from graphgen.readers.columns.profiles import profiles_of
from graphgen.readers.ids import TEXT, with_type
from graphgen.readers.names import as_argument, spelled
from graphgen.readers.params import ImportParams
from graphgen.readers.readings import Reading, doubt
from graphgen.readers.table import Table
from graphgen.readers.tables.by_row import ByRowTable

_COLUMNS = 64


def _candidates(table: Table, skipped: Sequence[int]) -> dict[int, pa.Array]:
    """The distinct cells in the first rows of each column that could hold ids."""
    columns = [column for column in range(len(table.columns))[:_COLUMNS] if column not in skipped]
    profiles = profiles_of(table, columns) if columns else {}
    return {column: each.distinct for column, each in profiles.items() if len(each.distinct) > 1}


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
    engine: Engine, graph: Graph, described: Described, params: ImportParams, edges: Table | None
) -> None:
    """`edges` is the table that the graph was built from, unless it came as a folder."""
    table = described.table
    if isinstance(table, ByRowTable) and (moved := row_count_doubt(engine, graph, table)):
        log.warning("%s", moved)
    elif _most_match(engine, graph, described, params):
        check_attributes_have_edges(engine, graph, table.name)
        if params.id is None and table.format == "table" and not table.id_advice:
            _warn_of_other_ids(engine, graph, described, params, edges)


def _standing(table: Table, column: int, edges: Table | None) -> int:
    """How much a column's name says that it holds the graph's ids."""
    if not table.header:
        return 0
    name = table.columns[column]
    of_edges = {
        noun for each in (edges.columns if edges and edges.header else ()) for noun in names.nouns_of(each)
    }
    if names.is_named(table, column, ("node", "vertex")) or (
        not of_edges.isdisjoint(names.nouns_of(name))
        and not names.is_named(table, column, names.WEIGHTS + names.TIMES)
    ):
        return 2
    return int(names.is_id_name(name) or names.is_named(table, column, names.PEOPLE))


def _other_ids(
    graph: Graph, described: Described, params: ImportParams, edges: Table | None
) -> dict[int, pa.Array]:
    """The distinct cells of the columns that could hold the ids as well as the one taken, likeliest first."""
    table, (taken, *used) = described.table, described.columns.wanted
    standing = {at: _standing(table, at, edges) for at in range(len(table.columns))[:_COLUMNS]}

    def is_free(column: int) -> bool:
        if names.is_row_number(table, column) and "id" in table.warnings:  # which has named it already
            return False
        return column not in used or (standing[column] > 0 and not (params.label or params.value))

    others = [at for at in standing if at != taken and standing[at] >= standing.get(taken, 0) and is_free(at)]
    if not others:
        return {}
    profiles = profiles_of(table, [taken, *others])
    lists_all = graph.counts["attribute_ids"] >= 0.9 * graph.counts["vertices"]

    def could_be_ids(column: int) -> bool:
        """A column that is named like ids may repeat them, unless the table lists every vertex once."""
        cells, is_named = profiles[column], standing[column] > 0
        if not len(cells.filled) or cells.equal_share(profiles[taken]) == 1:
            return False
        is_varied = cells.variety >= 0.8 * profiles[taken].variety
        return (is_named and not lists_all) or (is_varied and len(cells.distinct) > 1 and not cells.is_binary)

    ranked = sorted(filter(could_be_ids, others), key=standing.__getitem__, reverse=True)
    return {at: with_type(profiles[at].distinct, described.columns.id_type) for at in ranked}


def _warn_of_other_ids(
    engine: Engine, graph: Graph, described: Described, params: ImportParams, edges: Table | None
) -> None:
    """An alert's own number is a small integer just as its account's is, so both columns match."""
    table, candidates = described.table, _other_ids(graph, described, params, edges)
    hits = _vertices_among(engine, graph, candidates)
    share = 1 - graph.counts["attribute_only_vertices"] / graph.counts["attribute_ids"]

    def reading(column: int) -> Reading[int]:
        claim = f"the ids are in its column {spelled(table, column)}"
        return Reading(column, claim, f"--id {as_argument(table, column)}")

    if fitting := [at for at in hits if hits[at] >= 0.9 * share * len(candidates[at]) and hits[at]]:
        log.warning(
            "%s", doubt(table.name, reading(described.columns.wanted[0]), [reading(at) for at in fitting])
        )


def _most_match(engine: Engine, graph: Graph, described: Described, params: ImportParams) -> bool:
    """Warn if few of a column's ids are in the graph, and refuse if another column's are.

    Where the user has chosen the column, it is refused only if none of its ids match.
    """
    table, id_column, id_type = described.table, described.columns.wanted[0], described.columns.id_type
    counts = graph.counts
    ids, outside = counts["attribute_ids"], counts["attribute_only_vertices"]
    matched = ids - outside
    share = matched / max(1, min(ids, counts["vertices"] - outside))
    if ids == 0 or share >= 0.5:
        return ids > 0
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
            if not table.id_advice and counts["attribute_rows"] == counts["vertices"] - outside:
                advice += " If it has no ids, and row i is about vertex i, pass --attributes-format by-row-0."
            log.warning("%s They become isolated vertices. %s", problem, advice)
        return False
    portion = hits[best] / len(candidates[best])
    flags = f"--id {as_argument(table, best)}"
    if best in described.columns.wanted and not (params.label or params.value):  # rows of attribute and id
        flags += f" --label {as_argument(table, id_column)}"
    fix = table.id_advice or (
        f"Column {spelled(table, best)} matches {'all' if portion == 1 else f'{portion:.0%}'} of "
        f"{'them' if rows >= ids else f'its first {rows:,} rows'}: pass {flags}."
    )
    if not matched or params.id is None:
        raise InputError(f"{problem} {fix}")
    log.warning("%s %s", problem, fix)
    return False
