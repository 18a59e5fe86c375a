"""The steps of one date: edges, attributes, guards, score, backtest, changes, the report and publishing."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any

from graphgen.engine.base import Engine
from graphgen.errors import InputError
from graphgen.graph.build import open_graph
from graphgen.graph.folder import VERSIONS, Graph
from graphgen.graph.importing import import_graph, is_text_input
from graphgen.iceberg.evaluation.backtest.params import BacktestParams
from graphgen.iceberg.evaluation.backtest.running import backtest_graph
from graphgen.iceberg.scoring import score_graph
from graphgen.logs import log
from graphgen.params import Params
from graphgen.pipeline.changes import write_no_changes
from graphgen.pipeline.comparing import compare
from graphgen.pipeline.config import SIDE_INPUTS, Pipeline
from graphgen.pipeline.fingerprints import Delivery
from graphgen.pipeline.guards import check_guards, present_attributes
from graphgen.pipeline.results import Ledger, Result, dated_folder
from graphgen.pipeline.state import State, digest, step_name
from graphgen.readers.opening import Input, list_name
from graphgen.readers.params import ATTRIBUTE_FLAGS, EDGE_FLAGS, ImportParams
from graphgen.report import scores
from graphgen.report.page import REPORT, name_finder, render
from graphgen.storage.folders import read_manifest, read_table, write_part
from graphgen.storage.locations import Location
from graphgen.storage.locks import Lock
from graphgen.storage.manifests import MANIFEST, Manifest
from graphgen.storage.staging import Staging, staged

_SUMMARY = "changes.json"
_REUSED = {
    "edges": "the edges are unchanged, so their index is reused.",
    "attributes": "the attributes are unchanged, and are reused.",
    "score": "resuming with the scores of an earlier attempt.",
    "backtest": "resuming with the backtest of an earlier attempt.",
    "changes": "resuming with the changes of an earlier attempt.",
}


def _settings(params: Params, **which: Any) -> dict[str, Any]:
    """Without defaults, so that neither writing one out nor a release that adds one is a change."""
    return params.model_dump(mode="json", exclude_defaults=True, **which)


def _split(edges: str, params: ImportParams) -> tuple[ImportParams, ImportParams]:
    """The parameters of the edges' step and of the attributes'. An encoding goes to those that are text."""
    if params.attributes is None:
        return params, params
    not_of_edges, not_of_attributes = {"attributes", *ATTRIBUTE_FLAGS}, set(EDGE_FLAGS)
    if params.encoding and not is_text_input(params.attributes, "attributes", params):
        not_of_attributes.add("encoding")
    elif params.encoding and not is_text_input(edges, "edges", params):
        not_of_edges.add("encoding")

    def without(keys: set[str]) -> ImportParams:
        return ImportParams.of(**params.model_dump(exclude_unset=True, exclude=keys))

    return without(not_of_edges), without(not_of_attributes)


@dataclass
class DateRun:
    """Making one reads the inputs' fingerprints, so `key` says whether there is anything to run."""

    engine: Engine
    pipeline: Pipeline
    state: State
    day: date
    previous: Result | None
    overwrite: bool

    def __post_init__(self) -> None:
        edges, self._params = self.pipeline.inputs(self.day)
        self._edges = Delivery.of(self.engine, edges)
        self._attributes = (
            Delivery.of(self.engine, self._params.attributes) if self._params.attributes else None
        )
        self._compared = self.previous if self.pipeline.output.changes else None
        self.reused: list[str] = []
        self._edge_params, self._attribute_params = _split(edges, self._params)
        edge_settings = _settings(self._edge_params)
        self._graph_steps = [
            step_name("edges", self._edges.fingerprint(self.engine, self.state), edge_settings)
        ]
        if self._attributes:
            content = self._attributes.fingerprint(self.engine, self.state)
            settings = _settings(self._attribute_params, exclude={"attributes"})
            name = list_name(self._attributes.given)
            self._graph_steps.append(step_name("attributes", self._graph_steps, content, settings, name))
        paths = {key: self.pipeline.path(key, self.day) for key in SIDE_INPUTS if key != "export.join"}
        self._beside = {key: Delivery.of(self.engine, path) for key, path in paths.items() if path}
        scoring = _settings(self.pipeline.score)
        self.key = digest(self._graph_steps, scoring, self.pipeline.output.changes, *self._further_settings())
        against = self._compared and self._compared.identity
        self._score_step, self._backtest_step, self._changes_step = (
            step_name(kind, self.key, against) for kind in ("score", "backtest", "changes")
        )

    def _further_settings(self) -> list[Any]:
        """Nothing for a file without them, so that its dates keep the keys that they have."""
        report, backtest = self.pipeline.report, self.pipeline.backtest
        contents = {key: each.fingerprint(self.engine, self.state) for key, each in self._beside.items()}
        further = [contents, _settings(report), backtest and {"backtest": _settings(backtest)}]
        return further if any(further) else []

    def _given(self, key: str) -> Input | None:
        return self._beside[key].given if key in self._beside else None

    @property
    def needed_steps(self) -> list[str]:
        """What another try would need, which includes the graph that this date is compared with."""
        earlier = self._compared.ledger.steps if self._compared else []
        return [*earlier, *self._graph_steps, self._score_step, self._backtest_step, self._changes_step]

    def run(self, replaced: Result | None, lock: Lock, skip_guards: bool) -> Result:
        if self._compared and any(name.startswith("icebergs/") for name in self._compared.lost_files()):
            raise InputError(
                f"files of {self._compared.folder / 'icebergs'} are missing, so {self.day} has nothing to "
                f"compare with. Run {self._compared.day} again first, or delete that date's folder."
            )
        with staged(dated_folder(self.pipeline.root, self.day), overwrite=True) as staging:
            graph = self._graph(staging.scratch)
            if self.previous and not skip_guards:
                check_guards(self.pipeline.guards, self.day, graph, self.previous)
            scored = self._step(self._score_step, lambda *places: self._score(graph, *places))
            manifest = read_manifest(scored)
            staging.borrow(scored, _tables_in(scored, leave_out="watched"))
            if self.pipeline.backtest:
                self._add_backtest(self.pipeline.backtest, graph, staging, manifest)
            changes = staging.folder / "changes"
            if self._compared:
                changes = self._add_changes(self._compared, scored, staging, manifest)
            elif self.pipeline.output.changes:
                write_no_changes(changes, graph.index.id_type == "text")
            self._describe(manifest, scored, changes, staging.folder)
            ledger = self._ledger(staging.names(), graph)
            ledger.write(staging.folder)
            if replaced:
                theirs = replaced.foreign_files()
                staging.borrow(replaced.folder, {name: theirs[name] for name in theirs.keys() - ledger.files})
            lock.check()
            staging.publish(manifest)
        return Result(self.day, dated_folder(self.pipeline.root, self.day), ledger)

    def _step(self, name: str, work: Callable[[Location, Location], object]) -> Location:
        found = None if self.overwrite else self.state.find(name)
        if found is None:
            return self.state.run(name, work)
        kind = name.partition("-")[0]
        self.reused.append(kind)
        log.info("%s: %s", self.day, _REUSED[kind])
        return found

    def _graph(self, scratch: Location) -> Graph:
        """The edges are indexed alone, so that they serve any later date's attributes."""
        folder = self._import(self._graph_steps[0], self._edges, self._edge_params)
        if self._attributes:
            folder = self._import(self._graph_steps[1], self._attributes, self._attribute_params, folder)
        return open_graph(self.engine, folder, scratch)

    def _import(
        self, step: str, read: Delivery, params: ImportParams, base: Location | None = None
    ) -> Location:
        """Of edges, or of attributes for the graph in `base`."""

        def work(folder: Location, scratch: Location) -> None:
            if base is None:
                import_graph(self.engine, read.given, params, folder, scratch)
            else:
                import_graph(self.engine, str(base), params, folder, scratch, read.snapshot)
            if read.has_changed():
                raise InputError(
                    f"{read.path} changed while it was read. Run again once it is fully written."
                )

        return self._step(step, work)

    def _score(self, graph: Graph, folder: Location, scratch: Location) -> None:
        watch = self._compared.folder / "icebergs" if self._compared else None
        (folder / MANIFEST).write_json(
            score_graph(
                self.engine, graph, self.pipeline.score, folder, scratch, watch, self._given("score.exclude")
            )
        )

    def _add_backtest(
        self, params: BacktestParams, graph: Graph, staging: Staging, manifest: Manifest
    ) -> None:
        """Its summary becomes the table `backtest`. By default it tests what is scored."""
        if not params.attribute and not params.query:
            params = params.model_copy(update=self.pipeline.score.model_dump(include={"attribute", "query"}))

        def work(folder: Location, scratch: Location) -> None:
            tested = backtest_graph(
                self.engine, graph, params, scratch / "tested", scratch, self._given("backtest.truth")
            )
            write_part(folder / "backtest", 0, read_table(scratch / "tested" / "summary"))
            (folder / MANIFEST).write_json(tested)

        found = self._step(self._backtest_step, work)
        staging.borrow(found, _tables_in(found))
        tested = read_manifest(found)
        manifest["backtest"] = {key: tested[key] for key in ("parameters", "counts", "attributes", "summary")}

    def _add_changes(
        self, previous: Result, scored: Location, staging: Staging, manifest: Manifest
    ) -> Location:
        """Gives the folder where the table `changes` waits."""

        def work(folder: Location, scratch: Location) -> None:
            same_key = previous.ledger.key == self.key
            summary = compare(self.engine, self.state, previous, scored, same_key, folder, scratch)
            (folder / _SUMMARY).write_json(summary)

        found = self._step(self._changes_step, work)
        staging.borrow(found, _tables_in(found))
        manifest["changes"] = (found / _SUMMARY).read_json()
        for note in manifest["changes"].pop("notes"):
            log.warning("%s", note)
            manifest["notes"].append(note)
        return found / "changes"

    def _describe(self, manifest: Manifest, scored: Location, changes: Location, folder: Location) -> None:
        """Complete the manifest, and write the report into `folder`."""
        manifest["engine"] = self.engine.name  # the steps that were reused may have run on the other
        manifest["timings"] = manifest["timings"] | self.engine.timings
        # A step that is reused has read an earlier version, with the same rows.
        inputs = {"edges": self._edges, "attributes": self._attributes}
        manifest["graph"][VERSIONS] = {
            role: each.snapshot.version._asdict() for role, each in inputs.items() if each and each.snapshot
        }
        manifest["pipeline"] = {
            "name": self.pipeline.name,
            "date": str(self.day),
            "input": {"edges": self._edges.path, **_settings(self._params)},
            "reused": self.reused,
        }
        report = self.pipeline.report
        find_names = name_finder(self.engine, manifest, report, self._given("report.names"), folder)
        with self.engine.phase("writing the report"):
            content = scores.content(scored, manifest, report.attribute, changes, find_names)
            (folder / REPORT).write_bytes(render(manifest, self.pipeline.name, content))

    def _ledger(self, files: list[str], graph: Graph) -> Ledger:
        return Ledger(
            date=str(self.day),
            files=sorted({*files, MANIFEST}),
            key=self.key,
            steps=self._graph_steps,
            score=self.pipeline.score.model_dump(mode="json", exclude_unset=True),
            attributes=present_attributes(graph),
            previous=self._compared.identity if self._compared else None,
        )


def _tables_in(folder: Location, leave_out: str = "") -> dict[str, int]:
    """The files of a step's tables, with their sizes."""
    sizes = folder.file_sizes()
    return {name: sizes[name] for name in sizes if "/" in name and not name.startswith(f"{leave_out}/")}
