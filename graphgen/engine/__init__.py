"""Stages, and the two engines that run them.

An algorithm is a series of stages. In each, numbered tasks receive blocks of rows and send others on.

What an algorithm uses:
- `base`: the `Engine` that runs a stage, and the loop of supersteps.
- `task`: what one task can receive and send. `blocks` converts between a block and arrays.
- `mail`: the driver's handle on the blocks between two stages.
- `sources`: the first stage of a job, which reads rows from files, generators or a DataFrame.
- `partition`: which shard owns a vertex.
- `resources`: the cores and memory to plan with. `cgroups` reads a container's limits.

What runs it:
- `choice`: which engine a job gets.
- `native`: threads on this machine.
- `spark`: tasks on Spark's executors. There, `direct` has workers that run a whole program together.
- `block_store`: where blocks wait, in memory or in files. `spill` has the files of one process, which
  `random_access` reads and writes.
- `worker_memory`: when freed memory goes back to the system.
"""
