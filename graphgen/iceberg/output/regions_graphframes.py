"""Labelling regions with GraphFrames, where an attribute's icebergs do not fit one task."""

from __future__ import annotations

from typing import TYPE_CHECKING

from graphgen.graph.graphframes import connected_components, writable
from graphgen.storage.locations import Location

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


def label_with_graphframes(spark: SparkSession, folder: Location) -> None:
    """From the tables `nodes` and `edges`, write `labels` and `sums` by attribute and part.

    A node is one iceberg of one attribute at one threshold, so one run serves them all. An edge that
    ends at no node leads to the boundary.
    """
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
            writable(folder / name)
        )
