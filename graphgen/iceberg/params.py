"""The parameters of scoring."""

from __future__ import annotations

import math
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from graphgen.errors import InputError
from graphgen.params import Params, Seed, flag

MethodName = Literal["auto", "exact", "push", "forward", "pivot", "backward", "hybrid"]
SAMPLING = ("forward", "pivot", "backward", "hybrid")
BACKWARD_WALKS = 2000
MAX_WALKS = 1 << 30


class ScoreParams(Params):
    attribute: tuple[str, ...] = Field(
        (), title="NAME", description="Score this attribute. Repeatable. Default: all."
    )
    query: tuple[str, ...] = Field(
        (),
        title="EXPR",
        description="Score a combination, such as 'fraud and not \"new account\"'. Repeatable.",
    )
    method: MethodName = Field("auto", description="auto picks exact or push; the rest take random walks.")
    threshold: tuple[float, ...] = Field(
        (), description="The least score of an iceberg. Several give nested regions.  [default: 0.5]"
    )
    significance: float | None = Field(
        None,
        gt=0,
        lt=1,
        title="A",
        description="Use the score that this share reaches with the attribute shuffled.",
    )
    top: int | None = Field(None, ge=1, title="K", description="Keep the best K vertices of each attribute.")
    restart: float = Field(0.15, ge=0.001, lt=1, description="The chance that a walk stops before each step.")
    epsilon: float | None = Field(
        None, ge=1e-10, lt=1, description="The error allowed.  [default: 1e-4, or 0.03 for walks]"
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

    @field_validator("threshold", mode="before")
    @classmethod
    def _split_commas(cls, value: Any) -> Any:
        listed = value if isinstance(value, list | tuple) else [value]
        return [part for each in listed for part in (each.split(",") if isinstance(each, str) else [each])]

    @field_validator("query")
    @classmethod
    def _parses(cls, queries: tuple[str, ...]) -> tuple[str, ...]:
        for text in queries:
            # Imported here because it loads numba, which --help must not wait for.
            from graphgen.iceberg.attributes.query import parse_query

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
        if self.top and self.method in ("pivot", "hybrid"):
            raise ValueError(
                f"--method {self.method} prunes by threshold, so it cannot find --top. Use --method forward."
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
        """Epsilon, or its default for the method."""
        return self.epsilon or (0.03 if self.sampling else 1e-4)

    @property
    def forward_walks(self) -> int:
        """By default, what Hoeffding's inequality asks for."""
        return self.walks or math.ceil(math.log(2 / self.delta) / (2 * self.error**2))

    @property
    def backward_walks(self) -> int:
        return self.walks or BACKWARD_WALKS
