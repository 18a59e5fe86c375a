import json
import os
import shutil
from glob import glob

import networkx as nx
import pyarrow.dataset as ds
import pytest

import graphgen
from graphgen.pipeline import fingerprints, graph_steps
from tests.pipeline.project import DAYS, KARATE
from tests.support import InlineEngine, networkx_scores, table

FIRST, SECOND, THIRD = DAYS[:3]


def test_a_rerun_does_nothing_and_says_so(project, monkeypatch):
    project.deliver(FIRST)
    project.run(FIRST)
    before = project.snapshot()
    project.deliver(FIRST)  # the same content, at a new time
    project.configure(score={"restart": 0.15}, output={"keep": 9})
    monkeypatch.setattr(InlineEngine, "_run", None)
    assert "nothing to do" in project.run(FIRST)
    assert project.snapshot() == before
    _, out, _ = project.attempt(FIRST, "--json")
    assert [each["status"] for each in json.loads(out)["dates"]] == ["unchanged"]


@pytest.mark.medium
def test_each_change_redoes_only_the_steps_that_depend_on_it(project):
    def reused(*flags):
        assert "is published" in project.run(FIRST, *flags)
        return project.manifest(FIRST)["pipeline"]["reused"]

    project.deliver(FIRST)
    assert reused() == []
    project.configure(score={"restart": 0.3})
    assert reused() == ["edges", "attributes"]
    project.deliver(FIRST, fraud=[4, 5, 6, 7])
    assert reused() == ["edges"]
    project.deliver(FIRST, nx.relabel_nodes(KARATE, {8: 9, 9: 8}), fraud=[4, 5, 6, 7])  # of the same size
    assert reused() == []
    project.configure(input={"directed": True})
    assert reused() == []
    assert reused("--overwrite") == []
    shutil.rmtree(project.dated(FIRST) / "top")
    assert reused() == ["edges", "attributes"]
    assert project.steps() == ["attributes", "edges", "solution"]


def test_a_reused_index_keeps_no_vertex_of_earlier_attributes(project):
    project.deliver(FIRST, fraud=[0, 1, 2, 3, 99])
    project.deliver(SECOND)
    project.run(FIRST, "--until", SECOND)
    assert project.manifest(SECOND)["pipeline"]["reused"] == ["edges"]
    assert [project.manifest(day)["graph"]["counts"]["vertices"] for day in (FIRST, SECOND)] == [35, 34]


def test_an_encoding_applies_to_the_input_that_is_text(project):
    nx.to_pandas_edgelist(KARATE).to_parquet(project.folder / "edges.parquet")
    (project.folder / "flags.csv").write_text("id,attribute\n0,долг\n", "cp1251")
    project.configure(input={"edges": "edges.parquet", "attributes": "flags.csv", "encoding": "cp1251"})
    project.run(FIRST)
    assert set(table(project.dated(FIRST), "top").attribute) == {"долг"}


def test_large_inputs_are_hashed_by_tasks_once(project, monkeypatch):
    monkeypatch.setattr(fingerprints, "_PIECE_BYTES", 17)
    project.deliver(FIRST)
    project.run(FIRST)
    monkeypatch.setattr(fingerprints, "DRIVER_BYTES", 0)
    assert "checking inputs" in (said := project.run(FIRST, "--verbose")) and "nothing to do" in said
    assert "checking inputs" not in project.run(FIRST)
    project.deliver(FIRST, fraud=[0, 1, 2, 4])
    assert "is published" in project.run(FIRST)


def test_an_input_that_grows_while_it_is_read_is_refused(project, monkeypatch):
    def import_then_append(*arguments, original=graph_steps.import_graph, **options):
        original(*arguments, **options)
        with open(project.folder / f"edges-{FIRST}.csv", "a") as out:
            out.write("50,51\n")

    project.deliver(FIRST)
    monkeypatch.setattr(graph_steps, "import_graph", import_then_append)
    code, _, err = project.attempt(FIRST)
    assert (code, "changed while it was read" in err, project.steps()) == (2, True, [])


@pytest.mark.slow
@pytest.mark.parametrize("newcomer", [50, "x"])
@pytest.mark.parametrize("method", ["exact", "push"])
def test_changes_have_both_scores_of_networkx(project, newcomer, method):
    later = KARATE.copy()
    later.remove_node(11)
    later.add_edges_from([(newcomer, 32), (newcomer, 33)])
    flags = [{"fraud": [0, 1, 2, 3, 11], "old": [5, 6]}, {"fraud": [0, 30, 32, 33], "new": [24, 25]}]
    project.configure(score={"method": method})
    project.deliver(FIRST, KARATE, **flags[0])
    project.deliver(THIRD, later, **flags[1])
    project.run(FIRST, "--until", THIRD, "--skip-missing")
    before, now = (
        {
            (name, str(vertex)): score
            for name, black in attributes.items()
            for vertex, score in networkx_scores(graph, dict.fromkeys(black, 1)).items()
        }
        for graph, attributes in zip((KARATE, later), flags, strict=True)
    )
    was, are = ({key for key, score in each.items() if score >= 0.3} for each in (before, now))
    rows = table(project.dated(THIRD), "changes")
    assert sorted(zip(rows.attribute, rows.id.astype(str), strict=True)) == sorted(was ^ are)
    assert len(rows.dropna().query("change == 'entered'")) and len(rows.dropna().query("change == 'left'"))
    for row in rows.itertuples():
        key = (row.attribute, str(row.id))
        assert (row.change, str(row.previous_date)) == ("entered" if key in are else "left", FIRST)
        expected = [each.get(key, float("nan")) for each in (before, now)]
        assert [row.previous_score, row.score] == pytest.approx(expected, abs=1e-6, nan_ok=True)
    summary = project.manifest(THIRD)["changes"]
    assert (summary["entered"], summary["left"]) == (len(are - was), len(was - are))
    assert table(project.dated(FIRST), "changes").empty


def test_a_previous_score_is_of_the_previous_settings(project):
    project.deliver(FIRST)
    project.deliver(SECOND)
    project.configure(score={"restart": 0.6})
    project.run(FIRST)
    project.configure()
    assert "settings under [score] differ" in project.run(SECOND)
    rows = table(project.dated(SECOND), "changes")
    expected = networkx_scores(KARATE, dict.fromkeys(range(4), 1), restart=0.6)
    assert len(rows) and list(rows.previous_score) == pytest.approx(
        [expected[each] for each in rows.id], abs=1e-6
    )


def test_without_the_previous_graph_and_its_inputs_its_scores_are_null_with_a_warning(project):
    project.deliver(FIRST)
    project.deliver(SECOND, fraud=[30, 31, 32, 33])
    project.run(FIRST)
    shutil.rmtree(project.root / "_pipeline")
    project.deliver(FIRST, fraud=[0])
    assert "no longer kept" in project.run(SECOND)
    rows = table(project.dated(SECOND), "changes")
    assert list(rows.previous_score.isna()) == list(rows.change == "entered")
    assert rows.score.notna().all()


def test_a_backfilled_gap_refreshes_the_next_date(project):
    for at, day in enumerate(DAYS[:3]):
        project.deliver(day, fraud=[at, 10 + at, 30 + at])
    project.run(FIRST)
    project.run(THIRD)
    assert f"Run {THIRD} again" in project.run(SECOND)
    assert (project.root / "latest.html").read_bytes() == (project.dated(THIRD) / "report.html").read_bytes()
    project.run(THIRD)
    assert project.manifest(THIRD)["changes"]["previous_date"] == SECOND
    assert project.run(FIRST, "--until", THIRD).count("nothing to do") == 3
    history = ds.dataset(glob(f"{project.root}/date=*/changes/*.parquet"), partitioning="hive").to_table()
    assert set(history["date"].to_pylist()) == {SECOND, THIRD}


def test_a_gap_in_a_backfill_is_refused_before_any_date_runs(project):
    project.deliver(FIRST)
    code, _, err = project.attempt(FIRST, "--until", SECOND)
    assert (code, f"edges-{SECOND}.csv" in err, "--skip-missing" in err) == (2, True, True)
    assert not project.root.exists()


@pytest.mark.medium
@pytest.mark.parametrize(
    ("guards", "graph", "attributes", "words"),
    [
        (
            {"max_shrink": 0.2},
            nx.minimum_spanning_tree(KARATE),
            ("a", "b"),
            "edges fell by 57.7%, from 78 to 33",
        ),
        ({"max_shrink": 0.2}, nx.complete_graph(17), ("a", "b"), "vertices fell by 50.0%"),
        ({"attributes_must_stay": True}, KARATE, ("a", "c"), '"b" vanished'),
        ({"max_shrink": 0.5, "attributes_must_stay": True}, nx.complete_graph(17), ("a", "b", "c"), None),
        ({}, nx.path_graph(3), ("a",), None),
    ],
)
def test_guards_stop_a_run_before_it_publishes(project, guards, graph, attributes, words):
    project.configure(guards=guards)
    project.deliver(FIRST, a=[0], b=[1])
    project.deliver(SECOND, graph, **{name: [0] for name in attributes})
    project.run(FIRST)
    before = project.snapshot()
    code, _, err = project.attempt(SECOND)
    if words:
        assert (code, words in err, project.snapshot()) == (2, True, before)
        project.run(SECOND, "--skip-guards")
    assert "nothing to do" in project.run(SECOND)


def test_a_failed_rerun_keeps_the_published_date_and_its_graph(project):
    project.configure(guards={"max_shrink": 0.2})
    project.deliver(FIRST)
    project.deliver(SECOND, fraud=[0, 1])
    project.deliver(THIRD)
    project.run(FIRST, "--until", SECOND)
    before = project.snapshot()
    project.deliver(SECOND, nx.path_graph(5))
    assert (project.attempt(SECOND)[0], project.snapshot()) == (2, before)
    project.run(THIRD)
    rows = table(project.dated(THIRD), "changes")
    expected = networkx_scores(KARATE, {0: 1, 1: 1})
    assert len(rows) and list(rows.previous_score) == pytest.approx(
        [expected[each] for each in rows.id], abs=1e-6
    )


def test_a_backfill_that_failed_keeps_the_graph_that_it_compares_with(project):
    project.configure(output={"keep_graphs": 1}, guards={"max_shrink": 0.01})
    project.deliver(FIRST)
    project.deliver(SECOND, KARATE.subgraph(range(33)), fraud=[30, 31, 32])
    project.deliver(THIRD, nx.path_graph(5))
    project.run(THIRD)
    assert project.attempt(FIRST, "--until", SECOND)[0] == 2
    project.run(SECOND, "--skip-guards")
    assert table(project.dated(SECOND), "changes").query("change == 'entered'").previous_score.count()


def test_retention_deletes_only_what_the_pipeline_wrote(project):
    project.configure(output={"keep": 2, "keep_graphs": 1})
    for at, day in enumerate(DAYS[:5]):
        project.deliver(day, fraud=[at])
    project.run(FIRST, "--until", SECOND)
    shutil.copytree(project.dated(FIRST), project.dated("2020-01-01"))
    project.dated("2020-01-02").mkdir()
    (project.root / "latest.html").unlink()
    theirs = [
        project.dated("2020-01-02") / "data.csv",
        project.dated(FIRST) / "icebergs" / "_notes.txt",
        project.root / "latest.html",
    ]
    for path in theirs:
        path.write_text("mine")
    project.run(FIRST, "--overwrite")
    assert f"Retention removed {FIRST}" in project.run(THIRD, "--until", DAYS[4])
    assert project.dates() == ["2020-01-01", *DAYS[3:5]]
    assert [path.read_text() for path in theirs] == ["mine"] * 3
    assert [path.name for path in project.dated(FIRST).rglob("*")] == ["icebergs", "_notes.txt"]
    assert not project.dated(SECOND).exists()
    assert project.steps() == ["attributes", "edges", "solution"]
    assert "nothing to do" in project.run(DAYS[3])  # though the date that it was compared with is gone
    project.deliver("2020-01-01")
    assert project.attempt("2020-01-01")[0] == 2


def test_state_of_a_newer_release_is_refused(project):
    project.deliver(FIRST)
    project.run(FIRST)
    (project.root / "_pipeline" / "state.json").write_text('{"format_version": 99}')
    code, _, err = project.attempt(FIRST)
    assert (code, "Upgrade graphgen" in err) == (2, True)


@pytest.mark.slow
def test_a_catalog_table_through_python_and_all_dates_in_spark(project, spark, monkeypatch):
    def view(rows):
        spark.createDataFrame(rows, "id long, attribute string").createOrReplaceTempView("pipeline_flags")

    project.configure(input={"attributes": "table:pipeline_flags"})
    project.deliver(FIRST)
    project.deliver(SECOND)
    view([(0, "fraud"), (1, "fraud")])
    graphgen.run(project.file, FIRST)
    view([(1, "fraud"), (0, "fraud")])
    assert [each.published for each in graphgen.run(project.file, FIRST)] == [False]
    view([(0, "fraud"), (33, "fraud")])
    [result] = graphgen.run(project.file, SECOND)
    assert (33, "entered") in [(row.id, row.change) for row in result.changes.collect()]
    history = spark.read.option("basePath", str(project.root)).parquet(f"{project.root}/date=*/icebergs")
    counts = {str(day): count for day, count in history.groupBy("date").count().collect()}
    assert counts == {day: len(table(project.dated(day), "icebergs")) for day in (FIRST, SECOND)}


@pytest.mark.parametrize("edited", ["edges.csv", "graph/edges"])
def test_an_edit_that_keeps_a_files_size_and_time_is_noticed(cli, project, monkeypatch, edited):
    def import_then_edit(*arguments, original=graph_steps.import_graph, **options):
        original(*arguments, **options)
        file = next((project.folder / edited).glob("*.parquet"), project.folder / edited)
        before = file.stat()
        file.write_bytes(file.read_bytes()[:-1] + b" ")
        os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))

    project.deliver(FIRST)
    edges = (project.folder / f"edges-{FIRST}.csv").rename(project.folder / "edges.csv")
    assert cli("import", edges, project.folder / "graph")[0] == 0
    project.configure(input={"edges": edited.partition("/")[0]})
    monkeypatch.setattr(graph_steps, "import_graph", import_then_edit)
    code, _, err = project.attempt(FIRST)
    assert (code, "changed while it was read" in err, project.steps()) == (2, True, [])
