"""Every form of a graph, of attributes and of pairs means what it says. networkx gives the answers."""

import uuid

import cloudpickle
import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import sparse

import graphgen
from graphgen.readers import table as tables
from graphgen.readers.columns.edges import edge_columns
from graphgen.readers.formats import in_memory
from graphgen.readers.params import ImportParams
from graphgen.storage.locations import Location
from tests.support import networkx_scores

PATH = pd.DataFrame({"src": [0, 1, 2], "dst": [1, 2, 3]})


def scores(graph, attributes=None, **options):
    found = graphgen.score(graph, attributes, threshold=0, epsilon=1e-8, returns="pandas", **options)
    return dict(zip(found.id, found.score, strict=True))


def expected(graph, black, weight="weight"):
    return pytest.approx(networkx_scores(graph, dict.fromkeys(black, 1), weight=weight), abs=1e-6)


def imported(graph, attributes=None, name="attributes", **options):
    rows = getattr(graphgen.import_graph(graph, attributes, returns="arrow", **options), name).to_pylist()
    return {tuple(row.values()) for row in rows if row.get("value") != 0}


@pytest.mark.slow
@settings(max_examples=6, phases=[Phase.generate])  # shrinking would take minutes
@given(
    st.dictionaries(st.tuples(st.integers(0, 5), st.integers(0, 5)), st.integers(1, 4), max_size=10),
    st.sets(st.integers(0, 5), min_size=1),
    st.booleans(),
)
def test_all_kinds_of_input_give_the_same_rows(tmp_path_factory, weights, black, directed):
    graph = nx.cycle_graph(6, nx.DiGraph if directed else nx.Graph)
    nx.set_edge_attributes(graph, 2, "weight")
    graph.add_weighted_edges_from((*edge, weight) for edge, weight in weights.items() if edge[0] != edge[1])
    edges, file = nx.to_pandas_edgelist(graph), tmp_path_factory.mktemp("kinds") / "edges.csv"
    edges.to_csv(file, index=False)
    ids, told = sorted(black), {"weight": "weight", "directed": directed}
    forms = [
        (file, ids, told),
        (edges, pd.Series(ids), told),
        (pl.from_pandas(edges), pl.Series(ids), told),
        (pl.from_pandas(edges).lazy(), pl.LazyFrame({"id": ids}), told),
        (pa.table(edges), np.array(ids), told),
        (pa.table(edges).to_reader(), pa.chunked_array([ids]), told),
        (graph, black, {}),
        (igraph.Graph.from_networkx(graph), {"attribute": ids}, {}),
        (nx.to_scipy_sparse_array(graph), dict.fromkeys(ids, True), {"directed": directed}),
        (graphgen.import_graph(graph, iter(ids)), None, {}),
    ]
    first, *others = [
        graphgen.score(form, attributes, threshold=0, epsilon=1e-8, returns="arrow", **options)
        for form, attributes, options in forms
    ]
    assert [other.equals(first) for other in others] == [True] * len(others)
    assert {row["id"]: row["score"] for row in first.to_pylist()} == expected(graph, black)


# Graph objects


def test_weights_and_direction_are_the_objects_unless_the_caller_says_otherwise():
    graph = nx.DiGraph([(0, 1, {"weight": 5, "cost": 1}), (0, 2, {"cost": 3}), (2, 0, {"cost": 1})])
    graph.add_node(7)
    assert scores(graph, [1, 7]) == expected(graph, [1, 7])
    assert scores(graph, [1, 7], weight=None) == expected(graph, [1, 7], None)
    assert scores(graph, [1, 7], weight="cost") == expected(graph, [1, 7], "cost")
    assert imported(graph, name="edges", directed=False) == {(0, 1, 5), (0, 2, 2)}
    assert imported(nx.path_graph(2), name="edges", directed=True) == {(0, 1), (1, 0)}


def test_parallel_edges_add_up_and_self_loops_are_told(caplog):
    graph = nx.MultiGraph([(0, 1), (0, 1), (1, 2)])
    assert scores(graph, [0]) == scores(igraph.Graph([(0, 1), (0, 1), (1, 2)]), [0]) == expected(graph, [0])
    assert imported(nx.Graph([(0, 1), (2, 2)]), name="vertices") == {(0,), (1,), (2,)}
    assert "self-loops (1)" in caplog.text


def test_a_graph_may_have_no_edges_but_needs_nodes():
    assert scores(nx.empty_graph(2), [1]) == pytest.approx({0: 0, 1: 1})
    with pytest.raises(graphgen.InputError, match="has no nodes"):
        graphgen.info(nx.Graph())


def test_node_data_makes_attributes():
    graph = nx.Graph([("a", "b"), ("b", "c")])
    graph.add_node("a", team="red", risk=0.5, tags={"x"}, id=9, shape=object())
    graph.add_node("b", team=7, tags="y")
    wanted = {("a", "team=red", 1), ("b", "team=7", 1), ("a", "risk", 0.5), ("a", "data.id", 9)}
    wanted |= {("a", "tags=x", 1), ("b", "tags=y", 1)}
    assert imported(graph, label=["team", "tags"], value=["risk", "data.id"]) == wanted
    named = igraph.Graph([(0, 1)], vertex_attrs={"name": ["a", "b"], "vip": [True, False]})
    assert imported(named, label="vip") == {("a", "vip", 1)}


@pytest.mark.slow
@pytest.mark.parametrize(
    "nodes",
    [
        [(0, 0), (0, 1), (1, "x")],
        [1, "two", 3.5],
        ["1", "2", "3"],
        [2**70, 1, 2],
        [2**60 + 1, 0.5, 1e-9],
        [frozenset([1]), b"x", uuid.UUID(int=1)],
        [b"x", "x", "y"],
    ],
    ids=["tuples", "mixed", "digits", "huge", "floats", "objects", "bytes"],
)
def test_odd_nodes_come_back_as_themselves(nodes):
    graph = nx.path_graph(nodes)
    for black in ([nodes[0]], {nodes[1]: 1}):
        assert scores(graph, black) == expected(graph, black)
    found = graphgen.trials(graphgen.import_graph(graph), "core-path", pairs=[(nodes[0], nodes[2])])
    assert list(found.vertices[0]) == nodes


@pytest.mark.parametrize(("nodes", "problem"), [([1, "1"], "1 and '1'"), (["", "a"], "node ''")])
def test_nodes_that_would_be_lost_are_refused(nodes, problem):
    with pytest.raises(graphgen.InputError, match=f"{problem}.*convert_node_labels_to_integers"):
        graphgen.info(nx.path_graph(nodes))


def test_a_matrix_is_undirected_if_it_is_symmetric_and_is_left_as_it_was():
    matrix = sparse.coo_matrix(([1, 2, 3, 0], ([0, 0, 1, 2], [1, 1, 0, 0])), (4, 4))
    assert imported(matrix, name="edges") == {(0, 1, 3)}
    assert imported(matrix, name="edges", directed=True) == {(0, 1, 3), (1, 0, 3)}
    assert len(imported(matrix, name="vertices")) == 4 and matrix.nnz == 4
    assert imported(sparse.csr_array(np.array([[False, False], [True, False]])), name="edges") == {(1, 0)}
    with pytest.raises(graphgen.InputError, match="square"):
        graphgen.info(sparse.csr_array((2, 3)))
    with pytest.raises(graphgen.InputError, match="not negative"):
        graphgen.info(-matrix)


# Tables


@pytest.mark.parametrize(
    "edges",
    [
        pd.DataFrame([["a", 1], [1, 2.0], [None, "a"], [np.nan, pd.NA]], index=[7, 3, 3, 1]),
        pd.DataFrame({"to": ["1", "2"], "from": ["a", "1"], "junk": [{}, print]}).astype({"to": "category"}),
        pd.DataFrame({"src": ["a", 1], "dst": [1, 2], "n": 1}).set_index(["src", "dst"]),
        pd.DataFrame({("e", "src"): ["a", "1"], ("e", "dst"): pd.array([1, 2], "Int8")}, index=["x", "y"]),
        pl.DataFrame({"src": ["a", "1", None], "dst": ["1", "2", "2"]}).cast({"src": pl.Categorical}),
        pa.table({"src": pa.array(["a", "1"], pa.string_view()), "dst": [1.0, 2.0]}),
    ],
    ids=["mixed", "categories", "index", "levels", "polars", "views"],
)
def test_awkward_tables_of_edges(edges):
    assert imported(edges, name="edges") == {("1", "a"), ("1", "2")}


@pytest.mark.parametrize(
    "people",
    [
        pd.DataFrame({"age": [5, 6], "team": ["red", None]}, index=pd.Index([2, 1], name="id")),
        pd.DataFrame({"team": pd.Categorical(["red", np.nan])}, index=[2, 1]),
        pd.DataFrame({"age": [5, 6], "team": ["red", None]}, index=["2", "1"]),
        pd.DataFrame({"id": [2.0, np.nan], "team": ["red", "blue"]}, index=[0, 1]),
        pd.DataFrame({"id": [2], "team": ["red"]}).set_index("id", drop=False),
        pl.DataFrame({"id": [2, 1], "team": [["red"], []]}),
        pl.DataFrame({"id": [2], "team": [["red"]]}).cast({"team": pl.List(pl.Categorical)}),
    ],
    ids=["named index", "index alone", "text index", "row numbers", "both", "lists", "coded lists"],
)
def test_awkward_tables_of_attributes(people):
    assert imported(PATH, people, label="team") == {(2, "team=red", 1)}


def test_an_index_that_may_hold_the_ids_is_pointed_out(caplog):
    people = pd.DataFrame({"age": [1], "band": pd.cut([3], [0, 5])}, index=[2])
    assert imported(PATH, people, label="band") == {(1, "band=(0, 5]", 1)}
    assert 'pass id="__index_level_0__".' in caplog.text
    assert imported(PATH, people, label="band", id="__index_level_0__") == {(2, "band=(0, 5]", 1)}


def test_ids_that_pandas_has_rounded_are_pointed_out(caplog):
    graphgen.info(pd.DataFrame({"src": [None, 2**53, 2**60 + 1], "dst": 1}))
    assert "row 3 of the edges table has the id 1152921504606846976 as a float" in caplog.text


def test_a_large_table_is_read_in_pieces_that_know_their_rows(monkeypatch):
    monkeypatch.setattr(tables, "PIECE_BYTES", 500)
    monkeypatch.setattr(in_memory, "BATCH_ROWS", 7)
    edges = pd.DataFrame({"src": range(100), "dst": range(1, 101), "w": 1.0})
    assert imported(edges, name="edges", weight="w") == set(edges.itertuples(index=False))
    edges.loc[90, "w"] = np.nan
    with pytest.raises(graphgen.InputError, match=r"row 91 of the edges table has no weight.*out weight="):
        graphgen.info(edges, weight="w")


def test_pieces_for_other_machines_do_not_carry_the_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "PIECE_BYTES", 400_000)
    edges = pa.table({"src": np.arange(100_000), "dst": np.arange(100_000) + 1})
    table = in_memory.MemoryTable.of("edges", edges)
    pieces = table.stored_source(edge_columns(table, ImportParams()), 2, Location.of(tmp_path))
    assert len(pieces) == 4 and len(cloudpickle.dumps(pieces)) < 5000
    assert pa.Table.from_batches(batch for piece in pieces for batch in piece()).equals(edges)


# Attributes and pairs


@pytest.mark.parametrize(
    ("attributes", "rows"),
    [
        (range(1, 3), {(1, "attribute", 1), (2, "attribute", 1)}),
        (pd.Series([3], index=[1], name="who"), {(3, "attribute", 1)}),
        (nx.path_graph(1).nodes, {(0, "attribute", 1)}),
        ({1: True, 2: 0.5}, {(1, "attribute", 1), (2, "attribute", 0.5)}),
        (pd.Index([3]), {(3, "attribute", 1)}),
        ({"a": {1}, 5: np.array([2]), "none": []}, {(1, "a", 1), (2, "5", 1)}),
        ({"a": [1], "b": ["x"]}, {("1", "a", 1), ("x", "b", 1)}),
        ({"risk": {1: 0.5, 2: None}, "team": {1: "red"}}, {(1, "risk", 0.5), (1, "team=red", 1)}),
        ({"tag": {1: ["x", "y"]}}, {(1, "tag=x", 1), (1, "tag=y", 1)}),
        ({1: "red", 2: 7, 3: None}, {(1, "red", 1), (2, "7", 1)}),
        ({1: 2, 2: 0.5}, {(1, "attribute", 2), (2, "attribute", 0.5)}),
        (pd.Series(["red"], pd.Index([2], name="id"), "category", "team"), {(2, "team=red", 1)}),
        (pd.Series([False, True], name="vip"), {(1, "vip", 1)}),
        ({"risk": pd.Series([0, 0.5])}, {(1, "risk", 0.5)}),
    ],
)
def test_attributes_without_a_table(attributes, rows):
    assert imported(PATH, attributes) == rows


@pytest.mark.parametrize(
    ("attributes", "problem"),
    [
        ([], "is empty"),
        ({}, "is empty"),
        (5, "is a int"),
        ({1: ["x"], 2: ["x", "y"]}, "none of the 2 ids.*a dict is {name: ids}"),
        (["\ud800"], "half a character"),
        (pl.DataFrame({"id": pl.Series([1], dtype=pl.Int128)}), "Cast it"),
        ([(1, "red")], "has rows"),
        (np.array([True, False]), "True and False"),
        ({"a": [1], 2: "red"}, "both collections and single values"),
        ({1: float("inf")}, "finite"),
    ],
)
def test_attributes_that_make_no_sense_are_refused(attributes, problem):
    with pytest.raises(graphgen.InputError, match=problem):
        graphgen.info(PATH, attributes)


@pytest.mark.parametrize(
    "pairs",
    [
        [(3, 1)],
        np.array([[3, 1]]),
        pd.DataFrame({"target": [1], "source": [3]}, index=["first"]),
        pl.LazyFrame({"a": ["3"], "b": ["1"]}),
    ],
    ids=["list", "array", "pandas", "polars"],
)
def test_pairs_in_any_form(pairs):
    assert graphgen.trials(PATH, "core-path", pairs=pairs).vertices[0].tolist() == [3, 2, 1]


# What `generate` and `import_graph` return


def test_a_returned_graph_is_opened_and_not_built_again():
    graph = nx.DiGraph([(0, 1, {"weight": 5}), (0, 2, {"weight": 1}), (2, 0, {"weight": 1})])
    for kind in ("pandas", "polars", "arrow"):
        stored = graphgen.import_graph(nx.relabel_nodes(graph, "v{}".format), ["v1"], returns=kind)
        found = graphgen.score(stored)
        assert type(found) is type(stored.edges)
        assert "reading the input" not in graphgen.manifest(found)["timings"]
    assert scores(graphgen.import_graph(graph, [1]), [2]) == expected(graph, [2])
    assert imported(stored, name="edges", weight=None, directed=False) == {("v0", "v1"), ("v0", "v2")}


def test_a_returned_graph_that_was_edited_is_taken_as_it_is_now(tmp_path):
    graph = nx.DiGraph([(0, 1, {"weight": 5}), (0, 2, {"weight": 1}), (2, 0, {"weight": 1})])
    stored = graphgen.import_graph(graph, [1], out=tmp_path / "graph")
    assert scores(stored._replace(attributes=pd.DataFrame({"id": [2]}))) == expected(graph, [2])
    stored.edges["weight"] = 1.0
    assert scores(stored) == expected(graph, [1], None)
    stored = graphgen.import_graph(graph, [1], out=tmp_path / "graph", overwrite=True)
    graphgen.import_graph(PATH, [0], out=tmp_path / "graph", overwrite=True)
    assert scores(stored) == expected(graph, [1])


def test_attributes_are_planted_on_a_graph_object():
    planted = graphgen.generate("attributes", graph=nx.cycle_graph(10, nx.DiGraph), black_fraction=0.3)
    assert len(planted.attributes.index) == 3 and graphgen.manifest(planted)["directed"]
