import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import graphgen
from graphgen.graph.importer import load_graph
from graphgen.readers.params import ImportParams
from graphgen.storage.locations import Location

PEOPLE = "name,ID,Team,fraud,risk\nAnn,1,red,TRUE,0.5\nBo,2,NA,false,\nCy,3,,True,2\nDi,,red,true,1\n"


@pytest.fixture
def edges(write):
    return write("edges.csv", "1,2\n2,3\n3,4\n")


def test_labels_truths_and_values(imported, write, edges):
    flags = ("--label", 3, "--label", "fraud", "--value", "risk")
    graph = imported(edges, "--attributes", write("people.csv", PEOPLE), *flags)
    assert graph.attributes == {
        *((1, "Team=red", 1.0), (2, "Team=NA", 1.0), (1, "fraud", 1.0), (3, "fraud", 1.0)),
        *((1, "risk", 0.5), (3, "risk", 2.0)),
    }
    assert [graph.counts[name] for name in ("attribute_rows", "missing_attribute_id", "missing_value")] == [
        4,
        1,
        2,
    ]
    assert graph.manifest["parameters"]["label"] == ["3", "fraud"]


@pytest.mark.parametrize(
    ("name", "content", "flags", "rows"),
    [
        ("a.txt", "1 7\n2 8\n", (), {(1, "7", 1), (2, "8", 1)}),
        ("a.txt", "1 red\n2 blue\n", ("--label", 2), {(1, "red", 1), (2, "blue", 1)}),
        ("a.csv", "1,user\n2,group\n", (), {(1, "user", 1), (2, "group", 1)}),
        ("a.csv", "id,attribute\n1,id\n", (), {(1, "id", 1)}),
        ("a.csv", "1,x,0.5\n2,y,3\n", (), {(1, "x", 0.5), (2, "y", 3)}),
        ("a.csv", "value,Attribute,when,id\n0.5,x,May,1\n", (), {(1, "x", 0.5)}),
        (
            "a.csv",
            "id,class\n1,3.0\n2,\n3,4.0\n",
            ("--label", "class"),
            {(1, "class=3", 1), (3, "class=4", 1)},
        ),
        ("a.csv", "id,flag\n1,1\n2,0\n", ("--value", "flag"), {(1, "flag", 1)}),
        ("a.csv", "id,flag\n1,true\n2,NA\n", ("--label", "flag"), {(1, "flag", 1)}),
        ("a.csv", "id;x\n1;Zoe\u0308\u00a0Li\n", ("--label", "x"), {(1, "x=Zo\u00eb Li", 1)}),
        ("seeds.txt", "1\n3\n", (), {(1, "seeds", 1), (3, "seeds", 1)}),
        ("seeds.v2.csv", "My list\naccount_id\n1\n3.0\n", (), {(1, "seeds.v2", 1), (3, "seeds.v2", 1)}),
        ("seeds.csv", "who,note\n1,x\n", ("--id", "who"), {(1, "seeds", 1)}),
        ("seeds.json", "[1, 3]", (), {(1, "seeds", 1), (3, "seeds", 1)}),
        ("a.json", '{"1": [7, "x"], "2": [], "3": "y"}', (), {(1, "7", 1), (1, "x", 1), (3, "y", 1)}),
        ("risk.json", '{"1": 0.5, "2": 2}', ("--value", 2), {(1, "risk", 0.5), (2, "risk", 2)}),
        ("a.json", '{"1": {"a": 0.5, "b": true, "c": "x"}}', (), {(1, "a", 0.5), (1, "b", 1), (1, "c=x", 1)}),
        ("a.json", '{"1": {"a": 5, "b": true}}', ("--label", "a"), {(1, "a=5", 1)}),
        ("a.jsonl", '{"id": 1, "t": ["x", "y"]}\n', ("--label", "t"), {(1, "t=x", 1), (1, "t=y", 1)}),
    ],
)
def test_forms_of_attribute_file(imported, write, edges, name, content, flags, rows):
    assert imported(edges, "--attributes", write(name, content), *flags).attributes == rows


def test_the_graph_s_ids_tell_a_list_of_names_from_two_columns_and_from_a_header(imported, write):
    edges = write("edges.csv", "src,dst\nAnn Lee,Bo Li\nBo Li,user\n")
    base = imported(edges).folder
    for graph in (edges, base):
        assert imported(graph, "--attributes", write("a.txt", "Ann Lee\nBo Li\n")).attributes == {
            ("Ann Lee", "a", 1),
            ("Bo Li", "a", 1),
        }
        assert ("user", "a", 1) in imported(graph, "--attributes", write("a.txt", "user\nBo Li\n")).attributes


def test_typed_columns(imported, edges):
    columns = {"id": [1.0, 2.0, None], "ok": [True, None, True], "tags": [["x"], [], None], "kind": [7, 8, 9]}
    pq.write_table(pa.table(columns), "a.parquet")
    graph = imported(
        edges, "--attributes", "a.parquet", "--label", "ok", "--label", "tags", "--label", "kind"
    )
    assert graph.attributes == {(1, "ok", 1), (1, "tags=x", 1), (1, "kind=7", 1), (2, "kind=8", 1)}


def test_a_vertex_that_only_the_attribute_file_names_is_isolated(imported, write, edges):
    graph = imported(edges, "--attributes", write("a.csv", "id,x\n1,a\n2,a\n9,\n"), "--label", "x")
    assert graph.vertices == {1, 2, 3, 4, 9}
    assert "ids that no edge has (1)" in graph.said


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (PEOPLE, (), "--label COL for categories, --value COL for numbers"),
        ("id,score\n1,5\n", (), "--value COL for numbers"),
        (PEOPLE, ("--value", "team"), 'line 2 of a.csv has "red" in column "Team", which is not a number'),
        ("id,x\n1,2\n2,-inf\n", ("--value", "x"), 'line 3 of a.csv has "-inf"'),
        ("id,x,x\n1,2,3\n", ("--value", "x"), "Give --value a position: 2 or 3"),
        pytest.param("id,x\n" + "1,true\n" * 11_000 + "2,maybe\n", ("--label", "x"), "line 11002", id="late"),
    ],
)
def test_a_bad_attribute_file(refused, write, edges, content, flags, message):
    assert message in refused(edges, "--attributes", write("a.csv", content), *flags)


def test_the_wrong_id_column_is_refused_and_the_right_one_named(imported, refused, write):
    edges = write("edges.csv", "".join(f"{at},{at + 1}\n" for at in range(49)))
    rows = "".join(f"{900 + at},{at % 7},{at},{at + 45},true\n" for at in range(50))
    flags = ("--attributes", write("a.csv", "id,days,new_id,near,x\n" + rows), "--label", "x")
    assert refused(edges, *flags) == (
        'error: none of the 50 ids in column "id" of a.csv is a vertex of the graph. '
        'Column "new_id" matches all of them: pass --id new_id.\n'
    )
    assert "warning" not in imported(edges, *flags, "--id", "new_id").said
    assert "warning: only 5 of the 50 ids" in imported(edges, *flags, "--id", "near").said
    assert "warning: none of the 2 ids" in imported(edges, "--attributes", write("b.txt", "77\n78\n")).said


def test_new_attributes_on_a_graph_folder(imported, refused, write, engine, tmp_path):
    edges = write("edges.csv", "# chain\n1,2\n2,3\n2,1\n")
    base = imported(edges, "--attributes", write("old.txt", "1\n"))
    again = imported(base.folder, "--attributes", write("new.txt", "2\n3\n9\n"))
    at_once = imported(edges, "--attributes", "new.txt")
    assert (again.attributes, again.vertices, again.edges) == (
        at_once.attributes,
        at_once.vertices,
        at_once.edges,
    )
    assert (again.counts, again.manifest["parameters"]) == (at_once.counts, at_once.manifest["parameters"])
    assert imported(base.folder).attributes == base.attributes
    assert "is a graph folder" in refused(base.folder, "--directed", before_tasks=True)

    scratch = Location.of(tmp_path / "scratch")
    assert load_graph(engine, str(base.folder), ImportParams(), scratch).folder == Location.of(base.folder)
    assert list(
        load_graph(engine, str(base.folder), ImportParams(attributes="new.txt"), scratch).attributes
    ) == ["new"]


def test_json_prints_the_manifest(imported, edges):
    graph = imported(edges, "--json", "--quiet")
    assert (json.loads(graph.stdout), graph.said) == (graph.manifest, "")


def test_dataframes_and_catalog_tables(spark, tmp_path):
    rows = [(1, 2, 0.5), (2, 1, 1.0), (3, 3, 1.0), (4, None, 1.0)]
    spark.createDataFrame(rows, "`Pay.er` long, `pay``ee` long, w double").createOrReplaceTempView("payments")
    people = spark.createDataFrame(
        [(1, "True", ["x"]), (3, "false", [])], "Id long, fraud string, tags array<string>"
    )
    options = {"src": "pay.er", "dst": 2, "weight": "W", "label": ["fraud", "tags"]}
    graph = graphgen.import_graph("table:payments", people, out=tmp_path / "graph", **options)
    assert [tuple(row) for row in graph.edges.collect()] == [(1, 2, 1.5)]
    assert {tuple(row) for row in graph.attributes.collect()} == {(1, "fraud", 1.0), (1, "tags=x", 1.0)}
    counts = graphgen.manifest(tmp_path / "graph")["counts"]
    assert [counts[name] for name in ("vertices", "rows", "missing_endpoint", "attribute_rows")] == [
        3,
        4,
        1,
        2,
    ]
    with pytest.raises(graphgen.InputError, match="cannot read the table no_such_table"):
        graphgen.import_graph("table:no_such_table", spark=spark)
    with pytest.raises(graphgen.InputError, match='a row of the edges DataFrame has the weight "-1"'):
        graphgen.import_graph(spark.createDataFrame([(1, 2, -1)], "a long, b long, w long"), weight="w")
