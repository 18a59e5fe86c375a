"""`features`, against the definition by dense matrices. Above all, no fold's own flags may get in."""

import uuid

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import roc_auc_score

from graphgen import InputError
from graphgen.kernels.scoring import solver
from graphgen.scoring import feature_table, signals
from graphgen.scoring.feature_table import write_features
from graphgen.scoring.params import FeatureParams
from graphgen.storage.locations import Location
from tests.scoring.support import (
    LAYOUTS,
    Scored,
    any_graph,
    dense_pagerank,
    dense_scores,
    weighted_digraph,
    without_directions,
)
from tests.support import InlineEngine, make_graph, table


def features(graph, engine=None, **params):
    folder = Location.of(graph.folder.parent / f"features-{uuid.uuid4().hex[:8]}")
    scratch = graph.folder.parent / "scratch"
    manifest = write_features(engine or InlineEngine(), graph, FeatureParams.of(**params), folder, scratch)
    rows = table(folder, "features")
    assert list(rows) == manifest.columns and len(rows) == manifest.counts.rows
    return rows.set_index("id")


def by_definition(source, values, weight, folds):
    """Each column but `fold`, as {vertex: value}."""
    either = without_directions(source)
    ways = {"": source}
    sides = {"": either}
    columns = {"degree": dict(source.degree)}
    if source.is_directed():
        ways |= {"_reverse": source.reverse(), "_undirected": either}
        sides |= {"out_": source, "in_": source.reverse()}
        columns |= {"neighbors": dict(either.degree), "out_degree": dict(source.out_degree)}
        columns["in_degree"] = dict(source.in_degree)
    for vertex in source:
        known = {other: value for other, value in values.items() if folds[other] != folds[vertex]}
        found = {}
        for suffix, walked in ways.items():
            for name, measure in (("iceberg", dense_scores), ("pagerank", dense_pagerank)):
                for percent in (15, 50):
                    score = measure(walked, known, percent / 100, weight)[vertex] if known else 0
                    found[f"a__{name}_{percent}{suffix}"] = score
        for prefix, side in sides.items():
            degrees = np.array([either.degree[other] for other in side[vertex]])
            black = len(known.keys() & side[vertex])
            found[f"{prefix}neighbor_degree"] = np.exp(np.log(degrees).mean()) if len(degrees) else 0
            found[f"{prefix}attention"] = (1 / degrees).sum()
            found[f"a__{prefix}black_neighbors"] = black
            found[f"a__{prefix}black_share"] = black / max(len(degrees), 1)
            if weight:
                found[f"{prefix}weight"] = sum(edge[weight] for edge in side[vertex].values())
        for name, value in found.items():
            columns.setdefault(name, {})[vertex] = value
    return columns


@pytest.mark.slow
@given(any_graph(), st.sampled_from(LAYOUTS), st.sampled_from([2, 12, 19]))
def test_every_column_is_that_of_the_definition(tmp_path, drawn, layout, folds):
    source, values, weight = drawn
    graph = make_graph(tmp_path, source, {"a": values}, weighted=bool(weight), shards=2)
    rows = features(graph, folds=folds, **layout)
    expected = by_definition(source, values, weight, rows.fold)
    assert set(rows) == {"fold", *expected} and rows.fold.between(0, folds - 1).all()
    for name, column in expected.items():
        assert dict(rows[name]) == pytest.approx(column, abs=1e-6 * max(1, *values.values())), name
    counts = [
        name for name in rows if name.endswith(("fold", "neighbors", "degree")) and "neighbor_" not in name
    ]
    assert list(rows.select_dtypes("int64")) == counts


@pytest.mark.medium
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_folds_own_flags_move_none_of_its_rows(tmp_path, directed, layout):
    source = nx.gnm_random_graph(200, 900, seed=1, directed=directed)
    black = set(range(0, 200, 4))
    before = features(make_graph(tmp_path, source, {"a": black}), folds=4, epsilon=1e-4, **layout)
    fold = before.index[before.fold == 3]
    after = features(make_graph(tmp_path, source, {"a": black ^ set(fold)}), folds=4, epsilon=1e-4, **layout)
    assert np.allclose(after.loc[fold], before.loc[fold], rtol=0, atol=2e-4)
    assert (abs(after - before).filter(like="a__").max() > 1e-3).all()


@pytest.mark.medium
@pytest.mark.parametrize("layout", LAYOUTS)
def test_not_even_the_last_digits_give_a_flag_away(tmp_path, monkeypatch, layout):
    """Many vertices have one black neighbour and no other, so all must have one value, black or not.

    The settings are those of a large graph, on which the solver's short cuts would tell them apart.
    """
    monkeypatch.setattr(solver, "LARGE_GRAPH", 0)
    monkeypatch.setattr(signals, "LARGE_GRAPH", 0)
    source = nx.barabasi_albert_graph(9000, 4, seed=1)
    probes = np.arange(9000, 9300)
    source.add_edges_from(zip(probes.tolist(), (probes + 300).tolist(), strict=True))
    black = [*range(0, 9000, 50), *probes[::2].tolist(), *(probes + 300).tolist()]
    rows = features(make_graph(tmp_path, source, {"a": black}), **layout)
    rows = rows.loc[probes].query("a__black_neighbors == 1").drop(columns="degree")
    assert len(rows) > 250 and (rows.groupby("fold").nunique() == 1).all(axis=None)


@pytest.mark.medium
def test_on_shuffled_flags_no_feature_knows_more_than_chance_but_a_plain_score_does(tmp_path):
    random = np.random.default_rng(1)
    attributes = {f"a{at}": random.permutation(2000)[:200].tolist() for at in range(8)}
    graph = make_graph(tmp_path, nx.barabasi_albert_graph(2000, 3, seed=1), attributes)
    rows = features(graph)
    deviation = np.sqrt(2001 / (12 * 200 * 1800) / 8)  # Mann and Whitney's, for the mean of the attributes
    for feature in {name.rpartition("__")[2] for name in rows}:
        columns = {name: rows.get(f"{name}__{feature}", rows.get(feature)) for name in attributes}
        aucs = [roc_auc_score(rows.index.isin(attributes[name]), each) for name, each in columns.items()]
        assert abs(np.mean(aucs) - 0.5) < 4 * deviation, feature
    plain = Scored(graph, attribute="a0").of("a0")
    assert roc_auc_score(plain.has_attribute, plain.score) > 0.95


@pytest.mark.parametrize("name", [int, "v{}".format], ids=["integers", "text"])
def test_a_fold_follows_from_the_id_and_the_seed_alone(tmp_path, name):
    def folds(vertices, **params):
        source = nx.path_graph(map(name, vertices))
        return features(make_graph(tmp_path, source, {"a": [name(700)]}), epsilon=0.5, **params).fold

    first, other_graph = folds(range(1200)), folds(range(600, 900))
    assert first[other_graph.index].equals(other_graph)
    assert abs(first.value_counts() - 100).max() < 4 * 10 and first.nunique() == 12
    assert (folds(range(1200), seed=1) == first).mean() < 0.15


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["replicated", "partitioned"])
def test_the_rows_do_not_depend_on_the_shards_or_the_cores(tmp_path, layout):
    attributes = {f"a{at:02}": range(at, 30, 4) for at in range(18)}
    found = [
        features(
            make_graph(
                tmp_path, without_directions(weighted_digraph()), attributes, weighted=True, shards=shards
            ),
            InlineEngine(slots=shards),
            layout=layout,
            shards=shards + 1,
        )
        for shards in (1, 3)
    ]
    assert found[0].equals(found[1]) and len(found[0].filter(like="__pagerank_15").columns) == 18


def test_a_query_has_features_and_negative_values_lack_pagerank(tmp_path):
    graph = make_graph(tmp_path, nx.karate_club_graph(), {"a": range(9), "signed": {1: -2, 30: 1}})
    rows = features(graph, attribute=["a", "signed"], query="(a)")
    assert np.allclose(rows.filter(like="(a)__"), rows.filter(regex="^a__"), atol=2e-6)
    assert rows.signed__iceberg_15.min() < 0 and "signed__pagerank_15" not in rows


def test_too_many_attributes_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(feature_table, "_MOST_ATTRIBUTES", 1)
    with pytest.raises(InputError, match="Choose up to 1 with --attribute"):
        features(make_graph(tmp_path, nx.path_graph(3), {"a": [0], "b": [1]}))


def test_the_command_writes_a_folder_to_export_and_none_to_report_on(tmp_path, cli):
    graph = make_graph(tmp_path, nx.karate_club_graph(), {"a": range(9)})
    code, printed, _ = cli("features", graph.folder, tmp_path / "out", "--folds", 4)
    assert code == 0 and "a__pagerank_15" in printed and "34 rows in 4 folds" in printed
    assert cli("export", tmp_path / "out", tmp_path / "rows.csv", "--table", "features")[0] == 0
    assert (tmp_path / "rows.csv").read_text().count("\n") == 35
    code, _, said = cli("report", tmp_path / "out")
    assert code == 2 and "--measure learned" in said
