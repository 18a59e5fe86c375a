"""What a pipeline adds to the manifest of a date, and what it keeps in `state.json`."""

from __future__ import annotations

from collections.abc import Mapping

from graphgen.manifests.base import Parameters
from graphgen.manifests.records import Record, record


@record
class Changes(Record):
    """How a list of icebergs or leads differs from the previous date's."""

    entered: int
    left: int
    new: int | None = None  # the vertices that entered and that the previous graph lacked
    unscored: int  # changes that lack a score on one of the dates
    attributes: Mapping[str, Mapping[str, int]]  # the four counts above, by attribute


@record
class DateChanges(Changes):
    """The changes of the icebergs, and of the leads if both dates list them."""

    previous_date: str
    leads: Changes | None = None
    notes: list[str] | None = None  # only in the step's own file: the manifest has them among its notes


@record
class PipelineRun(Record):
    """How a pipeline made one date."""

    name: str
    date: str
    input: Parameters  # the keys of [input], for this date
    reused: list[str]  # the kinds of the steps that were kept from an earlier run
    edge_inputs: int | None = None  # one for each relation and day of its window
    edge_inputs_read: int | None = None  # the inputs that no kept window held
    state_bytes: Mapping[str, int] | None = None  # by kind of step


@record
class PipelineState(Record):
    """What a pipeline remembers between runs. In each mapping the oldest entry comes first."""

    format_version: int
    unfinished: Mapping[str, list[str]]  # by date, the steps to keep for another try
    digests: Mapping[str, str]  # each input's fingerprint, by its files' names, sizes and times
    exports: Mapping[str, str]  # by destination, the key of what was last written there
    stale: Mapping[str, str]  # for each date that must run again, a day of its window that has changed
