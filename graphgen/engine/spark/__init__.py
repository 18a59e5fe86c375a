"""The `spark` engine, and all else that graphgen asks of Spark.

Running stages:
- `engine`: `SparkEngine`, which chooses how blocks travel, and explains a cluster's failures.
- `tasks`: the functions that run on the executors, and blocks as rows of a DataFrame.
- `shuffle`: stages whose blocks travel through Spark's shuffle.

The session:
- `session`: finding or starting it, and its storage settings.
- `executors`: the cores and memory that its settings promise.
- `daemon`: a quicker start for a local session's Python workers.
- `jars`: finding GraphFrames.

Tables:
- `catalog`: reading and writing tables in Spark's catalog.
- `connectors`: Delta and Iceberg tables, each held at one version.
"""
