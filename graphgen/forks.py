"""What a forked child must not take over from its parent.

A fork copies every lock, pool and connection, but only the thread that forks. graphgen's own pools last for
one call, and Arrow and pyiceberg renew theirs. The pools of Polars and deltalake cannot be renewed, and nor
can the connection to Spark, so a child that needs one of those gets an error. The package imports this module
first, so that it sees every fork.
"""

from __future__ import annotations

import contextlib
import os
import re
import sys
import threading
import weakref
from collections.abc import Callable, Iterable
from operator import attrgetter
from pathlib import Path
from typing import Any

from graphgen.errors import GraphgenError

_POLARS_THREAD = re.compile(rb"polars-\d|async-executor")
# A fork waits until no other thread holds these re-entrant locks, which nobody would free in the child.
_LOCKS = (
    "graphgen.storage.hadoop:_lock",
    "graphgen.scoring.learning.training:_lock",
    "numba.core.compiler_lock:global_compiler_lock",
)
_SPARK_CONNECTIONS = (
    "pyspark:SparkContext._gateway",
    "pyspark.sql.connect.session:SparkSession._default_session",
)

_forking = threading.local()
_has_parents_polars = False
_has_parents_spark = False


def _loaded(names: Iterable[str]) -> list[Any]:
    """Find those of these `MODULE:ATTRIBUTE`s that exist and are set, without importing anything."""
    found = []
    for module, _, attribute in (name.partition(":") for name in names):
        with contextlib.suppress(KeyError, AttributeError):
            found.append(attrgetter(attribute)(sys.modules[module]))
    return [each for each in found if each is not None]


def _begin_fork() -> None:
    _forking.uses_polars = _is_polars_running()
    _forking.locks = contextlib.ExitStack()
    for lock in _loaded(_LOCKS):
        _forking.locks.enter_context(lock)


def _free_locks() -> None:
    _forking.locks.close()


def _begin_child() -> None:
    global _has_parents_polars, _has_parents_spark
    _free_locks()
    _has_parents_polars = _has_parents_polars or _forking.uses_polars
    _has_parents_spark = bool(_loaded(_SPARK_CONNECTIONS))


if hasattr(os, "register_at_fork"):  # Windows does not fork
    os.register_at_fork(before=_begin_fork, after_in_parent=_free_locks, after_in_child=_begin_child)


def has_parents_spark() -> bool:
    """Tell whether this process was forked from one that was connected to Spark."""
    return _has_parents_spark


def inherited_error(library: str) -> GraphgenError:
    """Make the error for a library that this process cannot use, since its parent has."""
    return GraphgenError(
        f"this process was forked from one that had used {library}, which does not work after a fork.",
        fix='Use threads, or start the processes with multiprocessing.get_context("spawn").',
    )


def has_parents_polars() -> bool:
    """Tell whether this process was forked from one in which Polars had started its threads."""
    return _has_parents_polars


def _is_polars_running() -> bool:
    """Polars does not tell, and to try it in a child may crash that. So this goes by its threads' names.

    Where the system lists none, having imported it counts as using it.
    """
    if "polars" not in sys.modules:
        return False
    thread_names = []
    for file in Path("/proc/self/task").glob("*/comm"):
        with contextlib.suppress(OSError):  # the thread has just ended
            thread_names.append(file.read_bytes())
    return not thread_names or any(map(_POLARS_THREAD.match, thread_names))


def finalize(owner: object, clean: Callable[[], None]) -> Callable[[], None]:
    """As `weakref.finalize`, but a child does not clean up after its copy of `owner`."""
    return weakref.finalize(owner, _call_in, os.getpid(), clean)


def _call_in(process: int, clean: Callable[[], None]) -> None:
    if os.getpid() == process:
        clean()
