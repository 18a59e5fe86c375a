"""The driver's side of the direct exchange: one barrier stage, whose tasks are the workers of a program.

Spark finds the machines, starts all the tasks at once, and ends them all if one fails. It does not run the
stage again, and it would wait without end for slots, or for a worker that is frozen. So the driver watches
the leader's status, gives an attempt up when that stands still, and makes the next. That goes on from the
savepoints of those before.
"""

from __future__ import annotations

import contextlib
import itertools
import math
import secrets
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TYPE_CHECKING, Any

from graphgen.engine.base import Program
from graphgen.engine.direct.peers import LostWorkerError
from graphgen.engine.resources import Resources
from graphgen.engine.spark import session
from graphgen.engine.spark.barrier_task import STATUS, WANTED, Attempt, Outcome, Status
from graphgen.engine.spark.executors import wait_for_slots
from graphgen.engine.spark.failures import brief_cause
from graphgen.engine.spark.tasks import SCHEMA_TEXT, StageSettings, read_report
from graphgen.errors import GraphgenError, InputError
from graphgen.messages import log
from graphgen.storage.locations import Location

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

TIMEOUT_SETTING = "spark.graphgen.timeout"
ATTEMPTS = 3  # that may fail in a row without a new savepoint between them

_USUAL_TIMEOUT = 60.0
_REPLACING_SECONDS = 15.0  # for a lost executor's replacement, before the next attempt does without
_STOPPING_SECONDS = 5.0
_ENCRYPTION = (
    "spark.network.crypto.enabled",
    "spark.authenticate.enableSaslEncryption",
    "spark.ssl.rpc.enabled",
    "spark.io.encryption.enabled",
)


class NotStartedError(GraphgenError):
    """The workers of a program's first attempt have not all met. Nothing of the program has run."""


def obstacle(spark: SparkSession) -> str | None:
    """Say which of the session's settings rules the direct exchange out, if any does."""
    if session.has_dynamic_allocation(spark):
        return (
            "Spark allows no barrier stage under dynamic allocation: "
            "set spark.dynamicAllocation.enabled=false and spark.executor.instances"
        )
    for key in _ENCRYPTION:
        if session.is_enabled(spark, key):
            return f"{key} asks for encryption, and the direct exchange has none"
    return None


class Barrier:
    """Runs programs on a session's executors."""

    def __init__(
        self, spark: SparkSession, resources: Resources, on_status: Callable[[Status], None]
    ) -> None:
        self._spark = spark
        self._resources = resources
        self._on_status = on_status
        self._timeout = _timeout(spark)

    def run(
        self, program: Program[Any], tasks: int, settings: StageSettings, new_folder: Callable[[], Location]
    ) -> Outcome:
        """Run the program on up to `tasks` workers, again if a worker is lost. Raises NotStartedError."""
        wanted = max(1, min(tasks, self._resources.slots))
        savepoints = new_folder()
        has_saved = False
        failures = 0
        for number in itertools.count(1):
            patience = min(_REPLACING_SECONDS, self._timeout) if number > 1 else 0.0
            attempt = Attempt(
                program,
                workers=min(wanted, wait_for_slots(self._spark, wanted, patience)),
                folder=new_folder(),
                savepoints=savepoints,
                settings=settings,
                resources=self._resources,
                timeout=self._timeout,
                on_loopback=session.has_local_master(self._spark),
                secret=secrets.token_bytes(32),
            )
            try:
                return self._try(attempt)
            except Exception as error:
                status = _read_status(attempt.folder)
                if number == 1 and status is None:
                    raise NotStartedError(brief_cause(error)) from error
                if status and status.savepoints:
                    has_saved = True
                    failures = 0
                failures += 1
                if failures == ATTEMPTS:
                    raise
                start = " from the last savepoint" if has_saved else ""
                log.warning("a worker failed (%s), so all start again%s.", brief_cause(error), start)
            finally:
                with contextlib.suppress(OSError):  # what stays goes with the run's work folder
                    attempt.folder.delete_folder()
        raise AssertionError

    def _try(self, attempt: Attempt) -> Outcome:
        (attempt.folder / WANTED).write_bytes(b"")
        tag = f"graphgen-{attempt.folder.name}"
        ranks = self._spark.range(0, attempt.workers, 1, attempt.workers)
        rows: Future[list[Any]] = Future()

        def collect() -> None:
            try:
                session.tag_jobs(self._spark, tag)
                rows.set_result(ranks.mapInArrow(attempt.run, SCHEMA_TEXT, barrier=True).collect())
            except BaseException as error:
                rows.set_exception(error)

        threading.Thread(target=session.inheriting(self._spark, collect), daemon=True).start()
        try:
            self._watch(attempt, rows)
        except BaseException:
            with contextlib.suppress(Exception):  # a session that has died runs nothing
                session.cancel_jobs(self._spark, tag)
            wait([rows], _STOPPING_SECONDS)
            raise
        [row] = rows.result()
        outcome: Outcome = read_report(row.data).result
        return outcome

    def _watch(self, attempt: Attempt, rows: Future[list[Any]]) -> None:
        """Pass the status on until the stage ends. Raises LostWorkerError if it stands still."""
        last = None
        changed = time.monotonic()
        while not wait([rows], attempt.beat_seconds).done:
            status = _read_status(attempt.folder)
            if status and status != last:
                last = status
                changed = time.monotonic()
                self._on_status(status)
            elif last is None and time.monotonic() - changed > self._timeout:
                raise LostWorkerError(
                    f"{attempt.workers} tasks did not start together and meet within {self._timeout:g} s"
                )
            elif time.monotonic() - changed > 1.5 * self._timeout:  # so that other workers report it first
                raise LostWorkerError("the first worker has fallen silent")


def _read_status(folder: Location) -> Status | None:
    """The folder is listed first, since NFS would remember for a minute that a file was not there."""
    try:
        return Status(*(folder / STATUS).read_json()) if folder / STATUS in folder.listing() else None
    except (OSError, ValueError):
        return None


def _timeout(spark: SparkSession) -> float:
    given = session.setting(spark, TIMEOUT_SETTING)
    if given is None:
        return _USUAL_TIMEOUT
    with contextlib.suppress(ValueError):
        if 1 <= (seconds := float(given.removesuffix("s"))) < math.inf:
            return seconds
    raise InputError(f'{TIMEOUT_SETTING} is "{given}". Set it to a number of seconds from 1 on, such as 120.')
