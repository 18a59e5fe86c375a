import networkx as nx
import numpy as np
import pyarrow as pa
import pytest

from graphgen.errors import InputError
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.run import plan_scoring
from graphgen.storage.folders import write_part
from graphgen.storage.locations import Location
from graphgen.storage.staging import work_folder
from tests.scoring.support import LAYOUTS, Scored, dense_scores
from tests.support import InlineEngine, make_graph

SOURCE = nx.connected_watts_strogatz_graph(500, 6, 0.05, seed=2)
BLACK = {"a": range(60), "b c": range(30, 500, 7), "never": {1: 0}}


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    return make_graph(tmp_path_factory.mktemp("g"), SOURCE, BLACK, shards=2)


@pytest.fixture(scope="module")
def every(graph):
    return Scored(graph, method="exact", epsilon=1e-9)


def test_icebergs_are_the_scores_from_threshold_minus_epsilon(graph):
    loose = Scored(graph, method="exact", epsilon=0.02)
    result = Scored(graph, method="exact", epsilon=0.02, threshold=0.5)
    assert list(result.rows.columns) == ["attribute", "id", "score", "lower", "upper", "has_attribute"]
    assert result.rows.equals(loose.rows[loose.rows.score >= 0.48].reset_index(drop=True))
    assert result.attributes["a"]["icebergs"] == len(result.of("a")) > 0
    assert result.attributes["b c"]["icebergs"] == 0
    assert result.attributes["b c"]["top_score"] == loose.of("b c").score.max()
    counts, _ = np.histogram(loose.of("a").score, 50, (0, 1))
    assert result.attributes["a"]["histogram"]["counts"] == list(counts)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("count", [7, 250, 9999])
def test_top_keeps_the_best_and_breaks_ties_by_id(graph, every, layout, count):
    result = Scored(graph, method="exact", epsilon=1e-9, top=count, **layout)
    assert result.of("never").empty
    for name in ("a", "b c"):
        expected = every.of(name).sort_values("score", ascending=False, kind="stable")[:count]
        assert set(result.of(name).index) == set(expected.index)
        assert result.attributes[name]["threshold"] == pytest.approx(expected.score.min(), abs=1e-8)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_report_tables_hold_the_best_vertices_and_their_edges(graph, layout):
    result = Scored(graph, attribute="a", threshold=0.99, **layout)
    top = result.table("top").sort_values("rank")
    assert list(top["rank"]) == list(range(1, 201))
    assert top.score.is_monotonic_decreasing
    assert [row["id"] for row in result.attributes["a"]["top"]] == list(top.id[:5])
    edges = result.table("top_edges")
    assert sorted(map(sorted, zip(edges.src, edges.dst, strict=True))) == sorted(
        map(sorted, SOURCE.subgraph(top.id).edges)
    )


@pytest.mark.medium
@pytest.mark.parametrize("layout", LAYOUTS)
def test_significance_is_a_quantile_under_shuffling(graph, layout):
    result = Scored(graph, attribute="a", significance=0.05, **layout)
    shuffles = np.random.default_rng(0)
    null = np.array([list(dense_scores(SOURCE, shuffles.permutation(500)[:60]).values()) for _ in range(30)])
    threshold = result.attributes["a"]["threshold"]
    assert 0.04 <= (null >= threshold).mean() <= 0.06
    assert threshold == pytest.approx(Scored(graph, significance=0.05).attributes["a"]["threshold"], abs=2e-4)
    assert set(range(60)) <= set(result.of("a").index)
    assert result.rows.score.min() >= threshold - 1e-4


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_query_scores_the_set_that_it_describes(graph, layout):
    first, second = set(BLACK["a"]), set(BLACK["b c"])
    queries = {'a and not "b c"': first - second, "not (a or 'b c')": set(SOURCE) - first - second}
    result = Scored(graph, query=list(queries), **layout)
    assert set(result.attributes) == set(queries)
    for text, black in queries.items():
        rows, truth = result.of(text), dense_scores(SOURCE, black)
        assert result.attributes[text]["black"] == len(black)
        assert set(rows.index[rows.has_attribute]) == black
        assert np.allclose(rows.score, [truth[vertex] for vertex in rows.index], rtol=0, atol=1e-4)


@pytest.mark.parametrize("way", [{"method": "exact"}, {"method": "push"}, LAYOUTS[1]])
def test_watched_vertices_are_reported_under_the_threshold(tmp_path, graph, every, way):
    watch = Location.of(tmp_path / "watch")
    write_part(
        watch, 0, pa.table({"attribute": ["a", "a", "a", "gone", "b c"], "id": ["300", "3", "x", "1", "499"]})
    )
    rows = Scored(graph, watch=watch, threshold=0.9, **way).table("watched")
    assert list(zip(rows.attribute, rows.id, strict=True)) == [("a", 3), ("a", 300), ("b c", 499)]
    assert np.allclose(
        rows.score, [every.of(name).score[vertex] for name, vertex, _ in rows.values], rtol=0, atol=1e-4
    )


def test_spilled_blocks_are_removed_after_a_failure(graph, monkeypatch, tmp_path):
    spilled = []

    def fail(*_):
        spilled.extend(tmp_path.rglob("spill-*"))
        raise ZeroDivisionError

    monkeypatch.setattr("graphgen.scoring.run.write_tables", fail)
    with pytest.raises(ZeroDivisionError), work_folder(Location.of(tmp_path / "out")):
        Scored(graph, InlineEngine(memory=1), **LAYOUTS[1])
    assert spilled
    assert not list(tmp_path.iterdir())


def test_auto_partitions_a_graph_that_does_not_fit_and_says_why(graph, monkeypatch):
    monkeypatch.setattr("graphgen.scoring.plan.SHARD_BYTES", 20_000)
    _, roomy = plan_scoring(InlineEngine(), graph, ScoreParams())
    _, tight = plan_scoring(InlineEngine(memory=1000), graph, ScoreParams())
    assert (roomy.layout, roomy.shuffled_bytes) == ("replicated", 0)
    assert (tight.layout, tight.method) == ("partitioned", "exact")
    assert tight.shards > 2
    assert "of the 1 kB that a machine may use" in tight.notes[0]


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"attribute": "A"}, 'no attribute "A". Did you mean "a"'),
        ({"query": "a and zzz"}, 'no attribute "zzz". The attributes are: a, b c, never'),
        ({"restart": 0}, "--restart is 0"),
        ({"epsilon": "nan"}, "--epsilon is 'nan'"),
        ({"threshold": "x"}, "--threshold is 'x'"),
        ({"threshold": 0.5, "top": 3}, "--threshold and --top each decide"),
        ({"threshold": "0.2,0.5"}, "Add --regions"),
        ({"walks": 10}, "--walks has no meaning for --method auto"),
        ({"method": "exact", "delta": 0.1}, "--delta has no meaning"),
        ({"method": "forward", "similarity": 0.9}, "--similarity has no meaning"),
        ({"method": "hybrid", "top": 3}, "cannot find --top"),
        ({"method": "forward", "epsilon": 1e-8}, "too many walks"),
        ({"method": "push", "layout": "partitioned"}, "needs the replicated layout"),
        ({"treshold": 1}, 'Did you mean "threshold"'),
    ],
)
def test_a_bad_request_names_its_fix(graph, params, message):
    with pytest.raises(InputError, match=message):
        Scored(graph, **params)


def test_of_many_attributes_those_with_the_most_icebergs_are_drawn(tmp_path):
    attributes = {f"lone {number}": [1000 + number] for number in range(70)} | {"wide": range(60)}
    result = Scored(make_graph(tmp_path, SOURCE, attributes), threshold=0.5)
    assert sum(each["drawn"] for each in result.attributes.values()) == 64
    assert set(result.table("top_edges").attribute) >= {"wide"}
