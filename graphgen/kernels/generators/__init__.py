"""The kernels of the generators.

- `edges`: the edges of each random model.
- `communities`: those inside communities, and which degree sits in which.
- `particles`: the walks that plant an attribute around roots.
"""
