"""Writes a release's data with that release. Run it only to add a case, and never with later code.

    git worktree add ../released 470f050
    rm -rf ../released/tests/released && cp -r tests/released ../released/tests
    (cd ../released && python -m tests.released.write_data second)
    rm -r tests/released/second && cp -r ../released/tests/released/second tests/released

A release records absolute paths in manifests, reports and its state. There the temporary folder's path is
replaced by /srv/example, as if it had run in that place, and the sizes and digests of those files in a step's
marker are made to match. Likewise the host's name in a pipeline's lock becomes "example". No other byte is
changed.

The internal modules that this file and each `cases.py` import are the release's: keep their old names.
"""

import contextlib
import hashlib
import inspect
import io
import json
import os
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import graphgen
from tests.released.records import PLACE, describe
from tests.released.releases import FIRST, Release


def run(line, *more):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        code = import_module("graphgen.cli.main").run([*shlex.split(line), *more, "--quiet", "--json"])
    assert code == 0, line
    return json.loads(printed.getvalue())


def surface():
    main = import_module("graphgen.cli.main")
    sections = import_module("graphgen.pipeline.config")._SECTIONS
    commands = {name: main._graphgen.get_command(None, name) for name in main.COMMANDS}
    public = {name: getattr(graphgen, name) for name in graphgen.__all__}
    return {
        "flags": {  # one that takes a value ends in "="
            name: [
                each.opts[0] + "=" * (not each.is_flag) for each in command.params if each.opts[0][0] == "-"
            ]
            for name, command in commands.items()
        },
        "toml": {name: list(model.model_fields) for name, model in sections.items()},
        "all": graphgen.__all__,
        "functions": {
            name: [
                [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
                for each in inspect.signature(function).parameters.values()
            ]
            for name, function in public.items()
            if inspect.isfunction(function)
        },
        "algorithms": {
            each["name"]: {
                "model": each["model"],
                "defaults": {key: value["default"] for key, value in each["parameters"].items()},
            }
            for each in run("trials --list")
        },
    }


def store(work, stored):
    """Copies the working folder, without what tells of this machine."""
    shutil.rmtree(stored, ignore_errors=True)
    shutil.copytree(work, stored)
    for file in stored.rglob("*"):
        if file.suffix in (".json", ".html"):
            file.write_bytes(file.read_bytes().replace(bytes(work), PLACE.encode()))
    for holder in stored.rglob("lock/holder"):
        holder.write_text(holder.read_text().replace(socket.gethostname(), "example"))
    for marker in stored.rglob("step.json"):
        if isinstance(step := json.loads(marker.read_text()), dict):  # the first release lists only names
            for name in step["digests"]:
                content = (marker.parent / "output" / name).read_bytes()
                step["sizes"][name] = len(content)
                step["digests"][name] = hashlib.sha256(content).hexdigest()
            marker.write_text(json.dumps(step, indent=1) + "\n")


def write(release, work):
    os.chdir(work)
    release.cases.write_inputs()
    for command in release.cases.STORED:
        run(command)
    store(work, release.stored)
    folders = [each.parent for each in Path().rglob("manifest.json") if "_pipeline" not in each.parts]
    record = surface() | {"stored": {str(each): describe(each) for each in sorted(folders)}}
    shutil.copy(FIRST.folder / "own_algorithms.py", work)
    record |= release.cases.record(run, release.folder)
    (release.folder / "released.json").write_text(json.dumps(record, indent=1) + "\n")


if __name__ == "__main__":
    release = Release(sys.argv[1])
    head = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=graphgen.__path__[0], text=True)
    if not head.startswith(release.cases.COMMIT):
        sys.exit(
            f"error: this graphgen is not the release. Run this in a checkout of {release.cases.COMMIT}."
        )
    release.cases.prepare()
    with tempfile.TemporaryDirectory() as place, tempfile.TemporaryDirectory() as cache:
        os.environ["GRAPHGEN_CACHE_DIR"] = cache
        write(release, Path(place).resolve())
