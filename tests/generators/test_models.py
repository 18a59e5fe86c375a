"""The other models, against theory and against plain sequential versions."""

import random
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from graphgen.generators.models.degree_law import power_law
from graphgen.generators.params import GenerateParams
from graphgen.graph.overview import degree_bins, fit_power_law
from graphgen.kernels.csr import frozen
from graphgen.kernels.generators.edges import places_of
from graphgen.kernels.rng import permute_all
from tests.generators.reading import as_networkx, assert_counts, drawn, rows


def law_degrees(**values):
    law = power_law(GenerateParams.of(model="powerlaw", **values))
    return np.repeat(law.degrees, law.sizes)


def fitted(ends):
    degrees = np.bincount(np.concatenate(ends))
    bounds = degree_bins(degrees.max())
    return fit_power_law(bounds, np.histogram(degrees, bounds)[0])["exponent"]


@given(st.integers(60, 5000), st.floats(1.05, 6), st.integers(1, 9), st.integers(0, 50))
def test_each_degree_has_its_share_to_within_a_vertex(vertices, exponent, least, span):
    degrees = law_degrees(vertices=vertices, exponent=exponent, min_degree=least, max_degree=least + span)
    weights = np.arange(least, least + span + 1) ** -exponent
    counts = np.bincount(degrees - least, minlength=span + 1)
    assert len(degrees) == vertices
    assert np.abs(counts - vertices * weights / weights.sum()).max() <= 1


@pytest.mark.parametrize("exponent, least", [(2.5, 4), (2.1, 1), (1.5, 2), (3.0, 10)])
def test_the_default_maximum_is_the_papers(exponent, least):
    params = GenerateParams.of(model="powerlaw", vertices=100_000, exponent=exponent, min_degree=least)
    most = power_law(params).parameters["max_degree"]
    scale = 100_000 / (np.arange(least, most + 1) ** -exponent).sum()
    assert most == int(scale ** (1 / exponent))


@pytest.mark.medium
@pytest.mark.parametrize("correlation", [None, 0.0, 0.5, 1.0])
def test_every_pair_has_its_probability(correlation):
    law = {"vertices": 24, "exponent": 1.5, "min_degree": 1, "max_degree": 20}
    directed = correlation is not None
    out = law_degrees(**law)
    into = out**correlation + (out - out**correlation).mean() if directed else out
    chances = np.minimum(np.outer(out, into) / out.sum(), 1) * (1 - np.eye(24))
    counts = np.zeros((24, 24))
    for seed in range(2000):
        np.add.at(counts, drawn("powerlaw", **law, directed=directed, correlation=correlation, seed=seed), 1)
    assert_counts(counts, 2000 * (chances if directed else np.triu(chances)))


def test_expected_degrees():
    weights = law_degrees(vertices=50_000)
    degrees = np.bincount(np.concatenate(drawn("powerlaw", vertices=50_000)), minlength=50_000)
    assert_counts(degrees, weights)
    assert_counts(np.bincount(weights, degrees) / 2, np.bincount(weights, weights) / 2)


@pytest.mark.parametrize("correlation", [0.3, 0.8])
def test_directed_degrees_are_correlated_as_defined(correlation):
    out = law_degrees(vertices=50_000)
    src, dst = drawn("powerlaw", vertices=50_000, directed=True, correlation=correlation)
    assert_counts(np.bincount(src, minlength=50_000), out)
    for least in (4, 10, 30, 100):
        assert (out[dst] >= least).sum() >= (out[out >= least] ** correlation).sum()


@pytest.mark.parametrize(
    "model, values, exponent, tolerance",
    [
        ("configuration", {"exponent": 2.2}, 2.2, 0.01),
        ("configuration", {"exponent": 3.0, "min_degree": 1}, 3.0, 0.01),
        # These two only tend to their exponent as the degree grows.
        ("powerlaw", {"exponent": 2.5}, 2.5, 0.15),
        ("pa", {"links": 3}, 3.0, 0.15),
    ],
)
def test_the_fitted_exponent(model, values, exponent, tolerance):
    assert fitted(drawn(model, vertices=300_000, **values)) == pytest.approx(exponent, abs=tolerance)


def test_clipping_is_counted(generate, caplog):
    generate("powerlaw", vertices=500, raw=True)
    assert not caplog.records
    law = {"vertices": 500, "exponent": 1.8, "max_degree": 400}
    generate("powerlaw", raw=True, **law)
    weights = law_degrees(**law)
    assert (
        f"of {np.triu(np.outer(weights, weights) > weights.sum(), 1).sum():,} pairs is clipped" in caplog.text
    )


@given(st.integers(1, 3000), st.integers(0, 2**64 - 1))
def test_places_invert_the_permutation(count, key):
    places = places_of(np.uint64(key), 0, count, count)
    assert permute_all(np.uint64(key), frozen(places), count).tolist() == list(range(count))


@pytest.mark.parametrize("raw", [False, True])
@pytest.mark.parametrize(
    "law",
    [
        {"vertices": 3000, "exponent": 2.1, "min_degree": 2},
        {"vertices": 501, "min_degree": 3, "max_degree": 4},
        {"vertices": 502, "min_degree": 3, "max_degree": 4},
        {"vertices": 101, "min_degree": 3, "max_degree": 9, "exponent": 20},
        {"vertices": 40, "min_degree": 9, "max_degree": 9},
    ],
)
def test_configuration_gives_every_vertex_its_degree(generate, law, raw):
    folder, _ = generate("configuration", **law, raw=raw, no_scramble=True)
    degrees = np.bincount(np.ravel(rows(folder)))
    wanted = law_degrees(**law)
    assert degrees[1:].tolist() == wanted[1:].tolist()
    assert abs(degrees[0] - wanted[0]) == wanted.sum() % 2
    assert law["min_degree"] <= degrees[0] <= law.get("max_degree", 3000)


def test_stubs_pair_up_uniformly():
    weights = law_degrees(vertices=100_000, min_degree=2, max_degree=7)
    src, dst = drawn("configuration", vertices=100_000, min_degree=2, max_degree=7)
    shares = np.bincount(weights, weights)[2:] / weights.sum()
    counts = np.bincount((weights[src] - 2) * 6 + weights[dst] - 2)
    assert_counts(counts, len(src) * np.outer(shares, shares).ravel())


def test_configuration_warns_where_no_simple_graph_has_the_degrees(generate, caplog):
    law = {"vertices": 30, "exponent": 1.2, "min_degree": 1, "max_degree": 29}
    assert not nx.is_graphical(law_degrees(**law).tolist())
    generate("configuration", **law)
    assert "could not be switched away" in caplog.text


def attach_in_sequence(vertices, links, choose):
    ends = []
    for vertex in range(vertices):
        for _ in range(links):
            ends.append(vertex)
            ends.append(choose(ends))
    return tuple(ends[1::2])


def test_attachment_has_the_distribution_of_the_sequential_process():
    choose = random.Random(0).choice
    plain = Counter(attach_in_sequence(3, 2, choose) for _ in range(100_000))
    ours = Counter(tuple(drawn("pa", vertices=3, links=2, seed=seed)[1]) for seed in range(5000))
    assert set(ours) <= set(plain)
    assert_counts([ours[outcome] for outcome in plain], np.array(list(plain.values())) / 20)


def test_degree_falls_with_the_root_of_age():
    vertices, links = 400_000, 3
    src, dst = drawn("pa", vertices=vertices, links=links)
    assert (src == np.arange(vertices).repeat(links)).all() and (dst <= src).all()
    for oldest in (1000, 10_000, 100_000):
        # The oldest vertices' total degree is a Pólya urn, whose relative deviation is under 1/√start.
        volume = (src < oldest).sum() + (dst < oldest).sum()
        start = 2 * links * oldest
        assert volume == pytest.approx(start * (vertices / oldest) ** 0.5, rel=5 / start**0.5)
    degrees = np.arange(links, 30)
    shares = 2 * links * (links + 1) / (degrees * (degrees + 1) * (degrees + 2))
    assert_counts(np.bincount(np.bincount(np.append(src, dst)))[degrees], vertices * shares)


def test_the_attachment_manifest_names_the_root(generate):
    _, manifest = generate("pa", vertices=300, links=2)
    counts = manifest["counts"]
    assert manifest["root"] == 0 and manifest["parameters"]["exponent"] == 3
    assert counts["edges"] + counts["self_loops"] + counts["repeated_edges"] == 600


@pytest.fixture
def hard(generate):
    def build(model, **values):
        folder, manifest = generate(model, seed=5, **values)
        graph = as_networkx(folder)
        assert sorted(graph) == list(range(values["vertices"])) and nx.is_connected(graph)
        assert manifest["counts"]["rows"] == graph.number_of_edges()
        return graph, manifest.get("special")

    return build


@pytest.mark.parametrize("vertices", [16, 37])
def test_hard_instances_have_their_shape(hard, vertices):
    graph, _ = hard("cycle", vertices=vertices)
    assert {degree for _, degree in graph.degree} == {2}

    graph, named = hard("line-star", vertices=vertices, hub_degree=7)
    assert nx.is_tree(graph) and graph.degree[named["hub"]] == 7
    assert nx.shortest_path_length(graph, named["hub"], named["line_end"]) == vertices - 7

    for degree in (6, 7):
        graph, named = hard("line-clique", vertices=vertices, hub_degree=degree)
        assert nx.is_isomorphic(graph, nx.lollipop_graph(degree + 1, vertices - degree - 1))
        assert nx.clustering(graph, named["hub"]) == 1 and graph.degree[named["gate"]] == degree + 1

    graph, named = hard("cut-clique", vertices=vertices)
    assert [list(graph[named[f"pendant_{end}"]]) for end in "uv"] == [[named["cut_u"]], [named["cut_v"]]]
    graph.remove_nodes_from([named["pendant_u"], named["pendant_v"]])
    assert [set(edge) for edge in nx.non_edges(graph)] == [{named["cut_u"], named["cut_v"]}]

    graph, named = hard("two-stars", vertices=vertices)
    large, small = (set(graph[named[center]]) for center in ("large_center", "small_center"))
    assert nx.is_tree(graph) and len(small) == int(vertices**0.5)
    assert len(large) + 1 < vertices / 2 <= len(large | small) + 2


@pytest.mark.parametrize("directed", [False, True])
def test_gnm_has_exactly_its_edges_and_every_pair_is_as_likely(directed):
    pairs = 30 * 29 // (1 if directed else 2)
    counts = np.zeros((30, 30))
    for seed in range(400):
        src, dst = drawn("gnm", vertices=30, edges=100, directed=directed, seed=seed)
        src, dst = (src, dst) if directed else (np.minimum(src, dst), np.maximum(src, dst))
        assert len(set(zip(src, dst, strict=True))) == 100 and (src != dst).all()
        counts[src, dst] += 1
    assert np.count_nonzero(counts) == pairs
    assert_counts(counts[counts > 0], np.full(pairs, 400 * 100 / pairs))
    src, dst = drawn("gnm", vertices=30, edges=pairs, directed=directed)
    assert nx.density((nx.DiGraph if directed else nx.Graph)(zip(src, dst, strict=True))) == 1


def test_gnm_has_the_degrees_and_triangles_of_a_uniform_graph(generate):
    graph = as_networkx(generate("gnm", vertices=4000, edges=40_000)[0])
    degrees = np.bincount([degree for _, degree in graph.degree], minlength=60)[:60]
    assert_counts(degrees, 4000 * stats.hypergeom(4000 * 3999 // 2, 3999, 40_000).pmf(np.arange(60)))
    assert_counts(sum(nx.triangles(graph).values()) / 3, 20**3 / 6)


@pytest.mark.parametrize("vertices", [5, 200, 201])
def test_bridged_pa_is_two_halves_that_only_the_bridge_joins(generate, vertices):
    folder, manifest = generate("bridged-pa", vertices=vertices)
    graph = as_networkx(folder)
    special = manifest["special"]
    assert set(graph[special["bridge"]]) == {special["gate_u"], special["gate_v"]}
    graph.remove_node(special["bridge"])
    halves = [nx.node_connected_component(graph, special[gate]) for gate in ("gate_u", "gate_v")]
    assert [len(each) for each in halves] == [(vertices - 1) // 2, vertices // 2]
    assert not halves[0] & halves[1]
