"""Folders that commit 9219085 wrote, in format version 1, open whole in every later release.

When a test here fails, mend the code. `stored/` stands for users' disks, which nobody can write again.
"""

import shutil
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

from tests.released.checks import (
    assert_rows,
    files,
    fraud,
    friends,
    rows,
    scores,
    true_scores,
)
from tests.released.releases import FIRST

RESULTS = Path("pipeline/results")


def payments():
    graph = nx.DiGraph()
    graph.add_node("alone")
    table = pd.read_csv("inputs/payments.csv", dtype={"payer": str, "payee": str})
    totals = table[table.payer != table.payee].groupby(["payer", "payee"]).amount.sum()
    graph.add_weighted_edges_from((*ends, total) for ends, total in totals.items())
    return graph


@pytest.mark.parametrize("graph", FIRST.record["info"])
def test_info_describes_a_graph(run, graph):
    described = run(f"info {graph}")
    for key, value in FIRST.record["info"][graph].items():
        assert described["degrees"][key] == pytest.approx(value), key
    for key in ("directed", "weighted", "id_type", "attributes"):
        assert described[key] == FIRST.manifest(graph)[key]


@pytest.mark.medium
@pytest.mark.parametrize("layout", ["replicated", "partitioned"])
@pytest.mark.parametrize("graph", ["friends", "payments"])
def test_a_graph_is_scored_from_its_own_index(cli, stored, graph, layout):
    before = files(graph)
    flags = ["--method", "exact", "--threshold", 0, "--epsilon", 1e-7, "--layout", layout, "--quiet"]
    code, _, warnings = cli("score", graph, "out", *flags)
    assert (code, warnings) == (0, "")
    assert before.items() <= files(graph).items()
    if graph == "friends":
        people = pd.read_csv("inputs/people.csv")
        source, values = friends(), {"fraud": fraud(), "risk": dict(zip(people.id, people.risk, strict=True))}
    else:
        source = payments()
        values = {
            "fraud": dict.fromkeys(["ann", "007", "zoë", "alone"], 1),
            "risk": {"bo": 0.25, "sink": 2.5},
        }
    for name, black in values.items():
        assert scores("out", name) == pytest.approx(true_scores(source, black), abs=1e-6)


def test_a_graph_without_its_index_is_scored_from_its_tables(run):
    shutil.rmtree("friends/index")
    run("score friends out --attribute fraud --threshold 0 --epsilon 1e-7")
    assert scores("out", "fraud") == pytest.approx(true_scores(friends(), fraud()), abs=1e-6)


def test_a_raw_graph_is_cleaned_and_scored(run):
    graph = nx.empty_graph(64)
    graph.add_edges_from((row["src"], row["dst"]) for row in rows("raw/edges") if row["src"] != row["dst"])
    black = {row["id"]: 1 for row in rows("raw/attributes")}
    run("score raw out --threshold 0 --epsilon 1e-7")
    assert scores("out", "a0") == pytest.approx(true_scores(graph, black), abs=1e-6)
    assert run("import raw clean")["counts"]["edges"] == graph.number_of_edges() < 300


def test_stored_pivots_are_reused_and_prune_as_fresh_ones_do(run):
    command = "score friends {} --attribute fraud --method pivot --threshold 0.4 --walks 400"
    before = files("friends/index")
    reused = run(command.format("reused"))["counts"]
    assert reused["pivots_reused"] and reused["pivots"] > 0 and reused["pruned_vertices"] > 0
    assert before.items() <= files("friends/index").items()

    shutil.rmtree("friends/index")
    fresh = run(command.format("fresh"))["counts"]
    assert not fresh["pivots_reused"] and fresh["pruned_vertices"] == reused["pruned_vertices"]
    assert_rows("reused/icebergs", "fresh/icebergs", ["id"], 1e-9)
    clear = {vertex for vertex, score in true_scores(friends(), fraud()).items() if score > 0.5}
    assert clear and clear <= set(scores("reused", "fraud"))


def test_a_graph_takes_new_attributes(run):
    Path("flagged.txt").write_text("10\n94\n")
    run("import friends today --attributes flagged.txt")
    run("score today out --threshold 0 --epsilon 1e-7")
    assert scores("out", "flagged") == pytest.approx(true_scores(friends(), {10: 1, 94: 1}), abs=1e-6)


@pytest.mark.medium
def test_a_pipeline_carries_on_with_the_next_date(run):
    [date] = run("run pipeline/pipeline.toml --date 2026-03-04")["dates"]
    assert date["status"] == "published"
    assert "edges" in date["manifest"]["pipeline"]["reused"]

    flags = (pd.read_csv(f"pipeline/flags/2026-03-0{day}.csv").id for day in (3, 4))
    before, now = (true_scores(friends(), dict.fromkeys(black, 1)) for black in flags)
    expected = {
        vertex: "entered" if now[vertex] >= 0.4 else "left"
        for vertex in now
        if (now[vertex] >= 0.4) != (before[vertex] >= 0.4)
    }
    changes = rows(RESULTS / "date=2026-03-04/changes")
    assert {row["id"]: row["change"] for row in changes} == expected
    assert set(expected.values()) == {"entered", "left"}
    for row in changes:  # the previous score of one that entered comes from the graph that the release kept
        assert (row["previous_score"], row["score"]) == pytest.approx(
            (before[row["id"]], now[row["id"]]), abs=1e-5
        )
        assert str(row["previous_date"]) == "2026-03-03"
    assert (RESULTS / "latest.html").read_bytes() == (RESULTS / "date=2026-03-04/report.html").read_bytes()
    history = pd.concat(map(pd.read_parquet, RESULTS.glob("date=*/icebergs")))
    assert history.id.dtype == "int64"


def test_retention_removes_a_released_date_but_for_the_users_files(run):
    settings, oldest = Path("pipeline/pipeline.toml"), RESULTS / "date=2026-03-02"
    settings.write_text(settings.read_text().replace("keep = 30", "keep = 1"))
    (oldest / "notes.txt").write_text("mine")
    [date] = run("run pipeline/pipeline.toml --date 2026-03-03")["dates"]
    assert (date["status"], date["removed"]) == ("unchanged", ["2026-03-02"])
    assert [each.name for each in oldest.iterdir()] == ["notes.txt"]


def test_a_guard_compares_with_a_released_date(cli, stored):
    Path("pipeline/flags/2026-03-04.csv").write_text("id,attribute\n10,other\n")
    command = ["run", "pipeline/pipeline.toml", "--date", "2026-03-04"]
    assert cli(*command)[0] == 2
    assert not (RESULTS / "date=2026-03-04").exists()
    assert cli(*command, "--skip-guards")[0] == 0
    left = {row["id"] for row in rows(RESULTS / "date=2026-03-04/changes") if row["change"] == "left"}
    assert left == set(scores(FIRST.stored / RESULTS / "date=2026-03-03", "fraud"))
