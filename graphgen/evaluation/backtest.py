"""A whole backtest: the splits, a solve for each setting, the baselines, and which setting to use."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.errors import InputError
from graphgen.evaluation.baselines import BASELINES
from graphgen.evaluation.figures import Figures, SplitCollector, figures_by_split
from graphgen.evaluation.params import BacktestParams
from graphgen.evaluation.splits import Split, hold_out, later_flags
from graphgen.graph.folder import Graph
from graphgen.manifests.backtest import BacktestAttribute, BacktestCounts, BacktestManifest, BacktestRow
from graphgen.messages import Message, Option, log, together
from graphgen.readers.inputs import Input
from graphgen.scoring.job import Job
from graphgen.scoring.layout import Directions, Orientation
from graphgen.scoring.measure_table import DEFAULT_MEASURE, Measure
from graphgen.scoring.methods import exact
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.plan import make_plan
from graphgen.scoring.run import new_job, useful_tasks
from graphgen.scoring.signals import Signal, choose_signals, count_queries
from graphgen.storage.folders import write_part
from graphgen.storage.locations import Location

_EPSILON = 1e-6  # of a measure without its own default, since the AUC also counts the order of the low scores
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
    notes = list[Message]()
    signals = choose_signals(graph, ScoreParams.of(attribute=params.attribute, query=params.query))
    signals = count_queries(engine, graph.index, signals)
    splits = _make_splits(
        engine, graph, signals, params, params.truth if truth is None else truth, scratch, notes
    )
    manifest = engine.run_program(
        lambda each: _judge(each, graph, params, splits, notes, folder, scratch),
        useful_tasks(engine, graph.index, len(splits) * len(runs), runs[0]),
    )
    return replace(manifest, **engine.record())


def _judge(
    engine: Engine,
    graph: Graph,
    params: BacktestParams,
    splits: Sequence[Split],
    notes: list[Message],
    folder: Location,
    scratch: Location,
) -> BacktestManifest:
    """Score the splits under every setting and baseline, and write how well each finds the hidden ones."""
    runs = params.runs(graph.index.directed)
    directions = Directions(engine, graph.index, scratch)
    rows = []
    layouts = set()

    def job_for(run: ScoreParams, orientation: Orientation, usable: Sequence[Split]) -> Job:
        known = [
            replace(each.known, number=at, fixed_epsilon=_EPSILON * each.known.unit)
            for at, each in enumerate(usable)
        ]
        known = [signal.for_measure(graph.index, run) for signal in known]
        plan = make_plan(graph.index, known, run, engine.resources)
        job = new_job(engine, graph, known, run, plan, scratch, orientation)
        layouts.add(plan.layout)
        layout = job.layout
        return replace(job, collect=lambda _, task: SplitCollector(layout, usable, task))

    for (measure, reverse), alike in groupby(runs, lambda run: (run.measure_row, run.reverse)):
        if not (usable := _usable(splits, measure, params, notes)):
            continue
        orientation = directions.orientation(measure, reverse)
        for run in alike:
            sent = exact.run(engine, job_for(run, orientation, usable)).mail
            found = figures_by_split(engine, usable, sent, params.leads)
            del sent  # before the next solve
            rows += _rows(usable, found, measure=measure.name, restart=run.restart, reverse=reverse)
    job = job_for(
        runs[0].model_copy(update={"measure": DEFAULT_MEASURE.name}), directions.orientation(), splits
    )
    for name, baseline in BASELINES.items():
        found = figures_by_split(engine, splits, baseline(engine, job), params.leads)
        rows += _rows(splits, found, measure=name, restart=None, reverse=None)

    rows.sort(key=lambda row: row["attribute"])
    summary = [
        _summarise(list(some)) for _, some in groupby(rows, lambda row: [row[key] for key in _SETTING])
    ]
    engine.once(lambda: write_part(folder / "splits", 0, pa.Table.from_pylist(rows, _SPLITS)))
    engine.once(lambda: write_part(folder / "summary", 0, pa.Table.from_pylist(summary, _SUMMARY)))
    of_attribute = {each.known.name: each for each in splits}
    settings = [BacktestRow.from_json(row) for row in summary]
    attributes = [
        _advice(of_attribute[name], list(some)) for name, some in groupby(settings, lambda row: row.attribute)
    ]
    return BacktestManifest(
        parameters=params.model_dump(mode="json"),
        seed=params.seed,
        layout=" and ".join(sorted(layouts)),
        notes=list(map(str, notes)),
        graph=graph.manifest.summary(with_parameters=True),
        counts=BacktestCounts(solves=len(runs), splits=len(splits) // len(attributes)),
        attributes=attributes,
        summary=settings,
    )


def _make_splits(
    engine: Engine,
    graph: Graph,
    signals: Sequence[Signal],
    params: BacktestParams,
    truth: Input | None,
    scratch: Location,
    notes: list[Message],
) -> list[Split]:
    """Split the attributes that have something to go by, something to find, and something to tell it from."""
    if truth is None:
        need = Message("at least two black vertices with edges, and a vertex that is not black")
        splits = hold_out(engine, graph.index, signals, params, scratch)
    else:
        need = Message(
            "a black vertex, another one that ",
            Option("truth", subject=True),
            " adds, and a vertex that is neither",
        )
        later = later_flags(engine, graph, signals, truth, scratch)
        splits = [each for each in later if each.known.black and each.hidden.black and each.other_count]
    for each in splits:
        if alone := graph.index.vertex_count - each.vertex_count:
            _note(notes, Message(f"left out: vertices without an edge ({alone:,}), where some are black."))
    kept = {each.known.name for each in splits}
    if left_out := [signal.name for signal in signals if signal.name not in kept]:
        more = f" and {len(left_out) - 1:,} more" if left_out[1:] else ""
        problem = Message("a backtest needs ", need, f', which is not so for "{left_out[0]}"{more}.')
        if not splits:
            raise InputError(problem, fix="Check the attributes.")
        _note(notes, Message("left out: ", problem))
    return splits


def _usable(
    splits: Sequence[Split], measure: Measure, params: BacktestParams, notes: list[Message]
) -> list[Split]:
    """The splits that a measure can score.

    If it is the only measure, all are returned: an attribute is then refused, rather than left without one.
    """
    if not measure.refuses_negative or set(params.measure) == {measure.name}:
        return list(splits)
    if negative := [each.known.name for each in splits if each.known.low < 0]:
        note = f'left out: {measure.name} for attributes with negative values, such as "{negative[0]}".'
        _note(notes, Message(note))
    return [each for each in splits if each.known.low >= 0]


def _note(notes: list[Message], note: Message) -> None:
    if note not in notes:
        notes.append(note)
        log.info(note)


def _rows(splits: Sequence[Split], found: Sequence[Figures], **setting: Any) -> list[Row]:
    """The rows of the table `splits` for one setting."""
    rows: list[Row] = []
    for (known, hidden, _), each in zip(splits, found, strict=True):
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


def _advice(split: Split, summary: Sequence[BacktestRow]) -> BacktestAttribute:
    """The setting to use: it has the most hidden vertices in its first K, then the best order overall."""

    def merit(row: BacktestRow) -> tuple[float, float]:
        return round(row.precision, 9), round(row.average_precision, 9)

    best = max((row for row in summary if row.measure not in BASELINES), key=merit)
    baseline = max((row for row in summary if row.measure in BASELINES), key=merit)
    options = [Option("measure", best.measure), Option("restart", f"{best.restart:g}")]
    if best.reverse:
        options.append(Option("reverse", True))
    return BacktestAttribute(
        name=split.known.name,
        known=split.known.black,
        hidden=split.hidden.black,
        candidates=split.vertex_count - split.known.black,
        best=best,
        baseline=baseline,
        baseline_wins=merit(baseline) > merit(best),
        flags=str(together(*options)),
    )
