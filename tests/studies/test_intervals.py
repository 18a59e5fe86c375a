"""About 95% of the intervals hold the truth, where that is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from graphgen.studies.intervals import Estimate, growth_exponent, mean_estimate, rate_estimate
from tests.studies.support import studied

STUDIES = 2000  # with which a coverage of 95% has a deviation of 0.005


def coverage(estimates, truth):
    return np.mean([each.low <= truth <= each.high for each in estimates])


@pytest.mark.medium
@pytest.mark.parametrize(
    ("law", "graphs", "least"),
    [
        (stats.norm(10), 3, 0.93),
        (stats.norm(10), 20, 0.93),
        (stats.lognorm(0.5), 20, 0.93),
        (stats.expon(), 20, 0.925),
        (stats.lognorm(1), 50, 0.91),
    ],
)
def test_a_means_interval_covers(law, graphs, least):
    drawn = law.rvs((STUDIES, graphs), random_state=1)
    assert least <= coverage(map(mean_estimate, drawn), law.mean()) <= 0.98


@pytest.mark.medium
@pytest.mark.parametrize(
    ("law", "graphs", "trials"),
    [
        (stats.beta(4, 4), 20, 100),  # graphs differ widely
        (stats.beta(4, 4), 5, 100),
        (stats.beta(9000, 1000), 20, 10),  # and hardly at all
        (stats.beta(30, 2), 20, 100),
        (stats.bernoulli(0.9), 20, 100),  # a graph is easy or hopeless
    ],
)
def test_a_rates_interval_covers(law, graphs, trials):
    rates = np.random.default_rng(2).binomial(trials, law.rvs((STUDIES, graphs), random_state=1)) / trials
    assert 0.93 <= coverage([rate_estimate(each, trials) for each in rates], law.mean()) <= 0.985


def test_a_rates_interval_covers_where_most_studies_miss_the_hopeless_graph():
    random = np.random.default_rng(3)
    rates = random.binomial(100, 0.999 * (random.random((400, 20)) > 0.015)) / 100
    assert coverage([rate_estimate(each, 100) for each in rates], 0.999 * 0.985) >= 0.93


@pytest.mark.medium
def test_an_exponents_interval_covers():
    sizes = np.array([100, 1000, 5000])
    drawn = stats.lognorm(0.4).rvs((STUDIES, 3, 10), random_state=1) * sizes[:, None] ** 0.5
    fits = [growth_exponent(sizes, list(map(mean_estimate, each))) for each in drawn]
    assert 0.93 <= coverage(fits, 0.5) <= 0.97


@given(st.lists(st.integers(0, 10), min_size=2, max_size=30))
def test_an_interval_holds_its_mean_and_a_rates_is_never_a_point(counts):
    rates = np.array(counts) / 10
    mean = mean_estimate(rates)
    rate = rate_estimate(rates, 10)
    assert 0 <= mean.low <= mean.mean <= mean.high
    assert 0 <= rate.low <= rate.mean <= rate.high <= 1 and rate.low < rate.high


def test_what_has_no_interval():
    assert mean_estimate(np.array([np.nan, np.nan])) == mean_estimate(np.array([1, np.inf])) == Estimate()
    assert mean_estimate(np.array([np.nan, 3])) == Estimate(3, graphs=1)
    assert growth_exponent([10, 100], [Estimate(0), Estimate(1)]) == Estimate()
    assert growth_exponent([10, 100], [Estimate(2), Estimate(20)]) == Estimate(pytest.approx(1))


def one_jump(view):
    return view.jump()


one_jump.judge = lambda graph, answer: {
    "success": graph.degree[answer] == 0,
    "value": graph.degree[answer] ** 2,
}


@pytest.mark.slow
def test_whole_studies_cover_what_is_known_of_gnm(tmp_path):
    """A vertex's degree is hypergeometric. On so few vertices, graphs differ more than their trials do."""
    degree = stats.hypergeom(12 * 11 // 2, 11, 7)
    graphs = {"model": "gnm", "vertices": 12, "edges": 7, "count": 10}
    trials = {"algorithm": one_jump, "trials": 60}
    rows = [studied(tmp_path, graphs | {"seed": seed}, trials)[1].summary[0] for seed in range(200)]
    for name, truth in (("success", degree.pmf(0)), ("value", degree.moment(2))):
        held = sum(row[f"{name}_low"] <= truth <= row[f"{name}_high"] for row in rows)
        assert stats.binomtest(held, 200, 0.95).pvalue > 0.001, (name, held)
