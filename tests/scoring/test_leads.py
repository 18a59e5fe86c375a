"""Which vertices are leads."""

import networkx as nx
import pandas as pd
import pytest

from graphgen.errors import InputError
from tests.scoring.support import LAYOUTS, Scored, dense_pagerank, dense_scores
from tests.support import make_graph

SOURCE = nx.gnm_random_graph(400, 700, seed=5)  # with small components and isolated vertices
BLACK = {"a": range(0, 400, 2), "rare": [7], "never": {1: 0}}


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    return make_graph(tmp_path_factory.mktemp("g"), SOURCE, BLACK, shards=3)


def leads_of(result, attribute="a"):
    return result.table("leads").query("attribute == @attribute")


@pytest.mark.medium
@pytest.mark.parametrize(
    "params",
    [*({"method": "exact", **layout} for layout in LAYOUTS), {"method": "push"}, {"measure": "pagerank"}],
)
def test_leads_are_the_best_that_lack_the_attribute_and_score(graph, params):
    result = Scored(graph, leads=999, reasons=0, epsilon=1e-9, threshold=0.9, **params)
    reference = dense_pagerank if "measure" in params else dense_scores
    for name in ("a", "rare"):
        truth, rows = reference(SOURCE, BLACK[name]), leads_of(result, name)
        reached = {vertex for black in BLACK[name] for vertex in nx.node_connected_component(SOURCE, black)}
        assert set(rows.id) == reached - set(BLACK[name]) != set(SOURCE) - set(BLACK[name])
        assert list(rows["rank"]) == list(range(1, len(rows) + 1)) and rows.score.is_monotonic_decreasing
        assert list(rows.score) == pytest.approx([truth[vertex] for vertex in rows.id], abs=1e-9)
        assert list(rows.degree) == [SOURCE.degree[vertex] for vertex in rows.id]
        assert list(rows.black_neighbors) == [
            len(set(SOURCE[vertex]) & set(BLACK[name])) for vertex in rows.id
        ]
        assert result.attributes[name]["leads"] == len(rows)
    assert leads_of(result, "never").empty
    assert list(rows.columns[:8]) == [
        "attribute",
        "rank",
        "id",
        "score",
        "lower",
        "upper",
        "degree",
        "black_neighbors",
    ]
    few = Scored(graph, leads=7, reasons=0, epsilon=1e-9, threshold=0.9, **params)
    assert list(leads_of(few).id) == list(leads_of(result).id[:7])


def test_on_a_directed_graph_edges_count_in_both_directions(tmp_path):
    source = nx.DiGraph([(1, 2), (2, 1), (1, 3), (4, 1), (5, 1)])
    [lead] = leads_of(Scored(make_graph(tmp_path, source, {"a": [2, 3, 4]}), leads=1)).itertuples()
    assert (lead.id, lead.degree, lead.black_neighbors) == (1, 5, 3)


@pytest.mark.medium
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    "text",
    [
        "{0}\n{1}\n99999\nx\n",
        "id\n{0}\n{1}\n",
        "seen,id\nmonday,{0}\nfriday,{1}\n",
        "attribute,rank,id\nb,1,{0}\nb,2,{1}\n",
        "account;note\n{0};ok\n{1};\n{1};again\n",
    ],
)
def test_excluded_vertices_make_room_for_the_next(graph, tmp_path, layout, text):
    params = {"attribute": "a", "reasons": 0, "restart": 0.5, **layout}
    before = Scored(graph, leads=12, **params)
    best = list(leads_of(before).id)
    (tmp_path / "seen.csv").write_text(text.format(best[0], best[4]))
    after = Scored(graph, leads=10, exclude=str(tmp_path / "seen.csv"), **params)
    assert list(leads_of(after).id) == best[1:4] + best[5:]
    assert after.manifest["counts"]["excluded"] == 2
    assert after.rows.equals(before.rows)


@pytest.mark.parametrize(
    ("text", "warns"), [("", False), ("id\n", False), ("u1\nu2\n", True), ("9" * 19, True)]
)
def test_a_list_that_excludes_nothing(graph, tmp_path, caplog, text, warns):
    (tmp_path / "seen.csv").write_text(text)
    result = Scored(graph, attribute="a", leads=5, exclude=str(tmp_path / "seen.csv"))
    assert len(leads_of(result)) == 5
    assert ("--exclude leaves out nothing" in caplog.text) == warns


def test_what_the_reader_notices_of_the_list_is_told_without_flags_that_do_not_apply(tmp_path, caplog):
    graph, seen = make_graph(tmp_path, nx.path_graph(["a", "b", "é"]), {"a": ["a"]}), tmp_path / "seen.csv"
    seen.write_text("id\nb\ne\u0301\n")
    assert list(leads_of(Scored(graph, leads=9, exclude=str(seen))).id) == ["é"]
    assert "an accent as a separate character" in caplog.text
    seen.write_bytes("id\nb\n中文\n".encode("gbk"))
    with pytest.raises(InputError, match=r"told for sure\. Save it as CSV in UTF-8"):
        Scored(graph, leads=9, exclude=str(seen))


def test_a_first_id_that_is_a_word_among_numbers_is_no_header(tmp_path):
    graph = make_graph(tmp_path, nx.path_graph(["x", "ACME", "1", "2", "3", "4"]), {"a": ["x"]})
    (tmp_path / "seen.txt").write_text("ACME\n1\n2\n3\n")
    assert list(leads_of(Scored(graph, leads=9, exclude=str(tmp_path / "seen.txt"))).id) == ["4"]


@pytest.mark.medium
@pytest.mark.parametrize("layout", ["replicated", "partitioned"])
def test_stored_shards_may_be_empty(tmp_path, cli, layout):
    graph = make_graph(tmp_path, nx.path_graph("abcd", nx.DiGraph), {"a": ["a", "b"]}, shards=9)
    (tmp_path / "seen.txt").write_text("c\n")
    params = {"measure": "pagerank", "significance": 0.3, "null": "degree", "regions": True, "layout": layout}
    assert list(leads_of(Scored(graph, leads=9, exclude=str(tmp_path / "seen.txt"), **params)).id) == ["d"]
    for flags in ([], ["--truth", tmp_path / "seen.txt"]):
        assert (
            cli("backtest", graph.folder, tmp_path / "out", "--overwrite", "--layout", layout, *flags)[0] == 0
        )


def test_only_keeps_one_type(tmp_path):
    names = [f"{kind}:{at}" for at in range(9) for kind in ("user", "users", "device", "user;")] + ["user"]
    graph = make_graph(tmp_path, nx.cycle_graph(names), {"a": ["user:3", "device:1"]}, shards=3)
    assert set(leads_of(Scored(graph, leads=99, only="user")).id) == {
        f"user:{at}" for at in range(9) if at != 3
    }
    with pytest.raises(InputError, match=r'no id starts with "devise:".*Did you mean "device"'):
        Scored(graph, leads=5, only="devise")


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"exclude": "x.csv"}, "Add --leads"),
        ({"leads": 5, "exclude": "no-such.csv"}, "no-such.csv"),
        ({"leads": 5, "only": "user"}, "all integers"),
        ({"leads": 5, "method": "pivot"}, "cannot find --leads"),
    ],
)
def test_refusals(graph, params, message):
    with pytest.raises(InputError, match=message):
        Scored(graph, **params)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_vertices_without_edges_are_counted_and_stay_out_of_the_top(tmp_path, directed, layout):
    source = nx.path_graph(6, nx.DiGraph if directed else nx.Graph)
    source.add_nodes_from(range(10, 310))
    result = Scored(
        make_graph(tmp_path, source, {"a": [5, *range(10, 310)]}), threshold=0.1, restart=0.5, **layout
    )
    described = result.attributes["a"]
    assert (described["isolated"], described["icebergs"]) == (300, 303 if directed else 302)
    assert [row["id"] for row in described["top"]] == [5, 4, 3, 2, 1]  # a sink has an edge too
    assert [row["id"] for row in described["top_leads"]] == [4, 3, 2, 1, 0]


def test_the_shortlist_has_the_best_with_edges_and_their_links(graph):
    result = Scored(graph, attribute="a", threshold=0.4, shards=3)
    rows = result.table("shortlist").set_index("rank").sort_index()
    linked = result.rows[[SOURCE.degree[vertex] > 0 for vertex in result.rows.id]]
    assert len(linked) > 200 and set(linked.id) <= set(rows.id) and rows.score.is_monotonic_decreasing
    links = {(row.id, rows.id[rank]) for row in rows.itertuples() for rank in row.neighbors}
    assert links == set(SOURCE.subgraph(rows.id).to_directed().edges)
    pd.testing.assert_series_equal(
        rows.lead_rank.dropna(),
        (~rows.has_attribute).cumsum()[rows.lead_rank.notna()] * 1.0,
        check_names=False,
    )


def test_the_summary_starts_with_the_leads_and_their_reasons(tmp_path, cli):
    graph = make_graph(tmp_path, nx.path_graph(["a", "b", "c", "d"]), {"fraud": ["a", "d"], "x": ["b"]})
    code, out, _ = cli("score", graph.folder, tmp_path / "out", "--attribute", "fraud", "--leads", 1)
    header, lead = out.splitlines()[:2]
    assert code == 0 and header.split()[:2] == ["attribute", "lead"]
    assert lead.split()[0] == "fraud" and "%, 2 steps)" in lead
    assert "1 lead and 0 icebergs" in out and "No vertex reaches" not in out
