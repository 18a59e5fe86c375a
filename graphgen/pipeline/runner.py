"""Running a pipeline for some dates, in order, under its root's lock."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cache, partial

from graphgen.engine.base import Engine
from graphgen.errors import DamageError
from graphgen.manifests.score import ScoreManifest
from graphgen.messages import Message, Option, Text, log, spelled_as, together
from graphgen.pipeline.config import as_keys
from graphgen.pipeline.date_inputs import check_delivered
from graphgen.pipeline.date_run import DateRun
from graphgen.pipeline.dates import spans
from graphgen.pipeline.definition import Pipeline
from graphgen.pipeline.export_step import export_date, join_fingerprint
from graphgen.pipeline.fingerprints import Delivery
from graphgen.pipeline.published_dates import PublishedDate, check_free, find_results, is_link, previous_of
from graphgen.pipeline.state import State, state_folder
from graphgen.report.page import REPORT, is_report
from graphgen.storage.checksums import Seal
from graphgen.storage.locations import Location
from graphgen.storage.locks import FileLock, Lease, Lock, holding
from graphgen.storage.staging import unwritable_error

LATEST = "latest.html"


@dataclass(frozen=True)
class FinishedDate:
    """What a run did for one date."""

    day: date
    published: bool  # False where the date was up to date
    folder: Location
    manifest: ScoreManifest
    removed: list[date]  # by retention
    exported: str | None  # where this run has written the date's [export]
    stale: list[date]  # other dates, whose windows hold a day that has come or changed since they ran


def run_pipeline(
    engine: Engine,
    pipeline: Pipeline,
    days: list[date],
    *,
    overwrite: bool = False,
    skip_guards: bool = False,
    skip_missing: bool = False,
) -> Iterator[FinishedDate]:
    """Run the dates, and yield each as it ends. A failure stops the run, and earlier ones stay published."""
    with spelled_as(as_keys()):
        days = check_delivered(pipeline, days, cache(partial(Delivery.of, engine)), skip_missing)
    with holding(_lock(pipeline), pipeline.output.wait_minutes) as lock:
        root = _Root(pipeline, lock)
        for day in days:
            engine.timings = {}
            with spelled_as(as_keys()):  # never around a yield, or the caller's own messages would get keys
                finished = root.run(engine, day, overwrite, skip_guards)
            yield finished
        root.warn_of_later_dates(days)
        root.warn_of_stale_dates()


def _lock(pipeline: Pipeline) -> Lock:
    folder = state_folder(pipeline.root) / "lock"
    try:
        folder.make_folder()
    except OSError as error:
        raise unwritable_error(pipeline.root, error, "Choose another output.root.") from None
    return FileLock(folder) if folder.is_local and pipeline.output.lock == "auto" else Lease(folder)


class _Root:
    """The output root, while this run holds its lock."""

    def __init__(self, pipeline: Pipeline, lock: Lock) -> None:
        self._pipeline = pipeline
        self._lock = lock
        self._state = State(pipeline.root)
        self._results = {result.day: result for result in find_results(pipeline.root)}

    def run(self, engine: Engine, day: date, overwrite: bool, skip_guards: bool) -> FinishedDate:
        """Publish a date unless it is up to date, export it, and apply retention."""
        result = self._results.get(day)
        if result is None:
            check_free(self._pipeline.root, day)
        run = DateRun(engine, self._pipeline, self._state, day, self._results, overwrite)
        reason = None if result is None else self._reason_to_run_again(result, run)
        if reason:
            log.info("%s runs again, because %s", day, reason)
        published = result is None or reason is not None
        if published:
            self._state.begin(day, run.needed_steps)
            self._collect(day)  # first too, or runs that keep failing would fill the disk
            self._results[day] = run.run(self._lock, skip_guards)
        join_fingerprint(run.inputs, self._state)  # before `end`, which saves what that finds out
        self._state.end(day)
        # Also where nothing was to do: that completes a run that was killed just after publishing.
        self._lock.check()
        self._copy_latest()
        current = self._results[day]
        is_newest = day == max(self._results)
        exported = export_date(engine, self._pipeline, self._state, current, run.inputs, is_newest, overwrite)
        removed = self._expire(day)
        self._mark_stale(day, run.window_days())
        self._collect(day)
        stale = [each for each in sorted(self._results) if str(each) in self._state.stale]
        return FinishedDate(day, published, current.folder, current.manifest(), removed, exported, stale)

    def _previous(self, day: date) -> PublishedDate | None:
        return previous_of(self._results, day)

    def _mark_stale(self, day: date, seen: dict[str, str | None]) -> None:
        """Mark the dates that read another content for one of the days that this date has `seen`."""
        marks = self._state.stale
        for other, result in self._results.items():
            saw = result.ledger.days or {}
            if changed := [name for name in saw.keys() & seen.keys() if saw[name] != seen[name]]:
                marks[str(other)] = min(changed).partition(" ")[0]
        others = {str(each) for each in self._results if each != day}
        self._state.mark_stale({each: cause for each, cause in marks.items() if each in others})

    def warn_of_stale_dates(self) -> None:
        marks = self._state.stale
        if stale := [each for each in sorted(self._results) if str(each) in marks]:
            log.warning(
                "the input of %s has come or changed since %s ran. Run again with %s.",
                ", ".join(sorted({marks[str(each)] for each in stale})),
                spans(stale),
                together(Option("date", str(stale[0])), Option("until", str(self._next_after(stale[-1])))),
            )

    def _next_after(self, day: date) -> date:
        """The date whose changes are found against this one, or if there is none, this one."""
        later = [each for each in self._results if each > day and self._pipeline.output.changes]
        return min(later, default=day)

    def _reason_to_run_again(self, result: PublishedDate, run: DateRun) -> Text | None:
        if run.overwrite:
            return Message("of ", Option("overwrite", True), ".")
        if result.has_ledger and result.ledger.key != run.key:
            return "its inputs or settings changed."
        if damage := result.damage(run.engine):
            return damage
        return "an earlier date was published after it." if self._compares_wrongly(result) else None

    def _compares_wrongly(self, result: PublishedDate) -> bool:
        """Whether a date's `changes` were found against something other than its previous date as it is.

        They stay valid when retention removes the date that they were found against.
        """
        previous = self._previous(result.day)
        compared = result.ledger.previous
        if previous is None or not previous.has_ledger or not self._pipeline.output.changes:
            return False
        return compared is None or (previous.version != compared and str(previous.day) >= compared.date)

    def _copy_latest(self) -> None:
        latest = self._pipeline.root / LATEST
        newest = self._results[max(self._results)].folder
        try:
            Seal.read(newest).check([REPORT])
            page = (newest / REPORT).read_bytes()
        except (DamageError, FileNotFoundError):  # running that date again mends it
            return
        if not latest.exists() or (is_report(latest) and latest.read_bytes() != page):
            latest.write_bytes(page)

    def _expire(self, day: date) -> list[date]:
        """Remove the dates beyond the `output.keep` newest, except this one, and return them."""
        output = self._pipeline.output
        newest_first = sorted(self._results, reverse=True)
        expired = newest_first[output.keep :] if output.keep else []
        if day in expired:
            log.warning(
                "%s is not among the %d newest dates, so retention removes it next.", day, output.keep
            )
        removed = [
            each for each in reversed(expired) if each != day and not is_link(self._results[each].folder)
        ]
        for each in removed:
            self._results.pop(each).remove()
        return removed

    def _collect(self, day: date) -> None:
        """Remove the steps of all but the newest dates and `day`, which a backfill compares with next."""
        self._lock.check()
        kept = {*sorted(self._results)[-self._pipeline.output.keep_graphs :], day}
        incremental = self._pipeline.output.incremental
        results = (self._results[each] for each in kept & set(self._results))
        self._state.collect([step for result in results for step in result.kept_steps(incremental)])

    def warn_of_later_dates(self, days: list[date]) -> None:
        for result in self._results.values():
            previous = self._previous(result.day)
            if previous and previous.day in days and self._compares_wrongly(result):
                log.warning(
                    "the changes of %s were found before %s was published. Run %s again to refresh them.",
                    result.day,
                    previous.day,
                    result.day,
                )
