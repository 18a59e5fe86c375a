"""Inputs that have a schema: columnar files, Spark DataFrames and tables in memory."""
