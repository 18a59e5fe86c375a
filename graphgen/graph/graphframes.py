"""The bridge to GraphFrames: a graph folder as a GraphFrame, scores on its vertices, and components."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

from graphgen.engine.spark.jars import require_graphframes
from graphgen.engine.spark.session import setting
from graphgen.storage.locations import Location

if TYPE_CHECKING:
    from graphframes import GraphFrame
    from pyspark.sql import DataFrame, SparkSession


def open_graphframe(spark: SparkSession, folder: Location, both_directions: bool = False) -> GraphFrame:
    """A GraphFrame of a graph folder's tables. Each vertex has `attributes`, a map from name to value."""
    from pyspark.sql import functions as F

    from graphgen.engine.spark.catalog import read_parquet

    require_graphframes(spark)
    from graphframes import GraphFrame

    vertices, edges, attributes = (
        read_parquet(spark, folder / name) for name in ("vertices", "edges", "attributes")
    )
    black = attributes.where(F.col("value") != 0).groupBy("id")
    maps = black.agg(
        F.map_from_entries(F.sort_array(F.collect_list(F.struct("attribute", "value")))).alias("map")
    )
    vertices = vertices.join(maps, "id", "left").select(
        "id", F.coalesce("map", F.create_map().cast("map<string,double>")).alias("attributes")
    )
    if both_directions:
        edges = edges.unionByName(edges.toDF("dst", "src", *edges.columns[2:]))
    return GraphFrame(vertices, edges)


def attribute_rows(graphframe: GraphFrame) -> DataFrame | None:
    """Rows of `id, attribute, value`, if the vertices have the map that `open_graphframe` gives them."""
    from pyspark.sql import functions as F

    if not dict(graphframe.vertices.dtypes).get("attributes", "").startswith("map<string,"):
        return None
    return graphframe.vertices.select("id", F.explode("attributes").alias("attribute", "value"))


def with_scores(graphframe: GraphFrame, icebergs: DataFrame) -> GraphFrame:
    """`graphframe` with the `icebergs` table on its vertices, as columns that are null for the others.

    `scores` maps each attribute to its score, `score` is the highest of them, and `regions` maps each
    attribute to its region if regions were asked for. Columns that had these names are replaced.
    """
    from graphframes import GraphFrame
    from pyspark.sql import functions as F

    vertices = graphframe.vertices
    maps = {
        f"{name}s": F.map_from_entries(F.sort_array(F.collect_list(F.struct("attribute", name))))
        for name in ("score", "region")
        if name in icebergs.columns
    }
    # Text ids that are all canonical integers come back as integers.
    scored = icebergs.groupBy(F.col("id").cast(vertices.schema["id"].dataType).alias("id")).agg(
        F.max("score").alias("score"), *(column.alias(name) for name, column in maps.items())
    )
    return GraphFrame(vertices.drop("score", *maps).join(scored, "id", "left"), graphframe.edges)


def connected_components(vertices: DataFrame, edges: DataFrame, scratch: Location) -> DataFrame:
    """`vertices` with `component`, read back from `scratch` so that nothing stays cached."""
    spark = vertices.sparkSession
    require_graphframes(spark)
    from graphframes import GraphFrame

    # Checkpoints on shared storage outlive an executor, which local ones do not. But GraphFrames reads
    # them back by pattern, and so would not find them under a name with brackets.
    local = scratch.qualified != scratch.for_spark
    with _settings(
        spark,
        {
            "spark.sql.legacy.setCommandRejectsSparkCoreConfs": "false",
            "spark.checkpoint.dir": (scratch / "checkpoints").qualified,
            "spark.sql.adaptive.enabled": "false",  # GraphFrames sets it, and leaves it set
        },
    ):
        labelled = GraphFrame(vertices, edges).connectedComponents(use_local_checkpoints=local)
        try:
            labelled.write.parquet((scratch / "components").qualified)
        finally:
            labelled.unpersist()
    return spark.read.parquet((scratch / "components").for_spark)


@contextlib.contextmanager
def _settings(spark: SparkSession, settings: dict[str, str]) -> Iterator[None]:
    """Change settings in order, and put them back as they were, unset ones too."""
    with contextlib.ExitStack() as stack:
        for key, value in settings.items():
            before = setting(spark, key)
            spark.conf.set(key, value)
            if before is None:
                stack.callback(spark.conf.unset, key)
            else:
                stack.callback(spark.conf.set, key, before)
        yield
