"""`evaluate`: each method against the exact scores, over grids of walks and epsilon.

As in section VII of the gIceberg paper, a true iceberg scores at least the threshold, and a retrieved
vertex is estimated at no less than threshold − epsilon. Accuracy is the share of the vertices that a
method scored whose estimate is within epsilon.
"""

from __future__ import annotations

import math
import statistics
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.errors import InputError
from graphgen.evaluation.estimates import EstimateCollector, Truth, compare, solve_truth
from graphgen.evaluation.params import EvaluateParams, walks_of
from graphgen.graph.folder import Graph
from graphgen.manifests.evaluate import EvaluateCounts, EvaluatedAttribute, EvaluateManifest
from graphgen.messages import Message, Option, log
from graphgen.scoring.job import Job
from graphgen.scoring.method_table import METHODS
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.plan import check_method, make_plan
from graphgen.scoring.ranking_collector import Retention
from graphgen.scoring.run import new_job, plan_scoring
from graphgen.scoring.scores import least_kept
from graphgen.scoring.signals import Signal
from graphgen.scoring.significance import significant_thresholds
from graphgen.storage.folders import write_part
from graphgen.storage.locations import Location

METRICS = ("accuracy", "recall", "precision")
_GRID = {"method": pa.string(), "walks": pa.int64(), "epsilon": pa.float64()}
_EVALUATION = pa.schema(
    _GRID
    | {"attribute": pa.string(), "threshold": pa.float64()}
    | dict.fromkeys(("icebergs", "scored", "retrieved", "correct"), pa.int64())
    | dict.fromkeys((*METRICS, "max_error", "seconds"), pa.float64())
)
_SUMMARY = pa.schema(
    _GRID
    | {"attributes": pa.int64(), "seconds": pa.float64()}
    | {name + ending: pa.float64() for name in METRICS for ending in ("", "_se")}
    | {"pruned": pa.float64()}
)

Row = dict[str, Any]


def evaluate_graph(
    engine: Engine, graph: Graph, params: EvaluateParams, folder: Location, scratch: Location
) -> EvaluateManifest:
    """Write the tables `evaluation` and `summary` into `folder`, and return the manifest."""
    manifest = engine.run_program(
        lambda each: _evaluate(each, graph, params, folder, scratch), engine.resources.slots
    )
    return replace(manifest, **engine.record())


def _evaluate(
    engine: Engine, graph: Graph, params: EvaluateParams, folder: Location, scratch: Location
) -> EvaluateManifest:
    solving = params.for_truth()
    signals, plan = plan_scoring(engine, graph, solving)
    notes: list[Message] = []
    runs = params.runs(list(_suitable(graph, signals, params, notes)))
    finest = [replace(signal, fixed_epsilon=solving.error * min(signal.unit, 1.0)) for signal in signals]
    job = new_job(engine, graph, finest, solving, plan, scratch)
    thresholds = solving.thresholds * len(signals)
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
            METHODS[method].run(engine, _estimating_job(engine, graph, signals[:1], brief, truth, scratch))
            warm.add(method)
        for of_cell, pruned in _measure(
            engine, _estimating_job(engine, graph, signals, cells[0], truth, scratch), cells, truth
        ):
            rows += of_cell
            summary.append(_summarise(of_cell) | {"pruned": pruned})
    icebergs = truth.icebergs
    if not all(icebergs):
        log.warning(
            "%d of %d attributes have no true iceberg, and so no recall. Lower %s, or use %s.",
            icebergs.count(0),
            len(icebergs),
            Option("threshold"),
            Option("top"),
        )
    engine.once(lambda: write_part(folder / "evaluation", 0, pa.Table.from_pylist(rows, _EVALUATION)))
    engine.once(lambda: write_part(folder / "summary", 0, pa.Table.from_pylist(summary, _SUMMARY)))
    return EvaluateManifest(
        parameters=params.model_dump(mode="json"),
        seed=params.seed,
        notes=list(map(str, notes)),
        graph=graph.manifest.summary(),
        counts=EvaluateCounts(runs=len(runs), icebergs=sum(icebergs)),
        attributes=[
            EvaluatedAttribute(name=signal.name, black=signal.black, threshold=threshold, icebergs=count)
            for signal, threshold, count in zip(signals, truth.thresholds, icebergs, strict=True)
        ],
        summary=summary,
    )


def _suitable(
    graph: Graph, signals: Sequence[Signal], params: EvaluateParams, notes: list[Message]
) -> Iterator[str]:
    """The methods to measure. One that was asked for by name is refused rather than left out."""
    for method in params.method or METHODS:
        try:
            METHODS[method].check_layout(params.layout)
            check_method(graph.index, signals, ScoreParams.of(method=method, layout=params.layout))
            yield method
        except InputError as error:
            if params.method:
                raise
            notes.append(Message("left out: ", *error.message.cause))
            log.info(notes[-1])


def _estimating_job(
    engine: Engine,
    graph: Graph,
    signals: Sequence[Signal],
    params: ScoreParams,
    truth: Truth,
    scratch: Location,
) -> Job:
    """A job whose estimates all go to the shards that have the true scores."""
    job = new_job(
        engine, graph, signals, params, make_plan(graph.index, signals, params, engine.resources), scratch
    )
    cuts = [least_kept(truth.thresholds[signal.number], signal.epsilon(params)) for signal in signals]
    retention = Retention(truth.partition, cuts, best=1, rankers=1)  # methods read the cuts to prune by
    return replace(job, thresholds=truth.thresholds, retention=retention, collect=EstimateCollector)


def _measure(
    engine: Engine, job: Job, cells: Sequence[ScoreParams], truth: Truth
) -> list[tuple[list[Row], float | None]]:
    """Run a method once. For each cell: a row for each attribute, and the share of vertices pruned."""
    params = job.params
    signals = job.signals
    icebergs = truth.icebergs
    began = time.perf_counter()
    collected = METHODS[params.method].run(engine, job)
    seconds = time.perf_counter() - began
    epsilons = np.array([[signal.epsilon(cell) for cell in cells] for signal in signals])
    passes = np.array(
        [
            [least_kept(threshold, epsilon) for epsilon in of_signal]
            for threshold, of_signal in zip(truth.thresholds, epsilons, strict=True)
        ]
    )
    tallies, worst = compare(engine, truth, collected.mail, epsilons, passes)

    def row(signal: Signal, cell: int) -> Row:
        scored, accurate, retrieved, correct = (int(counts[signal.number, cell]) for counts in tallies)
        return {
            "method": params.method,
            "walks": walks_of(params),
            "epsilon": cells[cell].error,
            "attribute": signal.name,
            "threshold": truth.thresholds[signal.number],
            "icebergs": icebergs[signal.number],
            "scored": scored,
            "retrieved": retrieved,
            "correct": correct,
            "accuracy": _fraction(accurate, scored),
            "recall": _fraction(correct, icebergs[signal.number]),
            "precision": _fraction(correct, retrieved),
            "max_error": float(worst[signal.number]) if scored else None,
            "seconds": seconds,
        }

    pruned = collected.counts.get("pruned_vertices")
    share = None if pruned is None else pruned / job.index.vertex_count
    return [([row(signal, cell) for signal in signals], share) for cell in range(len(cells))]


def _fraction(part: int, whole: int) -> float | None:
    return part / whole if whole else None


def _summarise(rows: Sequence[Row]) -> Row:
    """Means and standard errors over the attributes for which a figure is defined."""
    summary = {name: rows[0][name] for name in _GRID} | {
        "attributes": len(rows),
        "seconds": rows[0]["seconds"],
    }
    for name in METRICS:
        known = [row[name] for row in rows if row[name] is not None]
        summary[name] = statistics.fmean(known) if known else None
        summary[f"{name}_se"] = statistics.stdev(known) / math.sqrt(len(known)) if len(known) > 1 else None
    return summary
