"""The parameters of scoring."""

from __future__ import annotations

import math
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from graphgen.errors import InputError
from graphgen.params import Params, Seed, flag, split_commas

MethodName = Literal["auto", "exact", "push", "forward", "pivot", "backward", "hybrid"]
MeasureName = Literal["iceberg", "pagerank"]
SAMPLING = ("forward", "pivot", "backward", "hybrid")
BACKWARD_WALKS = 2000
MAX_WALKS = 1 << 30
PAGERANK_TOP = 100


class ScoreParams(Params):
    attribute: tuple[str, ...] = Field(
        (), title="NAME", description="Score this attribute. Repeatable. Default: all."
    )
    query: tuple[str, ...] = Field(
        (),
        title="EXPR",
        description="Score a combination, such as 'fraud and not \"new account\"'. Repeatable.",
    )
    measure: MeasureName = Field(
        "iceberg",
        description="iceberg: walks from a vertex end on black ones. pagerank: walks from the black vertices "
        "pass through it. `graphgen backtest` says which finds more.",
    )
    reverse: bool = Field(False, description="Walk against the edges of a directed graph.")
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
    method: MethodName = Field("auto", description="auto picks exact or push; the rest take random walks.")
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
    null: Literal["vertex", "degree"] = Field(
        "vertex", description="Whether --significance shuffles among all vertices, or those of like degree."
    )
    top: int | None = Field(
        None,
        ge=1,
        title="K",
        description=f"Keep the best K vertices of each attribute.  [default for pagerank: {PAGERANK_TOP}]",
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
    regions: bool = Field(False, description="Group the icebergs into connected regions.")
    layout: Literal["auto", "replicated", "partitioned"] = Field(
        "auto", description="Whether every machine holds the graph, or a task holds one shard."
    )
    shards: int | None = Field(
        None, ge=1, le=100_000, description="How many vertex ranges to split the work into."
    )
    seed: Seed = 0

    _commas = field_validator("threshold", mode="before")(split_commas)

    @model_validator(mode="before")
    @classmethod
    def _rank_pagerank(cls, values: dict[str, Any]) -> dict[str, Any]:
        """Its scores add up to 1, so no threshold suits graphs of every size."""
        has_rule = any(
            values.get(name) not in (None, (), []) for name in ("threshold", "significance", "top")
        )
        return values if has_rule or values.get("measure") != "pagerank" else {**values, "top": PAGERANK_TOP}

    @field_validator("query")
    @classmethod
    def _parses(cls, queries: tuple[str, ...]) -> tuple[str, ...]:
        for text in queries:
            # Imported here because it loads numba, which --help must not wait for.
            from graphgen.scoring.query import parse_query

            parse_query(text)
        return queries

    @model_validator(mode="after")
    def _refuse_what_cannot_be_honoured(self) -> Self:
        rules = [flag(name) for name in ("threshold", "significance", "top") if getattr(self, name)]
        if len(rules) > 1:
            raise ValueError(f"{' and '.join(rules)} each decide what an iceberg is. Give one of them.")
        for name, methods in (("walks", SAMPLING), ("delta", SAMPLING), ("similarity", ("pivot",))):
            if self.given(name) and getattr(self, name) is not None and self.method not in methods:
                raise ValueError(
                    f"{flag(name)} has no meaning for --method {self.method}. "
                    f"Leave it out, or use --method {' or '.join(methods)}."
                )
        if self.measure == "pagerank" and self.method not in ("auto", "exact"):
            raise ValueError(
                f"--measure pagerank is always solved exactly. Leave out --method {self.method}."
            )
        for name in ("top", "leads"):
            if getattr(self, name) and self.method in ("pivot", "hybrid"):
                raise ValueError(
                    f"--method {self.method} prunes by threshold, so it cannot find {flag(name)}. "
                    "Use --method forward."
                )
        for name in ("exclude", "only", "reasons"):
            if self.given(name) and not self.leads:
                raise ValueError(f"{flag(name)} is about leads. Add --leads 100, or leave it out.")
        if self.null == "degree" and not self.significance:
            raise ValueError(
                "--null degree is about --significance. Add --significance 0.01, or leave it out."
            )
        if len(self.thresholds) > 1 and not self.regions:
            raise ValueError(
                "several thresholds give nested regions. Add --regions, or give one --threshold."
            )
        if self.method == "push" and self.layout == "partitioned":
            raise ValueError("--method push needs the replicated layout. Use --method exact.")
        if self.sampling and self.method != "backward" and self.forward_walks > MAX_WALKS:
            raise ValueError(f"--epsilon {self.epsilon} needs too many walks. Use --method exact.")
        return self

    def check_direction(self, directed: bool) -> None:
        """The reversal of a walk, and the pruning bounds, hold only on an undirected graph."""
        if directed and self.method in ("backward", "hybrid", "pivot"):
            raise self.refusal("an undirected graph")

    def refusal(self, need: str) -> InputError:
        return InputError(f"--method {self.method} needs {need}. Use --method exact or forward.")

    @property
    def sampling(self) -> bool:
        return self.method in SAMPLING

    @property
    def thresholds(self) -> list[float]:
        return sorted(set(self.threshold)) or [0.5]

    @property
    def error(self) -> float:
        """Epsilon, or its default for the method and for values up to 1. See `Column.epsilon`."""
        return self.epsilon or (0.03 if self.sampling else 1e-4)

    @property
    def forward_walks(self) -> int:
        """By default, what Hoeffding's inequality asks for."""
        return self.walks or math.ceil(math.log(2 / self.delta) / (2 * self.error**2))

    @property
    def backward_walks(self) -> int:
        return self.walks or BACKWARD_WALKS


_SCORE = ScoreParams.model_fields


class ExplainParams(Params):
    vertex: tuple[str, ...] = Field((), title="ID", description="A vertex to explain. Repeatable.")
    attribute: tuple[str, ...] = _SCORE["attribute"]  # type: ignore[assignment]
    query: tuple[str, ...] = _SCORE["query"]  # type: ignore[assignment]
    measure: MeasureName = _SCORE["measure"]  # type: ignore[assignment]
    reverse: bool = _SCORE["reverse"]  # type: ignore[assignment]
    reasons: int = _SCORE["reasons"]  # type: ignore[assignment]
    restart: float = _SCORE["restart"]  # type: ignore[assignment]
    epsilon: float | None = _SCORE["epsilon"]  # type: ignore[assignment]
    layout: Literal["auto", "replicated", "partitioned"] = _SCORE["layout"]  # type: ignore[assignment]
    shards: int | None = _SCORE["shards"]  # type: ignore[assignment]

    @model_validator(mode="after")
    def _needs_a_vertex(self) -> Self:
        if not self.vertex:
            raise ValueError("there is no vertex to explain. Pass --vertex with its id.")
        self.scoring()
        return self

    def scoring(self) -> ScoreParams:
        return ScoreParams.of(**self.model_dump(exclude={"vertex"}), method="exact", leads=len(self.vertex))
