"""A folder as one HTML file that needs nothing else: no network, no other file."""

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
from graphgen.params import flag
from graphgen.readers.opening import Input
from graphgen.report import backtest, scores, text
from graphgen.report.facts import facts
from graphgen.report.labels import Labels
from graphgen.report.params import ReportParams
from graphgen.storage.folders import read_manifest, reading_tables
from graphgen.storage.locations import Location
from graphgen.storage.manifests import Manifest
from graphgen.storage.work import work_folder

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
    shown = (text.clip, text.number, text.score, text.percent, text.plural, text.setting)
    templates.filters.update({function.__name__: function for function in shown})
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    return templates


def _source(*names: str) -> Markup:
    loader = _templates().loader
    assert loader is not None
    return Markup("\n".join(loader.get_source(_templates(), name)[0] for name in names))


def render(manifest: Manifest, title: str, content: dict[str, Any]) -> bytes:
    """The page's policy lets its own script run and nothing else, whatever an id holds."""
    script = _source("common.js", "leads.js", "regions.js") if manifest["kind"] == "score" else Markup()
    page = _templates().get_template(f"{manifest['kind']}.html")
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
    if manifest["kind"] == "score":
        return scores.content(folder, manifest, params.attribute, find_names=find_names)
    if manifest["kind"] == "backtest":
        return backtest.content(manifest)
    from graphgen.report import evaluate, graph, trials  # only these pay for matplotlib

    if manifest["kind"] == "graph":
        with work_folder(out) as scratch:
            return graph.content(engine, folder, scratch, find_names)
    return {"trials": trials.content, "evaluate": evaluate.content}[manifest["kind"]](folder, manifest)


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
    kind, out = manifest["kind"], out or folder / REPORT
    if kind not in ("score", "backtest", "graph", "trials", "evaluate"):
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
    out.write_bytes(render(manifest, manifest.get("pipeline", {}).get("name", folder.name), content))
    return out
