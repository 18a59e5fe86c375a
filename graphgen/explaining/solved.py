"""Explaining the vertices that a result does not list, from the graph that it was scored on."""

from __future__ import annotations

from collections.abc import Callable
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.base import Engine
from graphgen.errors import DamageError, InputError, MissingInputError
from graphgen.explaining.stored import Result, StoredAnswer
from graphgen.graph.build.stages import open_graph
from graphgen.graph.folder import Graph
from graphgen.graph.importer import load_graph
from graphgen.messages import Message, Option, Placeholder, Text, log
from graphgen.pipeline.changes_step import kept_scores
from graphgen.pipeline.published_dates import Ledger, dated_folder
from graphgen.pipeline.state import State
from graphgen.readers.params import ImportParams
from graphgen.scoring.explanation import EarlierRun, changed_graph, explain_vertices
from graphgen.scoring.leads.selection import EDGE, LEAD, Tables, are_among
from graphgen.scoring.method_table import EXACT, METHODS
from graphgen.scoring.params import ExplainParams, ScoreParams
from graphgen.scoring.store import ScoreStore
from graphgen.storage.folders import table_parts
from graphgen.storage.locations import Location

# The run's parameters that its scores, or what is listed for a lead, depend on.
_REPEATED = (
    *("attribute", "query", "measure", "reverse", "undirected", "unweighted", "restart", "features", "only"),
    *("reasons", "via", "max_evidence", "cycles", "within", "max_cycles", "layout", "shards", "seed"),
)
_OVERRIDING = ("reasons", "via", "max_evidence", "layout", "shards")

GraphLoader = Callable[[Engine, Location], Graph]  # is given a scratch folder


def complete_answer(
    engine: Engine,
    result: Result,
    params: ExplainParams,
    stored: StoredAnswer,
    scratch: Location,
    load: GraphLoader | None = None,
) -> Tables:
    """The stored answer, with the vertices that it lacks. `load` stands in for the run's own graph."""
    kept, store = _kept(result)
    if load:
        graph = load(engine, scratch)
    elif kept:
        graph = open_graph(engine, kept, scratch)
    else:
        graph = _from_source(engine, result, stored.missing[0], scratch)
    then = result.manifest.graph.counts
    now = graph.manifest.counts
    if (now.vertices, now.edges) != (then.vertices, then.edges):
        raise changed_graph(
            f"had {then.vertices:,} vertices and {then.edges:,} edges, "
            f"and has {now.vertices:,} and {now.edges:,}"
        )

    def explain(store: ScoreStore | None) -> Tables:
        run = EarlierRun({each.name: each for each in result.manifest.attributes}, store)
        scoring = _scoring(result, params, len(stored.missing), solves=store is None)
        return explain_vertices(engine, graph, scoring, stored.missing, scratch, run)[0]

    try:
        return _joined(stored.tables, explain(store))
    except DamageError as error:
        if store is None:
            raise
        log.warning(Message(*error.message.cause, fix="So the scores are worked out again."))
    return _joined(stored.tables, explain(None))


def _kept(result: Result) -> tuple[Location | None, ScoreStore | None]:
    """The graph and the scores of a pipeline's date, as far as its root still has them."""
    folder, manifest = result
    run = manifest.pipeline
    if run is None or folder != dated_folder(folder.parent, date.fromisoformat(run.date)):
        return None, None
    try:
        ledger = Ledger.read(folder)
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None, None
    state = State(folder.parent)
    is_solved = not METHODS[manifest.method].samples
    return state.find(ledger.steps[-1]), kept_scores(state, ledger.key) if is_solved else None


def _from_source(engine: Engine, result: Result, vertex: str, scratch: Location) -> Graph:
    def lacking(cause: Text) -> InputError:
        keep = " A pipeline keeps the graphs of output.keep_graphs dates." if result.manifest.pipeline else ""
        return InputError(
            *(
                f'{result.folder} stores no answer for "{vertex}", so it needs the graph that was scored, ',
                cause,
            ),
            fix=("Name it with ", Option("from_graph", Placeholder("GRAPH")), f".{keep}"),
        )

    if result.manifest.source is None:
        raise lacking("which it does not have.")
    reading = dict(result.manifest.source)
    try:
        return load_graph(engine, reading.pop("graph"), ImportParams.of(**reading), scratch)
    except MissingInputError as error:
        raise lacking(Message("and ", *error.message.cause)) from None


def _scoring(result: Result, params: ExplainParams, count: int, solves: bool) -> ScoreParams:
    """The run's parameters, for an exact solve of the attributes that are asked for."""
    defaults = ScoreParams().model_dump(mode="json")
    recorded = result.manifest.parameters
    values = {
        name: recorded[name] for name in _REPEATED if recorded.get(name, defaults[name]) != defaults[name]
    }
    values |= params.model_dump(include={name for name in _OVERRIDING if params.given(name)})
    if asked := {*params.attribute, *params.query}:
        queries = asked.intersection(values.get("query", ()))
        values |= {"attribute": sorted(asked - queries), "query": sorted(queries)}
    if not solves:
        values.pop("features", None)
    if METHODS[result.manifest.method].samples:
        log.info("%s has estimates from random walks. These scores are exact.", result.folder)
    elif recorded.get("epsilon") != ScoreParams().error:
        values["epsilon"] = recorded.get("epsilon")
    if table_parts(result.folder / "excluded") and result.manifest.counts.excluded:
        values["exclude"] = str(result.folder / "excluded")
    elif result.manifest.counts.excluded:
        log.warning("%s does not list its excluded vertices, so they count in these ranks.", result.folder)
    return ScoreParams.of(**values, method=EXACT.name, leads=count)


def _joined(stored: Tables, solved: Tables) -> Tables:
    joined = dict(stored)
    for name, rows in solved.items():
        if name not in stored:
            joined[name] = rows
            continue
        is_new = pc.invert(are_among(rows, stored[name], EDGE if name == "evidence" else LEAD))
        joined[name] = pa.concat_tables([stored[name], rows.filter(is_new)], promote_options="default")
    return joined
