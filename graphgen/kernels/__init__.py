"""Compiled arithmetic on flat arrays. No engine, no files."""
