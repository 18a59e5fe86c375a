"""Merging the best rows that each task has kept of a signal."""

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
from graphgen.scoring.collector import Receipt
from graphgen.scoring.job import Job
from graphgen.scoring.ranking_collector import BEST, BINS, ICEBERGS, LEADS, LINKED, TALLIES
from graphgen.scoring.scores import NO_SCORES, TOP_ROWS, Scores, ranks_within, run_bounds

# Sent to the vertices' shards, with each row's `rank` from 0.
TOP = "top"  # each signal's best
SHORTLIST = "shortlist"  # its best with edges and its best leads, which have a `lead_rank` from 1

SHOWN = 5  # of each signal's best with edges and best leads, in the manifest
LISTED_LEADS = 100  # in the shortlist


class Ranking(NamedTuple):
    """What the driver hears of one signal's best rows."""

    top_score: float
    last_score: float  # the K-th under `top`
    vertices: list[int]  # the best in order, if the signal is drawn
    shortlist: Array  # its vertices in order, if the signal is drawn
    leads: Scores  # in order, if leads were asked for
    is_faint: bool  # whether a lead, or a row under `top`, has a score that its interval does not tell from 0


def rank(engine: Engine, job: Job, collected: Mail, drawn: set[int]) -> tuple[dict[int, Ranking], Mail]:
    """Merge the best rows, and return the rankings by signal number.

    The mail takes `TOP` and `SHORTLIST` to the shards, and under `top` also the `ICEBERGS`.
    """
    top = job.params.top

    def rank_some(task: Task) -> dict[int, Ranking]:
        best, linked, leads = (_merged(job, task, channel) for channel in (BEST, LINKED, LEADS))
        leaders = Scores.joined(rows.taken(slice(TOP_ROWS)) for rows in best.values())
        job.retention.send(task, TOP, leaders, rank=ranks_within(leaders.signal))
        if top:
            job.retention.send(
                task, ICEBERGS, Scores.joined(rows.taken(slice(top)) for rows in best.values())
            )
        ranked = {}
        shortlists = []
        lead_ranks = [np.empty(0, np.int64)]
        for number, rows in best.items():
            of_signal = leads.get(number, NO_SCORES)
            with_edges = linked.get(number, NO_SCORES).taken(slice(None if number in drawn else SHOWN))
            shortlist, lead_rank = _shortlist(with_edges, of_signal.taken(slice(LISTED_LEADS)))
            shortlists.append(shortlist)
            lead_ranks.append(lead_rank)
            ranked[number] = Ranking(
                float(rows.score[0]),
                float(rows.score[:top][-1]),
                rows.vertex[: TOP_ROWS if number in drawn else 0].tolist(),
                shortlist.vertex[: None if number in drawn else 0],
                of_signal if job.params.leads else NO_SCORES,
                _is_faint(of_signal) or _is_faint(rows.taken(slice(top or 0))),
            )
        listed = Scores.joined(shortlists)
        job.retention.send(
            task, SHORTLIST, listed, rank=ranks_within(listed.signal), lead_rank=np.concatenate(lead_ranks)
        )
        return ranked

    ranked, mail = engine.stage(
        "ranking", rank_some, job.retention.rankers, collected.only(BEST, LINKED, LEADS)
    )
    return {number: each for some in ranked for number, each in some.items()}, mail


def add_tallies(engine: Engine, job: Job, collected: Mail) -> list[Receipt]:
    """Add up the histograms and errors that collectors have sent in place of their receipts."""

    def add_up(task: Task) -> Receipt:
        rankers = job.retention.rankers
        numbers = range(task.number, len(job.signals), rankers)
        counts = np.zeros((len(numbers), BINS), np.int64)
        errors = np.full(len(numbers), np.nan)
        for block in task.blocks(TALLIES):
            places = as_array(block["signal"]) // rankers
            counts[places] += as_array(block["counts"].flatten()).reshape(-1, BINS)
            errors[places] = np.fmax(errors[places], as_array(block["error"]))
        known = {numbers[at]: float(errors[at]) for at in np.flatnonzero(~np.isnan(errors))}
        return Receipt(dict(zip(numbers, counts, strict=True)), known)

    tallies = collected.only(TALLIES)
    return engine.stage("ranking", add_up, job.retention.rankers, tallies).results if tallies.parts else []


def _is_faint(rows: Scores) -> bool:
    return bool(np.any((rows.lower <= 0) & (rows.upper >= 0)))


def _shortlist(with_edges: Scores, leads: Scores) -> tuple[Scores, Array]:
    """The best with edges and the leads in one order, and each row's rank among the leads, or 0."""
    rows = Scores.joined([leads, with_edges.taken(~among(np.sort(leads.vertex), with_edges.vertex))])
    order = np.lexsort((rows.vertex, -rows.score))
    return rows.taken(order), np.where(order < leads.size, order + 1, 0)


def last_of_the_best(engine: Engine, job: Job, collected: Mail) -> dict[int, list[float]]:
    """For each signal that has any, the last two scores of the `job.retention.best` highest.

    A method may leave out scores of 0, so those fill a list that is too short.
    """
    best = job.retention.best

    def last(task: Task) -> dict[int, list[float]]:
        return {
            number: np.pad(rows.score, (0, best - rows.size))[-2:].tolist()
            for number, rows in _merged(job, task, BEST).items()
        }

    found, _ = engine.stage("ranking", last, job.retention.rankers, collected.only(BEST))
    return {number: scores for some in found for number, scores in some.items()}


def _merged(job: Job, task: Task, channel: str) -> dict[int, Scores]:
    """The winners of one contest, for each of a ranker's signals. Signals and rows are in order."""
    merged: dict[int, Scores] = {}
    for rows in map(Scores.of, task.blocks(channel)):
        for start, stop in pairwise(run_bounds(rows.signal).tolist()):
            number = int(rows.signal[start])
            more = rows.taken(slice(start, stop))
            together = Scores.joined([merged[number], more]) if number in merged else more
            merged[number] = job.retention.quotas(number)[channel].of(together)
    return dict(sorted(merged.items()))
