"""The tables that explain some scores: a run's leads, or the vertices that `explain` is asked about.

Their size follows those subjects, so the driver makes them. Under a measure that does not walk, the reasons
and `via` are those of a subject's `walk_score`: the default measure's on the graph without directions, which
reaches every black vertex that the subject is connected to.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array
from graphgen.graph.build.evidence_table import EVIDENCE
from graphgen.graph.timeline import from_moments
from graphgen.kernels.csr import rows_of
from graphgen.kernels.jit import Array
from graphgen.scoring.job import Job
from graphgen.scoring.leads.cases import Cases, Paths, find_cases
from graphgen.scoring.leads.cycles import ENDINGS, Cycles, find_cycles
from graphgen.scoring.leads.evidence import find_evidence
from graphgen.scoring.leads.mentions import Mentions, describe
from graphgen.scoring.leads.reason_search import Contributions, find_reasons
from graphgen.scoring.leads.selection import SUBJECTS, Tables, shown_edges
from graphgen.scoring.leads.solution import Solution, scores_of, solved_again
from graphgen.scoring.leads.via import Via, find_via
from graphgen.scoring.scores import Scores, nullable, ranks_within

_ROLES = ("lead", "black", "link")


class _Walk(NamedTuple):
    """The job whose walks explain some subjects, and the subjects' scores in it."""

    job: Job
    solution: Solution | None
    scores: Scores


def explain_scores(engine: Engine, job: Job, solution: Solution | None, subjects: Scores) -> Iterator[Tables]:
    """All the tables but the evidence, some signals at a time. `subjects` are in order of signal and rank.

    The `solution` is needed only if `ScoreParams.needs_all_scores` says so.
    """
    params = job.params
    if params.measure_row.walks:
        yield _explain(engine, job, solution, subjects, _Walk(job, solution, subjects))
        return
    by_walk = params.walk(leads=params.leads, reasons=params.reasons)
    walk = job.solving(by_walk, job.signals, job.layout.orientation.either_way)
    if not subjects.size or not (params.reasons or params.listed_via or params.cases):
        unknown = Scores(subjects.signal, subjects.vertex, *np.full((4, subjects.size), np.nan))
        yield _explain(engine, job, solution, subjects, _Walk(walk, None, unknown))
        return
    for solved in solved_again(engine, walk, [walk.signals[number] for number in np.unique(subjects.signal)]):
        some = solved.own(subjects)
        walked = scores_of(engine, solved, some.signal, some.vertex)
        yield _explain(engine, job, solution, some, _Walk(walk, solved, walked))


def _explain(engine: Engine, job: Job, solution: Solution | None, subjects: Scores, walk: _Walk) -> Tables:
    params = job.params
    via = Via.joined([])
    if walk.solution and params.listed_via:
        via = find_via(engine, walk.solution, walk.scores, params.listed_via)
    reasons = find_reasons(engine, walk.job, walk.scores)
    cycles = find_cycles(engine, job, solution, subjects) if params.cycles else None

    offsets = as_array(reasons.paths.offsets)
    named = [
        (np.arange(subjects.size), subjects.vertex),
        (via.subject, via.neighbor),
        (reasons.subject[rows_of(offsets)], as_array(reasons.paths.flatten())),
    ]
    if cycles:
        rows, places = np.nonzero(cycles.found.paths >= 0)
        named.append((cycles.found.origins[rows], cycles.found.paths[rows, places]))
    owners, vertices = map(np.concatenate, zip(*named, strict=True))
    mentions, black_neighbors = describe(engine, job, solution, subjects, subjects.signal[owners], vertices)

    rows_for = _Rows(job, subjects, mentions)
    columns = {"black_neighbors": black_neighbors, "rest": nullable(reasons.rest)}
    if walk.job is not job:
        columns["walk_score"] = nullable(walk.scores.score)
    tables = {
        "reasons": rows_for.reasons(reasons),
        "via": rows_for.via(via),
        "mentioned": rows_for.mentioned(),
    }
    if params.cases:
        paths = rows_for.paths_of(via, reasons, walk.scores.score)
        cases = find_cases(engine, job, walk.solution, mentions, rows_for.own, subjects.score, *paths)
        tables |= rows_for.cases(cases)
        columns["case"] = ranks_within(cases.signals)[cases.of_leads] + 1
    if cycles:
        assert job.evidence
        tables["cycles"] = rows_for.cycles(cycles, job.evidence.schema.field("time").type)
        columns["cycles"] = np.bincount(cycles.found.origins, minlength=subjects.size)
        columns["cycle_search"] = pa.array(ENDINGS).take(cycles.endings)
    return {SUBJECTS: rows_for.subject_rows(columns), **tables}


@dataclass(frozen=True)
class _Rows:
    """Makes tables of ids from what was found, which has numbers."""

    job: Job
    subjects: Scores
    mentions: Mentions

    @cached_property
    def own(self) -> Array:
        """The subjects' mentions."""
        return self.mentions.of(self.subjects.signal, self.subjects.vertex)

    def _names(self, numbers: Array) -> pa.Array:
        return pa.array([signal.name for signal in self.job.signals], pa.string()).take(numbers)

    def _of(self, subject: Array, vertices: Array) -> Array:
        return self.mentions.of(self.subjects.signal[subject], vertices)

    def _ranked(self, subject: Array) -> dict[str, object]:
        """The first columns of a table that lists some rows for each subject."""
        return {
            "attribute": self._names(self.subjects.signal[subject]),
            "id": self.mentions.ids.take(self.own[subject]),
            "rank": ranks_within(subject) + 1,
        }

    def _steps(self, reasons: Contributions) -> tuple[Array, Array]:
        offsets = as_array(reasons.paths.offsets)
        return offsets, self._of(reasons.subject[rows_of(offsets)], as_array(reasons.paths.flatten()))

    def subject_rows(self, more: dict[str, object]) -> pa.Table:
        subjects = self.subjects
        columns = {
            "attribute": self._names(subjects.signal),
            "rank": ranks_within(subjects.signal) + 1,
            "id": self.mentions.ids.take(self.own),
            **{name: nullable(getattr(subjects, name)) for name in ("score", "lower", "upper")},
            "degree": self.mentions.degrees[self.own],
        }
        return pa.table(columns | more)

    def reasons(self, reasons: Contributions) -> pa.Table:
        offsets, steps = self._steps(reasons)
        ids = self.mentions.ids.take(steps)
        columns = {
            "source": ids.take(offsets[1:] - 1),
            "contribution": reasons.amounts,
            "path": pa.ListArray.from_arrays(offsets.astype(np.int32), ids),
        }
        return pa.table(self._ranked(reasons.subject) | columns)

    def via(self, via: Via) -> pa.Table:
        neighbors = self.mentions.ids.take(self._of(via.subject, via.neighbor))
        return pa.table(self._ranked(via.subject) | {"neighbor": neighbors, "contribution": via.contribution})

    def mentioned(self) -> pa.Table:
        mentions = self.mentions
        scores = mentions.scores.copy()
        scores[self.own] = self.subjects.score
        columns = {"id": mentions.ids, "score": nullable(scores), "has_attribute": mentions.is_black}
        return pa.table({"attribute": self._names(mentions.signals), **columns, "degree": mentions.degrees})

    def cycles(self, cycles: Cycles, time_type: pa.DataType) -> pa.Table:
        found = cycles.found
        rows, places = np.nonzero(found.paths >= 0)
        offsets = np.searchsorted(rows, np.arange(len(found.paths) + 1)).astype(np.int32)
        ids = self.mentions.ids.take(self._of(found.origins[rows], found.paths[rows, places]))
        scores = np.minimum(found.scores, self.subjects.score[found.origins])  # a store may have rounded up
        columns = {
            "score": scores,
            "path": pa.ListArray.from_arrays(offsets, ids),
            "times": pa.ListArray.from_arrays(offsets, from_moments(found.times[rows, places], time_type)),
        }
        return pa.table(self._ranked(found.origins) | columns)

    def paths_of(self, via: Via, reasons: Contributions, scores: Array) -> tuple[Paths, Paths]:
        pairs = np.column_stack([self.own[via.subject], self._of(via.subject, via.neighbor)]).ravel()
        steps = pa.LargeListArray.from_arrays(np.arange(0, len(pairs) + 1, 2), pairs)
        longer = pa.LargeListArray.from_arrays(*self._steps(reasons))
        return (
            Paths(steps, via.subject, via.contribution / scores[via.subject]),
            Paths(longer, reasons.subject, reasons.amounts / scores[reasons.subject]),
        )

    def cases(self, cases: Cases) -> Tables:
        mentions = self.mentions
        numbers = ranks_within(cases.signals) + 1

        def of_cases(places: Array) -> dict[str, object]:
            return {"attribute": self._names(cases.signals[places]), "case": numbers[places]}

        def count(is_counted: Array) -> Array:
            return np.bincount(cases.member_cases[is_counted], minlength=len(numbers))

        ranks = np.full(len(mentions.keys), len(self.own))
        ranks[self.own] = np.arange(len(self.own))
        ranks = ranks[cases.members]
        roles = np.where(ranks < len(self.own), 0, np.where(mentions.is_black[cases.members], 1, 2))
        sizes = {"size": count(roles >= 0), "leads": count(roles == 0), "black": count(roles == 1)}
        order = np.lexsort((ranks, roles, cases.member_cases))
        members = {"id": mentions.ids.take(cases.members[order]), "role": pa.array(_ROLES).take(roles[order])}
        ends = (cases.heads, cases.tails) if self.job.params.reverse else (cases.tails, cases.heads)
        edges = dict(zip(("src", "dst"), map(mentions.ids.take, ends), strict=True))
        return {
            "cases": pa.table(of_cases(np.arange(len(numbers))) | sizes | {"score": cases.scores}),
            "case_members": pa.table(of_cases(cases.member_cases[order]) | members),
            "case_edges": pa.table(of_cases(cases.edge_cases) | edges),
        }


def with_evidence(engine: Engine, job: Job, parts: Iterable[Tables]) -> Tables:
    """The tables of several groups of signals together, and the evidence for them if the graph has any."""
    listed = list(parts)
    tables = {name: pa.concat_tables(each[name] for each in listed) for name in listed[0]}
    if job.evidence and job.params.max_evidence:
        shown = shown_edges(tables, job.evidence.directed, job.params.model_dump())
        tables[EVIDENCE] = find_evidence(engine, job.evidence, shown, job.params.max_evidence)
    return tables
