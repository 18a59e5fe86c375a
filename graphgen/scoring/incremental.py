"""A run that starts from an earlier one's scores, and keeps its own for the next."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from graphgen.scoring.columns import Column
from graphgen.scoring.job import Collected, Job
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.store import ScoreStore, StoredColumn, Storing
from graphgen.scoring.tables import Found
from graphgen.storage.locations import Location

_FINE = 1e-5  # an epsilon, as a share of the largest value, under which scores are stored in float64


def system_of(job: Job) -> dict[str, Any]:
    """What a start must have in common with this run, to be anywhere near its solution."""
    return {
        **job.params.model_dump(include={"measure", "reverse", "restart"}),
        "directed": job.index.directed,
    }


def value_type(columns: Sequence[Column], params: ScoreParams) -> np.dtype:
    is_fine = any(column.epsilon(params) < _FINE * column.unit for column in columns)
    return np.dtype(np.float64 if is_fine else np.float32)


def storing_in(job: Job, folder: Location) -> Storing:
    is_complete = job.params.method not in ("pivot", "hybrid")
    return Storing(folder, is_complete, value_type(job.columns, job.params))


def may_list_leftovers(job: Job, collected: Collected, found: Sequence[Found]) -> bool:
    """Where a flag has gone, a start leaves small scores in place of 0. They are within the error bound,
    but a vertex that no black one can reach must not be listed."""
    if job.start is None or not collected.counts.get("started_attributes"):
        return False
    started = {name for name, column in job.start.columns.items() if column.is_start}
    return any(
        each.is_faint and column.name in started for column, each in zip(job.columns, found, strict=True)
    )


def finish_store(job: Job, storing: Storing, collected: Collected, found: Sequence[Found]) -> None:
    """Sampled scores are not kept as a start, nor are those of a column that lists a score within its error
    of 0: the next run would likely have to solve that again."""
    recipes = {number: recipe for receipt in collected.receipts for number, recipe in receipt.recipes.items()}
    columns = {
        column.name: StoredColumn(
            column.number,
            recipes[column.number],
            *column.score_range,
            not (each.is_faint or job.params.sampling),
        )
        for column, each in zip(job.columns, found, strict=True)
        if column.number in recipes
    }
    files = [file for receipt in collected.receipts for file in receipt.files]
    ScoreStore(job.index, system_of(job), columns, files, storing.is_complete, job.index.entries).write(
        storing.folder
    )
