"""The direct exchange: workers that run one program together, keep their blocks, and fetch each other's.

- `worker`: the engine of one worker, which runs its share of each stage's tasks.
- `peers`: the workers' connections, by Arrow Flight.
- `savepoints`: what lets a later attempt skip the work that an earlier one has done.

Nothing here knows of Spark. `engine.spark.barrier` starts the workers, and watches them.
"""
