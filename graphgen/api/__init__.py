"""The public Python functions, and what they share. In reading order:

- `score` is the fullest example of a function. Each other command has a module of its name too, while
  `folders` has `read` and `manifest`, and `graphframes` has `to_graphframe`.
- `keywords` makes a function's keywords and their help from its parameter classes.
  `safeguards` surrounds each call.
- `inputs/` turns a caller's objects into the paths and tables that `graph.importer` reads.
- `calls` chooses the engine and publishes the output folder, which `scratch` provides if none is named.
- `results` gives a folder's tables back, and finds the folder again from a table.
- `kinds` tells pandas, Polars, Arrow and Spark tables apart.
"""
