"""Checks that stop a run before it scores or publishes broken input.

Each check yields a clause for each guard that has tripped, and `stop_if` makes one error of them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from typing import Annotated

from pydantic import Field

from graphgen.errors import InputError
from graphgen.graph.folder import Graph
from graphgen.manifests.score import ScoreManifest
from graphgen.messages import Option
from graphgen.params import Params
from graphgen.pipeline.published_dates import PublishedDate
from graphgen.scoring.params import ScoreParams
from graphgen.scoring.query import parse_query
from graphgen.storage.locations import Location

_NAMED = 5  # attributes or folders that an error names


class GuardParams(Params):
    """The section [guards]."""

    max_shrink: Annotated[float, Field(ge=0, lt=1)] | None = Field(
        None, description="Fail if the vertices or the edges fell by more than this share."
    )
    attributes_must_stay: bool = Field(False, description="Fail if no vertex has an attribute that some had.")
    max_black_change: Annotated[float, Field(ge=0)] | None = Field(
        None, description="Fail if a scored attribute's black vertices rose or fell by more than this share."
    )
    min_matched: Annotated[float, Field(ge=0, le=1)] | None = Field(
        None, description="Fail if a smaller share of the attribute ids has an edge. By default, if none has."
    )
    max_churn: Annotated[float, Field(ge=0, lt=1)] | None = Field(
        None,
        description="Fail if more than this share of the leads changed, or without leads, of the icebergs.",
    )
    require_success: bool = Field(False, description="Fail if a delivered folder has no _SUCCESS file.")

    @property
    def compares_graphs(self) -> bool:
        """Whether a guard needs the previous date's manifest or ledger."""
        return self.attributes_must_stay or self.max_shrink is not None or self.max_black_change is not None


def black_counts(graph: Graph) -> dict[str, int]:
    """The number of black vertices of each attribute that has any."""
    return {name: attribute.black for name, attribute in graph.attributes.items() if attribute.black}


def stop_if(tripped: Iterable[str], day: date) -> None:
    """Raise one InputError that names every guard that has tripped."""
    if said := ", and ".join(tripped):
        raise InputError(
            f"{day} was not published: {said}.",
            fix=(
                "Check the inputs. If they are right, run this date once with ",
                Option("skip_guards", True),
                ".",
            ),
        )


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:_NAMED]) + (f" and {len(names) - _NAMED:,} more" if names[_NAMED:] else "")


def unmarked(folders: Sequence[Location]) -> Iterator[str]:
    if folders:
        yield f"there is no _SUCCESS in {_some([str(each) for each in folders])} (guards.require_success)"


def unmatched(guards: GuardParams, graph: Graph) -> Iterator[str]:
    """Check the share of the attribute file's ids that have an edge."""
    ids = graph.counts.get("attribute_ids", 0)
    matched = ids - graph.counts.get("attribute_only_vertices", 0)
    if guards.min_matched is None and ids and not matched:
        yield f"none of the {ids:,} attribute ids has an edge (guards.min_matched = 0 allows that)"
    elif guards.min_matched and ids and matched / ids < guards.min_matched:
        yield (
            f"{matched:,} of the {ids:,} attribute ids {'has' if matched == 1 else 'have'} an edge, which is "
            f"{matched / ids:.1%} (guards.min_matched is {guards.min_matched:g})"
        )


def changed_graph(
    guards: GuardParams, score: ScoreParams, graph: Graph, previous: PublishedDate | None
) -> Iterator[str]:
    """Check the graph against the previous date's."""
    if previous is None:
        return
    tripped = [
        *_shrunk(guards, graph, previous),
        *_vanished(guards, graph, previous),
        *_black_changes(guards, score, graph, previous),
    ]
    if tripped:
        yield f"since {previous.day}, {', and '.join(tripped)}"


def _shrunk(guards: GuardParams, graph: Graph, previous: PublishedDate) -> Iterator[str]:
    if guards.max_shrink is None:
        return
    before = previous.manifest().graph.counts
    now = graph.manifest.counts
    for name, old, new in (("vertices", before.vertices, now.vertices), ("edges", before.edges, now.edges)):
        if old and (old - new) / old > guards.max_shrink:
            yield (
                f"the {name} fell by {(old - new) / old:.1%}, from {old:,} to {new:,} "
                f"(guards.max_shrink is {guards.max_shrink:g})"
            )


def _vanished(guards: GuardParams, graph: Graph, previous: PublishedDate) -> Iterator[str]:
    gone = [f'"{name}"' for name in sorted(set(previous.ledger.attributes) - set(black_counts(graph)))]
    if guards.attributes_must_stay and gone:
        yield f"the attribute{'s' * (len(gone) > 1)} {_some(gone)} vanished (guards.attributes_must_stay)"


def _black_changes(
    guards: GuardParams, score: ScoreParams, graph: Graph, previous: PublishedDate
) -> Iterator[str]:
    """Check the black counts of the scored attributes. A new one has nothing to be compared with."""
    if guards.max_black_change is None:
        return
    before = previous.ledger.black
    now = black_counts(graph)
    if before is None:  # an earlier release kept the counts only of what it scored
        scored = {each.name: each.black for each in previous.manifest().attributes}
        before = {name: scored[name] for name in previous.ledger.attributes if name in scored}
    named = {*score.attribute, *(name for text in score.query for name in parse_query(text).names)}
    moved = [
        f'"{name}" went from {old:,} to {now.get(name, 0):,}'
        for name, old in before.items()
        if (name in named or not named) and abs(now.get(name, 0) - old) / old > guards.max_black_change
    ]
    if moved:
        yield f"the black vertices of {_some(moved)} (guards.max_black_change is {guards.max_black_change:g})"


def churned(
    guards: GuardParams,
    manifest: ScoreManifest,
    previous: PublishedDate,
    reviewed: Callable[[], Mapping[str, int]],
) -> Iterator[str]:
    """Check the churn: the share of the rows of both dates' lists that only one of them has.

    `reviewed` counts, by attribute, the leads that left because they are now excluded or black. Neither they
    nor as many of those that entered, which moved up in their place, are churn.
    """
    if (changes := manifest.changes) is None or guards.max_churn is None:
        return
    name, moved = ("leads", changes.leads) if changes.leads else ("icebergs", changes)
    both = (manifest.counts, previous.manifest().counts)
    rows = max(sum((counts.leads or 0) if changes.leads else counts.icebergs for counts in both), 1)
    if (moved.entered + moved.left) / rows <= guards.max_churn:
        return
    done = reviewed() if changes.leads else {}
    left = moved.left - sum(done.values())
    entered = moved.entered - sum(
        min(count, moved.attributes[each]["entered"]) for each, count in done.items()
    )
    churn = (entered + left) / rows
    if churn > guards.max_churn:
        aside = f", apart from {moved.left - left:,} that are now excluded or black" if done else ""
        yield (
            f"since {previous.day}, {churn:.1%} of the {name} changed: {entered:,} entered and "
            f"{left:,} left{aside} (guards.max_churn is {guards.max_churn:g})"
        )
