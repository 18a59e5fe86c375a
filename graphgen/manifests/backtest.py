"""The manifest of `backtest`."""

from __future__ import annotations

from collections.abc import Sequence

from graphgen.manifests.base import Parameters
from graphgen.manifests.graph import ResultManifest
from graphgen.manifests.records import Record, record


@record
class BacktestRow(Record):
    """A row of the table `summary`: one setting's means over the splits, and their standard errors."""

    attribute: str
    measure: str  # or the name of a baseline
    restart: float | None  # only a measure that walks has these two
    reverse: bool | None
    auc: float
    auc_se: float | None  # one split has no standard error
    average_precision: float
    average_precision_se: float | None
    precision: float  # among the first leads
    precision_se: float | None
    recall: float
    recall_se: float | None
    undirected: bool | None = None  # a baseline has neither of these two
    unweighted: bool | None = None


@record
class BacktestAttribute(Record):
    """Which setting to use for one attribute."""

    name: str
    known: int  # black vertices that the rankings were given
    hidden: int  # black vertices that they had to find
    candidates: int  # vertices that were ranked
    best: BacktestRow  # among the rows that are no baseline, if there are any
    baseline: BacktestRow  # the better of the baselines
    baseline_wins: bool
    flags: str  # of `score`, for the better of those two
    keywords: Parameters | None = None  # its setting for Python, without `only`, `exclude` and `features`


@record
class BacktestCounts(Record):
    solves: int
    splits: int  # of each attribute


@record
class Backtest(Record):
    """The part of a backtest's manifest that a pipeline's date repeats."""

    parameters: Parameters
    counts: BacktestCounts
    attributes: Sequence[BacktestAttribute]
    summary: Sequence[BacktestRow]


@record
class BacktestManifest(ResultManifest):
    kind: str = "backtest"
    layout: str  # those that the solves used, joined by " and "
    counts: BacktestCounts
    attributes: Sequence[BacktestAttribute]
    summary: Sequence[BacktestRow]

    @property
    def backtest(self) -> Backtest:
        return Backtest(
            parameters=self.parameters, counts=self.counts, attributes=self.attributes, summary=self.summary
        )
