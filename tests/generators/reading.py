"""Generated graphs in the forms that tests compare, and a tolerance for counts."""

import networkx as nx
import numpy as np

from graphgen.generators.generator import design
from graphgen.generators.params import GenerateParams
from tests.support import table


def drawn(model, **values):
    """The model's draws, in its own numbering."""
    draws = design(GenerateParams.of(model=model, raw=True, **values)).draws
    return draws.edges(0, draws.total)


def rows(folder, name="edges"):
    return sorted(table(folder, name).itertuples(index=False, name=None))


def as_networkx(folder, kind=nx.Graph):
    graph = kind(rows(folder))
    graph.add_nodes_from(table(folder, "vertices")["id"])
    return graph


def assert_counts(counts, means):
    """Each count is a sum of independent 0/1 variables. By Bernstein, any fails with probability 1e-6."""
    level = np.log(2 * np.size(means) / 1e-6)
    slack = level / 3 + np.sqrt(level**2 / 9 + 2 * level * np.asarray(means))
    np.testing.assert_array_less(np.abs(np.asarray(counts) - means), slack)
