"""`Mail`, the driver's handle on blocks that tasks have sent. They are freed when nothing refers to them.

The driver joins mail, picks channels from it and routes it without touching a block. Only the stage that is
given it as an inbox has the blocks brought to its tasks.
"""

from __future__ import annotations

import weakref
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any, NamedTuple, NoReturn

import pyarrow as pa

from graphgen.engine.block_store import FileBlock
from graphgen.engine.task import EVERYONE, AddressedBlock, Report, TaskBlocks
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
        """Route all of receiver r's blocks to `tasks[r]`."""
        return Routing(tuple(tasks), (1,) * len(tasks))

    @staticmethod
    def spread(ways: Sequence[int], copies: bool = False) -> Routing:
        """Give receiver r `ways[r]` consecutive tasks. A receiver without a task must have no block."""
        return Routing(tuple(accumulate(ways[:-1], initial=0)), tuple(ways), copies)

    def tasks(self, sender: int, receiver: int) -> Sequence[int]:
        """Return the tasks that get a block with this sender and receiver."""
        tasks = range(self.first[receiver], self.first[receiver] + self.ways[receiver])
        return tasks if self.copies else [tasks[sender % len(tasks)]]


@dataclass(eq=False)
class ChannelBlocks:
    """All the blocks that one stage sent on one channel."""

    channel: str
    schema: pa.Schema
    content: Any  # a list of `AddressedBlock`, or the shuffle's own handle on them. None once handed over


@dataclass(frozen=True)
class Mail:
    """Blocks for a later stage to receive. They may be received more than once, except by `last_use`."""

    parts: tuple[tuple[ChannelBlocks, Routing | None], ...] = ()
    is_last_use: bool = False

    @staticmethod
    def of(sent: Iterable[ChannelBlocks]) -> Mail:
        """Make the mail in which each block goes to the task with its receiver's number."""
        return Mail(tuple((blocks, None) for blocks in sent))

    def __add__(self, other: Mail) -> Mail:
        return Mail(self.parts + other.parts)

    def last_use(self) -> Mail:
        """Promise that no later stage receives these blocks. Call it on a stage's whole inbox.

        An engine that never runs a task twice may then free each task's blocks as that task ends.
        """
        return replace(self, is_last_use=True)

    def only(self, *channels: str) -> Mail:
        return Mail(tuple(each for each in self.parts if each[0].channel in channels))

    def without(self, *channels: str) -> Mail:
        return Mail(tuple(each for each in self.parts if each[0].channel not in channels))

    def routed(self, routing: Routing | None) -> Mail:
        return Mail(tuple((sent, routing) for sent, _ in self.parts))

    @property
    def schemas(self) -> dict[str, pa.Schema]:
        return {sent.channel: sent.schema for sent, _ in self.parts}

    def __reduce__(self) -> NoReturn:
        raise TypeError("Mail stays on the driver: give it to a stage as its inbox")


NO_MAIL = Mail()


def sent_schemas(reports: Sequence[Report]) -> dict[str, pa.Schema]:
    """Collect the schema of every channel that any of these tasks has sent on."""
    return {channel: schema for report in reports for channel, schema in report.sent.schemas.items()}


def addressed_mail(reports: Sequence[Report], folder: Location, discard: Callable[[Location], None]) -> Mail:
    """Make the mail of a stage whose reports say where each block is, and which wrote into `folder`.

    `discard` is given a channel's folder once nothing refers to its blocks.
    """
    sent = []
    for channel, schema in sent_schemas(reports).items():
        blocks = [block for report in reports for block in report.sent.by_channel.get(channel, ())]
        sent.append(ChannelBlocks(channel, schema, blocks))
        if any(isinstance(block.stored, FileBlock) for block in blocks):
            weakref.finalize(sent[-1], discard, folder / channel)
    return Mail.of(sent)


def deliver(mail: Mail, tasks: int) -> list[TaskBlocks]:
    """Sort addressed mail into what each task receives."""
    schemas = mail.schemas
    received = [TaskBlocks(schemas=schemas) for _ in range(tasks)]
    for sent, routing in mail.parts:
        blocks: list[AddressedBlock] | None = sent.content
        assert blocks is not None, f'the channel "{sent.channel}" is received after its last use'
        for block in blocks:
            receiving: Sequence[int] = [block.receiver]
            if block.receiver == EVERYONE:
                receiving = range(tasks)
            elif routing:
                receiving = routing.tasks(block.sender, block.receiver)
            for task in receiving:
                received[task].by_channel.setdefault(sent.channel, []).append(block)
    return received


def hand_over(mail: Mail, tasks: int) -> dict[int, TaskBlocks]:
    """Deliver mail to tasks that each run once, by number. At its last use, the mail lets go of the blocks.

    So a block is freed as soon as its tasks have been taken out of the result, and have ended.
    """
    received = dict(enumerate(deliver(mail, tasks)))
    if mail.is_last_use:
        for sent, _ in mail.parts:
            sent.content = None
    return received
