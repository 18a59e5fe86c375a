"""The settler's word is taken as proof of the error bound, so it must not give it for unfinished work."""

import numpy as np
import pytest

from graphgen.kernels.csr import NO_WEIGHTS, Csr, frozen
from graphgen.kernels.scoring.equations import System
from graphgen.kernels.scoring.settler import Inflow, Settler
from graphgen.kernels.threads import Threads

VERTICES = 20_000
TOLERANCE = 1e-9


def settle_ring(black, restart):
    """Starts from 0. Gives the settler's answer, the bound that it claims, and the largest true residual."""
    sides = np.sort((np.arange(VERTICES)[:, None] + [-1, 1]) % VERTICES).astype(np.int32)
    ring = Csr(frozen(2 * np.arange(VERTICES + 1)), frozen(sides.ravel()), NO_WEIGHTS)
    system = System.of(ring, [(black, np.ones(len(black)))], restart, np.dtype(np.float64))
    values = system.zeros()
    with Threads(1) as threads:
        settler = Settler(system, values, np.array([TOLERANCE]), threads)
        is_settled = settler.settle(lambda: Inflow(ring, NO_WEIGHTS), 1.0)

    scores = values[:, 0]
    source = restart * np.isin(np.arange(VERTICES), black)
    residuals = source + (1 - restart) * scores[sides].mean(axis=1) - scores
    return is_settled, settler.residuals[0], np.abs(residuals).max()


@pytest.mark.parametrize("restart", [0.15, 0.5])
def test_a_few_strays_are_settled_within_the_bound(restart):
    is_settled, bound, residual = settle_ring(np.array([5, 9000]), restart)
    assert is_settled
    assert residual <= bound <= TOLERANCE


def test_a_spent_budget_is_not_called_settled():
    """Every row strays for hundreds of rounds, and the budget lasts about ten."""
    is_settled, bound, residual = settle_ring(np.arange(0, VERTICES, 2), 0.01)
    assert residual > 1000 * bound
    assert not is_settled
