"""A table of a result for other programs: a CSV file, a workbook, a Parquet file or a catalog table.

params    the parameters of `export`
exporter  the checks, the rows in order, and where they go
lookup    columns of a user's table, joined on by vertex id. Reports find names with it too
writers   the three kinds of file, with cells that a spreadsheet leaves as they are
graph_files  cases as GraphML or GEXF
"""
