"""Comparing a date's scores with the previous date's: which scores can be had, and what to warn of."""

from __future__ import annotations

from typing import Any

from graphgen.engine.base import Engine
from graphgen.graph.build import open_graph
from graphgen.iceberg.params import ScoreParams
from graphgen.iceberg.scoring import score_graph
from graphgen.logs import log
from graphgen.pipeline.changes import write_changes
from graphgen.pipeline.results import Result
from graphgen.pipeline.state import State
from graphgen.storage.folders import read_manifest
from graphgen.storage.locations import Location

_OF_LEADS = ("leads", "exclude", "only", "reasons")  # settings that move no score


def compare(
    engine: Engine,
    state: State,
    previous: Result,
    scored: Location,
    same_key: bool,
    folder: Location,
    scratch: Location,
) -> dict[str, Any]:
    """Write the table `changes` into `folder`, and return its summary.

    `scored` was scored while watching the previous icebergs. `same_key`: from the same inputs and settings.
    """
    before, now = previous.manifest(), read_manifest(scored)
    tables = {
        "icebergs": scored / "icebergs",
        "watched": scored / "watched",
        "previous": previous.folder / "icebergs",
    }
    notes = []
    shared = {each["name"] for each in before["attributes"]} & {each["name"] for each in now["attributes"]}
    if not shared:
        notes.append(f"no attribute has the name of one of {previous.day}, so every iceberg is a change.")
    elif not same_key and any(each["icebergs"] for each in now["attributes"]):
        if kept := state.find(previous.ledger.steps[-1]):
            tables["previous_watched"] = _look_up(engine, previous, kept, tables["icebergs"], scratch)
        else:
            notes.append(
                f"the graph of {previous.day} is no longer kept, so vertices that entered have no previous "
                f"score. Run from {previous.day} with --overwrite, or raise output.keep_graphs."
            )
    earlier = ScoreParams().model_dump(mode="json") | before["parameters"]  # which may lack newer keys
    if any(earlier[name] != value for name, value in now["parameters"].items() if name not in _OF_LEADS):
        notes.append(f"the settings under [score] differ from those of {previous.day}, which moves scores.")
    text_ids = "text" in (before["graph"]["id_type"], now["graph"]["id_type"])
    tally = write_changes(engine, tables, previous.day, text_ids, folder / "changes")
    totals = {kind: sum(each[kind] for each in tally.values()) for kind in ("entered", "left", "unscored")}
    return {"previous_date": str(previous.day), **totals, "attributes": tally, "notes": notes}


def _look_up(
    engine: Engine, previous: Result, kept: Location, watch: Location, scratch: Location
) -> Location:
    """Score the previous date's graph as it was scored then, for the vertices that its table left out."""
    log.debug("scoring %s again, for the vertices that entered.", previous.day)
    settings = {name: value for name, value in previous.ledger.score.items() if name not in _OF_LEADS}
    params = ScoreParams.of(**settings).model_copy(update={"regions": False})
    score_graph(engine, open_graph(engine, kept, scratch), params, scratch / "before", scratch, watch)
    return scratch / "before" / "watched"
