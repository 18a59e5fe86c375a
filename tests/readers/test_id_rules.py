"""Ids are matched in one place: a near miss is told with its flag, and the flag mends it in every list."""

import re
import shlex
from decimal import Decimal

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import graphgen
from graphgen.errors import InputError
from graphgen.graph.matching import near_misses
from graphgen.readers.id_rules import IdRules
from graphgen.readers.ids import TEXT, as_ids
from tests.support import InlineEngine, make_graph

WAYS = ("spaces", "all-spaces", "quotes", "case", "decimals", "zeros")
# The ids of a path, and how a list spells each.
SPELLINGS = {
    "case": ([f"0xab{at}f" for at in range(6)], str.upper),
    "spaces": ([f"A{at}" for at in range(6)], "{}  ".format),
    "all-spaces": ([f"SE45500{at}" for at in range(6)], lambda each: f"{each[:4]} {each[4:]}"),
    "zeros": ([f"0012{at}" for at in range(6)], lambda each: each.lstrip("0")),
    "zeros, of integers": ([str(120 + at) for at in range(6)], "00{}".format),
    "quotes": ([f"0012{at}" for at in range(6)], '="{}"'.format),
    "decimals": ([str(120 + at) for at in range(6)], "{}.0000".format),
    "case and quotes": ([f"ab{at}" for at in range(6)], lambda each: f'"{each.upper()}"'),
}


def offered(said):
    """The flags of the first reading that a warning about ids offers."""
    return shlex.split(re.search(r"Import the edges with (.*?) to match them", said)[1])


def save(name, **columns):
    pq.write_table(pa.table(columns), name)
    return name


@pytest.fixture(params=SPELLINGS)
def spelled(request, write):
    """A path of six vertices, and a list that has its second and third in another spelling."""
    ids, spell = SPELLINGS[request.param]
    save("edges.parquet", src=ids[:-1], dst=ids[1:])
    save("first.parquet", id=ids[:1])
    save("list.parquet", id=[spell(each) for each in ids[1:3]], owner=["ann", "bo"])
    return ids, spell


def test_attributes_that_nearly_match_are_told_with_the_flag_that_matches_them(imported, spelled):
    ids, spell = spelled
    flags = ("edges.parquet", "--attributes", "list.parquet", "--id", "id")
    for unmatched in ("keep", "drop"):
        said = imported(*flags, "--unmatched", unmatched).said
        assert "warning: 2 of the ids" in said and spell(ids[1]) in said and f'"{ids[1]}"' in said
    graph = imported(*flags, *offered(said))
    assert (graph.counts["vertices"], len(graph.attributes), "warning" in graph.said) == (6, 2, False)
    assert "Ids are compared" not in imported(*flags, "--normalize-ids", "none").said


@pytest.mark.medium
def test_a_graph_remembers_its_rules_for_every_later_list(cli, imported, spelled):
    def said_by_every_list(graph):
        commands = [
            ("score", graph, "out", "--leads", 9, "--exclude", "list.parquet"),
            ("export", "all", "leads.parquet", "--join", "list.parquet"),
            ("import", graph, "trimmed", "--drop", "list.parquet"),
            ("backtest", graph, "tested", "--truth", "list.parquet", "--restart", 0.5),
        ]
        assert cli("score", graph, "all", "--leads", 9, "--overwrite")[0] == 0
        return [cli(*each, "--overwrite")[2] for each in commands]

    flags = ("edges.parquet", "--attributes", "first.parquet")
    fixes = [offered(said) for said in said_by_every_list(imported(*flags).folder)]
    assert fixes == fixes[:1] * 4
    assert not any("warning" in said for said in said_by_every_list(imported(*flags, *fixes[0]).folder))
    assert len(graphgen.read("out", "leads", returns="arrow")) == 3
    assert pq.read_table("leads.parquet")["owner"].to_pylist() == ["ann", "bo", None, None, None]
    assert graphgen.manifest("trimmed")["counts"]["dropped_listed"] == 2
    assert graphgen.manifest("tested")["attributes"][0]["hidden"] == 2


def test_edges_that_spell_a_vertex_in_two_ways(imported, spelled):
    ids, spell = spelled
    name = save("both.parquet", src=[spell(each) for each in ids[:-1]], dst=ids[1:])
    said = imported(name).said
    assert "warning: 4 of the ids in both.parquet differ from another" in said
    assert imported(name, *offered(said)).counts["vertices"] == 6


def test_rules_that_change_no_vertex_may_be_added_to_a_graph_folder(imported, refused, write):
    graph = imported(write("e.csv", "src,dst\nab,cd\ncd,007\n")).folder
    flags = ("--attributes", write("a.csv", "id\nAB\n"), "--normalize-ids")
    later = imported(graph, *flags, "case")
    assert later.attributes == {("ab", "a", 1)} and later.manifest["parameters"]["normalize_ids"] == ["case"]
    assert imported(later.folder, "--attributes", write("b.csv", "id\nCD\n")).attributes == {("cd", "b", 1)}
    assert 'would change the vertex "007"' in refused(graph, *flags, "zeros")


def test_types_and_lone_vertices_keep_to_the_rules(cli, imported, write):
    flags = shlex.split("--src-type User --dst-type Card --normalize-ids case,zeros --missing-id N/A")
    edges = write("e.csv", "user,card\nAnn,007\nbo,7\ncy,n/a\n")
    graph = imported(edges, *flags, "--attributes", write("a.csv", "id\nUser:ANN\n"))
    assert graph.edges == {("Card:7", "User:ann"), ("Card:7", "User:bo")}
    assert graph.attributes == {("User:ann", "a", 1)}
    assert cli("explain", graph.folder, "--vertex", "User:BO")[0] == 0
    nodes = '{"nodes": [{"id": "A"}, {"id": "B"}, {"id": "C"}], "links": [{"source": "A", "target": "B"}]}'
    assert imported(write("g.json", nodes), "--normalize-ids", "case").vertices == {"a", "b", "c"}


def test_ids_that_miss_for_another_cause_are_shown_beside_a_vertex(cli, imported, write):
    edges = write("e.csv", "src,dst\nacct-1,acct-2\nacct-2,acct-3\n")
    shown = 'The list has ids like "1", and the graph like "acct-2".'
    assert shown in imported(edges, "--attributes", write("bare.csv", "id\n1\n")).said
    flags = ("--attributes", write("a.csv", "id\nacct-1\n"), "--leads", 3, "--exclude")
    assert shown in cli("score", edges, "one", *flags, "bare.csv")[2]
    assert "The other 1 ids" in cli("score", edges, "two", *flags, write("some.csv", "id\nacct-2\nx\n"))[2]


def by_hand(text, ways):
    """The same as `IdRules.normalized`, for the letters that the test draws."""
    if "spaces" in ways:
        text = text.strip(" \u00a0")
    if "all-spaces" in ways:
        text = text.replace(" ", "").replace("\u00a0", "")
    if "quotes" in ways and text.startswith(('"', '="')):
        while text.startswith(('"', '="')):
            text = text.removeprefix("=")[1:].lstrip(" \u00a0")
        text = text.rstrip('" \u00a0')
    text = text.lower() if "case" in ways else text
    whole, _, fraction = text.partition(".")
    text = whole if "decimals" in ways and whole.isdigit() and set(fraction) == {"0"} else text
    return (str(int(text)) if "zeros" in ways and text.isdigit() else text) or None


ID_TEXT = st.text('0 1.aÉA"=\u00a0', min_size=1, max_size=5)


@settings(max_examples=150)
@given(st.lists(ID_TEXT, min_size=1, max_size=8), st.sets(st.sampled_from(WAYS)))
def test_normalizing_is_what_plain_python_does_and_twice_is_once(texts, ways):
    rules = IdRules(tuple(ways))
    ids = rules.ids(pa.array(["x", *texts, None])[1:])
    assert ids.cast(TEXT).to_pylist() == [*(by_hand(each, ways) for each in texts), None]
    assert rules.ids(ids) == ids


@pytest.mark.medium
@settings(max_examples=20)
@given(st.sets(ID_TEXT, min_size=2, max_size=25), st.integers(1, 4))
def test_near_misses_are_counted_across_shards(tmp_path_factory, texts, shards):
    ids = ["hub", *sorted(texts)]
    graph = make_graph(tmp_path_factory.mktemp("near"), nx.star_graph(ids), shards=shards)
    near = near_misses(InlineEngine(), graph.index, IdRules())
    assert (near.total if near else 0) == len(ids) - len({by_hand(each, WAYS) for each in ids})


@pytest.mark.parametrize("word", ["NULL", "-", "n/a"])
def test_a_hub_that_stands_for_no_id(imported, write, word):
    name = write("e.csv", f"src,dst\na1,d1\na2,d1\na3,{word}\na4,{word}\n")
    assert f"Pass --missing-id {shlex.quote(word)} if" in imported(name).said
    graph = imported(name, "--missing-id", word)
    assert graph.edges == {("a1", "d1"), ("a2", "d1")} and graph.counts["missing_endpoint"] == 2
    assert "warning" not in graph.said + imported(name, "--normalize-ids", "none").said


def test_missing_ids_among_numbers_leave_the_ids_integers(imported, write):
    name = write("e.csv", "src,dst\n1,2.0\n2,3\n3,NULL\n4,-1\n5,6\n")
    assert "pass --missing-id NULL" in imported(name).said
    graph = imported(name, "--missing-id", "NULL", "--missing-id", "-1")
    assert graph.edges == {(1, 2), (2, 3), (5, 6)} and "warning" not in graph.said


def test_a_decimal_is_one_id_whatever_its_column_holds(imported, write):
    def decimals(*numbers):
        return pa.array(map(Decimal, numbers), pa.decimal128(38, 10))

    long = 12345678901234567890
    graph = imported(save("e.parquet", src=decimals(101, 102, 0), dst=decimals(102, 0, long)), "--directed")
    assert graph.edges == {("101", "102"), ("102", "0"), ("0", str(long))}


@settings(max_examples=60)
@given(
    st.lists(st.binary(min_size=1, max_size=6) | st.text(min_size=1, max_size=3).map(str.encode), min_size=1)
)
def test_bytes_are_their_text_or_else_hex(cells):
    def spelled(data):
        try:
            is_text = not re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]", data.decode())
        except UnicodeDecodeError:
            is_text = False
        return data.decode() if is_text else f"0x{data.hex()}"

    ids = as_ids(pa.array([b"", b"x", None, *cells], pa.binary())[1:])
    assert ids.to_pylist() == ["x", None, *(None if each == b"\\N" else spelled(each) for each in cells)]


def test_binary_addresses_meet_a_list_in_hex_or_in_bytes(imported, write):
    ring = [bytes([at, 0xAB]) * 10 for at in range(4)]
    name = save("e.parquet", src=pa.array(ring, pa.binary(20)), dst=ring[1:] + ring[:1])
    graph = imported(name, "--attributes", write("a.csv", f"id\n0x{ring[1].hex()}\n"))
    assert graph.vertices == {f"0x{each.hex()}" for each in ring} and len(graph.attributes) == 1
    assert len(graphgen.import_graph(name, ring[:2], engine="native", returns="arrow").vertices) == 4


DISEASES = {(1, "Name=First", 1), (2, "Name=First", 1), (4, "Name=Second", 1), (5, "Name=Second", 1)}


def test_a_cell_may_hold_a_set_of_ids(imported, write):
    edges = write("e.csv", "src,dst\n1,2\n2,3\n3,4\n4,5\n")
    flags = ("--id", "Genes", "--label", "Name", "--attributes")
    name = write("d.csv", 'Code,Name,Genes\nD1,First,"1, 2"\nD2,Second,"4, 5"\n')
    assert "Pass --split comma" in imported(edges, *flags, name).said
    assert imported(edges, *flags, name, "--split", ",").attributes == DISEASES
    lists = save("d.parquet", Name=["First", "Second"], Genes=[[1, 2], [4, 5]])
    assert imported(edges, *flags, lists).attributes == DISEASES


def test_a_name_with_the_mark_of_the_labels_stays_whole(imported, write):
    edges = write("e.csv", 'src,dst\n"Lee, Ann",Ann\n')
    flags = ("--attributes", write("a.csv", 'id,tag\n"Lee, Ann",red\n'), "--label", "tag", "--split", ",")
    assert imported(edges, *flags).attributes == {("Lee, Ann", "tag=red", 1)}


def test_sets_may_be_indented(imported, write):
    flags = ("--attributes", write("d.tsv", "\tName=First\t1\t2\n\tName=Second\t4\t5\n"))
    graph = imported(write("e.csv", "1,2\n4,5\n"), *flags, "--attributes-format", "named-sets")
    assert graph.attributes == DISEASES


def test_a_label_for_each_vertex_is_not_taken_for_ids(caplog):
    path = scipy.sparse.diags_array([np.ones(11)] * 2, offsets=[1, -1]).tocsr()
    flags = np.arange(12) % 5 == 0
    for labels in (flags.astype(int), flags.astype(float), np.where(flags, 1, -1)):
        with pytest.raises(InputError, match="flatnonzero"):
            graphgen.import_graph(path, {"fraud": labels}, engine="native")
    graphgen.import_graph(path, [0, 1], engine="native")
    assert not caplog.text
    graphgen.import_graph(path, np.arange(12) % 3, engine="native")
    assert "a class for each vertex" in caplog.text
