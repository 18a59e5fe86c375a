"""The steps that make a date's graph. The edges are indexed alone, to serve any date's attributes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from graphgen.engine.base import Engine
from graphgen.errors import InputError
from graphgen.graph.assembly import Assembly, tell_edges
from graphgen.graph.checks import warn_of_spellings
from graphgen.graph.folder import Graph
from graphgen.graph.importer import import_graph, is_text_input
from graphgen.graph.inputs import EdgePart, TableReader
from graphgen.graph.window import Window, build_window
from graphgen.messages import log, spelled_as
from graphgen.pipeline.config import as_keys
from graphgen.pipeline.date_inputs import DateInputs, EdgeDelivery
from graphgen.pipeline.fingerprints import Delivery, combined_fingerprint
from graphgen.pipeline.keys import digest, settings
from graphgen.pipeline.state import State, Work, step_name
from graphgen.readers.inputs import list_name
from graphgen.readers.params import ATTRIBUTE_FLAGS, EDGE_FLAGS, TRIMMING_FLAGS, ImportParams
from graphgen.readers.where.conditions import condition_key
from graphgen.storage.locations import Location

_WINDOW = "window"  # in the folder of the edges' step
_SOME_RELATION = "input.relations[N]"  # the section in a message that arises while several are read at once


@dataclass
class GraphSteps:
    """The step `edges` of a date, and `attributes` if it has any. Making this takes the fingerprints."""

    engine: Engine
    state: State
    inputs: DateInputs

    def __post_init__(self) -> None:
        self._attributes = self.inputs.beside.get("input.attributes", [])
        self._drop = self.inputs.beside.get("input.drop", [])
        self._edge_params, self._attribute_params = self._split(self.inputs.pipeline.reading(self.inputs.day))
        self.parts_read = 0
        if self._is_plain:
            edges: Any = self._fingerprint([self.inputs.edges[0].delivery])
        else:
            edges = [(self._content(each), each.part.factor) for each in self.inputs.edges]
        of_edges = settings(self._edge_params, exclude={"drop"} if self._is_plain else {"drop", "where"})
        dropped = [self._fingerprint(self._drop)] if self._drop else []
        self.names = [step_name("edges", edges, of_edges, *dropped)]
        if self._attributes:
            read_as = (
                settings(self._attribute_params, exclude={"attributes"}),
                list_name(self._attributes[0].given),
            )
            self.names.append(
                step_name("attributes", self.names, self._fingerprint(self._attributes), *read_as)
            )

    @property
    def _is_plain(self) -> bool:
        """Whether `graphgen import` could read the edges, which may then be a graph folder."""
        [first, *others] = self.inputs.edges
        return not (others or first.day or first.part.day_factors or self.inputs.pipeline.input.relations)

    def _split(self, params: ImportParams) -> tuple[ImportParams, ImportParams]:
        """The parameters of the edges' step and the attributes'. An encoding goes to those that are text."""
        if not self._attributes:
            return params, params
        not_of_edges = {"attributes", *ATTRIBUTE_FLAGS}
        not_of_attributes = {*EDGE_FLAGS, *TRIMMING_FLAGS}
        if params.encoding and not is_text_input(self._attributes[0].path, "attributes", params):
            not_of_attributes.add("encoding")
        elif params.encoding and self._is_plain:
            is_text = is_text_input(self.inputs.edges[0].delivery.path, "edges", params)
            not_of_edges |= set() if is_text else {"encoding"}

        def without(keys: set[str]) -> ImportParams:
            return ImportParams.of(**params.model_dump(exclude_unset=True, exclude=keys))

        return without(not_of_edges), without(not_of_attributes)

    def _fingerprint(self, deliveries: Sequence[Delivery]) -> str:
        return combined_fingerprint(deliveries, self.state)

    def _content(self, edges: EdgeDelivery) -> str:
        """A digest of what a part's rows are, whatever its factor."""
        part = edges.part
        read_as = (
            settings(part.params, exclude={"where"}),
            condition_key(part.condition),
            list(part.day_factors.values()),
        )
        # Only reading notices a column's missing days, so a part that skipped some is not one that refuses.
        policy = [self.inputs.missing_days(edges.relation)] * bool(part.day_factors)
        return digest(self._fingerprint([edges.delivery]), *read_as, *policy)

    def _part_name(self, edges: EdgeDelivery) -> str:
        """The key by which a kept window knows a part."""
        day = edges.day.isoformat() if edges.day else "None"
        return digest(edges.relation.number, day, self._content(edges))

    def run(self, step: Callable[[str, Work], Location], reuse: bool) -> Location:
        """Return the graph's folder. `step` finds a step or runs it. With `reuse`, a kept window serves."""
        sections = {each.relation.section for each in self.inputs.edges}
        with spelled_as(as_keys(_SOME_RELATION if len(sections) > 1 else sections.pop())):
            edges = step(self.names[0], partial(self._build, reuse=reuse))

        def attach(folder: Location, scratch: Location) -> None:
            given = self.inputs.given("input.attributes")
            import_graph(
                self.engine, str(edges), self._attribute_params, folder, scratch, given, timeline=False
            )
            _check_unchanged(self._attributes)

        return step(self.names[1], attach) if self._attributes else edges

    def _build(self, folder: Location, scratch: Location, reuse: bool) -> None:
        params = self._edge_params
        drop = self.inputs.given("input.drop")
        read = self.inputs.edges
        if drop is None:  # as when no day of its window is there
            params = params.model_copy(update={"drop": None})
        if self._is_plain:
            import_graph(
                self.engine, read[0].delivery.given, params, folder, scratch, drop=drop, timeline=False
            )
        else:
            assembly = _AssemblyOfRelations(self.engine, params, scratch, inputs=read)
            bare = assembly.new_folder() if assembly.trims else folder
            if self.inputs.pipeline.output.incremental and len(read) > 1:
                graph, read = self._move_window(assembly, bare, folder / _WINDOW, reuse)
            else:
                graph = assembly.build(assembly.open([each.part for each in read]), bare)
            graph = assembly.trim(graph, drop, folder) if assembly.trims else graph
            tell_edges(f"the edges of {self.inputs.day}", graph, params)
            warn_of_spellings(self.engine, graph, params, f"the edges of {self.inputs.day}")
            assembly.finish(graph, parameters=params.model_dump(mode="json"))
        self.parts_read = len(read)
        _check_unchanged([*(each.delivery for each in read), *self._drop])

    def _move_window(
        self, assembly: Assembly, folder: Location, keep_in: Location, reuse: bool
    ) -> tuple[Graph, list[EdgeDelivery]]:
        """Build the graph from the nearest kept window. Return it, and the inputs that had to be read."""
        named = {self._part_name(each): each for each in self.inputs.edges}
        parts = {name: each.part for name, each in named.items()}
        graph, read = build_window(
            assembly, parts, self._nearest_window(parts) if reuse else None, folder, keep_in
        )
        if len(read) < len(parts):
            log.info(
                "%s: read %d of %d inputs of edges. The rest were kept.",
                self.inputs.day,
                len(read),
                len(parts),
            )
        return graph, [named[name] for name in sorted(read)]

    def _nearest_window(self, parts: Iterable[str]) -> Window | None:
        """The kept window that holds the most of these parts."""
        folders = (self.state.find(name) for name in sorted(self.state.names()) if name.startswith("edges-"))
        windows = [window for folder in folders if folder and (window := Window.read(folder / _WINDOW))]
        return max(windows, key=lambda window: len(window.parts.keys() & parts), default=None)


@dataclass(frozen=True)
class _AssemblyOfRelations(Assembly):
    """An assembly that spells what it says on opening a part with the keys of that part's relation."""

    inputs: Sequence[EdgeDelivery] = field(kw_only=True)

    def open(self, parts: Sequence[EdgePart]) -> list[tuple[EdgePart, TableReader]]:
        opened = []
        for part in parts:
            # A window hands over copies of the parts, which still share their relation's parameters.
            relation = next(each.relation for each in self.inputs if each.relation.params is part.params)
            with spelled_as(as_keys(relation.section)):
                opened += super().open([part])
        return opened


def _check_unchanged(deliveries: Iterable[Delivery]) -> None:
    for each in deliveries:
        if each.has_changed():
            raise InputError(f"{each.path} changed while it was read. Run again once it is fully written.")
