"""Keeps `python -m graphgen.cluster.jars` at its documented name."""
