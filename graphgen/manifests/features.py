"""The manifest of `features`."""

from __future__ import annotations

from collections.abc import Sequence

from graphgen.manifests.graph import ResultManifest
from graphgen.manifests.records import Record, record


@record
class FeaturedAttribute(Record):
    name: str
    black: int


@record
class FeatureCounts(Record):
    rows: int  # one for each vertex
    folds: int


@record
class FeaturesManifest(ResultManifest):
    kind: str = "features"
    layout: str
    counts: FeatureCounts
    attributes: Sequence[FeaturedAttribute]  # in name order
    columns: list[str]  # those of the table, in order
