import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from tests.support import make_graph, table

ATTRIBUTES = {"left": range(8), "right": range(26, 34), "rare": [11]}
METRICS = ["accuracy", "recall", "precision"]


@pytest.fixture(scope="module")
def karate(tmp_path_factory):
    return make_graph(tmp_path_factory.mktemp("karate"), nx.karate_club_graph(), ATTRIBUTES).folder


def scores(cli, graph, out, *flags):
    assert cli("score", graph, out, "--overwrite", *flags)[0] == 0
    return table(out, "icebergs").set_index(["attribute", "id"]).score.sort_index()


@pytest.mark.medium
def test_figures_are_those_of_scoring_by_hand(cli, karate, tmp_path):
    grid = ["--walks", "40,400", "--epsilon", 0.02, "--epsilon", 0.06]
    code, out, err = cli("evaluate", karate, tmp_path / "out", "--threshold", 0.35, *grid, "--json")
    assert code == 0
    assert "1 of 3 attributes have no true iceberg" in err
    rows, summary = table(tmp_path / "out", "evaluation"), table(tmp_path / "out", "summary")
    assert len(summary) == len(json.loads(out)["summary"]) == 2 * 2 + 4 * 2 * 2
    truth = scores(cli, karate, tmp_path / "score", "--threshold", 0, "--epsilon", 1e-9)
    true = truth[truth >= 0.35].index

    for method in ("forward", "pivot", "backward", "hybrid"):
        flags = ["--method", method, "--walks", 40, "--epsilon", 0.06]
        found = scores(cli, karate, tmp_path / "score", *flags, "--threshold", 0.35).index
        cell = "method == @method and walks == 40 and epsilon == 0.06"
        own = rows.query(cell).set_index("attribute")
        for name, expected in (
            ("retrieved", found),
            ("correct", found.intersection(true)),
            ("icebergs", true),
        ):
            assert own[name].to_dict() == {
                each: sum(key[0] == each for key in expected) for each in ATTRIBUTES
            }
        np.testing.assert_allclose(own.recall, own.correct / own.icebergs)
        np.testing.assert_allclose(own.precision, own.correct / own.retrieved)
        if method in ("forward", "backward"):
            errors = (scores(cli, karate, tmp_path / "score", *flags, "--threshold", 0) - truth).abs()
            np.testing.assert_allclose(own.accuracy, (errors <= 0.06).groupby("attribute").mean())
            np.testing.assert_allclose(own.max_error, errors.groupby("attribute").max(), atol=1e-6)
        [summed] = summary.query(cell).to_dict("records")
        np.testing.assert_allclose([summed[name] for name in METRICS], own[METRICS].mean())
        np.testing.assert_allclose([summed[f"{name}_se"] for name in METRICS], own[METRICS].sem())
    assert (summary[summary.walks.isna()][["accuracy", "recall"]] == 1).all(axis=None)


def test_top_sets_each_threshold_and_the_layout_changes_nothing(cli, karate, tmp_path):
    flags = [
        "--top",
        4,
        "--method",
        "backward,hybrid",
        "--walks",
        30,
        "--attribute",
        "right",
        "--query",
        "not left",
    ]
    code, out, _ = cli("evaluate", karate, tmp_path / "one", *flags)
    assert code == 0
    assert "over 2 attributes" in out
    assert cli("evaluate", karate, tmp_path / "two", *flags, "--layout", "partitioned", "--shards", 3)[0] == 0
    one, two = (table(tmp_path / name, "evaluation").drop(columns="seconds") for name in ("one", "two"))
    assert one.icebergs.tolist() == [4] * 4
    pd.testing.assert_frame_equal(one, two, atol=1e-5)


def test_a_method_that_does_not_suit_the_graph_is_left_out_or_refused(cli, tmp_path):
    graph = make_graph(tmp_path, nx.cycle_graph(9, nx.DiGraph), {"a": [0, 1]}).folder
    code, _, err = cli("evaluate", graph, tmp_path / "out", "--significance", 0.2)
    assert code == 0
    assert "left out: --method backward needs an undirected graph." in err
    assert table(tmp_path / "out", "summary").method.tolist() == ["exact", "push", "forward"]
    assert cli("evaluate", graph, tmp_path / "parts", "--layout", "partitioned", "--walks", 5)[0] == 0
    assert table(tmp_path / "parts", "summary").method.tolist() == ["exact", "forward"]
    for flags in (["--method", "pivot"], ["--similarity", 0.7]):
        assert cli("evaluate", graph, tmp_path / "refused", *flags)[0] == 2
    assert not (tmp_path / "refused").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--walks", "10,0"], "--walks is 0"),
        (["--walks", "ten"], "--walks is 'ten'"),
        (["--epsilon", 2], "--epsilon is 2"),
        (["--method", "auto"], "--method is 'auto'"),
        (["--method", "push", "--walks", 5], "--walks has no meaning for push"),
        (["--top", 3, "--threshold", 0.1], "Give one of them"),
        (["--attribute", "lef"], 'Did you mean "left"'),
    ],
)
def test_bad_flags(cli, karate, tmp_path, flags, message):
    code, _, err = cli("evaluate", karate, tmp_path / "out", *flags)
    assert code == 2
    assert message in err
