"""From a caller's objects to the paths and tables that `graph.importer` reads. In reading order:

- `graphs` takes the arguments `graph` and `attributes` in any form, and hands each form to one of the rest.
- `objects` takes networkx and igraph graphs, and SciPy matrices.
- `vertices` takes lists of ids, dicts and series, and arguments such as `exclude` and `join`.
- `tables` takes pandas, Polars and Arrow tables, and makes Arrow columns of Python values.
"""
