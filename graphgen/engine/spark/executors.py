"""The cores and memory of a session: what its settings promise, and which executors are really there."""

from __future__ import annotations

import re
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from graphgen.engine.resources import WORKER_BYTES, Resources, machine_resources
from graphgen.engine.spark import session
from graphgen.errors import InputError
from graphgen.messages import log
from graphgen.sizing import ceil_div

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

LookUp = Callable[[str], str | None]

_WORKER_ADDRESS_SPACE = 2 << 30  # what an idle worker maps and reserves: libraries, stacks, arenas
_USUAL_EXECUTORS = 2  # Spark's default
_GROWN_EXECUTORS = 16  # the most that dynamic allocation is counted on for: its maximum is no promise
_STARTING_SECONDS = 30.0  # the age of an application up to which more of its executors may be on their way
_QUIET_SECONDS = 3.0  # without a new executor, after which no more are waited for
_POLL_SECONDS = 0.1
_COUNTED_ROWS = 1 << 20  # more than any cluster has cores


class _Present(NamedTuple):
    """The executors that have registered with the driver."""

    slots: int
    executors: int | None  # which Spark Connect does not tell


def local_resources(master: str = "local[*]") -> Resources | None:
    """The resources of a local master, known without starting Spark. None for any other master."""
    found = session.LOCAL_MASTER.fullmatch(master)
    if found is None:
        return None
    return machine_resources(None if found[1] == "*" else int(found[1] or 1))


def session_resources(spark: SparkSession) -> Resources:
    """Work out a session's resources, and warn if a cluster's executors have too little memory."""

    def setting(key: str) -> str | None:
        return session.setting(spark, key)

    master = setting("spark.master") or ""
    task_cores = int(setting("spark.task.cpus") or 1)
    here = local_resources(master)
    together = re.fullmatch(r"local-cluster\[\s*(\d+)\s*,\s*(\d+).*", master)
    if here:
        cores = all_cores = here.workers
    elif together:
        cores = int(together[2])
        all_cores = int(together[1]) * int(together[2])
    else:
        cores = int(setting("spark.executor.cores") or task_cores)
        all_cores = _cluster_cores(setting, cores)
    workers = max(cores // task_cores, 1)
    slots = max(all_cores * workers // cores, 1)
    if not here and not session.has_dynamic_allocation(spark):
        is_promised = together or setting("spark.cores.max") or setting("spark.executor.instances")
        if (present := _settled(spark, slots if is_promised else None)) and present.slots:
            slots = present.slots
            if not together and not setting("spark.executor.cores"):  # an executor then takes all its host's
                workers = ceil_div(slots, present.executors or _count_executors(spark, slots))
                cores = workers * task_cores
    memory = _python_memory(setting, cores, workers) or (here.memory if here else _default_memory(setting))
    if not here and not together:
        slots = int(setting("spark.default.parallelism") or slots)
        _warn_of_little_memory(memory, workers)
    return Resources(slots, workers, memory, local=bool(here or together), task_cores=task_cores)


def wait_for_slots(spark: SparkSession, wanted: int, seconds: float) -> int:
    """Return the slots that are there once they are as many as `wanted`, or after `seconds`.

    Where the platform does not tell, or there are none yet, they are taken to be as many as are wanted.
    """
    deadline = time.monotonic() + seconds
    while (present := _present(spark)) and present.slots < wanted and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
    return present.slots if present and present.slots else wanted


def _settled(spark: SparkSession, promised: int | None) -> _Present | None:
    """Return the executors once a young application has the `promised` slots, or no more seem to come."""
    started = int(session.setting(spark, "spark.app.startTime") or 0) / 1000
    deadline = time.monotonic() + min(started + _STARTING_SECONDS - time.time(), _STARTING_SECONDS)
    present = _present(spark)
    changed = time.monotonic()
    while present and present.slots < (promised or present.slots + 1) and time.monotonic() < deadline:
        if present.slots and time.monotonic() - changed > _QUIET_SECONDS * (3 if promised else 1):
            break
        time.sleep(_POLL_SECONDS)
        if (now := _present(spark)) != present:
            present = now
            changed = time.monotonic()
    return present


def _present(spark: SparkSession) -> _Present | None:
    """Ask the scheduler for its slots. Returns None where the platform does not tell."""
    try:
        if session.is_connect(spark):
            return _present_through_connect(spark)
        context: Any = spark.sparkContext._jsc.sc()
        slots = context.maxNumConcurrentTasks(context.resourceProfileManager().defaultResourceProfile())
        return _Present(slots, 1 if context.isLocal() else context.getExecutorIds().size())
    except Exception:  # these calls are Spark's own, and a platform may close its JVM
        return None


def _present_through_connect(spark: SparkSession) -> _Present | None:
    """A range has a partition for each core that is there, but at least two, unless a setting differs."""
    if any(
        session.setting(spark, f"spark.{key}")
        for key in ("default.parallelism", "sql.leafNodeDefaultParallelism")
    ):
        return None
    last = spark.range(_COUNTED_ROWS).selectExpr("max(spark_partition_id())").collect()[0][0]
    return _Present(max((last + 1) // int(session.setting(spark, "spark.task.cpus") or 1), 1), None)


def _count_executors(spark: SparkSession, slots: int) -> int:
    """Count executors through Connect, by their working folders. Too few only makes tasks smaller."""
    folder = "reflect('java.lang.System', 'getProperty', 'user.dir')"
    try:
        return spark.range(0, slots, 1, slots).selectExpr(folder).distinct().count()
    except Exception:  # a platform may forbid `reflect`
        return slots


def _cluster_cores(setting: LookUp, cores: int) -> int:
    """Return the cores of all executors together, where each has `cores`."""
    executors = int(setting("spark.executor.instances") or 0)
    if (setting("spark.dynamicAllocation.enabled") or "").lower() == "true":
        least, first, most = (
            int(setting(f"spark.dynamicAllocation.{name}Executors") or 0)
            for name in ("min", "initial", "max")
        )
        executors = max(executors, least, first, min(most or _GROWN_EXECUTORS, _GROWN_EXECUTORS))
        return min(executors * cores, int(setting("spark.cores.max") or executors * cores))
    return int(setting("spark.cores.max") or (executors or _USUAL_EXECUTORS) * cores)


def _python_memory(setting: LookUp, cores: int, workers: int) -> int:
    """Return the bytes that a setting gives to one executor's Python workers, or 0 if none does."""
    if limit := _bytes(setting("spark.executor.pyspark.memory") or "0"):
        # Each core's share limits a worker's address space, where a file that they all map counts in full.
        room = max(limit // cores - _WORKER_ADDRESS_SPACE, 0)
        return min(limit, room + workers * WORKER_BYTES)
    return _bytes(setting("spark.executor.memoryOverhead") or "0")


def _default_memory(setting: LookUp) -> int:
    """Return an executor's bytes for Python where no setting gives them: the overhead as Spark works it out.

    Only YARN and Kubernetes hold an executor to that. Elsewhere the default is the size of the heap.
    """
    heap = _bytes(setting("spark.executor.memory") or "1g")
    master = setting("spark.master") or ""
    factor = setting("spark.executor.memoryOverheadFactor")
    if master.startswith("k8s:"):
        factor = factor or setting("spark.kubernetes.memoryOverheadFactor") or "0.4"
    elif master == "yarn":
        factor = factor or "0.1"
    if factor is None:
        return heap
    return max(int(float(factor) * heap), _bytes(setting("spark.executor.minMemoryOverhead") or "384m"))


def _warn_of_little_memory(memory: int, workers: int) -> None:
    if memory < workers * WORKER_BYTES:
        log.warning(
            "an executor has %d MiB for Python, and its %d workers take %d MiB when idle. "
            "Set spark.executor.memoryOverhead to %dg or more.",
            *(memory >> 20, workers, workers * WORKER_BYTES >> 20, workers),
        )


def _bytes(size: str) -> int:
    """Parse a Spark memory setting, whose default unit is MiB."""
    found = re.fullmatch(r"(\d+)\s*([kmgtp]?)(b?)", size.strip().lower())
    if found is None:
        raise InputError(f'Spark has the memory setting "{size}". Write it like 512m or 4g.')
    return int(found[1]) * 1024 ** ("bkmgtp".index(found[2] or found[3] or "m"))
