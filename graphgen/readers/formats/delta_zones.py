"""Times that a Delta log gives as partition values without a zone, as writers before Delta 3.3 do.

Such a time is by the writer's clock. Spark takes it in the zone of the session that reads it, and `deltalake`
in UTC, without saying which values had no zone. So that is looked up in the log itself.
"""

from __future__ import annotations

import json
import os
import re
from collections.abc import Collection, Iterator
from typing import Any
from urllib.parse import unquote
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from graphgen.readers.formats.columnar import open_columnar
from graphgen.readers.table import BATCH_ROWS
from graphgen.storage.locations import Location

_WITHOUT_ZONE = re.compile(r"[\d-]+[ T][\d:.]+")


def stated_zone() -> ZoneInfo | None:
    """Give the zone that the variable TZ names, which is also the default of a Spark session."""
    try:
        return ZoneInfo(os.environ.get("TZ", "").removeprefix(":"))
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None


def keys_without_zone(root: Location, uris: Collection[str]) -> dict[str, list[str]]:
    """For each of these data files, list the keys whose values look like times and have no zone."""
    waiting = {unquote(uri): uri for uri in uris}
    found = {}
    log = (root / "_delta_log").listing(recursive=True)
    for file in sorted(log, key=lambda file: log[file].mtime_ns or 0, reverse=True):
        if not waiting:
            break
        for added in _added(file):
            if uri := waiting.pop(unquote(added["path"]), None):
                values = dict(added["partitionValues"])
                found[uri] = [key for key, value in values.items() if _WITHOUT_ZONE.fullmatch(value or "")]
    return found


def _added(file: Location) -> Iterator[dict[str, Any]]:
    """Read the entries of the data files that a commit or a checkpoint adds."""
    if re.fullmatch(r"\d.*\.json", file.name):
        actions = map(json.loads, filter(bytes.strip, file.read_bytes().splitlines()))
        yield from (action["add"] for action in actions if action.get("add"))
    elif re.fullmatch(r"[^.].*\.parquet", file.name):
        with open_columnar(file, "Parquet") as source:
            groups = source.groups if "add" in source.schema.names else ()
            for batch in source.batches(["add.path", "add.partitionValues"], groups, BATCH_ROWS):
                yield from batch["add"].drop_null().to_pylist()
