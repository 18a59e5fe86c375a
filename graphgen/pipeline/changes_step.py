"""The step that compares a date's lists with the previous date's, and notes what makes that misleading.

A vertex that entered needs its score of the previous date, and one that left needs its score of this date.
Those come from the kept scores if there are any, and else from scoring that date's graph again.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array, whole
from graphgen.errors import DamageError
from graphgen.graph.build.stages import open_graph
from graphgen.graph.folder import Graph
from graphgen.graph.index import Index
from graphgen.kernels.csr import among
from graphgen.manifests.pipeline import Changes, DateChanges
from graphgen.manifests.score import ScoreManifest
from graphgen.messages import Message, log
from graphgen.pipeline.changes import (
    CHANGES,
    KINDS,
    ChangeCounts,
    ComparedDate,
    ListDiff,
    ValuesOf,
    write_no_changes,
)
from graphgen.pipeline.published_dates import PublishedDate
from graphgen.pipeline.state import State, solution_step
from graphgen.readers.inputs import Input
from graphgen.scoring.leads.selection import LEAD, places_among
from graphgen.scoring.measure_table import DEFAULT_MEASURE, MEASURES
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.run import score_graph
from graphgen.scoring.signals import Signal, choose_signals, read_signals, read_together
from graphgen.scoring.store import ScoreStore
from graphgen.storage.folders import read_manifest_as, read_table, table_parts
from graphgen.storage.locations import Location

_OF_LISTS = (  # settings that move no score of a walk
    *("leads", "exclude", "only", "reasons", "p_values", "via", "max_evidence"),
    *("cases", "max_case", "cycles", "within", "max_cycles"),
)


def lists_in(folder: Location) -> list[Location]:
    """The tables `icebergs` and `leads` of a result, where it has them."""
    return [folder / name for name in CHANGES if table_parts(folder / name)]


def kept_scores(state: State, key: str) -> ScoreStore | None:
    """The scores that the state holds for the date with this key."""
    folder = state.find(solution_step(key))
    return ScoreStore.read(folder) if folder else None


@dataclass(frozen=True)
class ChangesStep:
    """The step `changes` of one date."""

    engine: Engine
    state: State
    previous: PublishedDate
    key: str  # of this date
    graph: Graph
    params: ScoreParams
    features: Input | None  # what `params.features` is on this date
    scored: Location  # the output of this date's step `score`
    previous_graph: Callable[[bool], Location | None]  # is told whether it may use what is kept

    def run(self, folder: Location, scratch: Location) -> DateChanges:
        """Write the tables of changes into `folder`, and return their summary."""
        before = self.previous.manifest()
        notes = list(self._differences(before, read_manifest_as(self.scored, ScoreManifest)))
        text_ids = "text" in (before.graph.id_type, self.graph.index.id_type)
        is_black = partial(_is_black, self.graph.index, choose_signals(self.graph, self.params))

        def write(use_kept_scores: bool) -> tuple[dict[str, ChangeCounts], ComparedDate]:
            sides = self._before(use_kept_scores, scratch), self._now(use_kept_scores, scratch)
            diff = ListDiff(*sides, self.previous.day, text_ids, is_black)
            both = [each.name for each in lists_in(self.scored) if each.name in before.counts.to_json()]
            return {name: diff.write(self.engine, name, folder) for name in both}, sides[0]

        try:
            tallies, earlier = write(True)
        except DamageError as error:
            log.warning(Message(*error.message.cause, fix="So its scores are worked out again."))
            tallies, earlier = write(False)
        if self.params.leads and "leads" not in tallies:
            write_no_changes(folder, "leads", text_ids)
        if earlier.scores is None and any(
            each["entered"] for tally in tallies.values() for each in tally.values()
        ):
            notes.append(self._why_unscored())
        return DateChanges(
            previous_date=str(self.previous.day),
            **_totals(tallies["icebergs"]),
            leads=Changes(**_totals(tallies["leads"])) if "leads" in tallies else None,
            notes=notes,
        )

    def _why_unscored(self) -> str:
        day = self.previous.day
        if self.previous.ledger.score.get("features"):
            return (
                f"the scores of {day} are not kept, and its score.features may have changed, so vertices "
                "that entered have no previous score. See output.incremental and output.max_scores_gb."
            )
        return (
            f"the graph of {day} is no longer kept, and its inputs have changed, so vertices that entered "
            f"have no previous score. Run from {day}, or raise output.keep_graphs."
        )

    def _differences(self, before: ScoreManifest, now: ScoreManifest) -> Iterator[str]:
        """Notes on differences in attributes or settings, which make changes that the data did not."""
        day = self.previous.day
        names = {each.name for each in before.attributes}
        if names.isdisjoint(each.name for each in now.attributes):
            yield f"no attribute has the name of one of {day}, so every iceberg is a change."
        earlier = {**ScoreParams().model_dump(mode="json"), **before.parameters}  # which may lack newer keys
        if any(earlier[name] != value for name, value in _moving_scores(now.parameters).items()):
            yield f"the settings under [score] differ from those of {day}, which moves scores."

    def _before(self, use_kept_scores: bool, scratch: Location) -> ComparedDate:
        """The previous date, with its kept scores, or else with its graph scored again as it was then."""
        previous = self.previous
        if use_kept_scores and (store := kept_scores(self.state, previous.ledger.key)):
            return ComparedDate(previous.folder, store.scores, store.index)
        if previous.ledger.key == self.key:  # the same inputs and settings, and so the same scores
            return ComparedDate(
                previous.folder, partial(_watched, self.scored / "icebergs"), self.graph.index
            )
        if previous.ledger.score.get("features"):  # which may have changed since
            return ComparedDate(previous.folder, None, None)
        for reuse in (True, False):
            try:
                if (folder := self.previous_graph(reuse)) is None:
                    break
                log.debug("scoring %s again, for the vertices that entered.", previous.day)
                graph = open_graph(self.engine, folder, scratch)
                scores = self._score_again(graph, previous.ledger.score, self.scored, scratch / "before")
                return ComparedDate(previous.folder, scores, graph.index)
            except DamageError as error:
                log.debug("%s", error.message)
        return ComparedDate(previous.folder, None, None)

    def _now(self, use_kept_scores: bool, scratch: Location) -> ComparedDate:
        """This date, with scores for the vertices of the previous date's lists."""
        scores: ValuesOf
        if table_parts(self.scored / "watched"):
            scores = partial(_watched, self.scored / "watched")
        elif use_kept_scores and (store := kept_scores(self.state, self.key)):
            scores = store.scores
        else:
            settings = self.params.model_dump(exclude_unset=True)
            scores = self._score_again(self.graph, settings, self.previous.folder, scratch / "now")
        return ComparedDate(self.scored, scores, self.graph.index)

    def _score_again(
        self, graph: Graph, settings: dict[str, Any], other: Location, folder: Location
    ) -> ValuesOf:
        """Score a graph, keeping the scores of the vertices on the lists of the `other` date."""
        moving = _moving_scores(settings)
        only = moving.pop("only", None)
        params = ScoreParams.of(**moving).model_copy(update={"regions": False, "only": only})
        features = self.features if params.features else None
        score_graph(self.engine, graph, params, folder, folder.parent, lists_in(other), features=features)
        return partial(_watched, folder / "watched")


def _moving_scores(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the settings under [score] that a score or a threshold depends on."""
    left_out = set(_OF_LISTS)
    if MEASURES[settings.get("measure", DEFAULT_MEASURE.name)].learns:
        left_out -= {"only", "within"}  # a model is trained on that type alone, and on such cycles
    if not settings.get("significance"):
        left_out.add("null")
    return {name: value for name, value in settings.items() if name not in left_out}


def _totals(tally: ChangeCounts) -> dict[str, Any]:
    return {**{kind: sum(each[kind] for each in tally.values()) for kind in KINDS}, "attributes": tally}


def _watched(table: Location, attributes: pa.Array, ids: pa.Array) -> pa.Array:
    rows = read_table(table, columns=["attribute", "id", "score"])
    return whole(rows["score"]).take(places_among(pa.table([attributes, ids], LEAD), rows, LEAD))


def _is_black(index: Index, columns: Sequence[Signal], attributes: pa.Array, ids: pa.Array) -> pa.Array:
    numbers = index.numbers(ids)
    is_black = np.zeros(len(ids), bool)
    asked = set(pc.unique(attributes).to_pylist())
    for some in read_together(each for each in columns if each.name in asked):
        for column, (black, _) in zip(some, read_signals(index, some, 0, index.vertex_count), strict=True):
            rows = np.flatnonzero(as_array(pc.equal(attributes, column.name)))
            is_black[rows] = among(black, numbers[rows])
    return pa.array(is_black)
