"""Regions: the connected components of each attribute's icebergs, at each of its thresholds."""
