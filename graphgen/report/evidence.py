"""The input rows that a report shows behind its edges, as many as it has room for."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import pyarrow as pa

from graphgen.exporting.writers import as_words
from graphgen.report.best_rows import Row
from graphgen.report.display import clip
from graphgen.report.labels import VertexLabels
from graphgen.scoring.leads.selection import EDGE, read_matching
from graphgen.storage.folders import table_parts
from graphgen.storage.locations import Location

MAX_ROWS = 12_000
MAX_ROWS_AN_EDGE = 8  # the latest
MAX_COLUMNS = 8
_MAX_LETTERS = 48  # of a cell


def evidence_data(folder: Location, pairs: Iterable[tuple[Any, Any]], labels: VertexLabels) -> Row | None:
    """The columns, and for "TAIL,HEAD" the count of all its rows and the cells of some.

    `pairs` are the ends of the edges that the page shows, in either direction, the most important first. Once
    the room is used up, an edge has only its count.
    """
    ordered = list(dict.fromkeys(each for one, other in pairs for each in ((one, other), (other, one))))
    if not ordered or not table_parts(folder / "evidence"):
        return None
    wanted = pa.table([list(map(str, ends)) for ends in zip(*ordered, strict=True)], EDGE)
    rows = read_matching(folder / "evidence", wanted, EDGE)
    assert rows is not None
    names = [name for name in rows.column_names[2:-1] if rows[name].null_count < len(rows)][:MAX_COLUMNS]
    cells = [_shown(rows[name]) for name in names]
    by_edge = defaultdict(list)
    for at, pair in enumerate(zip(rows["src"].to_pylist(), rows["dst"].to_pylist(), strict=True)):
        by_edge[pair].append(at)
    left_out = rows["left_out"].to_pylist()
    edges = {}
    room = MAX_ROWS
    for pair in filter(by_edge.__contains__, ordered):
        places = by_edge[pair]
        shown = places[-MAX_ROWS_AN_EDGE:] if room > 0 else []
        room -= len(shown)
        key = ",".join(str(labels.place(end)) for end in pair)
        edges[key] = [len(places) + left_out[places[0]], *([column[at] for column in cells] for at in shown)]
    return {"columns": list(map(clip, names)), "edges": edges}


def _shown(cells: pa.ChunkedArray) -> list[str]:
    """A column as text. Times that are all at midnight are shown as days."""
    words = [each or "" for each in as_words(cells).to_pylist()]
    if pa.types.is_timestamp(cells.type) and all(each.endswith(" 00:00:00") for each in words if each):
        return [each.removesuffix(" 00:00:00") for each in words]
    return [clip(each, _MAX_LETTERS) for each in words]
