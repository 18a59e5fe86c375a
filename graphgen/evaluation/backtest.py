"""A whole backtest: the splits, a scoring of them for each setting, and the figures of each."""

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
from graphgen.evaluation.figures import Figures, SplitCollector, figures_by_split
from graphgen.evaluation.params import BacktestParams
from graphgen.evaluation.splits import Split, hold_out, later_flags
from graphgen.evaluation.verdict import advice
from graphgen.graph.folder import Graph
from graphgen.graph.timeline import with_timeline
from graphgen.graph.user_columns import UserColumns
from graphgen.manifests.backtest import BacktestCounts, BacktestManifest, BacktestRow
from graphgen.messages import Message, Option, joined, log
from graphgen.readers.inputs import Input
from graphgen.scoring.eligibility import Eligibility, read_eligibility, warn_of_types
from graphgen.scoring.job import Job
from graphgen.scoring.layout import Directions, Orientation
from graphgen.scoring.measure_table import FOLDS, LEAST_TO_LEARN, Measure
from graphgen.scoring.methods import exact
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.plan import make_plan
from graphgen.scoring.run import new_job, read_features, useful_tasks
from graphgen.scoring.signals import Signal, choose_signals, count_queries, too_few_to_learn
from graphgen.storage.folders import write_part
from graphgen.storage.locations import Location

_EPSILON = 1e-6  # of a measure without its own default, since the AUC also counts the order of the low scores
_MOST_LEARNED = 10  # attributes that are learned unasked, since each takes seconds
_SETTING = {"attribute": pa.string(), "measure": pa.string(), "restart": pa.float64(), "reverse": pa.bool_()}
_VARIANT = {"undirected": pa.bool_(), "unweighted": pa.bool_()}
_SPLITS = pa.schema(
    _SETTING
    | dict.fromkeys(("split", "known", "hidden"), pa.int64())
    | dict.fromkeys(Figures._fields, pa.float64())
    | _VARIANT
)
_SUMMARY = pa.schema(
    _SETTING | {name + ending: pa.float64() for name in Figures._fields for ending in ("", "_se")} | _VARIANT
)

Row = dict[str, Any]


class NothingToFindError(InputError):
    """No attribute can be split into vertices to go by, and vertices to find."""


def backtest_graph(
    engine: Engine,
    graph: Graph,
    params: BacktestParams,
    folder: Location,
    scratch: Location,
    truth: Input | None = None,
    exclude: Input | None = None,
    features: Input | None = None,
) -> BacktestManifest:
    """Write the tables `summary` and `splits` into `folder`.

    `truth`, `exclude` and `features` stand in for the parameters of those names.
    """
    index = graph.index
    notes = list[Message]()
    signals = choose_signals(graph, ScoreParams.of(attribute=params.attribute, query=params.query))
    signals = count_queries(engine, index, signals)
    eligible = read_eligibility(
        engine, graph, params.only, params.exclude if exclude is None else exclude, scratch
    )
    if not params.only:
        warn_of_types(engine, index, signals)
    user_columns = read_features(
        engine, graph, params.features if features is None else features, params.only, scratch
    )
    graph = with_timeline(engine, graph, scratch) if params.learns else graph
    truth = params.truth if truth is None else truth
    splits = _make_splits(engine, graph, signals, params, eligible, truth, scratch, notes)
    runs = params.runs(index.directed, index.weighted)
    usable = {
        each: _usable(splits, each, params, notes) for each in dict.fromkeys(run.measure_row for run in runs)
    }
    trials = [(run, usable[run.measure_row]) for run in runs if usable[run.measure_row]]

    def program(engine: Engine) -> tuple[list[Row], str]:
        rows, layouts = _judge(engine, graph, params, trials, eligible, user_columns, scratch)
        engine.once(lambda: write_part(folder / "splits", 0, pa.Table.from_pylist(rows, _SPLITS)))
        summary = [_summarise(list(some)) for _, some in groupby(rows, _setting_of)]
        engine.once(lambda: write_part(folder / "summary", 0, pa.Table.from_pylist(summary, _SUMMARY)))
        return summary, " and ".join(sorted(layouts))

    lanes = sum(len(some) * (FOLDS if run.measure_row.learns else 1) for run, some in trials)
    summary, layout = engine.run_program(program, useful_tasks(engine, index, lanes, runs[0]))
    of_attribute = {each.known.name: each for each in splits}
    settings = [BacktestRow.from_json(row) for row in summary]
    attributes = []
    for name, some in groupby(settings, lambda row: row.attribute):
        split = of_attribute[name]
        candidates = split.hidden.black + split.other_count
        attributes.append(advice(params, list(some), split.known.black, split.hidden.black, candidates))
    solves = sum(not run.measure_row.baseline for run, _ in trials)
    return BacktestManifest(
        parameters=params.model_dump(mode="json"),
        seed=params.seed,
        layout=layout,
        notes=list(map(str, notes)),
        graph=graph.manifest.summary(with_parameters=True),
        counts=BacktestCounts(solves=solves, splits=len(splits) // len(attributes)),
        attributes=attributes,
        summary=settings,
        **engine.record(),
    )


def _judge(
    engine: Engine,
    graph: Graph,
    params: BacktestParams,
    trials: Sequence[tuple[ScoreParams, Sequence[Split]]],
    eligible: Eligibility,
    user_columns: UserColumns | None,
    scratch: Location,
) -> tuple[list[Row], set[str]]:
    """Score some splits under each setting. Returns the rows of the table `splits`, and the layouts used."""
    stored = Directions(engine, graph.index, scratch)
    variants: dict[tuple[bool, bool], Directions] = {}
    rows = []
    layouts = set()

    def job_for(run: ScoreParams, orientation: Orientation, splits: Sequence[Split]) -> Job:
        index = orientation.index
        known = [
            replace(each.known, number=at, fixed_epsilon=_EPSILON * each.known.unit).for_measure(index, run)
            for at, each in enumerate(splits)
        ]
        plan = make_plan(index, known, run, engine.resources)
        job = new_job(engine, graph, known, run, plan, scratch, orientation)
        layouts.add(plan.layout)
        layout = job.layout
        return replace(
            job,
            collect=lambda _, task: SplitCollector(layout, splits, eligible, task),
            ranked=eligible.span if params.only else None,
            user_columns=user_columns,
        )

    def graph_of(trial: tuple[ScoreParams, object]) -> tuple[tuple[bool, bool], Measure, bool]:
        run, _ = trial
        return (run.undirected, run.unweighted), run.measure_row, run.reverse

    for (variant, measure, reverse), alike in groupby(trials, graph_of):
        if variant not in variants:
            variants[variant] = stored.simplified(*variant)
        orientation = variants[variant].orientation(measure, reverse)
        for run, splits in alike:
            sent = exact.run(engine, job_for(run, orientation, splits)).mail
            rows += _rows(run, splits, figures_by_split(engine, splits, sent, params.leads))
            del sent  # before the next solve
    return sorted(rows, key=lambda row: row["attribute"]), layouts


def _make_splits(
    engine: Engine,
    graph: Graph,
    signals: Sequence[Signal],
    params: BacktestParams,
    eligible: Eligibility,
    truth: Input | None,
    scratch: Location,
    notes: list[Message],
) -> list[Split]:
    """Split the attributes that have something to go by, something to find, and something to tell it from."""
    if truth is None:
        need = Message("at least two black vertices with edges, and a vertex that is not black")
        splits = hold_out(engine, graph.index, signals, params, scratch, eligible)
    else:
        need = Message(
            "a black vertex, another one that ",
            Option("truth", subject=True),
            " adds, and a vertex that is neither",
        )
        later = later_flags(engine, graph, signals, truth, scratch, eligible)
        splits = [each for each in later if each.known.black and each.hidden.black and each.other_count]
    for each in splits:
        if each.alone:
            _note(
                notes, Message(f"left out: vertices without an edge ({each.alone:,}), where some are black.")
            )
    kept = {each.known.name for each in splits}
    if left_out := [signal.name for signal in signals if signal.name not in kept]:
        limits = [Option(name, subject=True) for name in ("only", "exclude") if getattr(params, name)]
        among = (", among those that may be leads under ", joined(" and ", limits)) if limits else ()
        more = f" and {len(left_out) - 1:,} more" if left_out[1:] else ""
        problem = Message("a backtest needs ", need, *among, f', which is not so for "{left_out[0]}"{more}.')
        if not splits:
            raise NothingToFindError(problem, fix="Check the attributes.")
        _note(notes, Message("left out: ", problem))
    return splits


def _usable(
    splits: Sequence[Split], measure: Measure, params: BacktestParams, notes: list[Message]
) -> list[Split]:
    """The splits that a measure can score.

    If it is the only measure that was asked for, an attribute is refused, rather than left without one.
    """
    is_alone = set(params.measure) == {measure.name}
    if measure.refuses_negative and not is_alone:
        if negative := [each.known.name for each in splits if each.known.low < 0]:
            note = f'left out: {measure.name} for attributes with negative values, such as "{negative[0]}".'
            _note(notes, Message(note))
        splits = [each for each in splits if each.known.low >= 0]
    if not measure.learns:
        return list(splits)

    if few := [each for each in splits if min(each.known_ranked, each.other_count) < LEAST_TO_LEARN]:
        if is_alone:
            known = replace(few[0].known, measure=measure)
            raise InputError(too_few_to_learn(known, few[0].known_ranked, few[0].other_count, " in a split"))
        need = f"fewer than {LEAST_TO_LEARN} known black vertices or others"
        _note(
            notes, Message(f'left out: {measure.name} where there are {need}, as for "{few[0].known.name}".')
        )
    sizes = {each.known.name: each.known.black for each in splits}
    names = sorted(sizes.keys() - {each.known.name for each in few}, key=lambda name: (-sizes[name], name))
    if not params.measure and len(names) > _MOST_LEARNED:
        names = names[:_MOST_LEARNED]
        cause = (
            f"left out: {measure.name} for all but the {_MOST_LEARNED} attributes with most black vertices."
        )
        _note(notes, Message(cause, fix=("To try it on all, name it in ", Option("measure"), ".")))
    return [each for each in splits if each.known.name in names]


def _note(notes: list[Message], note: Message) -> None:
    if note not in notes:
        notes.append(note)
        log.info(note)


def _rows(run: ScoreParams, splits: Sequence[Split], found: Sequence[Figures]) -> list[Row]:
    """The rows of the table `splits` for one setting. What a measure has no use for is null."""
    measure = run.measure_row
    setting = {
        "measure": measure.baseline or measure.name,
        **{name: getattr(run, name) if measure.walks else None for name in ("restart", "reverse")},
        **{name: None if measure.baseline else getattr(run, name) for name in _VARIANT},
    }
    rows: list[Row] = []
    for split, each in zip(splits, found, strict=True):
        name = split.known.name
        turn = rows[-1]["split"] + 1 if rows and rows[-1]["attribute"] == name else 1
        sizes = {"split": turn, "known": split.known.black, "hidden": split.hidden.black}
        rows.append({"attribute": name, **setting, **sizes, **each._asdict()})
    return rows


def _setting_of(row: Row) -> Row:
    return {name: row[name] for name in (*_SETTING, *_VARIANT)}


def _summarise(rows: Sequence[Row]) -> Row:
    """Means and standard errors over the splits."""
    summary = _setting_of(rows[0])
    for name in Figures._fields:
        values = [row[name] for row in rows]
        summary[name] = statistics.fmean(values)
        summary[f"{name}_se"] = statistics.stdev(values) / math.sqrt(len(values)) if values[1:] else None
    return summary
