"""`evaluate`: each method against the exact scores, over grids of walks and epsilon.

As in section VII of the gIceberg paper, a true iceberg scores at least the threshold, and a retrieved
vertex is estimated at no less than threshold − epsilon. Accuracy is the share of the vertices that a
method scored whose estimate is within epsilon.
"""

from __future__ import annotations

import math
import statistics
import time
import uuid
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
import pyarrow as pa
from pydantic import Field, field_validator, model_validator

from graphgen.engine.tasks import Cluster
from graphgen.errors import InputError
from graphgen.graph.folder import Graph
from graphgen.iceberg.attributes.columns import Column
from graphgen.iceberg.attributes.significance import significant_thresholds
from graphgen.iceberg.evaluation.truth import TALLIES, Comparison, Truth, solve_truth
from graphgen.iceberg.output.collecting import least_kept
from graphgen.iceberg.params import SAMPLING, ScoreParams
from graphgen.iceberg.plan import check_method, make_plan
from graphgen.iceberg.scoring import METHODS, new_job, plan_scoring
from graphgen.logs import log
from graphgen.params import Params, Seed, flag
from graphgen.storage.folders import Manifest, new_manifest, write_part
from graphgen.storage.locations import Location

MEASURES = ("accuracy", "recall", "precision")
_TRUTH_EPSILON = 1e-6
_SCORE = ScoreParams.model_fields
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


class EvaluateParams(Params):
    """The fields that scoring has too are checked by building each run's `ScoreParams`."""

    attribute: tuple[str, ...] = _SCORE["attribute"]  # type: ignore[assignment]
    query: tuple[str, ...] = _SCORE["query"]  # type: ignore[assignment]
    method: tuple[Literal["exact", "push", "forward", "pivot", "backward", "hybrid"], ...] = Field(
        (), description="A method to measure. Repeatable. Default: all that suit the graph."
    )
    walks: tuple[int, ...] = Field(
        (), title="N[,N...]", description="Walks to try. Default: each method's own."
    )
    epsilon: tuple[float, ...] = Field(
        (), title="X[,X...]", description="Errors to try. Default: each method's own."
    )
    threshold: float | None = Field(None, description="The least score of an iceberg.  [default: 0.5]")
    significance: float | None = _SCORE["significance"]  # type: ignore[assignment]
    top: int | None = Field(
        None, title="K", description="Use each attribute's K-th best exact score as its threshold."
    )
    restart: float = _SCORE["restart"]  # type: ignore[assignment]
    delta: float = _SCORE["delta"]  # type: ignore[assignment]
    similarity: float = _SCORE["similarity"]  # type: ignore[assignment]
    layout: Literal["auto", "replicated", "partitioned"] = _SCORE["layout"]  # type: ignore[assignment]
    shards: int | None = _SCORE["shards"]  # type: ignore[assignment]
    seed: Seed = 0

    @field_validator("method", "walks", "epsilon", mode="before")
    @classmethod
    def _split_commas(cls, value: Any) -> Any:
        listed = value if isinstance(value, list | tuple) else [value]
        return [part for each in listed for part in (each.split(",") if isinstance(each, str) else [each])]

    @model_validator(mode="after")
    def _check_every_run(self) -> Self:
        self.for_truth()
        self.runs(self.method or SAMPLING)  # which methods suit the graph is not known yet
        return self

    def _scoring(self, *names: str, **values: Any) -> ScoreParams:
        shared = ("attribute", "query", "restart", "layout", "shards", "seed", *names)
        return ScoreParams.of(**{name: getattr(self, name) for name in shared}, **values)

    def for_truth(self) -> ScoreParams:
        epsilon = max(1e-10, min([_TRUTH_EPSILON, *(each / 100 for each in self.epsilon)]))
        return self._scoring("threshold", "significance", "top", method="exact", epsilon=epsilon)

    def runs(self, methods: Sequence[str]) -> list[list[ScoreParams]]:
        """The grid's cells, grouped by the run that serves them: most estimates do not depend on epsilon."""
        for name, takers in (("walks", SAMPLING), ("delta", SAMPLING), ("similarity", ("pivot",))):
            if self.given(name) and getattr(self, name) and not set(takers) & set(methods):
                raise InputError(
                    f"{flag(name)} has no meaning for {', '.join(methods)}. "
                    f"Leave it out, or measure {' or '.join(takers)}."
                )
        runs = defaultdict(list)
        for method in dict.fromkeys(methods):
            sampling = method in SAMPLING
            own = ["delta"] * sampling + ["similarity"] * (method == "pivot")
            for walks in sorted(set(self.walks)) if sampling and self.walks else [None]:
                for epsilon in sorted(set(self.epsilon)) if self.epsilon else [None]:
                    cell = self._scoring(*own, method=method, walks=walks, epsilon=epsilon)
                    apart = None if method in ("forward", "pivot", "backward") else epsilon
                    runs[method, _walks(cell), apart].append(cell)
        return list(runs.values())


def _walks(params: ScoreParams) -> int | None:
    if not params.sampling:
        return None
    return params.backward_walks if params.method == "backward" else params.forward_walks


def evaluate_graph(
    cluster: Cluster, graph: Graph, params: EvaluateParams, folder: Location, scratch: Location
) -> Manifest:
    """Write the tables `evaluation` and `summary` into `folder`, and return the manifest."""
    solving, index = params.for_truth(), graph.index
    columns, plan = plan_scoring(cluster, graph, solving)
    notes: list[str] = []
    runs = params.runs(list(_suitable(graph, columns, params, notes)))
    scratch = scratch / f"evaluate-{uuid.uuid4().hex}"
    try:
        job = new_job(cluster, graph, columns, solving, plan, scratch / "exact")
        thresholds = solving.thresholds * len(columns)
        if params.significance:
            thresholds = significant_thresholds(cluster, job, params.significance)
        truth, icebergs = solve_truth(cluster, replace(job, thresholds=thresholds))
        rows, summary, warm = [], [], set()
        for cells in runs:
            method = cells[0].method
            if method not in warm:
                # Untimed, so that no figure includes compiling the kernels or selecting the pivots.
                brief = cells[0].model_copy(update={"walks": 1})
                _measure(cluster, graph, columns[:1], [brief], truth, icebergs, scratch)
                warm.add(method)
            for own, pruned in _measure(cluster, graph, columns, cells, truth, icebergs, scratch):
                rows += own
                summary.append(_summarise(own) | {"pruned": pruned})
    finally:
        scratch.delete()
    if not all(icebergs):
        log.warning(
            "%d of %d attributes have no true iceberg, and so no recall. Lower --threshold, or use --top.",
            icebergs.count(0),
            len(icebergs),
        )
    write_part(folder / "evaluation", 0, pa.Table.from_pylist(rows, _EVALUATION))
    write_part(folder / "summary", 0, pa.Table.from_pylist(summary, _SUMMARY))
    return new_manifest(
        "evaluate",
        parameters=params.model_dump(mode="json"),
        seed=params.seed,
        notes=notes,
        graph={name: getattr(index, name) for name in ("directed", "weighted", "id_type")}
        | {"counts": graph.counts},
        counts={"runs": len(runs), "icebergs": sum(icebergs)},
        attributes=[
            {"name": column.name, "black": column.black, "threshold": threshold, "icebergs": count}
            for column, threshold, count in zip(columns, truth.thresholds, icebergs, strict=True)
        ],
        summary=summary,
        timings=dict(cluster.timings),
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


def _measure(
    cluster: Cluster,
    graph: Graph,
    columns: Sequence[Column],
    cells: Sequence[ScoreParams],
    truth: Truth,
    icebergs: Sequence[int],
    scratch: Location,
) -> list[tuple[list[Row], float | None]]:
    """Run a method once. For each cell: a row for each attribute, and the share of vertices pruned."""
    params = cells[0]
    plan = make_plan(graph.index, columns, params, cluster.resources)
    job = replace(
        new_job(cluster, graph, columns, params, plan, scratch / "run"), thresholds=truth.thresholds
    )
    epsilons = np.array([[column.epsilon(cell) for cell in cells] for column in columns])
    passes = np.array(
        [
            [least_kept(limit, each) for each in own]
            for limit, own in zip(truth.thresholds, epsilons, strict=False)
        ]
    )
    results = vars(job.results) | {"cuts": passes[:, 0].tolist()}
    comparison = Comparison(
        **results, truth=truth, epsilons=epsilons, passes=passes, answer=job.results.folder
    )
    began = time.perf_counter()
    outcome = METHODS[params.method](cluster, replace(job, results=comparison))
    seconds = time.perf_counter() - began
    job.scratch.delete()

    tallies, worst = np.zeros((len(columns), len(cells), len(TALLIES)), np.int64), [0.0] * len(columns)
    for number, tally, error in (each for receipt in outcome.receipts for each in receipt["compared"]):
        tallies[number] += tally
        worst[number] = max(worst[number], error)

    def row(column: Column, cell: int) -> Row:
        scored, accurate, retrieved, correct = tallies[column.number, cell].tolist()
        return {
            "method": params.method,
            "walks": _walks(params),
            "epsilon": cells[cell].error,
            "attribute": column.name,
            "threshold": truth.thresholds[column.number],
            "icebergs": icebergs[column.number],
            "scored": scored,
            "retrieved": retrieved,
            "correct": correct,
            "accuracy": _share(accurate, scored),
            "recall": _share(correct, icebergs[column.number]),
            "precision": _share(correct, retrieved),
            "max_error": worst[column.number] if scored else None,
            "seconds": seconds,
        }

    pruned = (
        outcome.counts["pruned_vertices"] / graph.index.vertex_count if params.method == "pivot" else None
    )
    return [([row(column, cell) for column in columns], pruned) for cell in range(len(cells))]


def _share(part: int, whole: int) -> float | None:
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
