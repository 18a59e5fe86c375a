"""Scoring attributes: from a graph and parameters to the tables of a result."""
