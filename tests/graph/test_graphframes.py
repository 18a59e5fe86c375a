import networkx as nx
import pytest

import graphgen
from tests.support import make_graph, networkx_scores


@pytest.mark.slow
def test_a_folder_opens_as_a_graphframe_and_gets_its_scores(tmp_path, graphframes_spark):
    source = nx.Graph([(1, 2), (2, 3), (3, 4), (8, 9)])
    source.add_node(7)
    folder = str(make_graph(tmp_path, source, {"a": [1, 2], "b": {2: 0.5, 9: 1}}).folder)

    opened = graphgen.to_graphframe(folder, both_directions=True)
    assert sorted(map(tuple, opened.edges.collect())) == sorted(source.to_directed().edges)

    # Text ids that are all integers are scored as integers, and must still find their vertices.
    as_text = type(opened)(opened.vertices.withColumn("id", opened.vertices.id.cast("string")), opened.edges)
    scored = graphgen.score(as_text, threshold=0.4, regions=True)
    vertices = {int(row.id): row for row in scored.vertices.collect()}
    expected = networkx_scores(source, {1: 1, 2: 1})
    assert {
        id: row.scores["a"] for id, row in vertices.items() if "a" in (row.scores or {})
    } == pytest.approx({id: score for id, score in expected.items() if score >= 0.4}, abs=1e-4)
    assert vertices[2].attributes == {"a": 1, "b": 0.5}
    assert vertices[2].regions == {"a": 1}
    assert vertices[9].score == pytest.approx(1 / 1.85, abs=1e-4)
    assert (vertices[7].attributes, vertices[7].score) == ({}, None)
    assert scored.edges is opened.edges
    with pytest.raises(graphgen.InputError, match="no longer the GraphFrame's"):
        graphgen.score(opened, src_type="user", dst_type="user")


def test_both_directions_is_refused_for_a_directed_graph(tmp_path):
    folder = make_graph(tmp_path, nx.DiGraph([(1, 2)])).folder
    with pytest.raises(graphgen.InputError, match="is directed"):
        graphgen.to_graphframe(str(folder), both_directions=True)
