"""What the Python functions share: where output goes, and the forms that a graph may take."""

from __future__ import annotations

import atexit
import os
import tempfile
import uuid
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from graphgen.engine.spark.engine import SparkEngine
from graphgen.errors import InputError, suggest
from graphgen.graph.folder import Graph
from graphgen.graph.graphframes import attribute_rows
from graphgen.graph.importing import ImportParams, load_graph
from graphgen.params import Params
from graphgen.storage.locations import Location

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

Path: TypeAlias = "str | os.PathLike[str]"
P = TypeVar("P", bound=Params)
SCRATCH_SETTING = "spark.graphgen.scratch"


def output_folder(engine: SparkEngine, out: Path | None) -> Location:
    """`out`, or a temporary folder, which lasts until Python exits because DataFrames read it lazily."""
    if out is not None:
        return Location.of(out)
    chosen = os.environ.get("GRAPHGEN_SCRATCH") or (
        engine.name == "spark" and engine.started and engine.spark.conf.get(SCRATCH_SETTING, None)
    )
    if not chosen and not engine.resources.local:
        raise InputError(
            f"on a cluster the result needs storage that every executor reaches. "
            f"Pass out=..., or set {SCRATCH_SETTING}."
        )
    parent = (
        Location.of(chosen) / f"graphgen-{uuid.uuid4().hex}"
        if chosen
        else Location.of(tempfile.mkdtemp(prefix="graphgen-"))
    )
    atexit.register(parent.delete)
    return parent / "result"


def is_graphframe(graph: Any) -> bool:
    # Looking at the class avoids importing graphframes, and a DataFrame's columns are attributes too.
    return any(kind.__name__.startswith("GraphFrame") for kind in type(graph).__mro__)


def session_of(*inputs: Any) -> Any:
    """The session of the first DataFrame or GraphFrame among `inputs`, or None."""
    frames = (each.edges if is_graphframe(each) else each for each in inputs)
    return next((frame.sparkSession for frame in frames if hasattr(type(frame), "sparkSession")), None)


def as_graph(
    engine: SparkEngine, graph: Any, attributes: Any, params: ImportParams, scratch: Location
) -> Graph:
    """Open or build a graph from a path, a DataFrame of edges or a GraphFrame."""
    edges, params, frames = graph_inputs(graph, attributes, params)
    return load_graph(engine, edges, params, scratch, **frames)


def graph_inputs(
    graph: Any, attributes: Any, params: ImportParams
) -> tuple[Any, ImportParams, dict[str, Any]]:
    """The edges, the parameters and the other DataFrames, as `graph.importing` takes them.

    With `label` or `value` and no other attributes, a GraphFrame's vertices are the attribute table.
    """
    frames: dict[str, Any] = {}
    if is_graphframe(graph):
        frames["vertices"] = graph.vertices.select("id")
        if attributes is None and not params.attributes:
            attributes = graph.vertices if params.label or params.value else attribute_rows(graph)
        graph = graph.edges
    for name, given in (("graph", graph), ("attributes", attributes)):
        if not (
            isinstance(given, str | os.PathLike) or session_of(given) or (given is None and name != "graph")
        ):
            raise InputError(
                f"{name} is a {type(given).__name__}. Pass a path or a Spark DataFrame, "
                "which spark.createDataFrame makes from pandas or a list."
            )
    if isinstance(attributes, str | os.PathLike):
        params = params.model_copy(update={"attributes": os.fspath(attributes)})
    elif attributes is not None:
        frames["attributes"] = attributes
    return os.fspath(graph) if isinstance(graph, os.PathLike) else graph, params, frames


def split_options(model: type[P], options: dict[str, Any]) -> tuple[P, ImportParams]:
    """A command's own parameters, and those that say how to read its graph."""
    known = [*model.model_fields, *ImportParams.model_fields]
    if unknown := [name for name in options if name not in known]:
        raise InputError(f'there is no parameter "{unknown[0]}". {suggest(unknown[0], known, "parameters")}')
    own = {name: value for name, value in options.items() if name in model.model_fields}
    return model.of(**own), ImportParams.of(**{name: options[name] for name in options if name not in own})


def read_frame(engine: SparkEngine, folder: Location, table: str) -> DataFrame:
    return engine.spark.read.parquet((folder / table).for_spark)
