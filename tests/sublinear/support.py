"""Running trials on networkx graphs."""

import uuid

import networkx as nx
import numpy as np

from graphgen.graph.build.sources import GraphSources
from graphgen.graph.build.stages import build_graph
from graphgen.storage.folders import read_table
from graphgen.storage.locations import Location
from graphgen.sublinear.algorithms.catalog import ALGORITHMS
from graphgen.sublinear.facts import Facts
from graphgen.sublinear.params import TrialsParams
from graphgen.sublinear.request import check
from graphgen.sublinear.runner import run_trials
from graphgen.sublinear.trial import TrialInputs, Trials
from graphgen.sublinear.views import Memory
from tests.support import InlineEngine, pieces


def run(graph, algorithm, trials=20, *, functions=None, seed=0, partitions=1, engine=None, **values):
    """The rows of `trials` in order, as dictionaries, and the rows of `summary`."""
    params = TrialsParams.of(
        algorithm=algorithm, trials=trials, param=values, seed=seed, partitions=partitions
    )
    folder = graph.folder.parent / uuid.uuid4().hex
    manifest = run_trials(engine or InlineEngine(slots=1), graph, check(params, functions), folder)
    return read_rows(folder), manifest.summary


def read_rows(folder):
    rows = read_table(Location.of(folder) / "trials").to_pylist()
    return sorted(rows, key=lambda row: (row["algorithm"], row["params"], row["trial"]))


def column(rows, name):
    return np.array([row[name] for row in rows])


def graph_of(folder, src, dst):
    """From arrays, for graphs that are too large for networkx to be quick."""
    place = Location.of(folder)
    return build_graph(InlineEngine(), GraphSources(pieces(src=src, dst=dst)), place / uuid.uuid4().hex)


def relabelled(source, seed):
    """The graph with its ids shuffled, and each old id's new one."""
    labels = dict(zip(source, np.random.default_rng(seed).permutation(len(source)).tolist(), strict=True))
    return nx.relabel_nodes(source, labels), labels


def cut_clique(size):
    source = nx.complete_graph(size - 2)
    source.remove_edge(0, 1)
    source.add_edges_from([(0, size - 2), (1, size - 1)])
    return source


def trials_of(graph, name, **values):
    values = {key: value for key, value in values.items() if key in ALGORITHMS[name].keys}
    (configuration,) = check(TrialsParams.of(algorithm=name, param=values)).on(graph)
    facts = Facts(graph.index, graph.attributes)
    memory = Memory(facts.graph)
    return Trials(facts, memory, configuration, TrialInputs(0, {"700": 700, "1900": 1900})), memory
