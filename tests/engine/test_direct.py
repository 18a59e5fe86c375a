import json
import socket
import threading
import time

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import flight

from graphgen.engine import choice
from graphgen.engine.direct import peers as peers_module
from graphgen.engine.direct.peers import TOKEN_HEADER, BlockKey, LostWorkerError, Peers
from graphgen.engine.direct.worker import WorkerEngine
from graphgen.engine.resources import Resources
from graphgen.errors import InputError
from graphgen.storage.locations import Location
from tests.engine.programs import ROUTINGS, exchange, expected_exchange, expected_ring, ring
from tests.engine.workers import ThreadedWorkers, with_peers
from tests.support import InlineEngine, assert_same_tables
from tests.transfers import random_transfers

BLOCK = pa.record_batch({"x": np.arange(5)})
KEY = BlockKey(1, "x", 0, 0)
SENDS = st.lists(
    st.tuples(
        st.integers(0, 1),
        st.integers(0, 2),
        st.sampled_from("ab"),
        st.sampled_from([None, 0, 1, 2]),
        st.sampled_from([0, 1, 7, 9000]),
    ),
    max_size=20,
)


@pytest.fixture
def on_workers(tmp_path):
    """Runs a program on some workers, and gives each one's future."""

    def run(program, count=3, memory=8 << 30):
        def work(peers):
            spill = Location.of(tmp_path / f"spill-{peers.rank}")
            resources = Resources(count, 1, memory, True)
            savepoints = Location.of(tmp_path / "savepoints")
            return WorkerEngine(peers, resources, spill, savepoints, "run").run_to_end(program)

        return with_peers(count, work)

    return run


def results(futures):
    return [each.result() for each in futures]


@pytest.mark.medium
@settings(max_examples=12)
@given(SENDS, st.sampled_from(ROUTINGS), st.integers(1, 4), st.sampled_from([1000, 8 << 30]))
def test_blocks_arrive_in_order_on_any_number_of_workers(on_workers, sends, routed, count, memory):
    found = results(on_workers(lambda engine: exchange(engine, sends, *routed), count, memory))
    assert found == [expected_exchange(sends, *routed)] * count


def test_a_loop_runs_each_task_once_and_keeps_only_the_latest_blocks(on_workers):
    def program(engine):
        held = []
        return ring(engine, 12, lambda _: held.append(len(engine._offered))), max(held)

    # Its shard's factor, and the latest number.
    assert results(on_workers(program)) == [(expected_ring(12), 2)] * 3


def test_a_gather_reaches_workers_two_levels_down(monkeypatch):
    monkeypatch.setattr(peers_module, "_CHILDREN", 2)
    found = with_peers(6, lambda peers: [peers.gather(bytes([peers.rank, turn])) for turn in range(3)])
    assert results(found) == [[[bytes([rank, turn]) for rank in range(6)] for turn in range(3)]] * 6


@pytest.mark.parametrize("message_bytes", [1 << 20, 1 << 30], ids=["in parts", "whole"])
def test_a_block_keeps_its_types_and_is_aligned_for_kernels(on_workers, monkeypatch, message_bytes):
    monkeypatch.setattr(peers_module, "_MESSAGE_BYTES", message_bytes)
    rows = 300_000  # gRPC leaves a small block aligned
    columns = {
        "byte": np.arange(rows).astype(np.int8),
        "x": np.arange(rows, dtype=float),
        "id": pa.array(["é", "b", ""] * (rows // 3)).dictionary_encode(),
        "list": pa.ListArray.from_arrays(np.arange(rows + 1, dtype=np.int32), np.arange(rows)),
    }

    def receive(task):
        [block] = task.blocks("c")
        return block.equals(pa.record_batch(columns)), all(
            np.asarray(each).flags.aligned for each in (block["x"], block["list"].values, block["id"].indices)
        )

    def program(engine):
        mail = engine.stage("send", lambda task: task.broadcast("c", columns), 1).mail
        return engine.stage("receive", receive, 2, mail).results

    assert results(on_workers(program, 2)) == [[(True, True)] * 2] * 2


def test_what_is_done_once_is_known_to_all_and_so_are_new_names(on_workers, tmp_path):
    calls = []

    def program(engine):
        names = [engine.new_folder(Location.of(tmp_path), "marks") for _ in range(2)]
        return engine.once(lambda: calls.append(1) or threading.get_ident()), names

    first, *others = results(on_workers(program))
    assert calls == [1] and others == [first] * 2 and len(set(first[1])) == 2


@pytest.mark.medium
@pytest.mark.parametrize("where", ["task", "program"])
def test_one_workers_error_is_everyones(on_workers, monkeypatch, where):
    receive = Peers._receive

    def receive_late(peers, *what):
        """The last worker hears of the error when the others have long raised it."""
        time.sleep(0.2 * (peers.rank == 2))
        return receive(peers, *what)

    monkeypatch.setattr(Peers, "_receive", receive_late)

    def fail(number):
        if number == 2:
            raise InputError("a bad row")

    def program(engine):
        if where == "program":
            fail(engine._rank)
        engine.map("read", fail, range(5))

    assert [str(each.exception()) for each in on_workers(program)] == ["a bad row"] * 3


def test_workers_that_decide_differently_stop(on_workers):
    found = on_workers(lambda engine: engine.map("read", abs, range(3 + engine._rank)), 2)
    assert any("decided differently" in str(each.exception()) for each in found)
    assert all(each.exception() for each in found)


def test_progress_counts_the_tasks_of_all_workers(on_workers):
    others_done = threading.Barrier(2)

    def program(engine):
        def work(number):
            if number == 5:  # the last of the second worker's
                others_done.wait(10)
                others_done.wait(10)

        if engine._rank == 0:
            threading.Thread(target=look, args=(engine,)).start()
        engine.map("work", work, range(6))

    def look(engine):
        others_done.wait(10)
        deadline = time.monotonic() + 5
        while engine.progress() != (5, 6) and time.monotonic() < deadline:
            time.sleep(0.01)
        seen.append(engine.progress())
        others_done.wait(10)

    seen = []
    results(on_workers(program, 2))
    assert seen == [(5, 6)]


@pytest.mark.parametrize("headers", [[], [(TOKEN_HEADER.encode(), b"0" * 64)]], ids=["none", "wrong"])
def test_a_request_without_the_secret_gets_nothing_and_the_port_closes(headers):
    asked = []
    options = flight.FlightCallOptions(5, headers=headers)

    def intrude(peers):
        peers.serve_blocks(lambda key: asked.append(key) or BLOCK)
        client = flight.connect(f"grpc://{peers.address}")
        with pytest.raises(flight.FlightUnauthenticatedError):
            client.do_get(flight.Ticket(json.dumps(KEY)), options).read_all()
        with pytest.raises(flight.FlightUnauthenticatedError):
            list(client.do_action(("down", b"1"), options))
        assert not asked
        assert peers.finish_fetching(0, peers.start_fetching(0, KEY)) == BLOCK
        return peers.address

    [address] = results(with_peers(1, intrude))
    host, port = address.split(":")
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection((host, int(port)))


def test_a_worker_listens_only_at_its_own_address():
    with Peers("127.0.0.2", b"secret", 5) as peers:
        port = int(peers.address.split(":")[1])
        socket.create_connection(("127.0.0.2", port)).close()
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(("127.0.0.1", port))


def test_a_message_that_is_not_signed_is_not_unpickled():
    def gather(peers):
        if peers.rank:  # as someone would who knows the token, but not the secret
            peers._secret = b"a guess"
        return peers.gather(b"")

    leader, _ = with_peers(2, gather)
    assert "no worker of this run" in str(leader.exception())


def test_a_worker_that_has_gone_is_missed():
    def leave_or_gather(peers):
        return None if peers.rank else peers.gather(b"")

    leader, _ = with_peers(2, leave_or_gather)
    assert isinstance(leader.exception(), LostWorkerError)


@pytest.mark.medium
def test_a_silent_worker_is_given_up():
    with socket.create_server(("127.0.0.1", 0)) as silent, Peers("127.0.0.1", b"secret", 0.2) as peers:
        with pytest.raises(LostWorkerError, match="fallen silent"):
            peers.meet([peers.address, f"127.0.0.1:{silent.getsockname()[1]}"])
        with pytest.raises(LostWorkerError, match="fallen silent"):
            peers.finish_fetching(1, peers.start_fetching(1, KEY))


@pytest.mark.medium
def test_a_slow_worker_is_waited_for():
    def gather(peers):
        time.sleep(2.0 * peers.rank)
        return peers.gather(bytes([peers.rank]))

    assert results(with_peers(2, gather, timeout=0.7)) == [[b"\0", b"\1"]] * 2


PLANTED = "--attribute-count 2 --black-fraction 0.1 --skew 5"
SHARDED = "--layout partitioned --shards 5 --restart 0.4 --seed 3"


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        f"generate rmat OUT --vertices 300 --edges 900 --directed {PLANTED}",
        "generate rmat OUT --vertices 300 --edges 900 --raw",
        "generate configuration OUT --vertices 300 --exponent 2.1",
        "generate powerlaw OUT --vertices 300 --min-degree 1 --keep giant",
        "import EDGES OUT",
        f"score GRAPH OUT {SHARDED} --method exact --threshold 0.1,0.3 --regions --leads 5",
        f"score GRAPH OUT {SHARDED} --significance 0.05 --null degree",
        f"score DIRECTED OUT {SHARDED} --measure pagerank --reverse --leads 5",
        f"score GRAPH OUT {SHARDED} --method forward --walks 50 --top 20",
        f"score GRAPH OUT {SHARDED} --method backward --walks 50 --threshold 0.1",
        f"score GRAPH OUT {SHARDED} --method hybrid --walks 50 --threshold 0.2",
        f"score GRAPH OUT {SHARDED} --method pivot --walks 50 --threshold 0.3",
        "score GRAPH OUT --method push --leads 5",
        f"score TRANSFERS OUT {SHARDED} --time time --attributes FLAGS --leads 5 --cases --cycles 4",
        "features TRANSFERS OUT --time time --attributes FLAGS --folds 3",
        f"score DIRECTED OUT {SHARDED} --undirected --leads 5 --p-values 40 --null degree",
        "score GRAPH OUT --layout partitioned --shards 4 --measure learned --epsilon 0.1 --attribute a0",
        "score DIRECTED OUT --measure learned --leads 5 --regions",
        "features DIRECTED OUT --folds 3",
        "backtest GRAPH OUT --restart 0.5 --splits 2",
        "evaluate GRAPH OUT --method forward --walks 50 --top 10",
    ],
)
def test_three_workers_give_the_native_rows(cli, monkeypatch, tmp_path, command):
    places = {name: tmp_path / name.lower() for name in ("GRAPH", "DIRECTED", "EDGES", "TRANSFERS", "FLAGS")}
    for name, more in (("GRAPH", ""), ("DIRECTED", "--directed")):
        assert (
            cli("generate", "rmat", places[name], *f"--vertices 300 --edges 900 {PLANTED} {more}".split())[0]
            == 0
        )
    nx.write_edgelist(nx.les_miserables_graph(), places["EDGES"], data=False)
    random_transfers().to_csv(places["TRANSFERS"], index=False)
    places["FLAGS"].write_text("id\n0\n1\n")
    workers = ThreadedWorkers()
    for name, engine in (("workers", workers), ("native", InlineEngine(slots=3))):
        monkeypatch.setattr(choice, "NativeEngine", lambda engine=engine: engine)
        code, _, said = cli(*({**places, "OUT": tmp_path / name}.get(word, word) for word in command.split()))
        assert code == 0, said
    assert workers.programs
    assert_same_tables(tmp_path / "workers", tmp_path / "native")
