"""A result in the making: what the steps of `run.STEPS` read, and add to."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.engine.mail import NO_MAIL, Mail
from graphgen.kernels.jit import Array
from graphgen.manifests.score import ScoredAttribute, TopLead, TopVertex
from graphgen.scoring.job import Job
from graphgen.scoring.scores import NO_SCORES, Scores
from graphgen.scoring.store import ScoreStore
from graphgen.storage.locations import Location


@dataclass
class Draft:
    job: Job
    folder: Location  # where the tables go
    findings: Sequence[Findings]  # by signal number
    icebergs: Mail  # each shard's `tables.ICEBERG_TABLE`, if regions were asked for
    top_edges: Sequence[TopEdges]  # by shard
    surprises: Mail = NO_MAIL  # each shard's figures for `surprise`, if p-values were asked for
    factors: Mail = NO_MAIL  # and its `learning.factors`, under a measure that learns
    store: ScoreStore | None = None  # all the scores, if the leads are explained from the run's own
    # These two go into the manifest.
    attributes: list[ScoredAttribute] = field(default_factory=list)
    counts: dict[str, Any] = field(default_factory=dict)
    later_steps: list[Step] = field(default_factory=list)  # which need Spark's session, and so the driver

    def __getstate__(self) -> dict[str, Any]:
        return {  # mail stays in the program that made it
            name: None if isinstance(value, Mail) else value for name, value in vars(self).items()
        }


Step = Callable[[Engine, Draft], None]


@dataclass(slots=True)
class Findings:
    """What a run found for one signal."""

    histogram: Array
    icebergs: int = 0
    isolated: int = 0  # of the icebergs, those without an edge
    top_score: float | None = None
    last_score: float | None = None  # the K-th under `top`
    top: list[TopVertex] = field(default_factory=list)  # a few rows with edges, the best first
    top_leads: list[TopLead] = field(default_factory=list)
    leads: Scores = NO_SCORES  # if leads were asked for
    drawn: bool = True  # whether `top_edges` is complete for it
    is_faint: bool = False  # as in `Ranking`
    error_bound: float | None = None


class TopEdges(NamedTuple):
    """One shard's part of the table `top_edges`, whose module says what the keys are."""

    edges: Array  # pairs of keys
    keys: Array  # of the shard's own vertices
    ids: pa.Array  # beside `keys`
