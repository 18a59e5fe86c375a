"""Merging the best rows that each task has kept of a column."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.mail import Mail
from graphgen.engine.task import Task
from graphgen.iceberg.job import Job
from graphgen.iceberg.output.collecting import BEST, ICEBERGS, TOP_ROWS, Scores, column_rows

TOP = "top"  # each column's best rows with their `rank` from 0, sent to the vertices' shards


class Ranked(NamedTuple):
    """The best of one column."""

    top_score: float
    last_score: float  # the K-th under --top K
    vertices: list[int]  # the best in order, if the column is drawn


def rank(engine: Engine, job: Job, collected: Mail, drawn: set[int]) -> tuple[dict[int, Ranked], Mail]:
    """By column number. The mail has `TOP`, and under --top the `ICEBERGS`."""

    def rank_some(task: Task) -> dict[int, Ranked]:
        merged, top = _merged(job, task), job.params.top
        leaders = [rows.taken(slice(TOP_ROWS)) for rows in merged.values()]
        ranks = np.concatenate([np.empty(0, np.int64), *(np.arange(rows.size) for rows in leaders)])
        job.keeping.send(task, TOP, Scores.joined(leaders), rank=ranks)
        if top:
            job.keeping.send(
                task, ICEBERGS, Scores.joined(rows.taken(slice(top)) for rows in merged.values())
            )
        return {
            number: Ranked(
                float(rows.score[0]),
                float(rows.score[:top][-1]),
                rows.vertex[:TOP_ROWS].tolist() if number in drawn else [],
            )
            for number, rows in merged.items()
        }

    ranked, mail = engine.stage("ranking", rank_some, job.keeping.rankers, collected.only(BEST))
    return {number: each for some in ranked for number, each in some.items()}, mail


def lowest_of_the_best(engine: Engine, job: Job, collected: Mail) -> dict[int, float]:
    """For each column, the last score of the `job.keeping.best` highest."""

    def lowest(task: Task) -> dict[int, float]:
        return {number: float(rows.score[-1]) for number, rows in _merged(job, task).items()}

    found, _ = engine.stage("ranking", lowest, job.keeping.rankers, collected.only(BEST))
    return {number: score for some in found for number, score in some.items()}


def _merged(job: Job, task: Task) -> dict[int, Scores]:
    """The best rows of each of one ranker's columns, in order."""
    merged: dict[int, Scores] = {}
    for rows in map(Scores.of, task.blocks(BEST)):
        for number in np.unique(rows.column).tolist():
            earlier = [merged[number]] if number in merged else []
            more = rows.taken(column_rows(rows.column, number, number + 1))
            merged[number] = Scores.joined([*earlier, more]).best(job.keeping.best)
    return merged
