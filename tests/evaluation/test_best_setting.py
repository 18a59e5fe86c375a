"""A backtest advises the setting with the best precision. Average precision only breaks ties."""

import networkx as nx
import pytest

import graphgen


@pytest.fixture
def backtest(cli):
    """Gives the rows of the settings, those of the baselines, and the advice."""

    def run(seed):
        graph = nx.gnm_random_graph(40, 90, seed=seed)
        summary = graphgen.backtest(graph, list(range(5)), truth=list(range(5, 13)), leads=4)
        [advice] = graphgen.manifest(summary)["attributes"]
        return summary[summary.restart.notna()], summary[summary.restart.isna()], advice

    return run


@pytest.mark.parametrize("seed", [17, 35])
def test_precision_picks_the_setting_where_average_precision_would_pick_another(backtest, seed):
    settings, _, advice = backtest(seed)
    best = settings.loc[settings.precision.idxmax()]
    assert best.average_precision < settings.average_precision.max()
    assert (advice["best"]["measure"], advice["best"]["restart"]) == (best.measure, best.restart)
    assert advice["baseline_wins"] or advice["flags"] == f"--measure {best.measure} --restart {best.restart}"


def test_precision_picks_the_baseline_and_says_whether_it_wins(backtest):
    settings, baselines, advice = backtest(4)
    best = baselines.loc[baselines.precision.idxmax()]
    assert best.average_precision < baselines.average_precision.max()
    assert advice["baseline"]["measure"] == best.measure
    assert best.precision != settings.precision.max()
    assert advice["baseline_wins"] == (best.precision > settings.precision.max())


def test_average_precision_breaks_a_tie(backtest):
    settings, _, advice = backtest(5)
    tied = settings[settings.precision == settings.precision.max()]
    assert tied.average_precision.iloc[0] < tied.average_precision.max()
    assert advice["best"]["average_precision"] == tied.average_precision.max()
