"""Inputs that have a schema: columnar files and DataFrames."""
