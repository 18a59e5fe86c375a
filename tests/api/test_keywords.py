"""Signatures follow the parameter classes, messages speak of keywords, and the examples run."""

import doctest
import inspect
import logging
import re
import typing

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import graphgen
from graphgen.api.keywords import public
from graphgen.evaluation.params import BacktestParams, EvaluateParams
from graphgen.generators.params import GenerateParams
from graphgen.messages import Message, Option, Placeholder, log
from graphgen.readers.params import ImportParams
from graphgen.scoring.params import ExplainParams, FeatureParams, ScoreParams
from graphgen.sublinear.params import TrialsParams

FUNCTIONS = [name for name in graphgen.__all__ if name.islower()]
MODELS = {
    "score": [ScoreParams],
    "evaluate": [EvaluateParams],
    "backtest": [BacktestParams],
    "features": [FeatureParams],
    "explain": [ExplainParams],
    "trials": [TrialsParams],
    "generate": [GenerateParams],
    "import_graph": [],
    "info": [],
}
NO_FIELDS = {"out", "overwrite", "returns", "engine", "spark", "dry_run", "table"}
EDGES = pd.DataFrame({"src": [1, 2, 3], "dst": [2, 3, 4]})


def words(annotation):
    inner = typing.get_args(annotation)
    return set(inner) if typing.get_origin(annotation) is typing.Literal else set().union(*map(words, inner))


@pytest.mark.parametrize("name", MODELS)
def test_a_signature_has_the_fields_of_its_parameters(name):
    function = getattr(graphgen, name)
    fields = {
        key: each for model in (*MODELS[name], ImportParams) for key, each in model.model_fields.items()
    }
    parameters = inspect.signature(function).parameters
    keywords = {key: each for key, each in parameters.items() if each.kind is each.KEYWORD_ONLY}
    assert keywords.keys() - NO_FIELDS <= fields.keys() <= parameters.keys()
    for key in keywords.keys() & fields.keys():
        left_to_the_graph = {"weight": ..., "directed": None}
        default = left_to_the_graph.get(key, None if fields[key].default == () else fields[key].default)
        assert keywords[key].default == default, key
        assert set(re.findall(r'"(.*?)"', keywords[key].annotation)) == words(fields[key].annotation), key


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_help_covers_every_parameter_and_its_example_runs(name, tmp_path, monkeypatch):
    function = getattr(graphgen, name)
    assert [
        key for key in inspect.signature(function).parameters if f" {key}: " not in function.__doc__
    ] == []
    monkeypatch.chdir(tmp_path)
    if name != "to_graphframe":
        assert_example_runs(function)


def test_the_graphframe_example_runs(graphframes_spark, monkeypatch):
    monkeypatch.setattr("graphgen.engine.choice._surroundings_have_spark", lambda: False)  # for speed
    assert_example_runs(graphgen.to_graphframe)


def assert_example_runs(function):
    example = doctest.DocTestParser().get_doctest(function.__doc__, {}, function.__name__, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed


def test_the_help_speaks_of_keywords():
    told = " ".join(graphgen.score.__doc__.split())
    assert "attributes_header: As header=, for the attribute file." in told
    assert "value: Make a numeric attribute of this column. One or a list." in told
    assert [
        name for name in FUNCTIONS if re.search(r"(?<!trials) --\w", getattr(graphgen, name).__doc__)
    ] == []


def test_numpy_values_and_spelled_out_defaults_are_taken():
    found = graphgen.score(EDGES, [1], top=np.int64(2), method="exact", delta=0.05, regions=np.False_)
    assert len(found) == 2
    assert graphgen.evaluate(EDGES, [1], method="forward", walks=np.array([5, 9])).walks.tolist() == [5, 9]


def refusal(function, *arguments, **keywords):
    with pytest.raises(graphgen.InputError) as raised:
        function(*arguments, **keywords)
    return str(raised.value)


def test_errors_speak_of_keywords_and_leave_the_users_text(tmp_path):
    assert 'method="pivot" prunes' in refusal(graphgen.score, EDGES, [1], method="pivot", top=3)
    assert 'Did you mean "threshold"' in refusal(graphgen.score, EDGES, treshold=1)
    assert 'engine is "natve". Did you mean "native"' in refusal(graphgen.info, EDGES, engine="natve")
    out = tmp_path / "run --top 3 OUT" / "--overwrite it"
    graphgen.score(EDGES, [1], out=out)
    assert f"{out} exists. Pass overwrite=True to" in refusal(graphgen.score, EDGES, [1], out=out)
    odd = pd.DataFrame({"--src": ["--top"], "--dst": ["a --regions b"], "w": [-1]})
    assert 'for weight=. The columns are: "--src", "--dst"' in refusal(graphgen.info, odd, weight="nothing")
    assert 'from "--top" to "a --regions b"' in refusal(graphgen.info, odd, weight="w")


def test_a_function_asks_for_a_session_where_a_command_asks_for_a_master():
    @public()
    def read_catalog():
        raise graphgen.InputError("run with ", Option("master", Placeholder("sc://HOST")), ".")

    assert refusal(read_catalog) == "run with spark=."


def test_notes_speak_of_keywords_only_within_a_call(caplog):
    caplog.set_level(logging.INFO, "graphgen")
    graphgen.info(EDGES.assign(amount=1))
    graphgen.info(nx.karate_club_graph())
    assert 'Pass weight="amount" to use them.' in caplog.text and "label= or value=" in caplog.text
    log.warning(Message("Pass ", Option("top"), "."))
    assert caplog.messages[-1] == "Pass --top."
