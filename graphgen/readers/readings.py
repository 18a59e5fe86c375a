"""The one rule for an input that could be read in several ways.

A caller gathers the plausible readings, and tests each against the data. Those without an objection survive.

| The usual reading | Other survivors | What happens |
|---|---|---|
| survives | none | It is taken |
| survives | some | It is taken, with a warning that has the flags for each |
| fails | one | That one is taken, and named |
| fails | several | The input is refused, with the flags for each |
| fails | none | It is taken, and meets its own error or the checks on the finished graph |

The usual reading is the one that a table gets by default. It goes first so that a scheduled job, which has
always read its files rightly, is never stopped or changed by a doubt.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from graphgen.errors import InputError

T = TypeVar("T", covariant=True)
_MOST_NAMED = 4


@dataclass(frozen=True)
class Reading(Generic[T]):
    value: T
    claim: str  # a clause, such as "each line is a set of vertices"
    flags: str  # that choose it, as they are typed
    objection: str | None = None  # a clause that says what in the data rules it out


class Remarks:
    """What the user is to hear about an input."""

    def __init__(self) -> None:
        self.warnings: dict[str, str] = {}  # one of each kind
        self.notes: list[str] = []

    def add_remarks(self, other: Remarks) -> None:
        self.warnings |= other.warnings
        self.notes += other.notes


def surviving(readings: Sequence[Reading[T]]) -> list[Reading[T]]:
    return [each for each in readings if each.objection is None]


def settle(name: str, usual: Reading[T], others: Sequence[Reading[T]], remarks: Remarks) -> T:
    """The value of the reading to take. `name` is the input's."""
    rivals = surviving(others)
    if not rivals:
        return usual.value
    if usual.objection is None:
        remarks.warnings[usual.flags] = doubt(name, usual, rivals)
        return usual.value
    if len(rivals) > 1:
        raise InputError(
            f"{name} can be read in several ways, since {usual.objection}. Pass {choices(rivals)}."
        )
    [taken] = rivals
    remarks.notes.append(f"{name}: taking it that {taken.claim} ({taken.flags}), since {usual.objection}.")
    return taken.value


def doubt(name: str, taken: Reading[T], rivals: Sequence[Reading[T]]) -> str:
    return f"{name}: assuming that {taken.claim}. Pass {choices(rivals)}, or {taken.flags} to confirm."


def choices(readings: Sequence[Reading[T]]) -> str:
    return ", or ".join(f"{each.flags} if {each.claim}" for each in readings[:_MOST_NAMED])
