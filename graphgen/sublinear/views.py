"""The view: all that an algorithm sees of the graph, and the count of its queries.

An `AccessModel` says what is in sight. `Memory` owns the arrays behind the record that kernels take as their
view. `LocalView` wraps the same record for a user's Python function, so both are held to the model, and
charged, alike. The public names of `LocalView` are part of graphgen's interface.
"""

from __future__ import annotations

import math
import numbers
import random
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from graphgen.errors import InputError, suggest
from graphgen.kernels.csr import Csr
from graphgen.kernels.jit import Array
from graphgen.kernels.rng import STRIDE
from graphgen.kernels.sublinear import view as compiled
from graphgen.kernels.sublinear.record import SLOTS, UNSEEN, View, VisibilityError
from graphgen.sublinear.facts import Facts

NO_BUDGET = 1 << 62


class AccessModel(NamedTuple):
    """What an algorithm may see: for each look, the greatest distance from a visited vertex.

    In `1-local`, `list_depth` is 0 and `degree_depth` is 1: it sees the neighbours of the vertices that it
    has visited, and those neighbours' degrees. A depth of −1 allows no look.
    """

    list_depth: int  # for listing all of a vertex's neighbours
    degree_depth: int
    crawl_depth: int
    edge_depth: int = 0  # for edges between two vertices that are both this near
    sees_age: bool = False
    sells_lookups: bool = False  # degree and neighbour queries about any vertex, at one query each


_NAMED_MODELS = {
    "jump-and-crawl": AccessModel(list_depth=0, degree_depth=0, crawl_depth=1),
    "degree-neighbor": AccessModel(list_depth=-1, degree_depth=-1, crawl_depth=-1, sells_lookups=True),
    "1-local-age": AccessModel(list_depth=0, degree_depth=1, crawl_depth=1, sees_age=True),
    "full": AccessModel(list_depth=UNSEEN, degree_depth=UNSEEN, crawl_depth=UNSEEN, edge_depth=UNSEEN),
}


def find_model(name: str) -> AccessModel:
    """The access model of this name, such as "jump-and-crawl" or "2+-local"."""
    if name in _NAMED_MODELS:
        return _NAMED_MODELS[name]
    found = re.fullmatch(r"([1-9]\d?)(\+?)-local", name)
    if found is None:
        raise InputError(
            f'there is no model "{name}". Use jump-and-crawl, degree-neighbor, full, or R-local or R+-local '
            "with R from 1 to 99, such as 1+-local."
        )
    radius = int(found[1])
    return AccessModel(
        list_depth=radius - 1, degree_depth=radius, crawl_depth=radius, edge_depth=radius if found[2] else 0
    )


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
        """Point the view's fields of these names at the arrays, and keep the arrays alive."""
        for name, array in arrays.items():
            self.arrays[name] = np.ascontiguousarray(array)
            setattr(self.view, name, self.arrays[name].ctypes.data)
        if "black" in arrays:
            self.view.black_count = len(arrays["black"])

    def configure(self, model: AccessModel, budget: int, terminals: int, sees_size: bool = True) -> None:
        self.attach(terminals=np.zeros(terminals, np.int64))
        settings = {"budget": budget, "terminal_count": terminals, "sees_size": sees_size}
        for name, value in (model._asdict() | settings).items():
            setattr(self.view, name, value)

    def grow_pool(self) -> None:
        """Enlarge the kernels' working space. Its content is lost, so the trial must begin again."""
        self.view.pool_size = max(1 << 12, 4 * self.view.pool_size)
        self.attach(pool=np.empty(self.view.pool_size, np.int64))

    def listed(self, name: str) -> Array:
        """The vertices in one of the view's lists, until the next trial."""
        return self.arrays[name][: getattr(self.view, f"{name}_count")]


@dataclass
class Handed:
    """What a user's function has handed in during the latest trial, beside the answer in the view."""

    has_answer: bool = False
    is_lone: bool = False  # whether the answer is one vertex, and not a collection
    figures: dict[str, float] = field(default_factory=dict)


class LocalView:
    """What your function sees of the graph in one trial. A look beyond the model raises VisibilityError.

    A vertex is an integer label that is drawn anew for each trial, so labels and their order tell nothing.
    `terminals` are the given vertices, already visited. Use `random`, so that trials can be repeated.
    """

    def __init__(self, memory: Memory, model: str, facts: Facts, handed: Handed) -> None:
        self._memory = memory
        self._facts = facts
        self._handed = handed
        self._attribute: str | None = None  # the one that the view holds
        handed.has_answer = False
        handed.figures = {}
        self._view = memory.view
        self._model = find_model(model)
        self._vertices: dict[int, int] = {}
        self._salt = np.uint64(self._view.tie_key)
        self.random = random.Random(int(self._salt))
        self.terminals = [
            self._arrive(compiled.start(self._view, at)) for at in range(self._view.terminal_count)
        ]

    @property
    def n(self) -> int:
        """The number of vertices."""
        return int(compiled.size(self._view))

    @property
    def queries(self) -> int:
        """The number of queries that this trial has made so far."""
        return int(self._view.budget - self._view.unspent)

    @property
    def visited(self) -> list[int]:
        """The vertices of all jumps and crawls, in order of first visit."""
        return self._labels(self._memory.listed("visited"))

    def jump(self) -> int:
        """Visit a uniform vertex. One query."""
        return self._arrive(compiled.jump(self._view))

    def crawl(self, vertex: int) -> int:
        """Visit a vertex that is in sight, and return it. One query."""
        compiled.crawl(self._view, self._number(vertex))
        return self._arrive(self._number(vertex))

    def degree(self, vertex: int) -> int:
        """A vertex's degree. It is free where the model shows it, and one query in `degree-neighbor`."""
        ask = compiled.ask_degree if self._model.sells_lookups else compiled.degree
        return int(ask(self._view, self._number(vertex)))

    def neighbor(self, vertex: int, place: int) -> int:
        """The `place`-th neighbour, from 0, in an order of the trial's own. It costs what `degree` does."""
        number = self._number(vertex)
        count = len(self._row(number) if self._model.sells_lookups else self._open_row(number))
        if not 0 <= place < count:
            raise IndexError(f"a vertex of degree {count} has no neighbour {place}")
        place = compiled.shuffled_place(self._view, number, int(place), count)
        if self._model.sells_lookups:
            compiled.ask_neighbor(self._view, number, place)
        return self._labels(self._row(number)[place : place + 1])[0]

    def neighbors(self, vertex: int) -> list[int]:
        """All of a vertex's neighbours. In `degree-neighbor`, each costs a query, and so does the degree."""
        if self._model.sells_lookups:
            return [self.neighbor(vertex, place) for place in range(self.degree(vertex))]
        return sorted(self._labels(self._open_row(self._number(vertex))))

    def visible_neighbors(self, vertex: int) -> list[int]:
        """The neighbours whose edge to `vertex` is in sight.

        Of the edges between two vertices at distance 1, `1-local` shows none and `1+-local` shows all.
        """
        number = self._number(vertex)
        depths = self._memory.arrays["depths"]
        row = self._row(number)
        model = self._model
        if depths[number] > model.list_depth:
            row = row[
                depths[row] <= (model.edge_depth if depths[number] <= model.edge_depth else model.list_depth)
            ]
        return sorted(self._labels(row))

    def value(self, vertex: int, attribute: str) -> float:
        """An attribute's value at a vertex in sight, or 0 if it has none. One query in `degree-neighbor`."""
        if (name := str(attribute)) != self._attribute:
            if name not in self._facts.attributes:
                hint = suggest(name, self._facts.attributes, "attributes")
                raise LookupError(f'the graph has no attribute "{name}". {hint}'.rstrip(". "))
            self._memory.attach(**self._facts.values(name))
            self._attribute = name
        return float(compiled.value(self._view, self._number(vertex)))

    def answer(self, result: Any) -> None:
        """Record the best answer so far, in any form that may be returned. It stands if the budget ends."""
        self._hand_in(result)

    def older(self, one: int, other: int) -> bool:
        """Whether `one` has the lower id. Only the model `1-local-age` allows this."""
        if not self._model.sees_age:
            raise VisibilityError("asked for an age")
        return self._number(one) < self._number(other)

    def all_vertices(self) -> list[int]:
        """Every vertex of the graph. Only the model `full` allows this."""
        if self._model.list_depth < UNSEEN:
            raise VisibilityError("asked for all vertices")
        return sorted(self._labels(np.arange(self._view.size)))

    def _arrive(self, number: int) -> int:
        compiled.reveal(self._view, number)
        return self._labels(np.array([number]))[0]

    def _row(self, number: int) -> Array:
        offsets = self._memory.arrays["offsets"]
        return self._memory.arrays["neighbors"][offsets[number] : offsets[number + 1]]

    def _open_row(self, number: int) -> Array:
        if int(self._memory.arrays["depths"][number]) > self._model.list_depth:
            raise VisibilityError("asked for neighbours that are out of sight")
        return self._row(number)

    def _labels(self, vertices: Array) -> list[int]:
        mixed = (vertices.astype(np.uint64) ^ self._salt) * STRIDE  # each step is a bijection
        labels: list[int] = ((mixed ^ mixed >> np.uint64(32)) * STRIDE).tolist()
        self._vertices.update(zip(labels, vertices.tolist(), strict=True))
        return labels

    def _number(self, label: int) -> int:
        if label not in self._vertices:
            raise VisibilityError(f"named {label!r}, which is no vertex that this trial was shown")
        return self._vertices[label]

    def _hand_in(self, result: Any) -> bool:
        """Put a result in the view, and return whether it has anything. None leaves what was there.

        A float is an estimate, and so is an integer that is no label. A dict with names for keys is figures,
        with any answer under "answer". Anything else is one or more vertices.
        """
        handed = self._handed
        if isinstance(result, tuple) and len(result) == 2 and isinstance(result[1], Mapping):
            result = {**result[1], "answer": result[0]}
        if isinstance(result, Mapping) and any(isinstance(key, str) for key in result):
            handed.figures |= as_figures({key: each for key, each in result.items() if key != "answer"})
            return "answer" not in result or self._hand_in(result["answer"])
        if result is None:
            return handed.has_answer
        is_estimate = isinstance(result, numbers.Real) and result not in self._vertices
        handed.is_lone = not isinstance(result, Iterable)
        labels = [] if is_estimate else [result] if handed.is_lone else result
        answer = list(dict.fromkeys(self._number(label) for label in labels))
        self._memory.arrays["answer"][: len(answer)] = answer
        self._view.answer_count = len(answer)
        self._view.estimate = float(result) if is_estimate else math.nan
        handed.has_answer = True
        return True


def as_figures(given: Mapping[Any, Any]) -> dict[str, float]:
    """A user's figures as floats, without those that are None. Raises TypeError for any that is no number."""
    for name, figure in given.items():
        if not isinstance(name, str) or not isinstance(figure, numbers.Real | np.bool_ | None):
            raise TypeError(f"a figure needs a name and a number, and {name!r} has a {type(figure).__name__}")
    return {name: float(figure) for name, figure in given.items() if figure is not None}


def run_function(function: Callable[[LocalView], Any], view: LocalView) -> bool:
    """Run one trial of a user's function. As a kernel does, return whether it left an answer in the view."""
    return view._hand_in(function(view))
