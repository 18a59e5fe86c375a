import gc

import networkx as nx
import pandas as pd
import pytest

import graphgen
from graphgen.readers import table
from graphgen.readers.formats.in_memory import MemoryTable
from tests.scoring.support import Scored
from tests.support import make_graph

SOURCE = nx.karate_club_graph()
OFFICER = [vertex for vertex, club in SOURCE.nodes(data="club") if club == "Officer"]


@pytest.mark.slow
def test_rows_do_not_depend_on_the_input_partitions_and_the_session_is_left_alone(spark, tmp_path):
    settings = spark.sql("SET").collect()
    edges = spark.createDataFrame(pd.DataFrame(SOURCE.edges, columns=["Src", "Dst"]))
    people = spark.createDataFrame(
        [(str(vertex), vertex in OFFICER) for vertex in SOURCE], "id string, officer boolean"
    )
    options = {"method": "forward", "walks": 50, "seed": 9, "threshold": 0.4}
    expected = Scored(make_graph(tmp_path, SOURCE, {"officer": OFFICER}), **options).rows
    for parts in (1, 5):
        out = tmp_path / f"out [{parts}]"
        found = graphgen.score(edges.repartition(parts), people, label="officer", out=out, **options)
        assert pd.DataFrame(found.orderBy("id").collect(), columns=found.columns).equals(expected)
    assert graphgen.read(out, "top").count() == graphgen.manifest(out)["graph"]["counts"]["vertices"] == 34
    assert spark.sql("SET").collect() == settings
    with pytest.raises(graphgen.InputError, match='Did you mean "icebergs"'):
        graphgen.read(out, "iceberg")
    with pytest.raises(graphgen.InputError, match=r"-1.*edge from 1 to 2"):
        graphgen.score(
            spark.createDataFrame([(1, 2, -1.0)], "src int, dst int, w double"),
            people,
            weight="w",
            label="officer",
        )


def test_wrong_arguments_are_named_before_spark_starts():
    with pytest.raises(graphgen.InputError, match="graph is a list"):
        graphgen.score([(1, 2)])
    with pytest.raises(graphgen.InputError, match='Did you mean "directed"'):
        graphgen.score("edges.csv", direct=True)


@pytest.mark.slow
def test_tables_in_memory_give_the_same_rows_on_spark_and_nothing_stays_cached(spark, monkeypatch):
    monkeypatch.setattr(table, "PIECE_BYTES", 1024)
    options = {"label": "club", "method": "forward", "walks": 50, "threshold": 0}
    native = graphgen.score(SOURCE, engine="native", **options)
    monkeypatch.setattr(MemoryTable, "source", lambda *_: pytest.fail("the rows would be in every task"))
    cached = spark.sparkContext._jsc.getPersistentRDDs().size()
    spark.conf.set("spark.graphgen.exchange", "shuffle")
    try:
        on_spark = graphgen.score(SOURCE, **options)
    finally:
        spark.conf.unset("spark.graphgen.exchange")
    assert [graphgen.manifest(each)["engine"] for each in (native, on_spark)] == ["native", "spark"]
    assert on_spark.equals(native) and len(native) == 68
    assert spark.sparkContext._jsc.getPersistentRDDs().size() <= cached


def test_a_spark_result_outlives_the_frame_that_was_returned(spark):
    icebergs = graphgen.score(SOURCE, OFFICER, top=3, engine="native", returns="spark")
    assert graphgen.read(icebergs, "icebergs", returns="arrow").num_rows == 3
    ids = icebergs.select("id")
    del icebergs
    gc.collect()
    assert len(ids.collect()) == 3
    with pytest.raises(graphgen.InputError, match='Use engine="spark"'):
        graphgen.score(SOURCE, ids, engine="native")
