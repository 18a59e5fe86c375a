"""Programs written for commit 9219085 keep working, and their seeds give the same rows.

A release may add commands, flags, keys, columns and parameters. It may not take one away.
"""

import datetime
import json
import re
import shlex
from pathlib import Path

import pytest
from pyspark.sql import DataFrame

import graphgen
from tests.released.checks import (
    assert_rows,
    assert_tables,
    fraud,
    friends,
    python,
    rows,
    scores,
    true_scores,
)
from tests.released.first import cases, own_algorithms
from tests.released.records import as_flags, keys, write_toml
from tests.released.releases import FIRST

COMMON = {"master", "overwrite", "quiet", "json"}

# Each is given as flags, as TOML keys and as keywords. `awkward_files` writes what READING reads.
READING = {
    "src": "payer",
    "dst": "payee",
    "weight": "amount",
    "directed": True,
    "header": "yes",
    "separator": ";",
    "encoding": "cp1251",
    "decimal": "comma",
    "attributes": "people.txt",
    "id": "who",
    "label": ["team"],
    "value": ["risk"],
    "attributes_header": "yes",
    "attributes_separator": "|",
}
SCORING = [
    {"attribute": ["fraud"], "threshold": [0.2, 0.4], "regions": True, "restart": 0.2, "epsilon": 0.001},
    {"query": ["not fraud"], "top": 3, "layout": "partitioned", "shards": 2, "seed": 1},
    {"method": "pivot", "significance": 0.1, "walks": 50, "delta": 0.1, "similarity": 0.6},
]


def as_keywords(arguments):
    """The flags of a command line, as the keywords that they stand for."""
    found = {}
    for part in arguments.split(" --")[1:]:
        name, *value = shlex.split(part)
        value = value[0] if value else True
        value = json.loads(value) if re.fullmatch(r"[\d.]+(e-\d+)?", str(value)) else value
        found.setdefault(name.replace("-", "_"), []).append(value)
    return {name: values if len(values) > 1 else values[0] for name, values in found.items()}


@pytest.fixture
def awkward_files(stored):
    Path("edges.txt").write_text("amount;payee;payer\n1,5;bo;Юля\n2;Юля;bo\n0,25;cy;bo\n", "cp1251")
    Path("people.txt").write_text("team|risk|who\nred|0,5|Юля\nblue|2|cy\n", "cp1251")


# Keywords


def keyword_calls():
    """For each command's function, calls that between them use every flag as a keyword."""
    evaluating = [
        {"attribute": "fraud", "threshold": 0.3, "method": ["forward", "pivot"], "walks": [10, 20]},
        {
            "epsilon": [0.1, 0.2],
            "restart": 0.2,
            "query": "not fraud",
            "top": 3,
            "layout": "auto",
            "shards": 2,
        },
        SCORING[2] | {"seed": 1},
    ]
    trying = {"trials": 2, "param": {"beta": [0.3]}, "partitions": 2, "seed": 1}
    pairing = {"algorithm": "core-path", "pairs": "inputs/pairs.csv"}
    generating = [{"model": each.split()[0], **as_keywords(each)} for each in cases.GENERATED.values()]
    generating.append({"model": "attributes", "graph": "edges.txt", "seed": 1, **READING})
    return {
        "import": ("import_graph", [{"edges": "edges.txt", **READING}]),
        "score": ("score", [{"graph": "edges.txt", **each} for each in (READING, *SCORING)]),
        "evaluate": ("evaluate", [{"graph": "edges.txt", **each} for each in (READING, *evaluating)]),
        "trials": (
            "trials",
            [
                {"graph": "edges.txt", "algorithm": "high-degree"} | each
                for each in (READING, trying, pairing)
            ],
        ),
        "generate": ("generate", generating),
    }


@pytest.mark.spark  # the result would be a DataFrame, so Java is looked for
@pytest.mark.parametrize("command", keyword_calls())
def test_every_flag_is_a_keyword(awkward_files, command):
    """Arguments are checked before OUT is. So a call that gets as far as refusing OUT took its keywords."""
    name, calls = keyword_calls()[command]
    flags = {each.strip("-=").replace("-", "_") for each in FIRST.record["flags"][command]}
    assert flags - COMMON - {"dry_run", "list"} <= {key for call in calls for key in call}
    Path("taken-folder").mkdir()
    Path("taken-folder/mine.txt").touch()
    for call in calls:
        with pytest.raises(graphgen.InputError, match="taken-folder"):
            getattr(graphgen, name)(**call, out="taken-folder")
    with pytest.raises((graphgen.InputError, TypeError), match=r"no.such.keyword"):
        getattr(graphgen, name)(**calls[0], out="taken-folder", no_such_keyword=1)


# Commands


@pytest.mark.medium
def test_the_released_script_writes_the_same_tables_and_manifest_keys(run):
    Path("old").mkdir()
    for folder in ("friends", "payments", "raw", "scores", "trials", "evaluation", "pipeline/results"):
        Path(folder).rename(Path("old", Path(folder).name))
    for command in cases.STORED:
        run(command)
    for folder, tables in FIRST.record["stored"].items():
        released, today = FIRST.manifest(folder), graphgen.manifest(folder)
        assert keys(released) <= keys(today), folder
        assert_tables(folder, tables, same_rows=released["kind"] == "graph")
    for table, order in {
        "scores/icebergs": ["attribute", "id"],
        "scores/regions": ["attribute", "threshold", "region"],
        "scores/membership": ["attribute", "threshold", "id"],
        "scores/top": ["attribute", "id"],
        "scores/top_edges": ["attribute", "src", "dst"],
        "pipeline/results/date=2026-03-03/changes": ["id"],
    }.items():  # twins' ranks hang on the last digits of their scores
        assert_rows(table, FIRST.stored / table, order, 2e-4, ignoring=["rank"])
    for table, order in {
        "trials/trials": ["algorithm", "trial"],
        "trials/summary": ["algorithm"],
        "evaluation/evaluation": ["method"],
        "evaluation/summary": ["method"],
    }.items():
        assert_rows(table, FIRST.stored / table, order, 1e-5, ignoring=["seconds", "guarantee"])


@pytest.mark.parametrize("name", cases.GENERATED)
def test_a_seed_generates_the_same_graph(run, name):
    manifest, released = run(cases.seeded("generate", cases.GENERATED[name])), FIRST.record["generated"][name]
    assert_tables("out", released["tables"])
    assert manifest.get("special") == released["special"]
    assert set(FIRST.record["keys"][f"generate {name}"].split()) <= keys(manifest)


@pytest.mark.medium
@pytest.mark.parametrize(
    ("name", "layout"),
    [(name, "replicated") for name in cases.SCORED]
    + [(name, "partitioned") for name in cases.SCORED if name != "push"],
)
def test_a_seed_gives_the_same_scores(run, name, layout):
    shards = ["--shards", 2] if layout == "partitioned" else []
    manifest = run(cases.seeded("score", cases.SCORED[name]), "--layout", layout, *shards)
    assert manifest["layout"] == layout
    assert_rows("out/icebergs", FIRST.folder / f"rows/{name}.parquet", ["attribute", "id"], 1e-6)
    if layout == "replicated":
        assert set(FIRST.record["keys"][f"score {name}"].split()) <= keys(manifest)


@pytest.mark.medium
@pytest.mark.parametrize("name", cases.TRIED)
def test_a_seed_gives_the_same_trials(run, name):
    manifest = run(cases.seeded("trials", cases.TRIED[name]))
    assert_rows("out/trials", FIRST.folder / f"rows/{name}.parquet", ["algorithm", "params", "trial"], 1e-9)
    assert set(FIRST.record["keys"][f"trials {name}"].split()) <= keys(manifest)


@pytest.mark.usefixtures("spark")
@pytest.mark.parametrize(
    "line",
    [
        "import edges.txt out",
        "generate attributes out --graph edges.txt --black-fraction 0.5",
        "info edges.txt",
        "score edges.txt out",
        "evaluate edges.txt out --method exact",
        "trials edges.txt out --algorithm average-degree-naive --trials 1",
    ],
    ids=lambda line: line.split()[0],
)
def test_a_command_reads_a_file_as_the_import_flags_say(run, awkward_files, line):
    manifest = run(line, *as_flags(READING), "--master", "local[2]")
    graph = manifest.get("graph", manifest)
    assert (graph["directed"], graph["weighted"], graph["id_type"]) == (True, True, "text")
    assert (graph["counts"]["vertices"], graph["counts"]["edges"]) == (3, 3)
    if line.startswith(("import", "generate")):
        edges = {tuple(row.values()) for row in rows("out/edges")}
        assert edges == {("Юля", "bo", 1.5), ("bo", "Юля", 2), ("bo", "cy", 0.25)}
        values = {(row["id"], row["attribute"], row["value"]) for row in rows("out/attributes")}
        assert values >= {("Юля", "team=red", 1), ("Юля", "risk", 0.5), ("cy", "risk", 2)}


def test_a_dry_run_gives_the_plan_and_writes_nothing(run):
    assert set(FIRST.record["plan"]) <= set(run("score friends out --dry-run"))
    assert not Path("out").exists()


def test_a_report_takes_its_flags(run):
    assert Path(run("report scores")["report"]).samefile("scores/report.html")
    whole = run("report scores --out page.html")
    part = run("report scores --out page.html --overwrite --attribute fraud")
    assert Path("page.html").stat().st_size == part["bytes"] < whole["bytes"]
    assert Path(graphgen.write_report("scores", "other.html", attribute="fraud")).samefile("other.html")


@pytest.mark.parametrize(
    "line",
    [
        "score absent.csv out",
        "score friends scores",
        "score payments out --method backward",
        "trials friends out --algorithm own_algorithms:census --param model=jump-and-crawl",
        "run pipeline/pipeline.toml --date 2026-03-09",
    ],
)
def test_bad_input_exits_2(cli, stored, line):
    code, printed, errors = cli(*line.split())
    assert (code, printed) == (2, "") and errors
    assert not Path("out").exists()


# Pipeline files


def test_a_pipeline_file_takes_every_key(run, awkward_files):
    output = {
        "root": "new",
        "keep": 3,
        "keep_graphs": 1,
        "changes": False,
        "lock": "lease",
        "wait_minutes": 1,
    }
    guards = {"max_shrink": 0.5, "attributes_must_stay": True}
    sections = {"input": {"edges": "edges.txt", **READING}, "output": output, "guards": guards}
    used = sections | {"score": {key for each in SCORING for key in each}}
    assert all(set(names) <= set(used[name]) for name, names in FIRST.record["toml"].items())
    write_toml("new.toml", **sections)
    [date] = run("run new.toml --date 2026-03-02")["dates"]
    assert {each["name"] for each in date["manifest"]["attributes"]} == {"team=red", "team=blue", "risk"}
    assert Path(date["folder"]).samefile("new/date=2026-03-02")
    assert not Path(date["folder"], "changes").exists()


@pytest.mark.medium
@pytest.mark.parametrize("options", SCORING, ids=["regions", "top", "pivot"])
def test_score_keys_mean_what_the_flags_do(run, options):
    attributes = "pipeline/flags/{year}-{month}-{date-1:%d}.csv"
    write_toml(
        "new.toml",
        input={"edges": "inputs/friends.csv", "attributes": attributes},
        score=options,
        output={"root": "new"},
    )
    [date] = run("run new.toml --date 2026-03-03")["dates"]
    run("score inputs/friends.csv out --attributes pipeline/flags/2026-03-02.csv", *as_flags(options))
    assert_rows(Path(date["folder"], "icebergs"), "out/icebergs", ["id"], 1e-9)


def test_run_takes_its_flags(run):
    line = "run pipeline/pipeline.toml --date 2026-03-01 --until 2026-03-02 --skip-missing"
    statuses = [run(line, *more)["dates"] for more in ([], ["--overwrite"], ["--seed", 5])]
    assert [each["status"] for [each] in statuses] == ["unchanged", "published", "published"]
    assert statuses[-1][0]["manifest"]["seed"] == 5


# Other ways in


def test_the_package_runs_as_a_module(stored):
    assert json.loads(python("-m", "graphgen", "info", "friends", "--json"))["counts"]["vertices"] == 60


def test_the_jars_module_prints_the_jars(tmp_path):
    jars = [tmp_path / "graphframes.jar", tmp_path / "graphframes-graphx.jar"]
    for jar in jars:
        jar.touch()
    printed = python("-m", "graphgen.cluster.jars", GRAPHGEN_GRAPHFRAMES_JARS=str(tmp_path))
    assert sorted(printed.strip().split(",")) == sorted(map(str, jars))


# Python, with real Spark jobs


def test_dataframes_give_dataframes(stored, spark):
    edges = spark.createDataFrame(list(friends().edges), "src long, dst long").coalesce(1)
    flags = spark.createDataFrame([(each, "fraud") for each in fraud()], "id long, attribute string")
    icebergs = graphgen.score(edges, flags.coalesce(1), threshold=0, epsilon=1e-7, out="out")
    assert isinstance(icebergs, DataFrame)
    found = {row.id: row.score for row in icebergs.collect()}
    assert found == scores("out", "fraud") == pytest.approx(true_scores(friends(), fraud()), abs=1e-6)


def test_paths_give_dataframes_of_the_active_session(stored, spark):
    for tables in (
        graphgen.import_graph(Path("friends"), "pipeline/flags/2026-03-02.csv"),
        graphgen.generate("cycle", vertices=60, raw=True),
    ):
        vertices, edges, attributes = tables
        assert tables.vertices is vertices and tables.edges is edges and tables.attributes is attributes
        assert all(isinstance(each, DataFrame) for each in tables)
        assert len(vertices.collect()) == 60

    icebergs = graphgen.score("friends", attribute="fraud", top=3)
    measured = graphgen.evaluate("friends", attribute="fraud", method="exact", threshold=0.4)
    summary = graphgen.trials("friends", own_algorithms.census, trials=1, table="summary")
    assert all(isinstance(each, DataFrame) for each in (icebergs, measured, summary))
    assert len(icebergs.collect()) == 3
    assert measured.first().recall == 1
    assert summary.first().value_mean == pytest.approx(2 * friends().number_of_edges() / 60)
    assert graphgen.info("friends")["degrees"]["max"] == max(dict(friends().degree).values())


def test_a_date_result_keeps_its_attributes(stored, spark):
    _, day = graphgen.run("pipeline/pipeline.toml", "2026-03-02", datetime.date(2026, 3, 3))
    folder = "pipeline/results/date=2026-03-03"
    assert day.date == datetime.date(2026, 3, 3) and day.published is False
    assert isinstance(day.folder, str) and Path(day.folder).samefile(folder)
    assert isinstance(day.report, str) and Path(day.report).samefile(f"{folder}/report.html")
    assert day.manifest == graphgen.manifest(folder)
    assert isinstance(day.icebergs, DataFrame) and isinstance(day.changes, DataFrame)
    assert len(day.changes.collect()) == len(rows(f"{folder}/changes")) > 0


def test_a_graphframe_gives_a_graphframe(stored, graphframes_spark):
    graph = graphgen.to_graphframe("friends", both_directions=True)
    assert (graph.vertices.columns, graph.edges.columns) == (["id", "attributes"], ["src", "dst"])
    scored = graphgen.score(graph, attribute="fraud", threshold=0, epsilon=1e-7)
    assert type(scored) is type(graph)
    found = scored.vertices.collect()
    assert all(row.scores == {"fraud": row.score} for row in found)
    assert {row.id: row.score for row in found} == pytest.approx(true_scores(friends(), fraud()), abs=1e-6)


@pytest.mark.slow
@pytest.mark.spark
def test_a_path_gives_a_dataframe_where_there_is_no_session(stored):
    program = (
        "import graphgen\n"
        "icebergs = graphgen.score('friends', attribute='fraud', top=3)\n"
        "from pyspark.sql import DataFrame\n"
        "print(isinstance(icebergs, DataFrame), len(icebergs.collect()))"
    )
    assert python("-c", program).split()[-2:] == ["True", "3"]
