"""The manifest of `study`."""

from __future__ import annotations

from collections.abc import Sequence

from graphgen.manifests.base import Manifest, TableRow
from graphgen.manifests.records import Record, record


@record
class StudyCounts(Record):
    combinations: int  # of the parameters of graphs
    graphs: int
    resumed_graphs: int  # of those, the ones that an earlier run had finished
    trials: int  # summed over all graphs and configurations


@record
class StudyManifest(Manifest):
    kind: str = "study"
    counts: StudyCounts
    summary: Sequence[TableRow]  # the rows of the table `summary`
    fits: Sequence[TableRow]  # and of `fits`
    notes: list[str]
