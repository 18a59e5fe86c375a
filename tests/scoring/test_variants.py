"""A graph without its directions or weights, and the measures that only count."""

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import graphgen
from tests.scoring.support import (
    LAYOUTS,
    Scored,
    any_graph,
    dense_pagerank,
    dense_scores,
    weighted_digraph,
    without_directions,
)
from tests.support import make_graph


@pytest.mark.medium
@given(any_graph(), st.sampled_from(LAYOUTS), st.booleans(), st.booleans(), st.booleans())
def test_a_variant_scores_as_the_simpler_graph_does(tmp_path, drawn, layout, undirected, unweighted, ranks):
    source, values, weight = drawn
    graph = make_graph(tmp_path, source, {"a": values}, weighted=bool(weight), shards=3)
    asked = {
        "undirected": undirected,
        "unweighted": unweighted,
        "measure": "pagerank" if ranks else "iceberg",
    }
    found = Scored(graph, epsilon=1e-7, **asked, **layout).of("a").score
    simpler = without_directions(source) if undirected else source
    expected = (dense_pagerank if ranks else dense_scores)(
        simpler, values, 0.15, None if unweighted else weight
    )
    assert dict(found) == pytest.approx(expected, abs=1e-6)


@pytest.mark.medium
def test_walks_that_need_an_undirected_graph_take_a_directed_one_as_that(cli):
    source = weighted_digraph()
    asked = {"method": "backward", "walks": 50, "top": 9}
    found = graphgen.score(source, [1, 2], undirected=True, **asked)
    assert found.equals(graphgen.score(without_directions(source), [1, 2], **asked))
    assert graphgen.score(source, [1, 2], undirected=True, dry_run=True, **asked)["method"] == "backward"
    reasons = graphgen.explain(source, [1, 2], vertex=5, undirected=True, unweighted=True)
    assert reasons.equals(graphgen.explain(without_directions(source), [1, 2], vertex=5, weight=None))


@pytest.mark.slow
@given(any_graph(), st.sampled_from(LAYOUTS), st.sampled_from(["neighbors", "degree"]))
def test_a_count_is_exact_and_its_leads_have_the_reasons_of_a_walk(tmp_path, drawn, layout, measure):
    source, values, weight = drawn
    graph = make_graph(tmp_path, source, {"a": values}, weighted=bool(weight), shards=2)
    result = Scored(graph, measure=measure, leads=4, reasons=20, **layout)
    counts = {vertex: len(values.keys() & set(nx.all_neighbors(source, vertex))) for vertex in source}
    counts = counts if measure == "neighbors" else dict(source.degree)
    rows = result.of("a")
    assert dict(rows.score) == dict(rows.lower) == dict(rows.upper) == counts
    assert sum(result.attributes["a"]["histogram"]["counts"]) == len(source)
    leads = result.table("leads").set_index("id")
    candidates = [vertex for vertex in source if vertex not in values and counts[vertex]]
    assert list(leads.index) == sorted(candidates, key=lambda vertex: (-counts[vertex], vertex))[:4]
    walked = dense_scores(without_directions(source), values, 0.15, weight)
    assert dict(leads.walk_score) == pytest.approx({each: walked[each] for each in leads.index}, abs=1e-5)
    explained = result.table("reasons").groupby("id").contribution.sum().reindex(leads.index, fill_value=0)
    assert list(explained) == pytest.approx(list(leads.walk_score), abs=1e-3)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--undirected --reverse", "no direction for --reverse to turn"),
        ("--measure neighbors --restart 0.5", "--restart has no meaning for --measure neighbors"),
        ("--measure learned --p-values 99", "use --measure iceberg or pagerank"),
        ("--measure degree --significance 0.1", "--significance has no meaning"),
        ("--measure learned --method forward", "Leave out --method forward"),
        ("--features own.csv", "use --measure learned"),
        ("--null degree", "Add --p-values 999"),
    ],
)
def test_what_has_no_meaning_is_refused(cli, tmp_path, flags, message):
    code, _, said = cli("score", tmp_path / "graph", tmp_path / "out", *flags.split())
    assert code == 2 and message in said
