"""The memory behind the view that kernels take."""

from __future__ import annotations

import numpy as np

from graphgen.kernels.csr import Csr
from graphgen.kernels.jit import Array
from graphgen.kernels.sublinear.record import SLOTS, UNSEEN, View
from graphgen.sublinear.models import Model

NO_BUDGET = 1 << 62


class Memory:
    """Owns the arrays that `view`, the record that kernels take, points to. One serves many trials.

    The lists and slots are touched only as far as they are used, so the system commits little of them.
    """

    def __init__(self, graph: Csr) -> None:
        count = len(graph.offsets) - 1
        self.view = View(size=count)
        self.arrays: dict[str, Array] = {}
        self.attach(
            offsets=graph.offsets,
            neighbors=graph.neighbors,
            depths=np.full(count, UNSEEN, np.uint8),
            notes=np.zeros(count, np.uint8),
            covered=np.zeros(count, np.int32),
            slots=np.zeros(SLOTS * (count + 1), np.int64),
            **{name: np.zeros(count + 1, np.int32) for name in ("known", "visited", "dominated", "answer")},
        )
        self.grow_pool()

    def attach(self, **arrays: Array) -> None:
        for name, array in arrays.items():
            self.arrays[name] = np.ascontiguousarray(array)
            setattr(self.view, name, self.arrays[name].ctypes.data)

    def configure(self, model: Model, budget: int, terminals: int, sees_size: bool = True) -> None:
        self.attach(terminals=np.zeros(terminals, np.int64))
        settings = {"budget": budget, "terminal_count": terminals, "sees_size": sees_size}
        for name, value in (model._asdict() | settings).items():
            setattr(self.view, name, value)

    def grow_pool(self) -> None:
        self.view.pool_size = max(1 << 12, 4 * self.view.pool_size)
        self.attach(pool=np.empty(self.view.pool_size, np.int64))

    def listed(self, name: str) -> Array:
        """The vertices in one of the view's lists, until the next trial."""
        return self.arrays[name][: getattr(self.view, f"{name}_count")]
