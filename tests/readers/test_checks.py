"""The checks on a finished graph, and the preview of one."""

import json

import networkx as nx
import pandas as pd
import pytest

import graphgen
from tests.readers.samples import KARATE, lines


@pytest.mark.parametrize(
    ("content", "flags", "told"),
    [
        (
            "1,1\n2,2\n",
            (),
            "e.csv gives no edge: 2 of its 2 rows are self-loops. Its columns 1 and 2 may not be",
        ),
        ("1,2,0\n", ("--weight", 3), "1 of its 1 rows have the weight 0"),
        ('{"nodes": [{"id": 1}], "links": []}', (), "gives no edge: it lists only vertices"),
        ("1,1\n2,2\n2,3\n", (), "2 of the 3 rows of e.csv are self-loops"),
        (
            lines([(at, "FM"[at % 2]) for at in range(40)], ","),
            (),
            "column 2 of e.csv has only 2 values in 40 rows (F, M)",
        ),
        ("34 78\n" + lines(KARATE.edges), (), "34 vertices and 78 edges. Pass --header yes"),
    ],
    ids=["loops", "weights", "nodes", "mostly loops", "handful", "size line"],
)
def test_an_unlikely_graph_is_told_with_its_cause(imported, write, content, flags, told):
    assert told in imported(write("e.csv", content), *flags, "--quiet").said


def test_a_handful_is_counted_over_all_the_rows(imported, write, monkeypatch):
    sorted_by_hub = [(0, at) for at in range(1, 3000)] + [(at, at + 1) for at in range(1, 20)]
    assert "warning" not in imported(write("e.txt", lines(sorted_by_hub))).said
    monkeypatch.setattr("graphgen.readers.table.PIECE_BYTES", 4000)
    assert "warning" not in imported(write("e.txt", lines(sorted_by_hub))).said
    assert "has only 1 value in 2,999 rows" in imported(write("e.txt", lines(sorted_by_hub[:2999]))).said
    typed = imported("e.txt", "--src-type", "shop", "--dst-type", "user")
    assert "warning" not in typed.said


@pytest.mark.parametrize("flags", [(), ("--directed",)])
def test_attributes_on_vertices_without_edges(imported, write, flags):
    source = nx.DiGraph([(0, 1), (2, 1), (2, 3)])
    source.add_nodes_from([7, 8])
    nx.write_graphml(source, "g.graphml")
    said = imported("g.graphml", *flags, "--attributes", write("a.txt", "7\n8\n")).said
    assert "warning: 2 of the 2 vertices that have attributes in a.txt have no edge" in said
    assert "no edge" not in imported("g.graphml", *flags, "--attributes", write("a.txt", "1\n3\n")).said


def test_tables_in_memory_are_checked_and_told_in_keywords(caplog):
    graphgen.import_graph(nx.star_graph(50))
    assert "WARNING" not in caplog.text
    graphgen.import_graph(pd.DataFrame({"src": [1, 2], "dst": [1, 2]}))
    assert "gives no edge" in caplog.text and "--" not in caplog.text
    tags = pd.DataFrame({"id": [1, 2], "tags": ["a|b", "b"]})
    graphgen.import_graph(pd.DataFrame({"user_id": [1, 2], "item_id": [2, 3]}), tags, label="tags")
    assert (
        'Pass src_type="user", dst_type="item" to keep' in caplog.text and 'Pass split="|" to' in caplog.text
    )


def test_a_preview_shows_the_reading_and_writes_nothing(cli, write, tmp_path):
    rows = "".join(f"{at},{1000 + at},x,$2.50\n" for at in range(30))
    edges = write("e.csv", "payer,payee,note,amount\n" + rows)
    people = write("a.csv", "id,tags,risk\n1001,a|b,0.123456\n")
    flags = ("--weight", "amount", "--where", "payer > 19", "--attributes", people, "--label", "tags")
    flags += ("--value", "risk", "--split", "|", "--preview")
    before = set(tmp_path.rglob("*"))
    code, shown, _ = cli("import", edges, "out", *flags)
    assert code == 0 and set(tmp_path.rglob("*")) == before
    words = [line.split() for line in shown.splitlines()]
    assert shown.startswith('edges of e.csv: undirected, from column "payer" to "payee"')
    assert words[2] == ["20", "1020", "2.5"] and words[-2:] == [
        ["1001", "tags=b", "1"],
        ["1001", "risk", "0.123456"],
    ]
    found = json.loads(cli("import", edges, *flags, "--json")[1])
    assert found["edges"]["rows"][-1] == {"src": 29, "dst": 1029, "weight": 2.5}


def test_a_preview_of_a_graph_folder_and_of_a_fault(cli, imported, write):
    folder = imported(write("e.csv", "1,2\n")).folder
    found = json.loads(cli("import", folder, "--attributes", write("a.txt", "2\n"), "--preview", "--json")[1])
    assert [found[role]["rows"] for role in found] == [
        [{"src": 1, "dst": 2}],
        [{"id": 2, "attribute": "a", "value": 1}],
    ]
    assert cli("import", "e.csv", "--weight", 3, "--preview")[0] == 2
    code, _, said = cli("import", "e.csv")
    assert code == 2 and "OUT" in said


def test_a_preview_of_a_catalog_table(spark):
    from graphgen.engine.choice import choose_engine
    from graphgen.graph.importer import preview
    from graphgen.readers.params import ImportParams

    rows = [(7, "ann", "bo", "$5"), (8, "bo", "cy", "$6"), (9, "cy", "ann", "$7")]
    spark.createDataFrame(rows, "ref long, who string, whom string, paid string").createOrReplaceTempView(
        "pays"
    )
    with choose_engine("spark", spark=spark) as engine:
        shown = preview(engine, "table:pays", ImportParams(weight="paid"))
    assert {"src": "ann", "dst": "bo", "weight": 5} in shown["edges"].rows
