"""The trials job: algorithms × parameter grid × trials, as tasks on the memory-mapped index.

It writes two tables. `trials` has a row for each trial, which depends only on the seed, the configuration and
the trial's number, and so not on how the tasks are cut. `summary` is worked out from those rows: it has one
for each configuration, with the theorem's bounds beside the results.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.engine.blocks import whole
from graphgen.engine.resources import Resources
from graphgen.errors import InputError
from graphgen.graph.folder import Attribute, Graph
from graphgen.graph.index import Index
from graphgen.manifests.trials import TrialsCounts, TrialsManifest
from graphgen.messages import Message, Option, Text, log
from graphgen.readers.ids import TEXT
from graphgen.sizing import share
from graphgen.storage.folders import read_table, write_part
from graphgen.storage.locations import Location
from graphgen.sublinear.algorithms.algorithm import Algorithm, Setup
from graphgen.sublinear.facts import Facts
from graphgen.sublinear.params import TrialsParams
from graphgen.sublinear.request import Configuration, Request, check
from graphgen.sublinear.summary import SUMMARIZED_COLUMNS, SUMMARY_SCHEMA, Claim, summary_row
from graphgen.sublinear.trial import TrialInputs, Trials
from graphgen.sublinear.views import Memory

# A trial spends about 15 µs in Python, so this many hold the GIL for as long as processes take to start.
MANY_TRIALS = 100_000


class _Slice(NamedTuple):
    """Trials `start` up to `stop` of one configuration."""

    configuration: int
    start: int
    stop: int


class _Part(NamedTuple):
    """One task's work, which becomes one file of the table `trials`."""

    number: int
    slices: list[_Slice]


@dataclass(frozen=True)
class TrialsPlan:
    """The trials of one graph, with all that a task needs to run any of them."""

    index: Index
    attributes: Mapping[str, Attribute]
    configurations: list[Configuration]
    inputs: TrialInputs
    trials: int  # of each configuration

    @staticmethod
    def of(engine: Engine, graph: Graph, request: Request) -> TrialsPlan:
        """Raises InputError if the graph does not suit the request."""
        configurations = request.on(graph)
        inputs = _look_up_ids(engine, graph.index, request, configurations)
        return TrialsPlan(graph.index, graph.attributes, configurations, inputs, request.trials)

    def rows(self, claims: dict[int, Claim], slices: list[_Slice] | None = None) -> Iterator[pa.Table]:
        """Run some trials, or all. `claims` gets those of the configurations whose trial 0 is among them.

        All that a trial writes to is made here, so tasks that are threads share only read-only arrays.
        """
        facts = Facts(self.index, self.attributes)
        memory = Memory(facts.graph)
        for number, start, stop in slices or _parts(len(self.configurations), self.trials, 1)[0].slices:
            configuration = self.configurations[number]
            trials = Trials(facts, memory, configuration, self.inputs)
            if start == 0:
                claims[number] = _claim(configuration, trials.setup)
            yield from trials.rows(start, stop)

    def write(
        self,
        engine: Engine,
        table: Location,
        tasks: int,
        extend: Callable[[pa.Table], pa.Table] | None = None,
    ) -> list[Claim]:
        """Run all the trials in tasks, each of which writes a part of `table`. `extend` adds columns."""

        def run_part(part: _Part) -> dict[int, Claim]:
            claims: dict[int, Claim] = {}
            rows = self.rows(claims, part.slices)
            write_part(table, part.number, map(extend, rows) if extend else rows)
            return claims

        parts = _parts(len(self.configurations), self.trials, tasks)
        in_processes = needs_processes(
            [each.algorithm for each in self.configurations], self.trials * len(self.configurations)
        )
        found = engine.map("running trials", run_part, parts, plain_python=in_processes)
        return [claim for _, claim in sorted(each for of_part in found for each in of_part.items())]


def run_trials(
    engine: Engine, graph: Graph, params: TrialsParams | Request, folder: Location
) -> TrialsManifest:
    """Write the tables `trials` and `summary` into `folder`, and return the manifest to publish."""
    request = params if isinstance(params, Request) else check(params)
    plan = TrialsPlan.of(engine, graph, request)
    notes = trial_notes(engine, graph.index, request)
    for note in notes:
        log.warning(note)
    claims = plan.write(engine, folder / "trials", task_count(request, engine.resources))
    summary = _summary_rows(engine, graph.index.vertex_count, claims, folder / "trials")
    write_part(folder / "summary", 0, pa.Table.from_pylist(summary, SUMMARY_SCHEMA))
    return TrialsManifest(
        parameters=request.params.model_dump(mode="json") | {"trials": plan.trials},
        seed=request.params.seed,
        graph=graph.manifest.summary(),
        counts=TrialsCounts(trials=plan.trials * len(claims), configurations=len(claims)),
        summary=summary,
        notes=[str(note) for note in notes],
        **engine.record(),
    )


def trial_notes(engine: Engine, index: Index, request: Request) -> list[Message]:
    """What the user should know of this run, though it does not stop it."""
    notes = []
    if index.weighted:
        notes.append(Message("the graph's weights are not used: every edge counts as 1."))
    if request.pairs is not None and request.trials < request.pairs.num_rows:
        notes.append(
            Message(
                f"only the first {request.trials:,} of {request.pairs.num_rows:,} pairs are run.",
                fix=("Leave out ", Option("trials"), " to run each once."),
            )
        )
    if index.adjacency_bytes > engine.resources.memory:
        notes.append(
            Message(
                f"trials map the whole index ({index.adjacency_bytes / 1e9:,.2g} GB), which is more than the "
                "memory that tasks may use on one machine. They may wait for the disk: give them more memory."
            )
        )
    return notes


def _look_up_ids(
    engine: Engine, index: Index, request: Request, configurations: list[Configuration]
) -> TrialInputs:
    """Turn the ids that the user named into vertex numbers. A task does it: the driver holds no ids."""
    named = list(dict.fromkeys(each for one in configurations for each in one.params.named_ids()))
    columns = [] if request.pairs is None else [whole(column) for column in request.pairs.columns]
    ids = pa.concat_arrays([pa.array(named, TEXT), *columns])
    if not len(ids):
        return TrialInputs(request.params.seed, {})
    numbers = np.array(engine.map("finding the named vertices", index.numbers, [ids])[0], np.int64)
    if len(unknown := np.flatnonzero(numbers < 0)):
        first = int(unknown[0])
        where: Text = Option("param", subject=True)
        if first >= len(named):
            where = f"pair {(first - len(named)) % len(columns[0]) + 1:,}"
        more = f" Nor are {len(unknown) - 1:,} more." if len(unknown) > 1 else ""
        raise InputError(
            f'"{ids[first].as_py()}" in ',
            where,
            f" is not a vertex of the graph.{more}",
            fix="Write ids as the graph's table `vertices` has them.",
        )
    pairs = numbers[len(named) :].reshape(len(columns), -1).T if columns else None
    return TrialInputs(request.params.seed, dict(zip(named, numbers.tolist(), strict=False)), pairs)


def task_count(request: Request, resources: Resources) -> int:
    """How many tasks share the trials."""
    return request.params.partitions or 2 * resources.slots


def needs_processes(algorithms: list[Algorithm], trials: int) -> bool:
    """Whether so much of the run is plain Python that threads would take turns.

    Threads start at once, and run long trials side by side, since those are nearly all kernel. Very short
    trials are slower in threads than on one core. That is accepted for fewer than `MANY_TRIALS`, since so
    few of them end soon anyway.
    """
    return any(each.is_custom for each in algorithms) or trials >= MANY_TRIALS


def _parts(configurations: int, trials: int, tasks: int) -> list[_Part]:
    """Share out the trials. Each configuration is spread over all tasks, since their costs differ widely."""
    slices = min(trials, tasks)
    parts = [_Part(number, []) for number in range(min(tasks, configurations * slices))]
    for number in range(configurations):
        for at in range(slices):
            parts[(number * slices + at) % tasks].slices.append(_Slice(number, *share(trials, at, slices)))
    return parts


def _claim(configuration: Configuration, setup: Setup) -> Claim:
    return Claim(
        algorithm=configuration.algorithm.name,
        params=configuration.text,
        model=configuration.model,
        guarantee=configuration.algorithm.guarantee,
        query_bound=setup.query_bound,
        ratio_bound=setup.ratio_bound,
        ratio_exact=bool(setup.problem.exact),
    )


def _summary_rows(
    engine: Engine, vertices: int, claims: list[Claim], table: Location
) -> list[dict[str, Any]]:
    """The rows of `summary`, worked out in tasks, since they read the table `trials`."""

    def summarize(some: list[Claim]) -> list[dict[str, Any]]:
        return [
            summary_row(claim, read_table(table, columns=SUMMARIZED_COLUMNS, filters=claim.filters), vertices)
            for claim in some
        ]

    tasks = min(len(claims), engine.resources.slots)
    spans = [claims[slice(*share(len(claims), task, tasks))] for task in range(tasks)]
    return [row for rows in engine.map("summarizing trials", summarize, spans) for row in rows]
