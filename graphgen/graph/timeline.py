"""The timeline: a graph's input rows that have a time, as arrays over vertex numbers, for finding cycles.

It is two indexes, of the rows out of each vertex and of those into it. Their neighbour lists keep repeats,
in order of time, and the place of the weights has the times: float64, which holds every microsecond up to the
year 2255. `import` stores it in the graph's folder. Any other run that needs it makes its own, from the table
`evidence`.

Tasks need it whole. So on a local disk each index is one file, which is mapped where it lies. Elsewhere it
stays in shards, which each host joins in its cache.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array, whole
from graphgen.engine.task import Task
from graphgen.graph.build.evidence_table import EVIDENCE
from graphgen.graph.folder import Graph, Timeline
from graphgen.graph.ids import factorize, shard_of
from graphgen.graph.index import Index, Shard, write_adjacency, write_as_one_shard
from graphgen.kernels.csr import Csr, frozen, group_offsets, grouped, number_type, rows_of
from graphgen.kernels.jit import Array
from graphgen.kernels.scoring.cycles import sort_repeats
from graphgen.messages import log
from graphgen.readers.ids import ID_TYPES
from graphgen.storage.checksums import verified, with_checksum
from graphgen.storage.folders import stored_parts
from graphgen.storage.locations import Location
from graphgen.storage.parts import Part

TIMELINE = "timeline"  # in a graph's folder
_VERSION = 1
_DESCRIPTION = "timeline.json"
_LABEL = "ordering the rows in time"
_SIDES = ("out", "in")


def with_timeline(engine: Engine, graph: Graph, scratch: Location) -> Graph:
    """The graph with its timeline, if it has times: the stored one, or else one that is made in `scratch`."""
    if not (graph.manifest.evidence and graph.manifest.evidence.has_times):
        return graph
    with engine.phase("opening the timeline"):
        timeline = _stored(graph)
    timeline = timeline or write_timeline(engine, graph, engine.new_folder(scratch, TIMELINE), scratch)
    return replace(graph, timeline=timeline)


def _stored(graph: Graph) -> Timeline | None:
    folder = graph.folder / TIMELINE
    try:
        saved = verified((folder / _DESCRIPTION).read_json())
        if saved["timeline_version"] != _VERSION:
            return None
        timeline = Timeline(*(_side(folder / side, saved[side]) for side in _SIDES))
        damage = next(filter(None, (index.damage(["adjacency"]) for index in timeline)), None)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (ValueError, KeyError, TypeError):
        damage = f"{_DESCRIPTION} is damaged"
    if damage:
        log.warning(
            "each run makes the timeline of %s anew until it is imported again: %s.", graph.folder, damage
        )
        return None
    return timeline


def _side(folder: Location, shards: list[Shard]) -> Index:
    return Index(folder, directed=True, weighted=True, id_type="integer", shards=tuple(shards))


def write_timeline(engine: Engine, graph: Graph, folder: Location, scratch: Location) -> Timeline:
    """A radix sort, as in a build: rows go to their tails' shards, on to their heads', and back."""
    index = graph.index
    parts = stored_parts(graph.folder / EVIDENCE)
    shards = len(index.shards)
    sharded = engine.new_folder(scratch, "shards") if folder.is_local else folder

    def program(engine: Engine) -> Timeline:
        mail = engine.stage(_LABEL, partial(_send_to_tails, index, parts), len(parts)).mail
        mail = engine.stage(_LABEL, partial(_send_to_heads, index), shards, mail.last_use()).mail
        incoming, mail = engine.stage(
            _LABEL, partial(_write_incoming, index, sharded), shards, mail.last_use()
        )
        outgoing, _ = engine.stage(_LABEL, partial(_write_outgoing, index, sharded), shards, mail.last_use())
        sides = dict(zip(_SIDES, (outgoing, incoming), strict=True))
        if sharded != folder:
            join = partial(_join, sharded, folder)
            sides = dict(zip(_SIDES, engine.map(_LABEL, join, list(sides.items())), strict=True))
            engine.once(sharded.delete)
        described = with_checksum({"timeline_version": _VERSION, **sides})
        engine.once(partial((folder / _DESCRIPTION).write_json, described))
        return Timeline(*(_side(folder / side, sides[side]) for side in _SIDES))

    return engine.run_program(program, min(shards, engine.resources.slots))


def _join(sharded: Location, folder: Location, side: tuple[str, list[Shard]]) -> list[Shard]:
    name, shards = side
    return [write_as_one_shard(_side(sharded / name, shards), folder / name)]


def as_moments(times: pa.Array | pa.ChunkedArray) -> Array:
    """A column `time` as the timeline has it, with NaN for null."""
    numbers = times.cast(pa.int64()) if pa.types.is_timestamp(times.type) else times
    return as_array(numbers.cast(pa.float64(), safe=False).fill_null(np.nan))


def from_moments(moments: Array, kind: pa.DataType) -> pa.Array:
    """The reverse of `as_moments`."""
    return pa.array(moments if pa.types.is_floating(kind) else moments.astype(np.int64)).cast(kind)


def _send_to_tails(index: Index, parts: list[Part], task: Task) -> None:
    part = parts[task.number]
    for batch in chain([part.schema().empty_table()], part.batches(columns=["src", "dst", "time"])):
        rows = batch.filter(pc.is_valid(batch["time"]))
        src, dst = (whole(rows[end]).cast(ID_TYPES[index.id_type]) for end in ("src", "dst"))
        columns = {"src": src, "dst": dst, "time": as_moments(rows["time"])}
        task.scatter("rows", shard_of(index.splitters, src), columns)


def _places(index: Index, task: Task, ids: pa.ChunkedArray) -> Array:
    """The places of ids in the task's shard, which has them all."""
    return factorize([index.shard_ids(task.number), ids])[1][1]


def _numbers(index: Index, task: Task, places: Array) -> Array:
    kind = number_type(index.vertex_count)
    return places.astype(kind) + kind.type(index.starts[task.number])


def _send_to_heads(index: Index, task: Task) -> None:
    rows = task.table("rows")
    tails = _places(index, task, rows["src"])
    offsets = group_offsets(tails, index.shards[task.number]["vertices"])
    order = grouped(tails, offsets, np.arange(len(tails)))
    dst = whole(rows["dst"]).take(order)
    columns = {
        "tail": _numbers(index, task, rows_of(offsets)),
        "dst": dst,
        "time": as_array(rows["time"])[order],
    }
    task.scatter("rows", shard_of(index.splitters, dst), columns)


def _write(
    index: Index, folder: Location, task: Task, places: Array, ends: Array, times: Array
) -> tuple[Csr, Shard]:
    """Write a shard's rows, given in order of their other `ends`, since senders are read in order."""
    count = index.shards[task.number]["vertices"]
    offsets = group_offsets(frozen(places), count)
    rows = Csr(offsets, grouped(places, offsets, ends), grouped(places, offsets, times))
    sort_repeats(rows)
    return rows, {"vertices": count, **write_adjacency(folder, task.number, rows)}


def _write_incoming(index: Index, folder: Location, task: Task) -> Shard:
    received = task.table("rows")
    heads = _places(index, task, received["dst"])
    rows, shard = _write(
        index, folder / "in", task, heads, as_array(received["tail"]), as_array(received["time"])
    )
    columns = {
        "tail": rows.neighbors,
        "head": _numbers(index, task, rows_of(rows.offsets)),
        "time": rows.weights,
    }
    task.scatter("rows", index.partition.owners(rows.neighbors), columns)
    return shard


def _write_outgoing(index: Index, folder: Location, task: Task) -> Shard:
    rows = task.arrays("rows")
    tails = rows["tail"] - rows["tail"].dtype.type(index.starts[task.number])
    return _write(index, folder / "out", task, tails, rows["head"], rows["time"])[1]
