"""The tables of measures and of methods agree with their modules, and with the names that users may pass."""

import copy
import importlib
from typing import get_args

import networkx as nx
import pytest

from graphgen.evaluation.params import EvaluateParams
from graphgen.scoring.measure_table import MEASURES, WALKS, MeasureName, WalkName
from graphgen.scoring.method_table import METHODS, MethodName
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.run import store_bytes
from tests.scoring.support import Scored
from tests.support import InlineEngine, make_graph


def test_every_measure_has_its_name_and_its_module():
    assert get_args(MeasureName) == tuple(MEASURES)
    assert get_args(WalkName) == tuple(each.name for each in WALKS)
    for measure in MEASURES.values():
        assert callable(measure.load().solve) and hasattr(measure.load(), "reason_sources") == measure.walks
        assert copy.deepcopy(measure) is measure


def test_every_method_has_its_name_and_its_module():
    assert get_args(MethodName) == tuple(METHODS)
    assert EvaluateParams.of(method=list(METHODS)).method == tuple(METHODS)
    for method in METHODS.values():
        assert callable(importlib.import_module(method.module).run)


@pytest.mark.parametrize("measure", MEASURES)
def test_the_estimate_of_a_store_is_near_its_size(tmp_path, measure):
    """One attribute is the worst case, since the vertices' scales then take as much room as its scores."""
    graph = make_graph(tmp_path, nx.circular_ladder_graph(1000), {"a": range(0, 2000, 5)})
    asked = {"measure": measure, "method": "exact", "top": 3}
    store = Scored(graph, stores=True, **asked).store
    size = sum(len((store.index.folder / file.name).read_bytes()) for file in store.files)
    assert store_bytes(InlineEngine(), graph, ScoreParams.of(**asked)) == pytest.approx(size, rel=0.1)
