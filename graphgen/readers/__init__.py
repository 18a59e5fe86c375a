"""Any input as a table of named columns, and then as batches of edges or attributes.

The driver opens an input and looks at its first rows. Tasks read the rest. In reading order:

- `params`: the options for reading.
- `table`: what every format becomes, and the `Hints` with which it is opened.
- `readings`: the one rule for an input that could be read in several ways.
- `inputs`: the entry point, `open_input`, for files, Delta and Iceberg tables, and DataFrames.
- `files`, `listing`, `commit_logs`, `table_roots`: from a path to its committed data files, or to the table
  that it leads into.
- `detect`, `text`: which format a file has, and its compression, encoding and lines.
- `formats/`: a reader for each format.
- `names`, `end_names`, `columns/`: which columns to use, and how to read their cells.
- `where/`: the filter on rows.
- `ids`, `id_rules`: vertex ids as integers or text, and which spellings are one id.
- `vertex_tables`: other tables about vertices, such as a list to exclude.
- `spreadsheets`: guarding an export's text against a spreadsheet, and reading it back.
"""
