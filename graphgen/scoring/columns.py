"""The columns that a run scores: attributes, queries over them, and copies that are stored as marks."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from graphgen.engine.base import Engine
from graphgen.errors import InputError, suggest
from graphgen.graph.folder import Graph
from graphgen.graph.index import Index
from graphgen.kernels.csr import frozen
from graphgen.kernels.jit import Array
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.query import Query, parse_query
from graphgen.sizing import pack

Values = tuple[Array, Array]  # black vertices in ascending order, and their values

# pagerank's default epsilon. The second is within float32's reach, which takes a third of the time.
_FINE = 1e-6
_COARSE = 1e-3
_LARGE_GRAPH = 1 << 21


@dataclass(frozen=True)
class Column:
    """One vector b of the linear system."""

    name: str
    number: int  # its place among the run's results, which shuffled copies share with their original
    codes: tuple[int, ...]  # of the attribute, or of the query's names
    black: int
    low: float  # the range of its values, 0 included
    high: float
    numeric: bool = False
    query: Query | None = None
    store: Index | None = field(default=None, compare=False)  # the marks that `codes` refer to, if any
    allowed: float | None = None  # an epsilon that stands in for the parameters'
    mean_score: float | None = None  # under pagerank, whose scores add up to 1

    @property
    def is_pagerank(self) -> bool:
        return self.mean_score is not None

    @property
    def score_range(self) -> tuple[float, float]:
        return (0.0, 1.0) if self.is_pagerank else (self.low, self.high)

    @property
    def unit(self) -> float:
        """Kernels work on values divided by this, which lie in [−1, 1]."""
        return max(self.high, -self.low) or 1.0

    @property
    def span(self) -> float:
        return (self.high - self.low) or 1.0

    def marked_in(self, store: Index | None, code: int) -> Column:
        """This column with its black vertices read from other marks, where they have one code."""
        return replace(self, codes=(code,), query=None, store=store)

    def epsilon(self, params: ScoreParams) -> float:
        """The error allowed. By default it follows the size of the values, as a sampling error does."""
        if self.allowed is not None:
            return self.allowed
        if params.sampling:
            return params.error * (max(self.span, 1.0) if params.epsilon else self.span)
        if params.epsilon:
            return params.epsilon
        # One huge value must not blur a threshold that the usual ones decide.
        lowest = abs(params.thresholds[0]) if params.threshold else 0
        return min(params.error * self.unit, max(params.error, lowest / 100) if lowest else math.inf)

    def margin(self, params: ScoreParams, score: float) -> float:
        """The error allowed in a score of this size."""
        return self.epsilon(params) * (1 if self.mean_score is None else abs(score) + self.mean_score)

    def measured(self, index: Index, params: ScoreParams) -> Column:
        """As the parameters' measure scores it."""
        if params.measure != "pagerank":
            return self
        if self.low < 0:
            raise InputError(
                f'--measure pagerank restarts in proportion to the values, and "{self.name}" has negative '
                "ones. Use --measure iceberg."
            )
        allowed = params.epsilon or (_COARSE if index.entries >= _LARGE_GRAPH else _FINE)
        return replace(self, allowed=allowed, mean_score=1 / index.vertex_count)


def read_columns(index: Index, columns: Sequence[Column], start: int, stop: int) -> list[Values]:
    """The columns' values on a vertex range. Runs in a task. Those with a store all have the same one."""
    index = next((column.store for column in columns if column.store), index)
    codes = sorted({code for column in columns for code in column.codes})
    stored = dict(zip(codes, index.attribute(codes, start, stop), strict=True))

    def read(column: Column) -> Values:
        if column.query is None:
            return stored[column.codes[0]]
        masks = {name: np.zeros(stop - start, bool) for name in column.query.names}
        for name, code in zip(column.query.names, column.codes, strict=True):
            masks[name][stored[code][0] - start] = True
        black = np.flatnonzero(column.query.evaluate(masks)) + start
        return frozen(black), frozen(np.ones(len(black)))

    return [read(column) for column in columns]


def read_together(columns: Iterable[Column]) -> Iterator[list[Column]]:
    """Opening the files costs more than reading a column: so up to 256 rare ones, or a million values."""
    return pack(columns, lambda column: column.black + (1 << 12), 1 << 20)


def read_stored_shard(index: Index, columns: Sequence[Column], shard: int) -> list[Values]:
    """`read_columns` for a shard as it is stored, which may be empty."""
    start, stop = index.partition.span(shard)
    if start == stop:
        return [(np.empty(0, np.int64), np.empty(0))] * len(columns)
    return read_columns(index, columns, start, stop)


def choose_columns(graph: Graph, params: ScoreParams) -> list[Column]:
    """The columns in name order. No task runs, so a query's black count is left to `count_queries`."""
    if not graph.attributes:
        raise InputError("the graph has no attributes to score. Pass --attributes FILE.")

    def code(name: str) -> int:
        if name not in graph.attributes:
            raise InputError(
                f'there is no attribute "{name}". {suggest(name, graph.attributes, "attributes")}'
            )
        return graph.attributes[name].code

    chosen = {}
    for name in params.attribute or (() if params.query else graph.attributes):
        codes = (code(name),)
        known = graph.attributes[name]
        chosen[name] = Column(name, 0, codes, known.black, known.low, known.high, known.numeric)
    for text in params.query:
        query = parse_query(text)
        column = Column(text, 0, tuple(map(code, query.names)), 0, 0.0, 1.0, query=query)
        if numeric := [name for name in query.names if graph.attributes[name].numeric]:
            raise InputError(
                f'"{numeric[0]}" is numeric, so a query cannot use it. Score it with --attribute.'
            )
        if text in chosen and chosen[text].codes != column.codes:
            raise InputError(f'"{text}" names both an attribute and a query. Put the query in brackets.')
        chosen[text] = column
    return [
        replace(chosen[name], number=number).measured(graph.index, params)
        for number, name in enumerate(sorted(chosen))
    ]


def count_queries(engine: Engine, index: Index, columns: list[Column]) -> list[Column]:
    queries = [column for column in columns if column.query]
    if not queries:
        return columns
    counts = engine.map(
        "counting query matches",
        lambda span: [len(read_columns(index, [query], *span)[0][0]) for query in queries],
        index.split(len(index.shards)).spans(),
    )
    totals = dict(zip((query.number for query in queries), np.sum(counts, axis=0).tolist(), strict=True))
    return [replace(column, black=totals.get(column.number, column.black)) for column in columns]
