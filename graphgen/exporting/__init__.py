"""A table of a result for other programs: a CSV file, a workbook, a Parquet file or a catalog table."""
