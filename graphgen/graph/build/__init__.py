"""From rows to the index and the tables of a graph folder. Each task holds one shard, a range of the ids.

`stages` is the entry point. It runs these steps on the inputs that `sources` describes:

1. Read (`intake`): clean the rows, and sample their ids. The driver then chooses where to cut the shards.
2. Route (`routes`): send each edge to the shard of its head, and every other row to the shard of its id.
3. Number (`shards`): rank the shard's ids, write its vertices and attributes, and send each edge on to the
   shard of its tail.
4. Link (`shards`): collapse repeated edges, and write the neighbour lists.
5. List (`edge_table`): write the table `edges` from those lists, unless only the index is wanted.

Between the first two, `evidence_table` writes the rows themselves, if they have times or columns to keep.

`renumbering` serves the steps that add vertices to a built graph or remove some, without sorting it again.
`in_memory` takes the place of all the steps for a small generated graph, which one task uses and drops.
"""
