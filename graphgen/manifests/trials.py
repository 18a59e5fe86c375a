"""The manifest of `trials`."""

from __future__ import annotations

from collections.abc import Sequence

from graphgen.manifests.base import TableRow
from graphgen.manifests.graph import ResultManifest
from graphgen.manifests.records import Record, record


@record
class TrialsCounts(Record):
    trials: int  # summed over all configurations
    configurations: int  # pairs of an algorithm and its parameters


@record
class TrialsManifest(ResultManifest):
    kind: str = "trials"
    counts: TrialsCounts
    summary: Sequence[TableRow]  # the rows of the table `summary`
