"""The trials job: algorithms × parameter grid × trials, as tasks on the memory-mapped index.

It writes two tables. `trials` has a row for each trial, which depends only on the seed, the configuration and
the trial's number, and so not on how the tasks are cut. `summary` is worked out from those rows: it has one
for each configuration, with the theorem's bounds beside the results.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.base import Engine
from graphgen.engine.blocks import whole
from graphgen.errors import InputError
from graphgen.graph.folder import Graph
from graphgen.graph.index import Index
from graphgen.kernels.jit import Array
from graphgen.manifests.trials import TrialsCounts, TrialsManifest
from graphgen.messages import Message, Option, Text, log
from graphgen.readers.ids import TEXT
from graphgen.sizing import share
from graphgen.storage.folders import read_table, write_part
from graphgen.storage.locations import Location
from graphgen.sublinear.facts import Facts
from graphgen.sublinear.params import TrialsParams
from graphgen.sublinear.request import Configuration, Request, check
from graphgen.sublinear.trial import STATUSES, TrialInputs, Trials
from graphgen.sublinear.views import Memory

# A trial spends about 15 µs in Python, so this many hold the GIL for as long as processes take to start.
MANY_TRIALS = 100_000

_CONFIDENCE = 0.95
_SPREAD = ("mean", "p10", "p50", "p90", "max")
_SUMMARIZED_COLUMNS = ["status", "success", "queries", "ratio", "value", "optimum"]
_SUMMARY_SCHEMA = pa.schema(
    [
        *((name, pa.string()) for name in ("algorithm", "params", "model", "guarantee")),
        *((name, pa.int64()) for name in ("trials", *STATUSES, "successes")),
        *((f"success_{name}", pa.float64()) for name in ("rate", "low", "high")),
        *((f"queries_{name}", pa.float64()) for name in _SPREAD),
        *((f"query_{name}", pa.float64()) for name in ("share", "bound")),
        *((f"ratio_{name}", pa.float64()) for name in (*_SPREAD, "bound")),
        ("ratio_exact", pa.bool_()),
        *((name, pa.float64()) for name in ("value_mean", "value_p50", "optimum_mean")),
    ]
)


class _Slice(NamedTuple):
    """Trials `start` up to `stop` of one configuration."""

    configuration: int
    start: int
    stop: int


class _Part(NamedTuple):
    """One task's work, which becomes one file of the table `trials`."""

    number: int
    slices: list[_Slice]


class _Bounds(NamedTuple):
    """What the theorem says of one configuration on this graph."""

    query_bound: float | None
    ratio_bound: float | None
    ratio_exact: bool  # whether ratios are to the optimum, and not to a bound on it


def run_trials(
    engine: Engine, graph: Graph, params: TrialsParams | Request, folder: Location
) -> TrialsManifest:
    """Write the tables `trials` and `summary` into `folder`, and return the manifest to publish."""
    request = params if isinstance(params, Request) else check(params)
    configurations = request.on(graph)
    index = graph.index
    trials = request.trials
    notes = _notes(engine, index, request)
    for note in notes:
        log.warning(note)
    inputs = _look_up_ids(engine, index, request, configurations)
    parts = _parts(len(configurations), trials, request.params.partitions or 2 * engine.resources.slots)
    work = partial(_run_part, index, configurations, inputs, folder / "trials")
    found = engine.map("running trials", work, parts, plain_python=_needs_processes(configurations, trials))
    bounds = {number: each for of_part in found for number, each in of_part.items()}
    summary = _summary_rows(engine, index, configurations, bounds, folder / "trials")
    write_part(folder / "summary", 0, pa.Table.from_pylist(summary, _SUMMARY_SCHEMA))
    return TrialsManifest(
        parameters=request.params.model_dump(mode="json") | {"trials": trials},
        seed=request.params.seed,
        graph=graph.manifest.summary(),
        counts=TrialsCounts(trials=trials * len(configurations), configurations=len(configurations)),
        summary=summary,
        notes=[str(note) for note in notes],
        **engine.record(),
    )


def _notes(engine: Engine, index: Index, request: Request) -> list[Message]:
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


def _needs_processes(configurations: list[Configuration], trials: int) -> bool:
    """Whether so much of the run is plain Python that threads would take turns.

    Threads start at once, and run long trials side by side, since those are nearly all kernel. Very short
    trials are slower in threads than on one core. That is accepted for fewer than `MANY_TRIALS`, since so
    few of them end soon anyway.
    """
    is_custom = any(each.algorithm.is_custom for each in configurations)
    return is_custom or trials * len(configurations) >= MANY_TRIALS


def _parts(configurations: int, trials: int, tasks: int) -> list[_Part]:
    """Share out the trials. Each configuration is spread over all tasks, since their costs differ widely."""
    slices = min(trials, tasks)
    parts = [_Part(number, []) for number in range(min(tasks, configurations * slices))]
    for number in range(configurations):
        for at in range(slices):
            parts[(number * slices + at) % tasks].slices.append(_Slice(number, *share(trials, at, slices)))
    return parts


def _run_part(
    index: Index, configurations: list[Configuration], inputs: TrialInputs, table: Location, part: _Part
) -> dict[int, _Bounds]:
    """Write one part of `trials`, and return the bounds of the configurations whose trial 0 it ran.

    All that a trial writes to is made here, so tasks that are threads share only read-only arrays.
    """
    facts = Facts(index)
    memory = Memory(facts.graph)
    bounds = {}

    def rows() -> Iterator[pa.Table]:
        for number, start, stop in part.slices:
            trials = Trials(facts, memory, configurations[number], inputs)
            setup = trials.setup
            if start == 0:
                bounds[number] = _Bounds(setup.query_bound, setup.ratio_bound, setup.problem.exact)
            yield from trials.rows(start, stop)

    write_part(table, part.number, rows())
    return bounds


def _summary_rows(
    engine: Engine,
    index: Index,
    configurations: list[Configuration],
    bounds: dict[int, _Bounds],
    table: Location,
) -> list[dict[str, Any]]:
    """The rows of `summary`, worked out in tasks, since they read the table `trials`."""

    def summarize_some(numbers: range) -> list[dict[str, Any]]:
        return [_summary_row(table, configurations[at], index.vertex_count, bounds[at]) for at in numbers]

    tasks = min(len(configurations), engine.resources.slots)
    spans = [range(*share(len(configurations), task, tasks)) for task in range(tasks)]
    return [row for rows in engine.map("summarizing trials", summarize_some, spans) for row in rows]


def _summary_row(
    table: Location, configuration: Configuration, vertices: int, bounds: _Bounds
) -> dict[str, Any]:
    """One configuration's row of `summary`, from its rows in the table `trials`."""
    name = configuration.algorithm.name
    params = configuration.text
    rows = read_table(
        table, columns=_SUMMARIZED_COLUMNS, filters=[("algorithm", "=", name), ("params", "=", params)]
    )
    successes = pc.sum(rows["success"]).as_py()
    low, high = wilson_interval(successes, rows.num_rows)
    row: dict[str, Any] = {
        "algorithm": name,
        "params": params,
        "model": configuration.model,
        "guarantee": configuration.algorithm.guarantee,
        "trials": rows.num_rows,
        **{status: pc.sum(pc.equal(rows["status"], status)).as_py() for status in STATUSES},
        "successes": successes,
        "success_rate": successes / rows.num_rows,
        "success_low": low,
        "success_high": high,
        **bounds._asdict(),
    }
    for figure in ("queries", "ratio", "value", "optimum"):
        row |= _spread(figure, rows[figure])
    row["query_share"] = row["queries_p50"] / vertices
    return {column: row[column] for column in _SUMMARY_SCHEMA.names}


def _spread(name: str, column: pa.ChunkedArray) -> dict[str, float | None]:
    """The mean, quantiles and maximum of a column, over the trials that have a value in it.

    The values are sorted first, so that not even the mean's rounding depends on the order of the tasks.
    """
    values: Array = np.sort(column.drop_null().to_numpy().astype(np.float64))
    found = [math.nan] * len(_SPREAD)
    if len(values):
        found = [values.mean(), *np.quantile(values, [0.1, 0.5, 0.9, 1], method="inverted_cdf")]
    return {
        f"{name}_{key}": float(each) if math.isfinite(each) else None
        for key, each in zip(_SPREAD, found, strict=True)
    }


def wilson_interval(successes: int, trials: int) -> tuple[float, float]:
    """Wilson's score interval for a rate. Unlike the normal one, it is no single point at 0 and at 1."""
    z = NormalDist().inv_cdf((1 + _CONFIDENCE) / 2)
    center = (successes + z * z / 2) / (trials + z * z)
    half = z * math.sqrt(successes * (trials - successes) / trials + z * z / 4) / (trials + z * z)
    return (center - half if successes else 0.0), (center + half if successes < trials else 1.0)
