"""Scoring: from a graph and parameters to the tables of a result. Start with `run`, which has the steps.

What is asked for:
- `params`, and the two tables that it reads: `measure_table` and `method_table`.
- `time_spans`: the parameter `within`. `directions`: which way a result's paths run.
- `signals`: what is scored, which are attributes, queries (`query`) or copies of them.
- `plan`: the method, the layout and the shards, by a cost model.
- `shuffles`: shuffled signals. `significance` makes thresholds of them, and `p_values` a `surprise` for each
  vertex.

How it is computed:
- `job`: all that a task is told. `layout` is how it holds the graph.
- `methods/`: one module for each method. `exact` hands over to `measures/`, and those to `solver/`.
- `row_pieces`: how a shard sends values along its edges. `spans`: how a value for each vertex travels.
- `folds`: scores that leave out a vertex's own flag. `learning/` makes features and models of those.

Where the scores go:
- `collector`: the protocol for whatever receives them. `scores` has them as arrays.
- `ranking_collector` keeps the icebergs and the best, as `eligibility` allows, and `ranking` merges those.
- `store` keeps them all, and `incremental` lets the next run start from there.

What is made of them:
- `tables` writes the tables that every result has, and begins a `draft` of the result. `batches` keeps
  the rows that it holds within a task's memory.
- `top_edges`, `regions/` and `leads/` are the steps that add to it, and `summary` words the manifest.
- `explanation` and `feature_table`: the commands `explain` and `features`.
"""
