"""What every report ends with: parameters, what cleaning dropped, notes, timings and versions."""

from __future__ import annotations

from typing import Any

from graphgen.manifests.backtest import BacktestManifest
from graphgen.manifests.base import Parameters
from graphgen.manifests.graph import GraphManifest, GraphSummary, ResultManifest
from graphgen.manifests.kinds import pipeline_of
from graphgen.manifests.score import ScoreManifest
from graphgen.manifests.study import StudyManifest
from graphgen.readers.columns.cleaning import ATTRIBUTE_COUNTS, EDGE_COUNTS
from graphgen.report.display import clip, is_set, plural, setting
from graphgen.scoring.measure_table import MEASURES
from graphgen.scoring.method_table import METHODS_BY_OPTION

MAX_NOTES = 20
_READ = {"rows": "Edge rows read", "attribute_rows": "Attribute rows read"}
_COMPANIONS = {"reasons": ["leads"], "null": ["significance", "p_values"]}  # without which each is idle
_NOTED = {"attribute_only_vertices": "Vertices that only the attributes name"}


def facts(manifest: GraphManifest | ResultManifest | StudyManifest) -> dict[str, Any]:
    """What the base template shows of any manifest."""
    own = _of_study(manifest) if isinstance(manifest, StudyManifest) else _of_one_graph(manifest)
    notes = own["notes"]
    more = [f"{plural(len(notes) - MAX_NOTES, 'more note')} in manifest.json."] if notes[MAX_NOTES:] else []
    return own | {
        "notes": [clip(note, 500) for note in notes[:MAX_NOTES]] + more,
        "timings": manifest.timings,
        "created": manifest.created.replace("T", " ").replace("+00:00", " UTC"),
        "versions": {name: version for name, version in manifest.versions.items() if version},
    }


def _of_study(manifest: StudyManifest) -> dict[str, Any]:
    tables = dict(manifest.parameters)
    tables |= {f"experiment {name}": each for name, each in (tables.pop("experiments", None) or {}).items()}
    return {"parameters": _shown(tables), "input": {}, "cleaning": [], "notes": manifest.notes}


def _of_one_graph(manifest: GraphManifest | ResultManifest) -> dict[str, Any]:
    graph = manifest.summary() if isinstance(manifest, GraphManifest) else manifest.graph
    counts = graph.counts.to_json()
    chosen = {
        "method": manifest.method if isinstance(manifest, ScoreManifest) else None,
        "layout": manifest.layout if isinstance(manifest, ScoreManifest | BacktestManifest) else None,
        "seed": manifest.seed,
    }
    parameters = {**manifest.parameters, **{name: each for name, each in chosen.items() if is_set(each)}}
    if isinstance(manifest, ScoreManifest):
        parameters = {name: each for name, each in parameters.items() if _applies(name, manifest)}
    if parameters.get("truth"):
        del parameters["hold_out"], parameters["splits"]
    pipeline = pipeline_of(manifest)
    source = (pipeline.input if pipeline else None) or graph.parameters or {}
    relations = {f"relation {at}": each for at, each in enumerate(source.get("relations", []), 1)}
    source = relations | {name: each for name, each in source.items() if name != "relations"}
    notes = [*_hubs(graph), *(manifest.notes if isinstance(manifest, ResultManifest) else ())]
    kinds = ["directed" if graph.directed else "undirected", *["weighted"] * graph.weighted]
    return {
        "counts": counts,
        "form": ", ".join(kinds),
        "parameters": _shown(parameters),
        "input": _shown(source),
        "cleaning": _cleaning(counts),
        "notes": notes,
    }


def _cleaning(counts: dict[str, int]) -> list[tuple[str, int]]:
    """The rows that were read, and under them those that were dropped, each with its label."""
    labels: dict[str, str] = {}
    for (read, label), dropped in zip(_READ.items(), (EDGE_COUNTS, ATTRIBUTE_COUNTS), strict=True):
        if counts.get(read):
            labels |= {read: label, **{name: f"– {phrase}" for name, phrase in dropped.items()}}
    always = ("missing_endpoint", "self_loops", "repeated_edges", "missing_attribute_id")
    shown = {name: label for name, label in (labels | _NOTED).items() if counts.get(name) or name in always}
    return [(label, counts.get(name, 0)) for name, label in shown.items()]


def _hubs(graph: GraphSummary) -> list[str]:
    named = ", ".join(f"{clip(hub.id, 30)} ({hub.degree:,})" for hub in graph.dropped_hubs or ())
    return [f"The largest hubs that were dropped, with their edges: {named}."] if named else []


def _applies(name: str, manifest: ScoreManifest) -> bool:
    """Whether a parameter had a part in this run. A manifest records other methods' defaults too."""
    if name in _COMPANIONS:
        return any(map(manifest.parameters.get, _COMPANIONS[name]))
    if name == "restart":
        return MEASURES[manifest.measure].walks
    return name not in METHODS_BY_OPTION or manifest.method in METHODS_BY_OPTION[name]


def _shown(parameters: Parameters) -> dict[str, str]:
    return {name: setting(value) for name, value in parameters.items() if is_set(value)}
