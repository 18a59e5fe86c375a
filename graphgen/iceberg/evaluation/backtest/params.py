"""The parameters of `backtest`."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from graphgen.iceberg.params import MeasureName, ScoreParams
from graphgen.params import Params, Seed, flag, split_commas

_SCORE = ScoreParams.model_fields
_RESTARTS = (0.15, 0.5)


class BacktestParams(Params):
    attribute: tuple[str, ...] = _SCORE["attribute"]  # type: ignore[assignment]
    query: tuple[str, ...] = _SCORE["query"]  # type: ignore[assignment]
    measure: tuple[MeasureName, ...] = Field(
        (), title="M[,M...]", description="Measures to try: iceberg, pagerank. Default: both."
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
    layout: Literal["auto", "replicated", "partitioned"] = _SCORE["layout"]  # type: ignore[assignment]
    shards: int | None = _SCORE["shards"]  # type: ignore[assignment]
    seed: Seed = 0

    _commas = field_validator("measure", "restart", mode="before")(split_commas)

    @model_validator(mode="after")
    def _check_every_run(self) -> Self:
        for name in ("hold_out", "splits"):
            if self.truth and self.given(name):
                raise ValueError(
                    f"with --truth nothing is hidden, so {flag(name)} has no meaning. Leave it out."
                )
        self.runs(directed=False)
        return self

    def runs(self, directed: bool) -> list[ScoreParams]:
        """A solve for each measure, direction and restart, in that order."""
        shared = {name: getattr(self, name) for name in ("attribute", "query", "layout", "shards")}
        return [
            ScoreParams.of(**shared, method="exact", measure=measure, reverse=reverse, restart=restart)
            for measure in sorted(set(self.measure)) or ("iceberg", "pagerank")
            for reverse in ((False, True) if directed else (False,))
            for restart in sorted(set(self.restart)) or _RESTARTS
        ]
