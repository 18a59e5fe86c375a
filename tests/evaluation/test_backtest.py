"""`backtest`, against scikit-learn on scores from the definition."""

import itertools
import json
import shlex

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import average_precision_score, roc_auc_score

from graphgen.evaluation.figures import figures
from graphgen.evaluation.params import BacktestParams
from graphgen.evaluation.splits import hold_out
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.signals import choose_signals, read_signals
from graphgen.storage.locations import Location
from tests.scoring.support import dense_pagerank, dense_scores
from tests.support import assert_same_tables, make_graph, table

SCORES = st.lists(st.sampled_from([-1.5, 0.0, 0.0, 0.25, 1.0, 3.0]), min_size=1, max_size=3)


@pytest.fixture
def backtest(cli, tmp_path):
    def run(graph, *flags, out="out"):
        code, printed, err = cli(
            "backtest", getattr(graph, "folder", graph), tmp_path / out, "--overwrite", *flags
        )
        assert code == 0, err
        return table(tmp_path / out, "summary"), printed

    return run


@given(SCORES, SCORES, st.integers(1, 7))
def test_the_figures_are_scikit_learns_and_the_mean_over_all_orders_of_ties(hidden, others, first):
    nonzero = np.array([score for score in others if score])
    found = figures(np.array(hidden), np.array_split(nonzero, 2), len(others), first)
    scores, truth = hidden + others, [1] * len(hidden) + [0] * len(others)
    assert found.auc == pytest.approx(roc_auc_score(truth, scores))
    assert found.average_precision == pytest.approx(average_precision_score(truth, scores))
    orders = itertools.permutations(range(len(scores)))
    hits = np.mean(
        [sum(truth[at] for at in sorted(order, key=lambda at: -scores[at])[:first]) for order in orders]
    )
    assert (found.precision, found.recall) == pytest.approx(
        (hits / min(first, len(scores)), hits / len(hidden))
    )


@pytest.mark.medium
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("layout", [[], ["--layout", "partitioned", "--shards", 3]])
def test_every_row_is_scikit_learns_on_the_true_scores(tmp_path, backtest, directed, layout):
    source = nx.gnm_random_graph(120, 420, seed=3, directed=directed)
    random = np.random.default_rng(0)
    nx.set_edge_attributes(source, {edge: random.uniform(1, 2) for edge in source.edges}, "weight")
    known, later = range(0, 120, 5), {*range(1, 120, 7), 0, 5}
    (tmp_path / "later.txt").write_text("\n".join(map(str, [*later, 777])))
    graph = make_graph(tmp_path, source, {"a": known}, weighted=True, shards=2)
    summary, _ = backtest(graph, "--truth", tmp_path / "later.txt", "--restart", 0.4, "--leads", 20, *layout)
    assert len(summary) == (6 if directed else 4) and summary.auc_se.isna().all()
    rest = [vertex for vertex in source if vertex not in known]
    for row in summary.itertuples():
        walked = source.reverse() if row.reverse else source
        scores = {
            "iceberg": lambda walked=walked: dense_scores(walked, known, 0.4, "weight"),
            "pagerank": lambda walked=walked: dense_pagerank(walked, known, 0.4, "weight"),
            "degree": lambda: dict(source.degree),
            "black_neighbors": lambda: {
                v: len(set(nx.all_neighbors(source, v)) & set(known)) for v in source
            },
        }[row.measure]()
        truth, ranked = np.isin(rest, list(later)), np.round([scores[vertex] for vertex in rest], 13)
        assert row.auc == pytest.approx(roc_auc_score(truth, ranked), abs=1e-3)
        assert row.average_precision == pytest.approx(average_precision_score(truth, ranked), abs=1e-3)
        if row.measure in ("iceberg", "pagerank"):
            hits = truth[np.argsort(-ranked)[:20]].sum()
            assert (row.precision, row.recall) == pytest.approx((hits / 20, hits / truth.sum()))


def test_hidden_flags_cannot_leak(tmp_path, backtest):
    """Where flags are dealt out at random, no ranking can know more than chance."""
    source, random = nx.barabasi_albert_graph(2000, 3, seed=1), np.random.default_rng(1)
    attributes = {f"a{at}": random.permutation(2000)[:400].tolist() for at in range(8)}
    summary, _ = backtest(make_graph(tmp_path, source, attributes), "--splits", 2, "--restart", 0.3)
    # Mann and Whitney: one AUC's deviation is √((m + n + 1) / 12mn), and the attributes are independent.
    deviation = np.sqrt(1801 / (12 * 200 * 1600) / 8)
    means = summary.groupby("measure").auc.mean()
    assert len(means) == 4 and (abs(means - 0.5) < 4 * deviation).all()


def test_a_split_hides_the_share_asked_for_and_keeps_the_values(tmp_path, engine):
    values = {vertex: 1 + vertex / 8 for vertex in range(0, 200, 5)}
    graph = make_graph(tmp_path, nx.path_graph(200), {"a": values}, shards=3)
    columns, params = choose_signals(graph, ScoreParams()), BacktestParams(hold_out=0.25, splits=400)
    times_hidden = np.zeros(200)
    for split in hold_out(engine, graph.index, columns, params, Location.of(tmp_path) / "scratch"):
        halves = read_signals(graph.index, [split.known, split.hidden], 0, 200)
        known, hidden = (dict(zip(*each, strict=True)) for each in halves)
        assert (len(hidden), len(known)) == (split.hidden.black, split.known.black) == (10, 30)
        assert known | hidden == values
        times_hidden[list(hidden)] += 1
    assert abs(times_hidden[::5] - 100).max() < 4 * np.sqrt(400 * 0.25 * 0.75)


def test_the_rows_depend_on_the_seed_and_not_on_the_shards(tmp_path, backtest):
    source = nx.gnm_random_graph(150, 400, seed=1)
    for out, shards, seed in (("one", 1, 0), ("three", 3, 0), ("seeded", 1, 1)):
        graph = make_graph(tmp_path, source, {"a": range(0, 150, 4), "b": range(30)}, shards=shards)
        summary, _ = backtest(graph, "--query", "a or b", "--shards", shards, "--seed", seed, out=out)
    assert_same_tables(tmp_path / "one", tmp_path / "three")
    assert not summary.equals(table(tmp_path / "one", "summary"))
    splits = table(tmp_path / "seeded", "splits").query("measure == 'degree'")
    assert summary.set_index("measure").auc_se["degree"] == pytest.approx(splits.auc.sem())


def test_it_ends_with_the_flags_that_find_the_planted_flags(tmp_path, backtest, cli):
    """The later flags are those whom a ring pays, so walks along the edges from the ring find them."""
    source = nx.gnm_random_graph(600, 1200, seed=1, directed=True)
    ring, mules = range(20), range(20, 60)
    source.add_edges_from((one, other) for one in ring for other in mules if (one + other) % 2)
    graph = make_graph(tmp_path, source, {"bad flag": ring})
    (tmp_path / "later.txt").write_text("\n".join(map(str, mules)))
    _, printed = backtest(graph, "--truth", tmp_path / "later.txt", "--measure", "pagerank", "--leads", 40)
    flags = shlex.split(printed.splitlines()[-1].removeprefix("Score with:"))
    assert flags[:4] == ["--attribute", "bad flag", "--measure", "pagerank"] and "--reverse" not in flags
    assert cli("score", graph.folder, tmp_path / "scores", *flags)[0] == 0
    assert len(set(table(tmp_path / "scores", "leads").id) & set(mules)) >= 36


def test_it_says_when_a_baseline_wins(tmp_path, backtest):
    source = nx.barabasi_albert_graph(800, 2, seed=1)
    hubs = sorted(source, key=source.degree)[-60:]
    _, printed = backtest(make_graph(tmp_path, source, {"a": hubs}), "--leads", 30)
    [attribute] = json.loads((tmp_path / "out/manifest.json").read_text())["attributes"]
    assert "A baseline wins: ranking by degree finds" in printed
    assert attribute["baseline_wins"] and attribute["best"]["measure"] == "pagerank"


@pytest.mark.parametrize(
    "text",
    [
        "who,fraud\n1,true\n2,true\n3,true\n4,false\n",
        "id,attribute\n2,fraud\n3,fraud\n4,other\n",
        "who,seen\n2,monday\n3,friday\n",
    ],
)
def test_the_truth_has_the_form_of_the_attribute_file_or_is_a_list(tmp_path, backtest, text):
    (tmp_path / "edges.csv").write_text("src,dst\n" + "".join(f"{at},{at + 1}\n" for at in range(1, 9)))
    (tmp_path / "now.csv").write_text("who,fraud\n1,true\n2,false\n")
    (tmp_path / "later.csv").write_text(text)
    reading = ["--attributes", tmp_path / "now.csv", "--id", "who", "--label", "fraud"]
    summary, _ = backtest(tmp_path / "edges.csv", *reading, "--truth", tmp_path / "later.csv", "--leads", 2)
    assert set(table(tmp_path / "out", "splits").hidden) == {2}
    assert (summary.query("measure == 'iceberg'").precision == 1).all()


@pytest.mark.parametrize(
    ("attributes", "flags", "truth", "message"),
    [
        ({"a": [1]}, [], None, "at least two black vertices"),
        ({"a": {1: -1, 2: 1}}, ["--measure", "pagerank"], None, "negative"),
        ({"a": [1, 2]}, ["--hold-out", 0.2], "3", "--hold-out has no meaning"),
        ({"a": [1, 2]}, [], "1", "another one that --truth adds"),
        ({"a": [1, 2]}, [], "77", "none of the ids"),
        ({"a": [1, 2]}, [], "id,attribute\n3,b", 'gives no vertex the attribute "a"'),
        ({"a": [1, 2], "b": [3]}, [], "4", "Pass --attribute"),
    ],
)
def test_refusals(tmp_path, cli, attributes, flags, truth, message):
    if truth:
        (tmp_path / "later.csv").write_text(truth)
        flags = [*flags, "--truth", tmp_path / "later.csv"]
    code, _, err = cli(
        "backtest", make_graph(tmp_path, nx.path_graph(9), attributes).folder, tmp_path / "out", *flags
    )
    assert code == 2 and message in err and not (tmp_path / "out").exists()


def test_what_cannot_be_tested_is_left_out_and_named(tmp_path, backtest):
    graph = make_graph(
        tmp_path, nx.path_graph(9), {"lone": [1], "signed": {1: -1, 2: 1, 3: 2}, "plain": [4, 5]}
    )
    summary, _ = backtest(graph)
    assert dict(summary.groupby("attribute").measure.nunique()) == {"plain": 4, "signed": 3}
    notes = json.loads((tmp_path / "out/manifest.json").read_text())["notes"]
    assert '"lone"' in notes[0] and '"signed"' in notes[1]
