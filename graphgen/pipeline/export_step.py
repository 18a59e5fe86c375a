"""The `[export]` of a published date. It is done once, so a rerun leaves an analyst's notes in it alone."""

from __future__ import annotations

from datetime import date

from graphgen.engine.base import Engine
from graphgen.engine.sources import CATALOG
from graphgen.exporting.exporter import check_free, export_table
from graphgen.messages import log, spelled_as
from graphgen.pipeline.changes import CHANGES
from graphgen.pipeline.config import as_keys
from graphgen.pipeline.date_inputs import DateInputs
from graphgen.pipeline.dates import fill
from graphgen.pipeline.definition import Pipeline
from graphgen.pipeline.fingerprints import combined_fingerprint
from graphgen.pipeline.keys import digest, settings
from graphgen.pipeline.published_dates import PublishedDate
from graphgen.pipeline.state import State
from graphgen.storage.locations import Location

_JOIN = "export.join"


def join_fingerprint(inputs: DateInputs, state: State) -> str | None:
    """The fingerprint of the table that is joined on, if there is one."""
    deliveries = inputs.beside.get(_JOIN)
    return combined_fingerprint(deliveries, state) if deliveries else None


def _has_newer_join(inputs: DateInputs, destination: str) -> bool:
    """Whether a joined file was modified after the exported file. A table has no time to compare."""
    deliveries = inputs.beside[_JOIN]
    if destination.startswith(CATALOG):
        return False
    exported = Location.of(destination).info().mtime_ns
    return any(file.modified_ns > exported for each in deliveries for file in each.files)


def export_date(
    engine: Engine,
    pipeline: Pipeline,
    state: State,
    result: PublishedDate,
    inputs: DateInputs,
    is_newest: bool,
    overwrite: bool,
) -> str | None:
    """Export a date if that is still to do, and then return the destination.

    A destination without a date in its name takes only the newest date.
    """
    params = pipeline.export
    destination = pipeline.path("export.to", result.day)
    if params is None or destination is None:
        return None
    if not is_newest and fill(params.to, date.min) == fill(params.to, date.max):
        log.info("%s is not the newest date, so %s is left as it is.", result.day, destination)
        return None
    compared = result.ledger.previous if params.table in CHANGES.values() else None
    depends_on = (result.version, compared, settings(params))
    joined = join_fingerprint(inputs, state)
    key = digest(*depends_on, joined) if joined else digest(*depends_on)
    earlier = state.exported(destination)
    if not overwrite and (destination.startswith(CATALOG) or Location.of(destination).exists()):
        if earlier == key:
            return None
        # Earlier releases left the joined table out of the key, so only its time can tell of a change.
        if earlier == digest(*depends_on) and not _has_newer_join(inputs, destination):
            state.remember_export(destination, key)
            return None
    if earlier is None:
        check_free(engine, destination, overwrite)
        state.remember_export(destination, "")  # so that a run that is killed now may replace it next time
    with spelled_as(as_keys("export")):
        export_table(engine, result.folder, destination, params, True, inputs.given(_JOIN))
    state.remember_export(destination, key)
    return destination
