"""What a run is doing now, and which of that is worth a line in a log."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from graphgen.cli.terminal import escaped

if TYPE_CHECKING:
    from graphgen.engine.base import Engine

_NOTABLE_SECONDS = 2.0  # a log does not hear of a phase that ends sooner
_SILENT_SECONDS = 30.0  # the longest that a log goes without a line


class Phase(NamedTuple):
    label: str  # such as "solving: sweep 3"
    name: str  # the label up to its colon
    began: float  # when the name changed to this one, in seconds of the run


class Progress:
    """The engine's thread tells it of phases, and any thread may ask."""

    def __init__(self, engine: Engine, clock: Callable[[], float] = time.monotonic) -> None:
        self._engine, self._clock, self._began = engine, clock, clock()
        self.phase = Phase("starting", "starting", 0.0)

    @property
    def seconds(self) -> float:
        return self._clock() - self._began

    def on_phase(self, label: str) -> None:
        name = label.partition(":")[0]
        began = self.phase.began if name == self.phase.name else self.seconds
        self.phase = Phase(label, name, began)

    def text(self) -> str:
        done, tasks = self._engine.progress() or (0, 0)
        return escaped(self.phase.label) + (f" ({done:,} of {tasks:,} tasks done)" if tasks > 1 else "")


class ProgressLog:
    """Progress as lines that stay. A short run gets none, and a long one shows that it is alive."""

    def __init__(self, progress: Progress, write: Callable[[str], None]) -> None:
        self._progress, self._write = progress, write
        self._told: set[str] = set()
        self._last_line = 0.0

    def tell_if_new(self) -> None:
        if self._progress.phase.name not in self._told:
            self._tell(escaped(self._progress.phase.label))

    def tell_if_slow(self) -> None:
        phase, now = self._progress.phase, self._progress.seconds
        newly_slow = phase.name not in self._told and now - phase.began >= _NOTABLE_SECONDS
        if newly_slow or now - self._last_line >= _SILENT_SECONDS:
            self._tell(self._progress.text())

    def _tell(self, text: str) -> None:
        self._told.add(self._progress.phase.name)
        self._last_line = self._progress.seconds
        self._write(f"[{self._last_line:6.1f} s] {text}")
