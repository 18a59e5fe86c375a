"""An index's rows by range, which tasks map and do not copy."""

import networkx as nx
import pytest

from graphgen.errors import DamageError
from graphgen.storage.host_cache import cache_folder
from tests.support import make_graph

SOURCE = nx.karate_club_graph()


@pytest.fixture
def graph(tmp_path, monkeypatch):
    made = make_graph(tmp_path, SOURCE, weighted=True, shards=3)
    monkeypatch.setenv("GRAPHGEN_CACHE_DIR", str(tmp_path / "host"))
    return made


def entries():
    return [each for each in cache_folder().iterdir() if each.is_dir()]


@pytest.mark.parametrize("beside_the_cache", [True, False])
@pytest.mark.parametrize("span", [(0, 34), (1, 2), (1, 33), (33, 34)])
def test_a_range_has_its_vertices_edges(graph, monkeypatch, span, beside_the_cache):
    if not beside_the_cache:
        monkeypatch.setattr("graphgen.graph.index.is_on_cache_disk", lambda place: False)
    for _ in range(2):
        offsets, neighbors, weights = graph.index.rows(*span)
        assert (offsets[0], offsets[-1]) == (0, len(neighbors))
        for row, vertex in enumerate(range(*span)):
            edges = slice(offsets[row], offsets[row + 1])
            expected = sorted((other, edge["weight"]) for other, edge in SOURCE[vertex].items())
            assert list(zip(neighbors[edges], weights[edges], strict=True)) == expected


def test_only_a_range_across_stored_shards_is_copied_and_only_once(graph):
    graph.index.rows(1, 2)
    assert not entries()
    graph.index.rows(1, 33)
    graph.index.rows(1, 33)
    assert len(entries()) == 1


def test_a_file_is_checked_again_once_it_has_changed(graph, tmp_path):
    graph.index.rows(0, 1)
    file = tmp_path / graph.folder.name / "index" / "00000.adjacency"
    other = file.with_suffix(".new")
    other.write_bytes(file.read_bytes()[:-1] + b"\x01")
    other.replace(file)
    with pytest.raises(DamageError, match="is damaged"):
        graph.index.rows(0, 1)
