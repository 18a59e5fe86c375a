"""The manifests of `score` and `explain`. A pipeline's date is a score folder with four more fields."""

from __future__ import annotations

from collections.abc import Sequence

from graphgen.manifests.backtest import Backtest
from graphgen.manifests.base import Manifest, Parameters, VertexId
from graphgen.manifests.graph import GraphSummary, ResultManifest
from graphgen.manifests.pipeline import DateChanges, PipelineRun
from graphgen.manifests.records import Record, record


@record
class TopVertex(Record):
    id: VertexId
    score: float
    has_attribute: bool


@record
class Reason(Record):
    source: VertexId  # a black vertex
    contribution: float  # its part of the lead's score
    path: list[VertexId]  # the likeliest, from the lead to the source


@record
class Neighbor(Record):
    neighbor: VertexId
    contribution: float  # the part of the lead's score that arrives through it


@record
class TopLead(Record):
    id: VertexId
    score: float
    degree: int
    black_neighbors: int | None = None  # only a run that was asked for leads has these two
    reasons: Sequence[Reason] | None = None
    factors: list[str] | None = None  # under a measure that learns, the features that raised it most
    walk_score: float | None = None  # what the reasons are parts of, unless that is the score
    p_value: float | None = None
    via: Sequence[Neighbor] | None = None
    case: int | None = None


@record
class Histogram(Record):
    """An attribute's scores, counted in bins from `low` to `high`."""

    low: float
    high: float
    log: bool | None = None  # whether the bins are of one width on a log scale
    counts: list[int]


@record
class ScoredAttribute(Record):
    """The summary of one attribute or query."""

    name: str
    black: int
    numeric: bool
    threshold: float  # the lowest of `thresholds`
    thresholds: list[float]
    epsilon: float  # the error that is allowed at the threshold
    icebergs: int
    isolated: int | None = None  # icebergs without an edge
    top_score: float | None  # None if every vertex was pruned
    top: Sequence[TopVertex]  # the best few that have edges
    top_leads: Sequence[TopLead] | None = None  # the best few that lack the attribute
    drawn: bool  # whether the table `top_edges` is complete for it
    error_bound: float | None
    relative_error: float | None = None  # under a measure such as pagerank, whose error follows the score
    histogram: Histogram
    leads: int | None = None  # its rows in the table `leads`


@record
class ScoreCounts(Record):
    """Totals over the attributes. `other_keys` has each method's own counters, such as "sweeps"."""

    icebergs: int
    regions: int | None = None
    leads: int | None = None
    excluded: int | None = None  # vertices that were barred from being leads
    cases: int | None = None
    cycles: int | None = None
    cycle_searches_cut_short: int | None = None
    evidence: int | None = None  # rows
    evidence_left_out: int | None = None


@record
class ScoreManifest(ResultManifest):
    kind: str = "score"
    method: str  # the one that ran, which is never "auto"
    layout: str  # "replicated" or "partitioned"
    shards: int
    counts: ScoreCounts
    attributes: Sequence[ScoredAttribute]  # in name order
    source: Parameters | None = None  # the path of the graph, and how it was read, if it came from files
    changes: DateChanges | None = None  # only a pipeline's date has these four
    backtest: Backtest | None = None
    features: Parameters | None = None  # the keys of [features], if that step ran
    pipeline: PipelineRun | None = None

    @property
    def measure(self) -> str:
        """The name of the measure. The first release had only one, and did not record it."""
        return str(self.parameters.get("measure", "iceberg"))


@record
class ExplainManifest(Manifest):
    kind: str = "explain"
    seed: int | None  # always None, since nothing is sampled
    layout: str
    graph: GraphSummary
