import bisect

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from graphgen.graph.build.sources import GraphSources
from graphgen.graph.build.stages import attach_attributes, build_graph
from graphgen.graph.ids import as_texts, factorize, places_of, shard_of
from graphgen.graph.importer import load_graph
from graphgen.kernels.dictionary import hash_texts
from graphgen.readers.ids import TEXT
from graphgen.readers.params import ImportParams
from graphgen.storage.folders import table_parts
from graphgen.storage.locations import Location
from tests.support import InlineEngine, attribute_pieces, pieces, table

PREFIXES = st.sampled_from(["", "seven b", "8 bytes.", "https://example.org/é/" * 2])
TEXTS = st.builds(str.__add__, PREFIXES, st.text("ab\0é😀", max_size=9))
INTEGERS = [st.integers(-9, 9), st.integers(2**31 - 3, 2**31 + 3), st.integers(-(2**63), 2**63 - 1)]


def assert_ranked(parts, kind):
    distinct, ranks = factorize([pa.array([*part[:1], *part], kind)[1:] for part in parts])
    expected = sorted({each for part in parts for each in part})
    assert distinct.to_pylist() == expected
    assert [list(each) for each in ranks] == [[expected.index(each) for each in part] for part in parts]


def colliding_at_first(texts, seed):
    """Under two seeds, texts of one length all have the same hash."""
    return np.diff(texts.bounds) if seed < 2 else hash_texts(texts, seed)


@given(PREFIXES, st.lists(st.lists(TEXTS, max_size=60), min_size=1, max_size=3))
def test_texts_are_ranked_as_python_sorts_them(prefix, parts):
    assert_ranked([[prefix + each for each in part * 2] for part in parts], TEXT)


@pytest.mark.parametrize("integers", INTEGERS)
@given(st.data())
def test_integers_are_ranked_and_found(integers, data):
    values = data.draw(st.lists(integers, min_size=1, max_size=40))
    assert_ranked([values, [], values[::2]], pa.int64())
    known = list(dict.fromkeys(reversed(values)))
    found = places_of(np.array(known), pa.chunked_array([values, values]))
    assert list(found) == [known.index(each) for each in values * 2]
    splitters = sorted(known)[::2]
    wanted = [*values, -(2**63), 2**63 - 1]
    shards = shard_of(pa.array(splitters), pa.array(wanted))
    assert list(shards) == [bisect.bisect_right(splitters, each) for each in wanted]


@given(st.sets(TEXTS, min_size=1), st.lists(TEXTS))
def test_texts_go_to_the_shard_that_bisect_finds(splitters, wanted):
    wanted = [*wanted, *splitters]
    splitters = sorted(splitters)
    shards = shard_of(pa.array(splitters, TEXT), pa.array(wanted, TEXT))
    assert list(shards) == [bisect.bisect_right(splitters, each) for each in wanted]


def test_every_byte_the_length_and_the_seed_change_a_hash():
    texts = ["\0" * size for size in range(40)]
    texts += [
        text[:at] + letter + text[at + 1 :] for text in texts for at in range(len(text)) for letter in "ab"
    ]
    hashes = [hash_texts(as_texts(pa.array(texts, TEXT)), seed) for seed in (0, 1)]
    assert len(np.unique(hashes)) == 2 * len(texts)


@pytest.mark.parametrize("colliding", ["graphgen.graph.ids", "graphgen.graph.build.shards"])
@pytest.mark.parametrize("directed", [False, True])
def test_ids_with_one_hash_stay_apart(tmp_path, monkeypatch, colliding, directed):
    monkeypatch.setattr(f"{colliding}.hash_texts", colliding_at_first)
    src, dst = list("abcdef"), list("bcdefg")
    given = GraphSources(pieces(2, src=src, dst=dst), directed=directed)
    graph = build_graph(InlineEngine(), given, Location.of(tmp_path), 2)
    assert table(graph.folder, "edges").to_dict("list") == {"src": src, "dst": dst}


@pytest.mark.medium
@given(st.data(), st.booleans(), st.integers(1, 4))
def test_the_edge_table_is_in_order_with_its_weights(tmp_path_factory, data, directed, shards):
    """The first piece has only small integers, whatever the second has. Repeats add up from the lightest."""
    kind = data.draw(st.sampled_from([TEXTS.map("v".__add__), *INTEGERS]))
    ids = st.sampled_from(data.draw(st.lists(kind, min_size=2, max_size=8)))
    rows = data.draw(st.lists(st.tuples(ids, ids, st.sampled_from([0.1, 0.2, 0.3])), min_size=1, max_size=30))
    first = [(9, 10, 0.3), (9, 10, 0.2), (9, 10, 0.1), (10, 2, 1.0)]
    edges = []
    for src, dst, weight in (zip(*some, strict=True) for some in (first, rows)):
        edges += pieces(src=src, dst=dst, weight=weight)
    given = GraphSources(edges, directed=directed, weighted=True)
    graph = build_graph(InlineEngine(), given, Location.of(tmp_path_factory.mktemp("g")), shards)

    spelled = type(rows[0][0])
    totals = {}
    for tail, head, amount in sorted(first + rows, key=lambda row: row[2]):
        if tail != head:
            ends = spelled(tail), spelled(head)
            pair = ends if directed else tuple(sorted(ends))
            totals[pair] = totals.get(pair, 0.0) + amount
    in_order = sorted(totals, key=lambda pair: pair[::-1] if directed else pair)
    stored = table(graph.folder, "edges").itertuples(index=False)
    assert list(map(tuple, stored)) == [(*pair, totals[pair]) for pair in in_order]


@pytest.mark.parametrize("black", [[1], [0, 3], ["new"]])
def test_a_graph_for_one_run_has_no_edge_table_until_it_is_kept(tmp_path, engine, black):
    (tmp_path / "edges.csv").write_text("src,dst\n4,2\n1,2\n")
    place = Location.of(tmp_path)
    loaded = load_graph(engine, str(tmp_path / "edges.csv"), ImportParams(), place / "scratch")
    assert not table_parts(loaded.folder / "edges")
    kept = attach_attributes(engine, loaded, attribute_pieces({"a": black}), place / "kept")
    assert table(kept.folder, "edges").astype(int).to_dict("list") == {"src": [1, 2], "dst": [2, 4]}
