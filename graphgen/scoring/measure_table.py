"""The measures: what a score means. Other code asks a measure's row, and never tests for its name.

The command line reads this table before it starts, so it loads neither numba nor Arrow. A measure's
arithmetic is in its own module under `measures/`, which is imported when it is first used. To add a measure,
write that module, as `MeasureModule` describes it, and give it a row and a name here.
"""

from __future__ import annotations

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, Protocol, cast

MeasureName = Literal["iceberg", "pagerank"]

_LARGE_GRAPH = 1 << 21  # entries


class MeasureModule(Protocol):
    """The functions that a measure's module has. Their types lie in layers above this one."""

    solve: Callable[..., Any]  # (engine, job) -> MethodOutput: give every score to the job's collectors
    reason_sources: Callable[..., Any]  # (job, shard, signals) -> list[Values]: s, as `leads.reasons` has it


@dataclass(frozen=True, kw_only=True, eq=False)
class Measure:
    name: MeasureName
    module: str
    summary: str  # for the help
    meaning: str  # for a report, where it follows "A vertex's score is"
    is_credited: bool = False  # whether a summary says "by" this measure, in place of "by" the method
    # If walks start at the black vertices, a score is made from in-edges and a reason's path leads to the
    # lead. Otherwise they start at the scored vertex, and both go the other way.
    starts_at_black: bool = False
    # Relative scores add up to 1 over the graph, whatever the values. Their error is relative to the score
    # plus the mean score, and their histogram is on a log scale. Other scores have the range of the values.
    is_relative: bool = False
    refuses_negative: str | None = None  # why it takes no negative values, as a clause after its name
    epsilons: tuple[float, float] | None = None  # the defaults on small and large graphs, if it has its own
    extra_precision: int = 1  # a solve takes as many sweeps as for an epsilon that is this many times smaller
    default_top: int | None = None  # in place of the default threshold
    backtest_restarts: tuple[float, ...] = (0.15, 0.5)

    def load(self) -> MeasureModule:
        return cast(MeasureModule, importlib.import_module(self.module))

    def default_epsilon(self, entries: int) -> float | None:
        """The default on a graph with this many entries, or None if it follows the values and the method."""
        return self.epsilons[entries >= _LARGE_GRAPH] if self.epsilons else None

    def credit(self, method: str) -> str:
        """The word after "by" in the summary of a run of `method`."""
        return self.name if self.is_credited else method

    def __reduce__(self) -> tuple[Callable[[str], Measure], tuple[str]]:
        """Only the name travels to tasks."""
        return _named, (self.name,)


def _named(name: str) -> Measure:
    return MEASURES[name]


_ROWS = (
    Measure(
        name="iceberg",
        module="graphgen.scoring.measures.iceberg",
        summary="walks from a vertex end on black ones.",
        meaning="how much of the attribute lies around it: its mean value where short random walks from the "
        "vertex end.",
    ),
    Measure(
        name="pagerank",
        module="graphgen.scoring.measures.pagerank",
        summary="walks from the black vertices pass through it.",
        meaning="the share of its time that a random walk spends there, if it keeps starting again at the "
        "black vertices. All scores add up to 1.",
        is_credited=True,
        starts_at_black=True,
        is_relative=True,
        refuses_negative="restarts in proportion to the values",
        epsilons=(1e-6, 1e-3),  # the second is within float32's reach, which takes a third of the time
        extra_precision=1000,
        default_top=100,  # since no threshold suits graphs of every size
    ),
)

MEASURES: dict[str, Measure] = {measure.name: measure for measure in _ROWS}
DEFAULT_MEASURE = _ROWS[0]
