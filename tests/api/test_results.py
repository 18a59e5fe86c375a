"""What comes back: its kind, its way to its folder, and how long that folder lasts."""

import gc
import os
import pickle
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import networkx as nx
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from IPython.core.formatters import DisplayFormatter

import graphgen
from graphgen.api import calls

EDGES = pd.DataFrame({"src": [1, 2, 3], "dst": [2, 3, 4]})
TYPES = {"pandas": pd.DataFrame, "polars": pl.DataFrame, "arrow": pa.Table}


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    monkeypatch.setenv("GRAPHGEN_SCRATCH", str(tmp_path / "scratch"))
    return lambda: list((tmp_path / "scratch").iterdir())


def test_a_table_comes_back_in_the_kind_that_went_in(tmp_path):
    EDGES.to_csv(tmp_path / "edges.csv", index=False)
    for graph, attributes, kind in (
        (EDGES, pl.Series([1]), "pandas"),
        (pl.from_pandas(EDGES).lazy(), [1], "polars"),
        (pa.table(EDGES), [1], "arrow"),
        (nx.path_graph(3), pa.table({"id": [1]}), "pandas"),
        (tmp_path / "edges.csv", pl.DataFrame({"id": [1]}), "polars"),
    ):
        assert type(graphgen.score(graph, attributes)) is TYPES[kind]
    with pytest.raises(graphgen.InputError, match='Did you mean "pandas"'):
        graphgen.score(EDGES, [1], returns="panda")


@pytest.mark.medium
@pytest.mark.parametrize("kind", TYPES)
def test_a_result_reaches_its_manifest_tables_and_report(kind):
    icebergs = graphgen.score(EDGES, {"fraud": [1, 2]}, regions=True, returns=kind)
    assert graphgen.manifest(icebergs)["counts"]["icebergs"] == len(icebergs) == 2
    regions = graphgen.read(icebergs, "regions")
    assert type(regions) is TYPES[kind] and len(regions) == 1
    assert graphgen.read(regions, "regions", returns="arrow")["size"].to_pylist() == [2]
    report = str(graphgen.write_report(icebergs))
    del icebergs, regions
    gc.collect()
    assert "fraud" in Path(report).read_text()


def test_a_result_without_rows_keeps_its_columns():
    icebergs = graphgen.score(nx.grid_2d_graph(2, 2), [(0, 0)], threshold=0.99, regions=True)
    assert icebergs.empty and {"id", "score", "region"} <= set(icebergs.columns)


def test_large_ids_beside_nulls_are_not_rounded():
    ids = [2**60 + 1, 2**60 + 2]
    icebergs = graphgen.score(nx.path_graph(ids), ids, threshold=[0.1, 0.5], regions=True)
    assert graphgen.read(icebergs, "regions").parent.dropna().tolist() == ids[:1]


def test_a_pandas_result_is_known_after_sorting_and_can_be_saved(tmp_path):
    best = graphgen.score(EDGES, [1, 2]).sort_values("score").head(1)
    gc.collect()
    assert graphgen.manifest(best)["counts"]["icebergs"] == 2
    best.to_parquet(tmp_path / "best.parquet")
    assert pd.read_parquet(tmp_path / "best.parquet").equals(best) and pickle.dumps(best)
    with pytest.raises(graphgen.InputError, match="not a result of graphgen"):
        graphgen.manifest(EDGES)


def test_a_result_does_not_speak_for_the_one_that_replaced_it(tmp_path):
    old = graphgen.score(EDGES, [1], top=1, out=tmp_path / "out")
    graphgen.score(EDGES, [1], top=2, out=tmp_path / "out", overwrite=True)
    with pytest.raises(graphgen.InputError, match="was replaced"):
        graphgen.read(old, "top")
    assert len(graphgen.read(tmp_path / "out", "icebergs", returns="polars")) == 2


def test_temporary_folders_go_with_their_results(scratch):
    for kind in TYPES:
        result = graphgen.score(graphgen.import_graph(EDGES, [1]), returns=kind)
        assert len(scratch()) == 1
    del result
    graphgen.info(EDGES)
    with pytest.raises(graphgen.InputError, match="no attributes") as held:
        graphgen.score(EDGES)
    assert held.traceback and scratch() == []


def test_a_dry_run_gives_the_plan_and_leaves_nothing(tmp_path, scratch):
    for out in (None, tmp_path / "out"):
        plan = graphgen.score(EDGES, [1], layout="partitioned", shards=2, dry_run=True, out=out)
        assert (plan["method"], plan["layout"], plan["shards"]) == ("exact", "partitioned", 2)
    assert list(tmp_path.rglob("*")) == [tmp_path / "scratch"]


def test_a_notebook_shows_the_report_in_a_sandbox():
    class Tags(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.append((tag, dict(attributes)))

    name, tags = '"></iframe><img src=x>&amp;', []
    report = graphgen.write_report(graphgen.score(nx.path_graph([name, "b"]), {name: [name]}))
    Tags().feed(DisplayFormatter().format(report)[0]["text/html"])
    [(tag, attributes)] = tags
    assert isinstance(report, str) and (tag, attributes["sandbox"]) == (
        "iframe",
        "allow-scripts allow-downloads",
    )
    assert attributes["srcdoc"] == Path(report).read_text()


def test_a_pipeline_asks_for_spark_by_a_table_in_its_file(tmp_path, monkeypatch):
    EDGES.to_csv(tmp_path / "edges.csv", index=False)
    (tmp_path / "flags.csv").write_text("id\n1\n2\n")
    file, text = (
        tmp_path / "day.toml",
        "input = {edges = 'edges.csv', attributes = '%s'}\noutput.root = 'out'",
    )
    file.write_text(text % "flags.csv")
    [day] = graphgen.run(file, "2026-03-02", returns="polars")
    assert graphgen.manifest(day)["engine"] == "native"
    assert graphgen.read(day, "icebergs").equals(day.icebergs) and len(day.icebergs) == 2

    def choose(*arguments, real=calls.choose_engine, **keywords):
        raise LookupError(real(*arguments, **keywords).name)

    monkeypatch.setattr(calls, "choose_engine", choose)
    file.write_text(text % "table:flags")
    with pytest.raises(LookupError, match="spark"):
        graphgen.run(file, "2026-03-02")


WITHOUT_JAVA = """
import os, sys, graphgen, pandas as pd
edges = pd.DataFrame({"src": [1, 2], "dst": [2, 3]})
edges.to_csv("edges.csv", index=False)
graphgen.write_report(graphgen.score(edges, [1]))
graphgen.info(graphgen.generate("cycle", vertices=5, returns="arrow"))
print(len(graphgen.score("edges.csv", [1], top=2, returns="pandas")))
assert all(map(callable, (getattr(graphgen, name) for name in graphgen.__all__)))
print([name for name in ("pyspark", "networkx", "polars", "igraph") if name in sys.modules])
try:
    graphgen.score("edges.csv", [1], out="out")
except graphgen.GraphgenError as error:
    print(os.path.exists("out"), error)
"""


@pytest.mark.medium
def test_nothing_needs_java_or_pyspark_but_a_spark_result(tmp_path):
    variables = {
        name: value for name, value in os.environ.items() if "SPARK" not in name and name != "JAVA_HOME"
    }
    variables |= {"PATH": "", "TMPDIR": str(tmp_path), "PYTHONPATH": str(Path(graphgen.__file__).parents[1])}
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT_JAVA], cwd=tmp_path, env=variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    rows, imported, refusal = done.stdout.splitlines()
    assert (rows, imported) == ("2", "[]")
    assert refusal.startswith("False ") and 'returns="pandas"' in refusal
    assert [each.name for each in tmp_path.iterdir()] == ["edges.csv"]
