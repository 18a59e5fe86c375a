"""Small tables of transfers, and the slow, obvious answers on them."""

from collections import defaultdict
from itertools import pairwise, product

import networkx as nx
import numpy as np
import pandas as pd
from hypothesis import strategies as st


def as_transfers(rows):
    """A table of (src, dst, time), where each row also has a number of its own."""
    return pd.DataFrame(rows, columns=["src", "dst", "time"]).assign(number=range(len(rows)))


def random_transfers(vertices=40, rows=160, times=30, seed=0):
    random = np.random.default_rng(seed)
    return as_transfers(np.c_[random.integers(vertices, size=(rows, 2)), random.integers(times, size=rows)])


# So few vertices and times that most edges repeat, and most times tie.
any_transfers = st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6), st.integers(0, 5)), max_size=35).map(
    lambda rows: as_transfers([(0, 1, 0), *rows])
)


def graph_of(transfers, directed, weight=None):
    graph = nx.DiGraph() if directed else nx.Graph()
    graph.add_nodes_from([*transfers.src, *transfers.dst])
    for row in transfers[transfers.src != transfers.dst].itertuples():
        before = graph.get_edge_data(row.src, row.dst, {"weight": 0})["weight"]
        graph.add_edge(row.src, row.dst, weight=before + getattr(row, weight) if weight else 1)
    return graph


def as_ring(path):
    """A cycle from its least vertex on."""
    path = list(path)
    return tuple(path[path.index(min(path)) :] + path[: path.index(min(path))])


def times_by_step(transfers):
    times = defaultdict(set)
    for row in transfers.dropna(subset="time").itertuples():
        times[row.src, row.dst].add(row.time)
    return times


def rings_in_time(transfers, steps, span):
    """Every cycle in time with its earliest start: all rings, rotations and choices of rows are tried."""
    times = times_by_step(transfers)
    found = {}
    for ring in nx.simple_cycles(nx.DiGraph([step for step in times if step[0] != step[1]]), steps):
        for first in range(len(ring)):
            path = ring[first:] + ring[:first]
            for chosen in product(*(times[step] for step in zip(path, path[1:] + path[:1], strict=True))):
                if list(chosen) == sorted(chosen) and chosen[-1] - chosen[0] <= span:
                    found[as_ring(ring)] = min(chosen[0], found.get(as_ring(ring), chosen[0]))
    return found


def true_via(graph, black, lead, measure, restart=0.15):
    """What arrives through each neighbour, from networkx's PageRank."""

    def pagerank(starts, **more):
        return nx.pagerank(graph, 1 - restart, dict.fromkeys(starts, 1), 10_000, 1e-14, **more)

    degree = graph.out_degree if graph.is_directed() else graph.degree
    if measure == "pagerank":
        ranks = pagerank(black)
        rows = graph.pred[lead] if graph.is_directed() else graph[lead]
        return {
            u: (1 - restart) * ranks[u] * edge["weight"] / degree(u, "weight") for u, edge in rows.items()
        }
    # A walk from u that meets a sink starts again. Without that, the visits would add up to `stays`.
    visits = {}
    for u in (lead, *graph[lead]):
        ranks = pagerank([u])
        stays = restart / (restart + (1 - restart) * sum(ranks[each] for each in graph if not degree(each)))
        visits[u] = (stays, stays * sum(ranks[each] for each in black))
    chances = {u: edge["weight"] / degree(lead, "weight") for u, edge in graph[lead].items()}
    return {u: (1 - restart) * chance * visits[u][1] / visits[lead][0] for u, chance in chances.items()}


def shown_pairs(tables, direction, directed):
    """The ends of the rows behind a result's edges. `direction` is that of its paths: 1, -1 or 0 for both."""
    steps = [*zip(tables["via"].id, tables["via"].neighbor, strict=True)]
    steps += [step for path in tables["reasons"].path for step in pairwise(path)]
    pairs = {step[::way] for step in steps for way in ([direction] if direction else [1, -1])}
    own = [step for path in tables["cycles"].path for step in zip(path, np.roll(path, -1), strict=True)]
    pairs |= {step[::way] for step in own for way in ([1] if directed else [1, -1])}
    for _, members in tables["case_members"].groupby(["attribute", "case"]):
        pairs |= set(product(members.id, repeat=2))
    return pd.DataFrame([pair for pair in pairs if pair[0] != pair[1]], columns=["src", "dst"], dtype="int64")
