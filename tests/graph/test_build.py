import bisect
import shutil
from collections import defaultdict

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from graphgen.errors import GraphgenError, InputError
from graphgen.graph.build.sources import GraphSources
from graphgen.graph.build.stages import attach_attributes, build_graph, open_graph
from graphgen.graph.ids import places_among, shard_of
from graphgen.storage.locations import Location
from tests.support import InlineEngine, attribute_pieces, make_graph, pieces, table

ID_KINDS = [
    st.integers(0, 12),
    st.sampled_from([-(2**63), -5, 0, 7, 10**12, 2**63 - 1]),
    st.sampled_from(["a", "B", "007", "7", "é", "NA", "null", "x y", "#1", "😀"]),
]


def build(folder, shards=None, **given):
    place = Location.of(folder)
    return build_graph(InlineEngine(), GraphSources(**given), place / "graph", shards)


def adjacency(graph):
    """{(src id, dst id): weight} as the index has it."""
    rows = graph.index.whole()
    ids = graph.index.ids(np.arange(graph.index.vertex_count)).to_pylist()
    assert ids == sorted(ids)
    found = {}
    for row, vertex in enumerate(ids):
        span = range(rows.offsets[row], rows.offsets[row + 1])
        assert list(rows.neighbors[span]) == sorted(set(rows.neighbors[span]))
        found |= {
            (vertex, ids[rows.neighbors[at]]): rows.weights[at] if len(rows.weights) else 1 for at in span
        }
    return found


@pytest.mark.medium
@given(st.data(), st.booleans(), st.booleans(), st.integers(1, 5), st.integers(1, 3))
def test_tables_and_index_equal_a_plain_cleaning(tmp_path_factory, data, directed, weighted, shards, parts):
    ids = data.draw(st.sampled_from(ID_KINDS))
    rows = data.draw(st.lists(st.tuples(ids, ids, st.integers(1, 4)), min_size=1, max_size=40))
    if isinstance(rows[0][0], str):
        rows.append(("a", "B", 1))
    src, dst, weight = zip(*rows, strict=True)
    edges = pieces(parts, src=src, dst=dst, weight=weight)
    graph = build(tmp_path_factory.mktemp("g"), shards, edges=edges, directed=directed, weighted=weighted)

    expected = defaultdict(int)
    for tail, head, amount in rows:
        for pair in {(tail, head)} if directed else {(tail, head), (head, tail)}:
            if tail != head:
                expected[pair] = expected[pair] + amount if weighted else 1
    assert adjacency(graph) == expected
    stored = table(graph.folder, "edges")
    assert sorted(zip(stored.src, stored.dst, strict=True)) == sorted(
        p for p in expected if directed or p[0] < p[1]
    )
    assert list(table(graph.folder, "vertices").id) == sorted({*src, *dst})
    counts = graph.counts
    assert counts["self_loops"] == sum(tail == head for tail, head, _ in rows)
    assert counts["edges"] + counts["self_loops"] + counts["repeated_edges"] == counts["rows"] == len(rows)


@pytest.mark.parametrize(
    ("ids", "expected"),
    [
        (["7", "-3", "10"], [-3, 7, 10]),
        (["007", "7", "10"], ["007", "10", "7"]),
        (["+7", "-0", "0"], ["+7", "-0", "0"]),
        (["9223372036854775808", "1", "2"], ["1", "2", "9223372036854775808"]),
        ([12.0, 3.0, 1.0], [1, 3, 12]),
    ],
)
def test_ids_are_integers_only_if_all_are_canonical(tmp_path, ids, expected):
    graph = build(tmp_path, edges=pieces(2, src=ids[:2], dst=ids[1:]))
    assert list(table(graph.folder, "vertices").id) == expected
    assert list(graph.index.numbers(pa.array([str(expected[2]), "nobody"]))) == [2, -1]


def test_rows_with_a_missing_endpoint_are_skipped_and_counted(tmp_path):
    graph = build(tmp_path, edges=pieces(src=["1", "", "\\N", None, "x"], dst=["2", "3", "4", "5", None]))
    assert list(table(graph.folder, "vertices").id) == [1, 2]
    assert graph.counts["missing_endpoint"] == 4


@pytest.mark.parametrize("weight", [-1.0, float("nan"), float("inf"), None])
def test_a_bad_weight_is_named(tmp_path, weight):
    with pytest.raises(InputError, match="the edge from 2 to 3 has"):
        build(tmp_path, edges=pieces(src=[1, 2], dst=[2, 3], weight=[1.0, weight]), weighted=True)


def test_attributes_add_vertices_and_collapse_repeats(tmp_path):
    rows = pieces(
        id=[1, 1, 9, 2, 8, 2], attribute=["a", "a", "a", "n", None, "zero"], value=[1, 1, 1, -2.5, 1, 0]
    )
    graph = build(tmp_path, 2, edges=pieces(src=[1], dst=[2]), attributes=rows)
    assert list(table(graph.folder, "vertices").id) == [1, 2, 8, 9]
    described = {
        name: (each.black, each.low, each.high, each.numeric) for name, each in graph.attributes.items()
    }
    assert described == {"a": (2, 0, 1, False), "n": (1, -2.5, 0, True), "zero": (0, 0, 0, False)}
    assert [list(vertices) for vertices, _ in graph.index.attribute([0, 1, 2], 0, 4)] == [[0, 3], [1], []]
    assert (graph.counts["attribute_only_vertices"], graph.counts["repeated_attributes"]) == (2, 1)


def test_two_values_for_one_attribute_are_refused(tmp_path):
    rows = pieces(id=[1, 1], attribute=["a", "a"], value=[3, 2])
    with pytest.raises(InputError, match='vertex 1 has two values for attribute "a": 2 and 3'):
        build(tmp_path, edges=pieces(src=[1], dst=[2]), attributes=rows)


@pytest.mark.parametrize("black", [[10, 40], [-1, 15, 16, 40, 999], ["new", "10"]])
def test_attaching_attributes_equals_building_with_them(tmp_path, engine, black):
    source = nx.relabel_nodes(nx.karate_club_graph(), lambda vertex: 10 * vertex)
    base = make_graph(tmp_path, source, {"old": [0]}, weighted=True, shards=3)
    place = Location.of(tmp_path)
    attached = attach_attributes(engine, base, attribute_pieces({"a": black}), place / "attached")
    built = make_graph(tmp_path, source, {"a": black}, weighted=True)
    assert adjacency(attached) == adjacency(built)
    assert attached.attributes == built.attributes
    assert attached.index.damage() is None
    for name in ("vertices", "edges", "attributes"):
        assert table(attached.folder, name).equals(table(built.folder, name))


def test_any_split_covers_the_graph(tmp_path):
    index = make_graph(tmp_path, nx.karate_club_graph(), shards=3).index
    whole = index.whole()
    for parts in range(1, 41):
        ranges = [index.rows(start, stop) for start, stop in index.split(parts).spans()]
        degrees = np.concatenate([np.diff(rows.offsets) for rows in ranges])
        assert np.array_equal(np.concatenate([rows.neighbors for rows in ranges]), whole.neighbors), parts
        assert np.array_equal(degrees, np.diff(whole.offsets)), parts


@pytest.mark.parametrize(("old", "new"), [(int, int), (int, str), (str, int), (str, str)])
def test_vertices_are_found_in_another_graph(tmp_path, old, new):
    """Text ids that all look like integers, as a part of a shard's may, must still be found."""
    last = {int: 99, str: "x"}
    ids = [[*map(old, range(0, 60, 2)), last[old]], [*map(new, range(0, 90, 3)), last[new]]]
    indexes = [
        build(tmp_path / str(at), 3, edges=pieces(src=each[1:], dst=each[:-1])).index
        for at, each in enumerate(ids)
    ]
    known, wanted = (list(map(str, sorted(each))) for each in ids)
    expected = [known.index(each) if each in known else -1 for each in wanted]
    for start, stop in ((0, len(wanted)), (4, 9)):
        assert list(indexes[1].numbers_in(indexes[0], start, stop)) == expected[start:stop]


class TestDamage:
    @pytest.fixture
    def graph(self, tmp_path, monkeypatch):
        made = make_graph(tmp_path, nx.karate_club_graph(), {"a": [0, 5], "none": {3: 0}}, shards=2)
        monkeypatch.setenv("GRAPHGEN_CACHE_DIR", str(tmp_path / "other-host"))
        return made

    @pytest.mark.parametrize("harm", ["truncate", "delete", "description", "folder"])
    def test_the_index_is_rebuilt(self, tmp_path, engine, graph, harm, caplog):
        index = tmp_path / graph.folder.name / "index"
        {
            "truncate": lambda: (index / "00001.adjacency").write_bytes(b"abc"),
            "delete": (index / "00000.ids").unlink,
            "description": lambda: (index / "index.json").write_text("{"),
            "folder": lambda: shutil.rmtree(index),
        }[harm]()
        for _ in range(2):
            opened = open_graph(engine, graph.folder, Location.of(tmp_path / "s"))
            assert set(adjacency(opened)) == set(nx.karate_club_graph().to_directed().edges)
            assert opened.attributes == graph.attributes
        assert caplog.text.count("rebuilding the index") == 1

    def test_a_flipped_byte_is_an_error(self, tmp_path, graph):
        file = tmp_path / graph.folder.name / "index" / "00001.adjacency"
        file.write_bytes(file.read_bytes()[:-1] + b"\x01")
        with pytest.raises(GraphgenError, match=r"00001\.adjacency is damaged\. Delete"):
            graph.index.whole()

    @pytest.mark.parametrize("name", ["edges", "attributes"])
    def test_a_rebuild_notices_a_missing_table_part(self, tmp_path, engine, graph, name):
        (graph.folder / "index").delete()
        (graph.folder / name / "part-00000.parquet").delete()
        with pytest.raises(GraphgenError, match="files are missing"):
            open_graph(engine, graph.folder, Location.of(tmp_path / "s"))


@given(st.sets(st.text("ab\0é😀", max_size=3), min_size=1), st.lists(st.text("ab\0é😀", max_size=3)))
def test_text_ids_are_found_as_bisect_finds_them(known, wanted):
    known = sorted(known)
    wanted = [*wanted, *known]
    ascending, ids = (pa.array(["cut", *each], pa.large_string())[1:] for each in (known, wanted))
    assert list(shard_of(ascending, ids)) == [bisect.bisect_right(known, each) for each in wanted]
    assert list(places_among(ascending, ids)) == [
        known.index(each) if each in known else -1 for each in wanted
    ]
