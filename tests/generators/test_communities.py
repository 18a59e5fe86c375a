"""The model `communities`, against its laws and networkx."""

from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from graphgen.errors import InputError
from graphgen.generators.generator import design
from graphgen.generators.params import GenerateParams
from tests.generators.reading import as_networkx, rows
from tests.support import table


def made(generate, **values):
    folder, manifest = generate("communities", **values)
    return as_networkx(folder), dict(rows(folder, "communities")), manifest["parameters"]


def tail_gap(found, exponent, least, most):
    """The greatest distance between the shares of the values up to each size, and those of a power law."""
    law = np.arange(least, most + 1.0) ** -exponent
    counts = np.bincount(np.clip(found, least, most), minlength=most + 1)[least:]
    return np.abs(np.cumsum(counts) / len(found) - np.cumsum(law) / law.sum()).max()


def mixing_of(graph, communities):
    return np.mean([communities[one] != communities[other] for one, other in graph.edges])


@pytest.mark.medium
@pytest.mark.parametrize(
    "values", [{}, {"exponent": 3, "min_degree": 8, "community_exponent": 1.5, "max_community": 400}]
)
def test_degrees_and_sizes_follow_their_laws(generate, values):
    graph, communities, used = made(generate, vertices=20_000, **values)
    assert communities.keys() == set(graph) and used.items() >= values.items()
    degrees = np.array([degree for _, degree in graph.degree])
    assert tail_gap(degrees, used["exponent"], used["min_degree"], used["max_degree"]) < 0.005
    assert 0.85 * used["max_degree"] < degrees.max() <= used["max_degree"]
    assert (degrees < used["min_degree"]).mean() < 0.005
    sizes = np.bincount(list(communities.values()))
    assert used["min_community"] <= sizes.min() and sizes.max() <= used["max_community"]
    assert tail_gap(sizes, used["community_exponent"], used["min_community"], used["max_community"]) < 0.03


@pytest.mark.medium
@pytest.mark.parametrize(
    ("vertices", "mixing"), [(5000, 0), (5000, 0.05), (5000, None), (5000, 0.7), (400, 0.5)]
)
def test_the_mixing_is_the_share_of_edges_between_communities(generate, vertices, mixing):
    graph, communities, used = made(generate, vertices=vertices, mixing=mixing, max_community=vertices // 3)
    assert used["mixing"] == (0.2 if mixing is None else mixing)
    assert mixing_of(graph, communities) == pytest.approx(used["mixing"], abs=0.01 + 5 / vertices, rel=0)
    assert mixing != 0 or mixing_of(graph, communities) == 0
    hub = max(graph, key=graph.degree)
    outside = np.mean([communities[each] != communities[hub] for each in graph[hub]])
    assert outside == pytest.approx(used["mixing"], abs=0.15)


@pytest.mark.medium
@pytest.mark.parametrize("vertices", [100, 1000, 20_000])
def test_the_defaults_have_clustering(generate, vertices):
    graph, _, _ = made(generate, vertices=vertices)
    assert nx.average_clustering(graph) >= 0.1


def test_a_raw_or_planted_graph_has_the_same_communities(generate):
    found = [
        rows(generate("communities", vertices=300, **values)[0], "communities")
        for values in ({}, {"raw": True}, {"black_fraction": 0.1, "skew": 5})
    ]
    assert found[0] == found[1] == found[2]
    folder, _ = generate("communities", vertices=300, no_scramble=True)
    assert table(folder, "communities").sort_values("id").community.is_monotonic_increasing


@given(
    st.integers(20, 600),
    st.fixed_dictionaries(
        {},
        optional={
            "mixing": st.floats(0, 1),
            "min_degree": st.integers(1, 8),
            "min_community": st.integers(2, 30),
            "max_community": st.integers(5, 200),
            "community_exponent": st.floats(1, 4),
        },
    ),
    st.lists(st.floats(0, 1), max_size=4),
)
def test_any_cut_gives_the_same_edges_and_no_vertex_exceeds_its_degree(vertices, values, cuts):
    params = GenerateParams.of(model="communities", vertices=vertices, **values)
    try:
        blueprint = design(params)
    except InputError:
        assume(False)
    draws = blueprint.draws
    bounds = [0, *sorted(int(cut * draws.total) for cut in cuts), draws.total]
    whole = np.stack(draws.edges(0, draws.total))
    pieces = np.hstack([draws.edges(*span) for span in pairwise(bounds)])
    assert np.array_equal(whole, pieces)
    law = design(params.model_copy(update={"model": "configuration"})).draws
    allowed = np.sort(np.bincount(np.hstack(law.edges(0, law.total)), minlength=vertices))
    allowed[-1] += 1  # which that model takes from the hub, if the stubs are odd in number
    assert (np.sort(np.bincount(whole.ravel(), minlength=vertices)) <= allowed).all()
    sizes = np.bincount(blueprint.communities(np.arange(vertices)))
    assert blueprint.parameters["min_community"] <= sizes.min()
    assert sizes.max() <= blueprint.parameters["max_community"]
