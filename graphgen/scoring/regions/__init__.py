"""Regions: the connected components of each attribute's icebergs, at each of its thresholds.

- `region_tables`: the step that finds them, and its stages.
- `members`: labelling the icebergs, on arrays, and each region's row.
- `boundary`: the vertices that a region's edges lead out to.
- `topics`: how a task loads the blocks of one bundle of attributes at a time.
- `graphframes`: labelling on Spark, for an attribute that does not fit one task.
"""
