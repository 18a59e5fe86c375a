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

WalkName = Literal["iceberg", "pagerank"]
MeasureName = Literal[WalkName, "learned", "degree", "neighbors"]

FOLDS = 12  # of the features, by default
LEAST_TO_LEARN = 20  # black vertices, and as many others
RESTARTS = (0.15, 0.5)  # that features have, and that a backtest tries by default

LARGE_GRAPH = 1 << 21  # entries, from which on a default error keeps the solver within float32


class MeasureModule(Protocol):
    """The functions that a measure's module has. Their types lie in layers above this one."""

    solve: Callable[..., Any]  # (engine, job) -> MethodOutput: give every score to the job's collectors
    # Only a measure that walks has this one: (job, shard, signals) -> list[Values], the s of `leads.reasons`.
    reason_sources: Callable[..., Any]


@dataclass(frozen=True, kw_only=True, eq=False)
class Measure:
    name: MeasureName
    module: str
    summary: str  # for the help
    meaning: str  # for a report, where it follows "A vertex's score is"
    is_credited: bool = False  # whether a summary says "by" this measure, in place of "by" the method
    # A measure that walks is a linear system, with a restart, a direction and an error. Any other is a count,
    # or a chance that is learned. It has no error, and its leads' reasons are those of a walk.
    walks: bool = True
    learns: bool = False  # if so, it needs enough black vertices, and takes the user's features
    baseline: str | None = None  # its name in a backtest, if it is one of those that every backtest tries
    # If walks start at the black vertices, a score is made from in-edges and a reason's path leads to the
    # lead. Otherwise they start at the scored vertex, and both go the other way.
    starts_at_black: bool = False
    # Relative scores add up to 1 over the graph, whatever the values. Their error is relative to the score
    # plus the mean score. The scores of another measure that walks have the range of the values.
    is_relative: bool = False
    refuses_negative: str | None = None  # why it takes no negative values, as a clause after its name
    epsilons: tuple[float, float] | None = None  # the defaults on small and large graphs, if it has its own
    extra_precision: int = 1  # a solve takes as many sweeps as for an epsilon that is this many times smaller
    default_top: int | None = None  # in place of the default threshold

    def load(self) -> MeasureModule:
        return cast(MeasureModule, importlib.import_module(self.module))

    @property
    def has_log_scale(self) -> bool:
        """Whether each bin of its histogram is twice as wide as the one before."""
        return self.is_relative or not self.walks

    def default_epsilon(self, entries: int) -> float | None:
        """The default on a graph with this many entries, or None if it follows the values and the method."""
        return self.epsilons[entries >= LARGE_GRAPH] if self.epsilons else None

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
    Measure(
        name="learned",
        module="graphgen.scoring.measures.learned",
        summary="a model of both and of the degrees.",
        meaning="the chance that a vertex like it is black, by a model of the graph around it that has not "
        "seen whether it is.",
        is_credited=True,
        walks=False,
        learns=True,
        refuses_negative="tells black vertices from others by walks that restart at them",
        default_top=100,
    ),
    Measure(
        name="degree",
        module="graphgen.scoring.measures.degree",
        summary="its edges.",
        meaning="the number of its edges.",
        is_credited=True,
        walks=False,
        baseline="degree",
        default_top=100,
    ),
    Measure(
        name="neighbors",
        module="graphgen.scoring.measures.neighbors",
        summary="its black neighbours.",
        meaning="the number of its neighbours that are black.",
        is_credited=True,
        walks=False,
        baseline="black_neighbors",
        default_top=100,
    ),
)

MEASURES: dict[str, Measure] = {measure.name: measure for measure in _ROWS}
DEFAULT_MEASURE = _ROWS[0]
WALKS = tuple(measure for measure in _ROWS if measure.walks)
