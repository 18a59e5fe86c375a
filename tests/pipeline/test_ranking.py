"""Features, `learned`, p-values and typed backtests in a pipeline, against the commands on the same files."""

import networkx as nx
import pandas as pd
import pytest

import graphgen
from tests.pipeline.project import DAYS
from tests.support import table

pytestmark = pytest.mark.medium

GRAPHS = [nx.gnm_random_graph(150, 500, seed=seed) for seed in (1, 2)]
FLAGS = [range(0, 150, 3), range(1, 150, 3)]


def deliver(project, name=int):
    for day, graph, black in zip(DAYS, GRAPHS, FLAGS, strict=False):
        project.deliver(day, nx.relabel_nodes(graph, name), fraud=map(name, black), vip=[name(2)])
        ages = {"id": map(name, range(150)), "age": [(7 * at + black[0]) % 50 for at in range(150)]}
        pd.DataFrame(ages).to_csv(project.folder / f"own-{day}.csv", index=False)


def files_of(project, day):
    return project.folder / f"edges-{day}.csv", project.folder / f"flags-{day}.csv"


def test_each_date_publishes_the_features_of_what_is_scored(project):
    deliver(project)
    project.configure(
        score={"attribute": "fraud"}, features={"folds": 5}, export={"table": "features", "to": "f.csv"}
    )
    project.run(DAYS[0], "--until", DAYS[1])
    for day in DAYS[:2]:
        expected = graphgen.features(*files_of(project, day), attribute="fraud", folds=5, returns="pandas")
        assert table(project.dated(day), "features").equals(expected)
        assert project.manifest(day)["features"]["folds"] == 5
    assert list(pd.read_csv(project.folder / "f.csv")) == list(expected)
    assert "nothing to do" in project.run(DAYS[1])


@pytest.mark.slow
@pytest.mark.parametrize("incremental", [True, False])
@pytest.mark.parametrize("own", [None, "own-{date}.csv"])
def test_changes_have_each_dates_learned_scores(project, incremental, own):
    def name(vertex):
        return f"{'user' if vertex < 120 else 'device'}:{vertex}"

    deliver(project, name)
    asked = {"measure": "learned", "attribute": "fraud", "leads": 10, "only": "user"}
    score = asked | {"features": own, "threshold": None, "epsilon": None}
    project.configure(score=score, output={"incremental": incremental})
    said = project.run(DAYS[0], "--until", DAYS[1])
    changes = table(project.dated(DAYS[1]), "lead_changes").set_index("id")
    is_known = incremental or not own
    assert ("score.features may have changed" in said) != is_known
    for day, column in zip(DAYS, ("previous_score", "score"), strict=False):
        features = own and project.folder / own.format(date=day)
        rows = graphgen.score(*files_of(project, day), features=features, top=150, returns="pandas", **asked)
        known = changes[column].dropna()
        assert len(known) == len(changes) or not (is_known or column == "score")
        assert len(known) and list(known) == list(rows.set_index("id").score[known.index])


def test_p_values_are_published_and_move_no_score(project):
    deliver(project)
    project.configure(score={"leads": 5}, output={"incremental": False})
    project.run(DAYS[0])
    asked = {"leads": 5, "p_values": 19, "null": "degree", "threshold": 0.3, "epsilon": 1e-7}
    project.configure(score=asked, output={"incremental": False})
    assert "differ from those" not in project.run(DAYS[1])
    expected = graphgen.score(*files_of(project, DAYS[1]), returns="pandas", **asked)
    assert table(project.dated(DAYS[1]), "leads").equals(graphgen.read(expected, "leads"))


def test_the_backtest_takes_the_type_and_the_features_of_the_scores(project):
    deliver(project, lambda vertex: f"{'device' if vertex % 3 == 2 else 'user'}:{vertex}")
    score = {
        "attribute": "fraud",
        "measure": "learned",
        "leads": 5,
        "only": "user",
        "features": "own-{date}.csv",
    }
    project.configure(score=score, backtest={"splits": 2})
    assert "Pass backtest.only" not in project.run(DAYS[0])
    asked = {
        "attribute": "fraud",
        "splits": 2,
        "only": "user",
        "features": project.folder / f"own-{DAYS[0]}.csv",
    }
    expected = graphgen.backtest(*files_of(project, DAYS[0]), returns="pandas", **asked)
    assert table(project.dated(DAYS[0]), "backtest").equals(expected)
    assert project.manifest(DAYS[0])["backtest"]["attributes"][0]["candidates"] == 100 - 25


@pytest.mark.parametrize(
    ("name", "fix"), [("features", "Add the section [features]"), ("factors", '"learned"')]
)
def test_an_export_of_a_table_that_no_step_writes_is_refused(project, name, fix):
    project.configure(score={"leads": 5}, export={"table": name, "to": "out.csv"})
    code, _, said = project.attempt(DAYS[0])
    assert code == 2 and fix in said


def test_a_date_is_published_even_if_no_flag_is_of_the_leads_type(project):
    deliver(project, lambda vertex: f"{'user' if vertex % 3 else 'device'}:{vertex}")
    tested = {"splits": 1, "measure": "iceberg"}
    project.configure(score={"attribute": "fraud", "leads": 5, "only": "user"}, backtest=tested)
    assert "the backtest ranks all types" in project.run(DAYS[0])
    project.configure(score={"attribute": "fraud"}, backtest=tested | {"only": "user"})
    code, _, said = project.attempt(DAYS[0])
    assert code == 2 and "among those that may be leads under backtest.only" in said
