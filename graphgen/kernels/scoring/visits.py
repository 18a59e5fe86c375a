"""Where the walk from one vertex spends its time, by pushing its probability out along the edges.

Each vertex that the walk has reached has a cell. Pushing a cell hands its residual on to its neighbours,
less the share that stops there. What a cell has received never exceeds the walk's true visits to it, and
falls short by what the remaining residuals would still bring. Each cell also remembers the likeliest
single path that has reached it.

Pushes go in rounds, and a round sees only what the rounds before it have handed on. So shards that
exchange their pushes after each round take the same steps: see `graphgen.scoring.leads`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphgen.kernels.csr import Csr, strength
from graphgen.kernels.jit import Array, inline, kernel, prefetch

BLACK = -1  # marks a black vertex in `slots`
# A round pushes the cells that hold more than its threshold for each of their edges. After the first round
# that falls, so the work grows steadily and the best pushes come first. It stays at the last, about 1e-200:
# near underflow a step would no longer lower a chance, and paths could circle.
THRESHOLDS = np.append(0.0, np.cumprod(np.full(900, 0.6)))
_PATIENCE = 64  # budgets that may be spent in search of a first black vertex
_NOTHING = 1e-12  # a residual under this may be only the rounding of its running sum
_AHEAD = 4

_RECEIVED, _RESIDUAL, _CHANCE = 0, 1, 2  # the fields of `amounts`: float64 (cells, 3)
_VERTEX, _PARENT, _IS_BLACK = 0, 1, 2  # the fields of `links`: int64 (cells, 3)


class VisitSettings(NamedTuple):
    restart: float
    budget: int  # edges to push along for one start, besides its own
    largest_round: float  # in budgets. A round is not taken if it could push along more edges
    normalize: bool  # False where the weights are transition probabilities already


class Visits(NamedTuple):
    """The cells that are black or on a path, by start."""

    start: Array  # its place among the starts
    vertex: Array
    received: Array
    parent: Array  # the place of the cell before it on its likeliest path, or −1 for the start
    is_black: Array


class Leftover(NamedTuple):
    """For each start, the probability that its cells do not account for."""

    residual: Array  # not pushed yet
    lost: Array  # pushed from vertices that no edge leaves


def goes_on(
    work: Array, residual: Array, found: Array, goal: Array, least: Array, settings: VisitSettings
) -> Array:
    """Whether a start gets another round, with the threshold `least`.

    `found`: the black vertices that it had reached before the last. A pushed cell holds more than `least`
    for each edge, so a round has under `residual / least` edges, whatever hubs it meets. The first round,
    along the start's own edges, is not limited.
    """
    searching = (found == 0) & (residual > _NOTHING)
    budget = settings.budget * (1 + (_PATIENCE - 1) * searching)
    is_small = (least == 0) | (residual / (budget * settings.largest_round) <= least)
    return (searching | (residual > goal)) & (work < budget) & is_small


_goes_on = inline(goes_on)


@kernel
def _with_room(rows: Array, needed: int) -> Array:
    """Return the matrix, or a larger copy if it has fewer than `needed` rows."""
    if needed <= len(rows):
        return rows
    grown = np.empty((2 * needed, rows.shape[1]), rows.dtype)
    for row in range(len(rows)):  # a slice assignment takes seconds to compile
        for field in range(rows.shape[1]):
            grown[row, field] = rows[row, field]
    return grown


@kernel
def _choose(offsets: Array, amounts: Array, links: Array, count: int, least: float) -> tuple[Array, int]:
    """The cells that hold more than `least` for each edge, and how many edges they have."""
    chosen = np.empty(count, np.int64)
    found = 0
    edges = 0
    for cell in range(count):
        chosen[found] = cell
        found += amounts[cell, _RESIDUAL] > least
    kept = 0
    for at in range(found):
        prefetch(offsets, links[chosen[min(at + 4 * _AHEAD, found - 1)], _VERTEX])
        cell = chosen[at]
        degree = offsets[links[cell, _VERTEX] + 1] - offsets[links[cell, _VERTEX]]
        if amounts[cell, _RESIDUAL] > least * degree:
            chosen[kept] = cell
            kept += 1
            edges += degree
    return chosen[:kept], edges


@kernel
def _push(
    graph: Csr, slots: Array, amounts: Array, links: Array, count: int, chosen: Array, settings: VisitSettings
) -> tuple[int, float, float]:
    """Push the `chosen` cells. Returns the cell count, the change in total residual, and what was lost."""
    offsets, neighbors, weights = graph
    damping = 1 - settings.restart
    last = len(chosen) - 1
    change = 0.0
    lost = 0.0
    moving = np.empty(len(chosen))
    chances = np.empty(len(chosen))
    for at in range(len(chosen)):
        moving[at] = amounts[chosen[at], _RESIDUAL]
        chances[at] = amounts[chosen[at], _CHANCE]
        amounts[chosen[at], _RESIDUAL] = 0.0
    for at in range(len(chosen)):
        # A row is read after its offset, and a slot after its row, so each is asked for in turn.
        prefetch(neighbors, offsets[links[chosen[min(at + 2 * _AHEAD, last)], _VERTEX]])
        coming = links[chosen[min(at + _AHEAD // 2, last)], _VERTEX]
        for edge in range(offsets[coming], min(offsets[coming + 1], offsets[coming] + 32)):
            prefetch(slots, neighbors[edge])

        vertex = links[chosen[at], _VERTEX]
        total = strength(offsets, weights, vertex) if settings.normalize else 1.0
        change -= moving[at]
        lost += damping * moving[at] * (offsets[vertex] == offsets[vertex + 1])
        for edge in range(offsets[vertex], offsets[vertex + 1]):
            step = damping * ((weights[edge] if len(weights) else 1.0) / total)
            other = neighbors[edge]
            amount = moving[at] * step
            chance = chances[at] * step
            change += amount
            cell = np.int64(slots[other]) - 1
            if cell < 0:
                amounts[count, _RECEIVED] = amounts[count, _RESIDUAL] = amount
                amounts[count, _CHANCE] = chance
                links[count, _VERTEX] = other
                links[count, _PARENT] = chosen[at]
                links[count, _IS_BLACK] = slots[other] == BLACK
                count += 1
                slots[other] = count
                continue
            amounts[cell, _RECEIVED] += amount
            amounts[cell, _RESIDUAL] += amount
            if chance > amounts[cell, _CHANCE] or (
                chance == amounts[cell, _CHANCE] and vertex < links[links[cell, _PARENT], _VERTEX]
            ):
                amounts[cell, _CHANCE] = chance
                links[cell, _PARENT] = chosen[at]
    return count, change, lost


@kernel
def _keep(amounts: Array, links: Array, count: int, kept: Array, first: int) -> int:
    """Add the black cells and those on their paths to `kept`, from row `first` on. Returns the next row.

    kept: float64 rows of vertex, received, parent's row, and whether it is black.
    """
    rows = np.full(count, -1, np.int64)
    following = first
    for black in range(count):
        cell = black if links[black, _IS_BLACK] else -1
        while cell >= 0 and rows[cell] < 0:
            rows[cell] = following
            cell = links[cell, _PARENT]
            following += 1
    for cell in range(count):
        if rows[cell] >= 0:
            row = rows[cell]
            parent = links[cell, _PARENT]
            kept[row, 0] = links[cell, _VERTEX]
            kept[row, 1] = amounts[cell, _RECEIVED]
            kept[row, 2] = rows[parent] if parent >= 0 else -1
            kept[row, 3] = links[cell, _IS_BLACK]
    return following


def visit(
    graph: Csr, slots: Array, starts: Array, goals: Array, settings: VisitSettings
) -> tuple[Visits, Leftover]:
    """Push from each of `starts` until its residual is within its goal, or its budget is spent.

    slots: for each vertex, BLACK or 0. Meanwhile it has the place of the vertex's cell, plus 1.
    """
    leftover = Leftover(np.ones(len(starts)), np.zeros(len(starts)))
    kept, sizes = _visit(graph, slots, starts, goals, settings, leftover)
    vertices, received, parents, is_black = kept[: sizes.sum()].T
    owners = np.repeat(np.arange(len(starts)), sizes)
    return Visits(
        owners, vertices.astype(np.int64), received, parents.astype(np.int64), is_black > 0
    ), leftover


@kernel
def _visit(
    graph: Csr, slots: Array, starts: Array, goals: Array, settings: VisitSettings, leftover: Leftover
) -> tuple[Array, Array]:
    """Run the rounds of each start. Returns the rows that `_keep` has written, and each start's count."""
    amounts = np.empty((64, 3))
    links = np.empty((64, 3), np.int64)
    kept = np.empty((64, 4))
    sizes = np.zeros(len(starts), np.int64)
    filled = 0
    for at in range(len(starts)):
        amounts[0, _RECEIVED] = amounts[0, _RESIDUAL] = amounts[0, _CHANCE] = 1.0
        links[0, _VERTEX] = starts[at]
        links[0, _PARENT] = -1
        links[0, _IS_BLACK] = slots[starts[at]] == BLACK
        slots[starts[at]] = 1
        count = 1
        counted = 0
        work = 0
        found = 0
        turn = 0
        while _goes_on(work, leftover.residual[at], found, goals[at], THRESHOLDS[turn], settings):
            for cell in range(counted, count):
                found += links[cell, _IS_BLACK]
            counted = count
            chosen, edges = _choose(graph.offsets, amounts, links, count, THRESHOLDS[turn])
            room = min(count + edges, len(slots))
            amounts = _with_room(amounts, room)
            links = _with_room(links, room)
            count, change, lost = _push(graph, slots, amounts, links, count, chosen, settings)
            leftover.residual[at] += change
            leftover.lost[at] += lost
            work += edges if turn else 0
            turn = min(turn + 1, len(THRESHOLDS) - 1)
        for cell in range(count):
            slots[links[cell, _VERTEX]] = BLACK * links[cell, _IS_BLACK]
        kept = _with_room(kept, filled + count)
        sizes[at] = _keep(amounts, links, count, kept, filled) - filled
        filled += sizes[at]
    return kept, sizes


@kernel
def trace(vertices: Array, parents: Array, ends: Array) -> tuple[Array, Array]:
    """The paths from their starts to the cells `ends`: offsets, and the vertices on them."""
    offsets = np.zeros(len(ends) + 1, np.int64)
    for at in range(len(ends)):
        cell = ends[at]
        offsets[at + 1] = offsets[at]
        while cell >= 0:
            cell = parents[cell]
            offsets[at + 1] += 1
    steps = np.empty(offsets[-1], np.int64)
    for at in range(len(ends)):
        cell = ends[at]
        for step in range(offsets[at + 1] - 1, offsets[at] - 1, -1):
            steps[step] = vertices[cell]
            cell = parents[cell]
    return offsets, steps
