"""`graphgen score`."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import click

from graphgen.cli.options import common, options, take
from graphgen.cli.terminal import running, show_json, show_line, show_table
from graphgen.graph.importing import ImportParams, load_graph
from graphgen.iceberg.params import ScoreParams
from graphgen.iceberg.plan import Plan, size_text
from graphgen.iceberg.scoring import plan_scoring, score_graph
from graphgen.storage.folders import Manifest, staged, work_folder
from graphgen.storage.locations import Location

_LISTED = 30


@click.command("score")
@click.argument("graph")
@click.argument("out")
@options(ScoreParams, ImportParams)
@click.option("--dry-run", is_flag=True, help="Show the method, layout, memory and shuffle volume, and stop.")
@common()
def command(
    graph: str,
    out: str,
    dry_run: bool,
    master: str | None,
    overwrite: bool,
    quiet: bool,
    as_json: bool,
    **values: Any,
) -> None:
    """Find the vertices around which an attribute is concentrated.

    GRAPH is a graph folder, or an edge file with the flags of `graphgen import`. A vertex's score is
    the chance that a random walk from it stops on a vertex that has the attribute.

    \b
    Examples:
      graphgen score edges.csv out --attributes accounts.csv --label fraud --threshold 0.3
      graphgen score graph out --top 100 --regions
      graphgen score graph out --query 'fraud and not closed' --significance 0.01
      graphgen score graph out --method backward --walks 500 --dry-run
    """
    params, reading, place = take(ScoreParams, values), take(ImportParams, values), Location.of(out)
    params.check_direction(reading.directed)
    if dry_run:
        with running(master, quiet) as engine, work_folder(place) as scratch:
            _, plan = plan_scoring(engine, load_graph(engine, graph, reading, scratch), params)
        return show_json(asdict(plan)) if as_json else _show_plan(plan)
    with running(master, quiet) as engine, staged(place, overwrite, (graph, reading.attributes)) as staging:
        opened = load_graph(engine, graph, reading, staging.scratch)
        manifest = score_graph(engine, opened, params, staging.folder, staging.scratch)
        staging.publish(manifest)
    return show_json(manifest) if as_json else show_scores(manifest, out)


def _show_plan(plan: Plan) -> None:
    show_line(f"method               {plan.method}")
    show_line(f"layout               {plan.layout}, {plan.shards:,} shards")
    show_line(f"memory per executor  {size_text(plan.memory_per_executor)} for Python workers")
    show_line(f"shuffle volume       {size_text(plan.shuffled_bytes)} in {plan.supersteps:,} supersteps")
    for note in plan.notes:
        show_line(note)


def show_scores(manifest: Manifest, out: str) -> None:
    """A row for each attribute, those with most icebergs first where there are too many to list."""
    attributes, counts = manifest["attributes"], manifest["graph"]["counts"]
    listed = (
        attributes
        if len(attributes) <= _LISTED
        else sorted(attributes, key=lambda each: -each["icebergs"])[:_LISTED]
    )
    show_table(
        ["attribute", "black", "threshold", "icebergs", "error", "top vertices"],
        [
            [
                *(each[key] for key in ("name", "black", "threshold", "icebergs")),
                None if each["error_bound"] is None else f"±{each['error_bound']:.2g}",
                ", ".join(
                    f"{top['id']}{'' if top['has_attribute'] else '*'} ({top['score']:.3f})"
                    for top in each["top"][:3]
                ),
            ]
            for each in listed
        ],
    )
    if len(attributes) > len(listed):
        show_line(f"and {len(attributes) - len(listed):,} more attributes, all in the manifest")
    if any(not top["has_attribute"] for each in listed for top in each["top"][:3]):
        show_line("* does not have the attribute itself")
    if not manifest["counts"]["icebergs"]:
        scored = [each for each in attributes if each["top_score"] is not None]
        best = max(scored, key=lambda each: each["top_score"], default=None)
        told = (
            f'The top score is {best["top_score"]:.4g}, for "{best["name"]}".' if best else "All were pruned."
        )
        show_line(
            f"No vertex reaches the threshold. {told} Lower --threshold, or use --top or --significance."
        )
    found, method = manifest["counts"], manifest["method"]
    regions = f" in {found['regions']:,} regions" if "regions" in found else ""
    graph = f"{counts['vertices']:,} vertices and {counts['edges']:,} edges"
    show_line(f"{found['icebergs']:,} icebergs{regions} among {graph}, by {method}. Written to {out}")
