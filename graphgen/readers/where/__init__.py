"""The filter on an input's rows.

- `conditions`: a parsed filter, and its text in stored keys.
- `grammar`: from the user's text to a condition.
- `row_filter`: the rows that meet a condition.
- `pushdown`: the files and row groups that need not be read.
"""
