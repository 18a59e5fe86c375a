"""Where a result goes when the caller names no folder."""

from __future__ import annotations

import contextlib
import os
import tempfile
import uuid
from collections.abc import Iterator
from functools import partial

from graphgen import forks
from graphgen.engine.base import Engine
from graphgen.engine.spark.session import setting
from graphgen.errors import InputError
from graphgen.messages import OUT
from graphgen.storage.locations import Location
from graphgen.storage.manifest_files import has_manifest
from graphgen.storage.staging import work_folder

_SETTING = "spark.graphgen.scratch"
_VARIABLE = "GRAPHGEN_SCRATCH"

_kept: set[TemporaryFolder] = set()


class TemporaryFolder:
    """A folder that `engine`'s tasks reach. It goes when nothing refers to this object, or Python exits."""

    def __init__(self, engine: Engine) -> None:
        if chosen := os.environ.get(_VARIABLE) or _session_scratch(engine):
            self.place = Location.of(chosen) / f"graphgen-{uuid.uuid4().hex}"
        elif engine.resources.local:
            self.place = Location.of(tempfile.mkdtemp(prefix="graphgen-"))
        else:
            raise InputError(
                "on a cluster the result needs storage that every executor reaches.",
                fix=("Pass ", OUT, f", or set {_SETTING}."),
            )
        self.delete = forks.finalize(self, partial(_delete, self.place))

    @contextlib.contextmanager
    def working(self) -> Iterator[Location]:
        """The folder as scratch space for a job that publishes nothing. It goes when the job ends."""
        try:
            with work_folder(self.place / "result") as scratch:
                yield scratch
        finally:
            self.delete()

    def keep_until_exit(self) -> None:
        """Keep the folder until Python exits. A Spark plan or a path needs it without holding this object."""
        _kept.add(self)


def scratch_for(engine: Engine, graph: object) -> contextlib.AbstractContextManager[Location]:
    """Scratch space for a job that reads `graph` and has no output folder."""
    try:
        return TemporaryFolder(engine).working()
    except InputError:
        if not isinstance(graph, str) or not has_manifest(Location.of(graph)):
            raise InputError(
                "on a cluster this graph needs scratch storage that every executor reaches.",
                fix=f"Set {_VARIABLE} to such a folder, or import the graph first.",
            ) from None
        return _beside(Location.of(graph))


@contextlib.contextmanager
def _beside(graph: Location) -> Iterator[Location]:
    """Scratch space beside a graph folder, which executors reach. Most such jobs write nothing there."""
    scratch = graph.parent / f".graphgen-scratch-{uuid.uuid4().hex}"
    try:
        yield scratch
    finally:
        scratch.delete()


def _session_scratch(engine: Engine) -> str | None:
    if engine.name != "spark":
        return None
    on_spark = engine.as_spark("its settings")
    if not on_spark.started and engine.resources.local:
        return None
    return setting(on_spark.spark, _SETTING)


def _delete(place: Location) -> None:
    with contextlib.suppress(OSError):
        place.delete()
