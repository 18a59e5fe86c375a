"""The job as a whole: the same graph however it is cut, raw folders, and refusals."""

import json

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from graphgen.errors import InputError
from graphgen.generators.params import MODELS
from graphgen.graph.build.stages import open_graph
from graphgen.storage.locations import Location
from tests.generators.reading import as_networkx, rows
from tests.support import InlineEngine

CASES = [(model, {}) for model in MODELS] + [
    ("rmat", {"raw": True}),
    ("rmat", {"fit": "sample", "weights": "lognormal", "days": 9}),
    ("rmat", {"directed": True, "noise": 0.1, "preset": "graph500", "edges": 2000}),
    ("powerlaw", {"directed": True, "correlation": 0.5}),
    ("powerlaw", {"keep": "pruned", "skew": 4}),
]


@pytest.mark.slow
@pytest.mark.parametrize("model, values", CASES)
def test_only_the_seed_changes_the_graph(generate, cut_into, model, values):
    def tables(seed):
        folder, _ = generate(model, vertices=150, attribute_count=2, black_fraction=0.1, seed=seed, **values)
        return [rows(folder, name) for name in ("edges", "attributes", "vertices")]

    first = tables(1)
    other = tables(2)
    assert first[0] != other[0] and first[1] != other[1]
    for parts in (2, 7):
        cut_into(parts)
        assert tables(1) == first


@pytest.mark.parametrize("count", [0, 2])
def test_a_raw_folder_has_every_draw_and_opens_clean(generate, engine, tmp_path, count):
    folder, manifest = generate("rmat", vertices=50, edges=3000, raw=True, attribute_count=count)
    assert len(rows(folder)) == manifest["counts"]["edges"] == 3000
    assert len(rows(folder, "attributes")) == count and not (folder / "index").exists()
    simple = as_networkx(folder)
    simple.remove_edges_from(nx.selfloop_edges(simple))
    opened = open_graph(engine, folder, Location.of(tmp_path / "open"))
    assert nx.utils.graphs_equal(as_networkx(opened.folder), simple)
    assert len(opened.attributes) == count


@pytest.mark.parametrize(
    "arguments, reason",
    [
        ("rmat --vertices 10 --edges 46", "only 45 pairs"),
        ("rmat --vertices 10 --edges 91 --directed", "only 90 pairs"),
        ("rmat --vertices 1024 --edges 500000 --preset graph500", "more than this skew can give"),
        ("rmat --vertices 1000000 --a 0.997 --b 0.001 --c 0.001 --d 0.001", "more than this skew can give"),
        ("rmat --vertices 100 --a 0.5 --b 0 --c 0 --d 0.5", "about 0 pairs"),
        ("rmat --vertices 100 --a 0.5 --b 0.2 --c 0.2 --d 0.2", "add up to 1.1"),
        ("rmat --vertices 100 --a 0.5", "Give all four"),
        ("rmat --vertices 100 --a 0.5 --preset gtgraph", "not both"),
        ("rmat --vertices 100 --noise 0.2", "at most 0.15"),
        ("rmat --vertices 100 --fit sample --no-scramble", "or use --fit merge"),
        ("gnm --vertices 10 --edges 46", "only 45 pairs"),
        ("gnm --vertices 3000000000", "use rmat with four quadrants"),
        ("gnm --vertices 10 --first-day 2026-01-01", "belongs to --days"),
        ("gnm --vertices 10 --days 2 --first-day 2026-02-30", "Write a day as in"),
        ("gnm --vertices 10 --days 9 --first-day 9999-12-30", "after the year 9999"),
        ("bridged-pa --vertices 4", "at least 5 vertices"),
        ("communities --vertices 1000 --max-community 20", "need communities of at least"),
        ("communities --vertices 1000 --min-community 30 --max-community 20", "is over --max-community 20"),
        ("communities --vertices 100 --max-community 200", "is over --vertices 100"),
        ("communities --vertices 101 --min-community 50 --max-community 50", "do not add up to 101"),
        ("communities --vertices 100 --min-community 50 --mixing 0.9", "allow only 0.50"),
        ("rmat --vertices 100 --links 2", "cannot honour --links"),
        ("rmat --vertices 100 --raw --skew 2", "Leave out --raw"),
        ("rmat --vertices 100 --black-fraction 0.001", "is no vertex"),
        ("rmat --vertices 100 --black-fraction 0.1 --skew 11", "only 10 black"),
        ("rmat --vertices 100 --attribute-count 0 --skew 2", "nothing would be planted"),
        ("rmat --vertices 1", "--vertices"),
        ("rmat", "--vertices is required"),
        ("rmatt --vertices 100", 'Did you mean "rmat"?'),
        ("powerlaw --vertices 100 --exponent 1", "greater than 1"),
        ("powerlaw --vertices 100 --exponent nan", "--exponent"),
        ("powerlaw --vertices 100 --edges 500", "cannot honour --edges"),
        ("powerlaw --vertices 100 --min-degree 100", "no degree exceeds 99"),
        ("powerlaw --vertices 100 --min-degree 9 --max-degree 8", "under --min-degree"),
        ("powerlaw --vertices 100 --correlation 0", "Add --directed"),
        ("powerlaw --vertices 100 --keep pruned --min-degree 3", "Raise --min-degree"),
        ("powerlaw --vertices 100 --keep pruned --directed", "undirected"),
        ("powerlaw --vertices 100 --prune-constant 3.2", "belongs to --keep pruned"),
        ("configuration --vertices 11 --min-degree 3 --max-degree 3", "even number"),
        ("pa --vertices 100 --noise 0", "cannot honour --noise"),
        ("line-star --vertices 10 --hub-degree 9", "at least 11 vertices"),
        ("cycle --vertices 2", "at least 3 vertices"),
        ("cut-clique --vertices 20000000", "do not fit"),
        ("cut-clique --vertices 1000000000", "Ask for at most"),
        ("attributes", "--graph"),
        ("attributes --graph missing.csv", "missing.csv"),
        ("cycle --vertices 9 --src 2", "--src"),
    ],
)
def test_an_impossible_request_is_refused_before_any_task(cli, tmp_path, monkeypatch, arguments, reason):
    monkeypatch.setattr(InlineEngine, "_run", None)
    model, *flags = arguments.split()
    code, _, said = cli("generate", model, tmp_path / "out", *flags)
    assert code == 2 and reason in said
    assert not list(tmp_path.iterdir())


@pytest.mark.medium
@given(
    model=st.sampled_from(list(MODELS)),
    vertices=st.integers(2, 8),
    seed=st.integers(0, 99),
    extra=st.sampled_from([{}, {"raw": True}, {"black_fraction": 1, "skew": 2}]),
)
def test_a_tiny_graph_is_made_or_refused(generate, model, vertices, seed, extra):
    try:
        folder, _ = generate(model, vertices=vertices, seed=seed, **extra)
    except InputError as error:
        assert "--vertices" in str(error)
    else:
        assert sorted(as_networkx(folder)) == list(range(vertices))


def test_the_command_reports_what_it_wrote(cli, tmp_path):
    arguments = ("generate", "line-star", tmp_path / "out", "--vertices", 400, "--attribute-count", 2)
    code, shown, _ = cli(*arguments)
    assert code == 0 and "400 vertices, 399 edges" in shown and "a0 to a1, each on 4 of the vertices" in shown
    assert cli(*arguments)[0] == 2
    manifest = json.loads(cli(*arguments, "--overwrite", "--json")[1])
    assert manifest == json.loads((tmp_path / "out" / "manifest.json").read_text())
    assert f"hub {manifest['special']['hub']}" in shown and manifest["parameters"]["hub_degree"] == 20


def test_planting_on_an_edge_file(cli, tmp_path):
    (tmp_path / "edges.csv").write_text("day,a,b\n" + "".join(f"1,v{at},v{at + 1}\n" for at in range(99)))
    flags = ["--src", "a", "--dst", "b", "--black-fraction", 0.1, "--skew", 10]
    assert cli("generate", "attributes", tmp_path / "out", "--graph", tmp_path / "edges.csv", *flags)[0] == 0
    black = [vertex for vertex, _, _ in rows(tmp_path / "out", "attributes")]
    assert len(black) == 10 and nx.is_connected(as_networkx(tmp_path / "out").subgraph(black))
