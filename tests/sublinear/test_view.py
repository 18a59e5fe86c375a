"""What an algorithm may see, what it pays, and that ids tell it nothing."""

import networkx as nx
import numpy as np
import pytest
from scipy import stats

from graphgen.errors import InputError
from graphgen.kernels.sublinear.record import OverBudget, VisibilityError, begin
from graphgen.sublinear.algorithms.catalog import ALGORITHMS
from graphgen.sublinear.facts import Facts
from graphgen.sublinear.views import NO_BUDGET, Handed, LocalView, Memory, find_model
from tests.sublinear.support import column, relabelled, run, trials_of
from tests.support import make_graph

LOCAL = [name for name, algorithm in ALGORITHMS.items() if algorithm.model != "full"]
HUBS = 12
FLAGS = {"flag": range(0, 2500, 3)}


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    """Sparse and wide, so that a trial leaves most of it unseen. Its core is a clique of the oldest."""
    source = nx.connected_watts_strogatz_graph(2500, 4, 0.1, seed=1)
    source.add_edges_from(nx.complete_graph(HUBS).edges)
    source.add_edges_from((vertex % HUBS, vertex) for vertex in range(HUBS, 2500, 25))
    folder = tmp_path_factory.mktemp("world")
    return source, make_graph(folder, source, FLAGS), folder


def trace(graph, name, trial):
    trials, memory = trials_of(
        graph, name, budget=60, core=HUBS, source=700, target=1900, samples=4, delta=0.25
    )
    status = trials.run(trial, trials.terminals(np.array([trial]))[0])
    view = memory.view
    lists = [memory.listed(each).tolist() for each in ("visited", "answer")]
    return *lists, status, view.jumps, view.crawls, view.lookups, str(view.estimate)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in LOCAL if ALGORITHMS[name].model != "degree-neighbor"])
def test_changing_the_unseen_graph_changes_nothing(world, name):
    source, graph, folder = world
    model = find_model(ALGORITHMS[name].model)
    before = trace(graph, name, 0)
    depths = nx.multi_source_dijkstra_path_length(source, set(before[0]))
    # Edges may change between vertices whose lists are closed. Where a degree shows, it must stay.
    closed = [vertex for vertex in source if depths[vertex] > model.list_depth and vertex >= HUBS]
    hidden = [
        edge for edge in source.subgraph(closed).edges if max(depths[end] for end in edge) > model.edge_depth
    ]
    rewired = nx.double_edge_swap(nx.Graph(hidden), len(hidden), 20 * len(hidden), seed=2)
    changed = source.copy()
    changed.remove_edges_from(hidden)
    changed.add_edges_from(rewired.edges)
    shown = [edge for edge in rewired.edges if max(depths[end] for end in edge) <= model.edge_depth]
    for one, other in shown:  # a new edge within the rim would be seen: lead both ends elsewhere
        changed.remove_edge(one, other)
    far = [vertex for vertex in closed if depths[vertex] > model.degree_depth]
    spare = iter(far)
    for vertex in source:
        while depths[vertex] <= model.degree_depth and changed.degree[vertex] < source.degree[vertex]:
            changed.add_edge(vertex, next(spare))
    changed.remove_edges_from(list(changed.subgraph(far).edges)[:200])
    changed.add_edges_from(
        list(nx.non_edges(changed.subgraph(far[-400:]).copy()))[::353][: source.size() - changed.size()]
    )
    assert changed.size() == source.size()
    assert len(set(source.edges) - set(changed.edges)) > 1000
    assert trace(make_graph(folder, changed, FLAGS), name, 0) == before


@pytest.mark.parametrize(
    ("name", "weaker"),
    [
        ("dominating-set", "degree-neighbor"),
        ("traverse-to-root", "jump-and-crawl"),
        ("core-path", "jump-and-crawl"),
        ("greedy-local", "1-local"),
        ("dominating-set", "1-local"),
        ("guha-khuller", "1+-local"),
        ("guha-khuller", "2-local"),
        ("greedy-full", "9+-local"),
        ("oldest-path", "1-local"),
        ("average-degree", "1+-local"),
        ("high-betweenness-naive", "jump-and-crawl"),
        ("average-degree-naive", "jump-and-crawl"),
    ],
)
def test_a_kernel_is_stopped_under_a_weaker_model(world, name, weaker):
    trials, memory = trials_of(world[1], name)
    ends = trials.terminals(np.arange(1))[0]
    memory.configure(find_model(weaker), NO_BUDGET, len(ends))
    with pytest.raises(VisibilityError):
        trials.run(0, ends)


def test_a_budget_only_cuts_a_trial_short(world):
    whole, cut = (run(world[1], "dominating-set", 3, budget=budget)[0] for budget in (10**6, 25))
    for long, short in zip(whole, cut, strict=True):
        assert (short["status"], short["queries"], short["success"]) == ("budget", 25, False)
        assert short["vertices"] == long["vertices"][:25]


def test_a_trial_touches_only_what_it_sees(tmp_path):
    trials, memory = trials_of(make_graph(tmp_path, nx.star_graph(5000)), "connect")
    memory.arrays["notes"][4000] = memory.arrays["covered"][4000] = 7  # a clearing of all n would lose these
    trials.run(0, np.array([0, 0]))
    trials.run(1, np.array([0, 0]))
    assert memory.view.known_count <= 2
    assert memory.arrays["notes"][4000] == memory.arrays["covered"][4000] == 7


def test_relabelling_does_not_change_how_soon_the_root_is_found(tmp_path):
    """On a grid nearly all degrees tie, so a tie broken by id would lead straight to the root."""
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(12, 12, periodic=True), ordering="sorted")
    for source in (grid, nx.barabasi_albert_graph(1000, 1, 11)):
        shuffled, labels = relabelled(source, 1)
        queries = [
            column(
                run(make_graph(tmp_path, each), "traverse-to-root", 600, root=root, seed=seed)[0], "queries"
            )
            for seed, (each, root) in enumerate([(source, 0), (shuffled, labels[0])])
        ]
        assert stats.ks_2samp(*queries).pvalue > 0.001


def test_ties_between_gains_are_uniform(tmp_path):
    rows, _ = run(make_graph(tmp_path, nx.complete_graph(6)), "greedy-full", 600)
    assert stats.chisquare(np.bincount(column(rows, "vertices")[:, 0], minlength=6)).pvalue > 0.001


def python_view(graph, model, budget=NO_BUDGET):
    memory = Memory(graph.index.whole())
    memory.configure(find_model(model), budget, 1)
    begin(memory.view, np.uint64(1), 0)
    return LocalView(memory, model, Facts(graph.index, graph.attributes), Handed())


@pytest.mark.parametrize("model", ["jump-and-crawl", "1-local", "1+-local", "2-local", "2+-local"])
def test_a_python_view_shows_exactly_what_the_definition_does(tmp_path, model):
    source = nx.powerlaw_cluster_graph(80, 2, 0.6, 8)
    view = python_view(make_graph(tmp_path, source, {"a": {vertex: vertex // 2 for vertex in source}}), model)
    labels = dict(zip(source, view._labels(np.array(source.nodes)), strict=True))  # as if it had guessed them
    ids = {label: vertex for vertex, label in labels.items()}
    view.crawl(view.neighbors(view.jump())[0])
    depths = nx.multi_source_dijkstra_path_length(source, {ids[label] for label in view.visited})
    radius = 1 if model == "jump-and-crawl" else int(model[0])

    def looks(look, vertex):
        try:
            return look(labels[vertex])
        except VisibilityError:
            return None

    for vertex, depth in depths.items():
        has_degree = depth <= radius - (model == "jump-and-crawl")
        assert looks(view.degree, vertex) == (source.degree[vertex] if has_degree else None)
        assert looks(lambda label: view.value(label, "a"), vertex) == (
            vertex // 2 if depth <= radius else None
        )
        around = sorted(labels[other] for other in source[vertex])
        assert looks(view.neighbors, vertex) == (around if depth < radius else None)
        pairs = {other: sorted((depth, depths[other])) for other in source[vertex]}
        shown = [
            other for other, (low, high) in pairs.items() if low < radius or ("+" in model and high <= radius)
        ]
        assert view.visible_neighbors(labels[vertex]) == sorted(labels[other] for other in shown)
        if depth > radius:
            assert looks(view.crawl, vertex) is None
    assert view.queries == 3
    for look in (view.all_vertices, lambda: view.older(*view.visited[:2]), lambda: view.degree(5)):
        with pytest.raises(VisibilityError):
            look()


def test_a_python_view_charges_degree_and_neighbour_queries(tmp_path):
    view = python_view(make_graph(tmp_path, nx.star_graph(5), {"a": [0]}), "degree-neighbor", budget=10)
    (center,) = view.terminals
    assert len(set(view.neighbors(center))) == 5
    assert view.degree(view.neighbor(center, 4)) == 1
    assert view.queries == 9
    assert (view.value(center, "a"), view.queries) == (1, 10)
    with pytest.raises(OverBudget):
        view.jump()


def test_network_size_is_not_told_n(world):
    with pytest.raises(InputError, match="asked for the number of vertices"):
        run(world[1], "m:f", functions={"m:f": lambda view: view.n}, problem="network-size")
