"""The step that writes `leads` and the tables that explain them, and sums those up for the manifest."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array, whole
from graphgen.graph.build.evidence_table import EVIDENCE
from graphgen.manifests.score import Neighbor, Reason, ScoredAttribute, TopLead
from graphgen.messages import Message, Option, log
from graphgen.scoring.draft import Draft
from graphgen.scoring.job import Job
from graphgen.scoring.leads.cycles import ENDINGS
from graphgen.scoring.leads.explained import explain_scores, with_evidence
from graphgen.scoring.leads.selection import SUBJECTS, Tables
from graphgen.scoring.leads.solution import Solution, solved_again
from graphgen.scoring.learning.factors import factors_of
from graphgen.scoring.ranking import SHOWN
from graphgen.scoring.scores import Scores
from graphgen.scoring.surprise import surprise_of
from graphgen.storage.folders import write_part
from graphgen.storage.locations import Location

_SHOWN_REASONS = 3  # and neighbours, of a lead in the manifest


def add_leads(engine: Engine, draft: Draft) -> None:
    """Write the tables, if leads were asked for."""
    job = draft.job
    if not job.params.leads:
        return
    leads = Scores.joined(each.leads for each in draft.findings)
    tables = with_evidence(engine, job, _explained(engine, draft, leads))
    if job.params.p_values:
        tables[SUBJECTS] = surprise_of(engine, job, draft.surprises, leads).added_to(tables[SUBJECTS])
    if job.params.measure_row.learns:
        named = tables[SUBJECTS].select(["attribute", "id"])
        tables["factors"] = factors_of(engine, job, draft.factors, leads, named)
    engine.once(partial(write_tables, draft.folder, tables))
    _summarise(draft.attributes, tables)
    assert job.retention.shortlist, "leads come from the shortlist's contests"
    eligible = job.retention.shortlist.eligible
    if eligible.excluded:
        engine.map("writing the results", partial(_write_excluded, job, draft.folder), range(job.shards))
    draft.counts |= {"leads": leads.size, "excluded": eligible.excluded_count, **_counts(tables)}
    _tell_of_cycles(job, tables[SUBJECTS])


def _explained(engine: Engine, draft: Draft, leads: Scores) -> Iterator[Tables]:
    job = draft.job
    if draft.store or not job.params.needs_all_scores or not leads.size:
        yield from explain_scores(engine, job, Solution(job, draft.store, {}) if draft.store else None, leads)
        return
    for solution in solved_again(engine, job, [job.signals[number] for number in np.unique(leads.signal)]):
        yield from explain_scores(engine, job, solution, solution.own(leads))


def write_tables(folder: Location, tables: Tables) -> None:
    for name, rows in tables.items():
        write_part(folder / name, 0, rows)


def _write_excluded(job: Job, folder: Location, shard: int) -> None:
    """Write a part of the table `excluded`, by which `explain` ranks a vertex as the run would have."""
    assert job.retention.shortlist and job.retention.shortlist.eligible.excluded
    [(vertices, _)] = job.retention.shortlist.eligible.excluded.attribute([0], *job.span(shard))
    write_part(folder / "excluded", shard, pa.table({"id": job.index.ids(vertices)}))


def _counts(tables: Tables) -> dict[str, int]:
    counts = {name: len(tables[name]) for name in ("cases", "cycles", EVIDENCE) if name in tables}
    if "cycles" in tables:
        counts["cycle_searches_cut_short"] = _ended(tables[SUBJECTS], ENDINGS[2])
    if EVIDENCE in tables:
        rows = tables[EVIDENCE]
        is_first = np.ones(len(rows), bool)
        is_first[1:] = np.any(
            [as_array(pc.not_equal(rows[end][1:], rows[end][:-1])) for end in ("src", "dst")], 0
        )
        counts["evidence_left_out"] = int(as_array(rows["left_out"])[is_first].sum())
    return counts


def _ended(leads: pa.Table, ending: str) -> int:
    return len(leads.filter(pc.equal(leads["cycle_search"], ending)))


def _tell_of_cycles(job: Job, leads: pa.Table) -> None:
    if not job.params.cycles:
        return
    if count := _ended(leads, ENDINGS[1]):
        option = Option("max_cycles", job.params.max_cycles)
        log.info("%s of the leads have more cycles than %s. Their best are listed.", f"{count:,}", option)
    if count := _ended(leads, ENDINGS[2]):
        log.warning(
            Message(
                f"the search for cycles was cut short for {count:,} of the leads, which may have more.",
                fix=(
                    "Lower ",
                    Option("cycles"),
                    " or ",
                    Option("within"),
                    ", or import with ",
                    Option("max_degree"),
                    ".",
                ),
            )
        )


def _summarise(attributes: list[ScoredAttribute], tables: Tables) -> None:
    """Give each attribute its count of `leads`, and its `top_leads` the first rows that explain them."""
    counts = {
        each["values"]: each["counts"] for each in pc.value_counts(tables[SUBJECTS]["attribute"]).to_pylist()
    }
    shown = tables[SUBJECTS].filter(pc.field("rank") <= SHOWN)
    is_shown = pc.field("id").isin(whole(shown["id"]))  # an Array, which keeps its type even when empty
    is_first = (pc.field("rank") <= _SHOWN_REASONS) & is_shown
    reasons = defaultdict(list)
    features = defaultdict(list)
    via = defaultdict(list)
    leads = defaultdict(list)
    for row in tables["factors"].filter(is_first).to_pylist() if "factors" in tables else ():
        features[row["attribute"], row["id"]].append(row["feature"])
    for row in tables["reasons"].filter(is_first).to_pylist():
        reasons[row["attribute"], row["id"]].append(
            Reason(source=row["source"], contribution=row["contribution"], path=row["path"])
        )
    for row in tables["via"].filter(is_first).to_pylist():
        via[row["attribute"], row["id"]].append(
            Neighbor(neighbor=row["neighbor"], contribution=row["contribution"])
        )
    for row in shown.to_pylist():
        lead = TopLead(
            id=row["id"],
            score=row["score"],
            degree=row["degree"],
            black_neighbors=row["black_neighbors"],
            reasons=reasons[row["attribute"], row["id"]],
            factors=features.get((row["attribute"], row["id"])),
            walk_score=row.get("walk_score"),
            p_value=row.get("p_value"),
            via=via.get((row["attribute"], row["id"])),
            case=row.get("case"),
        )
        leads[row["attribute"]].append(lead)
    for at, attribute in enumerate(attributes):
        attributes[at] = replace(
            attribute, leads=counts.get(attribute.name, 0), top_leads=leads[attribute.name]
        )
