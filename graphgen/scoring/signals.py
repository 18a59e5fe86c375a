"""The signals that a run scores. A signal is a value on each vertex: the vector b of the linear system.

It is an attribute of the graph, a query over attributes, or a copy that is stored as marks, such as a
shuffled attribute or the known half of a backtest's split.
"""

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
from graphgen.messages import Message, Option, Placeholder, Text
from graphgen.scoring.measure_table import DEFAULT_MEASURE, LARGE_GRAPH, LEAST_TO_LEARN, Measure
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.query import Query, parse_query
from graphgen.sizing import pack

Values = tuple[Array, Array]  # black vertices in ascending order, and their values

_FINE = 1e-6  # an error, as a share of the largest value


@dataclass(frozen=True)
class Signal:
    """What the driver knows of one signal. Tasks read its values."""

    name: str
    number: int  # its place among the run's results, which shuffled copies share with their original
    codes: tuple[int, ...]  # of the attribute, or of the query's names
    black: int
    low: float  # the range of its values, 0 included
    high: float
    numeric: bool = False
    query: Query | None = None
    marks: Index | None = field(default=None, compare=False)  # that `codes` refer to, in place of the graph
    fixed_epsilon: float | None = None  # in place of the parameters'
    measure: Measure = DEFAULT_MEASURE
    mean_score: float = 0.0  # over all vertices, if the measure is relative
    highest_score: float | None = None  # a power of two, unless the scores have the range of the values
    is_solved_apart: bool = False  # whether not even its last digits may depend on the others of its group
    read_from: tuple[str, ...] = ()  # for a copy, the `attributes` of its original

    @property
    def attributes(self) -> tuple[str, ...]:
        """The names of the graph's attributes that it comes from."""
        return self.query.names if self.query else self.read_from or (self.name,)

    @property
    def is_relative(self) -> bool:
        """Whether its scores add up to 1, and their error is relative. See `Measure.is_relative`."""
        return self.measure.is_relative

    @property
    def score_range(self) -> tuple[float, float]:
        return (0.0, self.highest_score) if self.highest_score else (self.low, self.high)

    @property
    def score_unit(self) -> float:
        """The largest magnitude that a score can have."""
        return self.highest_score or self.unit

    @property
    def unit(self) -> float:
        """The largest magnitude of a value. Kernels work on values divided by it, which lie in [−1, 1]."""
        return max(self.high, -self.low) or 1.0

    @property
    def span(self) -> float:
        """The width of the values' range, or 1 if all are 0."""
        return (self.high - self.low) or 1.0

    def marked_in(self, marks: Index | None, code: int) -> Signal:
        """This signal with its black vertices read from other marks, where they have one code."""
        return replace(self, codes=(code,), query=None, marks=marks, read_from=self.attributes)

    def epsilon(self, params: ScoreParams) -> float:
        """The error allowed. By default it follows the size of the values, as a sampling error does."""
        if not self.measure.walks:
            return 0.0
        if self.fixed_epsilon is not None:
            return self.fixed_epsilon
        if params.method_row.samples:
            return params.error * (max(self.span, 1.0) if params.epsilon else self.span)
        if params.epsilon:
            return params.epsilon
        # One huge value must not blur a threshold that the usual ones decide.
        lowest = abs(params.thresholds[0]) if params.threshold else 0
        return min(params.error * self.unit, max(params.error, lowest / 100) if lowest else math.inf)

    def margin(self, params: ScoreParams, score: float) -> float:
        """The error allowed in a score of this size."""
        return self.epsilon(params) * (abs(score) + self.mean_score if self.is_relative else 1)

    def for_measure(self, index: Index, params: ScoreParams) -> Signal:
        """This signal as the parameters' measure scores it."""
        measure = params.measure_row
        if self.low < 0 and measure.refuses_negative:
            raise InputError(
                Option("measure", measure.name),
                f' {measure.refuses_negative}, and "{self.name}" has negative ones.',
                fix=("Use ", Option("measure", DEFAULT_MEASURE.name), "."),
            )
        if measure is self.measure:
            return self
        default = measure.default_epsilon(index.entries)
        highest = (
            1.0 if measure.is_relative or measure.learns else 2.0 ** (2 * index.vertex_count).bit_length()
        )
        return replace(
            self,
            measure=measure,
            fixed_epsilon=(params.epsilon or default) if default else self.fixed_epsilon,
            mean_score=1 / index.vertex_count if measure.is_relative else 0.0,
            highest_score=highest if measure.has_log_scale else None,
        )

    def for_comparing(self, index: Index, params: ScoreParams) -> Signal:
        """This signal under the parameters' walk, where low scores count too and no threshold is near.

        On a small graph, more digits than usual cost next to nothing.
        """
        signal = replace(
            self, measure=DEFAULT_MEASURE, fixed_epsilon=None, mean_score=0.0, highest_score=None
        )
        signal = signal.for_measure(index, params)
        share = params.error if index.entries >= LARGE_GRAPH else _FINE
        return replace(signal, fixed_epsilon=signal.fixed_epsilon or params.epsilon or share * self.unit)


def too_few_to_learn(signal: Signal, black: int, others: int, which: Text = "") -> Message:
    """Why a signal cannot be learned, if so many black vertices and so many others are `which`."""
    count, kind = (black, "black vertices") if black <= others else (others, "vertices that are not black")
    return Message(
        *(Option("measure", signal.measure.name), f" needs at least {LEAST_TO_LEARN} {kind}", which),
        f', and "{signal.name}" has {count:,}.',
        fix=("Use ", Option("measure", "pagerank"), ", or choose others with ", Option("attribute"), "."),
    )


def read_signals(index: Index, signals: Sequence[Signal], start: int, stop: int) -> list[Values]:
    """In a task: the signals' values on a vertex range. Those that have marks all have the same."""
    index = next((signal.marks for signal in signals if signal.marks), index)
    codes = sorted({code for signal in signals for code in signal.codes})
    stored = dict(zip(codes, index.attribute(codes, start, stop), strict=True))

    def read(signal: Signal) -> Values:
        if signal.query is None:
            return stored[signal.codes[0]]
        masks = {name: np.zeros(stop - start, bool) for name in signal.query.names}
        for name, code in zip(signal.query.names, signal.codes, strict=True):
            masks[name][stored[code][0] - start] = True
        black = np.flatnonzero(signal.query.evaluate(masks)) + start
        return frozen(black), frozen(np.ones(len(black)))

    return [read(signal) for signal in signals]


def read_together(signals: Iterable[Signal]) -> Iterator[list[Signal]]:
    """Batches of up to 256 rare signals, or a million values, since opening the files costs more than
    reading one signal.
    """
    return pack(signals, lambda signal: signal.black + (1 << 12), 1 << 20)


def read_stored_shard(index: Index, signals: Sequence[Signal], shard: int) -> list[Values]:
    """The signals' values on a shard of the stored graph, which may have no vertices."""
    start, stop = index.partition.span(shard)
    if start == stop:
        return [(np.empty(0, np.int64), np.empty(0))] * len(signals)
    return read_signals(index, signals, start, stop)


def choose_signals(graph: Graph, params: ScoreParams) -> list[Signal]:
    """The signals in name order. No task runs, so a query's black count is left to `count_queries`."""
    if not graph.attributes:
        raise InputError(
            "the graph has no attributes to score.",
            fix=("Pass ", Option("attributes", Placeholder("FILE")), "."),
        )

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
        chosen[name] = Signal(name, 0, codes, known.black, known.low, known.high, known.numeric)
    for text in params.query:
        query = parse_query(text)
        signal = Signal(text, 0, tuple(map(code, query.names)), 0, 0.0, 1.0, query=query)
        if numeric := [name for name in query.names if graph.attributes[name].numeric]:
            raise InputError(
                f'"{numeric[0]}" is numeric, so a query cannot use it.',
                fix=("Score it with ", Option("attribute"), "."),
            )
        if text in chosen and chosen[text].codes != signal.codes:
            raise InputError(f'"{text}" names both an attribute and a query. Put the query in brackets.')
        chosen[text] = signal
    return [
        replace(chosen[name], number=number).for_measure(graph.index, params)
        for number, name in enumerate(sorted(chosen))
    ]


def count_queries(engine: Engine, index: Index, signals: list[Signal]) -> list[Signal]:
    """Return the signals with each query's black vertices counted."""
    queries = [signal for signal in signals if signal.query]
    if not queries:
        return signals
    counts = engine.map(
        "counting query matches",
        lambda span: [len(read_signals(index, [query], *span)[0][0]) for query in queries],
        index.split(len(index.shards)).spans(),
    )
    totals = dict(zip((query.number for query in queries), np.sum(counts, axis=0).tolist(), strict=True))
    return [replace(signal, black=totals.get(signal.number, signal.black)) for signal in signals]
