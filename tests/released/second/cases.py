"""What commit 470f050, the second release, ran for `write_data.py`, and what the tests run again.

A case is a function of `run`, which runs a command line. It gives all that a user would see: what is printed
or returned, manifests, and tables. `outcomes.jsonl` has what each case gave. Paths are relative
to a copy of `stored/`.
"""

import datetime
import json
import os
import shutil
from functools import partial
from importlib import import_module
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

import graphgen
from tests.released.first import cases as first
from tests.released.records import PLACE, as_flags, contents, lasting, write_toml
from tests.released.second.inputs import FLAGGED, WHERE
from tests.released.second.inputs import write_inputs as write_inputs

COMMIT = "470f050"

GRAPHS = {
    "graph": {
        "edges": "inputs/transfers.csv",
        "weight": "amount",
        "attributes": "inputs/holders.csv",
        "id": "account",
        "label": ["fraud"],
        "value": ["risk"],
    },
    "typed": {
        "edges": "inputs/transfers.csv",
        "weight": "amount",
        "src_type": "account",
        "dst_type": "account",
        "directed": True,
        "max_degree": 5,
        "attributes": "inputs/flagged.txt",
        "id_type": "account",
    },
    "friends": {"edges": "inputs/friends.csv", "attributes": "inputs/people.csv", "label": ["fraud"]},
}


def _importing(name, edges, **options):
    return " ".join(["import", edges, name, *as_flags(options)])


# In order. `evaluate` leaves its pivots in the index of `friends`.
STORED = [
    *(_importing(name, **given) for name, given in GRAPHS.items()),
    "generate pa generated --vertices 30 --links 2 --attribute-count 1 --black-fraction 0.2 --skew 3",
    "score graph scores --threshold 0.3,0.4 --regions --leads 3 --exclude inputs/reviewed.csv --epsilon 1e-7",
    "score graph ranks --attribute fraud --measure pagerank --leads 3 --epsilon 1e-7",
    "backtest graph tested --attribute fraud --splits 2 --leads 3",
    "trials graph trials --algorithm high-degree --trials 2",
    "evaluate friends evaluation --threshold 0.4 --method pivot --walks 400",
    "run window/pipeline.toml --date 2026-03-03",
    "run window/pipeline.toml --date 2026-03-04",
    "run partitions/pipeline.toml --date 2026-03-04",
    "run delta/pipeline.toml --date 2026-03-04",
]

# Between them, these have every option for reading a graph.
_TRANSFERS = {"src": "payer", "dst": "payee"}
READINGS = {
    "text": {
        "edges": "inputs/edges.txt",
        **_TRANSFERS,
        "weight": "сумма",
        "directed": True,
        "format": "csv",
        "header": "yes",
        "separator": ";",
        "encoding": "cp1251",
        "decimal": "comma",
        "attributes": "inputs/tags.txt",
        "attributes_format": "csv",
        "attributes_header": "yes",
        "attributes_separator": "|",
        "id": "who",
        "label": ["team"],
        "value": ["risk"],
        "split": "+",
    },
    "shaped": {
        "edges": "inputs/events.csv",
        **_TRANSFERS,
        "weight": "amount",
        "where": "amount > 10",
        "src_type": "account",
        "dst_type": "account",
        "max_degree": 5,
        "drop": "inputs/later.csv",
        "weight_transform": "sqrt",
        "attributes": "inputs/flags/2026-03-02.csv",
        "attributes_where": "attribute = 'fraud'",
        "id_type": "account",
    },
    "graphml": {"edges": "inputs/named.graphml", "node_id": "name", "weight": "weight", "label": ["fraud"]},
}
# Each command that reads a graph, with what it needs to be quick and small.
READERS = {
    "import": {},
    "info": {},
    "generate": {"black_fraction": 0.3},
    "score": {"top": 2},
    "explain": {},
    "backtest": {"splits": 1, "measure": ["iceberg"], "restart": [0.5]},
    "evaluate": {"method": ["exact"], "top": 2},
    "trials": {"algorithm": ["average-degree-naive"], "trials": 1},
}
_EXPLAINED = {"text": ("risk", 7), "shaped": ("fraud", "account:1"), "graphml": ("fraud", "n7")}

_FRAUD = {"attribute": ["fraud"]}
_SHARDED = {"layout": "partitioned", "shards": 2}
_LEADS = {"leads": 3, "reasons": 2, "exclude": "inputs/reviewed.csv", "epsilon": 1e-7}
# Each is given as flags and as keywords, and those of `score` and `backtest` as TOML keys too.
OPTIONS = {
    "score leads": ("graph", _FRAUD | _LEADS | {"threshold": [0.3, 0.4], "regions": True, "restart": 0.2}),
    "score pagerank": ("typed", {"measure": "pagerank", "reverse": True, "leads": 3, "only": "account"}),
    "score query": ("graph", {"query": ["not fraud"], "top": 3, "leads": 2, "method": "exact"} | _SHARDED),
    "score degree-null": ("graph", _FRAUD | {"significance": 0.2, "null": "degree", "seed": 1}),
    "score pivot": (
        "friends",
        {"method": "pivot", "threshold": [0.7], "walks": 50, "delta": 0.1, "similarity": 0.6},
    ),
    "backtest splits": (
        "graph",
        _FRAUD | {"measure": ["pagerank"], "restart": [0.2, 0.4], "hold_out": 0.3, "splits": 2, "seed": 1},
    ),
    "backtest truth": ("graph", {"query": ["fraud"], "truth": "inputs/later.csv", "leads": 2} | _SHARDED),
    "explain iceberg": ("graph", _FRAUD | {"vertex": [1, 7], "reasons": 2, "restart": 0.3, "epsilon": 1e-7}),
    "explain pagerank": (
        "typed",
        {"query": ["flagged"], "vertex": ["account:7"], "measure": "pagerank", "reverse": True} | _SHARDED,
    ),
    "evaluate walks": (
        "friends",
        _FRAUD | {"method": ["forward", "pivot"], "walks": [20], "threshold": 0.4, "similarity": 0.6},
    ),
    "evaluate epsilon": (
        "graph",
        {"query": ["not fraud"], "method": ["forward"], "epsilon": [0.2], "delta": 0.1, "top": 3} | _SHARDED,
    ),
    "evaluate significance": (
        "graph",
        _FRAUD | {"method": ["push"], "significance": 0.2, "restart": 0.3, "seed": 1},
    ),
    "trials seeded": ("graph", {"algorithm": ["high-degree"], "trials": 2, "partitions": 2, "seed": 1}),
    "trials pairs": ("friends", {"algorithm": ["core-path"], "pairs": "inputs/pairs.csv"}),
}
EXPORTS = {
    "leads.csv": {
        "attribute": ["fraud"],
        "join": "inputs/holders.csv",
        "id": "account",
        "column": ["holder"],
    },
    "reasons.parquet": {"table": "reasons", "overwrite": True},
    "leads.xlsx": {},
}

_PLAIN = {
    "input": {"edges": "inputs/transfers.csv", "weight": "amount", "attributes": "inputs/flagged.txt"},
    "score": {"top": 2},
}
_DAY = {"edges": "inputs/events/day={date-1..date}/events.csv", **_TRANSFERS}
_OF_TEXT = ("edges", "src", "dst", "weight", "format", "header", "separator", "encoding", "decimal")
# What each changes in `_PLAIN`. A filter's key depends on its outermost part, so there is one of each.
SECTIONS = {
    "output and guards": {
        "output": {
            "keep": 3,
            "keep_graphs": 1,
            "incremental": False,
            "max_scores_gb": 1,
            "changes": False,
            "lock": "lease",
            "wait_minutes": 1,
        },
        "guards": {"max_shrink": 0.5, "attributes_must_stay": True, "max_black_change": 2, "min_matched": 1},
    },
    "report and export": {
        "score": {"top": 2, "leads": 2},
        "guards": {"max_churn": 0.9, "require_success": False},
        "report": {
            "attribute": ["flagged"],
            "names": "inputs/holders.csv",
            "name": "holder",
            "id": "account",
        },
        "export": {**EXPORTS["leads.csv"], "attribute": ["flagged"], "table": "top", "to": "top.csv"},
    },
    "days in a column": {
        "input": _PLAIN["input"]
        | {"edges": "inputs/events.csv", **_TRANSFERS, "where": "day in {date-4..date}"}
        | {"half_life_days": 3, "missing_days": "skip"}
    },
    "relations": {
        "input": _PLAIN["input"]
        | {
            "relations": [
                _DAY | {"weight_factor": 2.5},
                {key: READINGS["text"][key] for key in _OF_TEXT},
                {"edges": "inputs/named.graphml", "node_id": "name"},
            ]
        }
    },
    **{
        f"where {name}": {"input": _PLAIN["input"] | _DAY | {"where": where}}
        for name, where in {
            "test": "amount > 0",
            "or": "amount > 50 or (amount > 0 and note is null)",
            "not": "not (amount < 0 or not kind in ('card', 'wire'))",
            "all": WHERE,
        }.items()
    },
}


def shown(value):
    """What a function returned, as JSON. A table keeps its library's name and its order of rows."""
    if hasattr(value, "_fields"):
        return {"fields": value._fields, "tables": [shown(each) for each in value]}
    library = type(value).__module__.partition(".")[0]
    if library == "pandas":
        columns = {name: cells.astype(object).where(cells.notna(), None) for name, cells in value.items()}
        return {library: {name: [_cell(each) for each in cells] for name, cells in columns.items()}}
    if library in ("polars", "pyarrow"):
        return {library: (value.to_arrow() if library == "polars" else value).to_pydict()}
    return value


def _cell(value):
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def command(name, graph, options, run):
    """Gives what the command prints, or the folder that it writes."""
    if name in ("info", "explain"):
        return run(f"{name} {graph}", *as_flags(options))
    line = f"generate attributes out --graph {graph}" if name == "generate" else f"{name} {graph} out"
    printed = run(line, *as_flags(options))
    written = contents("out")
    assert printed == written["manifest"]
    return written


def function(name, graph, options, _):
    """Gives what the command's function returns, and the folder that it writes."""
    if name == "info":
        return graphgen.info(graph, **options, engine="native", spark=None)
    options = options | {"returns": "arrow", "engine": "native", "spark": None}
    if name == "explain":
        reasons = graphgen.explain(graph, **options)
        return {"returned": shown(reasons), "scores": shown(graphgen.read(reasons, "scores"))}
    options |= {"out": "out", "overwrite": True}
    if name == "generate":
        graphgen.generate("attributes", graph=graph, **options)
    else:
        getattr(graphgen, "import_graph" if name == "import" else name)(graph, **options)
    return contents("out")


def pipeline(sections, run):
    """Gives a date's folder, with the keys by which later runs know that it is up to date."""
    sections = _PLAIN | sections
    write_toml("new.toml", **sections | {"output": {"root": "out", **sections.get("output", {})}})
    printed = run("run new.toml --date 2026-03-04")
    [date] = printed["dates"]
    written = dated(date["folder"])
    assert date.pop("manifest") == written["manifest"]
    return {"printed": printed, **written}


def dated(folder):
    """The names of a ledger's `days` hash the folder's path, so `test_pipelines.py` checks those."""
    ledger = json.loads(Path(folder, ".pipeline.json").read_text())
    return contents(folder) | {"ledger": ledger | {"days": sorted(map(str, ledger["days"].values()))}}


def exported(name):
    if name.endswith(".xlsx"):
        return {sheet: shown(table) for sheet, table in pd.read_excel(name, sheet_name=None).items()}
    return shown(pd.read_csv(name) if name.endswith(".csv") else pq.read_table(name))


def export_command(name, run):
    return {"printed": run(f"export scores {name}", *as_flags(EXPORTS[name])), "file": exported(name)}


def export_function(name, _):
    count = graphgen.export("scores", name, **EXPORTS[name], engine="native", spark=None)
    return {"returned": count, "file": exported(name)}


def printed(line, run):
    return run(line)


def called(call, _):
    result = call()
    manifest = {} if isinstance(result, dict) else {"manifest": graphgen.manifest(result)}
    return {"returned": shown(result), **manifest}


def _edges():
    return pd.read_csv("inputs/transfers.csv")


def _holders():
    return pd.read_csv("inputs/holders.csv")


def _networkx(kind=nx.Graph):
    graph = nx.from_pandas_edgelist(_edges().rename(columns={"amount": "weight"}), "src", "dst", True, kind)
    nx.set_node_attributes(graph, dict.fromkeys(FLAGGED, "red"), "team")
    return graph


def _polars():
    return import_module("polars").read_csv("inputs/transfers.csv")


def _score(graph, attributes=FLAGGED, **options):
    return graphgen.score(graph, attributes, top=2, epsilon=1e-7, **options)


def _imported():
    return graphgen.import_graph(_edges(), {"fraud": FLAGGED}, weight="amount", drop=[14])


_WEIGHED = {"weight": "amount"}
CALLS = {
    "pandas": lambda: _score(_edges(), _holders(), id="account", label="fraud", value="risk", **_WEIGHED),
    "polars": lambda: _score(_polars(), **_WEIGHED),
    "lazy polars": lambda: _score(_polars().lazy(), np.array(FLAGGED), src=2, dst=1, weight=3, directed=True),
    "arrow": lambda: _score(pa.table(_edges()), {"risk": {1: 0.9, 5: 0.2}, "team": {2: "red"}}, **_WEIGHED),
    "series": lambda: _score(_edges(), _holders().set_index("account").risk, returns="polars", **_WEIGHED),
    "path and table": lambda: _score(Path("graph"), pd.DataFrame({"id": FLAGGED, "attribute": "new"})),
    "networkx": lambda: _score(_networkx(), None, label="team"),
    "networkx without weights": lambda: _score(_networkx(nx.DiGraph), {1: "red", 2: "blue"}, weight=None),
    "networkx of pairs": lambda: _score(nx.relabel_nodes(_networkx(), lambda each: (0, each)), [(0, 1)]),
    "igraph": lambda: _score(import_module("igraph").Graph.from_networkx(_networkx()), None, label="team"),
    "scipy": lambda: _score(nx.to_scipy_sparse_array(_networkx(nx.DiGraph)), set(FLAGGED)),
    "import": _imported,
    "imported": lambda: _score(_imported(), None),
    "leads": lambda: graphgen.read(_score(_networkx(), leads=3, exclude=[5]), "leads"),
    "dry run": lambda: graphgen.score("graph", dry_run=True),
    "explain": lambda: graphgen.explain(_networkx(), FLAGGED, vertex=7, epsilon=1e-7),
    "backtest": lambda: graphgen.backtest(_networkx(), FLAGGED, truth=[6, 14], measure="iceberg", leads=2),
    "evaluate": lambda: graphgen.evaluate(_networkx(), FLAGGED, method="forward", walks=20, top=2),
    "trials": lambda: graphgen.trials(
        _networkx(), "high-degree", trials=2, param={"beta": [0.3]}, table="summary"
    ),
    "trials of pairs": lambda: graphgen.trials(_edges(), "core-path", pairs=[(1, 8)]),
    "info": lambda: graphgen.info(_networkx(), FLAGGED),
    "generate": lambda: graphgen.generate("cycle", vertices=5, seed=1, returns="pandas"),
    "read": lambda: graphgen.read("scores", "regions", returns="polars", spark=None),
}


def run_function(_):
    dates = graphgen.run(
        Path("window/pipeline.toml"),
        "2026-03-04",
        datetime.date(2026, 3, 6),
        skip_missing=True,
        skip_guards=True,
        overwrite=True,
        seed=1,
        returns="pandas",
        engine="native",
        spark=None,
    )
    fields = "date published folder report manifest icebergs leads changes lead_changes"
    return [{name: shown(getattr(each, name)) for name in fields.split()} for each in dates]


def _reading_cases():
    for reading, given in READINGS.items():
        yield f"toml input {reading}", partial(pipeline, {"input": given})
        for name, own in READERS.items():
            options = given | own
            graph = options.pop("edges")
            if name == "explain":
                options["attribute"], options["vertex"] = _EXPLAINED[reading]
            if name == "generate":
                options.pop("max_degree", None)  # which is a model's there
            yield f"command {name} {reading}", partial(command, name, graph, options)
            yield f"function {name} {reading}", partial(function, name, graph, options)


def _option_cases():
    for case, (graph, options) in OPTIONS.items():
        name = case.split()[0]
        yield f"command {case}", partial(command, name, graph, options)
        yield f"function {case}", partial(function, name, graph, options)
        if name in ("score", "backtest"):
            yield f"toml {case}", partial(pipeline, {"input": GRAPHS[graph], name: options})


# The first release's cases have their rows on record. These add the values in their manifests.
_SEEDED = {"generate": first.GENERATED, "score": first.SCORED, "trials": first.TRIED}


def seeded(name, arguments, run):
    for line in first.STORED[:2]:
        if line.split()[2] in arguments.split():  # the graph that it reads
            run(line, "--overwrite")
    return run(first.seeded(name, arguments))


CASES = {
    **dict(_reading_cases()),
    **dict(_option_cases()),
    **{f"toml {name}": partial(pipeline, sections) for name, sections in SECTIONS.items()},
    **{f"command export {name}": partial(export_command, name) for name in EXPORTS},
    **{f"function export {name}": partial(export_function, name) for name in EXPORTS},
    **{f"python {name}": partial(called, call) for name, call in CALLS.items()},
    "function run": run_function,
    "command score dry-run": partial(printed, "score graph out --leads 3 --dry-run --engine native"),
    "command import preview": partial(printed, "import inputs/transfers.csv out --preview"),
    **{
        f"manifest {name} {case}": partial(seeded, name, arguments)
        for name, listed in _SEEDED.items()
        for case, arguments in listed.items()
    },
}

_DAY_SOURCES = {}


def prepare():
    """Runs the release's tasks in this process, and notes what it hashes to name a window's days.

    The imports are of its own internal modules.
    """
    import_module("graphgen.engine.choosing").NativeEngine = import_module("tests.support").InlineEngine
    inputs = import_module("graphgen.pipeline.inputs")
    digest = inputs.digest

    def noting(path, condition):
        _DAY_SOURCES[digest(path, condition)] = [path.replace(os.getcwd(), PLACE), condition]
        return digest(path, condition)

    inputs.digest = noting


def record(run, folder):
    """Writes `outcomes.jsonl` into `folder`, and gives this release's own part of `released.json`."""
    own = {"day_sources": dict(_DAY_SOURCES)}
    work = Path.cwd()
    lines = []
    for name, case in CASES.items():
        copy = shutil.copytree(folder / "stored", work / "case")
        shutil.copy(work / "own_algorithms.py", copy)
        os.chdir(copy)
        lines.append(json.dumps([name, lasting(case(run))], separators=(",", ":")) + "\n")
        os.chdir(work)
        shutil.rmtree(copy)
    (folder / "outcomes.jsonl").write_text("".join(lines))
    return own
