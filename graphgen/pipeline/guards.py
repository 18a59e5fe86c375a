"""Checks against the previous date that stop a run before it scores or publishes a broken delivery."""

from __future__ import annotations

from datetime import date
from typing import Annotated

from pydantic import Field

from graphgen.errors import InputError
from graphgen.graph.folder import Graph
from graphgen.params import Params
from graphgen.pipeline.results import Result

_NAMED = 5  # vanished attributes that an error names


class GuardParams(Params):
    max_shrink: Annotated[float, Field(ge=0, lt=1)] | None = Field(
        None, description="Fail if the vertices or the edges fell by more than this share."
    )
    attributes_must_stay: bool = Field(False, description="Fail if no vertex has an attribute that some had.")


def present_attributes(graph: Graph) -> list[str]:
    return [name for name, attribute in graph.attributes.items() if attribute.black]


def check_guards(guards: GuardParams, day: date, graph: Graph, previous: Result) -> None:
    """Raise one InputError that names every guard that `graph` trips."""
    tripped = []
    if guards.max_shrink is not None:
        before = previous.manifest()["graph"]["counts"]
        for name in ("vertices", "edges"):
            old, new = before[name], graph.counts[name]
            if old and (old - new) / old > guards.max_shrink:
                tripped.append(
                    f"the {name} fell by {(old - new) / old:.1%}, from {old:,} to {new:,} "
                    f"(guards.max_shrink is {guards.max_shrink:g})"
                )
    gone = sorted(set(previous.ledger.attributes) - set(present_attributes(graph)))
    if guards.attributes_must_stay and gone:
        names = ", ".join(f'"{name}"' for name in gone[:_NAMED])
        more = f" and {len(gone) - _NAMED:,} more" if len(gone) > _NAMED else ""
        noun = "attribute" if len(gone) == 1 else "attributes"
        tripped.append(f"the {noun} {names}{more} vanished (guards.attributes_must_stay)")
    if tripped:
        raise InputError(
            f"{day} was not published: since {previous.day}, {', and '.join(tripped)}. Check the inputs. "
            "If they are right, run this date once with --skip-guards."
        )
