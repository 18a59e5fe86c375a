"""What every report ends with: parameters, what cleaning dropped, timings and versions."""

from __future__ import annotations

from typing import Any

from graphgen.graph.folder import HUBS
from graphgen.iceberg.params import SAMPLING
from graphgen.readers.columns.cleaning import ATTRIBUTE_COUNTS, EDGE_COUNTS
from graphgen.report.text import clip, is_set, plural, setting
from graphgen.storage.manifests import Manifest

MAX_NOTES = 20
_READ = {"rows": "Edge rows read", "attribute_rows": "Attribute rows read"}
_NOTED = {"attribute_only_vertices": "Vertices that only the attributes name"}


def _cleaning(counts: dict[str, int]) -> list[tuple[str, int]]:
    labels: dict[str, str] = {}
    for (read, label), dropped in zip(_READ.items(), (EDGE_COUNTS, ATTRIBUTE_COUNTS), strict=True):
        if counts.get(read):
            labels |= {read: label, **{name: f"– {phrase}" for name, phrase in dropped.items()}}
    always = ("missing_endpoint", "self_loops", "repeated_edges", "missing_attribute_id")
    shown = {name: label for name, label in (labels | _NOTED).items() if counts.get(name) or name in always}
    return [(label, counts.get(name, 0)) for name, label in shown.items()]


def _hubs(graph: dict[str, Any]) -> list[str]:
    named = ", ".join(f"{clip(hub['id'], 30)} ({hub['degree']:,})" for hub in graph.get(HUBS, []))
    return [f"The largest hubs that were dropped, with their edges: {named}."] if named else []


def _applies(name: str, manifest: Manifest) -> bool:
    """A manifest records the defaults of other methods and rules too."""
    if name in ("reasons", "null"):
        return bool(manifest["parameters"]["leads" if name == "reasons" else "significance"])
    methods = {"delta": SAMPLING, "similarity": ("pivot",)}
    return name not in methods or manifest["method"] in methods[name]


def _shown(parameters: dict[str, Any]) -> dict[str, str]:
    return {name: setting(value) for name, value in parameters.items() if is_set(value)}


def facts(manifest: Manifest) -> dict[str, Any]:
    graph = manifest.get("graph", manifest)
    counts = graph.get("counts", {})
    chosen = {name: manifest.get(name) for name in ("method", "layout", "seed")}
    parameters = {**manifest["parameters"], **{name: each for name, each in chosen.items() if is_set(each)}}
    if manifest["kind"] == "score":
        parameters = {name: each for name, each in parameters.items() if _applies(name, manifest)}
    if parameters.get("truth"):
        del parameters["hold_out"], parameters["splits"]
    source = manifest.get("pipeline", {}).get("input") or manifest.get("graph", {}).get("parameters", {})
    relations = {f"relation {at}": each for at, each in enumerate(source.get("relations", []), 1)}
    source = relations | {name: each for name, each in source.items() if name != "relations"}
    notes = [*_hubs(graph), *manifest.get("notes", [])]
    more = [f"{plural(len(notes) - MAX_NOTES, 'more note')} in manifest.json."] if notes[MAX_NOTES:] else []
    kinds = [
        "directed" if graph.get("directed") else "undirected",
        *["weighted"] * graph.get("weighted", False),
    ]
    return {
        "counts": counts,
        "form": ", ".join(kinds),
        "parameters": _shown(parameters),
        "input": _shown(source),
        "cleaning": _cleaning(counts),
        "notes": [clip(note, 500) for note in notes[:MAX_NOTES]] + more,
        "timings": manifest.get("timings", {}),
        "created": manifest["created"].replace("T", " ").replace("+00:00", " UTC"),
        "versions": {name: version for name, version in manifest["versions"].items() if version},
    }
