"""The partitioned solver's ways to save time and memory, none of which may change a bit of the scores."""

from unittest import mock

import networkx as nx
import numpy as np
import pytest

from graphgen.engine.block_store import BlockStore
from graphgen.engine.mail import NO_MAIL
from graphgen.engine.task import Task, TaskBlocks
from graphgen.kernels.scoring.steps import gather_codes
from graphgen.scoring.solver import footprint, pace, wiring
from graphgen.storage.locations import Location
from tests.scoring.support import Scored, dense_scores
from tests.scoring.test_large import as_large
from tests.support import InlineEngine, make_graph

BLACK = range(0, 200, 9)


def random_graph(folder, directed=False, weighted=False):
    source = nx.gnm_random_graph(200, 1500, 5, directed)
    source.add_edge(0, 200)  # a sink, if it is directed
    nx.set_edge_attributes(source, {edge: 1.0 + sum(edge) % 7 for edge in source.edges}, "weight")
    return source, make_graph(folder, source, {"a0": BLACK}, weighted=weighted, shards=4)


def solved(graph, engine=None, shards=3, **options):
    with as_large():
        return Scored(graph, engine, method="exact", layout="partitioned", shards=shards, **options)


def with_requests():
    return mock.patch.object(footprint, "_LEAST_SHARE", 2)


@pytest.mark.medium
@pytest.mark.parametrize("options", [{}, {"measure": "pagerank", "top": 201}])
@pytest.mark.parametrize(("directed", "weighted"), [(False, False), (False, True), (True, True)])
def test_broadcasts_and_requests_give_the_same_bits(tmp_path, directed, weighted, options):
    source, graph = random_graph(tmp_path, directed, weighted)
    with mock.patch.object(wiring, "_PIECE_BYTES", 50):
        broadcast = solved(graph, **options)
    with with_requests():
        requested = solved(graph, shards=5, **options)
    assert "requested" not in sent_channels(graph, **options)
    assert broadcast.rows.equals(requested.rows)
    if not options:
        rows = broadcast.of("a0")
        true = rows.index.map(dense_scores(source, BLACK, weight="weight" if weighted else None))
        assert np.abs(rows.score - true).max() <= broadcast.attributes["a0"]["error_bound"] <= 1e-4


def sent_channels(graph, **options):
    with mock.patch.object(Task, "send", autospec=True, side_effect=Task.send) as send:
        solved(graph, **options)
    return {call.args[1] for call in send.call_args_list}


@pytest.mark.medium
def test_a_warm_start_gives_the_same_bits_in_either_wiring(tmp_path):
    _, graph = random_graph(tmp_path)
    start = solved(graph, stores=True, epsilon=1e-2).store
    broadcast = solved(graph, start=start)
    with with_requests():
        assert solved(graph, start=start).rows.equals(broadcast.rows)
    assert 2 < broadcast.manifest["counts"]["supersteps"] < solved(graph).manifest["counts"]["supersteps"]


@pytest.mark.medium
def test_state_that_went_through_files_gives_the_same_bits(tmp_path):
    _, graph = random_graph(tmp_path, directed=True)
    assert solved(graph, InlineEngine(memory=1)).rows.equals(solved(graph).rows)


@pytest.mark.medium
def test_looking_ahead_gives_the_same_scores(tmp_path):
    _, graph = random_graph(tmp_path)
    with mock.patch.object(pace, "_FAR_OFF", np.inf):
        plain = solved(graph)
    assert solved(graph).rows.score.equals(plain.rows.score)


@pytest.mark.medium
def test_a_solve_never_ends_a_step_beyond_what_it_has_measured(tmp_path):
    """Every other move looks ahead here, up to the end, which falls on either kind among these epsilons."""
    source = nx.path_graph(2)
    graph = make_graph(tmp_path, source, {"a": [0]})
    for epsilon in (1e-2, 5e-3, 2.5e-3):
        with mock.patch.object(pace, "_FAR_OFF", 0):
            result = solved(graph, shards=2, epsilon=epsilon)
        scores = result.of("a").score.to_numpy()
        residual = np.abs([0.15, 0] + 0.85 * scores[::-1] - scores).max()
        assert residual / 0.15 == pytest.approx(result.attributes["a"]["error_bound"], abs=2e-5)


class MeteredEngine(InlineEngine):
    """Notes the bytes that each superstep receives, all of which a shuffle would carry."""

    def __init__(self):
        super().__init__()
        self.carried = []

    def stage(self, label, work, tasks, inbox=NO_MAIL):
        if "superstep" in label:
            blocks = [block for sent, _ in inbox.parts for block in sent.content]
            self.carried.append(sum(block.stored.load().nbytes for block in blocks))
        return super().stage(label, work, tasks, inbox)


@pytest.mark.medium
def test_supersteps_carry_no_edges_and_the_values_only_every_other_time(tmp_path):
    _, graph = random_graph(tmp_path)
    engine = MeteredEngine()
    solved(graph, engine)
    assert engine.carried[1:5] == [201 * (2 + 4 + 4), 201 * (2 + 4)] * 2  # codes, residuals and values
    with with_requests():
        solved(graph, engine)
    assert max(engine.carried) < 4 * graph.index.entries


def test_a_task_changes_what_it_holds_in_place_whatever_the_budget():
    engine = InlineEngine(memory=1)
    state = np.arange(1000.0)

    def begin(task):
        task.hold()
        task.keep("state", {"x": state})

    def double(task):
        task.take("state")["x"][:] *= 2

    engine.stage("double", double, 1, engine.stage("begin", begin, 1).mail)
    assert state.tolist() == list(range(0, 2000, 2))


def test_a_held_block_goes_to_a_file_where_another_process_must_read_it(tmp_path):
    with BlockStore(Location.of(tmp_path), None, 0) as store:
        task = Task(0, TaskBlocks(), store)
        task.hold()
        task.keep("state", {"x": np.arange(5)})
    [block] = task.sent.by_channel["state"]
    assert block.stored.file.exists()
    assert Task(0, task.sent, store).take("state")["x"].tolist() == [0, 1, 2, 3, 4]


@pytest.mark.medium
@pytest.mark.parametrize("width", [2, 3, 5, 8, 16])
def test_codes_are_gathered_unchanged(width):
    rng = np.random.default_rng(width)
    codes = rng.integers(-128, 128, (300, width), np.int8)
    rows = rng.integers(0, 300, 1000, np.int32)
    assert np.array_equal(gather_codes(codes, rows), codes[rows])
