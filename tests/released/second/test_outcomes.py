"""Programs written for commit 470f050 print, return and write what they did then.

Manifests are compared whole: every key, and every value but times, versions and the folder that they ran in.
"""

import inspect
import json
from pathlib import Path

import pytest

import graphgen
from tests.released.checks import assert_holds
from tests.released.records import contents, lasting
from tests.released.releases import SECOND
from tests.released.second import cases
from tests.released.second.inputs import FLAGGED, PIPELINES

OUTCOMES = dict(map(json.loads, (SECOND.folder / "outcomes.jsonl").read_text().splitlines()))


@pytest.mark.medium
@pytest.mark.parametrize("name", OUTCOMES)
def test_a_case_gives_what_it_gave(run, name):
    assert_holds(lasting(cases.CASES[name](run)), OUTCOMES[name])


@pytest.mark.medium
def test_the_released_script_writes_the_same_folders(run, stored):
    Path("old").mkdir()
    for top in {folder.partition("/date=")[0] for folder in SECOND.record["stored"]}:
        Path(top).rename(Path("old", top.replace("/", "-")))
    for export in Path("window").glob("leads-*.csv"):
        export.unlink()
    for command in cases.STORED:
        run(command)
    for folder in SECOND.record["stored"]:
        read = cases.dated if "date=" in folder else contents
        assert_holds(lasting(read(folder)), lasting(read(SECOND.stored / folder)), folder)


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
