import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from graphgen.engine.resources import WORKER_BYTES, Resources
from graphgen.graph.build import intake
from graphgen.graph.build.sources import GraphSources
from graphgen.graph.build.stages import build_graph, shard_count
from graphgen.graph.ids import factorize
from graphgen.storage.locations import Location
from tests.support import InlineEngine, pieces, table


def ring(count, digits=None):
    ids = [f"v{number:0{digits}}" for number in range(count)] if digits else list(range(count))
    return GraphSources(pieces(src=ids, dst=ids[1:] + ids[:1]))


@given(st.integers(1, 10**11), st.integers(1, 16), st.integers(1, 64), st.integers(64, 2000))
def test_a_shard_fits_beside_the_idle_workers(entries, cores, gigabytes_a_core, entry_bytes):
    resources = Resources(4 * cores, cores, cores * gigabytes_a_core << 30, local=False)
    task = entries / shard_count(entries, resources, entry_bytes) * entry_bytes
    assert cores * (WORKER_BYTES + task) <= resources.memory


def test_long_ids_make_more_shards_and_lose_no_edge(tmp_path):
    shards = []
    for name, digits in (("short", None), ("long", 60)):
        place = Location.of(tmp_path / name)
        engine = InlineEngine(slots=1, memory=WORKER_BYTES + (64 << 20))
        graph = build_graph(engine, ring(150_000, digits), place / "graph")
        assert len(table(graph.folder, "edges")) == 150_000
        shards.append(len(graph.index.shards))
    assert shards == [1, 3]


@pytest.mark.parametrize(("digits", "chunks", "bytes_per_id"), [(None, 1, 8), (91, 13, 100)])
def test_chunks_are_bounded_in_bytes(monkeypatch, digits, chunks, bytes_per_id):
    monkeypatch.setattr(intake, "_CHUNK_BYTES", 16_000)
    taken, mail = intake.take_in(InlineEngine(), ring(1000, digits))
    [(blocks, _)] = mail.parts
    assert (len(blocks.content), taken.entries) == (chunks, 2000)
    assert bytes_per_id <= taken.bytes_per_id <= bytes_per_id + 1


@pytest.mark.parametrize("kind", [pa.int64(), pa.large_string()])
def test_a_shard_that_receives_no_rows_has_no_ids(kind):
    ids, ranks = factorize([pa.chunked_array([], kind)] * 2)
    assert (ids.type, len(ids), list(map(len, ranks))) == (kind, 0, [0, 0])
