"""Labelling regions with GraphFrames, where an attribute's icebergs do not fit one task."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.blocks import as_array, as_columns, whole
from graphgen.engine.task import Task
from graphgen.graph.graphframes import connected_components
from graphgen.scoring.tables import ICEBERG_TABLE
from graphgen.storage.folders import read_table, write_part
from graphgen.storage.locations import Location

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


def save_icebergs(folder: Location, task: Task) -> None:
    """Write a shard's blocks of icebergs to a file, which outlasts the worker that has them."""
    with (
        (folder / str(task.number)).create() as out,
        pa.ipc.new_stream(out, task.schema(ICEBERG_TABLE)) as to,
    ):
        for block in task.blocks(ICEBERG_TABLE):
            to.write_batch(block)


def load_icebergs(folder: Location, task: Task) -> None:
    """Keep the blocks that `save_icebergs` wrote."""
    with (folder / str(task.number)).open(mapped=False) as file, pa.ipc.open_stream(file) as blocks:
        task.keep(ICEBERG_TABLE, as_columns(blocks.schema.empty_table()))
        for block in blocks:
            task.keep(ICEBERG_TABLE, as_columns(block))


@dataclass(frozen=True)
class Frames:
    """The Parquet tables through which tasks and GraphFrames hand each other their rows.

    A node is one iceberg of one attribute at one threshold, so one run serves them all. An edge that
    ends at no node leads to the boundary.
    """

    folder: Location
    shards: int
    vertex_count: int
    most_levels: int

    def write(self, attribute: int, levels: int, shard: int, members: pa.Table) -> None:
        """In a task: add a shard's members to the tables `nodes` and `edges`."""
        for level in range(levels):
            layer = attribute * self.most_levels + level
            kept = members.filter(pc.field("top_level") >= level).combine_chunks()
            base = layer * self.vertex_count
            nodes = as_array(kept["vertex"]) + base
            lists = whole(kept["neighbors"])
            edges = {
                "src": nodes[as_array(pc.list_parent_indices(lists))],
                "dst": as_array(lists.flatten()).astype(np.int64) + base,
            }
            table = kept.drop_columns(["signal", "top_level", "neighbors"]).append_column(
                "node", pa.array(nodes)
            )
            for column, value in (("attribute", attribute), ("level", level), ("part", shard)):
                table = table.append_column(column, pa.array(np.full(len(nodes), value)))
            for kind, rows in (("nodes", table), ("edges", pa.table(edges))):
                write_part(self.folder / kind, layer * self.shards + shard, rows)

    def label(self, spark: SparkSession) -> None:
        _label(spark, self.folder)

    def read(self, table: str, attribute: int, shard: int) -> pa.Table | None:
        """In a task: a shard's rows of `labels` or `sums`, by level and then vertex, if it has any."""
        place = self.folder / table / f"attribute={attribute}" / f"part={shard}"
        if not place.exists():
            return None
        rows = read_table(place).sort_by([("level", "ascending"), ("vertex", "ascending")])
        return rows.append_column("signal", pa.array(np.full(len(rows), attribute, np.int32)))


def _label(spark: SparkSession, folder: Location) -> None:
    """From the tables `nodes` and `edges`, write `labels` and `sums` by attribute and part."""
    from pyspark.sql import functions as F

    nodes, edges = (spark.read.parquet((folder / name).for_spark) for name in ("nodes", "edges"))
    inside = nodes.select(F.col("node").alias("dst"))
    components = connected_components(
        nodes.select(F.col("node").alias("id")), edges.join(inside, "dst", "left_semi"), folder
    )
    members = nodes.join(components.select(F.col("id").alias("node"), "component"), "node", "inner")
    boundaries = (
        edges.join(inside, "dst", "left_anti")
        .join(components.select(F.col("id").alias("src"), "component"), "src", "inner")
        .groupBy("component")
        .agg(F.count_distinct("dst").alias("boundary_size"))
    )
    regions = members.groupBy("component").agg(
        F.min("id").alias("region"),
        F.count("*").alias("size"),
        *(F.min(name).alias(name) for name in ("attribute", "part", "level", "vertex")),
        *(F.sum(name).alias(name) for name in ("black", "high", "low")),
        F.min("score").alias("min_score"),
        F.max("score").alias("max_score"),
    )
    sums = regions.join(boundaries, "component", "left").fillna(0, ["boundary_size"])
    labels = members.join(regions.select("component", "region"), "component", "inner")
    for name, frame in (
        ("sums", sums.drop("component", "region")),
        ("labels", labels.select("attribute", "part", "level", "vertex", "region")),
    ):
        frame.repartition("attribute", "part").write.partitionBy("attribute", "part").parquet(
            (folder / name).qualified
        )
