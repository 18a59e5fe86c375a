"""Looking up some vertices in a user's table of any size. Tasks read it, and only the matches come back."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.base import Engine
from graphgen.engine.blocks import whole
from graphgen.engine.sources import Batches, collect_returned, read_sources
from graphgen.engine.task import Task
from graphgen.graph.folder import list_rules
from graphgen.manifests.base import Manifest
from graphgen.manifests.kinds import graph_of
from graphgen.messages import Option, log
from graphgen.readers import names
from graphgen.readers.columns.cells import Ids, as_text
from graphgen.readers.formats.in_memory import MemoryTable
from graphgen.readers.id_rules import IdRules, NearMisses
from graphgen.readers.ids import TEXT, has_type
from graphgen.readers.inputs import Input, source_of
from graphgen.readers.table import Conversion, Rows, Table, Tally
from graphgen.readers.vertex_tables import id_column, open_vertex_table, warn
from graphgen.storage.locations import Location
from graphgen.storage.staging import work_folder

_PAIRS = 20  # of near misses, from which their causes are worked out


@dataclass(frozen=True)
class _IdFilter(Conversion):
    """Keeps the rows of a user's table whose ids are wanted or nearly so, in the tasks that read it."""

    prefix = "joined_"
    wanted: list[int]  # the columns to read, the ids first
    ids: Ids
    loose: pa.Array  # the loose spellings of the ids that are wanted

    def convert(self, rows: Rows, tally: Tally) -> Iterator[pa.RecordBatch]:
        ids = self.ids.rules.typed(self.ids.read(rows, 0, tally)).cast(TEXT)
        cells = rows.columns[1:] if self.ids.typed else [as_text(each, "a cell") for each in rows.columns[1:]]
        batch = pa.record_batch([ids, *cells], [str(at) for at in range(len(self.wanted))])
        yield batch.filter(pc.is_in(self.ids.rules.loose(ids), self.loose))


@dataclass(frozen=True)
class Lookup:
    """A user's table, and its column of ids."""

    engine: Engine
    table: Table
    key: int
    beside: Location  # a folder beside which scratch data may be put
    rules: IdRules

    @staticmethod
    def of(
        engine: Engine,
        given: Input,
        id: str | None,
        columns: Sequence[str],
        ids: pa.Array,
        beside: Location,
        manifest: Manifest,
    ) -> Lookup:
        """Open a user's table, and find its column of ids: `id`, or the one that has some of the `ids`.

        `columns` are the others that the user has named. `manifest` is that of the graph or the result that
        the ids are from.
        """
        rules = list_rules(graph_of(manifest), manifest.parameters.get("only"))
        known = pc.unique(whole(ids).cast(TEXT))
        if rules.vertex_type:
            of_type = known.filter(has_type(known, [rules.vertex_type]))
            known = pa.concat_arrays([pc.utf8_slice_codeunits(of_type, len(rules.vertex_type) + 1), known])
        table = open_vertex_table(engine, given, (id, *columns), known)
        key = id_column(table, known) if id is None else names.find_column(table, id, Option("id"))
        return Lookup(engine, table, key, beside, rules)

    def cells(self, columns: Sequence[int], ids: pa.Array) -> list[pa.Array]:
        """Each column's cells for `ids`, with null where the table has no row, and the first of several."""
        wanted = whole(ids).cast(TEXT)
        distinct = pc.unique(wanted)
        id_filter = _IdFilter(
            [self.key, *columns], Ids.of(self.table, [self.key], self.rules), self.rules.loose(distinct)
        )
        needs_scratch = isinstance(self.table, MemoryTable) and self.engine.name != "native"
        with work_folder(self.beside) if needs_scratch else contextlib.nullcontext(self.beside) as scratch:
            source = source_of(self.engine, self.table, id_filter, scratch)
            parts = read_sources(
                self.engine, "reading the input: columns to join", [(source, _gather)]
            ).results
        warn(self.table, [tally for _, tallies in parts for tally in tallies])
        tables = [pa.table(batch) for batches, _ in parts for batch in batches]
        if not tables:
            self._tell(distinct, pa.array([], TEXT))
            return [pa.nulls(len(wanted), pa.string()) for _ in columns]
        keys, *found = map(whole, _one_table(tables).columns)
        self._tell(distinct, keys)
        places = pc.index_in(wanted, value_set=keys)
        return [each.take(places) for each in found]

    def _near_misses(self, lacking: pa.Array, others: pa.Array) -> NearMisses | None:
        """Those of the table's `others` that are a `lacking` id but for their spelling."""
        places = pc.index_in(self.rules.loose(others), self.rules.loose(lacking))
        near = others.filter(pc.is_valid(places))
        pairs = zip(
            near[:_PAIRS].to_pylist(), lacking.take(places.drop_null()[:_PAIRS]).to_pylist(), strict=True
        )
        return NearMisses(len(near), list(pairs)) if len(near) and not self.rules.are_confirmed else None

    def _tell(self, ids: pa.Array, keys: pa.Array) -> None:
        """Say how the wanted `ids` have fared. `keys` are those of the rows that came back."""
        where = f"column {names.column_label(self.table, self.key)} of {self.table.name}"
        is_wanted = pc.is_in(keys, ids)
        lacking = ids.filter(pc.invert(pc.is_in(ids, keys)))
        wanted = len(ids)
        found = wanted - len(lacking)
        rows = len(keys.filter(is_wanted))
        if near := self._near_misses(lacking, pc.unique(keys.filter(pc.invert(is_wanted)))):
            log.warning(near.warning(self.rules, f"of the ids in {where}", "a vertex"))
        elif wanted and not found:
            log.warning(
                "%s has none of the %s ids. Pass %s with the column that has them.",
                where,
                f"{wanted:,}",
                Option("id"),
            )
        elif found < wanted:
            log.info("%s lacks %s of the %s ids.", where, f"{wanted - found:,}", f"{wanted:,}")
        if rows > found:
            log.warning(
                "%s repeats some ids, in %s more rows. Each id's first row is used.",
                where,
                f"{rows - found:,}",
            )


def _gather(task: Task, part: int, batches: Batches) -> tuple[list[pa.RecordBatch], list[Tally]]:
    tallies: list[Tally] = []
    return list(collect_returned(batches, tallies)), tallies


def _one_table(tables: list[pa.Table]) -> pa.Table:
    try:
        return pa.concat_tables(tables, promote_options="permissive")
    except (pa.ArrowInvalid, pa.ArrowTypeError):  # the files of a folder disagree on a column's type
        texts = [
            pa.table([as_text(whole(each), "a joined column") for each in rows.columns], rows.column_names)
            for rows in tables
        ]
        return pa.concat_tables(texts)
