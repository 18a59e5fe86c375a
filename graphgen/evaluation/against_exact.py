"""`evaluate`: each method against the exact scores, over grids of walks and epsilon.

As in section VII of the gIceberg paper, a true iceberg scores at least the threshold, and a retrieved
vertex is estimated at no less than threshold − epsilon. Accuracy is the share of the vertices that a
method scored whose estimate is within epsilon.

The exact scores that `evaluate` measures against, and the measuring.

Each shard keeps its true scores. A method's estimates are all sent to their shards, and compared there.
"""

from __future__ import annotations

import math
import statistics
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array, as_arrays
from graphgen.engine.mail import Mail
from graphgen.engine.partition import Partition
from graphgen.engine.task import Task
from graphgen.errors import InputError
from graphgen.evaluation.params import EvaluateParams, walks_of
from graphgen.graph.folder import Graph
from graphgen.kernels.jit import Array
from graphgen.manifests.evaluate import EvaluateCounts, EvaluatedAttribute, EvaluateManifest
from graphgen.messages import log
from graphgen.scoring.collector import HELD_ROWS, ICEBERGS, Collector, Keeping, Receipt
from graphgen.scoring.columns import Column
from graphgen.scoring.job import Job
from graphgen.scoring.methods import exact
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.plan import check_method, make_plan
from graphgen.scoring.ranking import last_of_the_best
from graphgen.scoring.run import METHODS, new_job, plan_scoring
from graphgen.scoring.scores import Interval, column_rows, least_kept
from graphgen.scoring.significance import significant_thresholds
from graphgen.storage.folders import write_part
from graphgen.storage.locations import Location

_TRUTH = "truth"
_ESTIMATES = "estimates"


class Truth(NamedTuple):
    partition: Partition
    scores: Mail  # for each shard, a block for each column
    thresholds: Sequence[float]
    icebergs: list[int]  # of each column


class Tallies(NamedTuple):
    """Counts of vertices, each an array of (columns, epsilons)."""

    scored: Array
    accurate: Array
    retrieved: Array
    correct: Array


def solve_truth(engine: Engine, job: Job) -> Truth:
    """Solve, and keep every score. Under `--top K`, a column's threshold is its K-th best score."""
    job = replace(
        job, keeping=replace(job.keeping, cuts=[-np.inf] * len(job.columns), best=job.params.top or 1)
    )
    solved = exact.run(engine, job).mail
    thresholds = job.thresholds
    if job.params.top:
        found = last_of_the_best(engine, job, solved)
        # Where every score is 0, no vertex is an iceberg.
        thresholds = [found.get(column.number, [column.unit])[-1] for column in job.columns]

    def keep(task: Task) -> list[int]:
        (start, stop) = job.span(task.number)
        icebergs = []
        received = [as_arrays(block) for block in task.blocks(ICEBERGS)]
        for number, threshold in enumerate(thresholds):
            scores = np.empty(stop - start)
            for vertices, some in _of_column(received, number):
                scores[vertices - start] = some
            icebergs.append(int((scores >= threshold).sum()))
            task.keep(_TRUTH, {"score": scores})
        return icebergs

    counts, scores = engine.stage("solving: keeping the scores", keep, job.shards, solved.only(ICEBERGS))
    return Truth(job.partition, scores, thresholds, np.sum(counts, axis=0).tolist())


def compare(
    engine: Engine, truth: Truth, sent: Mail, epsilons: Array, passes: Array
) -> tuple[Tallies, Array]:
    """Count the estimates that a `KeepingAll` has sent. Also gives each column's largest error.

    `epsilons` is (columns, epsilons), and `passes` has for each the least estimate that is retrieved.
    """
    partition = truth.partition
    thresholds = truth.thresholds

    def compare_shard(task: Task) -> tuple[Array, Array]:
        received = [as_arrays(block) for block in task.blocks(_ESTIMATES)]
        start = partition.start(task.number)
        counts = np.zeros((len(Tallies._fields), *epsilons.shape), np.int64)
        worst = np.zeros(len(epsilons))
        for number, block in enumerate(task.blocks(_TRUTH)):
            for vertices, scores in _of_column(received, number):
                true = as_array(block["score"])[vertices - start]
                errors = np.abs(scores - true)
                of_icebergs = scores[true >= thresholds[number]]
                worst[number] = max(worst[number], errors.max(initial=0))
                for cell, (epsilon, cut) in enumerate(zip(epsilons[number], passes[number], strict=True)):
                    hits = (errors <= epsilon, scores >= cut, of_icebergs >= cut)
                    counts[:, number, cell] += (len(scores), *map(np.count_nonzero, hits))
        return counts, worst

    inbox = truth.scores + sent.only(_ESTIMATES)
    found, _ = engine.stage("comparing with the exact scores", compare_shard, len(partition), inbox)
    counts, worst = zip(*found, strict=True)
    return Tallies(*np.sum(counts, axis=0)), np.max(worst, axis=0)


def _of_column(blocks: Sequence[dict[str, Array]], number: int) -> list[tuple[Array, Array]]:
    """One column's vertices and scores in each block."""
    spans = [column_rows(block["column"], number, number + 1) for block in blocks]
    return [(block["vertex"][rows], block["score"][rows]) for block, rows in zip(blocks, spans, strict=True)]


@dataclass(frozen=True)
class KeepingAll(Keeping):
    """Keeps every estimate, without its interval. Methods still read `cuts`, to know what to look for."""

    def collector(self, task: Task) -> Collector:
        return _Forwarder(self, task)


class _Forwarder(Collector):
    wants_all = True

    def __init__(self, keeping: KeepingAll, task: Task) -> None:
        super().__init__(keeping, task)
        self._estimates: list[tuple[int, Array, Array]] = []

    def add(
        self, column: Column, vertices: Array, scores: Array, interval: Interval, scale: Array | None = None
    ) -> None:
        self._estimates.append((column.number, vertices, scores))
        self._held_rows += len(vertices)
        if self._held_rows >= HELD_ROWS:
            self._flush()

    def close(self) -> Receipt:
        self._flush()
        return Receipt()

    def _flush(self) -> None:
        if self._estimates:
            numbers, vertices, scores = zip(*sorted(self._estimates, key=lambda each: each[0]), strict=True)
            rows = {
                "column": np.repeat(np.array(numbers, np.int32), [len(each) for each in vertices]),
                "vertex": np.concatenate(vertices),
                "score": np.concatenate(scores),
            }
            self._task.scatter(_ESTIMATES, self._keeping.partition.owners(rows["vertex"]), rows)
        self._estimates = []
        self._held_rows = 0


MEASURES = ("accuracy", "recall", "precision")
_GRID = {"method": pa.string(), "walks": pa.int64(), "epsilon": pa.float64()}
_EVALUATION = pa.schema(
    _GRID
    | {"attribute": pa.string(), "threshold": pa.float64()}
    | dict.fromkeys(("icebergs", "scored", "retrieved", "correct"), pa.int64())
    | dict.fromkeys((*MEASURES, "max_error", "seconds"), pa.float64())
)
_SUMMARY = pa.schema(
    _GRID
    | {"attributes": pa.int64(), "seconds": pa.float64()}
    | {name + ending: pa.float64() for name in MEASURES for ending in ("", "_se")}
    | {"pruned": pa.float64()}
)

Row = dict[str, Any]


def evaluate_graph(
    engine: Engine, graph: Graph, params: EvaluateParams, folder: Location, scratch: Location
) -> EvaluateManifest:
    """Write the tables `evaluation` and `summary` into `folder`, and return the manifest."""
    solving = params.for_truth()
    columns, plan = plan_scoring(engine, graph, solving)
    notes: list[str] = []
    runs = params.runs(list(_suitable(graph, columns, params, notes)))
    finest = [replace(column, allowed=solving.error * min(column.unit, 1.0)) for column in columns]
    job = new_job(engine, graph, finest, solving, plan, scratch)
    thresholds = solving.thresholds * len(columns)
    if params.significance:
        thresholds = significant_thresholds(engine, job, params.significance)
    truth = solve_truth(engine, replace(job, thresholds=thresholds))
    rows = []
    summary = []
    warm = set()
    for cells in runs:
        method = cells[0].method
        if method not in warm:
            # Untimed, so that no figure includes compiling the kernels or selecting the pivots.
            brief = cells[0].model_copy(update={"walks": 1})
            METHODS[method](engine, _keeping_all(engine, graph, columns[:1], brief, truth, scratch))
            warm.add(method)
        for of_cell, pruned in _measure(
            engine, _keeping_all(engine, graph, columns, cells[0], truth, scratch), cells, truth
        ):
            rows += of_cell
            summary.append(_summarise(of_cell) | {"pruned": pruned})
    icebergs = truth.icebergs
    if not all(icebergs):
        log.warning(
            "%d of %d attributes have no true iceberg, and so no recall. Lower --threshold, or use --top.",
            icebergs.count(0),
            len(icebergs),
        )
    write_part(folder / "evaluation", 0, pa.Table.from_pylist(rows, _EVALUATION))
    write_part(folder / "summary", 0, pa.Table.from_pylist(summary, _SUMMARY))
    return EvaluateManifest(
        parameters=params.model_dump(mode="json"),
        seed=params.seed,
        notes=notes,
        graph=graph.manifest.summary(),
        counts=EvaluateCounts(runs=len(runs), icebergs=sum(icebergs)),
        attributes=[
            EvaluatedAttribute(name=column.name, black=column.black, threshold=threshold, icebergs=count)
            for column, threshold, count in zip(columns, truth.thresholds, icebergs, strict=True)
        ],
        summary=summary,
        **engine.record(),
    )


def _suitable(
    graph: Graph, columns: Sequence[Column], params: EvaluateParams, notes: list[str]
) -> Iterator[str]:
    """The methods to measure. One that was asked for by name is refused rather than left out."""
    for method in params.method or METHODS:
        try:
            check_method(graph.index, columns, ScoreParams.of(method=method, layout=params.layout))
            yield method
        except InputError as error:
            if params.method:
                raise
            notes.append(f"left out: {str(error).partition('. Use ')[0]}.")
            log.info("%s", notes[-1])


def _keeping_all(
    engine: Engine,
    graph: Graph,
    columns: Sequence[Column],
    params: ScoreParams,
    truth: Truth,
    scratch: Location,
) -> Job:
    """A job whose estimates all go to the shards that have the true scores."""
    job = new_job(
        engine, graph, columns, params, make_plan(graph.index, columns, params, engine.resources), scratch
    )
    cuts = [least_kept(truth.thresholds[column.number], column.epsilon(params)) for column in columns]
    return replace(
        job, thresholds=truth.thresholds, keeping=KeepingAll(truth.partition, cuts, best=1, rankers=1)
    )


def _measure(
    engine: Engine, job: Job, cells: Sequence[ScoreParams], truth: Truth
) -> list[tuple[list[Row], float | None]]:
    """Run a method once. For each cell: a row for each attribute, and the share of vertices pruned."""
    params = job.params
    columns = job.columns
    icebergs = truth.icebergs
    began = time.perf_counter()
    collected = METHODS[params.method](engine, job)
    seconds = time.perf_counter() - began
    epsilons = np.array([[column.epsilon(cell) for cell in cells] for column in columns])
    passes = np.array(
        [
            [least_kept(threshold, epsilon) for epsilon in of_column]
            for threshold, of_column in zip(truth.thresholds, epsilons, strict=True)
        ]
    )
    tallies, worst = compare(engine, truth, collected.mail, epsilons, passes)

    def row(column: Column, cell: int) -> Row:
        scored, accurate, retrieved, correct = (int(counts[column.number, cell]) for counts in tallies)
        return {
            "method": params.method,
            "walks": walks_of(params),
            "epsilon": cells[cell].error,
            "attribute": column.name,
            "threshold": truth.thresholds[column.number],
            "icebergs": icebergs[column.number],
            "scored": scored,
            "retrieved": retrieved,
            "correct": correct,
            "accuracy": _fraction(accurate, scored),
            "recall": _fraction(correct, icebergs[column.number]),
            "precision": _fraction(correct, retrieved),
            "max_error": float(worst[column.number]) if scored else None,
            "seconds": seconds,
        }

    pruned = (
        collected.counts["pruned_vertices"] / job.index.vertex_count if params.method == "pivot" else None
    )
    return [([row(column, cell) for column in columns], pruned) for cell in range(len(cells))]


def _fraction(part: int, whole: int) -> float | None:
    return part / whole if whole else None


def _summarise(rows: Sequence[Row]) -> Row:
    """Means and standard errors over the attributes for which a measure is defined."""
    summary = {name: rows[0][name] for name in _GRID} | {
        "attributes": len(rows),
        "seconds": rows[0]["seconds"],
    }
    for name in MEASURES:
        known = [row[name] for row in rows if row[name] is not None]
        summary[name] = statistics.fmean(known) if known else None
        summary[f"{name}_se"] = statistics.stdev(known) / math.sqrt(len(known)) if len(known) > 1 else None
    return summary
