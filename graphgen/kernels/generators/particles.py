"""The moves of the particles that plant an attribute around roots."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphgen.kernels.csr import Csr
from graphgen.kernels.jit import Array, borrowing, kernel
from graphgen.kernels.rng import below, draw

# A particle is a row of int64: its attribute, its number within that attribute, where it is and was,
# how many roots its group has tried, and its steps since the last of them.
FIELDS = ("code", "number", "vertex", "previous", "attempt", "age")
CODE, NUMBER, VERTEX, PREVIOUS, ATTEMPT, AGE = range(len(FIELDS))


class Swarm(NamedTuple):
    """The settings that all particles share."""

    key: np.uint64
    black: int  # particles of each attribute
    skew: int  # particles in a group, which share a root
    vertices: int  # in the graph
    patience: int  # steps before a particle tries its group's next root


@borrowing
def _go_to_root(swarm: Swarm, particle: Array) -> None:
    """Put a particle on the root that its group draws for the particle's present attempt."""
    group = draw(draw(draw(swarm.key, 0), particle[CODE]), particle[NUMBER] // swarm.skew)
    particle[VERTEX] = below(draw(group, particle[ATTEMPT]), swarm.vertices)
    particle[PREVIOUS] = -1


@kernel
def release(swarm: Swarm, start: int, stop: int) -> Array:
    """Make particles `start` up to `stop` at their roots: int64 (particles, FIELDS). They go by attribute."""
    particles = np.zeros((stop - start, len(FIELDS)), np.int64)
    for at in range(stop - start):
        particles[at, CODE], particles[at, NUMBER] = divmod(start + at, swarm.black)
        _go_to_root(swarm, particles[at])
    return particles


@kernel
def move(swarm: Swarm, particles: Array, rows: Csr, start: int) -> None:
    """Move each particle one step, in place. The rows given begin at vertex `start`.

    It goes back the way it came only where there is no other, and from a sink to its root. It tries
    the group's next root if this one has no edge, or after `patience` steps.
    """
    offsets, neighbors, _ = rows
    for particle in particles:
        row = particle[VERTEX] - start
        degree = offsets[row + 1] - offsets[row]
        particle[AGE] += 1
        if particle[AGE] > swarm.patience or (degree == 0 and particle[AGE] == 1):
            particle[ATTEMPT] = particle[ATTEMPT] + 1
            particle[AGE] = 0
        if degree == 0 or particle[AGE] == 0:
            _go_to_root(swarm, particle)
            continue
        particle_key = draw(
            draw(draw(draw(swarm.key, 1), particle[CODE]), particle[NUMBER]), particle[ATTEMPT]
        )
        choice = below(draw(particle_key, 2 * particle[AGE]), degree)
        if neighbors[offsets[row] + choice] == particle[PREVIOUS]:
            choice = (choice + 1 + below(draw(particle_key, 2 * particle[AGE] + 1), degree - 1)) % degree
        particle[PREVIOUS] = particle[VERTEX]
        particle[VERTEX] = neighbors[offsets[row] + choice]
