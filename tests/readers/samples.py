"""One graph, and the ways in which programs write it."""

import networkx as nx

KARATE = nx.karate_club_graph()
NAMES = {vertex: f"m{vertex:02}" for vertex in KARATE}
NAMED = nx.relabel_nodes(KARATE, NAMES)


def pairs(edges):
    """Undirected edges as a graph folder has them."""
    return {(min(edge[:2]), max(edge[:2]), *edge[2:]) for edge in edges}


def weighted(graph):
    return pairs((one, other, float(weight)) for one, other, weight in graph.edges(data="weight"))


def lines(rows, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def black(graph):
    """The vertices of each attribute of an imported graph."""
    found = {}
    for vertex, name, _ in graph.attributes:
        found.setdefault(name, set()).add(vertex)
    return found
