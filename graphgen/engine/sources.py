"""Rows on their way into a stage, from a DataFrame or from pieces that tasks read themselves."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import pyarrow as pa

from graphgen.engine.tasks import BatchWork, Cluster

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

# A piece runs in a task of its own: part of a file, or a range of generated edges. It may raise
# InputError. It yields batches of bounded size, and what it returns (a JSON value) is collected.
Piece: TypeAlias = Callable[[], Iterator[pa.RecordBatch]]
Source: TypeAlias = "DataFrame | Sequence[Piece]"


def map_sources(
    cluster: Cluster, label: str, jobs: Sequence[tuple[Source, BatchWork[Any]]]
) -> list[list[Any]]:
    """For each (source, work): `work(part number, batches)` on its parts. Pieces share one Spark job."""
    pieces = [
        (job, number, piece, work)
        for job, (source, work) in enumerate(jobs)
        if isinstance(source, Sequence)
        for number, piece in enumerate(source)
    ]
    done = cluster.run(label, lambda task: task[3](task[1], task[2]()), pieces)
    return [
        [result for task, result in zip(pieces, done, strict=True) if task[0] == job]
        if isinstance(source, Sequence)
        else cluster.map_frame(label, source, work)
        for job, (source, work) in enumerate(jobs)
    ]
