"""The steps of one date: edges, attributes, guards, score, changes, backtest, features and publishing."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cache, partial
from typing import Any, TypeVar

from graphgen.engine.base import Engine
from graphgen.errors import DamageError, InputError
from graphgen.evaluation.backtest import NothingToFindError, backtest_graph
from graphgen.evaluation.params import BacktestParams
from graphgen.graph.build.stages import open_graph
from graphgen.graph.folder import Graph
from graphgen.manifests.backtest import Backtest, BacktestManifest
from graphgen.manifests.base import Parameters
from graphgen.manifests.pipeline import DateChanges, PipelineRun
from graphgen.manifests.score import ScoreManifest
from graphgen.messages import Message, log, spelled_as
from graphgen.pipeline.case_history import MEMBERS, add_previous_cases
from graphgen.pipeline.changes import CHANGES, reviewed_leads, write_no_changes
from graphgen.pipeline.changes_step import ChangesStep, kept_scores, lists_in
from graphgen.pipeline.config import as_keys
from graphgen.pipeline.date_inputs import DateInputs
from graphgen.pipeline.definition import Pipeline
from graphgen.pipeline.fingerprints import Delivery, combined_fingerprint
from graphgen.pipeline.graph_steps import GraphSteps
from graphgen.pipeline.guards import (
    GuardParams,
    black_counts,
    changed_graph,
    churned,
    stop_if,
    unmarked,
    unmatched,
)
from graphgen.pipeline.keys import digest, settings
from graphgen.pipeline.published_dates import Ledger, PublishedDate, dated_folder, previous_of
from graphgen.pipeline.state import State, Work, solution_step, step_name
from graphgen.pipeline.table_checks import check_tables
from graphgen.report import score_page
from graphgen.report.page import REPORT, name_finder, render
from graphgen.scoring.eligibility import read_eligibility
from graphgen.scoring.feature_table import write_features
from graphgen.scoring.params import FeatureParams
from graphgen.scoring.plan import size_text
from graphgen.scoring.run import score_graph, store_bytes
from graphgen.scoring.store import ScoreStore
from graphgen.storage.checksums import Seal
from graphgen.storage.folders import read_manifest_as, read_table, write_part
from graphgen.storage.locations import Location
from graphgen.storage.locks import Lock
from graphgen.storage.manifest_files import MANIFEST
from graphgen.storage.staging import Staging, staged

_Section = TypeVar("_Section", BacktestParams, FeatureParams)

_SUMMARY = "changes.json"
_LATER_STEPS = ("score", "backtest", "features", "changes")
_REUSED = {
    "edges": "the edges are unchanged, so their index is reused.",
    "attributes": "the attributes are unchanged, and are reused.",
    "score": "resuming with the scores of an earlier attempt.",
    "backtest": "resuming with the backtest of an earlier attempt.",
    "features": "resuming with the features of an earlier attempt.",
    "changes": "resuming with the changes of an earlier attempt.",
}


@dataclass
class DateRun:
    """The run of one date. Making it takes the fingerprints, so `key` says if there is anything to do."""

    engine: Engine
    pipeline: Pipeline
    state: State
    day: date
    results: Mapping[date, PublishedDate]  # all that are published
    overwrite: bool

    def __post_init__(self) -> None:
        self.inputs = DateInputs(self.pipeline, self.day, cache(partial(Delivery.of, self.engine)))
        self._graphs = GraphSteps(self.engine, self.state, self.inputs)
        self._previous = previous_of(self.results, self.day)
        self._compared = self._previous if self.pipeline.output.changes else None
        self._reuses = not self.overwrite
        self._reused = list[str]()
        scoring = settings(self.pipeline.score)
        self.key = digest(
            self._graphs.names, scoring, self.pipeline.output.changes, *self._further_settings()
        )
        against = self._compared and self._compared.version
        self._steps = {kind: step_name(kind, self.key, against) for kind in _LATER_STEPS}

    def _further_settings(self) -> list[Any]:
        """What the other inputs and the later sections add to the date's key: nothing, if none is set."""
        report = self.pipeline.report
        backtest = self.pipeline.backtest
        features = self.pipeline.features
        sections = ("score.", "report.", "backtest.")
        beside = {key: each for key, each in self.inputs.beside.items() if key.startswith(sections)}
        contents = {key: combined_fingerprint(each, self.state) for key, each in beside.items() if each}
        further: list[Any] = [contents, settings(report), backtest and {"backtest": settings(backtest)}]
        further = further if any(further) else []
        return [*further, {"features": settings(features)}] if features else further

    def window_days(self) -> dict[str, str | None]:
        """The fingerprint of each day of the date's windows, or None for a missing one, for the ledger."""
        days = self.inputs.days.items()
        return {
            name: each.fingerprint(self.state) if each else None
            for name, each in days
            if not each or each.follows_rows
        }

    @property
    def needed_steps(self) -> list[str]:
        """The steps that another try would need, with the graph that this date is compared with."""
        output = self.pipeline.output
        previous = self._previous if output.changes or output.incremental else None
        earlier = previous.kept_steps(output.incremental) if previous else []
        return [*earlier, *self._graphs.names, solution_step(self.key), *self._steps.values()]

    def run(self, lock: Lock, skip_guards: bool) -> PublishedDate:
        """Publish the date. If it meets damaged state, it starts again without any."""
        guards = None if skip_guards else self.pipeline.guards
        if self._previous and (self._compared or (guards and guards.compares_graphs)):
            self._check_previous(self._previous)
        self.inputs.tell_skipped()
        if guards and guards.require_success:
            stop_if(unmarked(self.inputs.unmarked_folders()), self.day)
        had_state = bool(self.state.names())
        try:
            return self._publish(lock, guards)
        except DamageError as error:
            if not (had_state and self._reuses):
                raise
            log.warning(Message(*error.message.cause, fix=f"So {self.day} starts from scratch."))
        self._reuses = False
        self._reused = []
        return self._publish(lock, guards)

    def _check_previous(self, previous: PublishedDate) -> None:
        """Refuse to compare with a date if any of what that reads is damaged."""
        if damage := previous.damage(self.engine, [*CHANGES, MEMBERS] if self._compared else ()):
            raise InputError(
                damage,
                f" So {self.day} has nothing to compare with.",
                fix=f"Run {previous.day} again first, or delete that date's folder.",
            )

    def _publish(self, lock: Lock, guards: GuardParams | None) -> PublishedDate:
        folder = dated_folder(self.pipeline.root, self.day)
        replaced = self.results.get(self.day)
        with staged(folder, overwrite=True, is_ours=replaced is not None) as staging:
            graph = open_graph(self.engine, self._graphs.run(self._step, self._reuses), staging.scratch)
            if guards:
                since = changed_graph(guards, self.pipeline.score, graph, self._previous)
                stop_if([*unmatched(guards, graph), *since], self.day)
            scored = self._step(self._steps["score"], lambda *places: self._score(graph, *places))
            manifest = read_manifest_as(scored, ScoreManifest)
            staging.borrow(Seal.read(scored), _tables_in(scored, leave_out="watched"))
            changes = staging.folder
            if self._compared:
                changes = self._add_changes(self._compared, graph, scored, staging)
                manifest = _with_changes(manifest, changes)
                if guards:
                    reviewed = partial(self._reviewed, graph, changes, staging.scratch)
                    stop_if(churned(guards, manifest, self._compared, reviewed), self.day)
            elif self.pipeline.output.changes:
                for listed in lists_in(scored):
                    write_no_changes(changes, listed.name, graph.index.id_type == "text")
            if self.pipeline.backtest:
                with spelled_as(as_keys("backtest")):
                    tested = self._add_backtest(self.pipeline.backtest, graph, staging)
                manifest = replace(manifest, backtest=tested)
            if self.pipeline.features:
                with spelled_as(as_keys("features")):
                    used = self._add_features(self.pipeline.features, graph, staging)
                manifest = replace(manifest, features=used)
            manifest = self._completed(manifest)
            self._write_report(manifest, scored, changes, staging.folder)
            ledger = self._ledger(staging.names(), graph)
            ledger.write(staging.folder)
            if replaced:
                theirs = replaced.foreign_files()
                staging.borrow(
                    Seal(folder, {}), {name: theirs[name] for name in theirs.keys() - ledger.files}
                )
            lock.check()
            staging.publish(manifest)
        return PublishedDate(self.day, folder, ledger)

    def _step(self, name: str, work: Work) -> Location:
        """The output of a step, which is run unless an earlier run has finished it."""
        found = self.state.find(name) if self._reuses else None
        if found is None:
            return self.state.run(name, work)
        kind = name.partition("-")[0]
        if name not in self._graphs.names:  # its tables are published as they are, and no task would notice
            check_tables(self.engine, found, _tables_in(found))
        self._reused.append(kind)
        log.info("%s: %s", self.day, _REUSED[kind])
        return found

    def _score(self, graph: Graph, folder: Location, scratch: Location) -> None:
        params = self.pipeline.score
        keeps = self._keeps_scores(graph)
        # A method that prunes scores the vertices that leave a list only if it is told of them.
        watches = not keeps or params.method_row.prunes
        watch = lists_in(self._compared.folder) if self._compared and watches else []
        exclude = self.inputs.given("score.exclude")
        params = params if exclude else params.model_copy(update={"exclude": None})
        features = self.inputs.given("score.features")
        start = self._start() if keeps and self._reuses else None

        def score(store_in: Location | None) -> None:
            manifest = score_graph(
                self.engine, graph, params, folder, scratch, watch, exclude, store_in, start, features
            )
            if params.cases and self.pipeline.output.changes:
                add_previous_cases(folder, self._compared.folder if self._compared else None)
            (folder / MANIFEST).write_json(manifest)

        if keeps:
            self.state.run(solution_step(self.key), lambda store_in, _: score(store_in))
        else:
            score(None)

    def _keeps_scores(self, graph: Graph) -> bool:
        """Whether to keep all scores as state. Thousands of attributes must not fill the storage unasked."""
        output = self.pipeline.output
        size = store_bytes(self.engine, graph, self.pipeline.score) if output.incremental else 0
        if size > output.max_scores_gb * 1e9:
            log.info(
                "%s: its scores would take %s, which is over output.max_scores_gb, so they are not kept.",
                self.day,
                size_text(size),
            )
        return output.incremental and size <= output.max_scores_gb * 1e9

    def _start(self) -> ScoreStore | None:
        """The kept scores of the nearest date, which may be this one."""
        kept = self.state.names()
        nearest = sorted(self.results.values(), key=lambda each: (abs(each.day - self.day), each.day))
        keys = (each.ledger.key for each in nearest if solution_step(each.ledger.key) in kept)
        return next(filter(None, (kept_scores(self.state, key) for key in keys)), None)

    def _of_what_is_scored(self, params: _Section) -> _Section:
        """A section that names no attribute or query, with those of [score]."""
        if params.attribute or params.query:
            return params
        return params.model_copy(update=self.pipeline.score.model_dump(include={"attribute", "query"}))

    def _add_backtest(self, params: BacktestParams, graph: Graph, staging: Staging) -> Backtest:
        """Run the backtest, and add its summary as the table `backtest`.

        Unless it has its own, it takes `only` and `features` from [score]. It does not take `exclude`, since
        a list of reviewed vertices holds the very ones that it must hide.
        """
        score = self.pipeline.score
        truth, exclude, features = (
            self.inputs.given(f"backtest.{key}") for key in ("truth", "exclude", "features")
        )
        taken = {"exclude": params.exclude if exclude else None}
        if not params.features and params.learns:
            features = self.inputs.given("score.features")
            taken["features"] = score.features
        params = self._of_what_is_scored(params).model_copy(update=taken)

        def test(only: str | None, scratch: Location) -> BacktestManifest:
            asked = params.model_copy(update={"only": only})
            return backtest_graph(
                self.engine, graph, asked, scratch / "tested", scratch, truth, exclude, features
            )

        def work(folder: Location, scratch: Location) -> None:
            try:
                tested = test(params.only or score.only, scratch)
            except NothingToFindError:
                if params.only or not score.only:
                    raise
                tested = test(None, scratch)
                log.warning(
                    'no vertex of the type "%s" in score.only can be hidden and found, so the backtest ranks '
                    "all types, and says little of the leads.",
                    score.only,
                )
            write_part(folder / "backtest", 0, read_table(scratch / "tested" / "summary"))
            (folder / MANIFEST).write_json(tested)

        found = self._step(self._steps["backtest"], work)
        staging.borrow(Seal.read(found), _tables_in(found))
        return read_manifest_as(found, BacktestManifest).backtest

    def _add_features(self, params: FeatureParams, graph: Graph, staging: Staging) -> Parameters:
        """Add the table `features`, and return the parameters that it was made with."""
        params = self._of_what_is_scored(params)
        found = self._step(self._steps["features"], partial(write_features, self.engine, graph, params))
        staging.borrow(Seal.read(found), _tables_in(found))
        return params.model_dump(mode="json")

    def _add_changes(
        self, previous: PublishedDate, graph: Graph, scored: Location, staging: Staging
    ) -> Location:
        """Add the tables of changes, and return the folder where they wait to be published."""
        params = self.pipeline.score
        previous_graph = partial(self._graph_of, previous)
        step = ChangesStep(
            self.engine,
            self.state,
            previous,
            self.key,
            graph,
            params,
            self.inputs.given("score.features"),
            scored,
            previous_graph,
        )

        def work(folder: Location, scratch: Location) -> None:
            (folder / _SUMMARY).write_json(step.run(folder, scratch))

        found = self._step(self._steps["changes"], work)
        staging.borrow(Seal.read(found), _tables_in(found))
        return found

    def _reviewed(self, graph: Graph, changes: Location, scratch: Location) -> dict[str, int]:
        """By attribute, how many leads have left the list because they are now excluded or black."""
        exclude = self.inputs.given("score.exclude")
        eligible = read_eligibility(self.engine, graph, self.pipeline.score.only, exclude, scratch)
        return reviewed_leads(self.engine, changes, graph.index, eligible.excluded)

    def _graph_of(self, result: PublishedDate, reuse: bool) -> Location | None:
        """Another date's graph: as it is kept, or built again if its inputs are still what they were."""

        def step(name: str, work: Work) -> Location:
            is_sound = reuse or name in self._graphs.names  # this date is using those that they share
            return (self.state.find(name) if is_sound else None) or self.state.run(name, work)

        if reuse and (kept := self.state.find(result.ledger.steps[-1])):
            return kept
        with contextlib.suppress(InputError):
            inputs = DateInputs(self.pipeline, result.day, self.inputs.find)
            graphs = GraphSteps(self.engine, self.state, inputs)
            if graphs.names == result.ledger.steps:
                log.info("%s: building the graph of %s again, to compare with.", self.day, result.day)
                return graphs.run(step, reuse)
        return None

    def _completed(self, manifest: ScoreManifest) -> ScoreManifest:
        """The manifest of the scores, with what this run adds to it."""
        steps = (*self._graphs.names, solution_step(self.key))
        run = PipelineRun(
            name=self.pipeline.name,
            date=str(self.day),
            input=self.inputs.record(),
            reused=self._reused,
            edge_inputs=len(self.inputs.edges),
            edge_inputs_read=self._graphs.parts_read,
            state_bytes={
                name.partition("-")[0]: self.state.sizes[name] for name in steps if name in self.state.sizes
            },
        )
        return replace(
            manifest,
            # A step that was reused may have run on the other engine, and read earlier versions of tables.
            engine=self.engine.name,
            exchange=self.engine.record().get("exchange"),
            graph=replace(manifest.graph, table_versions=self.inputs.versions()),
            timings={**manifest.timings, **self.engine.timings},
            notes=[*manifest.notes, *self.inputs.skipped],
            pipeline=run,
        )

    def _write_report(
        self, manifest: ScoreManifest, scored: Location, changes: Location, folder: Location
    ) -> None:
        report = self.pipeline.report
        names = self.inputs.given("report.names")
        if names is None and report.name and self.inputs.beside.get("input.attributes", [])[1:]:
            names = self.inputs.given("input.attributes")  # which has no one path for the report to open
        find_names = name_finder(self.engine, manifest, report, names, folder)
        with self.engine.phase("writing the report"), spelled_as(as_keys("report")):
            content = score_page.content(scored, manifest, report.attribute, changes, find_names)
            (folder / REPORT).write_bytes(render(manifest, self.pipeline.name, content))

    def _ledger(self, files: list[str], graph: Graph) -> Ledger:
        return Ledger(
            date=str(self.day),
            files=sorted({*files, MANIFEST}),
            key=self.key,
            steps=self._graphs.names,
            score=self.pipeline.score.model_dump(mode="json", exclude_unset=True),
            attributes=list(black_counts(graph)),
            previous=self._compared.version if self._compared else None,
            black=black_counts(graph),
            days=self.window_days(),
        )


def _with_changes(manifest: ScoreManifest, step: Location) -> ScoreManifest:
    """The manifest with the summary that the step of changes wrote, whose notes are also warned of."""
    changes = DateChanges.from_json((step / _SUMMARY).read_json())
    notes = changes.notes or []
    for note in notes:
        log.warning("%s", note)
    return replace(manifest, changes=replace(changes, notes=None), notes=[*manifest.notes, *notes])


def _tables_in(folder: Location, leave_out: str = "") -> dict[str, int]:
    """The files of a step's tables, with their sizes."""
    sizes = folder.file_sizes()
    return {name: sizes[name] for name in sizes if "/" in name and not name.startswith(f"{leave_out}/")}
