"""Sending arrays that have a value for each of some consecutive vertices, to the shards that own those.

A shard's part travels as one row: its labels, its first vertex, and each array as a list. So no vertex
numbers travel, and nothing is copied.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from graphgen.engine.blocks import as_array
from graphgen.engine.partition import Partition
from graphgen.engine.task import Task
from graphgen.kernels.jit import Array


class Span(NamedTuple):
    labels: Mapping[str, Any]  # integers or text
    first: int
    arrays: Mapping[str, Array]  # of one length

    @property
    def size(self) -> int:
        return len(next(iter(self.arrays.values())))

    def within(self, start: int) -> slice:
        """Its places in an array that begins at the vertex `start`."""
        return slice(self.first - start, self.first - start + self.size)


def send_span(task: Task, channel: str, partition: Partition, span: Span) -> None:
    cuts = np.clip(partition.bounds - span.first, 0, span.size)
    has_part = np.diff(cuts) > 0
    offsets = np.unique(cuts)
    columns = {name: pa.array([label] * (len(offsets) - 1)) for name, label in span.labels.items()}
    columns["first"] = pa.array(span.first + offsets[:-1])
    columns |= {name: pa.LargeListArray.from_arrays(offsets, each) for name, each in span.arrays.items()}
    task.send_slices(channel, np.append(0, np.cumsum(has_part)), columns)


def received_spans(task: Task, channel: str) -> Iterator[Span]:
    for block in task.blocks(channel):
        labels = {}
        arrays = {}
        for name, column in zip(block.schema.names, block.columns, strict=True):
            if pa.types.is_large_list(column.type):
                arrays[name] = as_array(column.flatten())
            else:
                labels[name] = column[0].as_py()
        yield Span(labels, labels.pop("first"), arrays)
