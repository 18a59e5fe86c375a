"""The linear system behind `exact` and `push`, solved in either layout.

- `system`: groups of signals, their precision and their error bounds.
- `entry`: solves groups in the job's layout.
- `replicated`: a task has the whole graph.
- `partitioned`: a superstep sweeps every shard. `pace` is the driver's side of it, and `shard` a task's.
  `wiring` brings a shard its neighbours' rows, and `footprint` chooses how from the memory.
- `warm_start`: an earlier solution as the start.
- `emitter`: from a solution to the scores that a collector needs.
"""
