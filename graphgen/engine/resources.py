"""The cores and memory that a run may plan with."""

from __future__ import annotations

import contextlib
import math
import os
from dataclasses import dataclass

import psutil

from graphgen.engine import cgroups
from graphgen.errors import InputError

WORKER_BYTES = 280 << 20  # an idle Python worker: pyspark, pandas, Arrow and numba
MEMORY_VARIABLE = "GRAPHGEN_MEMORY_GB"
_SHARE_OF_MACHINE = 0.6


@dataclass(frozen=True)
class Resources:
    """What a run may use. To the native engine, this machine is the one executor."""

    slots: int  # tasks that run at once
    workers: int  # tasks that run at once on one executor
    memory: int  # bytes that the tasks of one executor may use together
    local: bool  # whether the executors share the driver's machine
    idle: int = WORKER_BYTES  # bytes of each worker's share that the interpreter and the libraries take
    task_cores: int = 1  # cores that one task may use
    shuffles: bool = False  # whether a program's blocks pass through Spark's shuffle

    @property
    def task_memory(self) -> int:
        """The bytes for one task's own data: a worker's share less `idle`, but at least an eighth of it.

        Where next to nothing is left, smaller tasks would not help.
        """
        share = self.memory // self.workers
        return max(share - self.idle, share // 8)


def machine_cores() -> int:
    """The cores that this process may run on, or the container's quota, rounded up, where that is less."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, math.ceil(cgroups.cpu_limit() or cores))


def machine_memory() -> int:
    """Bytes of memory, or the container's limit where that is less."""
    total = psutil.virtual_memory().total
    return int(min(total, cgroups.memory_limit() or total))


def machine_resources(cores: int | None = None) -> Resources:
    """Return this machine's resources, with all its cores unless `cores` is given."""
    cores = cores or machine_cores()
    return Resources(cores, cores, _allowed_memory(), local=True)


def _allowed_memory() -> int:
    given = os.environ.get(MEMORY_VARIABLE)
    if not given:
        return int(_SHARE_OF_MACHINE * machine_memory())
    with contextlib.suppress(ValueError):
        if 0 < float(given) < math.inf:
            return math.ceil(float(given) * 2**30)
    raise InputError(f'{MEMORY_VARIABLE} is "{given}". Set it to a number of gigabytes, such as 4 or 0.5.')
