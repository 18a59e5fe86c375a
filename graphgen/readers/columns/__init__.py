"""Choosing a table's columns, and reading their cells as edges or attributes."""
