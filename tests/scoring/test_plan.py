"""Plans for clusters that no test could start, from the description of an index."""

from dataclasses import replace

import networkx as nx
import pytest

from graphgen.engine.resources import Resources
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.plan import make_plan
from graphgen.scoring.signals import choose_signals
from graphgen.scoring.solver.replicated import share_out
from tests.support import make_graph


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    attributes = {f"a{at}": range(at, 2000, 3) for at in range(16)}
    return make_graph(tmp_path_factory.mktemp("plan"), nx.circulant_graph(2000, [1, 2, 3, 4]), attributes)


def cluster(executors, cores, **more):
    return Resources(executors * cores, cores, 200 << 30, local=False, **more)


def plan(graph, resources, times=1, **options):
    """For a graph `times` as large."""
    params = ScoreParams.of(**options)
    columns = [replace(each, black=each.black * times) for each in choose_signals(graph, params)]
    [shard] = graph.index.shards
    larger = {name: shard[name] * times for name in ("vertices", "entries")}
    larger["adjacency"] = {"bytes": shard["adjacency"]["bytes"] * times}
    return make_plan(replace(graph.index, shards=(shard | larger,)), columns, params, resources)


@pytest.mark.parametrize("method", ["exact", "backward"])
def test_a_small_graph_gets_few_shards_however_many_slots_there_are(graph, method):
    assert plan(graph, cluster(10_000, 4), layout="partitioned", method=method).shards == 2
    assert plan(graph, cluster(64, 4), 5000, layout="partitioned", method=method).shards >= 256


@pytest.mark.parametrize(
    ("resources", "times", "options", "layout"),
    [
        (cluster(256, 1), 100_000, {}, "partitioned"),
        (cluster(256, 1), 1, {}, "replicated"),  # supersteps alone would take longer
        (cluster(8, 8), 100_000, {"attribute": ["a0"]}, "partitioned"),  # or seven executors would be idle
        (cluster(8, 8, shuffles=True), 100_000, {}, "replicated"),  # too few cores to make up for the shuffle
        (cluster(256, 1), 100_000, {"method": "backward"}, "replicated"),  # which uses every slot
    ],
)
def test_a_graph_that_fits_is_partitioned_only_where_that_is_sooner(graph, resources, times, options, layout):
    chosen = plan(graph, resources, times, **options)
    assert chosen.layout == layout
    assert ("s partitioned" in chosen.notes[0]) == ("method" not in options)


def test_a_task_with_several_cores_solves_with_them_all(graph):
    assert share_out(graph.index, cluster(3, 1, task_cores=8), groups=5) == (3, 8)


@pytest.mark.parametrize("options", [{}, {"measure": "pagerank"}])
def test_each_slot_gets_one_shard_or_as_many_as_it_takes_to_fit(graph, options):
    """The graph has 100M vertices and 800M entries."""
    counts = []
    for gigabytes in (200, 16, 4):
        resources = Resources(8, 2, gigabytes << 30, local=False)
        chosen = plan(graph, resources, 50_000, layout="partitioned", **options)
        assert chosen.memory_per_executor <= resources.memory
        counts.append(chosen.shards)
    assert 8 == counts[0] <= counts[1] < counts[2]
    assert not any(count % 8 for count in counts)


def test_one_attribute_of_two_billion_entries_fits_a_machine_of_13_gigabytes(graph):
    index = graph.index
    [shard] = index.shards
    large = {"vertices": 1 << 26, "entries": 1 << 31, "adjacency": {"bytes": (8 << 26) + (4 << 31)}}
    params = ScoreParams.of(attribute=["a0"], method="exact")
    resources = Resources(2, 2, 13 << 30, local=True, idle=140 << 20)
    chosen = make_plan(
        replace(index, shards=(shard | large,)), choose_signals(graph, params), params, resources
    )
    assert (chosen.layout, chosen.shards) == ("partitioned", 2)
    assert chosen.shuffled_bytes == 2 * 2 * (1 << 26) * (chosen.supersteps + 1)
