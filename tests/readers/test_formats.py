import gzip
import json
import sys
import zipfile

import networkx as nx
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
from pyarrow import orc

import graphgen
from graphgen.readers import text

KARATE = nx.karate_club_graph()
EDGES = {(min(u, v), max(u, v), float(weight)) for u, v, weight in KARATE.edges(data="weight")}
CLUBS = {(vertex, f"club={club}", 1.0) for vertex, club in KARATE.nodes(data="club")}
FRAME = nx.to_pandas_edgelist(KARATE)
MEMBERS = pd.DataFrame(KARATE.nodes(data="club"), columns=["id", "club"])

TABLES = {
    "parquet": lambda frame, name: frame.to_parquet(name),
    "orc": lambda frame, name: orc.write_table(pa.Table.from_pandas(frame), name),
    "csv": lambda frame, name: frame.to_csv(name),
    "csv.gz": lambda frame, name: frame.to_csv(name, index=False),
    "jsonl": lambda frame, name: frame.to_json(name, orient="records", lines=True),
    "records.json": lambda frame, name: frame.to_json(name, orient="records", indent=2),
    "columns.json": lambda frame, name: frame.to_json(name),
    "split.json": lambda frame, name: frame.to_json(name, orient="split"),
    "xlsx": lambda frame, name: frame.to_excel(name),
}


@pytest.mark.parametrize("form", TABLES)
def test_a_table_that_pandas_wrote(imported, form):
    TABLES[form](FRAME, f"edges.{form}")
    TABLES[form](MEMBERS, f"members.{form}")
    graph = imported(
        f"edges.{form}", "--weight", "weight", "--attributes", f"members.{form}", "--label", "club"
    )
    assert (graph.edges, graph.attributes) == (EDGES, CLUBS)
    assert "warning" not in graph.said


def _node_link(graph, name):
    with open(name, "w") as out:
        json.dump(nx.node_link_data(graph, edges="links"), out)


@pytest.mark.parametrize("save", [nx.write_graphml, nx.write_gml, _node_link])
def test_a_graph_that_networkx_wrote(imported, save):
    source = KARATE.copy()
    source.add_node(34, club="Café & <co>")
    save(source, "unnamed")
    graph = imported("unnamed", "--weight", "weight", "--label", "club")
    assert graph.edges == EDGES
    assert graph.attributes == CLUBS | {(34, "club=Café & <co>", 1.0)}
    assert graph.counts["attribute_only_vertices"] == 0
    plain = imported("unnamed")
    assert 34 in plain.vertices
    assert "club" in plain.said and "--weight weight" in plain.said
    assert imported(graph.folder, "--attributes", "unnamed", "--label", "club").attributes == graph.attributes
    save(nx.DiGraph([(1, 0)]), "directed")
    assert "Pass --directed" in imported("directed").said


def test_matrix_market_counts_from_one_and_keeps_unused_vertices(imported):
    source = KARATE.copy()
    source.add_node(34)
    scipy.io.mmwrite("karate.mtx", nx.to_scipy_sparse_array(source), symmetry="symmetric")
    graph = imported("karate.mtx", "--weight", 3)
    assert graph.edges == {(u + 1, v + 1, weight) for u, v, weight in EDGES}
    assert graph.vertices == set(range(1, 36))
    both_ways = imported("karate.mtx", "--directed")
    assert (both_ways.counts["edges"], both_ways.counts["repeated_edges"]) == (2 * len(EDGES), 0)


def test_graphml_defaults_and_nested_graphs(imported, write):
    content = """<?xml version="1.0" encoding="ISO-8859-2"?>
    <graphml><key id="c" for="node" attr.name="city"><default>Łódź</default></key>
    <graph edgedefault="undirected">
      <node id="a"><graph><node id="b"><data key="c">Brno</data></node></graph></node>
      <edge source="a" target="b"/>
    </graph></graphml>"""
    graph = imported(write("g.graphml", content.encode("iso-8859-2")), "--label", "city")
    assert graph.attributes == {("a", "city=Łódź", 1.0), ("b", "city=Brno", 1.0)}


@pytest.mark.parametrize(
    "content",
    [
        '{"1": [2], "2": [3]}',
        '{"1": {"2": {}}, "2": {"3": {"since": 1}}}',
        '{"1": {"2": "friend"}, "2": {"3": "foe"}}',
        '{"1": {"2": [{"at": 5}]}, "2": {"3": [{"at": 6}]}}',
        "[[1, 2], [2, 3]]",
        '[["from", "to"], [1, 2], [2, 3]]',
        "[1, 2]\n[2, 3]\n",
        '{"data": [{"src": 1, "dst": 2}, {"src": 2, "dst": 3}]}',
        '{\n"src": 1, "dst": 2\n}\n{\n"src": 2, "dst": 3\n}\n',
        '{"src": 1, "dst": 2.0}\n\n// note\n{"dst": "3", "src": " 2"}\n{"src": 4}\n',
        '{"src": {"id": 1}, "dst": {"id": 2}}\n{"src": {"id": 2}, "dst": {"id": 3}}\n',
    ],
)
def test_shapes_of_json_edges(imported, write, content):
    assert imported(write("edges.json", content)).edges == {(1, 2), (2, 3)}


def test_json_lines_keep_long_ids_and_dates_as_written(imported, write):
    content = '{"src": 123456789012345678901, "dst": "2024-05-01"}\n'
    assert imported(write("e.jsonl", content)).vertices == {"123456789012345678901", "2024-05-01"}


@pytest.mark.parametrize("form", ["jsonl", "parquet"])
def test_large_inputs_are_read_in_parts(imported, refused, monkeypatch, form):
    monkeypatch.setattr("graphgen.readers.table.PIECE_BYTES", 4000)
    frame = pd.DataFrame({"src": range(1000), "dst": range(1, 1001), "w": 1.0})

    def save():
        if form == "jsonl":
            return frame.to_json("edges", orient="records", lines=True)
        return frame.to_parquet("edges", row_group_size=90)

    save()
    graph = imported("edges", "--weight", "w")
    assert graph.edges == {(at, at + 1, 1.0) for at in range(1000)}
    frame.loc[876, "w"] = -2.5
    save()
    assert '877 of edges has the weight "-2.5"' in refused("edges", "--weight", "w")


def test_typed_text_is_taken_to_the_letter(imported):
    pq.write_table(
        pa.table({"a.b": [" x", "12.0"], "c d": pa.array(["x", "12"]).dictionary_encode()}), "e.parquet"
    )
    assert imported("e.parquet", "--directed").edges == {(" x", "x"), ("12.0", "12")}


def _workbook(name, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(name)


def test_a_workbook_with_titles_and_sheets(imported, refused):
    links = [["Payments"], [], [None, "From", "To", "Sum"], [None, 1.0, "2 ", 1.234], [], [None, 2, 3, "0,5"]]
    people = [["id", "fraud"], [1, True], [2, False]]
    _workbook("book.xlsx", About=[["Made in May"]], Edges=links, People=people)
    graph = imported("book.xlsx", "--weight", "sum", "--attributes", "book.xlsx", "--label", "fraud")
    assert graph.edges == {(1, 2, 1.234), (2, 3, 0.5)}
    assert graph.attributes == {(1, "fraud", 1.0)}
    _workbook("two.xlsx", May=[[1, 2], [2, 3]], June=[[4, 5], [5, 6]])
    assert "as in 'two.xlsx#May'" in refused("two.xlsx", before_tasks=True)
    assert imported("two.xlsx#june").vertices == {4, 5, 6}
    assert 'Did you mean "June"?' in refused("two.xlsx#Jun")


MATRIX = "%%MatrixMarket matrix coordinate pattern general\n"
ENTITIES = (
    '<?xml version="1.0"?><!DOCTYPE g [<!ENTITY a "b">]><graphml><graph><node id="&a;"/></graph></graphml>'
)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (MATRIX + "3 3 2\n1 2\n", "announces 2 entries and has 1"),
        (MATRIX + "3 3 2\n1 2\n0 1\n", 'line 4 of input has the index "0"'),
        (MATRIX + "3 4 1\n1 2\n", "a graph's matrix is square"),
        (MATRIX + "999999999999 999999999999 1\n1 2\n", "the limit is"),
        (MATRIX.replace("coordinate", "array") + "1 1\n1\n", "coordinate format"),
        ('{"src": 1, "dst": 2}\n{"src": 1,\n', "line 2 of input is not valid JSON"),
        ('{"1": [2],\n "1": [3]}', 'the key "1" comes twice'),
        ('{"src": "\\ud83d", "dst": 2}\n', "half a character"),
        ('{"src": [1], "dst": [2]}\n{"src": [1], "dst": [2]}\n', "type list"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep json"),
        pytest.param("graph [ " + "a [ " * 100, "nested deeper", id="deep gml"),
        ("graph [\n node [ id 1 ]\n", "cut short"),
        ('graph [\n node [ id 1 "x" ]\n]', "line 2 of input"),
        ("<graphml>\n<graph><node></graph></graphml>", "line 2 of input is not well-formed"),
        (ENTITIES, "entities"),
        ('<?xml version="1.0"?><table/>', "not GraphML"),
        (b"PAR1\x15\0 and no more", "not a readable Parquet file"),
        (b"PK\3\4 and no more", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old .xls"),
        ("digraph G {\n a -> b\n}\n", "DOT"),
    ],
)
def test_a_bad_file_is_refused(refused, write, content, message):
    assert message in refused(write("input", content))


def test_a_zip_archive_is_not_mistaken_for_a_workbook(refused):
    with zipfile.ZipFile("edges.zip", "w") as archive:
        archive.writestr("edges.csv", "1,2\n")
    assert "Unpack it" in refused("edges.zip", before_tasks=True)


def test_the_limit_of_a_whole_format_counts_unpacked_bytes(refused, write, monkeypatch):
    monkeypatch.setattr(text, "MAX_WHOLE_BYTES", 1 << 20)
    name = write("g.gml.gz", gzip.compress(b"graph [\n" + b" \n" * (1 << 20) + b"]"))
    assert "over 1 MiB, the limit for GML" in refused(name, before_tasks=True)


def test_an_oblong_matrix_is_told_its_options_in_the_callers_words(refused, write):
    matrix = write("m.csv", "0,1,0\n1,0,1\n")
    assert "pass --src-type row --dst-type column; for" in refused(matrix, "--format", "matrix")
    with pytest.raises(graphgen.InputError, match='pass src_type="row", dst_type="column"; for'):
        graphgen.import_graph(matrix, format="matrix", returns="arrow")


def test_graphml_is_read_without_networkx(imported, monkeypatch):
    nx.write_graphml(nx.path_graph(3), "g.graphml")
    monkeypatch.delitem(sys.modules, "graphgen.readers.formats.xml_graphs", raising=False)
    monkeypatch.setitem(sys.modules, "networkx", None)
    assert imported("g.graphml").vertices == {0, 1, 2}
