"""Signs that a finished graph is not the one that was meant, whatever its format. Each is a warning.

Noticing that an attribute table's ids are not the graph's, and finding the column that has them.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array
from graphgen.engine.task import Task
from graphgen.errors import InputError, set_off
from graphgen.graph.build.intake import HANDFUL, Intake
from graphgen.graph.folder import Graph
from graphgen.graph.inputs import Described, Opened
from graphgen.graph.row_labels import row_count_doubt
from graphgen.kernels.jit import Array
from graphgen.messages import log
from graphgen.readers import names
from graphgen.readers.columns.profiles import profiles_of
from graphgen.readers.formats.by_row import ByRowTable
from graphgen.readers.ids import TEXT, with_type
from graphgen.readers.names import as_argument, spelled
from graphgen.readers.params import ImportParams
from graphgen.readers.readings import Reading, doubt
from graphgen.readers.table import Table

_NEARLY_ALL = 0.9
_ROWS_A_VALUE = 10  # below this, few values are only a small graph


def edge_doubts(opened: Opened, taken: Intake, has_types: bool) -> dict[str, str]:
    """Warnings about what one input of edges gave."""
    table = opened.table
    (src, dst) = opened.conversion.wanted[:2]
    rows = taken.counts["rows"]
    loops = taken.counts["self_loops"]
    columns = f"columns {spelled(table, src)} and {spelled(table, dst)}"
    is_whole_graph = bool(table.vertices or table.nodes)
    if is_whole_graph or table.format != "table":
        advice = "Check how it was made."
    else:
        advice = f"Its {columns} may not be the ends of the edges: pass --src and --dst."
    if not taken.rows["edges"]:
        return {"no edge": f"{table.name} gives no edge: {_why_no_edge(taken.counts)}. {advice}"}
    if 2 * loops > rows:
        return {"loops": f"{loops:,} of the {rows:,} rows of {table.name} are self-loops. {advice}"}
    if is_whole_graph or has_types:  # the input, or the user, has said what the ends are
        return {}
    few = {end: values for end, values in taken.end_values.items() if len(values) <= HANDFUL}
    for end, values in few.items():
        is_one_sided = len(few) == 1 or len(values) <= 2
        if is_one_sided and taken.rows["edges"] >= _ROWS_A_VALUE * max(len(values), 2):
            listed = ", ".join(map(set_off, sorted(values)))
            return {
                "handful": f"column {spelled(table, src if end == 'src' else dst)} of {table.name} has only "
                f"{len(values)} {'value' if len(values) == 1 else 'values'} in {rows:,} rows ({listed}), so "
                f"it may hold a type or a flag. {advice}"
            }
    return _size_line(opened, rows)


def _why_no_edge(counts: Mapping[str, int]) -> str:
    causes = {
        "self_loops": "are self-loops",
        "missing_endpoint": "lack an end",
        "zero_weight": "have the weight 0",
    }
    cause = max(causes, key=counts.__getitem__)
    return (
        f"{counts[cause]:,} of its {counts['rows']:,} rows {causes[cause]}"
        if counts[cause]
        else "it lists only vertices"
    )


def _size_line(opened: Opened, rows: int) -> dict[str, str]:
    """Many programs start an edge list with its numbers of vertices and edges."""
    table = opened.table
    if table.header or "header" not in table.choices or rows < 4:
        return {}
    ends = list(profiles_of(table, opened.conversion.wanted[:2]).values())
    if not all(each.kind == "whole" and len(each.numbers) > 1 for each in ends):
        return {}
    vertices, edges = (int(each.numbers[0]) for each in ends)
    if edges != rows - 1 or max(each.numbers[1:].max() for each in ends) not in range(
        vertices // 2, vertices + 1
    ):
        return {}
    return {
        "size line": f"the first row of {table.name} is read as an edge, but it could give the graph's size: "
        f"{vertices:,} vertices and {edges:,} edges. Pass --header yes or --header no to settle it."
    }


def check_attributes_have_edges(engine: Engine, graph: Graph, name: str) -> None:
    """`name` is that of the attribute table. Ids that only it has are the business of `check_ids`."""
    index = graph.index
    black = [each.black for each in graph.attributes.values()]
    if not index.entries or not any(black) or index.sinks < _NEARLY_ALL * max(black):
        return

    def black_sinks(shard: int) -> tuple[Array, Array]:
        """The places of those that have no edge out, and of all."""
        degrees = np.diff(index.arrays(shard, "adjacency")["offsets"])
        is_black = np.zeros(len(degrees), bool)
        is_black[index.arrays(shard, "attributes")["vertices"]] = True
        return np.flatnonzero(is_black & (degrees == 0)), np.flatnonzero(is_black)

    def count(shard: int) -> tuple[int, int]:
        sinks, places = black_sinks(shard)
        return len(sinks), len(places)

    alone, total = np.sum(engine.map("checking ids", count, range(len(index.shards))), axis=0)
    if alone >= _NEARLY_ALL * total and index.directed:
        alone = _count_unreached(engine, graph, lambda shard: black_sinks(shard)[0])
    if alone >= _NEARLY_ALL * total:
        log.warning(
            "%s of the %s vertices that have attributes in %s have no edge, so their scores say nothing of "
            "the graph. The edges may name vertices in another way: check how both spell ids.",
            *(f"{alone:,}", f"{total:,}", name),
        )


def _count_unreached(engine: Engine, graph: Graph, places_in: Callable[[int], Array]) -> int:
    """How many of these vertices no edge leads to."""
    index = graph.index
    shards = len(graph.index.shards)

    def tell(task: Task) -> None:
        heads = np.unique(index.arrays(task.number, "adjacency")["neighbors"])
        task.scatter("reached", index.partition.owners(heads), {"vertex": heads})

    def count(task: Task) -> int:
        blocks = [as_array(block["vertex"]) for block in task.blocks("reached")]
        vertices = places_in(task.number) + index.starts[task.number]
        return int((~np.isin(vertices, np.concatenate([np.empty(0, int), *blocks]))).sum())

    mail = engine.stage("checking ids", tell, shards).mail
    return sum(engine.stage("checking ids", count, shards, mail).results)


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
    table = described.table
    (taken, *used) = described.columns.wanted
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
        cells = profiles[column]
        is_named = standing[column] > 0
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
    table = described.table
    candidates = _other_ids(graph, described, params, edges)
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
    table = described.table
    id_column = described.columns.wanted[0]
    id_type = described.columns.id_type
    counts = graph.counts
    ids = counts["attribute_ids"]
    outside = counts["attribute_only_vertices"]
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
