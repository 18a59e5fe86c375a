"""Cases: what holds of all of them, and how well they find planted rings."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import graphgen
from graphgen.kernels.scoring.rings import Ties, find_junctions, join_along
from tests.scoring.rings import share_of_whole_rings, with_rings
from tests.scoring.support import LAYOUTS, any_graph


def cases_of(source, black, **keywords):
    """The tables of a run, once every rule for cases is checked."""
    result = graphgen.score(source, black, cases=True, **keywords)
    leads, cases, members, edges = (
        graphgen.read(result, name) for name in ("leads", "cases", "case_members", "case_edges")
    )
    key = ["attribute", "case", "id"]
    assert sorted(members[members.role == "lead"][key].to_numpy().tolist()) == sorted(
        leads[key].to_numpy().tolist()
    )
    assert not members.duplicated(key).any()
    for name, rows in cases.groupby("attribute"):
        assert list(rows.case) == [*range(1, len(rows) + 1)] and rows.score.is_monotonic_decreasing
        flagged = black[name] if isinstance(black, dict) else black
        of_leads = leads[leads.attribute == name]
        for case in rows.itertuples():
            own, inside = (
                each[(each.attribute == name) & (each.case == case.case)] for each in (members, edges)
            )
            graph = source.subgraph(own.id)
            assert nx.is_connected(graph.to_undirected()) and len(own) <= keywords.get("max_case", 50)
            assert (case.size, case.leads, case.black) == (
                len(own),
                *((own.role == role).sum() for role in ("lead", "black")),
            )
            assert list(own.role == "black") == [each in flagged for each in own.id]
            assert not set(own.id[own.role == "link"]) & set(of_leads.id)
            assert case.score == pytest.approx(of_leads.score[of_leads.case == case.case].sum())
            assert len(inside) == len(graph.edges) and all(map(graph.has_edge, inside.src, inside.dst))
    return leads, cases, members


@pytest.mark.medium
@settings(max_examples=40)
@given(any_graph(), st.integers(2, 9), st.integers(1, 12), st.sampled_from(["iceberg", "pagerank", "degree"]))
def test_on_any_graph(drawn, most, leads, measure):
    source, values, _ = drawn
    cases_of(source, {"a": values, "b": [0]}, leads=leads, max_case=most, measure=measure)


@pytest.mark.medium
@pytest.mark.parametrize("keywords", [{"reverse": True}, {"via": 0}, {"via": 0, "reasons": 0}, LAYOUTS[1]])
def test_with_any_options(keywords):
    source = nx.gnm_random_graph(200, 700, seed=1, directed=True)
    _, cases, _ = cases_of(source, range(20), leads=40, max_case=10, **keywords)
    assert cases.leads.max() > 1


@pytest.mark.parametrize(
    ("shape", "measure", "keywords"),
    [
        pytest.param("dense", "iceberg", {"hub": "black"}, marks=pytest.mark.medium),
        *(
            pytest.param(*each, marks=pytest.mark.slow)
            for each in [
                ("dense", "pagerank", {"hub": "plain"}),
                ("dense", "iceberg", {"directed": True}),
                ("cycle", "iceberg", {"hub": "black", "other_edges": 2}),
                ("star", "iceberg", {"other_edges": 2}),
            ]
        ),
    ],
)
def test_nine_cases_in_ten_hold_exactly_one_rings_leads(shape, measure, keywords):
    source, ring_of, flagged = with_rings(shape, **keywords)
    leads, _, _ = cases_of(source, flagged, leads=len(ring_of) - len(flagged), measure=measure)
    assert leads.id.map(ring_of).nunique() >= 20
    assert share_of_whole_rings(leads, ring_of) >= 0.9


@pytest.mark.parametrize("is_black", [False, True])
def test_a_hub_joins_no_rings_and_its_other_leads_share_a_case(is_black):
    source = nx.disjoint_union_all([nx.cycle_graph(5)] * 4)
    source.add_edges_from((100, vertex) for vertex in range(30))
    leads, _, _ = cases_of(source, [0, 5, 10, 15, *[100] * is_black], leads=40, max_case=40)
    groups = leads[leads.id != 100].groupby("case").id.agg(sorted).tolist()
    assert sorted(groups) == [*([*range(first + 1, first + 5)] for first in (0, 5, 10, 15)), [*range(20, 30)]]


@pytest.mark.parametrize("is_black", [False, True])
def test_a_vertex_with_few_edges_does_not_join_the_rings_that_it_serves(is_black):
    source = nx.disjoint_union_all([nx.cycle_graph(5)] * 3)
    source.add_edges_from((100, vertex) for vertex in range(15) if vertex % 5 < 3)
    leads, _, members = cases_of(source, [0, 5, 10, *[100] * is_black], leads=20)
    groups = leads[leads.id != 100].groupby("case").id.agg(sorted).tolist()
    assert sorted(groups) == [[*range(first + 1, first + 5)] for first in (0, 5, 10)]
    assert (members.id == 100).sum() == (3 if is_black else 1)


@given(st.integers(0, 10**6), st.integers(12, 26))
def test_junctions_are_those_that_removing_each_vertex_shows(seed, edges):
    source = nx.disjoint_union(*(nx.gnm_random_graph(6, edges // 3, seed + at) for at in (0, 1)))
    source.add_edges_from((12, vertex) for vertex in range(12) if seed >> vertex & 1)
    rows = nx.to_scipy_sparse_array(source, format="csr")
    offsets, neighbors = (each.astype(np.int64) for each in (rows.indptr, rows.indices))
    one, other = np.array(source.edges).T.copy()
    count = len(source)
    ties = Ties(one, other, np.full(len(one), 3), np.ones(len(one)))
    groups = join_along(ties, np.ones(count, bool), np.ones(count), count)

    def sides(vertex):
        pieces = nx.connected_components(nx.restricted_view(source, [vertex], []))
        return sum(len(piece) >= 3 and len(piece & set(source[vertex])) >= 2 for piece in pieces)

    assert list(find_junctions(offsets, neighbors, groups)) == [sides(vertex) >= 2 for vertex in source]


def test_a_case_has_the_link_to_its_black_vertex():
    _, _, members = cases_of(nx.path_graph(4), [0], leads=1, exclude=[1])
    assert members[["id", "role"]].to_numpy().tolist() == [[2, "lead"], [0, "black"], [1, "link"]]
