"""From the rows that tasks kept to a result's Parquet tables and the summary of each attribute."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.blocks import as_array, as_arrays, write_block
from graphgen.engine.tasks import Cluster
from graphgen.iceberg.job import Job
from graphgen.iceberg.output.collecting import (
    BINS,
    ICEBERG,
    TOP_ROWS,
    WATCHED,
    Receipt,
    Results,
    Rows,
    best,
    joined,
    taken,
)
from graphgen.iceberg.output.drawing import choose_drawn, keep_top_edges, write_top_edges
from graphgen.storage.folders import read_table, write_part
from graphgen.storage.locations import Location

_SHOWN = 5  # in the manifest
_ROWS_AT_ONCE = 1 << 20
_COLUMNS = ["attribute", "id", "score", "lower", "upper", "has_attribute"]


def resolve_watch(cluster: Cluster, job: Job, table: Location) -> Location:
    """Turn a table of (attribute, id) into the block that collectors read."""
    block = job.scratch / "watch"

    def resolve(_: int) -> None:
        rows = read_table(table, columns=["attribute", "id"])
        names = pa.array([column.name for column in job.columns])
        columns = as_array(pc.index_in(rows["attribute"].cast(pa.string()), value_set=names).fill_null(-1))
        pairs = np.stack([columns, job.index.numbers(rows["id"])], axis=1)
        pairs = np.unique(pairs[(pairs >= 0).all(axis=1)], axis=0)
        write_block(block, {"column": pairs[:, 0].copy(), "vertex": pairs[:, 1].copy()})

    cluster.run("watch", resolve, [0])
    return block


def merge_best(results: Results, senders: Sequence[str], ranker: int) -> dict[int, Rows]:
    """The best rows of each of one ranker's columns, in order."""
    merged: dict[int, Rows] = {}
    for rows in map(as_arrays, results.by_column.blocks(ranker, senders)):
        numbers, starts = np.unique(rows["column"], return_index=True)
        for number, start, stop in zip(numbers.tolist(), starts, [*starts[1:], None], strict=False):
            earlier = [merged[number]] if number in merged else []
            merged[number] = best(joined([*earlier, taken(rows, slice(start, stop))]), results.keep)
    return merged


def write_tables(
    cluster: Cluster, job: Job, receipts: Sequence[Receipt], folder: Location
) -> list[dict[str, Any]]:
    """Write `icebergs`, `top`, `top_edges` and `watched`. Returns what was found for each column."""
    found: list[dict[str, Any]] = [
        {
            "icebergs": 0,
            "top_score": None,
            "top": [],
            "drawn": True,
            "error_bound": None,
            "histogram": np.zeros(BINS, np.int64),
        }
        for _ in job.columns
    ]
    for receipt in receipts:
        for number, counts in receipt["histograms"]:
            found[number]["histogram"] += counts
        for number, error in receipt["errors"]:
            found[number]["error_bound"] = max(found[number]["error_bound"] or 0.0, error)

    rankers = range(job.results.rankers)
    chosen = choose_drawn(job, [each["histogram"] for each in found])
    senders = [receipt["name"] for receipt in receipts]
    drawn: dict[int, list[int]] = {}
    for ranked in cluster.run("rank", partial(_rank, job, senders, chosen), rankers):
        for number, top_score, last_score, members in ranked:
            found[number] |= {"top_score": top_score, "last_score": last_score, "drawn": bool(members)}
            drawn |= {number: members} if members else {}
    files = [{"files": receipt["files"]} for receipt in receipts] + [
        {"files": [f"ranked-{each}" for each in rankers]}
    ]
    written = cluster.run("write", partial(_write_shard, job, files, drawn, folder), job.shards)

    for part in written:
        for number, count, widest in part["icebergs"]:
            found[number]["icebergs"] += count
            found[number]["widest"] = max(found[number].get("widest", 0.0), widest)
        for number, rank, row in part["shown"]:
            found[number]["top"].append((rank, row))
    for column, each in zip(job.columns, found, strict=True):
        each["top"] = [row for _, row in sorted(each["top"], key=lambda pair: pair[0])]
        each["histogram"] = {
            "low": column.low,
            "high": column.low + column.span,
            "counts": each["histogram"].tolist(),
        }
        # Where intervals differ from vertex to vertex, the widest among the icebergs stands for them.
        widest = each.pop("widest", None)
        each["error_bound"] = widest if each["error_bound"] is None else each["error_bound"]
    write_top_edges(job, folder)
    return found


def _rank(
    job: Job, senders: Sequence[str], drawn: set[int], ranker: int
) -> list[tuple[int, float, float, list[int]]]:
    """Send each column's best to their shards. Gives (column, best score, K-th score, vertices to draw)."""
    parts, summary = [], []
    for number, rows in merge_best(job.results, senders, ranker).items():
        parts.append(taken({**rows, "rank": np.arange(len(rows["rank"]))}, slice(TOP_ROWS)))
        if job.params.top:
            parts.append(taken({**rows, "rank": np.full(len(rows["rank"]), ICEBERG)}, slice(job.params.top)))
        members = rows["vertex"][:TOP_ROWS].tolist() if number in drawn else []
        summary.append((number, rows["score"][0], rows["score"][: job.params.top][-1], members))
    job.results.send(f"ranked-{ranker}", joined(parts))
    return summary


def _in_order(blocks: list[Rows], columns: int) -> Iterator[Rows]:
    """A shard's rows by column and vertex, a bounded number at a time. At least one batch."""
    sizes = sum(
        (np.bincount(block["column"], minlength=columns) for block in blocks), np.zeros(columns, np.int64)
    )
    cuts = [0, *(np.flatnonzero(np.diff(np.cumsum(sizes) // _ROWS_AT_ONCE)) + 1), columns]
    for span in pairwise(cuts):
        rows = joined([taken(block, slice(*np.searchsorted(block["column"], span))) for block in blocks])
        yield taken(rows, np.lexsort((rows["vertex"], rows["column"])))


def _table(job: Job, shard: int, rows: Rows) -> pa.Table:
    numbers, starts = np.unique(rows["column"], return_index=True)
    values = job.values(shard, [job.columns[number] for number in numbers])
    holds = [
        np.isin(own, black)
        for own, (black, _) in zip(np.split(rows["vertex"], starts[1:]), values, strict=False)
    ]
    names = pa.array([column.name for column in job.columns], pa.string())
    columns = [
        names.take(rows["column"]),
        job.index.ids(rows["vertex"]),
        rows["score"],
        rows["lower"],
        rows["upper"],
    ]
    return pa.table([*columns, np.concatenate([np.empty(0, bool), *holds])], names=_COLUMNS)


def _write_shard(
    job: Job, files: Sequence[Receipt], drawn: dict[int, list[int]], folder: Location, shard: int
) -> Receipt:
    others: list[Rows] = []
    summary: list[tuple[int, int, float]] = []

    def icebergs() -> Iterator[pa.Table]:
        for rows in _in_order(job.results.receive(shard, files), len(job.columns)):
            others.append(taken(rows, rows["rank"] != ICEBERG))
            rows = taken(rows, rows["rank"] == ICEBERG)
            numbers, starts, counts = np.unique(rows["column"], return_index=True, return_counts=True)
            errors = np.maximum(rows["upper"] - rows["score"], rows["score"] - rows["lower"])
            summary.extend(zip(numbers, counts, np.maximum.reduceat(errors, starts), strict=True))
            yield _table(job, shard, rows)

    write_part(folder / "icebergs", shard, icebergs())
    rest = joined(others)
    if job.results.watch:
        watched = _table(job, shard, taken(rest, rest["rank"] == WATCHED))
        write_part(folder / "watched", shard, watched.select(["attribute", "id", "score"]))
    top = taken(rest, rest["rank"] >= 0)
    table = _table(job, shard, top)
    write_part(folder / "top", shard, table.append_column("rank", pa.array(top["rank"] + 1)))
    keep_top_edges(job, shard, drawn, top, table["id"])
    shown = top["rank"] < _SHOWN
    listed = table.select(["id", "score", "has_attribute"]).filter(shown).to_pylist()
    return {
        "icebergs": summary,
        "shown": list(zip(top["column"][shown], top["rank"][shown], listed, strict=True)),
    }
