"""Merging the best rows that each task has kept of a column."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array
from graphgen.engine.mail import Mail
from graphgen.engine.task import Task
from graphgen.kernels.csr import among
from graphgen.kernels.jit import Array
from graphgen.scoring.collector import BEST, BINS, ICEBERGS, LEADS, LINKED, TALLIES, Receipt
from graphgen.scoring.job import Job
from graphgen.scoring.scores import NO_SCORES, TOP_ROWS, Scores, ranks_within, run_bounds

# Sent to the vertices' shards, with each row's `rank` from 0.
TOP = "top"  # each column's best
SHORTLIST = "shortlist"  # its best with edges and its best leads, which have a `lead_rank` from 1

SHOWN = 5  # of each column's best with edges and best leads, in the manifest
LISTED_LEADS = 100  # in the shortlist


class Ranked(NamedTuple):
    """The best of one column."""

    top_score: float
    last_score: float  # the K-th under --top K
    vertices: list[int]  # the best in order, if the column is drawn
    shortlist: Array  # its vertices in order, if the column is drawn
    leads: Scores  # in order, under --leads
    is_faint: bool  # whether a lead, or a row of --top, has a score that its interval does not tell from 0


def rank(engine: Engine, job: Job, collected: Mail, drawn: set[int]) -> tuple[dict[int, Ranked], Mail]:
    """By column number. The mail has `TOP`, `SHORTLIST`, and under --top the `ICEBERGS`."""
    top = job.params.top

    def rank_some(task: Task) -> dict[int, Ranked]:
        best, linked, leads = (_merged(job, task, channel) for channel in (BEST, LINKED, LEADS))
        leaders = Scores.joined(rows.taken(slice(TOP_ROWS)) for rows in best.values())
        job.keeping.send(task, TOP, leaders, rank=ranks_within(leaders.column))
        if top:
            job.keeping.send(task, ICEBERGS, Scores.joined(rows.taken(slice(top)) for rows in best.values()))
        ranked = {}
        shortlists = []
        lead_ranks = [np.empty(0, np.int64)]
        for number, rows in best.items():
            of_column = leads.get(number, NO_SCORES)
            with_edges = linked.get(number, NO_SCORES).taken(slice(None if number in drawn else SHOWN))
            shortlist, lead_rank = _shortlist(with_edges, of_column.taken(slice(LISTED_LEADS)))
            shortlists.append(shortlist)
            lead_ranks.append(lead_rank)
            ranked[number] = Ranked(
                float(rows.score[0]),
                float(rows.score[:top][-1]),
                rows.vertex[: TOP_ROWS if number in drawn else 0].tolist(),
                shortlist.vertex[: None if number in drawn else 0],
                of_column if job.params.leads else NO_SCORES,
                _is_faint(of_column) or _is_faint(rows.taken(slice(top or 0))),
            )
        listed = Scores.joined(shortlists)
        job.keeping.send(
            task, SHORTLIST, listed, rank=ranks_within(listed.column), lead_rank=np.concatenate(lead_ranks)
        )
        return ranked

    ranked, mail = engine.stage(
        "ranking", rank_some, job.keeping.rankers, collected.only(BEST, LINKED, LEADS)
    )
    return {number: each for some in ranked for number, each in some.items()}, mail


def add_tallies(engine: Engine, job: Job, collected: Mail) -> list[Receipt]:
    """What collectors have sent in place of their receipts, with each column only once."""

    def add_up(task: Task) -> Receipt:
        rankers = job.keeping.rankers
        numbers = range(task.number, len(job.columns), rankers)
        counts = np.zeros((len(numbers), BINS), np.int64)
        errors = np.full(len(numbers), np.nan)
        for block in task.blocks(TALLIES):
            places = as_array(block["column"]) // rankers
            counts[places] += as_array(block["counts"].flatten()).reshape(-1, BINS)
            errors[places] = np.fmax(errors[places], as_array(block["error"]))
        known = {numbers[at]: float(errors[at]) for at in np.flatnonzero(~np.isnan(errors))}
        return Receipt(dict(zip(numbers, counts, strict=True)), known)

    tallies = collected.only(TALLIES)
    return engine.stage("ranking", add_up, job.keeping.rankers, tallies).results if tallies.parcels else []


def _is_faint(rows: Scores) -> bool:
    return bool(np.any((rows.lower <= 0) & (rows.upper >= 0)))


def _shortlist(with_edges: Scores, leads: Scores) -> tuple[Scores, Array]:
    """Both in one order, and each row's rank among the leads, or 0."""
    rows = Scores.joined([leads, with_edges.taken(~among(np.sort(leads.vertex), with_edges.vertex))])
    order = np.lexsort((rows.vertex, -rows.score))
    return rows.taken(order), np.where(order < leads.size, order + 1, 0)


def last_of_the_best(engine: Engine, job: Job, collected: Mail) -> dict[int, list[float]]:
    """For each column that has any, the last two scores of the `job.keeping.best` highest."""

    def last(task: Task) -> dict[int, list[float]]:
        return {number: rows.score[-2:].tolist() for number, rows in _merged(job, task, BEST).items()}

    found, _ = engine.stage("ranking", last, job.keeping.rankers, collected.only(BEST))
    return {number: scores for some in found for number, scores in some.items()}


def _merged(job: Job, task: Task, channel: str) -> dict[int, Scores]:
    """The winners of one contest, for each of a ranker's columns. Columns and rows are in order."""
    merged: dict[int, Scores] = {}
    for rows in map(Scores.of, task.blocks(channel)):
        for start, stop in pairwise(run_bounds(rows.column).tolist()):
            number = int(rows.column[start])
            more = rows.taken(slice(start, stop))
            together = Scores.joined([merged[number], more]) if number in merged else more
            merged[number] = job.keeping.quotas(number)[channel].of(together)
    return dict(sorted(merged.items()))
