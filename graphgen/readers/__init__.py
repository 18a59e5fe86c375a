"""People's files as rows for a graph: one module a format, then the rules for columns and cells."""
