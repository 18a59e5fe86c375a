"""The kernels of scoring. A group of attributes is solved at once, with one SIMD lane for each.

The exact solver:
- `lanes`: a vertex's values as one SIMD value.
- `sweep`: one pass over the rows. `equations` wraps it as a `System`, and says what rounding allows.
- `coloring`: the order of rows in which threads can sweep in place.
- `solver`: the sweeps of one machine. `extrapolator` skips some, and `settler` finishes the last rows.
- `steps`: the sweeps of shards, which exchange one byte for each value.

The other methods:
- `push`: the scores of one rare attribute.
- `walks`: random walks, for `forward` and `backward`. `crossings` takes them from shard to shard.
- `pieces`: rows cut by the shards of their neighbours.
- `pivots`: vertices with overlapping neighbours, for `pivot`.

What is made of the scores:
- `selection`: picking the high scores, and the edges among their vertices.
- `visits`: the black vertices and the paths that explain one score. `visit_rounds` finds them in shards.
- `cycles`: cycles in time through a vertex. `rings`: leads grouped into cases.
- `tallies`: each vertex's own lane, its tally over shuffled lanes, and sums over its neighbours.
- `trees`: the boosted trees of the measure `learned`.
"""
