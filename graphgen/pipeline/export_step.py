"""The `[export]` of a published date. It is done once, so a rerun leaves an analyst's notes in it alone."""

from __future__ import annotations

from datetime import date

from graphgen.engine.base import Engine
from graphgen.engine.sources import CATALOG
from graphgen.exporting.exporter import check_free, export_table
from graphgen.messages import log, spelled_as
from graphgen.pipeline.changes import CHANGES
from graphgen.pipeline.config import as_keys
from graphgen.pipeline.dates import fill
from graphgen.pipeline.definition import Pipeline
from graphgen.pipeline.keys import digest, settings
from graphgen.pipeline.published_dates import PublishedDate
from graphgen.pipeline.state import State
from graphgen.readers.inputs import Input
from graphgen.storage.locations import Location


def export_date(
    engine: Engine,
    pipeline: Pipeline,
    state: State,
    result: PublishedDate,
    join: Input | None,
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
    key = digest(result.version, compared, settings(params))
    earlier = state.exported(destination)
    is_there = destination.startswith(CATALOG) or Location.of(destination).exists()
    if key == earlier and is_there and not overwrite:
        return None
    if earlier is None:
        check_free(engine, destination, overwrite)
        state.remember_export(destination, "")  # so that a run that is killed now may replace it next time
    with spelled_as(as_keys("export")):
        export_table(engine, result.folder, destination, params, True, join)
    state.remember_export(destination, key)
    return destination
