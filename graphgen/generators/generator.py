"""The generate job: from parameters to a whole graph folder."""

from __future__ import annotations

import shutil
import uuid
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.engine.sources import MailedPieces, Source, read_sources
from graphgen.engine.task import Task
from graphgen.errors import InputError
from graphgen.generators.blueprint import Blueprint, Edges, public_ids, range_pieces
from graphgen.generators.models.catalog import DESIGNS
from graphgen.generators.params import MAX_EDGES, PLANT_ONLY, GenerateParams
from graphgen.generators.planted import Planting, plant
from graphgen.generators.subgraphs import Pruning, kept_vertices, restrict
from graphgen.graph.build.sources import GraphInput
from graphgen.graph.build.stages import build_graph
from graphgen.graph.folder import Graph
from graphgen.graph.importer import load_graph
from graphgen.manifests.graph import GraphAttribute, GraphCounts, GraphManifest
from graphgen.params import flag
from graphgen.readers.params import ImportParams
from graphgen.sizing import ceil_div, round_up
from graphgen.storage.folders import write_part
from graphgen.storage.locations import Location
from graphgen.storage.manifest_files import MANIFEST

_TASK_ROWS = 1 << 24
_LEAST_BYTES_PER_ROW = 2  # of a Parquet table, however well it compresses


def design(params: GenerateParams) -> Blueprint:
    """The model's blueprint, or InputError for a request that cannot be met. No task runs."""
    blueprint = DESIGNS[params.model](params)
    if blueprint.draws.total > MAX_EDGES:
        raise InputError(
            f"this graph would have {blueprint.draws.total:,} edges. Ask for at most {MAX_EDGES:,}."
        )
    return blueprint


def generate_graph(
    engine: Engine,
    params: GenerateParams,
    folder: Location,
    scratch: Location,
    base: Graph | None = None,
) -> GraphManifest:
    """Write a graph folder, manifest included, into the new `folder`.

    The model `attributes` plants on `base` if that is given, and else opens `params.graph`.
    """
    scratch = scratch / f"generate-{uuid.uuid4().hex}"
    try:
        if params.model == PLANT_ONLY:
            manifest = _on_graph(engine, params, base, folder, scratch)
        else:
            manifest = _from_model(engine, params, folder, scratch)
    finally:
        scratch.delete()
    manifest = replace(manifest, seed=params.seed, **engine.record())
    (folder / MANIFEST).write_json(manifest)
    return manifest


def check_reading(params: GenerateParams, reading: ImportParams) -> None:
    """Refuse the flags of `import` unless there is a graph to read."""
    stray = sorted(reading.model_fields_set - {"directed"})
    if stray and params.model != PLANT_ONLY:
        raise InputError(
            f"{flag(stray[0])} is for reading --graph, and {params.model} reads nothing. Leave it out. "
            "To plant attributes, use --attribute-count."
        )


def _on_graph(
    engine: Engine, params: GenerateParams, base: Graph | None, folder: Location, scratch: Location
) -> GraphManifest:
    if base is None:
        if params.graph is None:
            raise InputError("attributes needs a graph to plant on. Name it with --graph.")
        base = load_graph(engine, params.graph, ImportParams.of(directed=params.directed or None), scratch)
    # What the graph says of its model, that model's seed included, still holds for its edges.
    parameters = {**params.chosen(), **base.manifest.parameters, **_planting(params)}
    return replace(_planted(engine, base, params, folder).inheriting(base.manifest), parameters=parameters)


def _planting(params: GenerateParams) -> dict[str, Any]:
    if not params.planted:
        return {}
    fraction = params.black_fraction or 0.01
    skew = params.skew or 1
    return {"attribute_count": params.planted, "black_fraction": fraction, "skew": skew}


def _from_model(engine: Engine, params: GenerateParams, folder: Location, scratch: Location) -> GraphManifest:
    blueprint = design(params)
    planting = Planting.of(params, params.size)
    _check_room(folder, blueprint.draws.total + params.size + planting.count * planting.black)
    edges, vertices = _edges_and_vertices(engine, params, blueprint, scratch)
    whole = params.keep in (None, "all")
    if planting.count and (planting.skew > 1 or not whole):
        given = GraphInput(edges, (), vertices, params.directed)
        manifest = _planted(engine, build_graph(engine, given, scratch / "bare"), params, folder)
    else:
        rows = planting.count * planting.black
        attributes = planting.uniform_pieces(_tasks(engine, rows))
        if params.raw:
            tables: dict[str, Source] = {"edges": edges, "vertices": vertices, "attributes": attributes}
            manifest = _write_raw(engine, tables, params.directed, planting, folder)
        else:
            given = GraphInput(edges, attributes, vertices, params.directed)
            manifest = build_graph(engine, given, folder).manifest
        if rows:
            manifest = replace(manifest, planted=planting.describe(rows))

    parameters = {"model": params.model, **params.chosen(), **blueprint.parameters, **_planting(params)}
    manifest = replace(manifest, parameters=parameters)
    if blueprint.special:
        ids = public_ids(params, blueprint, np.array(list(blueprint.special.values())))
        special = dict(zip(blueprint.special, ids.tolist(), strict=True))
        manifest = replace(manifest, special=special, root=special.get("root"))
    return manifest


def _planted(engine: Engine, base: Graph, params: GenerateParams, folder: Location) -> GraphManifest:
    planting = Planting.of(params, base.index.vertex_count)
    graph, scattered = plant(engine, base, planting, folder)
    return replace(graph.manifest, planted=planting.describe(scattered))


def _tasks(engine: Engine, rows: int) -> int:
    """Whole waves of tasks, each long enough to be worth starting."""
    slots = engine.resources.slots
    return min(round_up(ceil_div(rows, _TASK_ROWS), slots), 1 + (rows >> 18))


def _edges_and_vertices(
    engine: Engine, params: GenerateParams, blueprint: Blueprint, scratch: Location
) -> tuple[Source, Source]:
    def rows(ends: Edges) -> pa.RecordBatch:
        return pa.record_batch([public_ids(params, blueprint, end) for end in ends], ["src", "dst"])

    vertices = range_pieces(params.size, _tasks(engine, params.size), _vertex_rows)
    if blueprint.simplify and not params.raw:
        simple_edges, parts, inbox = blueprint.simplify(engine)
        return MailedPieces([lambda task: map(rows, simple_edges(task))] * parts, inbox), vertices
    draws = blueprint.draws
    edges = range_pieces(draws.total, _tasks(engine, draws.total), lambda *span: rows(draws.edges(*span)))
    if params.keep in (None, "all"):
        return edges, vertices
    undirected = build_graph(engine, GraphInput(edges, (), vertices), scratch / "unpruned")
    chosen = blueprint.parameters
    pruning = Pruning(chosen["min_degree"], chosen["prune_constant"]) if params.keep == "pruned" else None
    kept = kept_vertices(engine, undirected.index, pruning)
    return restrict(edges, kept), restrict(vertices, kept)


def _vertex_rows(start: int, stop: int) -> pa.RecordBatch:
    return pa.record_batch({"id": np.arange(start, stop)})


def _write_raw(
    engine: Engine, tables: dict[str, Source], directed: bool, planting: Planting, folder: Location
) -> GraphManifest:
    def write(table: str, task: Task, part: int, batches: Iterator[pa.RecordBatch]) -> int:
        """Returns how many edges it wrote."""
        rows = 0

        def counted() -> Iterator[pa.Table]:
            nonlocal rows
            for batch in batches:
                rows += batch.num_rows
                yield pa.Table.from_batches([batch])

        write_part(folder / table, part, counted())
        return rows if table == "edges" else 0

    if not planting.count:  # the table is there, and empty
        write_part(folder / "attributes", 0, pa.table(planting.rows(*np.empty((2, 0), np.int64))))
    written, _ = read_sources(
        engine, "writing the graph", [(source, partial(write, name)) for name, source in tables.items()]
    )
    return GraphManifest(
        seed=None,
        raw=True,
        directed=directed,
        weighted=False,
        id_type="integer",
        counts=GraphCounts(vertices=planting.vertices, edges=sum(written), attributes=planting.count),
        attributes=[
            GraphAttribute(name=name, black=planting.black, low=0.0, high=1.0, numeric=False)
            for name in sorted(planting.names)
        ],
    )


def _check_room(folder: Location, rows: int) -> None:
    """Refuse now what would fill the disk hours from now, such as a clique of a million vertices."""
    if folder.is_local:
        free = shutil.disk_usage(next(each for each in Path(folder.path).parents if each.exists())).free
        if rows * _LEAST_BYTES_PER_ROW > free:
            raise InputError(
                f"this graph has about {rows:,} rows, which do not fit in the {free / 1e9:,.1f} GB that are "
                "free at OUT. Ask for a smaller one, or choose another OUT."
            )
