"""The parameters of `evaluate` and of `backtest`. Each stands for a grid of scoring runs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from graphgen.errors import InputError
from graphgen.messages import Option
from graphgen.params import Params, Seed, split_commas
from graphgen.scoring.measure_table import MEASURES, RESTARTS, MeasureName
from graphgen.scoring.method_table import EXACT, METHODS, METHODS_BY_OPTION, MethodName
from graphgen.scoring.params import SAMPLING, ScoreParams

_TRUTH_EPSILON = 1e-6
_SCORE = ScoreParams.model_fields


class EvaluateParams(Params):
    """The fields that scoring has too are checked by building each run's `ScoreParams`."""

    attribute: tuple[str, ...] = _SCORE["attribute"]  # type: ignore[assignment]
    query: tuple[str, ...] = _SCORE["query"]  # type: ignore[assignment]
    method: tuple[MethodName, ...] = Field(
        (), description="A method to measure. Default: all that suit the graph."
    )
    walks: tuple[int, ...] = Field(
        (), title="N[,N...]", description="Walks to try. Default: each method's own."
    )
    epsilon: tuple[float, ...] = Field(
        (), title="X[,X...]", description="Errors to try. Default: each method's own."
    )
    threshold: float | None = Field(None, description="The least score of an iceberg.  [default: 0.5]")
    significance: float | None = _SCORE["significance"]  # type: ignore[assignment]
    top: int | None = Field(
        None, title="K", description="Use each attribute's K-th best exact score as its threshold."
    )
    restart: float = _SCORE["restart"]  # type: ignore[assignment]
    delta: float = _SCORE["delta"]  # type: ignore[assignment]
    similarity: float = _SCORE["similarity"]  # type: ignore[assignment]
    as_printed: bool = _SCORE["as_printed"]  # type: ignore[assignment]
    layout: Literal["auto", "replicated", "partitioned"] = _SCORE["layout"]  # type: ignore[assignment]
    shards: int | None = _SCORE["shards"]  # type: ignore[assignment]
    seed: Seed = 0

    _commas = field_validator("method", "walks", "epsilon", mode="before")(split_commas)

    @model_validator(mode="after")
    def _check_every_run(self) -> Self:
        self.for_truth()
        self.runs(self.method or SAMPLING)  # which methods suit the graph is not known yet
        return self

    def _scoring(self, *names: str, **values: Any) -> ScoreParams:
        shared = ("attribute", "query", "restart", "layout", "shards", "seed", *names)
        return ScoreParams.of(**{name: getattr(self, name) for name in shared}, **values)

    def for_truth(self) -> ScoreParams:
        """The parameters of the exact solve, which is far more precise than any epsilon that is tried."""
        epsilon = max(1e-10, min([_TRUTH_EPSILON, *(each / 100 for each in self.epsilon)]))
        return self._scoring("threshold", "significance", "top", method=EXACT.name, epsilon=epsilon)

    def runs(self, methods: Sequence[str]) -> list[list[ScoreParams]]:
        """The grid's cells, grouped by the run that serves them: most estimates do not depend on epsilon."""
        for name, takers in METHODS_BY_OPTION.items():
            if self.given(name) and getattr(self, name) and not set(takers) & set(methods):
                raise InputError(
                    Option(name, subject=True),
                    f" has no meaning for {', '.join(methods)}.",
                    fix=f"Leave it out, or measure {' or '.join(takers)}.",
                )
        runs = defaultdict(list)
        for method in dict.fromkeys(methods):
            row = METHODS[method]
            honoured = [name for name in row.options if name != "walks"]
            for walks in sorted(set(self.walks)) if row.samples and self.walks else [None]:
                for epsilon in sorted(set(self.epsilon)) if self.epsilon else [None]:
                    cell = self._scoring(*honoured, method=method, walks=walks, epsilon=epsilon)
                    apart = None if row.estimates_ignore_epsilon else epsilon
                    runs[method, walks_of(cell), apart].append(cell)
        return list(runs.values())


def walks_of(params: ScoreParams) -> int | None:
    """The number of walks that a run's final estimates rest on, or None if it takes no walks."""
    if not params.method_row.samples:
        return None
    return params.forward_walks if params.method_row.walks_forward else params.backward_walks


class BacktestParams(Params):
    attribute: tuple[str, ...] = _SCORE["attribute"]  # type: ignore[assignment]
    query: tuple[str, ...] = _SCORE["query"]  # type: ignore[assignment]
    measure: tuple[MeasureName, ...] = Field(
        (),
        title="M[,M...]",
        description="Measures to try beside the baselines: iceberg, pagerank, learned. Default: all.",
    )
    restart: tuple[float, ...] = Field(
        (), title="C[,C...]", description="Restart probabilities to try.  [default: 0.15,0.5]"
    )
    hold_out: float = Field(0.5, gt=0, lt=1, description="The share of the black vertices to hide.")
    splits: int = Field(5, ge=1, le=1000, description="How many times to hide them anew.")
    leads: int = Field(100, ge=1, title="K", description="Measure precision and recall among the first K.")
    truth: str | None = Field(
        None, min_length=1, title="FILE", description="Later flags to find, in place of hidden ones."
    )
    only: str | None = _SCORE["only"]  # type: ignore[assignment]
    exclude: str | None = _SCORE["exclude"]  # type: ignore[assignment]
    features: str | None = _SCORE["features"]  # type: ignore[assignment]
    layout: Literal["auto", "replicated", "partitioned"] = _SCORE["layout"]  # type: ignore[assignment]
    shards: int | None = _SCORE["shards"]  # type: ignore[assignment]
    seed: Seed = 0

    _commas = field_validator("measure", "restart", mode="before")(split_commas)

    @model_validator(mode="after")
    def _check_every_run(self) -> Self:
        for name in ("hold_out", "splits"):
            if self.truth and self.given(name):
                raise InputError(
                    "with ",
                    Option("truth"),
                    " nothing is hidden, so ",
                    Option(name, subject=True),
                    " has no meaning.",
                    fix="Leave it out.",
                )
        self.runs(directed=False, weighted=False)
        if self.features and not self.learns:
            raise InputError(
                *(Option("features", subject=True), " is for ", Option("measure", "learned"), "."),
                fix="Try that too, or leave it out.",
            )
        return self

    @property
    def learns(self) -> bool:
        """Whether it tries a measure that learns."""
        return any(MEASURES[name].learns for name in self.measure or MEASURES)

    def runs(self, directed: bool, weighted: bool) -> list[ScoreParams]:
        """The settings to try, the simplest first: the walks, what is learned, and then the baselines.

        What is learned from a directed graph already has the walks without directions.
        """
        shared = {name: getattr(self, name) for name in ("attribute", "query", "layout", "shards", "seed")}
        asked = [each for each in MEASURES.values() if each.name in (self.measure or MEASURES)]
        weights = [False, True][: 1 + weighted]
        directions = [False, True][: 1 + directed]
        settings = [
            {"measure": measure.name, "restart": restart, "reverse": reverse}
            | {"undirected": undirected, "unweighted": unweighted}
            for unweighted in weights
            for undirected in directions
            for measure in asked
            if measure.walks
            for reverse in ([False] if undirected else directions)
            for restart in sorted(set(self.restart)) or RESTARTS
        ]
        settings += [
            {"measure": each.name, "unweighted": plain} for each in asked if each.learns for plain in weights
        ]
        settings += [{"measure": each.name} for each in MEASURES.values() if each.baseline]
        return [ScoreParams.of(**shared, **each, method=EXACT.name) for each in settings]
