"""The connections among the workers of one program. Each runs a Flight server, and only ever asks the others.

A worker asks for a block, or for a step of a gather, in which all workers learn what each has to say. A
gather goes up a tree and down again, so no worker talks to more than a few.

No wait is without end. A server answers within a second, if only to say "not yet", so a worker that is silent
for longer than the timeout is dead, frozen or cut off.

A request must carry a token that is derived from the run's secret, and the server checks it before it looks
at anything else. What is gathered is also signed with the secret itself, which never crosses these sockets.
So not even someone who has overheard the token can make a worker unpickle bytes of their own.
"""

from __future__ import annotations

import contextlib
import hmac
import json
import pickle
import socket
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, NamedTuple, Self

import pyarrow as pa
from pyarrow import flight

from graphgen.engine.blocks import as_bytes, deserialize
from graphgen.errors import GraphgenError

TOKEN_HEADER = "graphgen-token"
FETCHES_AT_ONCE = 4

_CHILDREN = 8  # of a worker in the tree
_POLL_SECONDS = 1.0
_CLOSING_SECONDS = 1.0
_MESSAGE_BYTES = 1 << 30  # Flight refuses a batch of 2 GB
_SIGNATURE_BYTES = 32
_UP, _DOWN, _PROGRESS = "up", "down", "progress"


class LostWorkerError(Exception):
    """Another worker does not answer. This is no error for the user, since the program may be run again."""


class BlockKey(NamedTuple):
    """The name by which a block is asked for."""

    stage: int
    channel: str
    sender: int
    place: int  # among the sender's blocks on this channel


def _signature(secret: bytes, purpose: str, data: bytes = b"") -> bytes:
    signer = hmac.new(secret, f"{purpose}\n".encode(), "sha256")
    signer.update(data)
    return signer.digest()


class _TokenCheck(flight.ServerMiddlewareFactory):
    """Refuses every call that lacks the token."""

    def __init__(self, token: bytes) -> None:
        super().__init__()
        self._token = token

    def start_call(self, info: Any, headers: dict[str, list[str]]) -> None:
        given = "".join(headers.get(TOKEN_HEADER, ()))
        if not hmac.compare_digest(given.encode(), self._token):
            raise flight.FlightUnauthenticatedError("this worker serves only its own run")


class _Server(flight.FlightServerBase):
    """Serves one worker's blocks, and its latest message in each direction of the tree."""

    def __init__(self, host: str, token: bytes) -> None:
        self.find_block: Callable[[BlockKey], pa.RecordBatch]
        self.finished_tasks = (0, 0)  # a stage's number, and how many of its tasks this worker has run
        self._messages: dict[str, tuple[int, bytes]] = {}  # by direction: the gather's number, and the bytes
        self._readers = 0  # of the latest message down
        self._changed = threading.Condition()
        super().__init__(f"grpc://{host}:0", middleware={"token": _TokenCheck(token)})

    def offer(self, direction: str, number: int, message: bytes) -> None:
        """Replace the last gather's message, which all who need it have by now."""
        with self._changed:
            self._messages[direction] = number, message
            self._readers *= direction == _UP
            self._changed.notify_all()

    def wait_until_read(self, readers: int, seconds: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._readers >= readers, seconds)

    def do_action(self, context: Any, action: Any) -> list[bytes]:
        number = int(action.body.to_pybytes())
        if action.type == _PROGRESS:
            stage, finished = self.finished_tasks
            return [str(finished if stage == number else 0).encode()]

        def is_offered() -> bool:
            return self._messages.get(action.type, (-1,))[0] == number

        with self._changed:
            if not self._changed.wait_for(is_offered, _POLL_SECONDS):
                return []
            self._readers += action.type == _DOWN
            self._changed.notify_all()
            return [self._messages[action.type][1]]

    def do_get(self, context: Any, ticket: Any) -> Any:
        block = self.find_block(BlockKey(*json.loads(ticket.ticket)))
        rows = max(1, len(block) * _MESSAGE_BYTES // max(block.get_total_buffer_size(), 1))
        return flight.RecordBatchStream(pa.table(block).to_reader(rows))


class Peers:
    """One worker's end of the connections. Its port is open from its making until it is left as a context."""

    def __init__(self, host: str, secret: bytes, timeout: float) -> None:
        """Listen at `host` alone. `timeout` is the seconds for which another worker may be silent."""
        token = _signature(secret, "token").hex().encode()
        number = str(socket.getaddrinfo(host.strip("[]"), None, type=socket.SOCK_STREAM)[0][4][0])
        host = f"[{number}]" if ":" in number else number
        self._secret = secret
        self._timeout = timeout
        self._headers = [(TOKEN_HEADER.encode(), token)]
        self._server = _Server(host, token)
        self._fetchers = ThreadPoolExecutor(FETCHES_AT_ONCE)
        self._addresses: Sequence[str] = ()
        self._clients: list[Any] = []
        self._gathers = 0
        self.address = f"{host}:{self._server.port}"
        self.rank = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        # The last gather may have told of a user's error, which the children must get to read too.
        if isinstance(exception[1], GraphgenError | None) and self._gathers:
            self._server.wait_until_read(len(self._children), self._timeout)
        self._fetchers.shutdown(wait=False, cancel_futures=True)
        # The port closes at once. The rest waits for calls under way, which a frozen worker never ends.
        closing = threading.Thread(target=self._server.shutdown, daemon=True)
        closing.start()
        closing.join(_CLOSING_SECONDS)
        self._clients.clear()

    def __len__(self) -> int:
        return len(self._addresses)

    def meet(self, addresses: Sequence[str]) -> None:
        """Connect to the workers, whose addresses are by rank. It returns once each has reached all."""
        self._addresses = addresses
        self.rank = addresses.index(self.address)
        no_proxy = [("grpc.enable_http_proxy", 0)]
        self._clients = [flight.connect(f"grpc://{each}", generic_options=no_proxy) for each in addresses]
        for turn in range(1, len(self)):
            self._ask((self.rank + turn) % len(self), _PROGRESS, -1)
        self.gather(b"")

    def serve_blocks(self, find: Callable[[BlockKey], pa.RecordBatch]) -> None:
        self._server.find_block = find

    def tell_progress(self, stage: int, finished: int) -> None:
        self._server.finished_tasks = stage, finished

    def finished_tasks(self, stage: int) -> int:
        """Count the tasks of a stage that the workers have run. One that is slow to answer is left out."""
        total = 0
        for rank in range(len(self)):
            with contextlib.suppress(LostWorkerError):
                total += int(self._ask(rank, _PROGRESS, stage, _POLL_SECONDS)[0])
        return total

    def gather(self, own: bytes) -> list[bytes]:
        """Wait until every worker has called this as often as this one, and return what each gave."""
        self._gathers += 1
        given = {self.rank: own}
        for child in self._children:
            given |= self._receive(child, _UP)
        if self.rank:
            self._offer(_UP, given)
            given = self._receive((self.rank - 1) // _CHILDREN, _DOWN)
        if self._children:
            self._offer(_DOWN, given)
        return [given[rank] for rank in range(len(self))]

    def start_fetching(self, rank: int, key: BlockKey) -> Future[pa.RecordBatch]:
        return self._fetchers.submit(self._fetch, rank, key)

    def finish_fetching(self, rank: int, fetching: Future[pa.RecordBatch]) -> pa.RecordBatch:
        """Wait for a block. A large one may take any time, as long as its worker answers meanwhile."""
        while not wait([fetching], _POLL_SECONDS).done:
            self._ask(rank, _PROGRESS, -1)
        return fetching.result()

    @property
    def _children(self) -> range:
        first = _CHILDREN * self.rank + 1
        return range(first, min(first + _CHILDREN, len(self)))

    def _offer(self, direction: str, given: dict[int, bytes]) -> None:
        data = pickle.dumps(given)
        signature = _signature(self._secret, f"{direction} {self._gathers} {self.rank}", data)
        self._server.offer(direction, self._gathers, signature + data)

    def _receive(self, rank: int, direction: str) -> dict[int, bytes]:
        while not (answer := self._ask(rank, direction, self._gathers)):
            pass
        signature = answer[0][:_SIGNATURE_BYTES]
        data = answer[0][_SIGNATURE_BYTES:]
        expected = _signature(self._secret, f"{direction} {self._gathers} {rank}", data)
        if not hmac.compare_digest(signature, expected):
            raise LostWorkerError(f"what answers at {self._addresses[rank]} is no worker of this run")
        given: dict[int, bytes] = pickle.loads(data)  # noqa: S301 (signed by a worker of this run)
        return given

    def _ask(self, rank: int, action: str, number: int, seconds: float | None = None) -> list[bytes]:
        options = flight.FlightCallOptions(seconds or self._timeout + _POLL_SECONDS, headers=self._headers)
        with self._talking_to(rank):
            answers = self._clients[rank].do_action((action, str(number).encode()), options)
            return [answer.body.to_pybytes() for answer in answers]

    def _fetch(self, rank: int, key: BlockKey) -> pa.RecordBatch:
        options = flight.FlightCallOptions(headers=self._headers)
        with self._talking_to(rank):
            table = self._clients[rank].do_get(flight.Ticket(json.dumps(key)), options).read_all()
        [block] = table.combine_chunks().to_batches()
        return pa.record_batch(list(map(_aligned, block.columns)), schema=block.schema)

    @contextlib.contextmanager
    def _talking_to(self, rank: int) -> Iterator[None]:
        try:
            yield
        except flight.FlightTimedOutError:
            raise LostWorkerError(f"the worker at {self._addresses[rank]} has fallen silent") from None
        except (
            flight.FlightUnavailableError,
            flight.FlightCancelledError,
            flight.FlightInternalError,
        ) as error:
            raise LostWorkerError(f"the worker at {self._addresses[rank]} cannot be reached") from error


def _aligned(column: pa.Array) -> pa.Array:
    """Copy a column whose numbers gRPC has left at odd addresses, for which no kernel is compiled."""
    is_flat = pa.types.is_primitive(column.type)
    width = max(column.type.bit_width // 8, 1) if is_flat else 8
    if not any(buffer.address % width for buffer in column.buffers() if buffer is not None):
        return column
    # Concatenating would leave a dictionary where it is.
    return pa.concat_arrays([column]) if is_flat else deserialize(as_bytes(pa.record_batch({"": column})))[0]
