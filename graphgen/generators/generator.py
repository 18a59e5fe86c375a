"""The generate job: from parameters to a whole graph folder.

A model gives a blueprint, whose edges go through the same build as those of an imported file. Uniform
attributes go with them. Clusters follow edges, and a subgraph's vertices are not known in advance, so for
those the graph is first built bare and then planted on. A raw graph is written as drawn, with no build.

`generate_in_memory` takes the same steps inside one task, and writes nothing.
"""

from __future__ import annotations

import importlib
import shutil
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.engine.sources import MailedPieces, Piece, Source, read_sources
from graphgen.engine.task import Task
from graphgen.errors import InputError
from graphgen.generators.blueprint import Blueprint, Edges, public_ids, range_pieces
from graphgen.generators.edge_values import with_days, with_weights
from graphgen.generators.params import MAX_EDGES, MODELS, PLANT_ONLY, GenerateParams
from graphgen.generators.planted import PlantingPlan, planted_rows
from graphgen.generators.subgraphs import PruningRule, kept_vertices, restrict
from graphgen.graph.build.in_memory import attach_in_memory, build_in_memory
from graphgen.graph.build.sources import GraphSources
from graphgen.graph.build.stages import attach_attributes, build_graph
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


def generate_in_memory(engine: Engine, params: GenerateParams) -> Graph:
    """The graph that `generate_graph` would write, on an engine whose tasks run in this process."""
    return _indexed(engine, params, design(params), None, None)


def _from_model(engine: Engine, params: GenerateParams, folder: Location, scratch: Location) -> GraphManifest:
    blueprint = design(params)
    plan = PlantingPlan.of(params, params.size)
    rows = blueprint.draws.total + params.size + plan.count * plan.black
    _check_room(folder, rows)

    def program(engine: Engine) -> GraphManifest:
        if params.raw:
            manifest = _write_raw(engine, params, blueprint, folder)
        else:
            manifest = _indexed(engine, params, blueprint, folder, scratch).manifest
        if blueprint.communities:
            rows = partial(_community_rows, params, blueprint)
            _write_tables(engine, {"communities": _by_vertex(engine, params, rows)}, folder)
        return manifest

    return engine.run_program(program, _task_count(engine, rows))


def _indexed(
    engine: Engine,
    params: GenerateParams,
    blueprint: Blueprint,
    folder: Location | None,
    scratch: Location | None,
) -> Graph:
    """Build the graph into `folder`, with any drafts in `scratch`, or without those two, in memory."""
    edges, vertices = _edges_and_vertices(engine, params, blueprint, scratch)
    extend = partial(with_days, params)
    given = GraphSources(edges, (), vertices, params.directed, bool(params.weights), extend_edges=extend)
    plan = PlantingPlan.of(params, params.size)
    if plan.count and (plan.skew > 1 or not params.keeps_all):
        bare = _build(engine, given, scratch and scratch / "bare")
        # A subgraph has fewer vertices than were asked for, and so fewer black ones.
        graph = _plant(engine, bare, PlantingPlan.of(params, bare.index.vertex_count), folder)
    else:
        graph = _build(engine, replace(given, attributes=_uniform_attributes(engine, plan)), folder)
    return replace(graph, manifest=_with_model(graph.manifest, params, blueprint, plan))


def _build(engine: Engine, given: GraphSources, folder: Location | None) -> Graph:
    return build_graph(engine, given, folder) if folder else build_in_memory(engine, given)


def _uniform_attributes(engine: Engine, plan: PlantingPlan) -> Source:
    return plan.uniform_pieces(_task_count(engine, plan.count * plan.black))


def _with_model(
    manifest: GraphManifest, params: GenerateParams, blueprint: Blueprint, plan: PlantingPlan
) -> GraphManifest:
    """The manifest, with all that the model and the planting have used."""
    parameters = {"model": params.model, **params.chosen(), **blueprint.parameters, **plan.parameters}
    if params.days:
        parameters["first_day"] = params.start_day.isoformat()
    manifest = replace(manifest, parameters=parameters)
    if plan.count and not manifest.planted:
        manifest = replace(manifest, planted=plan.describe(plan.count * plan.black))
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
    planted = engine.run_program(lambda each: _plant(each, base, plan, folder).manifest, tasks)
    return replace(planted.inheriting(base.manifest), parameters=parameters)


def _plant(engine: Engine, base: Graph, plan: PlantingPlan, folder: Location | None) -> Graph:
    rows, scattered = planted_rows(engine, base, plan)
    graph = attach_attributes(engine, base, rows, folder) if folder else attach_in_memory(engine, base, rows)
    return replace(graph, manifest=replace(graph.manifest, planted=plan.describe(scattered)))


def _edges_and_vertices(
    engine: Engine, params: GenerateParams, blueprint: Blueprint, scratch: Location | None
) -> tuple[Source, Source]:
    """The graph's rows, with public ids. Making it simple, or finding a subgraph, runs stages here."""

    def rows(ends: Edges) -> pa.RecordBatch:
        ids = pa.record_batch([public_ids(params, blueprint, end) for end in ends], ["src", "dst"])
        weighted = with_weights(params, ids)
        return with_days(params, weighted) if params.raw else weighted  # a build adds days as it writes

    vertices = _by_vertex(engine, params, _vertex_rows)
    if blueprint.simplify and not params.raw:
        simple_edges, parts, inbox = blueprint.simplify(engine)
        return MailedPieces([lambda task: map(rows, simple_edges(task))] * parts, inbox), vertices
    draws = blueprint.draws
    edges = range_pieces(
        draws.total, _task_count(engine, draws.total), lambda *span: rows(draws.edges(*span))
    )
    if params.keeps_all:
        return edges, vertices
    undirected = _build(engine, GraphSources(edges, (), vertices), scratch and scratch / "unpruned")
    chosen = blueprint.parameters
    pruning = PruningRule(chosen["min_degree"], chosen["prune_constant"]) if params.keep == "pruned" else None
    kept = kept_vertices(engine, undirected.index, pruning)
    return restrict(edges, kept), restrict(vertices, kept)


def _by_vertex(
    engine: Engine, params: GenerateParams, rows: Callable[[int, int], pa.RecordBatch]
) -> list[Piece]:
    """A source with a row for each vertex."""
    return range_pieces(params.size, _task_count(engine, params.size), rows)


def _vertex_rows(start: int, stop: int) -> pa.RecordBatch:
    return pa.record_batch({"id": np.arange(start, stop)})


def _community_rows(params: GenerateParams, blueprint: Blueprint, start: int, stop: int) -> pa.RecordBatch:
    assert blueprint.communities
    own = np.arange(start, stop)
    return pa.record_batch(
        {"id": public_ids(params, blueprint, own), "community": blueprint.communities(own)}
    )


def _task_count(engine: Engine, rows: int) -> int:
    """How many tasks draw `rows` rows: whole waves of them, each long enough to be worth starting."""
    slots = engine.resources.slots
    return min(round_up(ceil_div(rows, _TASK_ROWS), slots), 1 + (rows >> 18))


def _write_tables(engine: Engine, tables: dict[str, Source], folder: Location) -> int:
    """Write tables as they are drawn, and return how many edges they have."""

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

    written, _ = read_sources(
        engine, "writing the graph", [(source, partial(write, name)) for name, source in tables.items()]
    )
    return sum(written)


def _write_raw(
    engine: Engine, params: GenerateParams, blueprint: Blueprint, folder: Location
) -> GraphManifest:
    """Write the graph with its loops and repeats, and no index."""
    plan = PlantingPlan.of(params, params.size)
    edges, vertices = _edges_and_vertices(engine, params, blueprint, None)
    if not plan.count:  # the table is there, and empty
        no_rows = pa.table(plan.rows(*np.empty((2, 0), np.int64)))
        engine.once(partial(write_part, folder / "attributes", 0, no_rows))
    tables = {"edges": edges, "vertices": vertices, "attributes": _uniform_attributes(engine, plan)}
    edge_count = _write_tables(engine, tables, folder)
    manifest = GraphManifest(
        seed=None,
        raw=True,
        directed=params.directed,
        weighted=bool(params.weights),
        id_type="integer",
        counts=GraphCounts(vertices=plan.vertices, edges=edge_count, attributes=plan.count),
        attributes=[
            GraphAttribute(name=name, black=plan.black, low=0.0, high=1.0, numeric=False)
            for name in sorted(plan.names)
        ],
    )
    return _with_model(manifest, params, blueprint, plan)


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
