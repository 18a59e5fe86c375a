"""The parameters of `score`, `explain` and `features`. They load no numba or Arrow, for the help's sake."""

from __future__ import annotations

import math
from typing import Any, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from graphgen.errors import InputError
from graphgen.messages import Option, joined
from graphgen.params import Help, Params, Seed, split_commas
from graphgen.scoring.measure_table import (
    DEFAULT_MEASURE,
    FOLDS,
    MEASURES,
    WALKS,
    Measure,
    MeasureName,
    WalkName,
)
from graphgen.scoring.method_table import EXACT, METHODS, METHODS_BY_OPTION, Method, MethodName
from graphgen.scoring.time_spans import as_span

SAMPLING = tuple(name for name, method in METHODS.items() if method.samples)
BACKWARD_WALKS = 2000
MAX_WALKS = 1 << 30

_RULES = ("threshold", "significance", "top")  # each decides what an iceberg is
_MEASURE_SUMMARIES = " ".join(f"{each.name}: {each.summary}" for each in MEASURES.values())
_WALK_SUMMARIES = " ".join(f"{each.name}: {each.summary}" for each in WALKS)
_OF_WALKS = ("reverse", "restart", "significance", "p_values")  # which no other measure takes
_LEARNING = tuple(name for name, each in MEASURES.items() if each.learns)
_SHUFFLES_AT_ONCE = 16
_NEEDS = {"max_case": Option("cases", True), "within": Option("cycles", 4), "max_cycles": Option("cycles", 4)}
_MANY_LEADS = 10_000


class ScoreParams(Params):
    attribute: tuple[str, ...] = Field((), title="NAME", description="Score this attribute. Default: all.")
    query: tuple[str, ...] = Field(
        (),
        title="EXPR",
        description="Score a combination, such as 'fraud and not \"new account\"'.",
    )
    measure: MeasureName = Field(
        DEFAULT_MEASURE.name, description=f"{_MEASURE_SUMMARIES} `graphgen backtest` says which finds more."
    )
    reverse: bool = Field(False, description="Walk against the edges of a directed graph.")
    undirected: bool = Field(False, description="Score a directed graph as if its edges had no direction.")
    unweighted: bool = Field(False, description="Score a weighted graph as if its edges had no weights.")
    features: str | None = Field(
        None,
        min_length=1,
        title="FILE",
        description="A table of your own with a row for each id, whose columns learned adds to its features.",
    )
    leads: int | None = Field(
        None, ge=1, title="K", description="List the best K vertices that lack each attribute, with reasons."
    )
    exclude: str | None = Field(
        None,
        min_length=1,
        title="FILE",
        description="Ids that are never leads, such as those already reviewed.",
    )
    only: str | None = Field(
        None,
        min_length=1,
        title="TYPE",
        description="Take leads only from the ids that start with TYPE and a colon.",
    )
    reasons: int = Field(5, ge=0, description="How many black vertices to name for each vertex.")
    via: int | None = Field(
        None,
        ge=0,
        description="How many neighbours to list for each vertex, with what arrives through each.  "
        "[default: 20, and 5 from 10,000 leads on]",
    )
    max_evidence: int = Field(
        20,
        ge=0,
        description="How many input rows to show for each edge and direction, if the graph keeps any.",
    )
    cases: bool = Field(False, description="Group the leads into small connected cases, and rank those.")
    max_case: int = Field(50, ge=2, le=10_000, description="The most vertices of a case.")
    cycles: int | None = Field(
        None,
        ge=2,
        le=8,
        title="STEPS",
        description="List each lead's cycles in time, of up to this many rows.",
    )
    within: str | None = Field(
        None,
        title="SPAN",
        description="The longest that a cycle takes: 30d, 12h, or a number if the times are.  [default: any]",
    )
    max_cycles: int = Field(100, ge=1, le=100_000, description="How many cycles to list for each lead.")
    method: Literal["auto", MethodName] = Field(
        "auto", description="auto picks exact or push; the rest take random walks."
    )
    threshold: tuple[float, ...] = Field(
        (), description="The least score of an iceberg. Several give nested regions.  [default: 0.5]"
    )
    significance: float | None = Field(
        None,
        gt=0,
        lt=1,
        title="A",
        description="With 0.01, the threshold is what 1% of vertices score with the attribute shuffled.",
    )
    p_values: int | None = Field(
        None,
        ge=1,
        le=1_000_000,
        title="N",
        description="Add z, p_value and q_value: each vertex against its own scores under N shuffles.",
    )
    null: Literal["vertex", "degree"] = Field(
        "vertex",
        description=Help(
            *("Whether ", Option("significance"), " and ", Option("p_values")),
            " shuffle among all vertices, or those of like degree.",
        ),
    )
    top: int | None = Field(
        None,
        ge=1,
        title="K",
        description="Keep the best K vertices of each attribute.  "
        f"[default: 100, for every measure but {DEFAULT_MEASURE.name}]",
    )
    restart: float = Field(0.15, ge=0.001, lt=1, description="The chance that a walk stops before each step.")
    epsilon: float | None = Field(
        None,
        ge=1e-10,
        lt=1,
        description="The error allowed, which for pagerank is relative.  "
        "[default: 1e-4 of the largest value, or 0.03 for walks]",
    )
    delta: float = Field(0.05, gt=0, lt=1, description="The chance that a sampled score's interval misses.")
    walks: int | None = Field(
        None,
        ge=1,
        le=MAX_WALKS,
        description="Walks from a vertex.  [default: enough for epsilon; backward: 2000]",
    )
    similarity: float = Field(
        0.5, gt=0, le=1, description="The share of neighbours that a pivot and its client share."
    )
    as_printed: bool = Field(
        False,
        description="Follow the paper, for comparison: backward without its averaging step, and pivot "
        "without probing every vertex.",
    )
    regions: bool = Field(False, description="Group the icebergs into connected regions.")
    layout: Literal["auto", "replicated", "partitioned"] = Field(
        "auto", description="Whether every machine holds the graph, or a task holds one shard."
    )
    shards: int | None = Field(
        None, ge=1, le=100_000, description="How many vertex ranges to split the work into."
    )
    seed: Seed = 0

    _commas = field_validator("threshold", mode="before")(split_commas)
    _span = field_validator("within", mode="before")(as_span)

    @model_validator(mode="before")
    @classmethod
    def _default_to_top(cls, values: dict[str, Any]) -> dict[str, Any]:
        """A measure that no threshold suits keeps its best vertices, unless a rule is given."""
        has_rule = any(values.get(name) not in (None, (), []) for name in _RULES)
        measure = MEASURES.get(str(values.get("measure")), DEFAULT_MEASURE)
        return values if has_rule or not measure.default_top else {**values, "top": measure.default_top}

    @field_validator("query")
    @classmethod
    def _parses(cls, queries: tuple[str, ...]) -> tuple[str, ...]:
        for text in queries:
            # Imported here because it loads numba, which the help must not wait for.
            from graphgen.scoring.query import parse_query

            parse_query(text)
        return queries

    @model_validator(mode="after")
    def _refuse_what_cannot_be_honoured(self) -> Self:
        rules = [Option(name) for name in _RULES if getattr(self, name)]
        if len(rules) > 1:
            raise InputError(
                joined(" and ", rules), " each decide what an iceberg is.", fix="Give one of them."
            )
        self._check_measure()
        self._check_method()
        self._check_companions()
        self.method_row.check_layout(self.layout)
        if self.method_row.walks_forward and self.forward_walks > MAX_WALKS:
            raise InputError(
                Option("epsilon", self.error),
                " needs too many walks.",
                fix=("Use ", Option("method", EXACT.name), "."),
            )
        return self

    def _check_measure(self) -> None:
        """Refuse what the measure has no use for."""
        measure = Option("measure", self.measure)
        for name in () if self.measure_row.walks else _OF_WALKS:
            if self.given(name) and getattr(self, name):
                raise InputError(
                    *(Option(name, subject=True), " has no meaning for ", measure, "."),
                    fix=("Leave it out, or use ", Option("measure", get_args(WalkName)), "."),
                )
        if self.features and not self.measure_row.learns:
            raise InputError(
                *(Option("features", subject=True), " has no meaning for ", measure, "."),
                fix=("Leave it out, or use ", Option("measure", _LEARNING), "."),
            )
        if self.reverse and self.undirected:
            raise InputError(
                *("with ", Option("undirected", True), " the edges have no direction for "),
                *(Option("reverse", True), " to turn."),
                fix="Leave one out.",
            )

    def _check_method(self) -> None:
        """Refuse what the method cannot do."""
        method = Option("method", self.method)
        for name, takers in METHODS_BY_OPTION.items():
            if self.given(name) and getattr(self, name) and self.method not in takers:
                raise InputError(
                    Option(name, subject=True),
                    " has no meaning for ",
                    method,
                    ".",
                    fix=("Leave it out, or use ", Option("method", takers), "."),
                )
        if not self.method_row.serves(self.measure):
            raise InputError(
                Option("measure", self.measure), " is always solved exactly.", fix=("Leave out ", method, ".")
            )
        for name in ("top", "leads"):
            if getattr(self, name) and self.method_row.prunes:
                raise InputError(
                    method,
                    " prunes by threshold, so it cannot find ",
                    Option(name),
                    ".",
                    fix=("Use ", Option("method", "forward"), "."),
                )

    def _check_companions(self) -> None:
        """Refuse a parameter that means nothing without another."""
        for name, needed in _NEEDS.items():
            is_for_features = name == "within" and self.measure_row.learns
            if self.given(name) and not getattr(self, needed.name) and not is_for_features:
                raise InputError(
                    Option(name, subject=True),
                    f" is about {needed.name}.",
                    fix=("Add ", needed, ", or leave it out."),
                )
        for name in ("exclude", "only", "reasons", "via", "max_evidence", "cases", "cycles"):
            if self.given(name) and getattr(self, name) is not False and not self.leads:
                raise InputError(
                    Option(name, subject=True),
                    " is about leads.",
                    fix=("Add ", Option("leads", 100), ", or leave it out."),
                )
        if self.null == "degree" and not self.significance and not self.p_values:
            raise InputError(
                Option("null", "degree"),
                " is about shuffles.",
                fix=(
                    "Add ",
                    Option("p_values", 999),
                    " or ",
                    Option("significance", 0.01),
                    ", or leave it out.",
                ),
            )
        if len(self.thresholds) > 1 and not self.regions:
            raise InputError(
                "several thresholds give nested regions.",
                fix=("Add ", Option("regions", True), ", or give one ", Option("threshold"), "."),
            )

    def check_direction(self, directed: bool) -> None:
        """Refuse a directed graph if the method is not valid on one."""
        if directed and not self.undirected and not self.method_row.directed:
            raise self.method_row.refusal("an undirected graph")

    def walk(self, measure: Measure = DEFAULT_MEASURE, **values: Any) -> ScoreParams:
        """The parameters of an exact solve that serves this run. It has the error that was asked of that."""
        epsilon = None if self.method_row.samples else self.epsilon
        shared = {"epsilon": epsilon, "seed": self.seed, "method": EXACT.name}
        return ScoreParams.of(measure=measure.name, **shared | values)

    @property
    def listed_via(self) -> int:
        if self.via is not None:
            return self.via
        return 5 if (self.leads or 0) >= _MANY_LEADS else 20

    @property
    def needs_all_scores(self) -> bool:
        """Whether what explains the leads is found from the scores of other vertices."""
        return bool(
            self.leads and (self.cycles or ((self.listed_via or self.cases) and self.measure_row.walks))
        )

    @property
    def lanes(self) -> int:
        """How many lanes of the solver one attribute takes at a time."""
        if self.measure_row.learns:
            return FOLDS
        return _SHUFFLES_AT_ONCE if self.p_values else 1

    @property
    def measure_row(self) -> Measure:
        return MEASURES[self.measure]

    @property
    def method_row(self) -> Method:
        """The method's abilities. "auto" has those of exact, on which it can always fall back."""
        return METHODS.get(self.method, EXACT)

    @property
    def thresholds(self) -> list[float]:
        return sorted(set(self.threshold)) or [0.5]

    @property
    def error(self) -> float:
        """Epsilon, or its default for the method and for values up to 1. See `Signal.epsilon`."""
        return self.epsilon or (0.03 if self.method_row.samples else 1e-4)

    @property
    def forward_walks(self) -> int:
        """The walks from each scored vertex: by default, as many as Hoeffding's inequality asks for."""
        return self.walks or math.ceil(math.log(2 / self.delta) / (2 * self.error**2))

    @property
    def backward_walks(self) -> int:
        return self.walks or BACKWARD_WALKS


_SCORE = ScoreParams.model_fields


class ExplainParams(Params):
    vertex: tuple[str, ...] = Field((), title="ID", description="A vertex to explain.")
    case: int | None = Field(None, ge=1, description="Show this case of a result, in place of vertices.")
    from_graph: str | None = Field(
        None,
        min_length=1,
        title="GRAPH",
        description="The graph that a result was scored on, if it has moved. A lead needs none.",
    )
    attribute: tuple[str, ...] = _SCORE["attribute"]  # type: ignore[assignment]
    query: tuple[str, ...] = _SCORE["query"]  # type: ignore[assignment]
    measure: WalkName = Field("iceberg", description=_WALK_SUMMARIES)
    reverse: bool = _SCORE["reverse"]  # type: ignore[assignment]
    undirected: bool = _SCORE["undirected"]  # type: ignore[assignment]
    unweighted: bool = _SCORE["unweighted"]  # type: ignore[assignment]
    reasons: int = _SCORE["reasons"]  # type: ignore[assignment]
    via: int | None = _SCORE["via"]  # type: ignore[assignment]
    max_evidence: int = _SCORE["max_evidence"]  # type: ignore[assignment]
    restart: float = _SCORE["restart"]  # type: ignore[assignment]
    epsilon: float | None = _SCORE["epsilon"]  # type: ignore[assignment]
    layout: Literal["auto", "replicated", "partitioned"] = _SCORE["layout"]  # type: ignore[assignment]
    shards: int | None = _SCORE["shards"]  # type: ignore[assignment]

    @model_validator(mode="after")
    def _needs_a_vertex(self) -> Self:
        if self.vertex and self.case:
            raise InputError(
                Option("vertex"), " and ", Option("case"), " each say what to show.", fix="Give one."
            )
        if not self.vertex and not self.case:
            raise InputError(
                "there is no vertex to explain.", fix=("Pass ", Option("vertex"), " with its id.")
            )
        self.scoring()
        return self

    def scoring(self) -> ScoreParams:
        """The parameters of the solve that gives the vertices' scores."""
        return ScoreParams.of(
            **self.model_dump(exclude={"vertex", "case", "from_graph"}),
            method=EXACT.name,
            leads=len(self.vertex) or 1,
        )


class FeatureParams(Params):
    attribute: tuple[str, ...] = _SCORE["attribute"]  # type: ignore[assignment]
    query: tuple[str, ...] = _SCORE["query"]  # type: ignore[assignment]
    folds: int = Field(
        FOLDS, ge=2, le=128, description="A vertex's features leave out the flags of its fold, one of N."
    )
    undirected: bool = _SCORE["undirected"]  # type: ignore[assignment]
    unweighted: bool = _SCORE["unweighted"]  # type: ignore[assignment]
    epsilon: float | None = Field(
        None,
        ge=1e-10,
        lt=1,
        description="The error allowed, which for pagerank is relative.  "
        "[default: 1e-6; from a million edges on, 1e-4 and for pagerank 1e-3]",
    )
    layout: Literal["auto", "replicated", "partitioned"] = _SCORE["layout"]  # type: ignore[assignment]
    shards: int | None = _SCORE["shards"]  # type: ignore[assignment]
    within: str | None = _SCORE["within"]  # type: ignore[assignment]
    seed: Seed = 0

    _span = field_validator("within", mode="before")(as_span)

    @model_validator(mode="after")
    def _can_be_scored(self) -> Self:
        self.scoring()
        return self

    def scoring(self) -> ScoreParams:
        """The parameters of a scoring run with the same attributes, graph and layout."""
        scoring = ScoreParams.of(**self.model_dump(exclude={"folds", "within"}), method=EXACT.name)
        return scoring.model_copy(update={"within": self.within})
