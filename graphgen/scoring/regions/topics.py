"""Topics, by which a shard's task loads only some of a channel's blocks, such as those of one bundle.

With 3 shards, topic 0 has the receivers 0 to 2, topic 1 has 3 to 5, and so on. `to_shards` routes them all
back to the 3 tasks.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphgen.engine.blocks import Columns
from graphgen.engine.mail import Routing
from graphgen.engine.partition import Partition
from graphgen.engine.task import Task


class Topic(NamedTuple):
    number: int
    shards: int

    def receiver(self, shard: int) -> int:
        return self.number * self.shards + shard

    def scatter(self, task: Task, channel: str, partition: Partition, rows: Columns) -> None:
        """Send each row to the shard of its `vertex`."""
        task.scatter(channel, partition.owners(np.asarray(rows["vertex"])) + self.receiver(0), rows)


def to_shards(topics: int, shards: int) -> Routing:
    return Routing.to_tasks(list(range(shards)) * topics)
