"""The analyst's job in Python, on a graph whose nodes are not their ids."""

import networkx as nx
import pandas as pd
import polars as pl
import pytest

import graphgen
from tests.transfers import random_transfers

GRID = nx.grid_2d_graph(5, 5)
BLACK = [(0, 0), (0, 1), (1, 0), (1, 1)]


def test_leads_reasons_and_explain_give_the_graphs_own_nodes():
    result = graphgen.score(GRID, BLACK, leads=2, exclude={(0, 2), (2, 0)}, measure="pagerank")
    leads, reasons = graphgen.read(result, "leads"), graphgen.read(result, "reasons")
    assert set(leads.id) == {(1, 2), (2, 1)}
    assert all(nx.is_path(GRID, row.path) and row.source in BLACK for row in reasons.itertuples())
    explained = graphgen.explain(GRID, BLACK, vertex=leads.id[0], measure="pagerank")
    pd.testing.assert_frame_equal(explained, reasons[:4], rtol=1e-5)
    assert list(graphgen.read(graphgen.explain(GRID, BLACK, vertex=BLACK[:2]), "scores").id) == BLACK[:2]


@pytest.mark.parametrize("truth", [[1, 2], {"a": [1, 2]}, pd.DataFrame({"id": [1, 2]}), pl.Series([1, 2])])
def test_a_backtest_takes_later_flags_in_any_form(truth):
    summary = graphgen.backtest(
        nx.path_graph(9), {"a": [0]}, truth=truth, measure="iceberg", restart=0.3, leads=2
    )
    assert list(summary.measure) == ["iceberg", "degree", "black_neighbors"] and summary.precision[0] == 1
    assert graphgen.manifest(summary)["attributes"][0]["best"]["restart"] == 0.3


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["native", "spark"])
def test_tables_in_memory_are_excluded_joined_and_named(tmp_path, spark, engine):
    on = {"engine": engine, "spark": spark if engine == "spark" else None}
    edges, people = (
        pl.DataFrame({"src": [1, 2, 3], "dst": [2, 3, 4]}),
        pl.DataFrame({"n": [4, 3], "name": ["Dee", "Cy"]}),
    )
    result = graphgen.score(edges, [1], leads=5, exclude=pl.DataFrame({"id": [2]}), **on)
    assert graphgen.export(result, tmp_path / "a.csv", join=people, **on) == 2
    assert list(pd.read_csv(tmp_path / "a.csv").name) == ["Cy", "Dee"]
    assert "Dee" in (tmp_path / graphgen.write_report(result, names=people, **on)).read_text()


@pytest.mark.slow
def test_a_spark_dataframe_gives_the_evidence_and_cycles_of_a_pandas_one(spark):
    rows = random_transfers()
    rows = rows.assign(time=pd.to_datetime(rows.time, unit="D", utc=True))
    asked = {
        "time": "time",
        "evidence": "number",
        "leads": 5,
        "cycles": 4,
        "within": "9d",
        "returns": "pandas",
    }
    on_spark = graphgen.score(spark.createDataFrame(rows), [0, 1], **asked)
    native = graphgen.score(rows, [0, 1], engine="native", **asked)
    for name in ("via", "cycles", "evidence"):
        assert len(graphgen.read(native, name))
        pd.testing.assert_frame_equal(graphgen.read(on_spark, name), graphgen.read(native, name))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: graphgen.score(GRID, BLACK, exclude=[(0, 2)]), "Add leads=100"),
        (lambda: graphgen.score(GRID, BLACK, leads=1, exclude=3), "Pass a list of ids"),
        (lambda: graphgen.score(GRID, BLACK, leads=1, exclude=[True, False]), "True and False"),
        (lambda: graphgen.explain(GRID, BLACK), "Pass vertex="),
        (lambda: graphgen.export(graphgen.score(GRID, BLACK), "a.csv"), "Score with leads=100"),
    ],
)
def test_errors_speak_of_keywords(call, message):
    with pytest.raises(graphgen.InputError, match=message):
        call()
