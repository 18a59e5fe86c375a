"""The generate job: from parameters to a whole graph folder.

A model gives a blueprint, whose edges go through the same build as those of an imported file. Uniform
attributes go with them. Clusters follow edges, and a subgraph's vertices are not known in advance, so for
those the graph is first built bare and then planted on. A raw graph is written as drawn, with no build.
"""

from __future__ import annotations

import importlib
import shutil
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.engine.sources import MailedPieces, Source, read_sources
from graphgen.engine.task import Task
from graphgen.errors import InputError
from graphgen.generators.blueprint import Blueprint, Edges, public_ids, range_pieces
from graphgen.generators.params import MAX_EDGES, MODELS, PLANT_ONLY, GenerateParams
from graphgen.generators.planted import PlantingPlan, plant
from graphgen.generators.subgraphs import PruningRule, kept_vertices, restrict
from graphgen.graph.build.sources import GraphSources
from graphgen.graph.build.stages import build_graph
from graphgen.graph.folder import Graph
from graphgen.graph.importer import load_graph
from graphgen.manifests.graph import GraphAttribute, GraphCounts, GraphManifest
from graphgen.messages import OUT, Option
from graphgen.readers.params import ImportParams
from graphgen.sizing import ceil_div, round_up
from graphgen.storage.folders import write_part
from graphgen.storage.locations import Location
from graphgen.storage.manifest_files import MANIFEST

_TASK_ROWS = 1 << 24
_LEAST_BYTES_PER_ROW = 2  # of a Parquet table, however well it compresses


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
    scratch = engine.new_folder(scratch, "generate")
    try:
        if params.model == PLANT_ONLY:
            manifest = _plant_on_graph(engine, params, base, folder, scratch)
        else:
            manifest = _from_model(engine, params, folder, scratch)
    finally:
        scratch.delete()
    manifest = replace(manifest, seed=params.seed, **engine.record())
    (folder / MANIFEST).write_json(manifest)
    return manifest


def check_reading(params: GenerateParams, reading: ImportParams) -> None:
    """Refuse the parameters of `import` unless there is a graph to read."""
    stray = sorted(reading.model_fields_set - {"directed"})
    if stray and params.model != PLANT_ONLY:
        raise InputError(
            Option(stray[0]),
            " is for reading ",
            Option("graph"),
            f", and {params.model} reads nothing.",
            fix=("Leave it out. To plant attributes, use ", Option("attribute_count"), "."),
        )


def design(params: GenerateParams) -> Blueprint:
    """The model's blueprint. Raises InputError for a request that cannot be met. No task runs."""
    module, function = MODELS[params.model].design.split(".")
    model = importlib.import_module(f"graphgen.generators.models.{module}")
    blueprint: Blueprint = getattr(model, function)(params)
    if blueprint.draws.total > MAX_EDGES:
        raise InputError(
            f"this graph would have {blueprint.draws.total:,} edges. Ask for at most {MAX_EDGES:,}."
        )
    return blueprint


def _from_model(engine: Engine, params: GenerateParams, folder: Location, scratch: Location) -> GraphManifest:
    blueprint = design(params)
    plan = PlantingPlan.of(params, params.size)
    rows = blueprint.draws.total + params.size + plan.count * plan.black
    _check_room(folder, rows)
    return engine.run_program(
        lambda each: _from_blueprint(each, params, blueprint, plan, folder, scratch),
        _task_count(engine, rows),
    )


def _from_blueprint(
    engine: Engine,
    params: GenerateParams,
    blueprint: Blueprint,
    plan: PlantingPlan,
    folder: Location,
    scratch: Location,
) -> GraphManifest:
    edges, vertices = _edges_and_vertices(engine, params, blueprint, scratch)
    if plan.count and (plan.skew > 1 or not params.keeps_all):
        bare = build_graph(engine, GraphSources(edges, (), vertices, params.directed), scratch / "bare")
        # A subgraph has fewer vertices than were asked for, and so fewer black ones.
        manifest = _plant(engine, bare, PlantingPlan.of(params, bare.index.vertex_count), folder)
    else:
        rows = plan.count * plan.black
        attributes = plan.uniform_pieces(_task_count(engine, rows))
        if params.raw:
            tables: dict[str, Source] = {"edges": edges, "vertices": vertices, "attributes": attributes}
            manifest = _write_raw(engine, tables, params.directed, plan, folder)
        else:
            given = GraphSources(edges, attributes, vertices, params.directed)
            manifest = build_graph(engine, given, folder).manifest
        if rows:
            manifest = replace(manifest, planted=plan.describe(rows))

    parameters = {"model": params.model, **params.chosen(), **blueprint.parameters, **plan.parameters}
    manifest = replace(manifest, parameters=parameters)
    if blueprint.special:
        ids = public_ids(params, blueprint, np.array(list(blueprint.special.values())))
        special = dict(zip(blueprint.special, ids.tolist(), strict=True))
        manifest = replace(manifest, special=special, root=special.get("root"))
    return manifest


def _plant_on_graph(
    engine: Engine, params: GenerateParams, base: Graph | None, folder: Location, scratch: Location
) -> GraphManifest:
    if base is None:
        if params.graph is None:
            raise InputError(
                "attributes needs a graph to plant on.", fix=("Name it with ", Option("graph"), ".")
            )
        base = load_graph(engine, params.graph, ImportParams.of(directed=params.directed or None), scratch)
    plan = PlantingPlan.of(params, base.index.vertex_count)
    # What the graph says of its model, that model's seed included, still holds for its edges.
    parameters = {**params.chosen(), **base.manifest.parameters, **plan.parameters}
    tasks = max(len(base.index.shards), _task_count(engine, plan.count * plan.black))
    planted = engine.run_program(lambda each: _plant(each, base, plan, folder), tasks)
    return replace(planted.inheriting(base.manifest), parameters=parameters)


def _plant(engine: Engine, base: Graph, plan: PlantingPlan, folder: Location) -> GraphManifest:
    graph, scattered = plant(engine, base, plan, folder)
    return replace(graph.manifest, planted=plan.describe(scattered))


def _edges_and_vertices(
    engine: Engine, params: GenerateParams, blueprint: Blueprint, scratch: Location
) -> tuple[Source, Source]:
    """The graph's rows, with public ids. Making it simple, or finding a subgraph, runs stages here."""

    def rows(ends: Edges) -> pa.RecordBatch:
        return pa.record_batch([public_ids(params, blueprint, end) for end in ends], ["src", "dst"])

    vertices = range_pieces(params.size, _task_count(engine, params.size), _vertex_rows)
    if blueprint.simplify and not params.raw:
        simple_edges, parts, inbox = blueprint.simplify(engine)
        return MailedPieces([lambda task: map(rows, simple_edges(task))] * parts, inbox), vertices
    draws = blueprint.draws
    edges = range_pieces(
        draws.total, _task_count(engine, draws.total), lambda *span: rows(draws.edges(*span))
    )
    if params.keeps_all:
        return edges, vertices
    undirected = build_graph(engine, GraphSources(edges, (), vertices), scratch / "unpruned")
    chosen = blueprint.parameters
    pruning = PruningRule(chosen["min_degree"], chosen["prune_constant"]) if params.keep == "pruned" else None
    kept = kept_vertices(engine, undirected.index, pruning)
    return restrict(edges, kept), restrict(vertices, kept)


def _vertex_rows(start: int, stop: int) -> pa.RecordBatch:
    return pa.record_batch({"id": np.arange(start, stop)})


def _task_count(engine: Engine, rows: int) -> int:
    """How many tasks draw `rows` rows: whole waves of them, each long enough to be worth starting."""
    slots = engine.resources.slots
    return min(round_up(ceil_div(rows, _TASK_ROWS), slots), 1 + (rows >> 18))


def _write_raw(
    engine: Engine, tables: dict[str, Source], directed: bool, plan: PlantingPlan, folder: Location
) -> GraphManifest:
    """Write the tables as they are drawn, with no index."""

    def write(table: str, task: Task, part: int, batches: Iterator[pa.RecordBatch]) -> int:
        """Write one part of a table, and return how many edges it has."""
        rows = 0

        def counted() -> Iterator[pa.Table]:
            nonlocal rows
            for batch in batches:
                rows += batch.num_rows
                yield pa.Table.from_batches([batch])

        write_part(folder / table, part, counted())
        return rows if table == "edges" else 0

    if not plan.count:  # the table is there, and empty
        no_rows = pa.table(plan.rows(*np.empty((2, 0), np.int64)))
        engine.once(partial(write_part, folder / "attributes", 0, no_rows))
    written, _ = read_sources(
        engine, "writing the graph", [(source, partial(write, name)) for name, source in tables.items()]
    )
    return GraphManifest(
        seed=None,
        raw=True,
        directed=directed,
        weighted=False,
        id_type="integer",
        counts=GraphCounts(vertices=plan.vertices, edges=sum(written), attributes=plan.count),
        attributes=[
            GraphAttribute(name=name, black=plan.black, low=0.0, high=1.0, numeric=False)
            for name in sorted(plan.names)
        ],
    )


def _check_room(folder: Location, rows: int) -> None:
    """Refuse now what would fill the disk hours from now, such as a clique of a million vertices."""
    if folder.is_local:
        free = shutil.disk_usage(next(each for each in Path(folder.path).parents if each.exists())).free
        if rows * _LEAST_BYTES_PER_ROW > free:
            raise InputError(
                f"this graph has about {rows:,} rows, which do not fit in the {free / 1e9:,.1f} GB that are "
                "free at ",
                OUT,
                ".",
                fix=("Ask for a smaller one, or choose another ", OUT, "."),
            )
