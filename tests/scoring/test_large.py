"""What only a large graph gets, on small ones: extrapolation, settling, and steps in one byte a lane."""

from unittest import mock

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from graphgen.kernels.csr import NO_WEIGHTS, Csr, frozen, transpose
from graphgen.kernels.scoring import solver
from graphgen.kernels.scoring.coloring import color_order
from graphgen.kernels.scoring.equations import System
from graphgen.kernels.scoring.lanes import prototype_of
from graphgen.kernels.scoring.settler import Settler
from graphgen.kernels.scoring.steps import Iterate, Steps, drift, powers_of_two, take_steps
from graphgen.kernels.threads import Threads
from graphgen.scoring.solver.pace import Pace
from tests.scoring.support import LAYOUTS, Scored, any_graph, dense_scores
from tests.support import InlineEngine, make_graph

RESTART = 0.15


def as_large():
    return mock.patch.multiple(solver, LARGE_GRAPH=0, _MESH_DEGREE=0)


@pytest.mark.slow
@settings(max_examples=30)
@given(any_graph(), st.sampled_from(LAYOUTS), st.sampled_from([(0.15, 1e-4), (0.6, 1e-9), (0.05, 1e-2)]))
def test_the_bounds_hold_on_any_graph(tmp_path_factory, drawn, layout, precision):
    (source, values, weight), (restart, epsilon) = drawn, precision
    graph = make_graph(tmp_path_factory.mktemp("g"), source, {"a": values}, weighted=bool(weight))
    with as_large():
        result = Scored(graph, method="exact", restart=restart, epsilon=epsilon, **layout)
    rows, bound = result.of("a"), result.attributes["a"]["error_bound"]
    true = rows.index.map(dense_scores(source, values, restart, weight))
    assert np.abs(rows.score - true).max() <= bound + 1e-12 and bound <= epsilon


def colored_system(matrix, directed, weighted, sources, threads):
    """Also gives damping·W and the source as SciPy has them, in the same order."""
    weights = frozen(matrix.data) if weighted else NO_WEIGHTS
    graph = Csr(frozen(matrix.indptr.astype(np.int64)), frozen(matrix.indices.astype(np.int32)), weights)
    colored = color_order(graph, transpose(graph) if directed else None, threads)
    system = System.of(
        colored.rows,
        [(colored.places[each], np.ones(len(each))) for each in sources],
        RESTART,
        np.dtype("f4"),
    )
    matrix, order = matrix if weighted else matrix.sign(), np.argsort(colored.places)
    walk = sp.diags_array((1 - RESTART) / np.maximum(matrix.sum(axis=1), 1e-300)) @ matrix
    source = np.stack([RESTART * np.isin(order, each) for each in sources], axis=1)
    return colored, system, walk.tocsr()[order][:, order], source


def random_matrix(count, degree, directed, seed):
    rng = np.random.default_rng(seed)
    tails, heads = rng.integers(0, count, (2, count * degree))
    matrix = sp.csr_array((rng.uniform(0.01, 50, len(tails)), (tails, heads)), (count, count))
    return matrix if directed else (matrix + matrix.T).tocsr()


@settings(max_examples=30)
@given(st.integers(0, 999), st.booleans(), st.booleans())
def test_settling_alone_leaves_no_residual_over_its_claim(seed, directed, weighted):
    with Threads(1) as threads:
        matrix = random_matrix(60, 2, directed, seed)
        colored, system, walk, source = colored_system(matrix, directed, weighted, [[seed % 60]], threads)
        values = system.zeros()
        settler = Settler(system, values, np.array([1e-4]), threads)
        assert settler.settle(colored.inflow, 1.0)
    assert np.abs(source + walk @ values - values).max() <= settler.residuals[0] <= 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("directed", [False, True])
def test_a_random_graph_takes_fewer_sweeps_and_the_same_bits_on_any_threads(directed):
    matrix, found = random_matrix(20_000, 4, directed, 1), []
    sources = [np.arange(first, 20_000, 100) for first in range(16)]
    for count, least in ((1, 0), (3, 0), (1, 1 << 30)):
        with Threads(count) as threads, mock.patch.object(solver, "LARGE_GRAPH", least):
            colored, system, walk, source = colored_system(matrix, directed, False, sources, threads)
            found.append(solver.solve(system, colored, directed, np.full(16, 1.5e-5), threads))
    one, three, plain = found
    assert np.array_equal(one.values, three.values)
    assert one.is_settled and one.sweeps <= 0.75 * plain.sweeps
    assert np.abs(source + walk @ one.values - one.values).max() <= 1.5e-5


@pytest.mark.parametrize("restart", [0.15, 0.001])
def test_a_grid_takes_hardly_more_sweeps_than_plain_over_relaxation(tmp_path, restart):
    source = nx.convert_node_labels_to_integers(nx.grid_2d_graph(20, 20))
    graph = make_graph(tmp_path, source, {"a": range(0, 400, 9), "b": [3]})
    plain = Scored(graph, method="exact", restart=restart).manifest["counts"]["sweeps"]
    with as_large():
        assert Scored(graph, method="exact", restart=restart).manifest["counts"]["sweeps"] <= 1.15 * plain


def test_a_vertex_that_no_black_one_reaches_keeps_its_zero(tmp_path):
    source = nx.disjoint_union(nx.gnm_random_graph(900, 4000, 1), nx.gnm_random_graph(100, 400, 2))
    attributes = {"both": range(0, 1000, 7), "first": range(0, 900, 50)}
    with as_large():
        rows = Scored(make_graph(tmp_path, source, attributes), method="exact").of("first")
    assert (rows.score[rows.index >= 900] == 0).all() and (rows.score[:900] > 0).mean() > 0.99


@pytest.mark.slow
@pytest.mark.parametrize("directed", [False, True])
def test_codes_send_under_a_third_of_the_bytes_and_give_the_same_bits_in_any_shards(tmp_path, directed):
    source = nx.gnm_random_graph(1500, 4500, 3, directed)
    graph = make_graph(tmp_path, source, {f"a{first:02}": range(first, 1500, 40) for first in range(16)})
    way = {"engine": InlineEngine(), "method": "exact", "layout": "partitioned", "threshold": 0.05}
    plain = Scored(graph, shards=2, **way)
    with as_large():
        two, three = (Scored(graph, shards=shards, **way) for shards in (2, 3))
    assert two.rows.equals(three.rows)
    assert two.manifest["counts"]["exchanged_bytes"] < 0.3 * plain.manifest["counts"]["exchanged_bytes"]
    rows = two.of("a07")
    assert np.abs(rows.score - rows.index.map(dense_scores(source, range(7, 1500, 40)))).max() <= 1e-4


def test_the_running_residuals_miss_the_true_ones_by_less_than_their_drift():
    """A hub of 20,000 leaves, where a plain sum of its neighbours' steps would lose far more."""
    count, damping = 20_001, 1 - RESTART
    star = nx.to_scipy_sparse_array(nx.star_graph(count - 1), format="csr")
    walk = sp.diags_array(damping / star.sum(axis=1)) @ star
    rows = Csr(frozen(star.indptr.astype(np.int64)), frozen(star.indices.astype(np.int32)), NO_WEIGHTS)
    source = np.full((count, 16), RESTART) * (np.arange(1, 17) / 16)
    source[1::2] *= np.random.default_rng(0).uniform(0, 1e-3, (count // 2, 1))
    iterate = Iterate(np.zeros((count, 16), np.float32), source.astype(np.float32))
    codes = frozen(np.zeros((count, 16), np.int8))
    exact, hidden, prototype = np.zeros_like(source), 0.0, prototype_of(iterate.values)

    def decoded(codes):
        exponents = np.packbits(codes[:, :8] & 1, axis=1, bitorder="little").view(np.int8)
        return (codes & -2) * 2.0**exponents

    for _ in range(70):
        exact += decoded(codes)
        steps = Steps(codes, codes, np.empty_like(codes), 1.0, False)
        hidden += drift(take_steps(rows, iterate, steps, damping, powers_of_two(np.float32), prototype))
        codes = frozen(steps.following)
        missed = np.abs(source + walk @ exact - exact - iterate.residuals - decoded(codes)).max(axis=0)
        assert (missed + np.abs(iterate.values - exact).max(axis=0) <= hidden).all()
    assert hidden.max() < 1e-5


@pytest.mark.parametrize(("epsilon", "values_travel"), [(1e-3, False), (4.6e-5, True)])
def test_values_travel_only_where_rounding_leaves_no_room(tmp_path, epsilon, values_travel):
    """A ring takes the most steps there are, and the smaller epsilon is just within float32."""
    ring = nx.cycle_graph(30, nx.DiGraph)
    graph, moves = make_graph(tmp_path, ring, {"a": range(29)}), []
    next_move = Pace.next_move

    def noted(pace):
        moves.append(next_move(pace))
        return moves[-1]

    with as_large(), mock.patch.object(Pace, "next_move", noted):
        result = Scored(graph, method="exact", layout="partitioned", shards=2, epsilon=epsilon)
    assert any(move.sends_values for move in moves) == values_travel
    rows, bound = result.of("a"), result.attributes["a"]["error_bound"]
    assert np.abs(rows.score - rows.index.map(dense_scores(ring, range(29)))).max() <= bound <= epsilon


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_extrapolation_that_fails_is_not_repeated(tmp_path, layout):
    """Walks go round four layers and leak slowly. The residual falls at a steady rate, but it also turns."""
    layers = [range(first, first + 40) for first in range(0, 160, 40)]
    source = nx.DiGraph([(160, 161), (161, 160)])
    for layer, following in zip(layers, layers[1:] + layers[:1], strict=True):
        source.add_edges_from((tail, head) for tail in layer for head in (*following, 160))
    graph = make_graph(tmp_path, source, {"a": layers[0]})
    plain = Scored(graph, method="exact", **layout).manifest["counts"]
    with as_large():
        result = Scored(graph, method="exact", **layout)
    steps = "supersteps" if layout else "sweeps"
    assert result.manifest["counts"][steps] <= plain[steps] + 15
    assert result.attributes["a"]["error_bound"] <= 1e-4
