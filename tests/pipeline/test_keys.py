"""After any key of the file changes, a date that is run again is what a fresh run would give.

Steps, windows, scores and exports are found again by digests of what they depend on. A setting that one of
those leaves out raises no error, and gives an old answer. So every key needs a line in `CHANGES`.
"""

import contextlib
import json
import random
import shutil
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import pandas as pd
import pytest

from graphgen.pipeline.config import _SECTIONS
from graphgen.pipeline.definition import RELATION_KEYS
from graphgen.pipeline.keys import digest, settings
from graphgen.readers.params import ImportParams
from tests.released.checks import assert_holds
from tests.released.records import contents, lasting, write_csv, write_toml

DAY = "2026-03-03"
WINDOW = "events/{date-1..date}.csv"
# "relation" stands for the one entry of [[input.relations]].
BASE = {
    "input.edges": WINDOW,
    "input.src": "a",
    "input.dst": "b",
    "input.attributes": "flags.csv",
    "relation.edges": "links.csv",
    "relation.src": "a",
    "relation.dst": "b",
    "score.threshold": 0.2,
    "score.epsilon": 1e-7,
    "output.root": "written/out",
}


class Change(NamedTuple):
    key: str
    value: object
    given: dict = {}  # noqa: RUF012  what both files have beside `BASE`. None takes a key out
    effect: str = "result"  # or "refusal" if the inputs cannot be read that way, or "none"


def unchanging(key, value, given=None):
    return Change(key, value, given or {}, "none")


def refused(key, value, given=None):
    return Change(key, value, given or {}, "refusal")


def typed(**changed):
    ends = {f"{part}.{end}_type": "user" for part in ("input", "relation") for end in ("src", "dst")}
    return ends | {"input.id_type": "user"} | changed


def reading_changes(part):
    """The keys that [input] and a relation both have."""
    edges = f"{part}.edges"
    positions = {f"{part}.src": "1", f"{part}.dst": "2"}
    graphml = {edges: "named.graphml", f"{part}.src": None, f"{part}.dst": None}
    return [
        Change(edges, "events/{date-2..date}.csv"),
        Change(f"{part}.src", "c"),
        Change(f"{part}.dst", "c"),
        Change(f"{part}.weight", "amount"),
        Change(f"{part}.weight", "c", {f"{part}.weight": "amount"}),
        Change(f"{part}.time", "day", LEADS),
        Change(f"{part}.time", "c", LEADS | {f"{part}.time": "amount"}),
        Change(f"{part}.evidence", ["c"], LEADS | {f"{part}.evidence": ["amount"]}),
        Change(f"{part}.where", "amount > 5"),
        Change(f"{part}.where", "amount > 5", {f"{part}.where": "amount < 5"}),
        Change(f"{part}.src_type", "shop", typed()),
        Change(f"{part}.dst_type", "shop", typed()),
        Change(f"{part}.node_id", "number", graphml),
        Change(f"{part}.header", "no", positions),
        Change(f"{part}.encoding", "cp1251", {edges: "foreign.csv", f"{part}.encoding": "cp1252"}),
        Change(
            f"{part}.decimal",
            "comma",
            {edges: "foreign.csv", f"{part}.encoding": "cp1252", f"{part}.weight": "amount"}
            | {f"{part}.decimal": "point"},
        ),
        Change(
            f"{part}.time_format",
            "%m/%d/%Y",
            {edges: "spelled.csv", f"{part}.where": "day < '2026-03-01'", f"{part}.time_format": "%d/%m/%Y"},
        ),
        refused(f"{part}.separator", ";"),
        refused(f"{part}.format", "parquet"),
    ]


PLAIN = {"input.edges": "links.csv", "relation.edges": None, "relation.src": None, "relation.dst": None}
WEIGHTED = {"input.weight": "amount"}
PEOPLE = {"input.attributes": "people.csv", "input.id": "id", "input.label": ["team"]}
LEADS = {"score.leads": 3}
WALKS = {"score.method": "forward", "score.epsilon": 0.2}
SIGNIFICANCE = {"score.threshold": None, "score.significance": 0.2}
NAMES = {"report.names": "people.csv", "report.name": "name", "report.id": "id"}
BACKTEST = {"backtest.splits": 1, "backtest.measure": ["iceberg"], "backtest.restart": [0.5]}
CROWD = PLAIN | {"input.edges": "crowd.csv", "input.attributes": "many.csv"}  # enough to learn from
LEARNED = CROWD | {"score.measure": "learned"}
TIMED = {"input.time": "amount", "relation.time": "amount"}
CYCLES = LEADS | TIMED | {"score.cycles": 4}
CASES = {"score.leads": 6, "score.cases": True, "score.max_case": 3}
FEATURES = {"features.folds": 2}
EXPORT = LEADS | {"export.to": "written/export.csv", "export.join": "people.csv", "export.id": "id"}

CHANGES = [
    *reading_changes("input"),
    *reading_changes("relation"),
    Change("relation.weight_factor", 5),
    Change("relation.weight_factor", 5, {"relation.weight_factor": 2}),
    Change("input.relations", []),
    Change("input.directed", True),
    Change("input.directed", True, PLAIN),
    Change("input.where", "amount > 5", PLAIN),
    Change("input.half_life_days", 1),
    Change("input.half_life_days", 1, {"input.half_life_days": 3}),
    Change(
        "input.half_life_days",
        1,
        {"input.edges": "links.csv", "input.where": "day in {date-1..date}", "input.half_life_days": 3},
    ),
    refused(
        "input.missing_days",
        "refuse",
        {"input.edges": "events/{date-3..date}.csv", "input.missing_days": "skip"},
    ),
    refused(
        "input.missing_days",
        "refuse",
        {"input.edges": "links.csv", "input.where": "day in {date-3..date}", "input.missing_days": "skip"},
    ),
    refused(
        "relation.missing_days",
        "refuse",
        {
            "relation.edges": "links.csv",
            "relation.where": "day in {date-3..date}",
            "relation.missing_days": "skip",
        },
    ),
    Change("input.normalize_ids", ["zeros"], {"relation.edges": "spelled.csv"}),
    Change("input.normalize_ids", ["zeros"], {"input.attributes": "padded.csv"}),
    Change("input.missing_id", ["5"]),
    Change("input.unmatched", "drop", {"input.attributes": "padded.csv"}),
    Change("input.max_degree", 6),
    Change("input.drop", "some.csv"),
    Change("input.drop", "some.csv", {"input.drop": "others.csv"}),
    Change("input.weight_transform", "log", WEIGHTED),
    Change("input.attributes", "some.csv"),
    Change("input.attributes_where", "id > 1"),
    Change("input.id_type", "shop", typed(**{"relation.dst_type": "shop"})),
    Change("input.id", "other", PEOPLE),
    Change("input.label", ["name"], PEOPLE),
    Change("input.value", ["risk"], PEOPLE),
    Change("input.split", "+", PEOPLE),
    Change("input.attributes_header", "no", PEOPLE | {"input.id": "1", "input.label": ["3"]}),
    refused("input.attributes_separator", ";", PEOPLE),
    refused("input.attributes_format", "parquet"),
    Change("score.attribute", ["vip"]),
    Change("score.query", ["fraud and not vip"]),
    Change("score.measure", "pagerank", {"score.threshold": None, "score.top": 5}),
    Change("score.reverse", True, {"input.directed": True}),
    Change("score.undirected", True, {"input.directed": True}),
    Change("score.unweighted", True, WEIGHTED),
    Change("score.features", "ages.csv", LEARNED),
    Change("score.features", "ages.csv", LEARNED | {"score.features": "sizes.csv"}),
    Change("score.p_values", 9),
    Change("score.leads", 3),
    Change("score.exclude", "some.csv", LEADS),
    Change("score.exclude", "some.csv", LEADS | {"score.exclude": "others.csv"}),
    Change("score.only", "shop", LEADS | typed(**{"relation.dst_type": "shop"})),
    Change("score.reasons", 1, LEADS),
    Change("score.via", 1, LEADS),
    Change("score.max_evidence", 0, LEADS | TIMED),
    Change("score.cases", True, LEADS),
    Change("score.max_case", 9, CASES),
    Change("score.cycles", 2, CYCLES),
    Change("score.within", 2, CYCLES),
    Change("score.max_cycles", 1, CYCLES),
    Change("score.method", "backward", WALKS),
    Change("score.threshold", 0.3),
    Change("score.significance", 0.4, SIGNIFICANCE),
    Change("score.null", "degree", SIGNIFICANCE),
    Change("score.top", 3, {"score.threshold": None, "score.top": 5}),
    Change("score.restart", 0.4),
    Change("score.epsilon", 0.1, WALKS),
    Change("score.delta", 0.3, WALKS),
    Change("score.walks", 30, WALKS | {"score.epsilon": None, "score.walks": 20}),
    Change("score.seed", 1, WALKS),
    Change("score.regions", True),
    Change("score.as_printed", True, WALKS | {"score.method": "backward"}),
    unchanging("score.similarity", 0.9, WALKS | {"score.method": "pivot"}),
    unchanging("score.layout", "partitioned"),
    unchanging("score.shards", 3, {"score.layout": "partitioned", "score.shards": 2}),
    Change("output.changes", False),
    unchanging("output.root", "written/elsewhere"),
    unchanging("output.keep", 1),
    unchanging("output.keep_graphs", 1),
    unchanging("output.incremental", False),
    unchanging("output.max_scores_gb", 1e-9),
    unchanging("output.lock", "lease"),
    unchanging("output.wait_minutes", 1),
    # A guard stands before publishing, and never takes a published date back. These all pass.
    unchanging("guards.max_shrink", 0.1),
    unchanging("guards.attributes_must_stay", True),
    unchanging("guards.max_black_change", 0.1),
    unchanging("guards.min_matched", 1),
    unchanging("guards.max_churn", 0.1),
    unchanging("guards.require_success", True),
    Change("report.attribute", ["vip"]),
    Change("report.names", "renamed.csv", NAMES),
    Change("report.name", "team", NAMES),
    Change("report.id", "other", NAMES),
    Change("backtest.attribute", ["vip"], BACKTEST),
    Change("backtest.query", ["fraud or vip"], BACKTEST),
    Change("backtest.measure", ["pagerank"], BACKTEST),
    Change("backtest.restart", [0.3], BACKTEST),
    Change("backtest.hold_out", 0.2, BACKTEST),
    Change("backtest.splits", 2, BACKTEST),
    Change("backtest.leads", 2, BACKTEST),
    Change(
        "backtest.truth",
        "some.csv",
        BACKTEST | {"backtest.splits": None, "backtest.truth": "others.csv", "backtest.attribute": ["fraud"]},
    ),
    Change("backtest.only", "user", BACKTEST | typed(**{"relation.dst_type": "shop"})),
    Change("backtest.exclude", "some.csv", BACKTEST | {"backtest.exclude": "others.csv"}),
    Change(
        "backtest.features",
        "ages.csv",
        CROWD | BACKTEST | {"backtest.measure": ["learned"], "backtest.features": "sizes.csv"},
    ),
    Change("features.attribute", ["vip"], FEATURES),
    Change("features.query", ["fraud or vip"], FEATURES),
    Change("features.folds", 3, FEATURES),
    Change("features.undirected", True, FEATURES | {"input.directed": True}),
    Change("features.unweighted", True, FEATURES | WEIGHTED),
    Change("features.epsilon", 0.5, FEATURES),
    Change("features.within", 2, FEATURES | TIMED),
    Change("features.seed", 1, FEATURES),
    unchanging("features.layout", "partitioned", FEATURES),
    unchanging("features.shards", 3, FEATURES | {"features.layout": "partitioned", "features.shards": 2}),
    Change("backtest.seed", 1, BACKTEST),
    unchanging("backtest.layout", "partitioned", BACKTEST),
    unchanging("backtest.shards", 3, BACKTEST | {"backtest.layout": "partitioned", "backtest.shards": 2}),
    Change("export.to", "written/{date}.csv", EXPORT),
    Change("export.table", "icebergs", EXPORT),
    Change("export.attribute", ["vip"], EXPORT),
    Change("export.join", "renamed.csv", EXPORT),
    Change("export.id", "other", EXPORT),
    Change("export.case", 2, EXPORT | CASES | {"export.attribute": ["fraud"], "export.case": 1}),
    Change("export.verdicts", True, EXPORT),
    Change("export.column", ["name"], EXPORT),
]


def write_inputs():
    draw = random.Random(4)
    ids = range(1, 17)

    def rows(count, days):
        return [(*draw.sample(ids, 3), draw.randrange(1, 10), draw.choice(days)) for _ in range(count)]

    header = "a,b,c,amount,day"
    for day in ("2026-03-01", "2026-03-02", DAY):
        write_csv(f"events/{day}.csv", header, rows(14, [day]))
    write_csv("links.csv", header, rows(24, ["2026-03-02", DAY]))
    # With a decimal point, "1,500" is a thousand times what it is with a decimal comma.
    foreign = [f"{a};{b};{draw.choice(['1,500', '20'])}" for a, b, *_ in rows(20, [DAY])]
    Path("foreign.csv").write_text("\n".join(["a;b;amount", *foreign, "1;zoë;20"]), "cp1252")
    graph = nx.Graph(row[:2] for row in rows(20, [DAY]))
    nx.set_node_attributes(graph, {each: 17 - each for each in graph}, "number")
    nx.write_graphml(graph, "named.graphml")

    flags = [(each, "fraud") for each in (1, 2, 3, 4)] + [(each, "vip") for each in (4, 9, 10)]
    write_csv("flags.csv", "id,attribute", flags)
    write_csv("some.csv", "id", [(each,) for each in (5, 6, 7, 8, 11)])
    write_csv("padded.csv", "id", [(1,), ("02",)])
    write_csv(
        "spelled.csv", "a,b,day", [(1, "09", "01/02/2026"), (2, 10, "02/03/2026"), (3, 11, "03/02/2026")]
    )
    write_csv("others.csv", "id", [(12,), (13,)])
    for file, name in (("people.csv", "Holder"), ("renamed.csv", "Owner")):
        people = [
            (each, 17 - each, "red+blue" if each < 5 else "red", each / 20, f"{name} {each % 3}")
            for each in ids[:7]
        ]
        write_csv(file, "id,other,team,risk,name", people)
    write_csv("crowd.csv", "a,b", nx.gnm_random_graph(120, 400, seed=1).edges)
    write_csv("many.csv", "id", [(each,) for each in range(50)])
    for file in ("ages.csv", "sizes.csv"):
        write_csv(file, "id,years", [(each, each + draw.randrange(200)) for each in range(120)])
    for folder in (".", "events"):
        Path(folder, "_SUCCESS").touch()


def run_with(cli, keys):
    """What the date's tables, export and report then hold, and its settings. None if the date is refused."""
    sections = {}
    for key, value in keys.items():
        if value is not None:
            section, name = key.split(".")
            sections.setdefault(section, {})[name] = value
    if relation := sections.pop("relation", None):
        sections["input"].setdefault("relations", [relation])
    write_toml("job.toml", **sections)
    code, printed, errors = cli("run", "job.toml", "--date", DAY, "--quiet", "--json")
    assert code in (0, 2), errors
    if code:
        return None
    folder = Path(json.loads(printed)["dates"][0]["folder"])
    tables = contents(folder)
    manifest = tables.pop("manifest")
    # After a start from stored scores, ties may fall otherwise. These two tables go by rank.
    del tables["shortlist"], tables["top_edges"]
    for columns in tables.values():
        columns.pop("rank", None)
    page = (folder / "report.html").read_text()
    export = Path(keys.get("export.to", "export.csv").format(date=DAY))
    result = {
        "tables": tables,
        "export": export.exists() and {export.name: pd.read_csv(export).fillna("").to_dict("list")},
        "report": [
            page.count(word) for word in ("fraud", "vip", "red+blue", "Holder 0", "Holder 1", "Owner")
        ],
    }
    recorded = {
        "score": manifest["parameters"],
        "input": manifest["pipeline"]["input"],
        "backtest": manifest.get("backtest", {}).get("parameters"),
    }
    return lasting({"result": result, "settings": recorded})


def assert_same(one, other):
    assert_holds(one, other)
    assert_holds(other, one)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """All runs are in this one, since the state knows an export by its absolute path."""
    folder = tmp_path_factory.mktemp("keys")
    with contextlib.chdir(folder):
        write_inputs()
    return folder


@pytest.fixture(scope="module")
def fresh_runs():
    """By its keys, each run so far into an empty root: its outcome, and where its files were moved to."""
    return {}


def test_every_key_has_a_change():
    keys = {f"{section}.{key}" for section, model in _SECTIONS.items() for key in model.model_fields}
    keys |= {f"relation.{key}" for key in RELATION_KEYS}
    assert {change.key for change in CHANGES} == keys


@pytest.mark.slow
@pytest.mark.parametrize("change", CHANGES, ids=lambda change: change.key)
def test_a_rerun_after_a_key_changes_equals_a_fresh_run(
    cli, folder, tmp_path_factory, monkeypatch, fresh_runs, change
):
    def run_fresh(keys, kept):
        name = str(sorted((key, value) for key, value in keys.items() if value is not None))
        if name not in fresh_runs:
            shutil.rmtree("written", ignore_errors=True)
            Path("written").mkdir()
            fresh_runs[name] = (
                run_with(cli, keys),
                Path("written").rename(tmp_path_factory.mktemp(kept) / "written"),
            )
        return fresh_runs[name]

    monkeypatch.chdir(folder)
    old = BASE | change.given
    new = old | {change.key: change.value}
    before, written = run_fresh(old, "before")
    assert before is not None
    fresh, _ = run_fresh(new, "fresh")

    shutil.rmtree("written", ignore_errors=True)
    shutil.copytree(written, "written")
    rerun = run_with(cli, new)
    assert_same(rerun, fresh)

    # A change that changes nothing would prove nothing.
    assert (fresh is None) == (change.effect == "refusal")
    if change.effect == "result":
        with pytest.raises(AssertionError):
            assert_same(fresh["result"], before["result"])


def test_the_edges_may_be_a_graph_folder(cli, project):
    project.deliver(DAY)
    assert cli("import", project.folder / f"edges-{DAY}.csv", project.folder / "graph")[0] == 0
    project.configure(input={"edges": "graph"})
    project.run(DAY)
    assert "nothing to do" in project.run(DAY)


def test_a_new_parameter_enters_a_key_only_once_it_is_set():
    class Later(ImportParams):
        comment: str | None = None

    released = digest(settings(ImportParams.of(src="a")))
    assert digest(settings(Later.of(src="a"))) == released
    assert digest(settings(Later.of(src="a", comment="#"))) != released
