"""The folders that every release wrote open whole.

When a test here fails, mend the code. `stored/` stands for users' disks, which nobody can write again.
"""

from pathlib import Path

import pytest

import graphgen
from tests.released.checks import assert_tables, files, rows
from tests.released.releases import RELEASES

FOLDERS = [(release, folder) for release in RELEASES for folder in release.record["stored"]]
COMMANDS = [(release, command) for release in RELEASES for command in release.cases.STORED]


@pytest.mark.parametrize(("release", "folder"), FOLDERS)
def test_a_manifest_opens_whole(release, folder):
    written = release.manifest(folder)
    opened = graphgen.manifest(release.stored / folder)
    assert written["format_version"] == 1
    assert {key: opened[key] for key in written} == written


@pytest.mark.slow
@pytest.mark.parametrize(("release", "folder"), FOLDERS)
def test_a_report_is_written_and_leaves_the_tables_alone(run, release, folder):
    page = Path(run(f"report {folder} --out page.html")["report"]).read_text()
    manifest = release.manifest(folder)
    names = [each["name"] for each in manifest.get("attributes", []) if manifest["kind"] != "evaluate"]
    if manifest["kind"] != "backtest":
        names += [each.get("algorithm") or each["method"] for each in manifest.get("summary", [])]
    assert names and all(name in page for name in names)
    assert_tables(folder, release.record["stored"][folder])


@pytest.mark.parametrize("release", RELEASES)
def test_every_table_opens_as_a_dataframe(stored, release, spark):
    types = {"int64": "bigint", "int32": "int", "bool": "boolean", "date32[day]": "date"}
    types |= {"large_string": "string", "list<element: int64>": "array<bigint>"}
    types |= {"list<element: int32>": "array<int>"}
    types |= dict.fromkeys(["list<element: string>", "list<element: large_string>"], "array<string>")
    for folder, tables in release.record["stored"].items():
        for name, table in tables.items():
            frame = graphgen.read(folder, name, spark=spark)
            expected = {column: types.get(kind, kind) for column, kind in table["columns"].items()}
            assert expected.items() <= dict(frame.dtypes).items(), (folder, name)
            assert len(frame.collect()) == len(rows(Path(folder, name))), (folder, name)


@pytest.mark.parametrize(("release", "command"), [each for each in COMMANDS if not each[1].startswith("run")])
def test_a_folder_may_be_overwritten(run, release, command):
    folder = command.split()[2]
    assert run(command, "--overwrite")["created"] != release.manifest(folder)["created"]
    assert graphgen.manifest(folder)["kind"] == release.manifest(folder)["kind"]


@pytest.mark.parametrize(("release", "command"), [each for each in COMMANDS if each[1].startswith("run")])
def test_a_published_date_is_up_to_date(run, release, command):
    _, file, _, day = command.split()

    def published():
        return [files(each) for each in sorted(Path(file).parent.glob("results/date=*"))]

    before = published()
    [date] = run(command)["dates"]
    assert (date["date"], date["status"]) == (day, "unchanged")
    assert before and published() == before
