"""Types, --max-degree, --drop and --weight-transform, against networkx."""

import json
import math
from unittest import mock

import networkx as nx
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import graphgen
from graphgen.graph.build import stages
from graphgen.graph.build.sources import index_pieces
from graphgen.graph.build.stages import open_graph
from graphgen.storage.locations import Location
from tests.support import InlineEngine, networkx_scores, table

pairs = st.lists(
    st.tuples(st.integers(0, 11), st.integers(0, 11), st.integers(1, 9)), min_size=1, max_size=30
)
TRANSFORMS = {None: float, "log": math.log1p, "sqrt": math.sqrt}


def weights_of(rows, directed):
    return {(src, dst) if directed else frozenset((src, dst)): weight for src, dst, weight in rows}


@pytest.mark.medium
@given(
    pairs,
    st.booleans(),
    st.integers(1, 6),
    st.sets(st.integers(0, 13), max_size=3),
    st.sampled_from(list(TRANSFORMS)),
    st.sampled_from([1, 4]),
    st.sampled_from([3, "x"]),
)
def test_what_is_left_is_what_networkx_leaves(
    tmp_path_factory, rows, directed, most, listed, transform, shards, flagged
):
    whole = nx.DiGraph() if directed else nx.Graph()
    whole.add_nodes_from(vertex for row in rows for vertex in row[:2])
    for src, dst, weight in rows:
        if src != dst:
            whole.add_edge(src, dst, weight=weight + whole.get_edge_data(src, dst, {"weight": 0})["weight"])
    gone = {vertex for vertex, degree in whole.degree if degree > most or vertex in listed}
    left = whole.subgraph(set(whole) - gone)
    out = tmp_path_factory.mktemp("trimmed") / "graph"
    spelled = str if flagged == "x" else int  # a text id among the attributes makes all ids text
    options = {"max_degree": most, "drop": list(listed) or None, "weight_transform": transform, "out": out}

    def run():
        with mock.patch.object(stages, "shard_count", lambda *_: shards):
            edges = pd.DataFrame(rows, columns=["src", "dst", "w"])
            return graphgen.import_graph(
                edges, [0, 1, flagged], weight="w", directed=directed, engine="native", **options
            )

    if not left or (whole.number_of_edges() and not left.number_of_edges()):
        with pytest.raises(graphgen.InputError, match="no edge is left"):
            run()
        return
    graph = run()
    expected = [
        (spelled(src), spelled(dst), TRANSFORMS[transform](w)) for src, dst, w in left.edges(data="weight")
    ]
    index = open_graph(InlineEngine(), Location.of(out), Location.of(out.parent)).index
    indexed = [
        row.values() for piece in index_pieces(index) for batch in piece() for row in batch.to_pylist()
    ]
    for found in (graph.edges.itertuples(index=False), indexed):
        assert weights_of(found, directed) == pytest.approx(weights_of(expected, directed))
    black = set(map(spelled, {0, 1, flagged} - gone))
    assert (set(graph.vertices.id), set(graph.attributes.id)) == (set(map(spelled, left)) | black, black)
    dropped = table(out, "dropped")
    assert dict(zip(dropped.id, dropped.degree, strict=True)) == {
        spelled(each): whole.degree[each] for each in gone
    }
    assert len(list((out / "dropped").iterdir())) == 1
    manifest = graphgen.manifest(graph)
    hubs = sorted((whole.degree[each] for each in gone - listed), reverse=True)
    assert [manifest["counts"][f"dropped_{name}"] for name in ("hubs", "listed", "edges")] == [
        len(hubs),
        len(gone & listed),
        whole.number_of_edges() - left.number_of_edges(),
    ]
    assert [hub["degree"] for hub in manifest["dropped_hubs"]] == hubs[:10]


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    contents = {
        "logins.csv": "user,device\n1,100\n2,100\n2,101\n100,101\n3,102\n1,7\n2,7\n3,7\n100,7\n",
        "flags.csv": "id,attribute\n1,fraud\n",
        "names.csv": "id,name\n2,Bo\n100,Cy\n",
        "reviewed.txt": "2\n",
        "shared.txt": "device:7\n",
    }
    for name, text in contents.items():
        (tmp_path / name).write_text(text)


TYPED = (
    "logins.csv",
    "out",
    "--src",
    "user",
    "--dst",
    "device",
    "--src-type",
    "user",
    "--dst-type",
    "device",
)
FLAGGED = (*TYPED, "--attributes", "flags.csv", "--id-type", "user")


def test_a_user_and_a_device_with_one_number_stay_apart(cli, files):
    code, _, said = cli(
        "score", *FLAGGED, "--max-degree", 3, "--leads", 9, "--only", "user", "--epsilon", 1e-8
    )
    assert (code, "device:7 (4 edges)" in said) == (0, True)
    graph = nx.path_graph(["user:1", "device:100", "user:2", "device:101", "user:100"])
    scores = networkx_scores(graph, {"user:1": 1})
    leads = table("out", "leads")
    assert dict(zip(leads.id, leads.score, strict=True)) == pytest.approx(
        {each: scores[each] for each in ("user:2", "user:100")}, abs=1e-7
    )
    assert [list(path) for path in table("out", "reasons").path] == [list(graph)[2::-1], list(graph)[::-1]]


def test_lists_and_joins_may_leave_out_the_type(cli, files):
    flags = ("--drop", "shared.txt", "--leads", 9, "--only", "user", "--exclude", "reviewed.txt")
    assert (
        cli("score", *FLAGGED, *flags)[0] == cli("export", "out", "leads.csv", "--join", "names.csv")[0] == 0
    )
    assert pd.read_csv("leads.csv")[["id", "name"]].values.tolist() == [["user:100", "Cy"]]


def test_a_bare_id_drops_no_vertex_where_it_could_be_of_several_types(cli, files):
    code, printed, said = cli("import", *TYPED, "--drop", "reviewed.txt", "--json")
    assert (code, json.loads(printed)["counts"]["dropped_listed"], "with a type" in said) == (0, 0, True)


def test_a_graph_folder_keeps_its_types_and_what_it_has_dropped(cli, files, tmp_path):
    assert cli("import", *FLAGGED)[0] == cli("import", "out", "less", "--max-degree", 3)[0] == 0
    assert list(table("less", "attributes").id) == ["user:1"]
    (tmp_path / "more.csv").write_text("id,attribute\ndevice:7,bad\nuser:3,bad\n")
    assert cli("import", "less", "least", "--attributes", "more.csv", "--drop", "shared.txt")[0] == 0
    assert (list(table("least", "attributes").id), list(table("least", "dropped").id)) == (
        ["user:3"],
        ["device:7"],
    )
    assert (
        "Pass --id-type device or --id-type user"
        in cli("import", "less", "no", "--attributes", "flags.csv")[2]
    )


def test_with_one_type_the_attributes_have_it(cli, files):
    assert cli("import", *TYPED[:-1], "user", "--attributes", "flags.csv")[0] == 0
    assert list(table("out", "attributes").id) == ["user:1"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (TYPED[:-2], "go together"),
        ((*TYPED[:-1], "a:b"), "without a colon"),
        ((*FLAGGED[:-1], "usr"), 'Did you mean "user"?'),
        ((*TYPED, "--id-type", "user"), "there is none"),
        ((*TYPED, "--weight-transform", "log"), "needs weights"),
        ((*TYPED, "--max-degree", 0), "--max-degree"),
        ((*TYPED, "--drop", "nowhere.txt"), "does not exist"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused(cli, files, arguments, words):
    code, _, said = cli("import", *arguments)
    assert (code, words in said) == (2, True), said
