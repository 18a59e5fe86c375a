"""The scoring methods, one module each with a `run`. `scoring.method_table` says what each can do.

- `exact` solves the linear system, and `push` solves it only near the black vertices.
- `forward` walks from every vertex, and `backward` from the black ones.
- `walkers` moves their walkers over the whole graph, and `waves` from shard to shard.
- `pivot` and `hybrid` rule vertices out before they walk forward. `pivot_selection` chooses the pivots.
"""
