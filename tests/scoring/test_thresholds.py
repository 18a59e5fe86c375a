"""What counts as an iceberg does not depend on the values' unit, on ties, or on the size of the weights."""

import networkx as nx
import numpy as np
import pytest

from graphgen.kernels.csr import frozen
from graphgen.kernels.rng import permute_all
from graphgen.scoring.layout import Orientation
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.shuffles import DegreeBands, shuffled_among_all
from graphgen.scoring.signals import choose_signals, read_signals
from graphgen.storage.locations import Location
from tests.scoring.support import LAYOUTS, Scored, dense_scores
from tests.support import InlineEngine, make_graph, table

SOURCE = nx.connected_watts_strogatz_graph(300, 4, 0.1, seed=1)
VALUES = {vertex: 1 - vertex / 100 for vertex in range(20)}
METHODS = ["exact", "push", "forward", "backward", "pivot", "hybrid"]


@pytest.mark.medium
@pytest.mark.parametrize("method", METHODS)
def test_the_icebergs_are_the_same_in_any_unit(tmp_path, caplog, method):
    found = []
    for unit in (1, 2.0**-14, 2.0**-900, 2.0**900):
        graph = make_graph(
            tmp_path, SOURCE, {"a": {vertex: value * unit for vertex, value in VALUES.items()}}
        )
        rows = Scored(graph, method=method, threshold=0.5 * unit).rows
        found.append([list(rows.id), *(list(rows[name] / unit) for name in ("score", "lower", "upper"))])
    assert 5 < len(found[0][0]) < 30 and all(each == found[0] for each in found)
    assert caplog.text == ""


def test_significance_and_evaluate_follow_the_unit_too(tmp_path, cli):
    found = []
    for unit in (1, 2.0**-30):
        graph = make_graph(
            tmp_path, SOURCE, {"a": {vertex: value * unit for vertex, value in VALUES.items()}}
        )
        flags = ["--method", "exact", "--threshold", 0.5 * unit, "--overwrite"]
        assert cli("evaluate", graph.folder, tmp_path / "out", *flags)[0] == 0
        [row] = table(tmp_path / "out", "evaluation").itertuples()
        found.append(
            (list(Scored(graph, significance=0.02).rows.id), row.icebergs, row.retrieved, row.accuracy)
        )
    assert found[0] == found[1] and found[0][1:] == (found[0][1], found[0][1], 1.0)


def test_one_huge_value_does_not_blur_a_small_threshold(tmp_path):
    source = nx.union(SOURCE, nx.path_graph([900, 901]))
    result = Scored(make_graph(tmp_path, source, {"a": VALUES | {900: 1e9}}), threshold=0.5)
    truth = dense_scores(SOURCE, VALUES)
    assert (
        {v for v in SOURCE if truth[v] >= 0.5}
        <= set(result.rows.id) - {900, 901}
        <= {v for v in SOURCE if truth[v] >= 0.49}
    )


@pytest.mark.parametrize(
    ("params", "warns"),
    [
        ({"threshold": 1e-4}, True),
        ({"threshold": 0.02, "method": "forward"}, True),
        ({"threshold": 0.01, "epsilon": 0.01}, True),
        ({"threshold": 1e-9, "measure": "pagerank"}, True),
        ({"threshold": 2e-4}, False),
        ({"threshold": 0}, False),
    ],
)
def test_a_threshold_within_epsilon_of_zero_is_warned_of(tmp_path, caplog, params, warns):
    Scored(make_graph(tmp_path, nx.path_graph(30), {"a": [0]}), **params)
    assert ("so every vertex passes" in caplog.text) == warns


@pytest.mark.parametrize(
    "params", [{"method": "push"}, {"method": "forward"}, {"measure": "pagerank"}, *LAYOUTS]
)
def test_top_is_not_padded_with_zeros(tmp_path, params):
    source = nx.disjoint_union_all([nx.path_graph(3)] * 5)
    result = Scored(make_graph(tmp_path, source, {"a": [7]}), top=10, regions=True, **params)
    assert list(result.rows.id) == [6, 7, 8]
    assert list(result.table("regions").black) == [1]
    assert result.attributes["a"]["threshold"] == result.rows.score.min()


def test_push_leaves_no_list_short_that_exact_fills(tmp_path):
    graph = make_graph(tmp_path, nx.gnm_random_graph(3000, 15_000, seed=1), {"a": [0]})
    assert len(Scored(graph, method="push", epsilon=0.01, top=2000).rows) == 2000
    assert (
        len(Scored(graph, method="push", epsilon=0.01, leads=2000, reasons=0, threshold=0.5).table("leads"))
        == 2000
    )
    assert Scored(graph, method="push", top=5).manifest["counts"]["pushed_attributes"] == 1


def test_top_passes_over_zeros_to_negative_scores(tmp_path):
    source = nx.disjoint_union_all([nx.path_graph(2)] * 300)
    assert list(Scored(make_graph(tmp_path, source, {"a": {400: 1, 500: -1}}), top=3).rows.id) == [
        400,
        401,
        501,
    ]


@pytest.mark.medium
@pytest.mark.parametrize("measure", ["iceberg", "pagerank"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_significance_passes_no_more_than_its_share_where_scores_tie(tmp_path, measure, layout):
    """On a matching, a tenth of the vertices share one score. So do the zeros of a rare attribute."""
    source = nx.disjoint_union_all([nx.path_graph(2)] * 500)
    attributes = {"a": np.random.default_rng(1).permutation(1000)[:100].tolist(), "rare": [0, 1]}
    result = Scored(
        make_graph(tmp_path, source, attributes), significance=0.05, measure=measure, restart=0.3, **layout
    )
    pairs = {vertex for vertex in attributes["a"] if vertex ^ 1 in attributes["a"]}
    assert set(result.of("a").index) == pairs and 0 < len(pairs) < 50
    assert list(result.of("rare").index) == [0, 1]


@pytest.mark.parametrize("params", [{}, {"measure": "pagerank"}, LAYOUTS[1]])
def test_the_degree_null_allows_for_flags_that_only_follow_degree(tmp_path, caplog, params):
    source = nx.barabasi_albert_graph(2000, 3, seed=1)
    degrees = np.array([source.degree[vertex] for vertex in range(2000)]) ** 1.5
    black = np.random.default_rng(1).choice(2000, 120, replace=False, p=degrees / degrees.sum()).tolist()
    graph = make_graph(tmp_path, source, {"a": black}, shards=2)
    plain = Scored(graph, significance=0.02, restart=0.4, **params)
    assert "pass --null degree" in caplog.text
    caplog.clear()
    allowed = Scored(graph, significance=0.02, restart=0.4, null="degree", **params)
    assert 0.01 < len(allowed.rows) / 2000 < 0.03 and caplog.text == ""
    assert len(plain.rows) / 2000 > 0.04 or params == {"measure": "pagerank"}


def test_flags_of_usual_degree_get_no_such_advice(tmp_path, caplog):
    Scored(
        make_graph(tmp_path, nx.barabasi_albert_graph(500, 3, seed=1), {"a": range(7, 500, 9)}),
        significance=0.02,
    )
    assert caplog.text == ""


@pytest.mark.parametrize("shards", [1, 7])
def test_a_shuffle_takes_each_value_to_its_image_for_any_shards(tmp_path, shards):
    attributes = {"amount": VALUES, "flag": range(0, 300, 3), "rare": [299]}
    graph = make_graph(tmp_path, SOURCE, attributes, shards=shards)
    columns = choose_signals(graph, ScoreParams(attribute=("amount", "rare"), query=("not flag",)))
    originals = [VALUES, {vertex: 1 for vertex in range(300) if vertex % 3}, {299: 1}]
    keys = [[1, 2], [3, 4], [5, 2**64 - 1]]
    copies = shuffled_among_all(InlineEngine(), graph.index, columns, keys, Location.of(tmp_path) / "scratch")

    expected = []
    for values, its_keys in zip(originals, keys, strict=True):
        for key in its_keys:
            images = permute_all(np.uint64(key), frozen(np.arange(300)), 300)
            expected.append(sorted((images[vertex], value) for vertex, value in values.items()))
    assert [list(zip(*each, strict=True)) for each in read_signals(graph.index, copies, 0, 300)] == expected
    assert [copy.number for copy in copies] == [0, 0, 1, 1, 2, 2]


def test_a_degree_shuffle_keeps_each_value_near_its_degree_for_any_shards(tmp_path, engine):
    source, found = nx.barabasi_albert_graph(400, 2, seed=1), []
    values = {vertex: 1.0 + vertex for vertex in range(0, 400, 7)}
    for shards in (1, 3):
        graph = make_graph(tmp_path, source, {"a": values}, shards=shards)
        classes = DegreeBands(Orientation(graph.index), choose_signals(graph, ScoreParams()))
        copies = classes.shuffled(
            engine, classes.count(engine)[0], [[5, 6]], Location.of(tmp_path) / "scratch"
        )
        found.append([dict(zip(*each, strict=True)) for each in read_signals(graph.index, copies, 0, 400)])
    one, other = found[0]
    assert found[0] == found[1] and sorted(one.values()) == sorted(values.values())
    assert len(one.keys() & other.keys()) < len(values) / 2
    assert all(
        0.79 < (1 + source.degree[now]) / (1 + source.degree[value - 1]) < 1.26 for now, value in one.items()
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "params",
    [*({"method": each} for each in METHODS), {"measure": "pagerank"}, {"method": "backward", **LAYOUTS[1]}],
)
def test_the_scores_are_the_same_for_weights_of_any_size(tmp_path, params):
    source, found = nx.karate_club_graph(), []
    for factor in (1, 2.0**983, 2.0**1012, 2.0**-990):  # 1e296, the sum near the largest float, and 1e-298
        scaled = nx.Graph(
            (one, other, {"weight": weight * factor}) for one, other, weight in source.edges(data="weight")
        )
        graph = make_graph(tmp_path, scaled, {"a": [0, 5, 33]}, weighted=True)
        leads = {} if params.get("method") in ("pivot", "hybrid") else {"leads": 3}
        result = Scored(graph, threshold=0.1, restart=0.4, **params, **leads)
        contributions = result.table("reasons").contribution if leads else []
        found.append([*result.rows[["id", "score", "lower", "upper"]].to_numpy().ravel(), *contributions])
    assert len(found[0]) > 8
    assert all(each == pytest.approx(found[0], rel=1e-9) for each in found)


def test_backward_keeps_its_intervals_where_weights_differ_by_hundreds_of_digits(tmp_path):
    source = nx.path_graph(5)
    nx.set_edge_attributes(
        source, dict(zip(source.edges, [1e296, 1.0, 1e-200, 1e-200], strict=True)), "weight"
    )
    rows = Scored(make_graph(tmp_path, source, {"a": [0, 4]}, weighted=True), method="backward").of("a")
    truth = dense_scores(source, [0, 4], weight="weight")
    assert np.isfinite(rows[["score", "lower", "upper"]].to_numpy()).all()
    assert all(row.lower <= truth[row.Index] <= row.upper for row in rows.itertuples())
