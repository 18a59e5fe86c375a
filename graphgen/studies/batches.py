"""Batches: some graphs of one combination, which are tried together and stored as soon as they are done.

A batch is a sealed folder in `.OUT.graphgen-progress`, beside OUT. Its name says which graphs it holds, and
it lies under its combination's key. So a later run finds what is done, whatever its tasks and whatever else
the study now holds, and cuts the rest into batches of its own. The folder goes once the study is published.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from graphgen.errors import DamageError
from graphgen.graph.folder import Graph
from graphgen.messages import Message, log
from graphgen.sizing import ceil_div
from graphgen.storage.checksums import Seal
from graphgen.storage.folders import stored_parts
from graphgen.storage.locations import Location, side_by_side
from graphgen.storage.parts import Part
from graphgen.storage.publication import beside
from graphgen.storage.written import recording, written_under
from graphgen.studies.definition import Combination
from graphgen.sublinear.summary import Claim

_RECORD = "graphs.json"
# A batch ends with this many rows of graphs or of trials, which is seconds of work if trials are short.
_GRAPH_ROWS = 1 << 24
_TRIAL_ROWS = 1 << 17


class TriedGraph(NamedTuple):
    """What is known of one graph beside the rows of its trials."""

    vertices: int
    edges: int
    claims: list[Claim]  # by configuration
    notes: list[str]

    @staticmethod
    def of(graph: Graph, claims: list[Claim], notes: list[str]) -> TriedGraph:
        return TriedGraph(graph.manifest.counts.vertices, graph.manifest.counts.edges, claims, notes)


@dataclass(frozen=True)
class Batch:
    combination: Combination
    graphs: range
    folder: Location

    @property
    def table(self) -> Location:
        """Where its rows of the table `trials` are written."""
        return self.folder / "trials"

    def parts(self) -> list[Part]:
        return stored_parts(self.table)

    @contextlib.contextmanager
    def writing(self) -> Iterator[list[TriedGraph]]:
        """Write `table` within, and add each graph to the list. At the end the batch is sealed."""
        tried: list[TriedGraph] = []
        with recording() as written:
            yield tried
            (self.folder / _RECORD).write_json(tried)
            Seal.of(self.folder, written_under(self.folder, written)).write()

    def tried(self) -> list[TriedGraph]:
        Seal.read(self.folder).check([_RECORD])
        return [
            TriedGraph(vertices, edges, [Claim(*each) for each in claims], notes)
            for vertices, edges, claims, notes in (self.folder / _RECORD).read_json()
        ]

    def is_done(self) -> bool:
        """Whether it is sealed and whole."""
        try:
            seal = Seal.read(self.folder)
            seal.check(seal.files)
            return bool(seal.files and self.parts())
        except DamageError as error:
            log.warning(Message(*error.message.cause, fix="So its graphs are tried again."))
            return False


def progress_folder(out: Location) -> Location:
    return beside(out.resolved(), "progress")


def finished_batches(progress: Location, combination: Combination) -> list[Batch]:
    """The batches that earlier runs have finished, in order and without overlap. Any others are removed."""
    found = []
    for folder in (progress / combination.key).listing():
        if span := re.fullmatch(r"(\d+)-(\d+)", folder.name):
            found.append(Batch(combination, range(int(span[1]), int(span[2])), folder))
    found.sort(key=lambda batch: batch.graphs.start)
    kept: list[Batch] = []
    for batch, is_done in zip(found, side_by_side(Batch.is_done, found), strict=True):
        free = kept[-1].graphs.stop if kept else 0
        if is_done and free <= batch.graphs.start and batch.graphs.stop <= combination.count:
            kept.append(batch)
        else:
            batch.folder.delete()
    return kept


def new_batches(
    progress: Location, combination: Combination, done: Sequence[Batch], count: int
) -> list[Batch]:
    """The graphs that `done` lacks, in about `count` batches, or more if those would be long."""
    missing = combination.count - sum(len(batch.graphs) for batch in done)
    size = max(
        1, min(ceil_div(missing, count), _GRAPH_ROWS // combination.rows, _TRIAL_ROWS // combination.trials)
    )
    starts = [0, *(batch.graphs.stop for batch in done)]
    stops = [*(batch.graphs.start for batch in done), combination.count]
    spans = [
        range(first, min(first + size, stop))
        for start, stop in zip(starts, stops, strict=True)
        for first in range(start, stop, size)
    ]
    return [
        Batch(combination, span, progress / combination.key / f"{span.start}-{span.stop}") for span in spans
    ]
