"""An attribute may have no lead, as when every vertex that it reaches is black."""

import networkx as nx
import pytest

import graphgen


@pytest.mark.parametrize("ids", [[1, 2], ["a", "b"]], ids=["integer", "text"])
def test_the_table_of_leads_may_be_empty(cli, ids):
    icebergs = graphgen.score(nx.Graph([ids]), ids, leads=3)
    assert graphgen.read(icebergs, "leads").empty
