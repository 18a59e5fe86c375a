"""The vertices that a page shows, each once, with the names that the user has for them."""

from __future__ import annotations

import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.errors import InputError
from graphgen.exporting.lookup import Lookup
from graphgen.exporting.writers import plain
from graphgen.manifests.base import Manifest
from graphgen.manifests.kinds import graph_of, pipeline_of
from graphgen.messages import Option, Placeholder
from graphgen.readers import names
from graphgen.readers.columns.numbers import looks_numeric
from graphgen.readers.ids import TEXT
from graphgen.readers.inputs import Input
from graphgen.readers.vertex_tables import other_columns
from graphgen.report.display import clip
from graphgen.report.params import ReportParams
from graphgen.storage.locations import Location

_USUAL = ("name", "display name", "display_name", "full name", "full_name", "title", "label")


class VertexLabels:
    """The ids and names of a page's vertices. Ids are text, as JavaScript would round a large integer."""

    def __init__(self) -> None:
        self._places: dict[str, int] = {}
        self._names: dict[str, str] = {}

    def place(self, vertex: object) -> int:
        """A vertex's place in `listed`. Asking for it says that the page shows this vertex."""
        return self._places.setdefault(str(vertex), len(self._places))

    def shows(self, vertex: object) -> bool:
        return str(vertex) in self._places

    def name(self, vertex: object) -> str | None:
        return self._names.get(str(vertex))

    @property
    def has_names(self) -> bool:
        return bool(self._names)

    def listed(self) -> list[tuple[str, str]]:
        """Each id with its name, which is empty if it has none."""
        return [(clip(vertex), clip(self._names.get(vertex, ""))) for vertex in self._places]

    def look_up(
        self, engine: Engine, manifest: Manifest, params: ReportParams, given: Input | None, beside: Location
    ) -> None:
        """Read the names of the vertices so far, if any are asked for. `given` stands in for `names`."""
        given = params.names if given is None else given
        id = params.id
        if given is None and params.name is None:
            return
        if given is None:
            pipeline = pipeline_of(manifest)
            graph = graph_of(manifest)
            read = (pipeline.input if pipeline else None) or (graph.parameters if graph else None) or {}
            given = read.get("attributes")
            id = id or read.get("id")
        if given in (None, "DataFrame"):
            raise InputError(
                Option("name", subject=True),
                " is a column of the attribute file, and this result names none.",
                fix=("Pass ", Option("names", Placeholder("FILE")), "."),
            )
        ids = pa.array(list(self._places), TEXT)
        lookup = Lookup.of(engine, given, id, [params.name] if params.name else [], ids, beside, manifest)
        [cells] = lookup.cells([_name_column(lookup, params.name)], ids)
        found = zip(self._places, plain(cells).cast(TEXT).to_pylist(), strict=True)
        self._names = {vertex: name for vertex, name in found if name}


def _name_column(lookup: Lookup, named: str | None) -> int:
    """The column of names: the one that is named, or one with a usual title, or the first of words."""
    table = lookup.table
    others = other_columns(lookup.table, lookup.key)
    if named is not None:
        return names.find_column(table, named, Option("name"))
    usual = names.usual(table.columns, _USUAL, others)
    worded = (at for at in others if table.is_text(at) and not looks_numeric(table, at))
    if (column := next(worded, None) if usual is None else usual) is None:
        raise InputError(
            f"{table.name} has no column of text beside its ids.",
            fix=("Pass ", Option("name", Placeholder("COL")), "."),
        )
    return column
