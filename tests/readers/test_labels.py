"""Attributes land on the vertices that their file means, under the names that it means."""

import json

import networkx as nx
import pytest

from tests.readers.samples import KARATE, NAMED, black, lines

PATH = lines((at, at + 1) for at in range(7))


@pytest.fixture
def edges(write):
    return write("edges.txt", PATH)


@pytest.mark.parametrize(
    ("content", "flags", "column"),
    [
        ("case_no,severity,account_no,rule\n0,1,5,cycle\n1,1,4,cycle\n", ("--label", "rule"), "account_no"),
        ("id,account_id,rule\n0,5,cycle\n1,4,cycle\n2,4,cycle\n", ("--label", "rule"), "account_id"),
        ("0,5,cycle\n1,4,cycle\n", ("--label", 3), "2"),
    ],
)
def test_another_column_that_fits_as_well_is_named(imported, write, edges, content, flags, column):
    given = (edges, "--attributes", write("alerts.csv", content), *flags)
    assert f"Pass --id {column} if the ids are" in imported(*given).said
    chosen = imported(*given, "--id", column)
    assert list(black(chosen).values()) == [{4, 5}] and "warning" not in chosen.said


@pytest.mark.parametrize(
    "content",
    [
        "id,age,team\n0,5,red\n1,4,red\n",
        "id,parent_id,team\n" + lines([(at, at // 2, "red") for at in range(8)], ","),
        "member,level,team\n" + lines([(at, at % 2, "red") for at in range(6)], ","),
    ],
)
def test_a_detail_is_no_rival_of_the_ids(imported, write, edges, content):
    assert "warning" not in imported(edges, "--attributes", write("a.csv", content), "--label", "team").said


def test_a_column_named_like_ids_is_a_rival_even_where_it_is_read_as_names(imported, write, edges):
    given = (edges, "--attributes", write("alerts.csv", "case_no,account_no\n0,5\n1,4\n"))
    assert "Pass --id account_no if" in imported(*given).said
    assert black(imported(*given, "--id", "account_no")) == {"alerts": {4, 5}}


def test_gml_labels_that_could_be_the_ids(imported, write):
    source = nx.path_graph([2, 0, 3, 1])
    nx.write_gml(source, "g.gml")
    given = ("g.gml", "--attributes", write("flagged.csv", "id\n2\n"))
    assert (
        "Pass --node-id label if" in imported(*given).said
        and "Pass --node-id label" in imported("g.gml").said
    )
    graph = imported(*given, "--node-id", "label")
    assert graph.edges == {(0, 2), (0, 3), (1, 3)} and black(graph) == {"flagged": {2}}
    kept = imported(*given, "--node-id", "id")
    assert kept.edges == {(0, 1), (1, 2), (2, 3)} and "warning" not in kept.said + graph.said


def test_gml_labels_that_alone_match_are_the_ids(imported, refused, write):
    nx.write_gml(NAMED, "g.gml")
    graph = imported("g.gml", "--attributes", write("flagged.txt", "m03\nm20\n"))
    assert graph.vertices == set(NAMED) and black(graph) == {"flagged": {"m03", "m20"}}
    assert "(--node-id label)" in graph.said
    plain = imported("g.gml", "--attributes", write("flagged.txt", "3\n20\n"))
    assert plain.vertices == set(KARATE) and "warning" not in plain.said
    assert black(imported("g.gml", "--node-id", "label", "--label", "club"))["club=Officer"] >= {"m33"}
    assert "missing or the same" in refused("g.gml", "--node-id", "club")
    assert "describes its nodes" in refused(write("e.csv", "1,2\n"), "--node-id", "label")


def test_the_lists_of_networkx_in_gml(imported):
    source = nx.path_graph(3)
    nx.set_node_attributes(source, {0: ["x", "y"], 1: ["x"], 2: []}, "tags")
    nx.write_gml(source, "g.gml")
    assert black(imported("g.gml", "--label", "tags")) == {"tags=x": {0, 1}, "tags=y": {0}}


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize(
    ("content", "flags", "name"),
    [
        ("0\n" * 6 + "1\n1\n", (), "1"),
        ("dog\n" * 6 + "cat\ncat\n", (), "cat"),
        ("class\n" + "0\n" * 6 + "1\n1\n", ("--label", "class"), "class=1"),
        ("0.0\n" * 6 + "0.7\n0.9\n", ("--value", 1), "1"),
    ],
)
def test_one_label_a_row(imported, write, first, content, flags, name):
    edges = write("edges.txt", lines((first + at, first + at + 1) for at in range(7)))
    for given in (edges, imported(edges).folder):
        graph = imported(given, "--attributes", write("node-label.csv", content), *flags)
        assert black(graph)[name] == {first + 6, first + 7} and graph.counts["vertices"] == 8
        assert f"(--attributes-format by-row-{first})" in graph.said and "warning" not in graph.said


def test_a_class_that_is_no_vertex_rules_out_a_list(imported, write):
    edges = write("A.txt", lines(((at, at + 1) for at in range(1, 8)), ", "))
    assert black(imported(edges, "--attributes", write("l.txt", "0\n1\n2\n0\n1\n2\n0\n1\n")))["2"] == {3, 6}


def test_rows_that_could_be_either_stay_ids(imported, refused, write, edges):
    given = (edges, "--attributes", write("a.txt", lines([[each] for each in (0, 0, 1, 1, 2, 2, 3, 3)])))
    listed = imported(*given)
    assert black(listed) == {"a": {0, 1, 2, 3}} and "Pass --attributes-format by-row-0 if" in listed.said
    assert black(imported(*given, "--attributes-format", "by-row-0"))["3"] == {6, 7}
    assert "warning" not in imported(*given, "--attributes-format", "table").said
    assert "warning" not in imported(edges, "--attributes", write("b.txt", "1\n1\n1\n1\n2\n")).said
    short = imported(edges, "--attributes", write("c.txt", "x\n\nx\ny\n"), "--attributes-format", "by-row-0")
    assert "labels may have moved" in short.said
    assert "--id does not go with" in refused(*given, "--attributes-format", "by-row-0", "--id", 1)


@pytest.mark.parametrize(
    ("name", "content", "attribute"),
    [
        ("risk.txt", "1 0.91\n2 0.25\n", "risk"),
        ("a.csv", "id,risk\n1,0.91\n2,0.25\n3,NA\n", "risk"),
        ("a.csv", "id;score\n1;0,91\n2;0,25\n", "score"),
        ("risk.json", '{"1": 0.91, "2": 0.25}', "risk"),
    ],
)
def test_scores_are_values_and_not_names(imported, write, edges, name, content, attribute):
    graph = imported(edges, "--attributes", write(name, content))
    assert graph.attributes == {(1, attribute, 0.91), (2, attribute, 0.25)} and "(--value " in graph.said


def test_numbers_that_may_be_names_or_values(imported, write):
    edges = write("edges.txt", lines(KARATE.edges))
    degrees = imported(edges, "--attributes", write("a.txt", lines((at, 3 * at) for at in KARATE)))
    assert len(black(degrees)) == 34 and "Pass --value 2 if" in degrees.said
    assert "Pass --value 2 if" in imported(edges, "--attributes", write("a.txt", "1 34\n2 510\n3 7\n")).said
    classes = imported(edges, "--attributes", write("a.txt", lines((at, at % 3) for at in KARATE)))
    assert len(black(classes)) == 3 and "warning" not in classes.said
    codes = (edges, "--attributes", write("a.txt", "1 250.1\n1 401.9\n2 250.1\n"))
    assert black(imported(*codes)) == {"250.1": {1, 2}, "401.9": {1}} and "--value 2" in imported(*codes).said
    assert "warning" not in imported(*codes, "--attributes-format", "table").said
    flags = imported(edges, "--attributes", write("a.csv", "id,fraud,vip\n1,1,0\n2,0,1\n3,1,1\n"))
    assert black(flags) == {"fraud": {1, 3}, "vip": {2, 3}}
    said = imported(edges, "--attributes", write("a.csv", "id,risk\n1,0.5\n2,0.7\n"), "--label", "risk").said
    assert "Pass --value risk to score them as values" in said


@pytest.mark.parametrize(("yes", "no"), [("1", "0"), ("Y", "N"), ("yes", "No")])
def test_a_label_of_flags_keeps_its_names_and_gets_a_hint(imported, write, edges, yes, no):
    given = (edges, "--attributes", write("a.csv", f"id,fraud\n1,{yes}\n2,{no}\n"))
    labelled = imported(*given, "--label", "fraud")
    assert (
        black(labelled) == {f"fraud={yes}": {1}, f"fraud={no}": {2}} and "Pass --value fraud" in labelled.said
    )
    assert black(imported(*given, "--value", "fraud")) == {"fraud": {1}}


GENRES = {1: ["Jazz", "Folk"], 2: ["Jazz"], 3: ["Folk", "Rock"], 4: ["Rock", "Jazz"]}


@pytest.mark.parametrize(
    ("join", "told"),
    [
        ("|".join, "'|'"),
        (";".join, "';'"),
        (", ".join, "comma"),
        (" ".join, "space"),
        (str, "comma"),
        (json.dumps, "comma"),
    ],
)
def test_lists_in_a_cell(imported, write, edges, join, told):
    content = "id\tgenres\n" + lines([(vertex, join(each)) for vertex, each in GENRES.items()], "\t")
    given = (edges, "--attributes", write("m.tsv", content), "--label", "genres")
    assert f"Pass --split {told} to" in imported(*given).said
    graph = imported(*given, "--split", told.strip("'"))
    assert black(graph) == {"genres=Jazz": {1, 2, 4}, "genres=Folk": {1, 3}, "genres=Rock": {3, 4}}
    assert "warning" not in graph.said


def test_the_labels_of_neo4j(imported, write, edges):
    nodes = write("nodes.csv", "id,:LABEL\n1,Person;Actor\n2,Person;Director\n")
    assert "Pass --split ';'" in imported(edges, "--attributes", nodes, "--label", ":LABEL").said


def test_names_with_marks_are_no_lists(imported, refused, write, edges):
    content = 'id,land\n1,"Korea, South"\n2,New Zealand\n3,Papua New Guinea\n4,Guinea\n5,United States\n'
    given = (edges, "--attributes", write("a.csv", content))
    assert "warning" not in imported(*given, "--label", "land").said
    assert "--split is for a column of labels" in refused(*given, "--id", "id", "--split", "|")


def test_the_overlapping_communities_of_lfr(imported, write, edges):
    given = (edges, "--attributes", write("community.dat", "1\t1 2 \n2\t1 \n3\t2 \n4\t2 \n"))
    assert "Pass --split space" in imported(*given).said
    assert black(imported(*given, "--split", "space")) == {"1": {1, 2}, "2": {1, 3, 4}}


@pytest.mark.parametrize("word", ["Total", "GRAND TOTAL", "Sum:", "Gesamt", "All"])
def test_a_total_among_names_is_named(imported, write, word):
    edges = write("e.csv", "src,dst\nann,bo\nbo,cy\n")
    given = (
        edges,
        "--attributes",
        write("a.csv", f"id,risk\nann,0.9\nbo,0.2\n{word},1.1\n"),
        "--value",
        "risk",
    )
    assert f'warning: line 4 of a.csv has the id "{word}"' in imported(*given).said
    assert imported(*given, "--attributes-where", f"id != '{word}'").vertices == {"ann", "bo", "cy"}


def test_a_total_among_edges_but_not_a_word_that_recurs(imported, write):
    assert '"Total"' in imported(write("e.csv", "src,dst,w\nann,bo,1\nbo,cy,2\nTotal,-,3\n")).said
    assert "warning" not in imported(write("e.csv", "src,dst\nall,in\nin,sum\nall,sum\n")).said


def test_rows_of_set_and_member_get_flags_that_read_them(imported, refused, write):
    given = (
        write("e.txt", lines(NAMED.edges)),
        "--attributes",
        write("a.csv", "term,gene\nA,m01\nA,m02\nB,m03\n"),
        "--attributes-header",
        "yes",
    )
    assert "pass --id gene --label term." in refused(*given)
    assert black(imported(*given, "--id", "gene", "--label", "term")) == {
        "term=A": {"m01", "m02"},
        "term=B": {"m03"},
    }
