"""The function `graphgen.score`, which finds icebergs and leads."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from graphgen.api.calls import open_call
from graphgen.api.inputs.graphs import graph_input
from graphgen.api.inputs.vertices import table_input, vertices_input
from graphgen.api.keywords import EngineName, Path, public, take
from graphgen.api.kinds import Kind, is_graphframe
from graphgen.api.scratch import TemporaryFolder
from graphgen.errors import InputError
from graphgen.graph.graphframes import with_scores
from graphgen.manifests.base import Manifest
from graphgen.messages import Option
from graphgen.readers.params import ImportParams
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.run import as_scored, plan_scoring, score_graph
from graphgen.storage.locations import Location
from graphgen.storage.staging import Staging, work_folder

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


@public(ScoreParams, ImportParams)
def score(
    graph: Any,
    attributes: Any = None,
    *,
    exclude: Any = None,
    features: Any = None,
    dry_run: bool = False,
    out: Path | None = None,
    overwrite: bool = False,
    returns: Kind | None = None,
    engine: EngineName = "auto",
    spark: SparkSession | None = None,
    **keywords: Any,
) -> Any:
    """The vertices around which each attribute is concentrated.

    A vertex's score is the expected value of the attribute where a random walk from it stops, when
    it stops with probability `restart` before each step (Li et al., gIceberg, ICDE 2013).

    Args:
        graph: A pandas, Polars, Arrow or Spark table of edges; a networkx or igraph graph; a SciPy sparse
            matrix; a GraphFrame; what `generate` or `import_graph` returned; or the path of a graph folder
            or edge file.
        attributes: A list of ids; a dict such as {name: ids}, {name: {id: value}} or {id: label}; rows of
            `id, attribute[, value]`; any table with `label=` or `value=`; or a path. Without it, `label=`
            and `value=` name data on the graph's nodes.
        exclude: Ids that are never leads, such as those already reviewed: a list, a table or a path.
        features: A table of your own or its path, with a row for each id. The measure "learned" adds its
            columns to the features.
        dry_run: Return the plan as a dict, and score nothing.

    Returns:
        The table `icebergs`. Given a GraphFrame, that GraphFrame with scores on its vertices.
        `manifest`, `read`, `export` and `write_report` take it: `read(result, "leads")` gives the leads.

    Raises:
        InputError: the input or a keyword is wrong. The message names the fix.

    Example:
        >>> import graphgen, pandas as pd
        >>> edges = pd.DataFrame({"src": [1, 2, 3], "dst": [2, 3, 4]})
        >>> icebergs = graphgen.score(edges, {"fraud": [1, 2]}, threshold=0.35)
        >>> icebergs[["id", "score", "has_attribute"]].round(2)
           id  score  has_attribute
        0   1   0.66           True
        1   2   0.60           True
        2   3   0.40          False
        >>> graphgen.read(graphgen.score(edges, [1, 2], leads=5), "leads").id.tolist()
        [3, 4]
        >>> graphgen.score(edges, [1, 2], method="exact", dry_run=True)["layout"]
        'replicated'
    """
    given = graph_input(graph, attributes, keywords)
    excluded = vertices_input(exclude, "exclude", given.node_forms)
    own = table_input(features, "features")
    params = take(ScoreParams, keywords, exclude=excluded.name, features=own.name)
    inputs = [*given.inputs, excluded.table, own.table]
    params.check_direction(given.reading.directed)
    if is_graphframe(graph) and returns is None and given.reading.types:
        raise InputError(
            "with ",
            Option("src_type"),
            ", the ids are no longer the GraphFrame's.",
            fix=("Pass ", Option("returns", "spark"), "."),
        )
    with open_call(engine, spark, inputs) as call:
        if dry_run:
            place = TemporaryFolder(call.engine).working() if out is None else work_folder(Location.of(out))
            with place as scratch:
                opened = as_scored(call.engine, given.load(call.engine, scratch), params, scratch)
                _, plan = plan_scoring(call.engine, opened, params)
            return asdict(plan)

        def job(staging: Staging) -> Manifest:
            opened = given.load(call.engine, staging.scratch)
            return score_graph(
                call.engine,
                opened,
                params,
                staging.folder,
                staging.scratch,
                exclude=excluded.table,
                features=own.table,
            )

        origin = call.publish(job, out, overwrite, returns or given.kind, inputs, given.nodes)
    icebergs = origin.table("icebergs")
    if is_graphframe(graph) and returns is None:
        return origin.claim(with_scores(graph, icebergs))
    return icebergs
