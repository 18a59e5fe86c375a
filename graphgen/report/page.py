"""A folder as one HTML file that needs nothing else: no network, no other file.

What every report ends with: parameters, what cleaning dropped, timings and versions.
"""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Callable
from functools import cache
from typing import Any

import jinja2
from markupsafe import Markup

from graphgen.engine.base import Engine
from graphgen.errors import InputError
from graphgen.manifests.backtest import BacktestManifest
from graphgen.manifests.base import Manifest, Parameters
from graphgen.manifests.evaluate import EvaluateManifest
from graphgen.manifests.graph import GraphManifest, GraphSummary, ResultManifest
from graphgen.manifests.kinds import pipeline_of
from graphgen.manifests.score import ScoreManifest
from graphgen.manifests.trials import TrialsManifest
from graphgen.params import flag
from graphgen.readers.columns.cleaning import ATTRIBUTE_COUNTS, EDGE_COUNTS
from graphgen.readers.inputs import Input
from graphgen.report import backtest_page, display, score_page
from graphgen.report.display import clip, is_set, plural, setting
from graphgen.report.labels import Labels
from graphgen.report.params import ReportParams
from graphgen.scoring.params import SAMPLING
from graphgen.storage.folders import read_manifest, reading_tables
from graphgen.storage.locations import Location
from graphgen.storage.staging import work_folder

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


def _hubs(graph: GraphSummary) -> list[str]:
    named = ", ".join(f"{clip(hub.id, 30)} ({hub.degree:,})" for hub in graph.dropped_hubs or ())
    return [f"The largest hubs that were dropped, with their edges: {named}."] if named else []


def _applies(name: str, manifest: ScoreManifest) -> bool:
    """A manifest records the defaults of other methods and rules too."""
    if name in ("reasons", "null"):
        return bool(manifest.parameters["leads" if name == "reasons" else "significance"])
    methods = {"delta": SAMPLING, "similarity": ("pivot",)}
    return name not in methods or manifest.method in methods[name]


def _shown(parameters: Parameters) -> dict[str, str]:
    return {name: setting(value) for name, value in parameters.items() if is_set(value)}


def facts(manifest: GraphManifest | ResultManifest) -> dict[str, Any]:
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
    more = [f"{plural(len(notes) - MAX_NOTES, 'more note')} in manifest.json."] if notes[MAX_NOTES:] else []
    kinds = ["directed" if graph.directed else "undirected", *["weighted"] * graph.weighted]
    return {
        "counts": counts,
        "form": ", ".join(kinds),
        "parameters": _shown(parameters),
        "input": _shown(source),
        "cleaning": _cleaning(counts),
        "notes": [clip(note, 500) for note in notes[:MAX_NOTES]] + more,
        "timings": manifest.timings,
        "created": manifest.created.replace("T", " ").replace("+00:00", " UTC"),
        "versions": {name: version for name, version in manifest.versions.items() if version},
    }


REPORT = "report.html"
_SIGNATURE = b'<meta name="generator" content="graphgen">'


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("graphgen.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    shown = (display.clip, display.number, display.score, display.percent, display.plural, display.setting)
    templates.filters.update({function.__name__: function for function in shown})
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    return templates


def _source(*names: str) -> Markup:
    loader = _templates().loader
    assert loader is not None
    return Markup("\n".join(loader.get_source(_templates(), name)[0] for name in names))


def render(manifest: GraphManifest | ResultManifest, title: str, content: dict[str, Any]) -> bytes:
    """The page's policy lets its own script run and nothing else, whatever an id holds."""
    script = (
        _source("common.js", "leads.js", "regions.js") if isinstance(manifest, ScoreManifest) else Markup()
    )
    page = _templates().get_template(f"{manifest.kind}.html")
    return page.render(
        title=title,
        style=_source("report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        **(facts(manifest) | content),
    ).encode(errors="replace")


def is_report(place: Location) -> bool:
    if not place.info().is_file:
        return False
    with place.filesystem.open_input_stream(place.path, compression=None) as source:
        return _SIGNATURE in source.read(512)


def name_finder(
    engine: Engine, manifest: Manifest, params: ReportParams, names: Input | None, beside: Location
) -> Callable[[Labels], None]:
    return lambda labels: labels.look_up(engine, manifest, params, names, beside)


def _content(
    engine: Engine,
    folder: Location,
    manifest: Manifest,
    params: ReportParams,
    names: Input | None,
    out: Location,
) -> dict[str, Any]:
    """What the template of this kind of folder shows."""
    find_names = name_finder(engine, manifest, params, names, out)
    if isinstance(manifest, ScoreManifest):
        return score_page.content(folder, manifest, params.attribute, find_names=find_names)
    if isinstance(manifest, BacktestManifest):
        return backtest_page.content(manifest.backtest)
    from graphgen.report import evaluate_page, graph_page, trials_page

    if isinstance(manifest, TrialsManifest):
        return trials_page.content(folder, manifest)
    if isinstance(manifest, EvaluateManifest):
        return evaluate_page.content(folder, manifest)
    with work_folder(out) as scratch:
        return graph_page.content(engine, folder, scratch, find_names)


def write_report(
    engine: Engine,
    folder: Location,
    out: Location | None,
    params: ReportParams,
    overwrite: bool = False,
    names: Input | None = None,
) -> Location:
    """Write the report of any finished folder, by default into it. `names` stands in for `params.names`.

    Only a graph, and looking up names, use the engine.
    """
    manifest = read_manifest(folder)
    kind = manifest.kind
    out = out or folder / REPORT
    if not isinstance(manifest, GraphManifest | ResultManifest):
        fix = "Report on a result of score with --leads." if kind == "explain" else "Upgrade graphgen."
        raise InputError(f"{folder} is a {kind} folder, which has no report in this release. {fix}")
    for name, kinds in {
        "attribute": ["score"],
        "names": ["score", "graph"],
        "name": ["score", "graph"],
    }.items():
        if getattr(params, name) and kind not in kinds:
            raise InputError(
                f"{flag(name)} is for a {' or '.join(kinds)} folder, and {folder} is a {kind} folder. "
                "Leave it out."
            )
    if out.exists() and not is_report(out):
        raise InputError(f"{out} exists and is not a graphgen report. Name another file with --out.")
    if out.exists() and out != folder / REPORT and not overwrite:
        raise InputError(f"{out} exists. Pass --overwrite to replace it, or choose another file.")
    with reading_tables(folder):
        content = _content(engine, folder, manifest, params, names, out)
    pipeline = pipeline_of(manifest)
    out.write_bytes(render(manifest, pipeline.name if pipeline else folder.name, content))
    return out
