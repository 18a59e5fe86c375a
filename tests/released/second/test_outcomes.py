"""Programs written for commit 470f050 print, return and write what they did then.

Manifests are compared whole: every key, and every value but times, versions and the folder that they ran in.
A backtest now tries more settings, which adds rows. So it is compared whole with only the settings of the
release, and with all of them must still have the release's rows.
"""

import inspect
import json
from pathlib import Path

import pytest

import graphgen
from graphgen.evaluation.backtest import backtest_graph
from graphgen.evaluation.params import BacktestParams
from graphgen.pipeline import date_run
from tests.released.checks import UNJUDGED, assert_holds
from tests.released.records import contents, lasting
from tests.released.releases import SECOND
from tests.released.second import cases
from tests.released.second.inputs import FLAGGED, PIPELINES

OUTCOMES = dict(map(json.loads, (SECOND.folder / "outcomes.jsonl").read_text().splitlines()))


@pytest.fixture
def released_settings(monkeypatch):
    runs = BacktestParams.runs

    def as_released(params, directed, weighted):
        every = runs(params, directed, weighted)
        return [
            each for each in every if not (each.undirected or each.unweighted or each.measure == "learned")
        ]

    def of_all_types(engine, graph, params, *others):
        """A pipeline's backtest ignored `score.only`."""
        return backtest_graph(engine, graph, params.model_copy(update={"only": None}), *others)

    monkeypatch.setattr(BacktestParams, "runs", as_released)
    monkeypatch.setattr(date_run, "backtest_graph", of_all_types)


def corrected(released):
    """A release's outcome. Where a baseline won a backtest, it advised the loser. See also `UNJUDGED`."""
    if isinstance(released, list):
        return list(map(corrected, released))
    if not isinstance(released, dict):
        return released
    if "successes" in released and released["algorithm"] in UNJUDGED:
        return released | dict.fromkeys(("successes", "success_rate", "success_low", "success_high"))
    if released.get("baseline_wins"):
        return released | {"flags": f"--measure {released['baseline']['measure'].removeprefix('black_')}"}
    return {key: corrected(each) for key, each in released.items()}


@pytest.mark.medium
@pytest.mark.parametrize("name", OUTCOMES)
def test_a_case_gives_what_it_gave(run, released_settings, name):
    assert_holds(lasting(cases.CASES[name](run)), corrected(OUTCOMES[name]))


@pytest.mark.medium
@pytest.mark.parametrize("name", [name for name in OUTCOMES if name.startswith("command backtest")])
def test_a_backtest_has_its_released_rows_among_those_of_newer_settings(run, name):
    rows = lasting(cases.CASES[name](run))["manifest"]["summary"]
    older = [row for row in rows if not (row.get("undirected") or row.get("unweighted"))]
    assert_holds(older, OUTCOMES[name]["manifest"]["summary"])


@pytest.mark.medium
def test_the_released_script_writes_the_same_folders(run, released_settings, stored):
    Path("old").mkdir()
    for top in {folder.partition("/date=")[0] for folder in SECOND.record["stored"]}:
        Path(top).rename(Path("old", top.replace("/", "-")))
    for export in Path("window").glob("leads-*.csv"):
        export.unlink()
    for command in cases.STORED:
        run(command)
    for folder in SECOND.record["stored"]:
        read = cases.dated if "date=" in folder else contents
        assert_holds(lasting(read(folder)), corrected(lasting(read(SECOND.stored / folder))), folder)


def test_the_cases_use_every_key_and_keyword():
    """All but those that say where or how loudly to run. The first release's cases have the models'."""
    assert OUTCOMES.keys() == cases.CASES.keys()
    reading = {key for each in cases.READINGS.values() for key in each}
    used = {name: {*reading, *own} for name, own in cases.READERS.items()}
    used["export"] = {"result", "dest", *(key for each in cases.EXPORTS.values() for key in each)}
    for case, (_, options) in cases.OPTIONS.items():
        used[case.split()[0]] |= set(options)
    elsewhere = {"graph", "out", "overwrite", "returns", "engine", "spark", "dry_run", "param", "table"}
    for name in used.keys() - {"generate"}:
        keywords = SECOND.record["functions"]["import_graph" if name == "import" else name]
        assert {each[0] for each in keywords} - elsewhere <= used[name], name

    keys = {"input": reading, "score": used["score"], "backtest": used["backtest"]}
    for sections in (*cases.SECTIONS.values(), *PIPELINES.values()):
        for name, options in sections.items():
            keys[name] = keys.get(name, set()) | set(options)
    for name, released in SECOND.record["toml"].items():
        assert set(released) <= keys[name], name


BARE_CALLS = {
    "import_graph": (["inputs/transfers.csv"], {}),
    "info": (["inputs/transfers.csv"], {}),
    "generate": (["cycle"], {"vertices": 5}),
    "score": (["inputs/transfers.csv", FLAGGED], {}),
    "explain": (["inputs/transfers.csv", FLAGGED], {"vertex": 7}),
    "backtest": (["inputs/transfers.csv", FLAGGED], {}),
    "evaluate": (["inputs/transfers.csv", FLAGGED], {"method": "exact"}),
    "trials": (["inputs/transfers.csv", "high-degree"], {"trials": 2}),
    "export": (["scores", "leads.csv"], {"overwrite": True}),
    "write_report": (["scores", "page.html"], {"overwrite": True}),
    "run": (["window/pipeline.toml", "2026-03-04"], {}),
    "read": (["scores", "leads"], {}),
}


@pytest.mark.parametrize("name", BARE_CALLS)
def test_a_function_takes_its_parameters_as_its_signature_says(cli, stored, name):
    """A default that is spelled out changes nothing, and a positional parameter may be named."""
    function = getattr(graphgen, name)
    signature = inspect.signature(function)
    arguments, keywords = BARE_CALLS[name]
    if "returns" in signature.parameters:
        keywords = keywords | {"returns": "arrow"}
    bound = signature.bind(*arguments, **keywords)
    bound.apply_defaults()

    def outcome(result):
        is_table = "returns" in keywords and name != "run"
        return lasting([cases.shown(result), is_table and graphgen.manifest(result)])

    assert outcome(function(**bound.arguments)) == outcome(function(*arguments, **keywords))
    with pytest.raises(graphgen.InputError, match="no_such_keyword"):
        function(*arguments, **keywords, no_such_keyword=1)
    with pytest.raises(TypeError):
        function(*bound.args, None, **keywords)
