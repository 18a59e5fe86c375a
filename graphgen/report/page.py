"""A folder as one HTML file that needs nothing else: no network, no other file.

Each kind of folder has a module that gathers its content, and a template of the kind's name.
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
from graphgen.manifests.base import Manifest
from graphgen.manifests.evaluate import EvaluateManifest
from graphgen.manifests.features import FeaturesManifest
from graphgen.manifests.graph import GraphManifest, ResultManifest
from graphgen.manifests.kinds import pipeline_of
from graphgen.manifests.score import ScoreManifest
from graphgen.manifests.study import StudyManifest
from graphgen.manifests.trials import TrialsManifest
from graphgen.messages import Option, Placeholder
from graphgen.readers.inputs import Input
from graphgen.report import backtest_page, display, score_page
from graphgen.report.facts import facts
from graphgen.report.labels import VertexLabels
from graphgen.report.params import ReportParams
from graphgen.storage.checksums import reseal
from graphgen.storage.folders import read_manifest, reading_tables
from graphgen.storage.locations import Location
from graphgen.storage.staging import work_folder

REPORT = "report.html"
_SIGNATURE = b'<meta name="generator" content="graphgen">'
_SCRIPTS = ("common.js", "evidence.js", "leads.js", "cases.js", "regions.js", "chooser.js")
# The options that only some kinds of folder take.
_KINDS_OF_OPTIONS = {"attribute": ["score"], "names": ["score", "graph"], "name": ["score", "graph"]}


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
    if isinstance(manifest, FeaturesManifest):
        raise InputError(
            f"{folder} holds features, which have no report.",
            fix=("Report on a result of score with ", Option("measure", "learned"), "."),
        )
    if not isinstance(manifest, GraphManifest | ResultManifest | StudyManifest):
        of_explain = ("Report on a result of score with ", Option("leads"), ".")
        raise InputError(
            f"{folder} is a {kind} folder, which has no report in this release.",
            fix=of_explain if kind == "explain" else "Upgrade graphgen.",
        )
    for name, kinds in _KINDS_OF_OPTIONS.items():
        if getattr(params, name) and kind not in kinds:
            raise InputError(
                Option(name),
                f" is for a {' or '.join(kinds)} folder, and {folder} is a {kind} folder.",
                fix="Leave it out.",
            )
    if out.exists() and not is_report(out):
        raise InputError(
            f"{out} exists and is not a graphgen report.",
            fix=("Name another file with ", Option("out", Placeholder("FILE")), "."),
        )
    if out.exists() and out != folder / REPORT and not overwrite:
        raise InputError(
            f"{out} exists.",
            fix=("Pass ", Option("overwrite", True), " to replace it, or choose another file."),
        )
    with reading_tables(folder):
        content = _content(engine, folder, manifest, params, names, out)
    pipeline = pipeline_of(manifest)
    out.write_bytes(render(manifest, pipeline.name if pipeline else folder.name, content))
    if out == folder / REPORT:
        reseal(out)
    return out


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
    if isinstance(manifest, StudyManifest):
        from graphgen.report import study_page

        return study_page.content(manifest)
    from graphgen.report import evaluate_page, graph_page, trials_page

    if isinstance(manifest, TrialsManifest):
        return trials_page.content(folder, manifest)
    if isinstance(manifest, EvaluateManifest):
        return evaluate_page.content(folder, manifest)
    with work_folder(out) as scratch:
        return graph_page.content(engine, folder, scratch, find_names)


def render(
    manifest: GraphManifest | ResultManifest | StudyManifest, title: str, content: dict[str, Any]
) -> bytes:
    """The page as bytes. Its security policy lets only its own script run, whatever an id holds."""
    script = _source(*_SCRIPTS) if isinstance(manifest, ScoreManifest) else Markup()
    page = _templates().get_template(f"{manifest.kind}.html")
    return page.render(
        title=title,
        style=_source("report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        **(facts(manifest) | content),
    ).encode(errors="replace")


def is_report(place: Location) -> bool:
    """Whether graphgen wrote this file, so that it may be replaced."""
    if not place.info().is_file:
        return False
    with place.filesystem.open_input_stream(place.path, compression=None) as source:
        return _SIGNATURE in source.read(512)


def name_finder(
    engine: Engine, manifest: Manifest, params: ReportParams, names: Input | None, beside: Location
) -> Callable[[VertexLabels], None]:
    """The function that a page calls to read names, once it knows all the vertices that it shows."""
    return lambda labels: labels.look_up(engine, manifest, params, names, beside)


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("graphgen.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    shown = (
        display.clip,
        display.number,
        display.notation,
        display.score,
        display.percent,
        display.plural,
        display.setting,
    )
    templates.filters.update({function.__name__: function for function in shown})
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    return templates


def _source(*names: str) -> Markup:
    loader = _templates().loader
    assert loader is not None
    return Markup("\n".join(loader.get_source(_templates(), name)[0] for name in names))
