"""The sections of a pipeline file that no command has as flags."""

from __future__ import annotations

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from graphgen.errors import InputError
from graphgen.exporting.params import ExportParams
from graphgen.params import Params, flag
from graphgen.pipeline.dates import fill_where
from graphgen.readers.filtering.parsing import parse_where
from graphgen.readers.params import EDGE_FLAGS, ImportParams

OWN_KEYS = tuple(name for name in EDGE_FLAGS if name != "directed")  # of each relation
RELATION_KEYS = ("edges", "weight_factor", *OWN_KEYS, "encoding", "decimal")
_EDGES = "A file, folder, pattern or table, with date placeholders."


class _DatedParams(ImportParams):
    """Its filters have placeholders."""

    @field_validator("where", "attributes_where")
    @classmethod
    def _parses(cls, value: str | None, info: ValidationInfo) -> str | None:
        if value is not None:
            name = flag(info.field_name or "")
            try:
                filled = fill_where(value, date.today())
            except InputError as error:
                raise ValueError(f"{name}: {error}") from None
            parse_where(filled, name)
        return value

    def on(self, day: date, **changed: Any) -> ImportParams:
        values = self.model_dump(exclude_unset=True, include=set(ImportParams.model_fields)) | changed
        filters = {
            name: fill_where(values[name], day) for name in ("where", "attributes_where") if values.get(name)
        }
        return ImportParams.of(**values | filters)


class RelationParams(_DatedParams):
    """Only `RELATION_KEYS` may be given."""

    edges: str = Field(min_length=1, description=_EDGES)
    weight_factor: Annotated[float, Field(gt=0)] | None = Field(None, description="Multiplies its weights.")


class InputParams(_DatedParams):
    edges: str | None = Field(None, min_length=1, description=_EDGES)
    relations: tuple[RelationParams, ...] = Field((), description="Further edges, each with its own columns.")
    half_life_days: Annotated[float, Field(gt=0)] | None = Field(
        None, description="A day's edges weigh half as much after this many days."
    )
    missing_days: Literal["refuse", "skip"] = Field(
        "refuse", description="What to do if a window lacks a day."
    )

    @model_validator(mode="after")
    def _has_edges(self) -> Self:
        if self.edges is None and not self.relations:
            raise ValueError("--edges is required, unless there are [[input.relations]].")
        if self.edges is None and (stray := self.flags_among(OWN_KEYS)):
            raise ValueError(
                f"{stray[0]} is about input.edges, and there is none. Move it under each relation."
            )
        return self


class OutputParams(Params):
    root: str = Field(min_length=1, description="The folder of the dated folders.")
    keep: int | None = Field(None, ge=1, description="Keep this many of the newest dates. By default, all.")
    keep_graphs: int = Field(
        2, ge=1, description="Keep the graphs and scores of this many of the newest dates."
    )
    incremental: bool = Field(True, description="Keep each date's window and scores, and go on from them.")
    max_scores_gb: float = Field(
        20, gt=0, description="Keep a date's scores only if they should fit in this."
    )
    changes: bool = Field(True, description="Compare each date with the one before.")
    lock: Literal["auto", "lease"] = Field("auto", description="`lease` is for a mount that has no locks.")
    wait_minutes: float = Field(60, ge=0, description="How long to wait for another run to end.")


class DeliveryParams(ExportParams):
    to: str = Field(min_length=1, description="The DEST of `graphgen export`, with date placeholders.")
