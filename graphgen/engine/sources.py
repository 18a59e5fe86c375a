"""Rows on their way into a stage: from pieces that tasks read themselves, or from a Spark DataFrame."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import pyarrow as pa

from graphgen.engine.base import Engine, Result, Stage
from graphgen.engine.mail import Mail
from graphgen.engine.task import Task

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

CATALOG = "table:"  # before the name of a table in Spark's catalog, where a path would stand

Batches: TypeAlias = Iterator[pa.RecordBatch]
# A piece runs in a task of its own: part of a file, or a range of generated edges. It may raise
# InputError. It yields batches of bounded size, and may return a small value.
Piece: TypeAlias = Callable[[], Batches]


@dataclass(frozen=True)
class FrameSource:
    """A DataFrame whose batches are converted inside the task that takes them in.

    A `mapInArrow` of its own would cost a second Python worker, and turn InputError into a stack trace.
    """

    frame: DataFrame
    convert: Callable[[Batches], Batches]


@dataclass(frozen=True)
class MailedPieces:
    """Pieces that make their rows from blocks. Piece k is given a task with the blocks for receiver k."""

    pieces: Sequence[Callable[[Task], Batches]]
    inbox: Mail


Source: TypeAlias = FrameSource | MailedPieces | Sequence[Piece]
PartWork: TypeAlias = Callable[[Task, int, Batches], Result]  # the int is the part's number


def collect_returned(batches: Batches, values: list[Any]) -> Batches:
    """Yield a piece's batches, and append the value that it returns at its end, if any, to `values`."""
    returned = yield from batches  # type: ignore[func-returns-value]
    if returned is not None:
        values.append(returned)


def read_sources(
    engine: Engine, label: str, sources: Sequence[tuple[Source, PartWork[Result]]]
) -> Stage[Result]:
    """Run each source's work on each of its parts, which are numbered through all the sources.

    Plain pieces share one stage. Any other source has its own.
    """
    plain = [(piece, work) for source, work in sources if isinstance(source, Sequence) for piece in source]

    def read_plain(task: Task) -> Result:
        piece, work = plain[task.number]
        return work(task, task.number, piece())

    results, mail = engine.stage(label, read_plain, len(plain))
    for source, work in sources:
        if isinstance(source, MailedPieces):
            read = partial(_read_mailed, source.pieces, work, len(results))
            more = engine.stage(label, read, len(source.pieces), source.inbox)
        elif isinstance(source, FrameSource):
            convert = partial(_read_partition, source.convert, work, len(results))
            more = engine.as_spark("a Spark DataFrame").stage_over(label, source.frame, convert)
        else:
            continue
        results = [*results, *more.results]
        mail += more.mail
    return Stage(results, mail)


def _read_mailed(
    pieces: Sequence[Callable[[Task], Batches]], work: PartWork[Result], first: int, task: Task
) -> Result:
    return work(task, first + task.number, pieces[task.number](task))


def _read_partition(
    convert: Callable[[Batches], Batches], work: PartWork[Result], first: int, task: Task, batches: Batches
) -> Result:
    return work(task, first + task.number, convert(batches))
