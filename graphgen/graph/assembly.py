"""The steps that make a graph folder of opened inputs, and what each adds to its manifest."""

from __future__ import annotations

import contextlib
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from graphgen.engine.base import Engine
from graphgen.errors import InputError, set_off
from graphgen.graph.build.intake import Intake
from graphgen.graph.build.sources import GraphInput, table_pieces
from graphgen.graph.build.stages import attach_attributes, build_graph
from graphgen.graph.checks import edge_doubts
from graphgen.graph.folder import Graph
from graphgen.graph.inputs import EdgePart, Listener, Opened, edge_input, open_edges, tell_empty_days
from graphgen.graph.trimming import trim_graph
from graphgen.manifests.base import Parameters
from graphgen.manifests.graph import GraphCounts, TableVersions
from graphgen.messages import log
from graphgen.readers.columns import cleaning
from graphgen.readers.inputs import Frame, Input, hints_for, open_input
from graphgen.readers.params import TRIMMING_FLAGS, ImportParams
from graphgen.readers.table import EmptyFileError
from graphgen.storage.locations import Location
from graphgen.storage.manifest_files import MANIFEST

NO_EDGES = "the graph is empty: no input has an edge. Check the inputs."

OpenedParts = Sequence[tuple[EdgePart, Opened]]


@dataclass(frozen=True)
class Assembly:
    engine: Engine
    params: ImportParams
    scratch: Location
    listener: Listener = field(default_factory=Listener)
    edge_table: bool = True  # whether a graph that is built gets the table `edges`

    @property
    def trims(self) -> bool:
        return bool(self.params.flags_among(TRIMMING_FLAGS))

    def new_folder(self) -> Location:
        """For a graph that a further step starts from."""
        return self.scratch / f"graph-{uuid.uuid4().hex}"

    def open(self, parts: Sequence[EdgePart]) -> list[tuple[EdgePart, Opened]]:
        """Those that have rows: a day may be a quiet one."""
        opened = []
        for part in parts:
            with contextlib.suppress(EmptyFileError):
                table = open_input(self.engine, part.given, hints_for("edges", part.params))
                if not table.is_empty() or table.vertices:
                    opened.append((part, open_edges(part, table, self.listener)))
        return opened

    def build(
        self,
        parts: OpenedParts,
        folder: Location,
        attributes: Opened | None = None,
        vertices: Frame | None = None,
    ) -> Graph:
        """The parts all have weights, or none has."""
        if not parts:
            raise InputError(NO_EDGES)
        inputs = [edge_input(self.engine, *each, self.scratch, vertices) for each in parts]
        described = GraphInput((), attributes.source(self.engine, self.scratch) if attributes else ())
        notes: list[Any] = []

        def hear(intake: Intake) -> None:
            self.hear_edges(parts, intake)
            if not intake.rows["edges"] and any(part.condition for part, _ in parts):
                raise InputError(f"--where keeps no edge of {parts[0][1].table.name}. Check its values.")
            if attributes:
                self._hear_attributes(attributes, intake.by_input[-1])
            notes.extend(intake.notes)

        more = [*inputs[1:], described]
        graph = build_graph(
            self.engine, inputs[0], folder, on_intake=hear, more=more, edge_table=self.edge_table
        )
        return with_types(
            _with_counts(graph, cleaning.merged_counts(graph.counts, notes)), [p for p, _ in parts]
        )

    def hear_edges(self, parts: OpenedParts, intake: Intake) -> None:
        for (part, opened), taken in zip(parts, intake.by_input, strict=False):
            self.listener.read(opened, part.params, taken.notes)
            may_be_empty = len(parts) > 1 or part.condition  # a quiet day; a filter has its own error
            if taken.counts["rows"] or not may_be_empty:
                self.listener.warn(part.params, edge_doubts(opened, taken, bool(part.params.types)))
            tell_empty_days(part, taken.notes)

    def _hear_attributes(self, attributes: Opened, intake: Intake) -> None:
        self.listener.read(attributes, self.params, intake.notes)
        if self.params.attributes_where and not intake.counts["attribute_rows"]:
            raise InputError(f"--attributes-where keeps no row of {attributes.table.name}. Check its values.")

    def trim(self, old: Graph, drop: Input | None, folder: Location) -> Graph:
        drop = self.params.drop if drop is None else drop
        return _inheriting(old, trim_graph(self.engine, old, self.params, drop, folder, self.scratch))

    def attach(self, old: Graph, attributes: Opened | None, own: Location, folder: Location) -> Graph:
        """A graph with new attributes, or without any given, with those of the graph folder `own`."""
        notes: list[Any] = []

        def hear(intake: Intake) -> None:
            if attributes:
                self._hear_attributes(attributes, intake)
            notes.extend(intake.notes)

        source = (
            attributes.source(self.engine, self.scratch) if attributes else table_pieces(own / "attributes")
        )
        graph = _inheriting(old, attach_attributes(self.engine, old, source, folder, hear))
        if attributes:
            graph = replace(graph, manifest=replace(graph.manifest, planted=None))
        of_edges = {
            name: count for name, count in old.counts.items() if name in ("rows", *cleaning.EDGE_COUNTS)
        }
        return _with_counts(graph, cleaning.merged_counts({**graph.counts, **of_edges}, notes))

    def finish(
        self, graph: Graph, parameters: Parameters, table_versions: TableVersions | None = None
    ) -> Graph:
        """Complete the manifest, and write it."""
        manifest = replace(graph.manifest, parameters=parameters, **self.engine.record())
        if table_versions is not None:
            manifest = replace(manifest, table_versions=table_versions)
        (graph.folder / MANIFEST).write_json(manifest)
        return replace(graph, manifest=manifest)


def _with_counts(graph: Graph, counts: dict[str, int]) -> Graph:
    return replace(graph, manifest=replace(graph.manifest, counts=GraphCounts.from_json(counts)))


def _inheriting(old: Graph, graph: Graph) -> Graph:
    return replace(graph, manifest=graph.manifest.inheriting(old.manifest))


def with_types(graph: Graph, parts: Sequence[EdgePart]) -> Graph:
    types = sorted({each for part in parts for each in part.params.types})
    return replace(graph, manifest=replace(graph.manifest, types=types)) if types else graph


def tell_edges(name: str, graph: Graph) -> None:
    cleaning.tell_edges(name, graph.counts)
    if hubs := graph.manifest.dropped_hubs:
        named = ", ".join(f"{set_off(hub.id)} ({hub.degree:,} edges)" for hub in hubs[:5])
        log.info("the largest hubs that were dropped are %s.", named)
