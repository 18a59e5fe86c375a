"""An attribute may have no lead, as when every vertex that it reaches is black."""

import networkx as nx
import pyarrow as pa
import pytest

import graphgen

UNTYPED = pytest.mark.xfail(strict=True, raises=pa.ArrowTypeError, reason="an empty list of ids has no type")


@pytest.mark.parametrize("ids", [[1, 2], pytest.param(["a", "b"], marks=UNTYPED)], ids=["integer", "text"])
def test_the_table_of_leads_may_be_empty(cli, ids):
    icebergs = graphgen.score(nx.Graph([ids]), ids, leads=3)
    assert graphgen.read(icebergs, "leads").empty
