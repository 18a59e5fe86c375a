"""What a result has stored of an explanation. It loads no numba, so that a lead is quick to look up."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.errors import InputError, suggest
from graphgen.manifests.score import ExplainManifest, ScoreManifest
from graphgen.messages import Option
from graphgen.readers.params import ImportParams
from graphgen.scoring.leads.selection import (
    LEAD,
    SUBJECTS,
    Tables,
    of_case,
    of_leads,
    places_among,
    read_matching,
)
from graphgen.scoring.params import ExplainParams, ScoreParams
from graphgen.storage.folders import read_manifest_as, reading_tables, refuse_pipeline_root, stored_parts
from graphgen.storage.locations import Location
from graphgen.storage.manifest_files import find_manifest_json

_OF_THE_RUN = ("measure", "reverse", "undirected", "unweighted", "restart", "epsilon")
_LIMITS = ("reasons", "via", "max_evidence")


class Result(NamedTuple):
    folder: Location
    manifest: ScoreManifest

    @staticmethod
    def at(folder: Location) -> Result | None:
        """The result of `score` in this folder, or None if it holds anything else."""
        saved = find_manifest_json(folder)
        if saved is None:
            refuse_pipeline_root(folder)
        is_scored = saved is not None and saved.get("kind") == "score"
        return Result(folder, read_manifest_as(folder, ScoreManifest, saved)) if is_scored else None

    def setting(self, name: str) -> object:
        """A parameter of the run. One that its release lacked has its default."""
        return self.manifest.parameters.get(name, ScoreParams.model_fields[name].default)

    def explain_manifest(self, params: ExplainParams, **record: Any) -> ExplainManifest:
        parameters = params.model_dump(mode="json") | {name: self.setting(name) for name in _OF_THE_RUN}
        graph = self.manifest.graph
        return ExplainManifest(
            parameters=parameters, seed=None, layout=self.manifest.layout, graph=graph, **record
        )


class StoredAnswer(NamedTuple):
    tables: Tables
    missing: list[str]  # the vertices that need the graph


def stored_answer(result: Result, params: ExplainParams) -> StoredAnswer:
    """What the result has on a case, or on those of the vertices that are its leads.

    Unless attributes are named, a vertex that is a lead is explained for the attributes that it is a lead of.
    """
    folder, manifest = result
    names = _checked_names(result, params)
    with reading_tables(folder):
        if params.case:
            return StoredAnswer(of_case(folder, manifest, params.case, names), [])
        ids = list(dict.fromkeys(params.vertex))
        asks_more = any(
            params.given(name) and getattr(params, name) != result.setting(name) for name in _LIMITS
        )
        if asks_more or not manifest.counts.leads:
            return StoredAnswer({}, ids)
        leads = _leads(result, ids, names)
        if not len(leads) and (spelled := _as_the_graph_spells(manifest, ids)) != ids:
            ids = spelled
            leads = _leads(result, ids, names)
        counts = {each["values"]: each["counts"] for each in pc.value_counts(_texts(leads["id"])).to_pylist()}
        missing = [each for each in ids if counts.get(each, 0) < max(len(names), 1)]
        leads = leads.filter(pc.invert(pc.is_in(_texts(leads["id"]), pa.array(missing, pa.string()))))
        if not len(leads):
            return StoredAnswer({}, missing)
        return StoredAnswer(of_leads(folder, manifest, _with_overall_ranks(folder, leads)), missing)


def check_reads_nothing(params: ExplainParams, reading: ImportParams) -> None:
    """Refuse the parameters for reading a graph, unless one is named."""
    options = reading.options_among(tuple(ImportParams.model_fields))
    if options and not params.from_graph:
        raise InputError(options[0], " is for a graph, and this is a result.", fix="Leave it out.")


def _checked_names(result: Result, params: ExplainParams) -> list[str]:
    """The attributes that are asked for. Refuses unknown ones, and settings other than the run's."""
    for name in _OF_THE_RUN:
        if params.given(name) and getattr(params, name) not in (False, result.setting(name)):
            raise InputError(
                *(f"{result.folder} was not scored with ", Option(name, getattr(params, name)), "."),
                fix="Leave it out, or explain the graph and not the result.",
            )
    names = list(dict.fromkeys((*params.attribute, *params.query)))
    known = [each.name for each in result.manifest.attributes] if names else []
    for name in names:
        if name not in known:
            raise InputError(
                f'this result has no attribute "{name}".', fix=suggest(name, known, "attributes")
            )
    return names


def _texts(ids: pa.Array | pa.ChunkedArray) -> pa.Array:
    return ids.cast(pa.string())


def _leads(result: Result, ids: Sequence[str], names: Sequence[str]) -> pa.Table:
    """The rows of `leads` for these ids and attributes, or for any attribute."""
    parts = stored_parts(result.folder / SUBJECTS)
    wanted = pa.array(ids, pa.string())
    batches = [rows.filter(pc.is_in(_texts(rows["id"]), wanted)) for part in parts for rows in part.batches()]
    leads = pa.Table.from_batches(batches, parts[0].schema())
    return leads.filter(pc.is_in(leads["attribute"], pa.array(names, pa.string()))) if names else leads


def _as_the_graph_spells(manifest: ScoreManifest, ids: list[str]) -> list[str]:
    if not (manifest.graph.parameters or {}).get("normalize_ids"):
        return ids
    from graphgen.graph.folder import list_rules

    spelled = _texts(list_rules(manifest.graph).normalized(pa.array(ids, pa.large_string()))).to_pylist()
    return [new or old for new, old in zip(spelled, ids, strict=True)]


def _with_overall_ranks(folder: Location, leads: pa.Table) -> pa.Table:
    """Add each lead's rank among all vertices, which is known for those in the table `top`."""
    top = read_matching(folder / "top", leads, LEAD)
    assert top is not None, "every release writes it"
    return leads.append_column("overall_rank", top["rank"].take(places_among(leads, top, LEAD)))


def in_asked_order(tables: Tables, ids: Sequence[str]) -> Tables:
    """The tables with their subjects by attribute, and then as they were named."""
    rows = tables[SUBJECTS]
    asked = pc.index_in(_texts(rows["id"]), pa.array(ids, pa.string())).fill_null(len(ids))
    order = np.lexsort((np.asarray(asked), np.asarray(pc.rank(rows["attribute"], tiebreaker="dense"))))
    return tables | {SUBJECTS: rows.take(order)}
