"""A user's algorithms. Between them they use every documented member of the view."""

import random


def tour(view, steps=2):
    """Wander from both terminals and from a jump, and hand in all that was visited."""
    assert isinstance(view.random, random.Random)
    assert view.visited == view.terminals and view.queries == len(view.terminals) == 2
    for vertex in [*view.terminals, view.jump()]:
        for _ in range(steps):
            around = view.neighbors(vertex)
            assert sorted(view.neighbor(vertex, at) for at in range(view.degree(vertex))) == sorted(around)
            assert all(vertex in view.visible_neighbors(each) for each in around)
            chosen = view.random.choice(around)
            assert view.older(vertex, chosen) != view.older(chosen, vertex)
            vertex = view.crawl(chosen if view.older(chosen, vertex) else view.neighbor(vertex, 0))
    assert view.queries == 3 + 3 * steps
    return view.visited


tour.model = "1-local-age"


def census(view):
    """The average degree, from all vertices."""
    return sum(map(view.degree, view.all_vertices())) / view.n


census.model = "full"
census.problem = "average-degree"
