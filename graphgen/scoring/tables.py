"""The tables that every result has, from the rows that the collectors kept.

The rankers first merge each signal's best rows. Then each shard writes its part of all these tables in one
stage, since only a vertex's own shard knows its id, its edges and whether it is black.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array, as_columns
from graphgen.engine.mail import NO_MAIL, Mail
from graphgen.engine.task import Task
from graphgen.manifests.score import TopLead, TopVertex
from graphgen.scoring.batches import in_order
from graphgen.scoring.draft import Draft, Findings, TopEdges
from graphgen.scoring.job import Job, MethodOutput
from graphgen.scoring.layout import Adjacency
from graphgen.scoring.ranking import SHORTLIST, SHOWN, TOP, Ranking, add_tallies, rank
from graphgen.scoring.ranking_collector import BINS, ICEBERGS, WATCH, WATCHED
from graphgen.scoring.scores import NO_SCORES, Scores, nullable
from graphgen.scoring.surprise import surprise_in_shard
from graphgen.scoring.top_edges import choose_drawn, find_links, find_top_edges
from graphgen.storage.folders import read_table, write_part
from graphgen.storage.locations import Location

# With regions, `icebergs` gains a column before it is written. Until then each shard keeps its part on
# this channel, with `signal` and `vertex` added, in order of signal and vertex.
ICEBERG_TABLE = "iceberg table"

_SHOWN_AT_ONCE = 1 << 14  # rows as Python objects
_COLUMNS = ["attribute", "id", "score", "lower", "upper", "has_attribute"]


class _ShardSummary(NamedTuple):
    """What a shard tells the driver of the rows that it has written."""

    icebergs: dict[int, int]  # by signal number
    isolated: dict[int, int]
    widest: dict[int, float]  # the largest distance from an iceberg's score to an end of its interval
    shown: pa.Table  # the first rows of the shortlists, with their `signal`
    top_edges: TopEdges


def resolve_watch(engine: Engine, job: Job, tables: Sequence[Location]) -> Mail:
    """Turn tables of (attribute, id) into the mail that collectors read."""

    def resolve(task: Task) -> None:
        rows = pa.concat_tables(read_table(each, columns=["attribute", "id"]) for each in tables)
        names = pa.array([signal.name for signal in job.signals])
        signals = as_array(pc.index_in(rows["attribute"].cast(pa.string()), value_set=names).fill_null(-1))
        pairs = np.stack([signals, job.index.numbers(rows["id"])], axis=1)
        pairs = np.unique(pairs[(pairs >= 0).all(axis=1)], axis=0)
        task.broadcast(WATCH, {"signal": pairs[:, 0].copy(), "vertex": pairs[:, 1].copy()})

    return engine.stage("reading the input: earlier icebergs", resolve, 1).mail


def write_tables(
    engine: Engine, job: Job, collected: MethodOutput, folder: Location, surprises: Mail = NO_MAIL
) -> Draft:
    """Write `icebergs`, `top`, `shortlist` and `watched`. With regions, `icebergs` is left to that step."""
    found = _tallied(engine, job, collected)
    drawn, ranked_mail = _add_ranks(engine, job, collected.mail, found)
    inbox = collected.mail.only(ICEBERGS, WATCHED) + ranked_mail + job.watch + surprises
    written, mail = engine.stage(
        "writing the results", partial(_write_shard, job, drawn, folder), job.shards, inbox
    )

    widest: dict[int, float] = {}
    for part in written:
        for number, count in part.icebergs.items():
            found[number].icebergs += count
            found[number].isolated += part.isolated[number]
            widest[number] = max(part.widest[number], widest.get(number, 0.0))  # a NaN stays if it is first
    shown = pa.concat_tables(part.shown for part in written).sort_by("rank")
    for row in (row for batch in shown.to_batches(_SHOWN_AT_ONCE) for row in batch.to_pylist()):
        of_signal = found[row["signal"]]
        if row["rank"] <= SHOWN:
            of_signal.top.append(
                TopVertex(id=row["id"], score=row["score"], has_attribute=row["has_attribute"])
            )
        if 0 < (row["lead_rank"] or 0) <= SHOWN:
            of_signal.top_leads.append(TopLead(id=row["id"], score=row["score"], degree=row["degree"]))
    # Where intervals differ from vertex to vertex, the widest among the icebergs stands for them.
    for number, error in widest.items():
        if found[number].error_bound is None and not math.isnan(error):
            found[number].error_bound = error
    return Draft(job, folder, found, mail, [part.top_edges for part in written])


def _tallied(engine: Engine, job: Job, collected: MethodOutput) -> list[Findings]:
    """The findings of each signal, so far with only its histogram and its error bound."""
    found = [Findings(histogram) for histogram in np.zeros((len(job.signals), BINS), np.int64)]
    for receipt in collected.receipts + add_tallies(engine, job, collected.mail):
        for number, counts in receipt.histograms.items():
            found[number].histogram += counts
        for number, error in receipt.errors.items():
            found[number].error_bound = max(found[number].error_bound or 0.0, error)
    return found


def _add_ranks(
    engine: Engine, job: Job, collected: Mail, found: list[Findings]
) -> tuple[dict[int, Ranking], Mail]:
    """Rank, and add the outcome to `found`.

    Returns what the writing tasks need: the best of the signals that are drawn, and the rankers' mail.
    """
    ranked, mail = rank(engine, job, collected, choose_drawn(job, [each.histogram for each in found]))
    for number, best in ranked.items():
        found[number].top_score = best.top_score
        found[number].last_score = best.last_score
        found[number].drawn = bool(best.vertices)
        found[number].leads = best.leads
        found[number].is_faint = best.is_faint
    return {number: best._replace(leads=NO_SCORES) for number, best in ranked.items() if best.vertices}, mail


def _table(job: Job, shard: int, rows: Scores) -> pa.Table:
    holds = job.are_black(shard, rows.signal, rows.vertex)
    names = pa.array([signal.name for signal in job.signals], pa.string())
    columns = [names.take(rows.signal), job.index.ids(rows.vertex), rows.score]
    return pa.table([*columns, nullable(rows.lower), nullable(rows.upper), holds], names=_COLUMNS)


def _write_shard(job: Job, drawn: dict[int, Ranking], folder: Location, task: Task) -> _ShardSummary:
    shard = task.number
    adjacency = job.layout.adjacency(task.number)
    counts: Counter[int] = Counter()
    isolated: Counter[int] = Counter()
    widest: dict[int, float] = {}

    def batches(channel: str) -> Iterator[Scores]:
        return in_order(
            lambda: map(Scores.of, task.blocks(channel)), job.span(shard), len(job.signals), job.resources
        )

    def icebergs() -> Iterator[Scores]:
        for rows in batches(ICEBERGS):
            numbers, starts, sizes = np.unique(rows.signal, return_index=True, return_counts=True)
            errors = np.maximum(rows.upper - rows.score, rows.score - rows.lower)
            counts.update(dict(zip(numbers.tolist(), sizes.tolist(), strict=True)))
            alone = np.add.reduceat(adjacency.degrees(rows.vertex) == 0, starts, dtype=np.int64)
            isolated.update(dict(zip(numbers.tolist(), alone.tolist(), strict=True)))
            for number, error in zip(
                numbers.tolist(), np.maximum.reduceat(errors, starts).tolist(), strict=True
            ):
                widest[number] = max(error, widest.get(number, 0.0))
            yield rows

    def iceberg_table(rows: Scores) -> pa.Table:
        table = _table(job, shard, rows)
        return surprise_in_shard(job, task, rows).added_to(table) if job.params.p_values else table

    if job.params.regions:
        for rows in icebergs():
            columns = as_columns(iceberg_table(rows))
            task.keep(ICEBERG_TABLE, {**columns, "signal": rows.signal, "vertex": rows.vertex})
    else:
        write_part(folder / "icebergs", shard, map(iceberg_table, icebergs()))
    if task.has(WATCH):
        watched = (_table(job, shard, rows).select(["attribute", "id", "score"]) for rows in batches(WATCHED))
        write_part(folder / "watched", shard, watched)

    received = _sorted(task, TOP)
    top = Scores.of(received)
    ranks = as_array(received["rank"])
    table = _table(job, shard, top)
    write_part(folder / "top", shard, table.append_column("rank", pa.array(ranks + 1)))
    best = {number: each.vertices for number, each in drawn.items()}
    top_edges = find_top_edges(job, shard, best, top.signal, ranks, table["id"])
    return _ShardSummary(
        counts, isolated, widest, _write_shortlist(job, adjacency, drawn, folder, task), top_edges
    )


def _sorted(task: Task, channel: str) -> pa.Table:
    return task.table(channel).sort_by([("signal", "ascending"), ("vertex", "ascending")])


def _write_shortlist(
    job: Job, adjacency: Adjacency, drawn: dict[int, Ranking], folder: Location, task: Task
) -> pa.Table:
    """Write a shard's part of `shortlist`, and return the rows that the manifest shows."""
    received = _sorted(task, SHORTLIST)
    rows = Scores.of(received)
    ranks = as_array(received["rank"])
    lead_ranks = as_array(received["lead_rank"])
    more = {
        "rank": ranks + 1,
        "lead_rank": pa.array(lead_ranks, mask=lead_ranks == 0),
        "degree": adjacency.degrees(rows.vertex),
        "neighbors": find_links(adjacency, {number: each.shortlist for number, each in drawn.items()}, rows),
    }
    table = pa.table({**as_columns(_table(job, task.number, rows)), **more})
    write_part(folder / "shortlist", task.number, table)
    shown = (ranks < SHOWN) | ((lead_ranks > 0) & (lead_ranks <= SHOWN))
    table = table.select(["id", "score", "has_attribute", "rank", "lead_rank", "degree"])
    return table.append_column("signal", pa.array(rows.signal)).filter(shown)
