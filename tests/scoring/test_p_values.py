"""P-values, against a count over the very shuffles by dense matrices, and against their promised rate."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control

from graphgen.scoring import p_values
from graphgen.scoring.folds import Folds
from graphgen.scoring.shuffles import Shuffler
from graphgen.scoring.signals import read_signals
from tests.scoring.support import LAYOUTS, Scored, dense_pagerank, dense_scores, with_isolated
from tests.support import InlineEngine, assert_same_tables, make_graph

FIGURES = ["z", "p_value", "q_value"]


@pytest.fixture
def shuffles(monkeypatch):
    """Those that a run makes, as {vertex number: value}. Four groups are solved at a time."""
    made = []
    copies = Shuffler.copies

    def recording(shuffler, *arguments):
        found = copies(shuffler, *arguments)
        index = shuffler.job.index
        made.extend(
            dict(zip(*each, strict=True)) for each in read_signals(index, found, 0, index.vertex_count)
        )
        return found

    monkeypatch.setattr(Shuffler, "copies", recording)
    monkeypatch.setattr(p_values, "_SMALL_ROUND", 0)
    return made


@pytest.mark.medium
@pytest.mark.parametrize(
    ("measure", "null", "directed", "layout"),
    [
        ("iceberg", "vertex", False, LAYOUTS[0]),
        ("iceberg", "degree", True, LAYOUTS[1]),
        ("pagerank", "vertex", True, LAYOUTS[0]),
        ("pagerank", "degree", False, LAYOUTS[1]),
    ],
)
def test_the_figures_are_those_of_a_count_over_the_shuffles(
    tmp_path, shuffles, measure, null, directed, layout
):
    source = nx.convert_node_labels_to_integers(with_isolated(nx.gnm_random_graph(60, 110, 2, directed)))
    values = {vertex: 1.0 + vertex % 3 * (measure == "iceberg") for vertex in [*range(0, 60, 5), 61]}
    graph = make_graph(tmp_path, source, {"a": values}, shards=2)
    asked = {"measure": measure, "null": null, "restart": 0.3, "reverse": directed, "epsilon": 1e-9}
    result = Scored(graph, p_values=70, leads=9, **asked, **layout)
    assert len(shuffles) == 70 and len({tuple(each) for each in shuffles}) == 70

    def scores(black):
        dense = dense_scores if measure == "iceberg" else dense_pagerank
        return pd.Series(dense(source.reverse() if directed else source, black, 0.3)).sort_index()

    own = scores(values)
    folds = Folds(graph.index, 15, 0).of(0, 62)
    for vertex in values:
        known = {other: value for other, value in values.items() if folds[other] != folds[vertex]}
        own[vertex] = scores(known)[vertex] * (len(known) / len(values) if measure == "pagerank" else 1)
    chance = pd.DataFrame([scores(each).drop(list(each)) for each in shuffles])[own.index]
    rows = result.of("a").sort_index()
    expected = (1 + (chance >= own - 1e-8).sum()) / (1 + chance.count())
    assert list(rows.p_value) == pytest.approx(list(expected))
    z = ((own - chance.mean()) / chance.std()).where(chance.std() > 1e-12)
    assert list(rows.z) == pytest.approx(list(z), abs=1e-4, nan_ok=True) and rows.z.isna().any()
    others = ~rows.has_attribute
    assert list(rows.q_value[others]) == pytest.approx(false_discovery_control(expected[others]))
    assert rows.q_value[~others].isna().all()
    leads = result.table("leads").set_index("id")
    assert len(leads) == 9 and leads[FIGURES].equals(rows.loc[leads.index, FIGURES])


@pytest.mark.slow
@pytest.mark.parametrize("measure", ["iceberg", "pagerank"])
@pytest.mark.parametrize("null", ["vertex", "degree"])
def test_chance_gives_small_p_values_at_their_rate_among_hubs_too(tmp_path, measure, null):
    """Under the null of degrees, the attributes favour hubs."""
    source = nx.barabasi_albert_graph(1000, 3, seed=1)
    degrees = pd.Series(dict(source.degree))
    random = np.random.default_rng(0)
    chances = degrees / degrees.sum() if null == "degree" else None
    attributes = {f"a{at}": random.choice(1000, 60, False, chances).tolist() for at in range(60)}
    asked = {"measure": measure, "null": null, "restart": 0.4, "epsilon": 1e-5}
    rows = Scored(make_graph(tmp_path, source, attributes), p_values=48, **asked).rows
    rows["is_small"] = rows.p_value <= 0.2
    others = rows[~rows.has_attribute]
    for some in (others, others[others.id.isin(degrees.nlargest(20).index)]):
        rates = some.groupby("attribute").is_small.mean()  # the attributes are independent
        step = 1 / 40  # between the p-values that 48 shuffles allow
        assert 0.2 - step - 3 * rates.sem() < rates.mean() < 0.2 + 3 * rates.sem()
    assert 0.1 < rows[rows.has_attribute].is_small.mean() < 0.2


def test_a_planted_ring_is_surprising_and_a_hub_is_not(tmp_path):
    """The hub has the highest score of the leads, and passes the one threshold of `significance`."""
    source = nx.gnm_random_graph(400, 1200, seed=1)
    source.add_edges_from(nx.complete_graph(12).edges)
    source.add_edges_from((400, other) for other in range(400))
    graph = make_graph(tmp_path, source, {"a": range(10)})
    result = Scored(graph, measure="pagerank", significance=0.01, leads=3, p_values=199, regions=True)
    assert result.of("a").p_value[400] > 0.5 and (result.of("a").p_value.drop(400) < 0.01).all()
    assert list(result.table("leads").p_value < 0.01) == [False, True, True]


@pytest.mark.medium
@pytest.mark.parametrize("layout", ["replicated", "partitioned"])
def test_the_rows_do_not_depend_on_the_shards_the_cores_or_the_rounds(tmp_path, monkeypatch, layout):
    source = nx.gnm_random_graph(80, 200, seed=1)
    folders = []
    for shards in (1, 3):
        graph = make_graph(tmp_path, source, {"a": range(0, 80, 6), "b": range(9)}, shards=shards)
        asked = {"layout": layout, "shards": shards + 1, "restart": 0.5, "leads": 3, "reasons": 0}
        folders.append(Scored(graph, InlineEngine(slots=shards), p_values=100, **asked).folder)
        monkeypatch.setattr(p_values, "_SMALL_ROUND", 0)
    assert_same_tables(*folders)


def test_a_walk_method_gets_the_p_values_of_the_exact_scores_and_no_shuffle_stays_stored(tmp_path, shuffles):
    graph = make_graph(tmp_path, nx.karate_club_graph(), {"a": range(6)})
    exact = Scored(graph, p_values=16, top=34).of("a")
    left = len(list((tmp_path / "scratch").iterdir()))
    walked = Scored(graph, p_values=16, top=34, method="forward", epsilon=0.05).of("a")
    assert walked[FIGURES].equals(exact[FIGURES])
    Scored(graph, p_values=200)
    assert len(list((tmp_path / "scratch").iterdir())) == 3 * left
