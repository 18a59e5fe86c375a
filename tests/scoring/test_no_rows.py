"""A table may have no rows. Every command must still work, and the table must keep its columns' types."""

import networkx as nx
import openpyxl
import pyarrow.parquet as pq
import pytest

import graphgen
from graphgen.storage.folders import table_names
from graphgen.storage.locations import Location
from tests.pipeline.project import DAYS, Project

LOOPS = [(1, 1), (2, 2), (3, 3)]
PATH = [(1, 2), (2, 3)]
# The edges, the black vertices, further settings, and some of the tables that are then empty.
CASES = {
    "no lead": (PATH, [1, 2, 3], {}, {"leads", "reasons"}),
    "no iceberg": (PATH, [1, 2], {"threshold": 1}, {"icebergs", "regions"}),
    "no black vertex": (PATH, [1], {"query": "f and not f"}, {"icebergs", "regions", "leads", "reasons"}),
    "no edge": (LOOPS, [1, 2], {}, {"leads", "reasons", "top_edges"}),
}


# Each pair of a kind of id, a measure and a layout is in one of these.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("prefix", "measure", "layout"),
    [
        ("", "iceberg", "replicated"),
        ("", "pagerank", "partitioned"),
        ("v", "iceberg", "partitioned"),
        ("v", "pagerank", "replicated"),
    ],
)
@pytest.mark.parametrize("case", CASES)
def test_every_command_takes_tables_without_rows(cli, tmp_path, monkeypatch, case, prefix, measure, layout):
    def run(*arguments):
        code, _, said = cli(*arguments)
        assert code == 0, said

    edges, black, settings, expected = CASES[case]
    monkeypatch.chdir(tmp_path)
    project = Project(tmp_path, cli)
    chosen = {"measure": measure, "layout": layout, "leads": 3, "regions": True, "threshold": 0.1}
    project.configure(score=chosen | {"epsilon": 0.01} | settings)
    graph = nx.relabel_nodes(nx.Graph(edges), lambda vertex: f"{prefix}{vertex}")
    for day in DAYS[:2]:
        project.deliver(day, graph, f=[f"{prefix}{vertex}" for vertex in black])
        project.run(day)  # which also writes the report
    folder = project.dated(DAYS[1])
    tables = {name: graphgen.read(folder, name, returns="arrow") for name in table_names(Location.of(folder))}
    empty = {name for name, rows in tables.items() if not len(rows)}
    assert empty >= expected | {"changes", "lead_changes"}
    (tmp_path / "names.csv").write_text(f"id,name\n{prefix}1,Ann\n")
    for name in empty:
        columns = tables[name].column_names
        joined = ["--join", "names.csv"] * ("id" in columns)
        assert not joined or tables[name]["id"].type == ("string" if prefix else "int64")
        assert list(graphgen.read(folder, name, returns="pandas")) == columns
        for file in ("out.csv", "out.xlsx", "out.parquet"):
            run("export", folder, file, "--table", name, "--overwrite", *joined)
        [header] = openpyxl.load_workbook("out.xlsx").active.values
        assert list(header) == pq.read_schema("out.parquet").names
        assert (tmp_path / "out.csv").read_text().count("\n") == 1

    given = [f"edges-{DAYS[1]}.csv", "--attributes", f"flags-{DAYS[1]}.csv", "--layout", layout]
    query = ["--query", settings["query"]] if "query" in settings else []
    run("score", *given, "scores", "--measure", measure, "--leads", 3, *query)
    run("explain", *given, "--measure", measure, "--vertex", f"{prefix}3", *query)
    if len(black) == 2 and edges == PATH:  # any other backtest is refused
        run("backtest", *given, "tested", "--measure", measure, "--splits", 1)
        run("report", "tested")
    if measure == "iceberg":
        run("evaluate", *given, "evaluated", "--method", "forward", "--walks", 10, "--threshold", 1, *query)
        run("report", "evaluated")
