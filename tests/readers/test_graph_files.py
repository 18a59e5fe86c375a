"""Pajek, GEXF, the dialects of JSON, and matrices, against what networkx, igraph and pandas write."""

import json

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import graphgen
from tests.readers.samples import KARATE, NAMED, black, lines, pairs, weighted

CLUB = NAMED.copy()
CLUB.add_node("lone ä", club="Officer")
OFFICERS = {vertex for vertex, club in CLUB.nodes(data="club") if club == "Officer"}
NODES = [{"id": vertex, **data} for vertex, data in CLUB.nodes(data=True)]
LINKS = [{"source": one, "target": other, **data} for one, other, data in CLUB.edges(data=True)]
PLACES = {vertex: at for at, vertex in enumerate(CLUB)}


def links(change):
    return [{**link, "source": change(link["source"]), "target": change(link["target"])} for link in LINKS]


def without(record, *keys):
    return {key: value for key, value in record.items() if key not in keys}


JSON = {
    "adjacency": nx.adjacency_data(CLUB),
    "networkx's Cytoscape": nx.cytoscape_data(CLUB),
    "Cytoscape.js": {"elements": [{"data": each} for each in NODES + LINKS]},
    "a list of elements": [{"data": each} for each in LINKS + NODES],
    "by position": {"nodes": NODES, "links": links(PLACES.get)},
    "by name": {"nodes": [{"name": node["id"], "club": node["club"]} for node in NODES], "links": LINKS},
    "ends that are objects": {"nodes": NODES, "links": links(lambda end: {"id": end, "x": 0.5})},
    "vis.js": {
        "nodes": NODES,
        "edges": [{"from": link["source"], "to": link["target"], "weight": link["weight"]} for link in LINKS],
    },
    "graphology": {
        "options": {"type": "undirected"},
        "nodes": [{"key": node["id"], "attributes": without(node, "id")} for node in NODES],
        "edges": [{**without(link, "weight"), "attributes": {"weight": link["weight"]}} for link in LINKS],
    },
    "JSON Graph Format": {
        "graph": {"nodes": {node["id"]: {"metadata": without(node, "id")} for node in NODES}, "edges": LINKS}
    },
    "another key": {"nodes": NODES, "relationships": LINKS},
}


def assert_is_the_club(imported, name):
    graph = imported(name, "--weight", "weight", "--label", "club")
    assert (graph.edges, graph.vertices) == (weighted(CLUB), set(CLUB))
    assert black(graph)["club=Officer"] == OFFICERS and "warning" not in graph.said


@pytest.mark.parametrize("dialect", JSON)
def test_a_dialect_of_json(imported, write, dialect):
    assert_is_the_club(imported, write("g.json", json.dumps(JSON[dialect])))


def test_the_fields_of_ends_that_are_objects_can_still_be_named(imported, write):
    name = write("g.json", json.dumps(JSON["ends that are objects"]))
    assert imported(name, "--src", "source.id", "--dst", "target.id").edges == pairs(CLUB.edges)


def test_a_tree_in_json(imported, write):
    tree = nx.bfs_tree(KARATE, 0)
    assert imported(write("t.json", json.dumps(nx.tree_data(tree, 0))), "--directed").edges == set(tree.edges)


def test_links_that_fit_both_ids_and_positions(imported, write):
    document = {"nodes": [{"id": 2}, {"id": 0}, {"id": 1}], "links": [{"source": 0, "target": 1}]}
    name = write("g.json", json.dumps(document))
    graph = imported(name)
    assert graph.edges == {(0, 1)} and "Pass --format json-by-position if" in graph.said
    assert imported(name, "--format", "json-by-position").edges == {(0, 2)}
    assert "warning" not in imported(name, "--format", "json").said


def test_links_that_name_no_node(imported, write):
    document = {"nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": "p", "target": "q"}]}
    assert (
        "warning: no edge of g.json starts at one of its nodes"
        in imported(write("g.json", json.dumps(document))).said
    )
    only_edges = {"elements": {"edges": [{"data": {"source": "a", "target": "b"}}]}}
    assert imported(write("g.json", json.dumps(only_edges))).edges == {("a", "b")}


def test_json_of_an_unknown_layout_gives_no_vertices_named_after_keys(refused, write):
    document = {"version": 2, "meta": {"author": "A. N. Other"}, "drawing": {"shapes": [{"at": 1}]}}
    assert "a layout that is not known" in refused(write("g.json", json.dumps(document)))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize("generate", [nx.generate_gexf, nx.generate_pajek])
def test_what_networkx_writes(imported, write, generate, encoding):
    content = "\r\n".join(generate(CLUB)).replace("&#228;", "ä").replace("lone ä", "loneä")
    graph = imported(write("unnamed", content.encode(encoding)), "--weight", "weight", "--label", "club")
    assert graph.edges == weighted(CLUB) and black(graph)["club=Officer"] == OFFICERS - {"lone ä"} | {"loneä"}


def test_the_pajek_of_igraph(imported):
    source = igraph.Graph.from_networkx(nx.gnp_random_graph(30, 0.1, seed=2, directed=True))
    source.write_pajek("g.net")
    assert imported("g.net", "--directed").edges == {
        (one + 1, other + 1) for one, other in source.get_edgelist()
    }


PAJEK = """*Network trade
*Vertices 5
1 "Ann Lee" 0.1 0.2 0.5
2 "O'Neil"
3 Cy
4 Di
5 Ed
*Edges
1 2 2.5 c Blue
*Arcs :2 "owes"
2 3
*Arcslist
3 1 4
*Partition side
*Vertices 5
1
1
2
2
2
"""


def test_all_the_sections_of_pajek(imported, write):
    graph = imported(write("g.paj", PAJEK), "--directed", "--weight", "weight", "--label", "side")
    assert graph.edges == {
        *(("Ann Lee", "O'Neil", 2.5), ("O'Neil", "Ann Lee", 2.5)),
        *(("O'Neil", "Cy", 1), ("Cy", "Ann Lee", 1), ("Cy", "Di", 1)),
    }
    assert black(graph)["side=2"] == {"Cy", "Di", "Ed"}
    assert imported("g.paj", "--node-id", "number").vertices == {1, 2, 3, 4, 5}
    same_labels = imported(write("g.net", PAJEK.replace("4 Di", "4 Cy")))
    assert same_labels.vertices == {1, 2, 3, 4, 5} and "go by their numbers" in same_labels.said
    assert imported(write("g.net", "*Vertices 3 1\n*Matrix\n0 2\n")).edges == {(1, 3)}


GEXF = """<?xml version="1.0"?><gexf xmlns="http://gexf.net/1.3"><graph mode="dynamic" timeformat="dateTime">
<attributes class="node"><attribute id="0" title="tags" type="liststring"><default>old</default></attribute>
</attributes><nodes><node id="a" start="2020-01-01T00:00:00">
<attvalues><attvalue for="0" value="x|y"/></attvalues>
</node><node id="b"/><node id="c"/></nodes>
<edges><edge id="1" source="b" target="a" type="directed" weight="3"/>
<edge id="1" source="b" target="c"/></edges></graph></gexf>"""
GRAPHML = """<graphml><graph edgedefault="undirected"><edge source="b" target="a" directed="true"/>
<edge source="b" target="c"/></graph></graphml>"""


def test_mixed_directions_and_the_rest_of_gexf(imported, write):
    graph = imported(write("g.gexf", GEXF), "--directed", "--weight", "weight", "--label", "tags")
    assert graph.edges == {("b", "a", 3), ("b", "c", 1), ("c", "b", 1)}
    assert black(graph) == {"tags=x": {"a"}, "tags=y": {"a"}, "tags=old": {"b", "c"}}
    assert imported(write("g.graphml", GRAPHML), "--directed").edges == {edge[:2] for edge in graph.edges}


FRAME = nx.to_pandas_adjacency(NAMED)
MATRICES = {
    "pandas.csv": lambda name: FRAME.to_csv(name),
    "named corner.tsv": lambda name: FRAME.rename_axis("member").to_csv(name, sep="\t"),
    "no corner.txt": lambda name: FRAME.to_csv(name, sep=" ", index_label=False),
    "no row names.csv": lambda name: FRAME.to_csv(name, index=False),
    "another order.csv": lambda name: FRAME[::-1].to_csv(name),
    "empty cells.csv": lambda name: FRAME.replace(0, np.nan).to_csv(name, sep=";", decimal=","),
    "sheet.xlsx": lambda name: FRAME.to_excel(name),
    "indexed.parquet": lambda name: FRAME.to_parquet(name),
}


@pytest.mark.parametrize("name", MATRICES)
def test_a_matrix_with_labels(imported, name):
    MATRICES[name](name)
    graph = imported(name, "--weight", "weight")
    assert (
        graph.edges == weighted(NAMED) and "(--format matrix)" in graph.said and "warning" not in graph.said
    )


@pytest.mark.parametrize(
    "content",
    [
        "Who knows whom,,,\n,Al B,Cy,7\nAl B,0,1,0\nCy,1,0,2\n7,0,2,0\n",
        '"Al.B" "Cy" "X7"\n"Al B" 0 1 0\n"Cy" 1 0 2\n"7" 0 2 0\n',
        ",Al B,Cy,7\nAl B,-,1,NA\nCy,1,-,2\n7,n/a,2,-\n",
        ",Al B,Cy,7,Total\nAl B,0,1,0,1\nCy,1,0,2,3\n7,0,2,0,2\nTotal,1,3,2,6\n",
        "payer,Cy,7\nAl B,1,0\nCy,0,2\n7,0,0\n",
    ],
    ids=["a title", "R's names", "dashes", "totals", "a pivot table"],
)
def test_a_matrix_as_people_keep_it(imported, write, content):
    assert imported(write("m.csv", content), "--weight", "weight").edges == {
        ("Al B", "Cy", 1),
        ("7", "Cy", 2),
    }


def test_a_matrix_with_a_bad_cell_is_still_no_list_of_edges(refused, write):
    said = refused(write("m.csv", ",P,Q,R\nP,0,#DIV/0!,0\nQ,1,0,1\nR,0,1,0\n"))
    assert 'is read as an adjacency matrix, but line 2 of m.csv has "#DIV/0!"' in said


def test_a_matrix_of_numbers(imported, write):
    source = nx.gnp_random_graph(12, 0.2, seed=3, directed=True)
    array = nx.to_numpy_array(source)
    np.savetxt("plain.txt", array)
    pd.DataFrame(array.astype(int)).to_csv("numbered.csv")
    write("lists.json", json.dumps(array.tolist()))
    for name in ("plain.txt", "numbered.csv", "lists.json"):
        graph = imported(name, "--directed")
        assert (graph.edges, graph.vertices) == (set(source.edges), set(source)), name


def test_a_matrix_in_memory():
    assert len(graphgen.import_graph(FRAME).edges) == 78


def test_a_matrix_of_two_kinds(imported, refused, write):
    name = write("events.csv", ",e1,e2,e3\nann,1,0,1\nbo,0,1,1\n")
    assert imported(name).edges == {("ann", "e1"), ("ann", "e3"), ("bo", "e2"), ("bo", "e3")}
    flags = (write("m.txt", "1 0 1\n0 1 1\n"), "--format", "matrix")
    assert "--src-type row --dst-type column" in refused(*flags)
    assert imported(*flags, "--src-type", "row", "--dst-type", "column").counts["vertices"] == 5
    market = write("m.mtx", "%%MatrixMarket matrix coordinate pattern general\n2 3 2\n1 1\n2 3\n")
    assert imported(market, "--src-type", "r", "--dst-type", "c").edges == {("c:1", "r:1"), ("c:3", "r:2")}


def test_a_small_square_could_be_either(imported, write):
    name = write("m.txt", "0 2 5\n3 0 1\n4 6 0\n")
    graph = imported(name)
    assert graph.edges == pairs([(0, 2), (3, 0), (4, 6)]) and "Pass --format matrix if" in graph.said
    assert imported(name, "--format", "matrix").vertices == {0, 1, 2}
    for each in (name, write("m.json", "[[0, 2, 5], [3, 0, 1], [4, 6, 0]]")):
        confirmed = imported(each, "--format", "table")
        assert confirmed.edges == graph.edges and "warning" not in confirmed.said


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("g", '<?xml version="1.0"?><!DOCTYPE g [<!ENTITY a "b">]><gexf><graph/></gexf>', "entities"),
        (
            "g.gexf",
            '<gexf><graph><edges><edge weight="x" source="a" target="b"/></edges></graph></gexf>',
            "not valid GEXF",
        ),
        ("g", "*Vertices 2\n*Edges\n1 3\n", 'line 3 of g has the index "3"'),
        ("g", "*Vertices 2\n*Edges\n1 2\n*Vertices 2\n", "holds 2 Pajek networks"),
        ("g", "*Vertices 99999999999\n", "at most"),
        ("g", '{"nodes": [{"id": 1}], "adjacency": [[], []]}', "not whole adjacency data"),
        ("g", '<?xml version="1.0"?><graph label="x"/>', "XGMML"),
        ("g", "DL n=3\nformat = edgelist1\ndata:\n1 2\n", "UCINET"),
        ("g", "nodedef>name VARCHAR\na\n", "GDF"),
        ("g", '[{"nodes": [{"@id": 1}]}, {"edges": []}]', "CX format"),
        ("g", "LEDA.GRAPH\nstring\n", "LEDA"),
        ("g", '(tlp "2.3"\n', "Tulip"),
        ("g", "@prefix ex: <http://example.org/> .\n", "Turtle"),
        ("g", lines([each] for each in nx.generate_multiline_adjlist(KARATE)), "multiline adjacency list"),
        ("g", nx.to_graph6_bytes(KARATE), "graph6"),
        ("g.tgf", "1 a\n2 b\n#\n1 2\n", "Trivial Graph Format"),
        ("g", b"\x80\x04\x95\x10\0\0", "pickle"),
        ("g", b"\x93NUMPY\1\0", "NumPy"),
        ("g", b"MATLAB 5.0 MAT-file\0", "MATLAB"),
    ],
    ids=lambda value: None if len(value) < 30 else "",
)
def test_a_bad_or_unread_file_is_named(refused, write, name, content, message):
    assert message in refused(write(name, content), before_tasks=True)
