"""Signs that a graph is not the one that was meant, whatever its format.

`edge_doubts` looks at what one input of edges gave: no edge, mostly self-loops, an end with a handful of
values, or a first row that could be the graph's size. `check_ids` looks at the finished graph: whether two
vertices are one but for their spelling, whether the attribute table's ids are its vertices, whether those
have edges, and whether another column fits as well.

Each sign is a warning, with one exception: ids that do not match are refused if another column's do.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.base import Engine
from graphgen.engine.task import Task
from graphgen.errors import InputError, set_off
from graphgen.graph.build.intake import HANDFUL, Intake
from graphgen.graph.folder import Graph
from graphgen.graph.inputs import AttributeReader, TableReader
from graphgen.graph.matching import has_edges, near_misses, one_of_each, tell_heads
from graphgen.graph.row_labels import row_count_doubt
from graphgen.messages import Message, Option, Text, log, together
from graphgen.readers import names
from graphgen.readers.columns.profiles import profiles_of
from graphgen.readers.formats.by_row import FIRST_IDS
from graphgen.readers.id_rules import IdRules
from graphgen.readers.ids import TEXT
from graphgen.readers.names import as_argument, column_label
from graphgen.readers.params import ImportParams
from graphgen.readers.readings import Reading, doubt
from graphgen.readers.table import Table

_NEARLY_ALL = 0.9
_ROWS_A_VALUE = 10  # below this, few values are only a small graph
_COLUMNS = 64  # that are tried as ids


def edge_doubts(reader: TableReader, taken: Intake, has_types: bool) -> dict[str, Text]:
    """Warnings about what one input of edges gave, by kind."""
    table = reader.table
    src, dst = reader.conversion.wanted[:2]
    rows = taken.counts["rows"]
    loops = taken.counts["self_loops"]
    columns = f"columns {column_label(table, src)} and {column_label(table, dst)}"
    is_whole_graph = bool(table.vertices or table.nodes)
    if is_whole_graph or table.format != "table":
        advice = Message("Check how it was made.")
    else:
        advice = Message(
            f"Its {columns} may not be the ends of the edges: pass ",
            Option("src"),
            " and ",
            Option("dst"),
            ".",
        )
    if not taken.rows["edges"]:
        return {"no edge": Message(f"{table.name} gives no edge: {_why_no_edge(taken.counts)}.", fix=advice)}
    if 2 * loops > rows:
        return {
            "loops": Message(f"{loops:,} of the {rows:,} rows of {table.name} are self-loops.", fix=advice)
        }
    if is_whole_graph or has_types:  # the input, or the user, has said what the ends are
        return {}
    few = {end: values for end, values in taken.end_values.items() if len(values) <= HANDFUL}
    for end, values in few.items():
        is_one_sided = len(few) == 1 or len(values) <= 2
        if is_one_sided and taken.rows["edges"] >= _ROWS_A_VALUE * max(len(values), 2):
            listed = ", ".join(map(set_off, sorted(values)))
            cause = (
                f"column {column_label(table, src if end == 'src' else dst)} of {table.name} has only "
                f"{len(values)} {'value' if len(values) == 1 else 'values'} in {rows:,} rows ({listed}), so "
                f"it may hold a type or a flag."
            )
            return {"handful": Message(cause, fix=advice)}
    return _size_line(reader, rows)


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


def _size_line(reader: TableReader, rows: int) -> dict[str, Text]:
    """A warning if the first row could be the numbers of vertices and edges, which many programs write."""
    table = reader.table
    if table.header or "header" not in table.choices or rows < 4:
        return {}
    ends = list(profiles_of(table, reader.conversion.wanted[:2]).values())
    if not all(each.kind == "whole" and len(each.numbers) > 1 for each in ends):
        return {}
    vertices, edges = (int(each.numbers[0]) for each in ends)
    greatest_id = max(each.numbers[1:].max() for each in ends)
    if edges != rows - 1 or greatest_id not in range(vertices // 2, vertices + 1):
        return {}
    cause = (
        f"the first row of {table.name} is read as an edge, but it could give the graph's size: "
        f"{vertices:,} vertices and {edges:,} edges."
    )
    fix = ("Pass ", Option("header", "yes"), " or ", Option("header", "no"), " to settle it.")
    return {"size line": Message(cause, fix=fix)}


def check_ids(
    engine: Engine, graph: Graph, reader: AttributeReader | None, params: ImportParams, edges: Table | None
) -> None:
    """Warn of ids that nearly match, and of attribute ids that do not fit the graph, or refuse those.

    `edges` is the table that the graph was built from, or None if it came as a folder.
    """
    if edges or graph.counts["attribute_only_vertices"]:
        inputs = [each.name for each in (edges, reader.table if reader else None) if each]
        warn_of_spellings(engine, graph, params, " and ".join(dict.fromkeys(inputs)))
    if reader is None:
        return
    table = reader.table
    if table.format in FIRST_IDS and (moved := row_count_doubt(engine, graph, table)):
        log.warning("%s", moved)
    elif _most_match(engine, graph, reader, params):
        _check_attributes_have_edges(engine, graph, table.name)
        if params.id is None and table.format == "table" and not table.id_advice:
            _warn_of_other_ids(engine, graph, reader, params, edges)


def warn_of_spellings(engine: Engine, graph: Graph, params: ImportParams, name: str) -> None:
    """Warn of vertices that differ only in one of the usual ways. `name` is that of the graph's inputs."""
    rules = IdRules.of(params, types=graph.types)
    if near := near_misses(engine, graph.index, rules):
        log.warning(near.warning(rules, f"of the ids in {name}", "another"))


def _id_counts(graph: Graph) -> tuple[int, int]:
    """How many distinct ids the attribute table has, and how many of those are vertices of the edges."""
    counts = graph.counts
    kept = counts["attribute_ids"]
    return kept + counts.get("unmatched_ids", 0), kept - counts["attribute_only_vertices"]


def _as_listed(cells: pa.Array, reader: AttributeReader) -> pa.Array:
    """Cells as the ids that they would be, if their column were taken for the ids."""
    return reader.columns.ids.rules.ids(cells).cast(TEXT).drop_null()


def _most_match(engine: Engine, graph: Graph, reader: AttributeReader, params: ImportParams) -> bool:
    """Whether at least half of the attribute ids are vertices.

    If they are not and another column's are, the input is refused. A column that the user has chosen is
    refused only if none of its ids match. Otherwise a match of under a fifth gets a warning.
    """
    table = reader.table
    id_column = reader.columns.wanted[0]
    counts = graph.counts
    ids, matched = _id_counts(graph)
    outside = counts["attribute_only_vertices"]
    share = matched / max(1, min(ids, counts["vertices"] - outside))
    if ids == 0 or share >= 0.5:
        return ids > 0
    candidates = {at: _as_listed(cells, reader) for at, cells in _candidates(table, [id_column]).items()}
    hits = _vertices_among(engine, graph, candidates)
    good = [column for column in hits if hits[column] >= max(0.5, 2 * share) * len(candidates[column])]
    # A column of small numbers matches too, but with fewer distinct values than there are rows.
    rows = len(table.sample([id_column])[0])
    best = max(
        (column for column in good if hits[column] >= min(rows, ids) / 2), key=hits.__getitem__, default=None
    )
    problem = (
        f"{f'only {matched:,}' if matched else 'none'} of the {ids:,} ids in column "
        f"{column_label(table, id_column)} of {table.name} "
        f"{'are vertices' if matched > 1 else 'is a vertex'} of the graph."
    )
    if best is None:
        if share < 0.2:
            advice = table.id_advice or Message("Check ", Option("id"), ", and how both inputs spell ids.")
            if not table.id_advice and counts["attribute_rows"] == counts["vertices"] - outside:
                by_row = Option("attributes_format", "by-row-0")
                advice = Message(advice, " If it has no ids, and row i is about vertex i, pass ", by_row, ".")
            fate = "are left out" if params.unmatched == "drop" else "become isolated vertices"
            listed = _as_listed(profiles_of(table, [id_column])[id_column].distinct, reader)
            shown = one_of_each(engine, graph.index, listed[0].as_py() if len(listed) else None)
            log.warning("%s They %s. %s %s", problem, fate, advice, shown)
        return False
    portion = hits[best] / len(candidates[best])
    options = [Option("id", as_argument(table, best))]
    if best in reader.columns.wanted and not (params.label or params.value):  # rows of attribute and id
        options.append(Option("label", as_argument(table, id_column)))
    fix = table.id_advice or Message(
        f"Column {column_label(table, best)} matches {'all' if portion == 1 else f'{portion:.0%}'} of "
        f"{'them' if rows >= ids else f'its first {rows:,} rows'}: pass ",
        together(*options),
        ".",
    )
    if not matched or params.id is None:
        raise InputError(problem, fix=fix)
    log.warning("%s %s", problem, fix)
    return False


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


def _check_attributes_have_edges(engine: Engine, graph: Graph, name: str) -> None:
    """Warn if nearly all the black vertices are without an edge. `name` is that of the attribute table."""
    index = graph.index
    black = [each.black for each in graph.attributes.values()]
    if not index.entries or not any(black) or index.sinks < _NEARLY_ALL * max(black):
        return

    def count(task: Task) -> tuple[int, int]:
        black = np.unique(index.arrays(task.number, "attributes")["vertices"])
        return int((~has_edges(task, index)[black]).sum()), len(black)

    # A directed graph's sinks may still have edges, which it takes another stage to find.
    alone, total = np.sum(engine.stage("checking ids", count, len(index.shards)).results, axis=0)
    if alone >= _NEARLY_ALL * total and index.directed:
        counted = engine.stage("checking ids", count, len(index.shards), tell_heads(engine, index))
        alone, total = np.sum(counted.results, axis=0)
    if alone >= _NEARLY_ALL * total:
        log.warning(
            "%s of the %s vertices that have attributes in %s have no edge, so their scores say nothing of "
            "the graph. The edges may name vertices in another way: check how both spell ids.",
            *(f"{alone:,}", f"{total:,}", name),
        )


def _warn_of_other_ids(
    engine: Engine, graph: Graph, reader: AttributeReader, params: ImportParams, edges: Table | None
) -> None:
    """Warn if another column matches the vertices as well as the one that was taken.

    In a table of alerts, say, the alert's number and the account's are both small integers.
    """
    table = reader.table
    candidates = _other_ids(graph, reader, params, edges)
    hits = _vertices_among(engine, graph, candidates)
    ids, matched = _id_counts(graph)
    share = matched / ids

    def reading(column: int) -> Reading[int]:
        claim = f"the ids are in its column {column_label(table, column)}"
        return Reading(column, claim, Option("id", as_argument(table, column)))

    if fitting := [at for at in hits if hits[at] >= 0.9 * share * len(candidates[at]) and hits[at]]:
        log.warning(
            "%s", doubt(table.name, reading(reader.columns.wanted[0]), [reading(at) for at in fitting])
        )


def _other_ids(
    graph: Graph, reader: AttributeReader, params: ImportParams, edges: Table | None
) -> dict[int, pa.Array]:
    """The distinct cells of the columns that could hold the ids as well as the one taken, likeliest first."""
    table = reader.table
    taken, *used = reader.columns.wanted
    name_rank = {at: _name_rank(table, at, edges) for at in range(len(table.columns))[:_COLUMNS]}

    def is_free(column: int) -> bool:
        if names.is_row_number(table, column) and "id" in table.warnings:  # the user is told of it already
            return False
        return column not in used or (name_rank[column] > 0 and not (params.label or params.value))

    others = [
        at for at in name_rank if at != taken and name_rank[at] >= name_rank.get(taken, 0) and is_free(at)
    ]
    if not others:
        return {}
    profiles = profiles_of(table, [taken, *others])
    lists_all = graph.counts["attribute_ids"] >= 0.9 * graph.counts["vertices"]

    def could_be_ids(column: int) -> bool:
        """A column that is named like ids may repeat them, unless the table lists every vertex once."""
        cells = profiles[column]
        is_named = name_rank[column] > 0
        if not len(cells.filled) or cells.equal_share(profiles[taken]) == 1:
            return False
        is_varied = cells.variety >= 0.8 * profiles[taken].variety
        return (is_named and not lists_all) or (is_varied and len(cells.distinct) > 1 and not cells.is_binary)

    ranked = sorted(filter(could_be_ids, others), key=name_rank.__getitem__, reverse=True)
    return {at: _as_listed(profiles[at].distinct, reader) for at in ranked}


def _name_rank(table: Table, column: int, edges: Table | None) -> int:
    """How strongly a column's name says that it holds the graph's ids, from 0 to 2."""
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
