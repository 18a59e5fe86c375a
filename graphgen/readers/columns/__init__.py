"""Choosing a table's columns, and reading their cells as edges or attributes.

- `edges`, `attributes`: the two conversions of a table's rows. `attribute_rows` carries out the second.
- `ends`: which two columns are the ends of an edge.
- `evidence`: the time and the other columns that are kept with an edge's rows.
- `profiles`: what the first rows say of a column.
- `cells`, `numbers`, `lists`: cells as ids and labels, as numbers, and as lists.
- `times`, `time_patterns`: cells as instants, and the spellings that are understood.
- `cleaning`: the counts of what was left out.
"""
