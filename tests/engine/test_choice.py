import pytest

from graphgen.engine.choice import choose_engine
from graphgen.errors import InputError
from graphgen.messages import as_keyword, spelled_as


@pytest.fixture
def nothing_asks(monkeypatch):
    monkeypatch.setattr("graphgen.engine.spark.session.existing_session", lambda: None)
    for name in ("PYSPARK_GATEWAY_PORT", "SPARK_REMOTE"):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize(
    ("given", "variable", "expected"),
    [
        ({"inputs": ["edges.csv", None]}, None, "native"),
        ({"name": "spark"}, None, "spark"),
        ({"master": "local[2]"}, None, "spark"),
        ({"inputs": ["edges.csv", "table:flags"]}, None, "spark"),
        ({}, "PYSPARK_GATEWAY_PORT", "spark"),
        ({}, "SPARK_REMOTE", "spark"),
        ({"name": "native"}, "PYSPARK_GATEWAY_PORT", "native"),
    ],
)
def test_spark_is_chosen_only_where_something_asks_for_it(
    nothing_asks, monkeypatch, given, variable, expected
):
    if variable:
        monkeypatch.setenv(variable, "set")
    assert choose_engine(**given).name == expected


def test_an_active_session_asks_for_spark_and_is_left_running(spark):
    with choose_engine(stops_session=True) as engine:
        assert engine.spark is spark
    assert spark.range(2).count() == 2
    assert choose_engine("native").name == "native"


def test_the_fix_is_spelled_for_the_caller(nothing_asks):
    with pytest.raises(InputError) as caught, spelled_as(as_keyword):
        choose_engine("native").as_spark("table:--t")
    assert str(caught.value) == 'only Spark reads table:--t. Use engine="spark", or leave out engine=.'


def test_a_choice_that_cannot_be_honoured_names_the_fix(nothing_asks):
    with pytest.raises(InputError, match='Did you mean "native"'):
        choose_engine("nativ")
    with pytest.raises(InputError, match="Give one of them"):
        choose_engine("native", master="yarn")
    with pytest.raises(InputError, match=r"only Spark reads table:t.*--engine spark"):
        choose_engine("native", inputs=["table:t"]).as_spark("table:t")
