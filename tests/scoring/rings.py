"""A random graph with planted rings, some of whose members are flagged."""

import networkx as nx
import numpy as np


def with_rings(shape="cycle", vertices=10_000, rings=30, seed=0, hub=None, directed=False, other_edges=6):
    """The graph, the ring of each member, and the flagged vertices.

    A member has from two to `other_edges` edges into the rest of the graph, and one to any `hub`.
    """
    random = np.random.default_rng(seed)
    graph = nx.barabasi_albert_graph(vertices, 2, seed=seed)
    if directed:
        graph = nx.DiGraph([edge[:: random.choice([1, -1])] for edge in graph.edges])
    free = iter(
        random.permutation([vertex for vertex, degree in graph.degree if degree <= other_edges]).tolist()
    )
    ring_of = {}
    flagged = []
    for ring in range(rings):
        members = [next(free) for _ in range(random.integers(6, 13))]
        ring_of |= dict.fromkeys(members, ring)
        flagged += random.choice(members, len(members) // 2, replace=False).tolist()
        if shape == "star":
            nx.add_star(graph, members)
        else:
            nx.add_cycle(graph, members)
        if shape == "dense":
            graph.add_edges_from(
                (one, other) for one in members for other in members if one < other and random.random() < 0.4
            )
    if hub:
        graph.add_edges_from((member, vertices) for member in ring_of)
    return graph, ring_of, flagged + [vertices] * (hub == "black")


def share_of_whole_rings(leads, ring_of):
    """Among the cases with a ring's lead, the share that have all that ring's leads, and no other ring's."""
    planted = leads.assign(ring=leads.id.map(ring_of)).dropna(subset="ring")
    sizes = planted.groupby("ring").size()
    cases = planted.groupby("case").ring.agg(list)
    return np.mean([len(set(rings)) == 1 and len(rings) == sizes[rings[0]] for rings in cases])
