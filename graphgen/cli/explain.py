"""The command `graphgen explain`, which says why a vertex scores, or shows a case."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import click

from graphgen.cli.job import RunParams, running
from graphgen.cli.options import GroupedCommand, json_option, options, take
from graphgen.cli.process import keep_pandas_unloaded
from graphgen.readers.params import ImportParams
from graphgen.scoring.params import ExplainParams

if TYPE_CHECKING:
    from graphgen.engine.base import Engine
    from graphgen.explaining.stored import Result
    from graphgen.graph.folder import Graph
    from graphgen.manifests.score import ExplainManifest
    from graphgen.scoring.leads.selection import Tables
    from graphgen.storage.locations import Location

_HEADINGS = {
    "What to explain": "--vertex --case --attribute --query --via --reasons --max-evidence --from-graph",
    "How a graph is scored": "--measure --reverse --undirected --unweighted --restart --epsilon",
}


@click.command(
    "explain", cls=GroupedCommand, headings=_HEADINGS, short_help="Show why a vertex scores, or show a case."
)
@click.argument("graph", metavar="RESULT")
@click.argument("more", nargs=-1, metavar="--vertex ID...")
@options(ExplainParams, ImportParams, RunParams)
@json_option
def command(graph: str, more: tuple[str, ...], as_json: bool, **values: Any) -> None:
    """Show why a vertex scores: the neighbours through which its score arrives, the black vertices behind
    them, and the input rows.

    RESULT is a folder of scores or a pipeline's date, whose settings are used. It may also be a graph folder,
    or an edge file with the flags of `graphgen import`, which is then scored as the flags here say.

    \b
    Examples:
      graphgen explain scores --vertex 216 322
      graphgen explain scores --case 1
      graphgen explain graph --attribute fraud --measure pagerank --vertex ada --reasons 20
    """
    values["vertex"] += more if values["vertex"] else ()
    params = take(ExplainParams, values)
    reading = take(ImportParams, values)
    run = take(RunParams, values)

    from graphgen.cli.explanations import show_explanation
    from graphgen.explaining.stored import Result
    from graphgen.storage.locations import Location

    result = Result.at(Location.of(graph))
    explained = _of_result(result, params, reading, run) if result else _of_graph(graph, params, reading, run)
    show_explanation(*explained, as_json)


def _load(graph: str, reading: ImportParams, engine: Engine, scratch: Location) -> Graph:
    from graphgen.graph.importer import load_graph

    return load_graph(engine, graph, reading, scratch)


def _of_graph(
    graph: str, params: ExplainParams, reading: ImportParams, run: RunParams
) -> tuple[Tables, ExplainManifest]:
    from graphgen.api.scratch import scratch_for
    from graphgen.scoring.explanation import explain_graph

    with running(run, (graph, *reading.paths)) as engine, scratch_for(engine, graph) as scratch:
        return explain_graph(engine, _load(graph, reading, engine, scratch), params, scratch)


def _of_result(
    result: Result, params: ExplainParams, reading: ImportParams, run: RunParams
) -> tuple[Tables, ExplainManifest]:
    from graphgen.explaining.stored import check_reads_nothing, in_asked_order, stored_answer

    check_reads_nothing(params, reading)
    source = (result.manifest.source or {}).values()
    inputs = [params.from_graph, *reading.paths, *(each for each in source if isinstance(each, str))]
    if run.engine != "spark" and not run.master:
        keep_pandas_unloaded()
    stored = stored_answer(result, params)
    if not stored.missing:
        return in_asked_order(stored.tables, params.vertex), result.explain_manifest(params)

    from graphgen.api.scratch import scratch_for
    from graphgen.explaining.solved import complete_answer

    load = partial(_load, params.from_graph, reading) if params.from_graph else None
    with running(run, inputs) as engine, scratch_for(engine, str(result.folder)) as scratch:
        tables = complete_answer(engine, result, params, stored, scratch, load)
    return in_asked_order(tables, params.vertex), result.explain_manifest(params, **engine.record())
