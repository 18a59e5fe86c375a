"""Local algorithms as kernels over a view, and the full-knowledge kernels that judge their answers.

- `record`: the state of one trial.
- `view`: the queries and looks by which an algorithm learns of the graph.
- `queues`: priority queues in the trial's own memory.
- `degree`, `clustering`, `traversal`, `paths`, `covers`, `estimates`, `attributes` and `betweenness`: the
  algorithms. Each returns whether it has an answer, and leaves the answer in the view.
- `oracle`: true values and checks of answers, from the whole graph.
"""
