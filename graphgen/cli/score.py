"""The command `graphgen score`, which finds icebergs and leads."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from graphgen.cli.job import RunParams, running
from graphgen.cli.options import GroupedCommand, json_option, options, overwrite_option, take
from graphgen.cli.score_summary import show_scores
from graphgen.cli.terminal import plural, show_json, show_line
from graphgen.readers.params import ImportParams
from graphgen.scoring.params import ScoreParams

if TYPE_CHECKING:
    from graphgen.scoring.plan import Plan

# A field can also name its heading itself, as in `Annotated[int, "Leads"]`, and needs no line here then.
_HEADINGS = {
    "What to score": "--attribute --query --measure --reverse --undirected --unweighted --restart --features",
    "Leads": "--leads --exclude --only --via --reasons --max-evidence",
    "Cases and cycles": "--cases --max-case --cycles --within --max-cycles",
    "What counts as an iceberg": "--threshold --top --significance --regions",
    "Against chance": "--p-values --null",
    "Method": "--method --epsilon --walks --delta --similarity --as-printed --seed",
}


@click.command(
    "score",
    cls=GroupedCommand,
    headings=_HEADINGS,
    short_help="Find the vertices around which an attribute is concentrated.",
)
@click.argument("graph")
@click.argument("out")
@options(ScoreParams, ImportParams, RunParams)
@click.option("--dry-run", is_flag=True, help="Show the plan, with its memory and its reasons, and stop.")
@overwrite_option
@json_option
def command(graph: str, out: str, dry_run: bool, overwrite: bool, as_json: bool, **values: Any) -> None:
    """Find the vertices around which an attribute is concentrated.

    GRAPH is a graph folder, or an edge file with the flags of `graphgen import`. A vertex's score is
    the chance that a random walk from it stops on a vertex that has the attribute, a black
    vertex. An iceberg is a vertex whose score is high enough, and a lead is one that scores without
    being black.

    \b
    Examples:
      graphgen score edges.csv out --attributes accounts.csv --label fraud --threshold 0.3
      graphgen score graph out --measure pagerank --leads 100 --exclude reviewed.csv
      graphgen score graph out --measure learned --features accounts.csv --leads 100
      graphgen score graph out --leads 100 --p-values 999 --null degree
      graphgen score graph out --leads 100 --cases --cycles 4 --within 30d
      graphgen score graph out --top 100 --regions
      graphgen score graph out --query 'fraud and not closed' --significance 0.01
      graphgen score graph out --method backward --walks 500 --dry-run
    """
    params = take(ScoreParams, values)
    reading = take(ImportParams, values)
    run = take(RunParams, values)
    params.check_direction(reading.directed)

    from graphgen.graph.importer import load_graph
    from graphgen.scoring.run import as_scored, plan_scoring, score_graph
    from graphgen.storage.locations import Location
    from graphgen.storage.staging import staged, work_folder

    inputs = (graph, *reading.paths, params.exclude, params.features)
    place = Location.of(out)
    if dry_run:
        with running(run, inputs) as engine, work_folder(place) as scratch:
            opened = as_scored(engine, load_graph(engine, graph, reading, scratch), params, scratch)
            _, plan = plan_scoring(engine, opened, params)
        if as_json:
            return show_json({"engine": engine.name, **asdict(plan)})
        return _show_plan(plan, engine.name)
    with running(run, inputs) as engine, staged(place, overwrite, inputs) as staging:
        opened = load_graph(engine, graph, reading, staging.scratch)
        manifest = score_graph(engine, opened, params, staging.folder, staging.scratch)
        staging.publish(manifest)
    return show_json(manifest) if as_json else show_scores(manifest, out)


def _show_plan(plan: Plan, engine: str) -> None:
    from graphgen.scoring.plan import size_text

    memory = size_text(plan.memory_per_executor)
    traffic = f"{size_text(plan.shuffled_bytes)} in {plural(plan.supersteps, 'superstep')}"
    facts = {
        "engine": engine,
        "method": plan.method,
        "layout": f"{plan.layout}, {plural(plan.shards, 'shard')}",
    }
    if engine == "spark":
        facts["memory per executor"] = f"{memory} for Python workers"
        facts["sent between shards"] = traffic
    else:
        facts["memory"] = f"about {memory}"
        if plan.supersteps:
            facts["sent between shards"] = traffic
    width = max(map(len, facts))
    for name, value in facts.items():
        show_line(f"{name:{width}}  {value}")
    if plan.notes:
        show_line("\nReasons:")
    for note in plan.notes:
        show_line(f"  {note}")
