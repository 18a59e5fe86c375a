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
from typing import Any, Generic, TypeVar

from graphgen.errors import InputError
from graphgen.messages import Message, Text, joined

T = TypeVar("T", covariant=True)
_MOST_NAMED = 4


@dataclass(frozen=True)
class Reading(Generic[T]):
    value: T
    claim: Text  # a clause, such as "each line is a set of vertices"
    flags: Text  # the options that choose it
    objection: Text | None = None  # a clause that says what in the data rules it out


class Remarks:
    """What the user is to hear about an input."""

    def __init__(self) -> None:
        self.warnings: dict[str, Any] = {}  # a `Text` of each kind
        self.notes: list[Text] = []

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
        remarks.warnings[f"reading {Message(usual.flags)}"] = doubt(name, usual, rivals)
        return usual.value
    if len(rivals) > 1:
        raise InputError(
            f"{name} can be read in several ways, since ",
            usual.objection,
            ".",
            fix=("Pass ", _choices(rivals), "."),
        )
    [taken] = rivals
    remarks.notes.append(
        Message(f"{name}: taking it that ", taken.claim, " (", taken.flags, "), since ", usual.objection, ".")
    )
    return taken.value


def doubt(name: str, taken: Reading[T], rivals: Sequence[Reading[T]]) -> Message:
    """The warning that one reading is taken, though its rivals fit the data too."""
    fix = ("Pass ", _choices(rivals), ", or ", taken.flags, " to confirm.")
    return Message(f"{name}: assuming that ", taken.claim, ".", fix=fix)


def _choices(readings: Sequence[Reading[T]]) -> Message:
    return joined(", or ", (Message(each.flags, " if ", each.claim) for each in readings[:_MOST_NAMED]))
