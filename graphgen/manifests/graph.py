"""The manifest of a graph folder, and what the manifest of a result repeats of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

from graphgen.manifests.base import Manifest, Parameters, VertexId
from graphgen.manifests.records import Record, record

TableVersions = Mapping[str, Mapping[str, Any]]  # by input, the version of its Delta or Iceberg table


@record
class GraphCounts(Record):
    """A graph's size. `other_keys` counts, by name, the rows that were read and those that were left out."""

    vertices: int
    edges: int
    attributes: int
    max_degree: int | None = None  # a raw graph has none of these three
    isolated: int | None = None  # vertices without an edge, in an undirected graph
    sinks: int | None = None  # vertices that no edge leaves, in a directed graph


@record
class GraphAttribute(Record):
    """One attribute over the whole graph."""

    name: str
    black: int  # vertices whose value is not zero
    low: float  # the range of its values, 0 included
    high: float
    numeric: bool  # whether any value is neither 0 nor 1


@record
class DroppedHub(Record):
    """A vertex that trimming has dropped for its degree."""

    id: VertexId
    degree: int


@record
class PlantedAttributes(Record):
    """The attributes that `generate` has planted."""

    count: int
    black: int  # vertices of each attribute
    skew: int  # black vertices around each root
    scattered: int  # black vertices, of all attributes together, that were placed uniformly


@record
class GraphEvidence(Record):
    """The columns of a graph's table `evidence`, after `src` and `dst`."""

    columns: Mapping[str, str]  # each one's type, as Arrow prints it, and "null" if it has no value
    time_unit: float | None = None  # in microseconds, if `time` was read from Unix times

    @property
    def has_times(self) -> bool:
        return self.columns["time"] != "null"

    @property
    def has_instants(self) -> bool:
        return self.columns["time"].startswith("timestamp")


@record
class GraphSummary(Record):
    """What a result says of its graph. The fields are those of `GraphManifest`."""

    directed: bool
    weighted: bool
    id_type: str
    counts: GraphCounts
    table_versions: TableVersions | None = None
    types: list[str] | None = None
    dropped_hubs: Sequence[DroppedHub] | None = None
    evidence: GraphEvidence | None = None
    parameters: Parameters | None = None  # only scores and backtests record them


@record
class GraphManifest(Manifest):
    kind: str = "graph"
    seed: int | None  # of a generated graph
    raw: bool | None = None  # True if the edges are as they were drawn, with no index
    directed: bool
    weighted: bool
    id_type: str  # "integer" or "text"
    counts: GraphCounts
    attributes: Sequence[GraphAttribute]  # in name order
    table_versions: TableVersions | None = None
    types: list[str] | None = None  # those that import has given to vertices
    dropped_hubs: Sequence[DroppedHub] | None = None  # the largest, if the graph was trimmed
    evidence: GraphEvidence | None = None
    id_column: str | None = None  # the name of the attribute file's column of ids, if it had a header
    planted: PlantedAttributes | None = None
    special: Mapping[str, int] | None = None  # the vertices that a model names, such as "hub"
    root: int | None = None  # the special vertex that trials look for

    def summary(self, with_parameters: bool = False) -> GraphSummary:
        return GraphSummary(
            directed=self.directed,
            weighted=self.weighted,
            id_type=self.id_type,
            counts=self.counts,
            table_versions=self.table_versions or {},
            types=self.types,
            dropped_hubs=self.dropped_hubs,
            evidence=self.evidence,
            parameters=self.parameters if with_parameters else None,
        )

    def inheriting(self, old: GraphManifest) -> GraphManifest:
        """This manifest, with what is still true of the graph that it was made from, such as its model."""
        unset = [each.name for each in fields(self) if getattr(self, each.name) is None]
        inherited = {name: getattr(old, name) for name in unset if name != "raw"}
        return replace(replace(self, **inherited), parameters=old.parameters, seed=old.seed)


@record
class ResultManifest(Manifest):
    """The fields that scores, backtests, evaluations and trials share."""

    seed: int
    notes: list[str]  # what the run decided, or warned of
    graph: GraphSummary
