"""The direct exchange without Spark: workers that are threads, and talk over loopback."""

import contextlib
import contextvars
import secrets
import uuid
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import cloudpickle

from graphgen.engine.direct.peers import Peers
from graphgen.engine.direct.worker import WorkerEngine
from graphgen.scoring.layout import Directions
from graphgen.storage.written import recording, take_in_written
from tests.support import InlineEngine


def with_peers(count, body, timeout=30.0):
    """Run `body(peers)` for each of `count` workers that have met. Gives the finished futures, by rank."""
    secret = secrets.token_bytes(32)
    everyone = [Peers("127.0.0.1", secret, timeout) for _ in range(count)]

    def run(peers):
        with peers:
            peers.meet([each.address for each in everyone])
            return body(peers)

    with ThreadPoolExecutor(count) as pool:
        return [pool.submit(contextvars.copy_context().run, run, peers) for peers in everyone]


class ThreadedWorkers(InlineEngine):
    """Runs each program on three workers, each with a copy of it."""

    def __init__(self, *, memory=8 << 30):
        super().__init__(slots=3, memory=memory)
        self.programs = 0

    def run_program(self, program, tasks):
        self.programs += 1
        return self.attempt(program, self._stage_folder())

    def attempt(self, program, savepoints, workers=3):
        pickled, name = cloudpickle.dumps(program), uuid.uuid4().hex

        def work(peers):
            spill = self._stage_folder() / str(peers.rank)
            with recording() as written:
                engine = WorkerEngine(peers, self.resources, spill, savepoints, name)
                return engine.run_to_end(cloudpickle.loads(pickled)), written

        # Python 3.11 has one lock for all instances, for which the threads would wait on each other.
        no_lock = {"attribute": "lock", "new": contextlib.nullcontext(), "create": True}
        with (
            mock.patch.object(Directions._against, **no_lock),
            mock.patch.object(Directions._undirected, **no_lock),
        ):
            leader, *others = with_peers(workers, work)
        result, written = leader.result()
        assert not any(other.exception() for other in others)
        take_in_written(written)
        return result

    def on_driver(self, listener):
        return lambda value: None
