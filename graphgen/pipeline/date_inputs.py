"""What one date reads: each input as it is now, and the days of each window."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import partial
from typing import Any, NamedTuple

from graphgen.errors import InputError, MissingInputError
from graphgen.graph.inputs import EdgePart
from graphgen.messages import Message, Option, Text, log, spelled_as
from graphgen.pipeline.config import as_keys
from graphgen.pipeline.dates import days_between, fill, spans
from graphgen.pipeline.definition import PATHS, MissingDays, Pipeline, Relation
from graphgen.pipeline.fingerprints import Delivery
from graphgen.pipeline.keys import digest, settings
from graphgen.readers.inputs import Input, Stack, hints_for
from graphgen.readers.table import Hints
from graphgen.readers.where.conditions import Condition, Test, condition_key, day_range, on_day
from graphgen.readers.where.pushdown import matching_column
from graphgen.storage.locations import Location

_BESIDE_EDGES = tuple(key for key in PATHS if key not in ("input.edges", "export.to"))
_MAY_BE_NONE = ("input.drop", "score.exclude", "backtest.exclude")  # lists, whose window may have no day


class EdgeDelivery(NamedTuple):
    """One input of a date's edges: a relation, or one day of its window."""

    delivery: Delivery
    part: EdgePart
    day: date | None  # None unless it is one day of a window
    relation: Relation


class _Day(NamedTuple):
    """One day of a window, before it is looked for."""

    find: Callable[[], Delivery]  # raises MissingInputError
    source: str  # a digest of its path and filter, by which other dates know the same day


@dataclass
class DateInputs:
    """All the inputs of one date. Making this looks for them, and raises InputError if one is missing."""

    pipeline: Pipeline
    day: date
    find: Callable[[str], Delivery]  # gives what is at a path
    edges: list[EdgeDelivery] = field(default_factory=list)
    beside: dict[str, list[Delivery]] = field(default_factory=dict)  # by key, the newest day first
    # Every day of every window, by the day and its source. None where it is skipped.
    days: dict[str, Delivery | None] = field(default_factory=dict)
    skipped: list[str] = field(default_factory=list)  # a sentence for each window

    def __post_init__(self) -> None:
        for relation in self.pipeline.relations(self.day):
            with spelled_as(as_keys(relation.section)):
                self.edges += self._parts(relation)
        if any(each.part.is_weighted for each in self.edges):
            self.edges = [
                each._replace(part=replace(each.part, factor=each.part.factor or 1.0)) for each in self.edges
            ]
        params = self.pipeline.reading(self.day)
        for key in _BESIDE_EDGES:
            if written := self.pipeline.written(key):
                condition = params.attributes_condition if key == "input.attributes" else None
                found = self._window(written, condition, hints_for("attributes", params), key)
                self.beside[key] = list(found.values())

    def missing_days(self, of: Relation | str) -> MissingDays:
        """What to do if a window lacks a day: that of a relation, or the one under a key."""
        if isinstance(of, str):
            return self.pipeline.input.missing_days_of(of)
        return of.missing_days or self.missing_days("input.edges")

    def given(self, key: str) -> Input | None:
        """What to read for a key of `_BESIDE_EDGES`."""
        found = [each.given for each in self.beside.get(key, [])]
        return Stack(self.pipeline.path(key, self.day) or "", found) if found[1:] else next(iter(found), None)

    def record(self) -> dict[str, Any]:
        """The keys of [input] as they are on this date, for the manifest."""
        pipeline = self.pipeline
        listed = []
        for each in pipeline.relations(self.day):
            given = {"weight_factor": each.factor, "missing_days": each.missing_days}
            own = {name: value for name, value in given.items() if value}
            listed.append({"edges": pipeline.filled(each.edges, self.day), **settings(each.params), **own})
        shared = settings(pipeline.input, include={"half_life_days", "missing_days"})
        edges = {"relations": listed} if pipeline.input.relations else {"edges": listed[0]["edges"]}
        return {**edges, **settings(pipeline.reading(self.day)), **shared}

    def versions(self) -> dict[str, Any]:
        """The versions of the Delta and Iceberg tables, by role. With relations, edges go by their paths."""
        by_path = bool(self.pipeline.input.relations)
        roles = [
            (each.relation.edges if by_path else "edges", each.delivery) for each in reversed(self.edges)
        ]
        roles += [("attributes", each) for each in self.beside.get("input.attributes", [])[:1]]
        return {role: each.snapshot.version._asdict() for role, each in roles if each.snapshot}

    def unmarked_folders(self) -> list[Location]:
        """The folders of edges and attributes that lack a `_SUCCESS` file.

        A table needs none, since its log says what is committed. Nor does a single file, unless the date is
        in its folder's name, as in `{date}/fraud.csv`: then the folder is what is delivered.
        """
        written = self.pipeline.written("input.attributes") or ""
        inputs = [(each.relation.edges, each.delivery) for each in self.edges]
        inputs += [(written, each) for each in self.beside.get("input.attributes", [])]
        with_files = [(path, each) for path, each in inputs if each.places]
        folders = [
            each
            for path, each in with_files
            if "{" in path.rpartition("/")[0] or each.places != (Location.of(each.path),)
        ]
        # If none is a folder, the guard can only be meant for the folders of the lone files.
        checked = folders or [each for _, each in with_files]
        return sorted({folder for each in checked for folder in each.unmarked_folders()})

    def _window(
        self, written: str, condition: Condition | None, hints: Hints, of: Relation | str
    ) -> Mapping[date | None, Delivery]:
        """What a path has for each day of its window. A path without a range has one entry, under None."""

        def find(path: str) -> Delivery:
            return self.find(path).narrowed(condition, hints) if condition else self.find(path)

        paths = self.pipeline.paths(written, self.day)
        if None in paths:
            try:
                return {None: find(paths[None])}
            except MissingInputError:
                if not self._may_lack_its_day(written, of):
                    raise
            self.skipped.append(f"{paths[None]} is not there, so {self.day} goes on without.")
            return {}
        days = {
            day: _Day(partial(find, path), digest(path, condition_key(condition)))
            for day, path in paths.items()
            if day
        }
        return dict(self._present(self.pipeline.filled(written, self.day), days, of).items())

    def _may_lack_its_day(self, written: str, of: Relation | str) -> bool:
        """Whether a path without a range may be missing, as one day's list that `missing_days` names may."""
        is_named = isinstance(self.pipeline.input.missing_days, dict)
        is_dated = fill(written, self.day) != fill(written, self.day - timedelta(days=1))
        return of in _MAY_BE_NONE and is_named and is_dated and self.missing_days(of) == "skip"

    def _present(self, name: str, days: Mapping[date, _Day], of: Relation | str) -> dict[date, Delivery]:
        """The days of a window that are there. Its `missing_days` decides what a missing one means."""
        present = {}
        missing = {}
        for day, (find, source) in days.items():
            try:
                present[day] = find()
            except MissingInputError as error:
                missing[day] = error
            if of != "export.join":  # which is no part of a date's result
                self.days[f"{day} {source}"] = present.get(day)
        if missing and not present and of not in _MAY_BE_NONE:
            raise MissingInputError(f"no day of {name} is there: ", missing[max(missing)].message)
        if missing:
            self._pass_over(name, list(missing), missing[max(missing)].message, of)
        return present

    def _pass_over(self, name: str, days: list[date], cause: Text, of: Relation | str) -> None:
        """Note that a window goes on without these days, or refuse to."""
        lacks = f"{name} lacks {spans(days)}"
        if self.missing_days(of) == "refuse":
            fix = f'To go on without such days, set {self._missing_days_key(of)} = "skip".'
            raise MissingInputError(f"{lacks}: ", cause, fix=fix)
        self.skipped.append(f"{lacks}, so {self.day} goes on without.")

    def _missing_days_key(self, of: Relation | str) -> str:
        """The key that decides for this input alone, unless the file has one value for all of them."""
        if isinstance(of, Relation) and of.section != "input":
            return f"{of.section}.missing_days"
        given = self.pipeline.input
        if given.given("missing_days") and isinstance(given.missing_days, str):
            return "input.missing_days"
        return f"input.missing_days.{of.partition('.')[2] if isinstance(of, str) else 'edges'}"

    def tell_skipped(self) -> None:
        for sentence in self.skipped:
            log.warning("%s", sentence)

    def _decay(self, day: date | None) -> float:
        """The factor for a day's weights: 0.25 for a day that is two half-lives before the date."""
        half_life = self.pipeline.input.half_life_days
        return 0.5 ** ((self.day - day).days / half_life) if half_life and day else 1.0

    def _parts(self, relation: Relation) -> Iterator[EdgeDelivery]:
        params = relation.params
        condition = relation.params.condition
        factor = relation.factor or (1.0 if self.pipeline.input.half_life_days else None)
        hints = hints_for("edges", params)
        days = condition and day_range(condition)
        for day, delivery in self._window(relation.edges, condition, hints, relation).items():
            part = EdgePart(
                delivery.table or delivery.given, params, condition, factor and factor * self._decay(day)
            )
            if days and relation.has_window_in_where:
                yield from self._by_column(EdgeDelivery(delivery, part, None, relation), days)
            else:
                yield EdgeDelivery(delivery, part, day, relation)

    def _by_column(self, whole: EdgeDelivery, days: Test) -> Iterator[EdgeDelivery]:
        """The parts of a window over a column of dates: one for each day if those are partitions, or one."""
        delivery = whole.delivery
        part = whole.part
        every = days_between(*days.days)
        name = f'column "{days.column}" of {delivery.path}'
        table = delivery.table

        def on_empty_days(empty: list[date]) -> None:
            self._pass_over(name, empty, "no row that the filter keeps has that date.", whole.relation)
            log.warning("%s", self.skipped[-1])

        if table is None or matching_column(table.columns, days.column) not in table.partition_columns:
            factors = {day: self._decay(day) for day in every}
            yield whole._replace(part=replace(part, day_factors=factors, on_empty_days=on_empty_days))
            return
        assert part.condition
        hints = hints_for("edges", part.params)
        conditions = {day: on_day(part.condition, days, day) for day in every}
        unfiltered = self.find(delivery.path).narrowed(days, hints)

        def find(day: date) -> Delivery:
            # A day is there even if the rest of the filter rules out all its files.
            if unfiltered.narrowed(on_day(days, days, day), hints).is_empty:
                raise MissingInputError(f"there is no partition for {day}.")
            return delivery.narrowed(conditions[day], hints)

        wanted = {
            day: _Day(partial(find, day), digest(delivery.path, condition_key(conditions[day])))
            for day in every[::-1]
        }
        for day, found in self._present(name, wanted, whole.relation).items():
            factor = part.factor and part.factor * self._decay(day)
            of_day = EdgePart(found.table or found.given, part.params, conditions[day], factor)
            yield EdgeDelivery(found, of_day, day, whole.relation)


def check_delivered(
    pipeline: Pipeline, days: list[date], find: Callable[[str], Delivery], skip_missing: bool
) -> list[date]:
    """The dates that have their inputs. A backfill should not find a gap after hours of work.

    Each date looks again when its turn comes, since files may arrive during a wait for the lock.
    """
    missing = {}
    for day in days:
        try:
            DateInputs(pipeline, day, find)
        except InputError as error:
            missing[day] = error.message
    if missing and not skip_missing:
        day, cause = next(iter(missing.items()))
        lacking = f"{len(missing)} of the {len(days)} dates lack an input; "
        fix = Message(lacking, Option("skip_missing", True), " passes over them.")
        raise InputError(f"for {day}, ", cause, fix=fix if len(days) > 1 else ())
    for day, cause in missing.items():
        log.warning("skipping %s: %s", day, cause)
    return [day for day in days if day not in missing]
