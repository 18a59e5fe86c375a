"""`backtest`, against scikit-learn on scores from the definition."""

import itertools
import json
import shlex
from functools import partial

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import average_precision_score, roc_auc_score

from graphgen.evaluation.figures import figures
from graphgen.evaluation.params import BacktestParams
from graphgen.evaluation.splits import hold_out
from graphgen.scoring.eligibility import Eligibility, read_eligibility
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.signals import choose_signals, read_signals
from graphgen.storage.locations import Location
from tests.released.records import as_flags
from tests.scoring.support import LAYOUTS, Scored, dense_pagerank, dense_scores, without_directions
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


def learned(graph, unweighted, layout):
    return Scored(graph, measure="learned", unweighted=unweighted, **layout).of("a").score


@pytest.mark.slow
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_row_is_scikit_learns_on_the_true_scores(tmp_path, backtest, directed, layout):
    source = nx.gnm_random_graph(120, 420, seed=3, directed=directed)
    random = np.random.default_rng(0)
    nx.set_edge_attributes(source, {edge: random.uniform(1, 2) for edge in source.edges}, "weight")
    known, later = range(0, 120, 5), {*range(1, 120, 7), 0, 5}
    (tmp_path / "later.txt").write_text("\n".join(map(str, [*later, 777])))
    graph = make_graph(tmp_path, source, {"a": known}, weighted=True, shards=2)
    summary, _ = backtest(
        graph, "--truth", tmp_path / "later.txt", "--restart", 0.4, "--leads", 20, *as_flags(layout)
    )
    assert len(summary) == (16 if directed else 8) and summary.auc_se.isna().all()
    rest = [vertex for vertex in source if vertex not in known]
    for row in summary.itertuples():
        walked = source.reverse() if row.reverse else without_directions(source) if row.undirected else source
        walk = walked, known, 0.4, None if row.unweighted else "weight"
        scores = {
            "iceberg": partial(dense_scores, *walk),
            "pagerank": partial(dense_pagerank, *walk),
            "learned": partial(learned, graph, row.unweighted, layout),
            "degree": lambda: dict(source.degree),
            "black_neighbors": lambda: {
                v: len(set(nx.all_neighbors(source, v)) & set(known)) for v in source
            },
        }[row.measure]()
        truth, ranked = np.isin(rest, list(later)), np.round([scores[vertex] for vertex in rest], 13)
        assert row.auc == pytest.approx(roc_auc_score(truth, ranked), abs=1e-3)
        assert row.average_precision == pytest.approx(average_precision_score(truth, ranked), abs=1e-3)
        if row.measure in ("iceberg", "pagerank", "learned"):
            hits = truth[np.argsort(-ranked)[:20]].sum()
            assert (row.precision, row.recall) == pytest.approx((hits / 20, hits / truth.sum()))


@pytest.mark.medium
def test_hidden_flags_cannot_leak(tmp_path, backtest):
    """Where flags are dealt out at random, no ranking can know more than chance."""
    source, random = nx.barabasi_albert_graph(2000, 3, seed=1), np.random.default_rng(1)
    attributes = {f"a{at}": random.permutation(2000)[:400].tolist() for at in range(8)}
    summary, _ = backtest(make_graph(tmp_path, source, attributes), "--splits", 2, "--restart", 0.3)
    # Mann and Whitney: one AUC's deviation is √((m + n + 1) / 12mn), and the attributes are independent.
    deviation = np.sqrt(1801 / (12 * 200 * 1600) / 8)
    means = summary.groupby("measure").auc.mean()
    assert len(means) == 5 and (abs(means - 0.5) < 4 * deviation).all()


def test_a_split_hides_the_share_asked_for_and_keeps_the_values(tmp_path, engine):
    values = {vertex: 1 + vertex / 8 for vertex in range(0, 200, 5)}
    graph = make_graph(tmp_path, nx.path_graph(200), {"a": values}, shards=3)
    columns, params = choose_signals(graph, ScoreParams()), BacktestParams(hold_out=0.25, splits=400)
    times_hidden = np.zeros(200)
    everyone = Eligibility((0, 200), None, 0)
    for split in hold_out(engine, graph.index, columns, params, Location.of(tmp_path) / "scratch", everyone):
        halves = read_signals(graph.index, [split.known, split.hidden], 0, 200)
        known, hidden = (dict(zip(*each, strict=True)) for each in halves)
        assert (len(hidden), len(known)) == (split.hidden.black, split.known.black) == (10, 30)
        assert known | hidden == values
        times_hidden[list(hidden)] += 1
    assert abs(times_hidden[::5] - 100).max() < 4 * np.sqrt(400 * 0.25 * 0.75)


@pytest.mark.slow
def test_the_rows_depend_on_the_seed_and_not_on_the_shards(tmp_path, backtest):
    source = nx.gnm_random_graph(150, 400, seed=1)
    for out, shards, seed in (("one", 1, 0), ("three", 3, 0), ("seeded", 1, 1)):
        graph = make_graph(tmp_path, source, {"a": range(0, 150, 4), "b": range(30)}, shards=shards)
        summary, _ = backtest(graph, "--query", "a or b", "--shards", shards, "--seed", seed, out=out)
    assert_same_tables(tmp_path / "one", tmp_path / "three")
    assert not summary.equals(table(tmp_path / "one", "summary"))
    splits = table(tmp_path / "seeded", "splits").query("measure == 'degree'")
    assert summary.set_index("measure").auc_se["degree"] == pytest.approx(splits.auc.sem())


@pytest.mark.medium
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


def hubs():
    source = nx.barabasi_albert_graph(800, 2, seed=1)
    ranked = sorted(source, key=source.degree)[-36:]
    return source, ranked[::2], ranked[1::2]


def two_black_neighbors():
    """The later flags have two black neighbours. Others have more edges, or score higher by walks."""
    source = nx.disjoint_union(nx.empty_graph(40), nx.complete_graph(30))
    source.add_edges_from((later, black) for later in range(10, 20) for black in (0, 1))
    source.add_edges_from((later, crowd) for later in range(10, 20) for crowd in range(40, 50))
    source.add_edges_from((black, 18 + black) for black in range(2, 10))
    source.add_edges_from(
        (black, crowd) for black, first in ((0, 40), (1, 55)) for crowd in range(first, first + 15)
    )
    return source, range(10), range(10, 20)


def both_ways():
    """Half of the later flags pay the ring, and half are paid by it."""
    source = nx.gnm_random_graph(300, 900, seed=1, directed=True)
    pairs = [(ring, later) for ring in range(10) for later in range(10, 30) if (ring + later) % 3]
    source.add_edges_from(pair if pair[1] % 2 else pair[::-1] for pair in pairs)
    return source, range(10), range(10, 30)


def misleading_weights():
    source, known, later = both_ways()
    source = source.to_undirected()
    source.add_weighted_edges_from((ring, 100 + 2 * ring + turn, 500) for ring in known for turn in (0, 1))
    return source, known, later


@pytest.mark.parametrize(
    ("make", "advised"),
    [
        (hubs, "--measure degree"),
        (two_black_neighbors, "--measure neighbors"),
        (both_ways, "--undirected"),
        (misleading_weights, "--unweighted"),
    ],
)
def test_score_finds_with_the_advised_flags_what_the_winner_found(tmp_path, backtest, cli, make, advised):
    source, known, later = make()
    graph = make_graph(tmp_path, source, {"a": known}, weighted=make is misleading_weights)
    (tmp_path / "later.txt").write_text("\n".join(map(str, later)))
    summary, printed = backtest(graph, "--truth", tmp_path / "later.txt", "--leads", len(later))
    flags = printed.splitlines()[-1].removeprefix("Score with:")
    assert advised in flags and ("A baseline wins" in printed) == ("--measure" in advised)
    assert cli("score", graph.folder, tmp_path / "scores", *shlex.split(flags))[0] == 0
    leads = table(tmp_path / "scores", "leads").id
    assert leads.isin(later).mean() == summary.precision.max() > 0.9
    [attribute] = json.loads((tmp_path / "out/manifest.json").read_text())["attributes"]
    assert Scored(graph, top=1, leads=len(later), **attribute["keywords"]).table("leads").id.equals(leads)


@pytest.fixture
def typed(tmp_path):
    """Users and their devices, some of which they share."""
    source = nx.Graph((f"user:{user}", f"device:{user // 2}") for user in range(200))
    source.add_edges_from((f"user:{user}", f"device:{(user * 7) % 100}") for user in range(40, 200))
    source.add_edges_from((f"user:{user}", f"device:own{user}") for user in range(200))
    (tmp_path / "later.txt").write_text("".join(f"user:{user}\n" for user in range(1, 40, 2)) + "device:70\n")
    return source, make_graph(tmp_path, source, {"a": [f"user:{user}" for user in range(0, 38, 2)]}, shards=3)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_only_those_that_may_be_leads_are_ranked(tmp_path, backtest, typed, layout):
    source, graph = typed
    excluded = ["user:1", "user:2", "user:77", "device:3"]
    (tmp_path / "seen.txt").write_text("\n".join(excluded))
    limits = ["--only", "user", "--exclude", tmp_path / "seen.txt"]
    summary, printed = backtest(
        graph, "--truth", tmp_path / "later.txt", "--leads", 18, *limits, *as_flags(layout)
    )
    assert f"--only user --exclude {tmp_path / 'seen.txt'} --leads 18" in printed
    known = [f"user:{user}" for user in range(0, 38, 2)]
    rest = [each for each in source if each.startswith("user:") and each not in known + excluded]
    truth = [int(each[5:]) in range(1, 40, 2) for each in rest]
    scores = dense_pagerank(source, known, 0.5)
    [row] = summary.query("measure == 'pagerank' and restart == 0.5").itertuples()
    ranked = np.round([scores[each] for each in rest], 13)
    assert row.auc == pytest.approx(roc_auc_score(truth, ranked), abs=1e-3)
    assert row.precision * 18 == pytest.approx(row.recall * sum(truth))
    assert row.average_precision == pytest.approx(average_precision_score(truth, ranked), abs=1e-3)
    [attribute] = json.loads((tmp_path / "out/manifest.json").read_text())["attributes"]
    assert (attribute["hidden"], attribute["candidates"]) == (sum(truth), len(rest))


def test_a_black_vertex_that_could_not_be_a_lead_is_never_hidden(tmp_path, engine):
    graph = make_graph(tmp_path, nx.path_graph(60), {"a": range(0, 60, 3)}, shards=3)
    (tmp_path / "seen.txt").write_text("12\n13\n30\n")
    scratch = Location.of(tmp_path) / "scratch"
    eligible = read_eligibility(engine, graph, None, str(tmp_path / "seen.txt"), scratch)._replace(
        span=(10, 40)
    )
    signals = choose_signals(graph, ScoreParams())
    splits = hold_out(engine, graph.index, signals, BacktestParams(splits=30), scratch, eligible)
    hidden = {
        vertex
        for black, _ in read_signals(graph.index, [each.hidden for each in splits], 0, 60)
        for vertex in black
    }
    assert hidden == {15, 18, 21, 24, 27, 33, 36, 39}
    assert {
        (each.known.black, each.hidden.black, each.other_count, each.known_ranked) for each in splits
    } == {(16, 4, 19, 6)}


def test_it_warns_if_the_black_vertices_are_of_one_type_among_several(tmp_path, cli, typed):
    source, graph = typed

    def said(graph, *flags):
        code, _, err = cli("backtest", graph.folder, tmp_path / "out", "--overwrite", "--splits", 1, *flags)
        assert code == 0, err
        return err

    assert "Pass --only user." in said(graph)
    assert "--only" not in said(graph, "--only", "user")
    assert "--only" not in said(make_graph(tmp_path, source, {"a": ["user:1", "user:5", "device:9"]}))
    links = nx.relabel_nodes(
        source, lambda each: each.replace("user:", "http://").replace("device:", "ftp://")
    )
    assert "--only" not in said(make_graph(tmp_path, links, {"a": ["http://1", "http://5"]}))


@pytest.mark.slow
def test_of_many_attributes_the_largest_are_learned_unless_it_is_named(tmp_path, backtest):
    attributes = {f"a{size}": range(size) for size in range(40, 51)} | {"few": range(39 // 2)}
    graph = make_graph(tmp_path, nx.gnm_random_graph(200, 900, seed=1), attributes)
    for flags, expected in (([], range(41, 51)), (["--measure", "learned,iceberg"], range(40, 51))):
        summary, _ = backtest(graph, "--splits", 1, *flags)
        assert list(summary.query("measure == 'learned'").attribute) == [f"a{size}" for size in expected]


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
        ({"a": [1, 2]}, ["--measure", "learned"], None, "Use --measure pagerank"),
        ({"a": [1, 2]}, ["--measure", "iceberg", "--features", "own.csv"], None, "is for --measure learned"),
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
