"""The `spark` engine, and all else that graphgen asks of Spark.

Running stages:
- `engine`: `SparkEngine`, which chooses how blocks travel. `failures` explains those of a cluster.
- `barrier`: a program as one barrier stage, seen from the driver. `barrier_task` is an executor's side.
- `tasks`: the functions that run on the executors, and blocks as rows of a DataFrame.
- `shuffle`: stages whose blocks travel through Spark's shuffle.

The session:
- `session`: finding or starting it, and its storage settings.
- `executors`: the cores and memory that its settings promise, and that are there.
- `daemon`: a quicker start for a local session's Python workers.
- `jars`: finding GraphFrames.

Tables:
- `catalog`: reading and writing tables in Spark's catalog.
- `connectors`: Delta and Iceberg tables, each held at one version.
"""
