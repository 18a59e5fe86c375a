"""Signs that a finished graph is not the one that was meant, whatever its format. Each is a warning."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array
from graphgen.engine.task import Task
from graphgen.errors import set_off
from graphgen.graph.folder import Graph
from graphgen.graph.intake import HANDFUL, Intake
from graphgen.graph.reading import Opened
from graphgen.kernels.jit import Array
from graphgen.logs import log
from graphgen.readers.columns.profiles import profiles_of
from graphgen.readers.names import spelled

_NEARLY_ALL = 0.9
_ROWS_A_VALUE = 10  # below this, few values are only a small graph


def edge_doubts(opened: Opened, taken: Intake, has_types: bool) -> dict[str, str]:
    """Warnings about what one input of edges gave."""
    table, (src, dst) = opened.table, opened.conversion.wanted[:2]
    rows, loops = taken.counts["rows"], taken.counts["self_loops"]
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
    index, black = graph.index, [each.black for each in graph.attributes.values()]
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
    index, shards = graph.index, len(graph.index.shards)

    def tell(task: Task) -> None:
        heads = np.unique(index.arrays(task.number, "adjacency")["neighbors"])
        task.scatter("reached", index.partition.owners(heads), {"vertex": heads})

    def count(task: Task) -> int:
        blocks = [as_array(block["vertex"]) for block in task.blocks("reached")]
        vertices = places_in(task.number) + index.starts[task.number]
        return int((~np.isin(vertices, np.concatenate([np.empty(0, int), *blocks]))).sum())

    mail = engine.stage("checking ids", tell, shards).mail
    return sum(engine.stage("checking ids", count, shards, mail).results)
