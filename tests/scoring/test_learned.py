"""The measure `learned`: its model against scikit-learn's predictions, and its lists against the truth."""

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import average_precision_score, roc_auc_score

import graphgen
from graphgen.scoring.learning import sample as sampling
from graphgen.scoring.learning import training
from graphgen.scoring.learning.training import Sample, train
from graphgen.scoring.measures import learned
from tests.scoring.support import LAYOUTS, Scored
from tests.support import InlineEngine, assert_same_tables, make_graph

pytestmark = pytest.mark.medium

RANDOM = nx.gnm_random_graph(600, 2400, seed=1)
BLACK = range(0, 600, 6)


def scores(graph, **params):
    return Scored(graph, measure="learned", **params).of("a").score


def precision(scores, known, hidden):
    rest = scores.drop(known)
    return average_precision_score(rest.index.isin(hidden), rest)


@pytest.fixture
def samples(monkeypatch):
    """Those that a run trains on."""
    seen = []
    monkeypatch.setattr(learned, "train", lambda sample: seen.append(sample) or train(sample))
    return seen


def awkward_sample():
    """Columns that tell, that are constant or empty, and that have ties, gaps and huge values."""
    random = np.random.default_rng(0)
    rows = random.lognormal(size=(3000, 7))
    rows[:, 1] = random.integers(-2, 3, 3000)
    is_black = random.random(3000) < 0.3 * (rows[:, 0] > 1) * (rows[:, 1] != 0) + 0.02
    rows[:, 2] = 5
    rows[:, 3] = np.nan
    rows[random.random(3000) < 0.1 + 0.4 * is_black, 4] = np.nan
    rows[:, 5] *= 10.0 ** random.integers(-300, 300, 3000)
    rows[:, 6] = 0
    return Sample(rows, is_black, random.uniform(1, 3, 3000), random.integers(12, size=3000))


def test_a_model_gives_the_mean_of_scikit_learns_log_odds_and_its_effects_add_up(monkeypatch):
    sample = awkward_sample()
    theirs = []
    _, bins = training._binned(sample.rows)
    scaled = training.LogScale.of(sample.rows).apply(sample.rows)
    for kind, rows in ((LogisticRegression, scaled), (HistGradientBoostingClassifier, bins)):

        def fit(self, *arguments, fit=kind.fit, rows=rows, **keywords):
            theirs.append(fit(self, *arguments, **keywords).decision_function(rows))

        monkeypatch.setattr(kind, "fit", fit)
    for model, linear, boosted in zip(train(sample), theirs[::2], theirs[1::2], strict=True):
        chances = model.chances(sample.rows)
        log_odds = np.log(chances / (1 - chances))
        assert log_odds == pytest.approx((linear + boosted) / 2)
        effects = model.effects(sample.rows)
        assert np.ptp(log_odds - effects.sum(axis=1)) < 1e-9
        assert set(np.argsort(-effects.std(axis=0))[:3]) == {0, 1, 4} and not effects[:, [2, 3, 6]].any()


def test_rare_black_vertices_in_a_huge_graph_do_not_upset_the_trees():
    """One row in twenty has the mark, and half of those are black. Each other row stands for 2,000."""
    random = np.random.default_rng(0)
    is_marked = random.random(40_000) < 0.5
    is_black = is_marked & (random.random(40_000) < 0.5)
    rows = np.column_stack([is_marked, random.random(40_000)])
    model = train(Sample(rows, is_black, np.where(is_marked, 1, 2000), random.integers(12, size=40_000)))[0]
    assert abs(model.chances(rows[is_marked]) - 0.5).max() < 0.1


def test_no_vertex_is_predicted_by_a_model_that_was_trained_on_it(tmp_path, monkeypatch):
    """Its own label is turned round in the sample, which only other vertices' scores may show."""
    graph = make_graph(tmp_path, RANDOM, {"a": BLACK})
    before = scores(graph)
    folds = graphgen.features(graph.folder.path, returns="pandas").fold

    def with_other_labels(sample):
        in_fold = np.flatnonzero(sample.folds == 5)
        is_black = sample.is_black.copy()
        is_black[in_fold] = is_black[in_fold[::-1]]
        return train(sample._replace(is_black=is_black))

    monkeypatch.setattr(learned, "train", with_other_labels)
    has_moved = scores(graph) != before
    assert not has_moved[folds == 5].any() and has_moved.mean() > 0.7


def test_on_shuffled_flags_it_knows_no_more_than_chance(tmp_path):
    random = np.random.default_rng(2)
    attributes = {f"a{at}": random.permutation(2000)[:400].tolist() for at in range(6)}
    graph = make_graph(tmp_path, nx.barabasi_albert_graph(2000, 3, seed=1), attributes)
    rows = Scored(graph, measure="learned").rows
    aucs = [roc_auc_score(each.has_attribute, each.score) for _, each in rows.groupby("attribute")]
    assert abs(np.mean(aucs) - 0.5) < 2 * np.sqrt(2001 / (12 * 400 * 1600))  # Mann and Whitney's, for one
    assert rows.score.mean() == pytest.approx(0.2, abs=0.01)


def test_on_planted_communities_it_is_as_good_as_iceberg(tmp_path):
    source = nx.planted_partition_graph(20, 100, 0.07, 0.003, seed=1)
    known, hidden = range(0, 200, 2), range(1, 200, 2)
    graph = make_graph(tmp_path, source, {"a": known})
    by_iceberg = precision(Scored(graph).of("a").score, known, hidden)
    assert precision(scores(graph), known, hidden) > by_iceberg - 0.02 > 0.6


@pytest.mark.parametrize("layout", LAYOUTS)
def test_it_learns_what_no_one_measure_sees(tmp_path, layout):
    """Mules both take from a black vertex and pay one. Their decoys do only one of those, twice as often."""
    source = nx.gnm_random_graph(1200, 3600, seed=1, directed=True)
    random = np.random.default_rng(1)
    for vertex in range(360):
        ring = random.choice(120, 8, replace=False).tolist()
        pays = [4, 0, 8][vertex // 120]
        source.add_edges_from(
            [*((vertex, each) for each in ring[:pays]), *((each, vertex) for each in ring[pays:])]
        )
    source.remove_edges_from(nx.selfloop_edges(source))
    known, hidden = range(0, 120, 2), range(1, 120, 2)
    graph = make_graph(tmp_path, source, {"a": known})
    walks = [
        {"measure": measure, "reverse": turn} for measure in ("iceberg", "pagerank") for turn in (False, True)
    ]
    best = max(precision(Scored(graph, **each).of("a").score, known, hidden) for each in walks)
    assert precision(scores(graph, epsilon=0.001, **layout), known, hidden) > max(best, 0.95)


def test_a_lead_has_factors_from_the_table_of_features_and_no_interval(tmp_path, cli):
    source = nx.relabel_nodes(nx.barabasi_albert_graph(500, 2, seed=1), "v{}".format)
    graph = make_graph(tmp_path, source, {"a": [f"v{at}" for at in range(0, 90, 2)], "b": list(source)[:50]})
    (tmp_path / "seen.txt").write_text("v1\nv3\n")
    flags = [
        "--measure",
        "learned",
        "--leads",
        12,
        "--seed",
        4,
        "--exclude",
        tmp_path / "seen.txt",
        "--shards",
        3,
    ]
    code, printed, _ = cli("score", graph.folder, tmp_path / "out", *flags, "--regions")
    assert code == 0 and "main factor" in printed and "by learned" in printed
    leads, factors, reasons, icebergs = (
        graphgen.read(tmp_path / "out", name, returns="arrow")
        for name in ("leads", "factors", "reasons", "icebergs")
    )
    assert all(
        rows[name].null_count == len(rows) > 0 for rows in (leads, icebergs) for name in ("lower", "upper")
    )
    leads, factors = leads.to_pandas(), factors.to_pandas()
    assert list(factors) == ["attribute", "id", "rank", "feature", "value", "effect"]
    assert (
        factors.query("rank == 1")[["attribute", "id"]].values.tolist()
        == leads[["attribute", "id"]].values.tolist()
    )
    assert not leads.id.isin(["v1", "v3"]).any() and set(reasons["id"].to_pylist()) == set(leads.id)
    assert (factors.effect > 0).all() and factors.groupby(
        ["attribute", "id"]
    ).effect.is_monotonic_decreasing.all()
    features = graphgen.features(graph.folder.path, seed=4, returns="pandas").set_index("id")
    assert list(factors.value) == [features.at[row.id, row.feature] for row in factors.itertuples()]
    assert (
        cli("export", tmp_path / "out", tmp_path / "leads.xlsx")[0] == cli("report", tmp_path / "out")[0] == 0
    )
    sheets = openpyxl.load_workbook(tmp_path / "leads.xlsx").sheetnames
    assert sheets == ["leads", "reasons", "factors", "via"]


@pytest.mark.parametrize("layout", ["replicated", "partitioned"])
def test_the_sample_is_bounded_and_the_rows_depend_on_the_seed_alone(tmp_path, monkeypatch, samples, layout):
    for name in ("_BLACK_ROWS", "_UNIFORM_ROWS", "_NEARBY_ROWS"):
        monkeypatch.setattr(sampling, name, 60)
    folders = []
    for shards, seed in ((1, 0), (3, 0), (3, 1)):
        graph = make_graph(tmp_path, RANDOM, {"a": BLACK}, shards=shards)
        asked = {
            "layout": layout,
            "shards": shards + 1,
            "seed": seed,
            "leads": 5,
            "reasons": 0,
            "epsilon": 0.01,
        }
        folders.append(Scored(graph, InlineEngine(slots=shards), measure="learned", **asked).folder)
    assert_same_tables(*folders[:2])
    with pytest.raises(AssertionError):
        assert_same_tables(*folders[1:])
    for sample in samples:
        assert 120 < len(sample.rows) < 180 + 4 * np.sqrt(180)
        assert np.bincount(sample.is_black, sample.weights) == pytest.approx([500, 100], rel=0.3)


def test_vertices_without_an_edge_or_of_another_type_take_no_part(tmp_path, samples):
    source = nx.relabel_nodes(RANDOM, lambda vertex: f"{'device' if vertex % 2 else 'user'}:{vertex}")
    source.add_nodes_from(["user:alone", "user:apart"])
    black = [f"user:{vertex}" for vertex in BLACK] + ["user:alone", "device:1"]
    found = scores(make_graph(tmp_path, source, {"a": black}), only="user", leads=1)
    assert set(found.index[found > 0]) == {f"user:{vertex}" for vertex in range(0, 600, 2)}
    assert np.bincount(samples[0].is_black).tolist() == [200, 100]


@pytest.mark.parametrize(
    ("black", "message"),
    [
        (range(19), 'at least 20 black vertices, and "a" has 19. Use --measure pagerank'),
        (range(590), 'at least 20 vertices that are not black, and "a" has 10'),
        (range(590, 630), 'at least 20 black vertices with an edge, and "a" has 10. Use --measure pagerank'),
        (dict.fromkeys(BLACK, -1), "negative ones. Use --measure iceberg"),
    ],
)
def test_what_cannot_be_learned_is_refused_with_the_measure_to_use(tmp_path, black, message):
    with pytest.raises(graphgen.InputError, match=message):
        scores(make_graph(tmp_path, RANDOM, {"a": black}))


@pytest.fixture
def accounts():
    """Half of the frauds are flagged. Frauds are young, and mostly from the web."""
    random = np.random.default_rng(3)
    is_fraud = np.arange(600) % 3 == 0
    return pd.DataFrame(
        {
            "name": [f"Shop {at}" for at in range(600)],
            "id": range(600),
            "age": np.where(random.random(600) < 0.1, np.nan, random.normal(40 - 15 * is_fraud, 8).round(1)),
            "channel": np.where(random.random(600) < 0.1 + 0.7 * is_fraud, "web", "branch"),
            "degree": random.random(600) < 0.5,
            "opened": pd.Timestamp("2026-01-01"),
            "A": np.isin(range(600), BLACK),
        }
    )


@pytest.mark.parametrize("form", ["frame", "csv", "semicolons", "parquet", "xlsx"])
def test_a_users_columns_are_learned_from_but_not_the_flag_itself(tmp_path, caplog, accounts, form):
    rows = pd.concat([accounts[:590].sample(frac=1, random_state=0), accounts[:2].assign(age=1e9)])
    given = tmp_path / f"own.{form.replace('semicolons', 'txt')}"
    if form == "semicolons":
        rows.to_csv(given, sep=";", decimal=",", index=False)
    elif form != "frame":
        getattr(rows, f"to_{form.replace('xlsx', 'excel')}")(given, index=False)
    caplog.set_level("INFO", "graphgen")
    asked = {"measure": "learned", "top": 600, "leads": 400}
    result = graphgen.score(RANDOM, {"a": BLACK}, features=rows if form == "frame" else given, **asked)
    assert precision(result.set_index("id").score, BLACK, range(3, 600, 6)) > 0.7
    factors = graphgen.read(result, "factors")
    assert {"age", "channel=web", "degree_joined"} < set(factors.feature) and "A" not in set(factors.feature)
    ages = factors.query("feature == 'age'").set_index("id").value
    assert list(ages) == pytest.approx(list(accounts.age[:590].reindex(ages.index)), nan_ok=True)
    for said in ('"A" of features is left out', "in 2 more rows", "590 of the 600", '"name", "opened"'):
        assert said in caplog.text
    assert "all but tells" not in caplog.text


def test_a_column_that_gives_the_flag_away_is_warned_of(caplog, accounts):
    rows = accounts.assign(closed_on=accounts.age.fillna(1).where(accounts.A))[["id", "age", "closed_on"]]
    graphgen.score(RANDOM, {"a": BLACK}, measure="learned", features=rows)
    [warning] = caplog.messages
    assert '"closed_on" in features alone all but tells' in warning


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,age\nx1,3\nx2,4\n", 'none of the ids in column "id"'),
        ("id,name\n1,Ann\n2,Bob\n", "no column of numbers or categories"),
        ("id,age\n1,3\n2,4\n3,old\n", 'line 4 .* has "old" in column "age"'),
        ("id,age\n1,3\n2,4\n3,inf\n", "must be finite"),
        ("id,age\n", "own.csv"),
        ("", "own.csv"),
        ("id" + "".join(f",x{at}" for at in range(257)) + "\n1" + ",2" * 257, "takes up to 256"),
    ],
    ids=["ids", "names", "word", "infinite", "header", "empty", "wide"],
)
def test_bad_features_are_refused(tmp_path, text, message):
    (tmp_path / "own.csv").write_text(text)
    with pytest.raises(graphgen.InputError, match=message):
        graphgen.score(RANDOM, BLACK, measure="learned", features=tmp_path / "own.csv")


def test_a_backtest_tries_a_users_columns_and_advises_them(tmp_path, cli, accounts):
    accounts.to_csv(tmp_path / "own.csv", index=False)
    graph = make_graph(tmp_path, RANDOM, {"a": BLACK})
    code, printed, _ = cli(
        "backtest", graph.folder, tmp_path / "out", "--features", tmp_path / "own.csv", "--splits", 2
    )
    assert code == 0 and f"--measure learned --features {tmp_path / 'own.csv'} --leads 100" in printed
    summary = graphgen.read(tmp_path / "out", "summary", returns="pandas").set_index("measure")
    assert 0.7 < summary.auc["learned"] < 0.9  # the column of flags would make it 1
