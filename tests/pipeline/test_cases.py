"""Evidence, cycles and cases in a pipeline: over windows and relations, from date to date, and later."""

import json

import networkx as nx
import pandas as pd
import pytest

from graphgen.scoring.methods import exact
from tests.pipeline.project import DAYS, Project
from tests.support import table
from tests.transfers import as_ring, random_transfers, rings_in_time

SCORE = {"leads": 6, "cases": True, "cycles": 4, "within": "36h", "epsilon": 1e-9}
PAYMENTS = {"edges": "pay-{date-2..date}.csv", "time": "time", "evidence": ["number"]}
RELATIONS = [PAYMENTS, {"edges": "phones.csv", "src": "src", "dst": "dst", "evidence": "phone"}]


def payments(at):
    rows = random_transfers(vertices=20, rows=25, times=24, seed=at)
    rows = rows.assign(
        time=pd.Timestamp(DAYS[at]) + pd.to_timedelta(rows.time, "h"), number=rows.number + 100 * at
    )
    return rows.assign(number=rows.number.astype(str) + "b") if at == 4 else rows


def delivered(project, incremental, **more):
    project.configure(
        input={"edges": None, "attributes": "flags.csv", "relations": RELATIONS, **more},
        score=SCORE,
        output={"incremental": incremental},
    )
    (project.folder / "flags.csv").write_text("id,attribute\n0,fraud\n1,fraud\n")
    (project.folder / "phones.csv").write_text("src,dst,phone\n0,30,+1 555\n")
    (project.folder / "drop.csv").write_text("id\n7\n")
    for at, day in enumerate(DAYS):
        payments(at).to_csv(project.folder / f"pay-{day}.csv", index=False)
    return project


@pytest.mark.parametrize(
    "more",
    [pytest.param({}, marks=pytest.mark.medium), pytest.param({"drop": "drop.csv"}, marks=pytest.mark.slow)],
)
def test_a_moving_window_has_the_rows_and_cycles_of_its_days(project, tmp_path_factory, cli, more):
    """On the fifth day, a column of numbers gets text, so the kept rows have the wrong type."""
    fresh = delivered(Project(tmp_path_factory.mktemp("fresh"), cli), False, **more)
    for each in (delivered(project, True, **more), fresh):
        each.run(DAYS[2], "--until", DAYS[5])
    assert [project.manifest(day)["pipeline"]["edge_inputs_read"] for day in DAYS[2:]] == [4, 1, 4, 1]
    for last, day in list(enumerate(DAYS))[2:]:
        for name in ("evidence", "cycles", "cases"):
            pd.testing.assert_frame_equal(
                table(project.dated(day), name), table(fresh.dated(day), name), atol=1e-7
            )
        rows = pd.concat(map(payments, range(last - 2, last + 1)))
        rows = rows[(rows.src != 7) & (rows.dst != 7)] if more else rows
        leads, cycles, evidence = (
            table(project.dated(day), name) for name in ("leads", "cycles", "evidence")
        )
        rings = rings_in_time(rows, 4, pd.Timedelta("36h"))
        assert set(map(as_ring, cycles.path)) == {ring for ring in rings if set(ring) & set(leads.id)}
        paid = evidence[evidence.phone.isna()]
        assert sorted(paid.time) == sorted(rows.merge(paid[["src", "dst"]].drop_duplicates()).time)
        assert evidence.dropna(subset="phone")[["src", "dst", "phone"]].to_numpy().tolist() == [
            [0, 30, "+1 555"]
        ]


def test_a_window_over_a_column_keeps_that_column_as_the_time(project):
    pd.concat(map(payments, range(4))).to_csv(project.folder / "pay.csv", index=False)
    reading = {"edges": "pay.csv", "where": "time = {date-1..date}", "time": "time", "half_life_days": 2}
    project.configure(input=reading, score=SCORE)
    project.deliver(DAYS[2])
    project.run(DAYS[2])
    assert set(table(project.dated(DAYS[2]), "evidence").time.dt.strftime("%F")) == set(DAYS[1:3])


def test_relations_whose_times_cannot_be_compared_are_refused(project):
    delivered(project, True, relations=[PAYMENTS, {"edges": "steps.csv", "time": "time"}])
    random_transfers().to_csv(project.folder / "steps.csv", index=False)
    code, _, err = project.attempt(DAYS[2])
    assert code == 2 and "dates in one input, and plain numbers in another" in err


def test_a_case_says_which_of_the_previous_dates_it_continues(project):
    project.configure(score={"leads": 30, "cases": True})
    project.deliver(DAYS[0], nx.disjoint_union_all([nx.cycle_graph(5)] * 3), fraud=[0, 1, 5])
    project.deliver(DAYS[1], nx.disjoint_union_all([nx.cycle_graph(5)] * 3), fraud=[0, 5, 7, 10])
    project.run(DAYS[0], "--until", DAYS[1])
    first, second = (table(project.dated(day), "cases").set_index("case").previous_case for day in DAYS[:2])
    before, now = (table(project.dated(day), "leads").set_index("id").case for day in DAYS[:2])
    assert first.isna().all() and before[3] != now[3]
    assert [second[now[3]], second[now[8]]] == [before[3], before[8]] and pd.isna(second[now[12]])


@pytest.mark.medium
@pytest.mark.parametrize("score", [{"measure": "pagerank"}, {"method": "push"}])
def test_a_date_is_explained_from_its_kept_scores(project, cli, monkeypatch, score):
    project.configure(score=score | {"leads": 2}, output={"keep_graphs": 1}, input={"directed": True})
    for at, day in enumerate(DAYS[:3]):
        project.deliver(day, nx.gnm_random_graph(30, 70, seed=at, directed=True))
    project.run(DAYS[0], "--until", DAYS[2])
    folder = project.dated(DAYS[2])
    graph = [
        project.folder / f"edges-{DAYS[2]}.csv",
        "--directed",
        "--attributes",
        project.folder / f"flags-{DAYS[2]}.csv",
    ]
    longer = project.folder / "longer"
    cli(
        "score",
        *graph[:1],
        longer,
        *graph[1:],
        "--leads",
        9,
        "--epsilon",
        1e-7,
        "--measure",
        score.get("measure", "iceberg"),
    )
    lead = table(longer, "leads").iloc[6]

    monkeypatch.setattr(exact, "run", lambda *_: pytest.fail("it solves again"))
    [vertex] = json.loads(cli("explain", folder, "--vertex", lead.id, "--json")[1])["vertices"]
    assert vertex["rank"] == 7 and vertex["lower"] - 1e-7 <= lead.score <= vertex["upper"] + 1e-7
    for name in ("via", "reasons"):
        parts = table(longer, name).query("id == @lead.id").contribution
        assert [each["contribution"] for each in vertex[name]] == pytest.approx(list(parts), abs=1e-5)
    code, _, err = cli("explain", project.dated(DAYS[0]), "--vertex", 0)
    assert code == 2 and "output.keep_graphs" in err


def test_an_export_of_cases_needs_them(project):
    project.configure(score={"leads": 2}, export={"to": "cases.graphml"})
    assert "Set score.cases" in project.attempt(DAYS[0])[2]


def test_the_root_in_place_of_a_date_gets_the_newest_dates_name(project, cli):
    for day in DAYS[:2]:
        project.deliver(day)
        project.run(day)
    for command, *more in (["explain", "--vertex", 0], ["report"], ["export", project.folder / "a.csv"]):
        code, _, err = cli(command, project.root, *more)
        assert code == 2 and f"such as {project.dated(DAYS[1])}." in err
