"""A finished graph folder: its manifest, its index and its attributes."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from graphgen.graph.index import DESCRIPTION, INDEX_VERSION, Form, Index, Shard
from graphgen.manifests.base import Parameters
from graphgen.manifests.graph import GraphAttribute, GraphCounts, GraphManifest, GraphSummary
from graphgen.readers.id_rules import IdRules
from graphgen.storage.checksums import verified, with_checksum
from graphgen.storage.locations import Location
from graphgen.storage.manifest_files import MANIFEST


@dataclass(frozen=True)
class Attribute:
    """One attribute over the whole graph. A vertex is black where its value is not zero."""

    name: str
    code: int  # its rank in name order, which is how the index knows it
    black: int
    low: float  # the range of its values, 0 included
    high: float
    numeric: bool  # whether any value is neither 0 nor 1


class Timeline(NamedTuple):
    """A graph's input rows that have a time. `graph.timeline` describes and makes it."""

    outgoing: Index
    incoming: Index


@dataclass(frozen=True)
class Graph:
    """A graph folder that is open. It holds descriptions only: tasks read the arrays."""

    folder: Location  # holds the tables `vertices`, `edges` and `attributes`
    manifest: GraphManifest
    index: Index
    attributes: dict[str, Attribute]
    owes_edge_table: bool = False  # it was imported without `edges`, which a folder made from it must have
    source: Parameters | None = None  # the path and the reading parameters by which a command has loaded it
    timeline: Timeline | None = None  # once a run has asked for it

    @property
    def counts(self) -> dict[str, int]:
        return self.manifest.counts.to_json()

    @property
    def types(self) -> list[str]:
        return list(self.manifest.types or [])


def list_rules(graph: GraphManifest | GraphSummary | None, only: str | None = None) -> IdRules:
    """How to read the ids of a user's list: as those of the graph's edges were.

    Ids without a type get that of the leads, which `only` gives, or else that of the attribute file's ids, or
    else the graph's only type.
    """
    recorded = (graph.parameters if graph else None) or {}
    types = tuple((graph.types if graph else None) or ())
    lone = types[0] if len(types) == 1 else None
    return IdRules(
        tuple(recorded.get("normalize_ids") or ()),
        tuple(recorded.get("missing_id") or ()),
        (only or recorded.get("id_type") or lone) if types else None,
        types,
    )


def read_index(folder: Location) -> tuple[Index, dict[str, Attribute]] | None:
    """The index in `folder` and its attributes, or None if it has no description that this release reads."""
    try:
        saved = verified((folder / DESCRIPTION).read_json())
        if saved["index_version"] != INDEX_VERSION:
            return None
        index = Index(
            folder,
            saved["directed"],
            saved["weighted"],
            saved["id_type"],
            tuple(saved["shards"]),
        )
        _ = index.key, index.starts  # a description that lacks a field fails here, not in a task
        return index, {each["name"]: Attribute(**each) for each in saved["attributes"]}
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        return None


def seal(
    folder: Location,
    form: Form,
    shards: list[Shard],
    attributes: list[Attribute],
    counts: dict[str, int],
    run: dict[str, Any],
) -> Graph:
    """Write the index's description and the manifest, once all else is. `run` has its further fields."""
    index = Index(folder / "index", *form, tuple(shards))
    listed = [asdict(attribute) for attribute in attributes]
    (index.folder / DESCRIPTION).write_json(
        with_checksum(
            {"index_version": INDEX_VERSION, **form._asdict(), "attributes": listed, "shards": shards}
        )
    )
    graph = described(folder, index, attributes, counts, run)
    (folder / MANIFEST).write_json(graph.manifest)
    return graph


def described(
    folder: Location, index: Index, attributes: list[Attribute], counts: dict[str, int], run: dict[str, Any]
) -> Graph:
    """The graph of a finished index, with its manifest. Nothing is written."""
    sizes = {
        "vertices": index.vertex_count,
        "edges": index.entries if index.directed else index.entries // 2,
        "attributes": len(attributes),
        "max_degree": index.max_degree,
        "sinks" if index.directed else "isolated": index.sinks,
    }
    manifest = GraphManifest(
        **index.form._asdict(),
        seed=None,
        counts=GraphCounts.from_json({**counts, **sizes}),
        attributes=[
            GraphAttribute(
                name=each.name, black=each.black, low=each.low, high=each.high, numeric=each.numeric
            )
            for each in attributes
        ],
        **run,
    )
    return Graph(folder, manifest, index, {attribute.name: attribute for attribute in attributes})
