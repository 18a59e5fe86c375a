"""The kernels of the generators.

- `edges`: the edges of each random model.
- `particles`: the walks that plant an attribute around roots.
"""
