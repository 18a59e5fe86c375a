"""The one rule for an input that could be read in several ways.

A caller gathers the plausible readings, and tests each against the data. Those without an objection survive.

| The usual reading | Other survivors | What happens |
|---|---|---|
| survives | none | It is taken |
| survives | some | It is taken, with a warning that has the options for each |
| fails | one | That one is taken, and named |
| fails | several | The input is refused, with the options for each |
| fails | none | It is taken, and meets its own error or the checks on the finished graph |

The usual reading is the one that a table gets by default. It goes first so that a scheduled job, which has
always read its files rightly, is never stopped or changed by a doubt.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from graphgen.errors import InputError
from graphgen.messages import Message, Text, joined

T = TypeVar("T", covariant=True)
_MOST_NAMED = 4
_SAVE_AS_CSV = "Save it as CSV in UTF-8, with commas and a header."


@dataclass(frozen=True)
class Reading(Generic[T]):
    """One way to read an input. `value` is what the caller gets if it is taken."""

    value: T
    claim: Text  # a clause, such as "each line is a set of vertices"
    flags: Text  # the options that choose it
    objection: Text | None = None  # a clause that says what in the data rules it out


class Remarks:
    """The warnings and notes about one input, kept until the user is told."""

    def __init__(self, has_options: bool = True) -> None:
        self.has_options = has_options  # as in `Hints`
        self.warnings: dict[str, Text] = {}  # one of each kind
        self.notes: list[Text] = []

    def add_remarks(self, other: Remarks) -> None:
        self.warnings |= other.warnings
        self.notes += other.notes


def surviving(readings: Sequence[Reading[T]]) -> list[Reading[T]]:
    return [each for each in readings if each.objection is None]


def choose_reading(name: str, usual: Reading[T], others: Sequence[Reading[T]], remarks: Remarks) -> T:
    """The value of the reading to take for the input `name`. Its warning or note is added to `remarks`."""
    rivals = surviving(others)
    if not rivals:
        return usual.value
    if usual.objection is None:
        kind = f"reading {Message(usual.flags)!s}"
        remarks.warnings[kind] = doubt(name, usual, rivals, remarks.has_options)
        return usual.value
    if len(rivals) > 1:
        raise InputError(
            f"{name} can be read in several ways, since ",
            usual.objection,
            ".",
            fix=reading_fix(remarks.has_options, "Pass ", _choices(rivals), "."),
        )
    [taken] = rivals
    remarks.notes.append(
        Message(f"{name}: taking it that ", taken.claim, " (", taken.flags, "), since ", usual.objection, ".")
    )
    return taken.value


def doubt(name: str, taken: Reading[T], rivals: Sequence[Reading[T]], has_options: bool = True) -> Message:
    """The warning that one reading is taken, though its rivals fit the data too."""
    fix = reading_fix(has_options, "Pass ", _choices(rivals), ", or ", taken.flags, " to confirm.")
    return Message(f"{name}: assuming that ", taken.claim, ".", fix=fix)


def reading_fix(has_options: bool, *fix: Text) -> Message:
    """A fix that names options for reading a file. A file that has none must be saved in the usual way."""
    return Message(*fix) if has_options else Message(_SAVE_AS_CSV)


def _choices(readings: Sequence[Reading[T]]) -> Message:
    return joined(", or ", (Message(each.flags, " if ", each.claim) for each in readings[:_MOST_NAMED]))
