"""The driver's handle on blocks that tasks have sent. The blocks are freed when nothing refers to it."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, NamedTuple, NoReturn

import pyarrow as pa

from graphgen.engine.block_store import InFile
from graphgen.engine.task import EVERYONE, Letter, Post, Report
from graphgen.storage.locations import Location


class Routing(NamedTuple):
    """Which tasks get a block, where that is not the task with its receiver's number.

    Receiver r has `ways[r]` tasks, from `first[r]` on. Its blocks are dealt out to them by sender, or with
    `copies`, go to them all. So several receivers can share a task, and a crowded one can have several.
    """

    first: tuple[int, ...]
    ways: tuple[int, ...]
    copies: bool = False

    @staticmethod
    def to_tasks(tasks: Sequence[int]) -> Routing:
        """Receiver r's blocks all go to `tasks[r]`."""
        return Routing(tuple(tasks), (1,) * len(tasks))

    @staticmethod
    def spread(ways: Sequence[int], copies: bool = False) -> Routing:
        """The receivers have these numbers of consecutive tasks. One without a task must have no block."""
        return Routing(tuple(accumulate(ways[:-1], initial=0)), tuple(ways), copies)

    def tasks(self, sender: int, receiver: int) -> Sequence[int]:
        tasks = range(self.first[receiver], self.first[receiver] + self.ways[receiver])
        return tasks if self.copies else [tasks[sender % len(tasks)]]


@dataclass(frozen=True, eq=False)
class Parcel:
    """All that one stage sent on one channel."""

    channel: str
    schema: pa.Schema
    content: Any  # the engine's own: the letters, or where in Spark they are


@dataclass(frozen=True)
class Mail:
    """Parcels, for a later stage to receive. It may be received more than once."""

    parcels: tuple[tuple[Parcel, Routing | None], ...] = ()

    def __add__(self, other: Mail) -> Mail:
        return Mail(self.parcels + other.parcels)

    def only(self, *channels: str) -> Mail:
        return Mail(tuple(each for each in self.parcels if each[0].channel in channels))

    def without(self, *channels: str) -> Mail:
        return Mail(tuple(each for each in self.parcels if each[0].channel not in channels))

    def routed(self, routing: Routing | None) -> Mail:
        return Mail(tuple((parcel, routing) for parcel, _ in self.parcels))

    @property
    def schemas(self) -> dict[str, pa.Schema]:
        return {parcel.channel: parcel.schema for parcel, _ in self.parcels}

    def __reduce__(self) -> NoReturn:
        raise TypeError("Mail stays on the driver: give it to a stage as its inbox")


NO_MAIL = Mail()


def sent_schemas(reports: Sequence[Report]) -> dict[str, pa.Schema]:
    return {channel: schema for report in reports for channel, schema in report.sent.schemas.items()}


def addressed_mail(reports: Sequence[Report], folder: Location, discard: Callable[[Location], None]) -> Mail:
    """The mail of a stage whose letters come to the driver, and whose stores wrote into `folder`.

    `discard` is given a parcel's files once nothing refers to it.
    """
    parcels = []
    for channel, schema in sent_schemas(reports).items():
        letters = [letter for report in reports for letter in report.sent.letters.get(channel, ())]
        parcels.append(Parcel(channel, schema, letters))
        if any(isinstance(letter.stored, InFile) for letter in letters):
            weakref.finalize(parcels[-1], discard, folder / channel)
    return Mail(tuple((parcel, None) for parcel in parcels))


def deliver(mail: Mail, tasks: int) -> list[Post]:
    """Sort addressed mail into what each task receives."""
    schemas = mail.schemas
    posts = [Post(schemas=schemas) for _ in range(tasks)]
    for parcel, routing in mail.parcels:
        letters: list[Letter] = parcel.content
        for letter in letters:
            receiving: Sequence[int] = [letter.receiver]
            if letter.receiver == EVERYONE:
                receiving = range(tasks)
            elif routing:
                receiving = routing.tasks(letter.sender, letter.receiver)
            for task in receiving:
                posts[task].letters.setdefault(parcel.channel, []).append(letter)
    return posts
