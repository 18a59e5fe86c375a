"""The trials job: algorithms × parameter grid × trials, as Spark tasks on the memory-mapped index."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.engine.blocks import whole
from graphgen.errors import InputError
from graphgen.graph.folder import Graph
from graphgen.graph.index import Index
from graphgen.logs import log
from graphgen.readers.ids import TEXT
from graphgen.sizing import ceil_div
from graphgen.storage.folders import Manifest, new_manifest, write_part
from graphgen.storage.locations import Location
from graphgen.sublinear.algorithms.custom import shipping
from graphgen.sublinear.judging.facts import Facts
from graphgen.sublinear.judging.summary import SCHEMA, summarize
from graphgen.sublinear.params import TrialsParams
from graphgen.sublinear.plan import Configuration, Request, check
from graphgen.sublinear.trial import Given, Trials
from graphgen.sublinear.view import Memory

Share = list[tuple[int, int, int]]  # a task's work: (configuration, first trial, stop)


def run_trials(engine: Engine, graph: Graph, params: TrialsParams | Request, folder: Location) -> Manifest:
    """Write the tables `trials` and `summary` into `folder`, and return the manifest to publish."""
    request = params if isinstance(params, Request) else check(params)
    configurations, index, trials = request.on(graph), graph.index, request.trials
    notes = _notes(engine, index, request)
    with shipping(request.algorithms):
        given = _look_up(engine, index, request, configurations)
        tasks = request.params.partitions or 2 * engine.resources.slots
        shares = list(enumerate(_shares(len(configurations), trials, tasks)))
        work = partial(_run_share, index, configurations, given, folder / "trials")
        bounds = {number: each for task in engine.map("trials", work, shares) for number, each in task}

        def summarize_some(numbers: range) -> list[dict[str, Any]]:
            return [
                summarize(folder / "trials", configurations[at], index.vertex_count, bounds[at])
                for at in numbers
            ]

        step = ceil_div(len(configurations), engine.resources.slots)
        parts = [range(len(configurations))[at : at + step] for at in range(0, len(configurations), step)]
        summary = [row for part in engine.map("summary", summarize_some, parts) for row in part]
    write_part(folder / "summary", 0, pa.Table.from_pylist(summary, SCHEMA))
    form = {"directed": index.directed, "weighted": index.weighted, "id_type": index.id_type}
    return new_manifest(
        "trials",
        parameters=request.params.model_dump(mode="json") | {"trials": trials},
        seed=request.params.seed,
        graph={**form, "counts": graph.counts},
        counts={"trials": trials * len(configurations), "configurations": len(configurations)},
        summary=summary,
        notes=notes,
        **engine.record(),
    )


def _notes(engine: Engine, index: Index, request: Request) -> list[str]:
    notes = []
    if index.weighted:
        notes.append("the graph's weights are not used: every edge counts as 1.")
    if request.pairs is not None and request.trials < request.pairs.num_rows:
        notes.append(
            f"only the first {request.trials:,} of {request.pairs.num_rows:,} pairs are run. "
            "Leave out --trials to run each once."
        )
    if index.adjacency_bytes > engine.resources.memory:
        notes.append(
            f"each executor maps the whole index ({index.adjacency_bytes / 1e9:,.2g} GB), which is more than "
            "its Python workers' memory. Trials may wait for the disk: give executors more memory."
        )
    for note in notes:
        log.warning("%s", note)
    return notes


def _look_up(engine: Engine, index: Index, request: Request, configurations: list[Configuration]) -> Given:
    """Turn the ids that the user named into vertex numbers, in a task since the driver holds no ids."""
    named = list(dict.fromkeys(each for one in configurations for each in one.params.ids()))
    columns = [] if request.pairs is None else [whole(column) for column in request.pairs.columns]
    ids = pa.concat_arrays([pa.array(named, TEXT), *columns])
    if not len(ids):
        return Given(request.params.seed, {})
    numbers = np.array(engine.map("find vertices", index.numbers, [ids])[0], np.int64)
    if len(unknown := np.flatnonzero(numbers < 0)):
        first = int(unknown[0])
        where = "--param" if first < len(named) else f"pair {(first - len(named)) % len(columns[0]) + 1:,}"
        more = f" Nor are {len(unknown) - 1:,} more." if len(unknown) > 1 else ""
        raise InputError(
            f'"{ids[first].as_py()}" in {where} is not a vertex of the graph.{more} '
            "Write ids as the graph's table `vertices` has them."
        )
    pairs = numbers[len(named) :].reshape(len(columns), -1).T if columns else None
    return Given(request.params.seed, dict(zip(named, numbers.tolist(), strict=False)), pairs)


def _shares(configurations: int, trials: int, tasks: int) -> list[Share]:
    """Every task gets a slice of every configuration, since their costs differ by orders of magnitude."""
    slices = min(trials, tasks)
    shares: list[Share] = [[] for _ in range(tasks)]
    for number in range(configurations):
        for at in range(slices):
            task = (number * slices + at) % tasks
            shares[task].append((number, trials * at // slices, trials * (at + 1) // slices))
    return [share for share in shares if share]


def _run_share(
    index: Index, configurations: list[Configuration], given: Given, table: Location, task: tuple[int, Share]
) -> list[tuple[int, dict[str, Any]]]:
    """Write one part of `trials`, and return the bounds of the configurations that it began."""
    facts = Facts(index)
    memory, bounds = Memory(facts.graph), []

    def rows() -> Iterator[pa.Table]:
        for number, start, stop in task[1]:
            trials = Trials(facts, memory, configurations[number], given)
            setup = trials.setup
            if start == 0:
                found = {"query_bound": setup.query_bound, "ratio_bound": setup.ratio_bound}
                bounds.append((number, {**found, "ratio_exact": setup.problem.exact}))
            yield from trials.rows(start, stop)

    write_part(table, task[0], rows())
    return bounds
