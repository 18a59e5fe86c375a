"""Writes `data/` with the released commit 9219085. Run it only to add a case, and never with later code.

    git worktree add ../released 9219085
    cd ../released && PYTHONPATH=$PWD python PATH/TO/tests/released/write_data.py

| In `data/` | Holds |
|---|---|
| `stored/` | Made-up inputs, and the folders that the release wrote from them |
| `rows/` | Its rows for the seeded cases of `score` and `trials` |
| `released.json` | Its flags, keys, signatures and columns, and digests of its generated graphs |

The release records the absolute paths of a pipeline's inputs in manifests and reports. There the temporary
folder's path is replaced by /srv/example, as if it had run in that place. Likewise the host's name in the
pipeline's lock becomes "example". No other byte is changed.

This is the one file here that imports internal modules: they are those of the release.
"""

import contextlib
import inspect
import io
import json
import os
import random
import shlex
import shutil
import socket
import sys
import tempfile
from pathlib import Path

import cases
import pyarrow.parquet as pq

import graphgen
from graphgen.cli import main, terminal
from graphgen.pipeline import config
from tests.support import InlineCluster

HERE = Path(__file__).resolve().parent
DATA = HERE / "data"
PIPELINE = """\
[input]
edges = "../inputs/friends.csv"
attributes = "flags/{date}.csv"

[score]
threshold = 0.4
epsilon = 1e-6

[output]
root = "results"
keep = 30

[guards]
max_shrink = 0.2
attributes_must_stay = true
"""


def run(command):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main.run([*shlex.split(command), "--quiet", "--json"]) == 0, command
    return json.loads(printed.getvalue())


def write_csv(path, header, rows):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text("".join(",".join(map(str, row)) + "\n" for row in [[header], *rows]), "utf-8")


def write_inputs():
    draw = random.Random(1)
    ids = [10 + 7 * at for at in range(60)]
    groups = [ids[at : at + 12] for at in range(0, 60, 12)]
    edges = [(group[0], groups[at - 1][1]) for at, group in enumerate(groups)]
    for group in groups:  # members share their group's hubs, so some are pivots of others
        edges += [(hub, member) for hub in group[:2] for member in group[2:]]
        edges += [draw.sample(group[2:], 2) for _ in range(4)]
    write_csv("inputs/friends.csv", "src,dst", edges)
    fraud = {*groups[0][:9], *groups[2][1:8], groups[4][5]}
    people = [(each, each in fraud, draw.choice(["red", "blue"]), draw.randrange(9) / 8) for each in ids]
    write_csv("inputs/people.csv", "id,fraud,team,risk", people)
    write_csv("inputs/pairs.csv", "source,target", [(ids[3], ids[40]), (ids[20], ids[59])])

    names = ["ann", "bo", "cy", "di", "007", "7", "zoë", "ed jr", "flo", "gus", "hal", "ivy"]
    payments = [(*draw.sample(names, 2), draw.randrange(1, 40) / 4) for _ in range(36)]
    write_csv("inputs/payments.csv", "payer,payee,amount", [*payments, ("ann", "sink", 2), ("bo", "bo", 1)])
    accounts = [("ann", "fraud", 1), ("007", "fraud", 1), ("zoë", "fraud", 1), ("alone", "fraud", 1)]
    accounts += [("bo", "risk", 0.25), ("sink", "risk", 2.5)]
    write_csv("inputs/accounts.csv", "id,attribute,value", accounts)

    for at, day in enumerate(("02", "03", "04")):
        flagged = [(each, "fraud") for each in groups[0][:9] + groups[at + 1][:8]]
        write_csv(f"pipeline/flags/2026-03-{day}.csv", "id,attribute", flagged)
    Path("pipeline/pipeline.toml").write_text(PIPELINE)


def surface():
    commands = {name: main._graphgen.get_command(None, name) for name in main.COMMANDS}
    public = {name: getattr(graphgen, name) for name in graphgen.__all__}
    return {
        "flags": {  # one that takes a value ends in "="
            name: [
                each.opts[0] + "=" * (not each.is_flag) for each in command.params if each.opts[0][0] == "-"
            ]
            for name, command in commands.items()
        },
        "toml": {name: list(model.model_fields) for name, model in config._SECTIONS.items()},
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


def describe(folder):
    tables = {name: cases.columns(folder / name) for name in cases.tables(folder)}
    return {
        name: {"columns": columns, "digest": cases.digest(folder / name, list(columns))}
        for name, columns in tables.items()
    }


def write(work):
    os.chdir(work)
    write_inputs()
    for command in cases.STORED:
        run(command)
    shutil.copytree(work, DATA / "stored")
    for file in (DATA / "stored").rglob("*"):
        if file.suffix in (".json", ".html"):
            file.write_bytes(file.read_bytes().replace(bytes(work), b"/srv/example"))
    holder = DATA / "stored/pipeline/results/_pipeline/lock/holder"
    holder.write_text(holder.read_text().replace(socket.gethostname(), "example"))
    folders = [each.parent for each in Path().rglob("manifest.json") if "_pipeline" not in each.parts]
    released = surface() | {"stored": {str(each): describe(each) for each in sorted(folders)}}
    released["info"] = {name: run(f"info {name}")["degrees"] for name in ("friends", "payments", "raw")}
    released["plan"] = sorted(run("score friends out --dry-run"))

    released["generated"], released["keys"], out = {}, {}, Path("out")
    for name, arguments in cases.GENERATED.items():
        manifest = run(cases.seeded("generate", arguments) + " --overwrite")
        released["generated"][name] = {"tables": describe(out), "special": manifest.get("special")}
        released["keys"][f"generate {name}"] = " ".join(sorted(cases.keys(manifest)))
    (DATA / "rows").mkdir()
    for command, listed, table in (("score", cases.SCORED, "icebergs"), ("trials", cases.TRIED, "trials")):
        for name, arguments in listed.items():
            manifest = run(cases.seeded(command, arguments) + " --overwrite")
            pq.write_table(pq.read_table(out / table), DATA / "rows" / f"{name}.parquet", compression="zstd")
            released["keys"][f"{command} {name}"] = " ".join(
                sorted(cases.keys(manifest["counts"], ".counts"))
            )
    (DATA / "released.json").write_text(json.dumps(released, indent=1) + "\n")


if __name__ == "__main__":
    if HERE.parents[1] in Path(graphgen.__file__).resolve().parents:
        sys.exit("error: this is today's graphgen. Put a checkout of 9219085 on PYTHONPATH.")
    terminal.Cluster = InlineCluster
    shutil.rmtree(DATA, ignore_errors=True)
    with tempfile.TemporaryDirectory() as place, tempfile.TemporaryDirectory() as cache:
        os.environ["GRAPHGEN_CACHE_DIR"] = cache
        write(Path(place).resolve())
