"""The public Python functions, one module a command, and what they share.

`inputs/` turns a caller's objects into what `graph.importing` reads. `calls` chooses the engine and the
output folder, and `results` gives tables back and remembers their folder.
"""
