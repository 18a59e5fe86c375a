"""An earlier run's solution as the start of this one's. The residual proves the answer from any start."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from graphgen.graph.index import Index
from graphgen.kernels.csr import frozen
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.equations import aligned_zeros
from graphgen.kernels.scoring.selection import fill_lane
from graphgen.scoring.solver.system import SignalGroup, SinkGroup
from graphgen.scoring.store import ScoreStore, StoredFile

_MOST_SHRINKING = 2  # of an attribute's values, beyond which 0 is nearer to the answer than the old solution

Map = Callable[[Callable[[StoredFile], None], list[StoredFile]], Iterable[None]]


def has_start(store: ScoreStore | None, group: SignalGroup) -> bool:
    """Whether all of a group's signals have a start, since it takes as many sweeps as its worst lane."""
    if store is None:
        return False
    if isinstance(group, SinkGroup):
        return _scale_lane(store) is not None
    for signal, unit in zip(group.signals, group.source_units, strict=True):
        stored = store.signals.get(signal.name)
        if not stored or not stored.is_start or (group.has_z and stored.recipe.scale_lane is None):
            return False
        if stored.recipe.source_unit > _MOST_SHRINKING * unit:
            return False
    return True


def _scale_lane(store: ScoreStore) -> int | None:
    """A lane of the store that holds 1 / Z, if there is one."""
    lanes = (signal.recipe.scale_lane for signal in store.signals.values())
    return next((lane for lane in lanes if lane is not None), None)


@dataclass
class WarmStart:
    """Reads, in a task, the stored solution at the vertices of `span`."""

    store: ScoreStore
    index: Index
    span: tuple[int, int]

    @cached_property
    def _known(self) -> tuple[Array, Array]:
        """The store's numbers of the vertices that it has, ascending, and those vertices' rows."""
        numbers = self.index.numbers_in(self.store.index, *self.span)
        rows = np.flatnonzero(numbers >= 0)
        if self.index.id_type != self.store.index.id_type:  # and so the order is another
            rows = rows[np.argsort(numbers[rows])]
        return numbers[rows], frozen(rows)

    def values(self, group: SignalGroup, run: Map = map, places: Array | None = None) -> Array:
        """A group's start, 0 for a new vertex. `run` may have threads. `places` has each vertex's row."""
        values = aligned_zeros(self.span[1] - self.span[0], group.width, group.dtype)
        numbers, rows = self._known
        rows = rows if places is None else places[rows].astype(np.int64)
        targets = self._targets(group)
        wanted = dict.fromkeys(targets, numbers)

        def fill(file: StoredFile) -> None:
            for lane, some, found, at in self.store.find(file, wanted):
                place, factor = targets[lane]
                found = 1 - 1 / found if isinstance(group, SinkGroup) else found
                fill_lane(values, place, frozen(rows[some]), frozen(found), frozen(at), factor)

        list(run(fill, self.store.files_with(wanted)))
        return values

    def _targets(self, group: SignalGroup) -> dict[int, tuple[int, float]]:
        """For each stored lane, its place in the group and the factor that allows for a changed unit."""
        if isinstance(group, SinkGroup):
            return {_scale_lane(self.store) or 0: (0, 1.0)}
        stored = [self.store.signals[signal.name] for signal in group.signals]
        return {
            signal.lane: (place, signal.recipe.source_unit / unit)
            for place, (signal, unit) in enumerate(zip(stored, group.source_units, strict=True))
        }
