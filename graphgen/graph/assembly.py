"""The steps that make a graph folder from opened inputs: build, trim, attach attributes and finish.

An import and a pipeline's date each call the steps that they need. Every step but the last writes a new
folder, and carries the counts and the rest of the manifest over from the step before.
"""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array
from graphgen.engine.sources import Source
from graphgen.engine.task import Task
from graphgen.errors import InputError, set_off
from graphgen.graph.build.intake import Intake
from graphgen.graph.build.sources import GraphSources, table_pieces
from graphgen.graph.build.stages import attach_attributes, build_graph
from graphgen.graph.checks import edge_doubts
from graphgen.graph.folder import Graph
from graphgen.graph.inputs import EdgePart, Notifier, TableReader, edge_input, open_edges, tell_empty_days
from graphgen.graph.matching import has_edges, match_rows, matched_rows, tell_heads
from graphgen.graph.trimming import trim_graph
from graphgen.manifests.base import Parameters
from graphgen.manifests.graph import GraphCounts, TableVersions
from graphgen.messages import Message, Option, log
from graphgen.readers.columns import cleaning
from graphgen.readers.id_rules import IdRules
from graphgen.readers.inputs import Frame, Input, hints_for, open_input
from graphgen.readers.params import TRIMMING_FLAGS, ImportParams
from graphgen.readers.table import EmptyFileError, Tally
from graphgen.storage.folders import write_part
from graphgen.storage.locations import Location
from graphgen.storage.manifest_files import MANIFEST

NO_EDGES = Message("the graph is empty: no input has an edge.", fix="Check the inputs.")

PartReaders = Sequence[tuple[EdgePart, TableReader]]


@dataclass(frozen=True)
class Assembly:
    """The steps, with what they share."""

    engine: Engine
    params: ImportParams
    scratch: Location
    notifier: Notifier = field(default_factory=Notifier)
    edge_table: bool = True  # whether a graph that is built gets the table `edges`

    @property
    def trims(self) -> bool:
        return bool(self.params.options_among(TRIMMING_FLAGS))

    def new_folder(self) -> Location:
        """A place in scratch for a graph that a further step starts from."""
        return self.engine.new_folder(self.scratch, "graph")

    def open(self, parts: Sequence[EdgePart]) -> list[tuple[EdgePart, TableReader]]:
        """Open the parts that have rows. An empty one is no fault, since a day may be a quiet one."""
        opened = []
        for part in parts:
            with contextlib.suppress(EmptyFileError):
                table = open_input(self.engine, part.given, hints_for("edges", part.params))
                if not table.is_empty() or table.vertices:
                    opened.append((part, open_edges(part, table, self.notifier)))
        return opened

    def build(
        self,
        parts: PartReaders,
        folder: Location,
        attributes: TableReader | None = None,
        vertices: Frame | None = None,
    ) -> Graph:
        """Write a graph into the new `folder`. The parts must all have weights, or none."""
        if not parts:
            raise InputError(NO_EDGES)
        inputs = [edge_input(self.engine, *each, self.scratch, vertices) for each in parts]
        inputs.append(GraphSources((), attributes.source(self.engine, self.scratch) if attributes else ()))
        tallies: list[Tally] = []

        def check(intake: Intake) -> None:
            self.check_edges(parts, intake)
            if not intake.rows["edges"] and any(part.condition for part, _ in parts):
                raise nothing_kept("where", f"edge of {parts[0][1].table.name}")
            if attributes:
                taken = intake.by_input[-1]
                self._check_attributes(attributes, taken.tallies, taken.counts["attribute_rows"])
            tallies.extend(intake.tallies)

        size = sum(reader.table.size for _, reader in parts)
        graph = build_graph(
            self.engine, inputs, folder, on_intake=check, edge_table=self.edge_table, input_bytes=size
        )
        graph = _with_counts(graph, cleaning.merged_counts(graph.counts, tallies))
        return with_types(graph, [part for part, _ in parts])

    def check_edges(self, parts: PartReaders, intake: Intake) -> None:
        """Warn of what reading each part has shown, before any time goes into building."""
        for (part, reader), taken in zip(parts, intake.by_input, strict=False):
            self.notifier.after_reading(reader, part.params, taken.tallies)
            may_be_empty = len(parts) > 1 or part.condition  # a quiet day; a filter has its own error
            if taken.counts["rows"] or not may_be_empty:
                self.notifier.warn(part.params, edge_doubts(reader, taken, bool(part.params.types)))
            tell_empty_days(part, taken.tallies)

    def _check_attributes(self, attributes: TableReader, tallies: Sequence[Tally], rows: int) -> None:
        self.notifier.after_reading(attributes, self.params, tallies)
        if self.params.attributes_where and not rows:
            raise nothing_kept("attributes_where", f"row of {attributes.table.name}")

    def trim(self, old: Graph, drop: Input | None, folder: Location) -> Graph:
        drop = self.params.drop if drop is None else drop
        return _inheriting(old, trim_graph(self.engine, old, self.params, drop, folder, self.scratch))

    def attach(self, old: Graph, attributes: TableReader | None, own: Location, folder: Location) -> Graph:
        """Write `old` with these attributes into `folder`. If None, it gets those of the graph `own`."""
        tallies: list[Tally] = []

        def check(intake: Intake) -> None:
            tallies.extend(intake.tallies)
            if attributes:
                self._check_attributes(
                    attributes, tallies, intake.counts["attribute_rows"] + sum(unmatched.values())
                )

        source = (
            attributes.source(self.engine, self.scratch) if attributes else table_pieces(own / "attributes")
        )
        unmatched: dict[str, int] = {}
        if self.params.unmatched == "drop":
            name = attributes.table.name if attributes else "the attributes"
            source, unmatched, read = self._with_edges(old, source, name)
            tallies += read
        graph = _inheriting(old, attach_attributes(self.engine, old, source, folder, check))
        if attributes:
            graph = replace(graph, manifest=replace(graph.manifest, planted=None, id_column=None))
        of_edges = {
            name: count for name, count in old.counts.items() if name in ("rows", *cleaning.EDGE_COUNTS)
        }
        return _with_counts(graph, cleaning.merged_counts({**graph.counts, **of_edges, **unmatched}, tallies))

    def _with_edges(
        self, graph: Graph, source: Source, name: str
    ) -> tuple[Source, dict[str, int], list[Tally]]:
        """The attribute rows whose vertices have an edge, the counts of the others, and the tallies."""
        index = graph.index
        rules = IdRules.of(self.params, types=graph.types)
        matches = match_rows(self.engine, "reading the input", index, source, rules)
        matches.warn_of_near_misses(rules, name)
        folder = self.engine.new_folder(self.scratch, "attributes")

        def write(task: Task) -> tuple[int, int]:
            rows = matched_rows(task, index)
            is_kept = has_edges(task, index)[as_array(rows["place"])]
            write_part(folder, task.number, rows.filter(is_kept).drop_columns("place"))
            return int((~is_kept).sum()), len(rows["place"].filter(~is_kept).unique())

        inbox = matches.mail + tell_heads(self.engine, index)
        rows, ids = zip(
            *self.engine.stage("checking ids", write, len(index.shards), inbox).results, strict=True
        )
        counts = {
            "unmatched_attributes": matches.missed_rows + sum(rows),
            "unmatched_ids": matches.missed_ids + sum(ids),
        }
        return table_pieces(folder), counts, matches.tallies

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


def nothing_kept(option: str, rows: str) -> InputError:
    """The error for a filter that no row passes."""
    return InputError(Option(option), f" keeps no {rows}.", fix="Check its values.")


def with_types(graph: Graph, parts: Sequence[EdgePart]) -> Graph:
    """The graph, with the types of its parts' vertices in its manifest."""
    types = sorted({each for part in parts for each in part.params.types})
    return replace(graph, manifest=replace(graph.manifest, types=types)) if types else graph


def tell_edges(name: str, graph: Graph, params: ImportParams) -> None:
    """Log what cleaning and trimming have left out of the input `name`."""
    cleaning.tell_edges(name, graph.counts, are_gaps_known=bool(params.missing_id))
    if hubs := graph.manifest.dropped_hubs:
        named = ", ".join(f"{set_off(hub.id)} ({hub.degree:,} edges)" for hub in hubs[:5])
        log.info("the largest hubs that were dropped are %s.", named)
