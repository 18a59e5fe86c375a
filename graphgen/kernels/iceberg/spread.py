"""One step of the score recurrence on an undirected graph, at a cost that follows the values reached."""

from __future__ import annotations

from graphgen.kernels.csr import Csr
from graphgen.kernels.jit import Array, kernel


@kernel
def spread(graph: Csr, values: Array, totals: Array) -> None:
    """Add each row's value, times the edge's weight, to the totals of its neighbours, in order of row."""
    offsets, neighbors, weights = graph
    for row in range(len(values)):
        if values[row]:
            value = float(values[row])
            for edge in range(offsets[row], offsets[row + 1]):
                totals[neighbors[edge]] += value * weights[edge] if len(weights) else value
