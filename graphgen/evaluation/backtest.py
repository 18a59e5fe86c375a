"""A whole backtest: the splits, a solve for each setting, the baselines, and which setting to use.

The rankings that need no walk: by degree, and by the number of black neighbours.
"""

from __future__ import annotations

import math
import statistics
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_arrays
from graphgen.engine.mail import Mail
from graphgen.engine.task import Task
from graphgen.errors import InputError
from graphgen.evaluation.judge import Figures, KeepingSplits, judge
from graphgen.evaluation.params import BacktestParams
from graphgen.evaluation.splits import Split, hold_out, later_flags
from graphgen.graph.folder import Graph
from graphgen.manifests.backtest import BacktestAttribute, BacktestCounts, BacktestManifest, BacktestRow
from graphgen.messages import log
from graphgen.readers.inputs import Input
from graphgen.scoring.columns import Column, choose_columns, count_queries
from graphgen.scoring.job import Job
from graphgen.scoring.layout import Directions, Sides
from graphgen.scoring.methods import exact
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.plan import make_plan
from graphgen.scoring.run import new_job
from graphgen.scoring.scores import within
from graphgen.storage.folders import write_part
from graphgen.storage.locations import Location

_LABEL = "ranking by the baselines"


def by_degree(engine: Engine, job: Job) -> Mail:
    def score(task: Task) -> None:
        collector = job.keeping.collector(task)
        vertices = np.arange(*job.span(task.number))
        degrees = job.layout.around(task.number).degrees(vertices).astype(np.float64)
        for column in job.columns:
            collector.add(column, vertices, degrees, within(0))
        collector.close()

    return engine.stage(_LABEL, score, job.shards).mail


def by_black_neighbors(engine: Engine, job: Job) -> Mail:
    told = engine.stage(_LABEL, partial(_tell_neighbors, job), job.shards).mail
    return engine.stage(_LABEL, partial(_count_told, job), job.shards, told).mail


def _tell_neighbors(job: Job, task: Task) -> None:
    around = job.layout.around(task.number)
    for at, (black, _) in enumerate(job.values(task.number)):
        vertices, counts = np.unique(around.neighbors(black)[1], return_counts=True)
        told = {"vertex": vertices, "count": counts, "at": np.full(len(vertices), at, np.int32)}
        task.send_slices("told", job.partition.cuts(vertices), told)


def _count_told(job: Job, task: Task) -> None:
    collector = job.keeping.collector(task)
    vertices = np.arange(*job.span(task.number))
    blocks = defaultdict(list)
    for told in map(as_arrays, task.blocks("told")):
        blocks[told["at"][0]].append(told)
    for at, column in enumerate(job.columns):
        counts = np.zeros(len(vertices))
        for told in blocks[at]:
            counts[told["vertex"] - vertices[0]] += told["count"]
        collector.add(column, vertices, counts, within(0))
    collector.close()


BASELINES = {"degree": by_degree, "black_neighbors": by_black_neighbors}


_EPSILON = 1e-6  # of `iceberg`, since the AUC also counts the order of the low scores
_SETTING = {"attribute": pa.string(), "measure": pa.string(), "restart": pa.float64(), "reverse": pa.bool_()}
_SPLITS = pa.schema(
    _SETTING
    | dict.fromkeys(("split", "known", "hidden"), pa.int64())
    | dict.fromkeys(Figures._fields, pa.float64())
)
_SUMMARY = pa.schema(
    _SETTING | {name + ending: pa.float64() for name in Figures._fields for ending in ("", "_se")}
)

Row = dict[str, Any]


def backtest_graph(
    engine: Engine,
    graph: Graph,
    params: BacktestParams,
    folder: Location,
    scratch: Location,
    truth: Input | None = None,
) -> BacktestManifest:
    """Write the tables `summary` and `splits` into `folder`. `truth` stands in for `params.truth`."""
    runs = params.runs(graph.index.directed)
    notes = list[str]()
    columns = choose_columns(graph, ScoreParams.of(attribute=params.attribute, query=params.query))
    columns = count_queries(engine, graph.index, columns)
    splits = _make_splits(
        engine, graph, columns, params, params.truth if truth is None else truth, scratch, notes
    )
    directions = Directions(engine, graph.index, scratch)
    rows = []
    layouts = set()

    def measured(run: ScoreParams, sides: Sides, usable: Sequence[Split]) -> tuple[Job, KeepingSplits]:
        known = [
            replace(each.known, number=at, allowed=_EPSILON * each.known.unit)
            for at, each in enumerate(usable)
        ]
        known = [column.measured(graph.index, run) for column in known]
        plan = make_plan(graph.index, known, run, engine.resources)
        job = new_job(engine, graph, known, run, plan, scratch, sides)
        layouts.add(plan.layout)
        keeping = KeepingSplits(job.partition, (), 1, 1, layout=job.layout, splits=usable)
        return replace(job, keeping=keeping), keeping

    for (measure, reverse), alike in groupby(runs, lambda run: (run.measure, run.reverse)):
        if not (usable := _usable(splits, measure, params, notes)):
            continue
        sides = directions.sides(measure, reverse)
        for run in alike:
            job, keeping = measured(run, sides, usable)
            found = judge(engine, keeping, exact.run(engine, job).mail, params.leads)
            rows += _rows(usable, found, measure=measure, restart=run.restart, reverse=reverse)
    job, keeping = measured(runs[0].model_copy(update={"measure": "iceberg"}), directions.sides(), splits)
    for name, baseline in BASELINES.items():
        found = judge(engine, keeping, baseline(engine, job), params.leads)
        rows += _rows(splits, found, measure=name, restart=None, reverse=None)

    rows.sort(key=lambda row: row["attribute"])
    summary = [
        _summarise(list(some)) for _, some in groupby(rows, lambda row: [row[key] for key in _SETTING])
    ]
    write_part(folder / "splits", 0, pa.Table.from_pylist(rows, _SPLITS))
    write_part(folder / "summary", 0, pa.Table.from_pylist(summary, _SUMMARY))
    of_attribute = {each.known.name: each for each in splits}
    settings = [BacktestRow.from_json(row) for row in summary]
    attributes = [
        _advice(of_attribute[name], list(some), graph.index.vertex_count)
        for name, some in groupby(settings, lambda row: row.attribute)
    ]
    return BacktestManifest(
        parameters=params.model_dump(mode="json"),
        seed=params.seed,
        layout=" and ".join(sorted(layouts)),
        notes=notes,
        graph=graph.manifest.summary(with_parameters=True),
        counts=BacktestCounts(solves=len(runs), splits=len(splits) // len(attributes)),
        attributes=attributes,
        summary=settings,
        **engine.record(),
    )


def _make_splits(
    engine: Engine,
    graph: Graph,
    columns: Sequence[Column],
    params: BacktestParams,
    truth: Input | None,
    scratch: Location,
    notes: list[str],
) -> list[Split]:
    """Of the attributes that have something to go by, something to find, and something to tell it from."""
    vertex_count = graph.index.vertex_count
    if truth is None:
        need = "at least two black vertices, and a vertex that is not black"
        usable = [column for column in columns if 2 <= column.black < vertex_count]
        splits = hold_out(engine, graph.index, usable, params, scratch) if usable else []
    else:
        need = "a black vertex, another one that --truth adds, and a vertex that is neither"
        splits = [
            Split(known, hidden)
            for known, hidden in later_flags(engine, graph, columns, truth, scratch)
            if known.black and hidden.black and known.black + hidden.black < vertex_count
        ]
    kept = {each.known.name for each in splits}
    if left_out := [column.name for column in columns if column.name not in kept]:
        more = f" and {len(left_out) - 1:,} more" if left_out[1:] else ""
        problem = f'a backtest needs {need}, which is not so for "{left_out[0]}"{more}'
        if not splits:
            raise InputError(f"{problem}. Check the attributes.")
        _note(notes, f"left out: {problem}.")
    return splits


def _usable(splits: Sequence[Split], measure: str, params: BacktestParams, notes: list[str]) -> list[Split]:
    """An attribute that only pagerank was asked for is refused, rather than left without a measure."""
    if measure != "pagerank" or set(params.measure) == {"pagerank"}:
        return list(splits)
    if negative := [each.known.name for each in splits if each.known.low < 0]:
        _note(notes, f'left out: pagerank for attributes with negative values, such as "{negative[0]}".')
    return [each for each in splits if each.known.low >= 0]


def _note(notes: list[str], note: str) -> None:
    if note not in notes:
        notes.append(note)
        log.info("%s", note)


def _rows(splits: Sequence[Split], found: Sequence[Figures], **setting: Any) -> list[Row]:
    rows: list[Row] = []
    for (known, hidden), each in zip(splits, found, strict=True):
        turn = rows[-1]["split"] + 1 if rows and rows[-1]["attribute"] == known.name else 1
        sizes = {"split": turn, "known": known.black, "hidden": hidden.black}
        rows.append({"attribute": known.name, **setting, **sizes, **each._asdict()})
    return rows


def _summarise(rows: Sequence[Row]) -> Row:
    """Means and standard errors over the splits."""
    summary = {name: rows[0][name] for name in _SETTING}
    for name in Figures._fields:
        values = [row[name] for row in rows]
        summary[name] = statistics.fmean(values)
        summary[f"{name}_se"] = statistics.stdev(values) / math.sqrt(len(values)) if values[1:] else None
    return summary


def _advice(split: Split, summary: Sequence[BacktestRow], vertex_count: int) -> BacktestAttribute:
    """The best setting has the most hidden vertices among its first K, and then the best order overall."""

    def merit(row: BacktestRow) -> tuple[float, float]:
        return round(row.precision, 9), round(row.average_precision, 9)

    best = max((row for row in summary if row.measure not in BASELINES), key=merit)
    baseline = max((row for row in summary if row.measure in BASELINES), key=merit)
    flags = f"--measure {best.measure} --restart {best.restart:g}" + " --reverse" * bool(best.reverse)
    return BacktestAttribute(
        name=split.known.name,
        known=split.known.black,
        hidden=split.hidden.black,
        candidates=vertex_count - split.known.black,
        best=best,
        baseline=baseline,
        baseline_wins=merit(baseline) > merit(best),
        flags=flags,
    )
