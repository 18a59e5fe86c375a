"""Files whose lines differ in length: adjacency lists, SIF, METIS, DIMACS and sets of vertices."""

import gzip
import json

import networkx as nx
import pytest

from tests.readers.samples import KARATE, NAMED, black, lines, pairs, weighted

FROM_ONE = nx.relabel_nodes(KARATE, lambda vertex: vertex + 1)
FROM_ONE.add_node(35)
SETS = {"alpha": ["m01", "m02", "m03"], "beta": ["m04", "m05"], "gamma": ["m01", "m03", "m04", "m09", "m20"]}


def adjacency(graph):
    return [line.split() for line in nx.generate_adjlist(graph)]


def metis(graph, weights=False):
    def row(vertex):
        return [
            cell
            for other in graph[vertex]
            for cell in (other, graph[vertex][other].get("weight"))[: 1 + weights]
        ]

    return [(len(graph), graph.number_of_edges(), *["001"] * weights), *map(row, sorted(graph))]


DIMACS = [("c", "a club"), ("p", "edge", 35, 78), *(("e", *edge) for edge in FROM_ONE.edges)]
SIF = [(row[0], "pp", *row[1:]) if row[1:] else row for row in adjacency(NAMED)]
GRAPHS = {
    "adjlist": (adjacency(KARATE), KARATE),
    "named.adjlist": (adjacency(NAMED), NAMED),
    "sif": (SIF, NAMED),
    "graph": (metis(FROM_ONE), FROM_ONE),
    "col": (DIMACS, FROM_ONE),
    "net": ([("*Vertices", 35), ("*Edges",), *FROM_ONE.edges], FROM_ONE),
}
SAVED = {
    "spaces": lines,
    "tabs": lambda rows: lines(rows, "\t"),
    "commas": lambda rows: lines(rows, ","),
    "padded semicolons": lambda rows: lines([[*row, *[""] * (20 - len(row))] for row in rows], ";"),
    "quotes": lambda rows: lines([[f'"{cell}"' for cell in row] for row in rows], ","),
    "crlf and a mark": lambda rows: "\ufeff" + lines(rows).replace("\n", " \r\n"),
    "cr": lambda rows: lines(rows).replace("\n", "\r"),
    "utf-16": lambda rows: lines(rows, "\t").encode("utf-16"),
    "gzip": lambda rows: gzip.compress(lines(rows).encode()),
    "a title": lambda rows: "Zachary's club\nExported in May\n\n" + lines(rows, "\t"),
    "comments": lambda rows: "% made by hand\n" + lines(rows[:3]) + "% more\n" + lines(rows[3:]) + "\n\n",
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("form", GRAPHS)
def test_a_graph_however_it_is_saved(imported, write, form, saved):
    rows, source = GRAPHS[form]
    graph = imported(write(f"club.{form}", SAVED[saved](rows)))
    assert (graph.edges, graph.vertices) == (pairs(source.edges), set(source))
    assert graph.counts["missing_endpoint"] == 0


@pytest.mark.parametrize("form", GRAPHS)
def test_the_content_is_enough(imported, write, form):
    rows, source = GRAPHS[form]
    graph = imported(write("club.txt", lines(rows)))
    assert graph.edges == pairs(source.edges) and "warning" not in graph.said


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", ["sets.gmt", "sets.circles"])
def test_sets_however_they_are_saved(imported, write, name, saved):
    rows = [(key, *["na"] * name.endswith("gmt"), *members) for key, members in SETS.items()]
    graph = imported(write("e.txt", lines(NAMED.edges)), "--attributes", write(name, SAVED[saved](rows)))
    assert black(graph) == {key: set(members) for key, members in SETS.items()}


def test_a_stem_is_no_extension(imported, write):
    assert imported(write("graph.txt", "1 2\n2 3 4 5\n3 4 5\n4\n5\n")).counts["edges"] == 6


def test_what_networkx_writes(imported):
    source = nx.gnp_random_graph(60, 0.05, seed=1, directed=True)
    nx.write_adjlist(source, "unnamed")
    graph = imported("unnamed", "--directed")
    assert (graph.edges, graph.vertices) == (set(source.edges), set(source))


@pytest.mark.parametrize("line", ["{}: {}", "{}\t{}", '{},"{}"', "{}\t[{}]"])
def test_neighbours_in_one_cell(imported, write, line):
    content = "".join(line.format(first, ",".join(rest)) + "\n" for first, *rest in adjacency(KARATE))
    name = write("e.txt", content)
    assert imported(name, "--format", "adjlist").edges == pairs(KARATE.edges)
    assert "--format adjlist" in imported(name).said


def test_lists_that_could_be_a_table(imported, refused, write):
    ring = write("ring.txt", lines((at, (at + 1) % 12, (at + 2) % 12) for at in range(12)))
    assert "Pass --format adjlist if" in imported(ring).said
    assert imported(ring, "--format", "adjlist").counts["edges"] == 24
    assert "--format" not in imported(ring, "--format", "table").said
    optional_weights = write("e.txt", "1 2\n2 3 4\n3 4\n4 1 2\n")
    assert "pass --format adjlist" in refused(optional_weights)
    assert imported(optional_weights, "--format", "adjlist").counts["edges"] == 5


@pytest.mark.parametrize(
    ("name", "flags"),
    [("e.graph", ()), ("e.adjlist", ()), ("e.net", ()), ("e.sif", ("--src", 1, "--dst", 2))],
)
def test_an_extension_does_not_outweigh_the_data(imported, write, name, flags):
    content = lines((*edge, 0.5) for edge in KARATE.edges)
    assert imported(write(name, content), *flags).edges == pairs(KARATE.edges)


@pytest.mark.parametrize("name", ["e.adjlist", "e.sif"])
def test_whole_weights_under_a_misleading_extension(imported, write, name):
    assert imported(write(name, lines(KARATE.edges(data="weight")))).edges == pairs(KARATE.edges)


def test_sif_with_spaces_in_names_and_a_filter(imported, refused, write):
    name = write("n.sif", "p 53\tpp\tMDM 2\tATM\nATM\tpd\tCHK\nlone one\n")
    assert imported(name).vertices == {"p 53", "MDM 2", "ATM", "CHK", "lone one"}
    assert imported(name, "--where", "interaction = 'pd'").edges == {("ATM", "CHK")}
    assert "line 2 of n.txt has a relation and no target" in refused(
        write("n.txt", "a pp b\nb pp\n"), "--format", "sif"
    )


def test_the_weights_of_metis_count_once(imported, write):
    rows = metis(FROM_ONE, weights=True)
    assert imported(write("g.graph", lines(rows)), "--weight", "weight").edges == weighted(FROM_ONE)
    with_vertex_weights = [(35, 78, "011", 2), *((7, 7, *row) for row in rows[1:])]
    assert imported(write("g.graph", lines(with_vertex_weights)), "--weight", 3).edges == weighted(FROM_ONE)
    assert imported("g.graph", "--directed").counts["edges"] == 2 * 78


def test_blank_lines_in_metis(imported, write):
    assert imported(write("g.graph", "4 2\n3\n\n1 4\n3\n")).edges == {(1, 3), (3, 4)}
    assert imported(write("g.graph", "3 2\n\n2\n\n1 3\n\n2\n")).edges == {(1, 2), (2, 3)}
    assert imported(write("ring.graph", "4 4\n2 4\n1 3\n2 4\n1 3\n")).counts["edges"] == 4


def test_the_arcs_of_dimacs(imported, write):
    graph = imported(
        write("g.gr", "c roads\np sp 3 2\nc arcs\na 1 2 5\na 3 2 7\n"), "--weight", 3, "--directed"
    )
    assert graph.edges == {(1, 2, 5), (3, 2, 7)}
    assert imported(write("g.gr", "p tw 3 2\n1 2\n2 3\n")).edges == {(1, 2), (2, 3)}
    assert imported(write("g.max", "p max 3 1\nn 1 s\nn 3 t\na 1 3 9\n"), "--weight", 3).edges == {(1, 3, 9)}


@pytest.mark.parametrize(
    ("content", "form", "message"),
    [
        (lines(metis(FROM_ONE)[:20]), "metis", "from one end only"),
        ("3 2\n2\n1 9\n2\n", "metis", 'line 3 of g has the index "9"'),
        ("2 1 1\n2\n1 5\n", "metis", "line 2 of g has a neighbour without its weight"),
        ("3 5\n2\n1 3\n2\n", "metis", "announces 5 entries and has 2"),
        ("a b\n", "metis", "is not METIS"),
        ("p sp 3 2\na 1 2 5\n", "dimacs", "announces 2 entries and has 1"),
        ("p edge 3 1\ne 1\n", "dimacs", "line 2 of g lacks a vertex"),
        ("p edge 999999999999 1\ne 1 2\n", "dimacs", "the limit is"),
        ("1 2\n", "dimacs", "is not DIMACS"),
        ("1 2\n", "parquet", "--format is parquet, but g is not"),
        ("1 2\n", "metiss", 'Did you mean "metis"?'),
    ],
)
def test_a_bad_file_is_refused(refused, write, content, form, message):
    assert message in refused(write("g", content), "--format", form)


@pytest.mark.medium
def test_large_files_are_read_in_parts(imported, write, monkeypatch):
    monkeypatch.setattr("graphgen.readers.table.PIECE_BYTES", 100_000)
    source = nx.relabel_nodes(nx.grid_2d_graph(120, 120), lambda at: 1 + 120 * at[0] + at[1])
    source.remove_edges_from([edge for edge in source.edges if sum(edge) % 7 == 0])
    dimacs = [("p", "edge", len(source), source.number_of_edges()), *(("e", *edge) for edge in source.edges)]
    for name, rows in (("g.adjlist", adjacency(source)), ("g.txt", metis(source)), ("g.col", dimacs)):
        assert imported(write(name, lines(rows))).edges == pairs(source.edges)


def test_a_folder_of_adjacency_lists(imported, write):
    write("parts/a.txt", lines(adjacency(KARATE)[:-3]))
    write("parts/b.txt", "31 32 33\n32 33\n33\n99\n")
    graph = imported("parts")
    assert (graph.edges, graph.vertices) == (pairs(KARATE.edges), {*KARATE, 99})


@pytest.mark.parametrize(
    ("rows", "form"),
    [
        ([(key, *members) for key, members in SETS.items()], "named-sets"),
        ([(key, f"http://example.org/{key}", *members) for key, members in SETS.items()], "gmt"),
        (list(SETS.values()), "sets"),
    ],
)
def test_the_graph_tells_the_shapes_of_sets_apart(imported, write, rows, form):
    graph = imported(write("e.txt", lines(NAMED.edges)), "--attributes", write("s.txt", lines(rows, "\t")))
    assert sorted(black(graph).values(), key=len) == sorted(map(set, SETS.values()), key=len)
    assert f"(--attributes-format {form})" in graph.said


def test_a_vertex_and_its_labels(imported, write):
    content = "m01 red big old\nm02 red\nm03 old big\nm04\n"
    graph = imported(write("e.txt", lines(NAMED.edges)), "--attributes", write("s.txt", content))
    assert black(graph) == {"red": {"m01", "m02"}, "big": {"m01", "m03"}, "old": {"m01", "m03"}}


def test_sets_of_numbers(imported, refused, write):
    given = (write("e.txt", lines(KARATE.edges)), "--attributes")
    assert black(imported(*given, write("c.txt", "1\t2\t3\n4\t5\n1\t3\t4\t5\n")))["c=3"] == {1, 3, 4, 5}
    content = "1\t2\t3\n4\t5\n6\t3\t4\t5\n"
    said = refused(*given, write("c.txt", content), before_tasks=True)
    for form, name, members in (("sets", "c=2", {4, 5}), ("named-sets", "4", {5}), ("labels", "5", {4, 6})):
        assert f"--attributes-format {form} if" in said
        assert black(imported(*given, "c.txt", "--attributes-format", form))[name] == members
    assert len(black(imported(*given, write("top5.cmty.txt", content)))) == 3


def test_first_members_that_the_first_edges_lack_are_not_taken_for_names(refused, write):
    edges = write("e.txt", lines((at, at + 1) for at in range(20_000)))
    sets = write("c.txt", "15000 15001 7 15002\n16000 16001\n17000 17001 17002 17003 17004\n")
    assert "--attributes-format sets if" in refused(edges, "--attributes", sets)


def test_sets_of_one_size(imported, refused, write):
    given = (write("e.txt", lines(KARATE.edges)), "--attributes")
    assert black(imported(*given, write("c.txt", "c0 1 2\nc1 4 5\n"))) == {"c0": {1, 2}, "c1": {4, 5}}
    assert "Pass --attributes-format sets if" in imported(*given, write("c.txt", "1 2 3\n4 5 6\n")).said
    assert "pass --attributes-format sets" in refused(*given, write("c.txt", "1 2 3 4\n5 6 7 8\n"))


def test_gmt_with_even_lines_and_empty_descriptions(imported, write):
    edges = write("e.txt", lines(NAMED.edges))
    graph = imported(edges, "--attributes", write("s.gmt", "cell cycle\t\tm01\tm02\nrepair\t\tm02\tm03\n"))
    assert black(graph) == {"cell cycle": {"m01", "m02"}, "repair": {"m02", "m03"}}


def test_sets_in_json(imported, write):
    graph = imported(write("e.txt", lines(NAMED.edges)), "--attributes", write("s.json", json.dumps(SETS)))
    assert black(graph) == {key: set(members) for key, members in SETS.items()}
