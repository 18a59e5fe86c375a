"""The arithmetic of each measure, one module each. `scoring.measure_table` lists them, with their facts.

- `iceberg`: the mean value where walks from a vertex end.
- `pagerank`: the share of their time that walks from the black vertices spend at a vertex.
- `learned`: a model of both, and of the degrees.
- `neighbors` and `degree`: counts, which are a backtest's baselines.
"""
