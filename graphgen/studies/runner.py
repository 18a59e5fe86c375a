"""The study job.

A small graph is generated, tried and dropped inside one task, in memory, so that graphs run side by side. A
large one is written to scratch, and all tasks share its trials. Both take the steps of `generate` and of
`trials`, with the graph's seed for each, so a row does not depend on which way its graph went.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import accumulate

import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.engine.native import NativeEngine
from graphgen.engine.resources import Resources
from graphgen.errors import InputError
from graphgen.generators.generator import generate_graph, generate_in_memory
from graphgen.generators.params import GenerateParams
from graphgen.graph.build.stages import open_graph
from graphgen.graph.folder import Graph
from graphgen.manifests.study import StudyCounts, StudyManifest
from graphgen.messages import held_warnings, log
from graphgen.sizing import share
from graphgen.storage.folders import write_part
from graphgen.storage.locations import Location, side_by_side
from graphgen.storage.staging import Staging
from graphgen.studies import tables
from graphgen.studies.batches import Batch, TriedGraph, finished_batches, new_batches, progress_folder
from graphgen.studies.definition import Combination, Study, as_study_key
from graphgen.sublinear.runner import TrialsPlan, needs_processes, task_count, trial_notes
from graphgen.sublinear.summary import Claim

_BYTES_PER_ROW = 160  # a task's peak for each edge, vertex and attribute value of a graph in its memory
# Sharing a graph among tasks costs about as much time as one task takes for this many rows.
_SHARING_ROWS = 1 << 19
_CLUSTER_SHARING_ROWS = 1 << 26  # since it starts several of Spark's jobs
_BATCHES_A_TASK = 4  # at the least, so that a killed task has not worked in vain
_ROW_GROUP_BYTES = 1 << 24
_MOST_NOTES = 20


def run_study(engine: Engine, study: Study, staging: Staging) -> StudyManifest:
    """Write a study's tables, and return the manifest. Call `forget_progress` once that is published."""
    progress = progress_folder(staging.out)
    resources = engine.resources
    done = [finished_batches(progress, each) for each in study.combinations]
    graphs = sum(each.count for each in study.combinations)
    if resumed := sum(len(batch.graphs) for batches in done for batch in batches):
        log.info(f"resuming: {resumed:,} of {graphs:,} graphs are done.")
    new = [
        new_batches(progress, each, batches, _batch_count(each, resources))
        for each, batches in zip(study.combinations, done, strict=True)
    ]
    _run_batches(engine, [batches for batches in new if batches], staging.scratch)

    batches = [
        sorted(old + more, key=lambda batch: batch.graphs.start) for old, more in zip(done, new, strict=True)
    ]
    found, notes = _summarize(engine, batches, staging.folder)
    for note in notes:
        log.warning("%s", note)
    summary = [each.row for each in found]
    fits = tables.fit_rows(found)
    write_part(staging.folder / "summary", 0, pa.Table.from_pylist(summary, tables.SUMMARY_SCHEMA))
    write_part(staging.folder / "fits", 0, pa.Table.from_pylist(fits, tables.FITS_SCHEMA))
    trials = sum(row["trials"] for row in summary)
    return StudyManifest(
        parameters=study.parameters,
        counts=StudyCounts(combinations=len(batches), graphs=graphs, resumed_graphs=resumed, trials=trials),
        summary=summary,
        fits=fits,
        notes=notes,
        **engine.record(),
    )


def forget_progress(out: Location) -> None:
    """Remove the batches of the study that is published at `out`."""
    try:
        progress_folder(out).delete()
    except OSError as error:
        log.warning("cannot remove %s (%s). Delete it by hand.", progress_folder(out), error)


def _is_large(combination: Combination, resources: Resources) -> bool:
    """Whether its graphs use all tasks: they do not fit one, or end sooner in turns than side by side."""
    sharing = _SHARING_ROWS if resources.local else _CLUSTER_SHARING_ROWS
    in_turns = combination.count * (combination.rows / resources.slots + sharing)
    return in_turns < combination.rows or combination.rows * _BYTES_PER_ROW > resources.task_memory


def _batch_count(combination: Combination, resources: Resources) -> int:
    if _is_large(combination, resources):
        return combination.count
    return _BATCHES_A_TASK * task_count(combination.request, resources)


def _run_batches(engine: Engine, by_combination: list[list[Batch]], scratch: Location) -> None:
    resources = engine.resources
    large = []
    tasks = []
    for batches in by_combination:
        combination = batches[0].combination
        if _is_large(combination, resources):
            large += batches
        else:
            count = min(task_count(combination.request, resources), len(batches))
            tasks += [(turn, batches[turn::count]) for turn in range(count)]
    # Every combination begins before any goes on, so that one that its algorithms cannot take shows soon.
    small = [batches for _, batches in sorted(tasks, key=lambda task: task[0])]
    algorithms = [each for batches in small for each in batches[0].combination.request.algorithms]
    trials = sum(len(batch.graphs) * batch.combination.trials for batches in small for batch in batches)

    def run_task(batches: list[Batch]) -> None:
        own = NativeEngine(Resources(1, 1, resources.task_memory, local=True, idle=0), inside_task=True)
        for batch in batches:
            _run_small(own, batch)

    engine.map("trying graphs", run_task, small, plain_python=needs_processes(algorithms, trials))
    for batch in large:
        _run_large(engine, batch, scratch)


def _run_small(engine: Engine, batch: Batch) -> None:
    """Try a batch's graphs one after another, on a task's own engine."""
    combination = batch.combination

    def rows(number: int, tried: list[TriedGraph]) -> Iterator[pa.Table]:
        claims: dict[int, Claim] = {}
        with _naming_graph(combination, number):
            graph, plan, notes = _prepare(engine, combination, number, partial(generate_in_memory, engine))
            yield from map(_labeller(combination, number, graph), plan.rows(claims))
        tried.append(TriedGraph.of(graph, list(claims.values()), notes))

    with batch.writing() as tried:
        every = (table for number in batch.graphs for table in rows(number, tried))
        write_part(batch.table, 0, _in_row_groups(every))


def _run_large(engine: Engine, batch: Batch, scratch: Location) -> None:
    """Try a batch's one graph with all tasks."""
    place = engine.new_folder(scratch, "study")
    combination = batch.combination
    [number] = batch.graphs

    def generate(params: GenerateParams) -> Graph:
        generate_graph(engine, params, place / "graph", place)
        return open_graph(engine, place / "graph", place)

    with batch.writing() as tried, _naming_graph(combination, number):
        graph, plan, notes = _prepare(engine, combination, number, generate)
        tasks = task_count(combination.request, engine.resources)
        claims = plan.write(engine, batch.table, tasks, _labeller(combination, number, graph))
        tried.append(TriedGraph.of(graph, claims, notes))
    place.delete()


def _prepare(
    engine: Engine, combination: Combination, number: int, generate: Callable[[GenerateParams], Graph]
) -> tuple[Graph, TrialsPlan, list[str]]:
    """Make one graph and plan its trials. Also returns the warnings of `generate` and `trials`."""
    seed = {"seed": combination.seed_of(number)}
    request = replace(combination.request, params=combination.request.params.model_copy(update=seed))
    with held_warnings() as warnings:
        graph = generate(combination.graph.model_copy(update=seed))
    warnings += trial_notes(engine, graph.index, request)
    return (
        graph,
        TrialsPlan.of(engine, graph, request),
        [str(each.spelled(as_study_key)) for each in warnings],
    )


@contextlib.contextmanager
def _naming_graph(combination: Combination, number: int) -> Iterator[None]:
    """Say in an error which graph it came from, so that it can be made again."""
    try:
        yield
    except InputError as error:
        where = f"on the graph {combination.text} with the seed {combination.seed_of(number)}: "
        raise InputError(where, error.message.spelled(as_study_key)) from None


def _labeller(combination: Combination, number: int, graph: Graph) -> Callable[[pa.Table], pa.Table]:
    """A function that adds to rows of `trials` the columns that say which graph they are from."""
    labels = {
        "graph_params": combination.text,
        "graph": number,
        "graph_seed": combination.seed_of(number),
        "n": graph.index.vertex_count,
    }

    def labelled(rows: pa.Table) -> pa.Table:
        for name, value in labels.items():
            rows = rows.append_column(name, pa.repeat(value, len(rows)))
        return rows

    return labelled


def _in_row_groups(small: Iterator[pa.Table]) -> Iterator[pa.Table]:
    """The same rows in larger tables, since each becomes a row group with a footer of its own."""
    waiting = []
    size = 0
    for rows in small:
        waiting.append(rows)
        size += rows.get_total_buffer_size()
        if size >= _ROW_GROUP_BYTES:
            yield pa.concat_tables(waiting)
            waiting = []
            size = 0
    if waiting:
        yield pa.concat_tables(waiting)


def _summarize(
    engine: Engine, batches: list[list[Batch]], folder: Location
) -> tuple[list[tables.Summarized], list[str]]:
    """Write `trials` and `graphs` from each combination's batches. Returns the summary and the notes."""
    counts = [sum(map(len, side_by_side(Batch.parts, some))) for some in batches]
    finished = [
        tables.Finished(number, some, first)
        for number, (some, first) in enumerate(zip(batches, accumulate([0, *counts]), strict=False))
    ]
    tasks = min(len(finished), engine.resources.slots)
    spans = [finished[slice(*share(len(finished), task, tasks))] for task in range(tasks)]
    results = engine.map(
        "summarizing trials", lambda some: [tables.summarize(folder, each) for each in some], spans
    )
    found = [each for of_task in results for rows, _ in of_task for each in rows]
    notes = list(dict.fromkeys(note for of_task in results for _, notes in of_task for note in notes))
    if any(each.row["graphs"] == 1 for each in found):
        notes.insert(0, "one graph gives no interval over graphs. Raise graphs.count.")
    return found, notes[:_MOST_NOTES]
