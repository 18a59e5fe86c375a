"""The manifest of `evaluate`."""

from __future__ import annotations

from collections.abc import Sequence

from graphgen.manifests.base import TableRow
from graphgen.manifests.graph import ResultManifest
from graphgen.manifests.records import Record, record


@record
class EvaluatedAttribute(Record):
    name: str
    black: int
    threshold: float
    icebergs: int  # by the exact scores


@record
class EvaluateCounts(Record):
    runs: int  # timed runs of a method
    icebergs: int  # of all attributes


@record
class EvaluateManifest(ResultManifest):
    kind: str = "evaluate"
    counts: EvaluateCounts
    attributes: Sequence[EvaluatedAttribute]
    summary: Sequence[TableRow]  # the table `summary`
