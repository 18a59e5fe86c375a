import pytest

import graphgen
from graphgen.generators.generator import generate_graph
from graphgen.generators.params import GenerateParams
from graphgen.storage.locations import Location
from tests.generators.reading import rows


@pytest.mark.slow
def test_spark_generates_what_one_process_does(spark, engine, tmp_path):
    values = {"vertices": 500, "edges": 3000, "black_fraction": 0.04, "skew": 5, "seed": 9}
    tables = graphgen.generate("rmat", **values)
    plain = Location.of(tmp_path / "plain")
    generate_graph(
        engine, GenerateParams.of(model="rmat", **values), plain, Location.of(tmp_path / "scratch")
    )
    for name, frame in tables._asdict().items():
        assert sorted(map(tuple, frame.collect())) == rows(plain, name)


@pytest.mark.slow
def test_planting_on_a_data_frame(spark, tmp_path):
    edges = spark.createDataFrame(
        [("a", "b"), ("b", "a"), ("b", "c"), ("c", "d")], "payer string, payee string"
    )
    planted = graphgen.generate(
        "attributes", graph=edges, directed=True, black_fraction=0.5, out=tmp_path / "out"
    )
    assert planted.attributes.count() == 2
    degrees = graphgen.info(tmp_path / "out")["degrees"]
    assert (degrees["kind"], degrees["degrees"], degrees["counts"]) == ("out-degree", [0, 1, 2], [1, 2, 1])


def test_a_wrong_option_is_named():
    with pytest.raises(graphgen.InputError, match='Did you mean "vertices"'):
        graphgen.generate("rmat", vertice=10)
    with pytest.raises(graphgen.InputError, match="cannot honour graph="):
        graphgen.generate("rmat", vertices=10, graph="edges.csv")
