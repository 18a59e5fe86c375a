"""`export`: one table of a result, with the user's columns joined on, to one destination."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.base import Engine
from graphgen.engine.sources import CATALOG
from graphgen.errors import InputError, suggest
from graphgen.exporting import writers
from graphgen.exporting.lookup import Lookup
from graphgen.exporting.params import ExportParams
from graphgen.graph.importer import input_files
from graphgen.manifests.base import Manifest
from graphgen.manifests.kinds import attribute_names
from graphgen.manifests.score import ScoreManifest
from graphgen.messages import Message, Option, Placeholder, Text, log, together
from graphgen.readers import names
from graphgen.readers.columns.numbers import plain_type
from graphgen.readers.inputs import Input
from graphgen.readers.vertex_tables import other_columns
from graphgen.scoring.leads.selection import OF_CASES, OF_LEADS, SUBJECTS, Tables, of_case, of_leads
from graphgen.storage.folders import (
    read_manifest,
    read_manifest_as,
    read_table,
    reading_tables,
    stored_parts,
    stream_table,
    table_names,
    write_part,
)
from graphgen.storage.locations import Location
from graphgen.storage.staging import work_folder

BATCH_ROWS = 1 << 20  # a table of up to this many rows is put in order
_GRAPH_SUFFIXES = (".graphml", ".gexf")
_SUFFIXES = (".csv", ".xlsx", ".parquet", *_GRAPH_SUFFIXES)
_BESIDE_LEADS = ("reasons", "factors", "via", "cases", "case_members", "cycles", "evidence")  # as sheets
# The tables that a score writes only when asked, each with an option that asks for it.
_WRITTEN_WITH: dict[str, Text] = {
    "leads": Option("leads", 100),
    **dict.fromkeys(("reasons", "via"), Option("leads", 100)),
    **dict.fromkeys(OF_CASES, together(Option("leads", 100), Option("cases", True))),
    "cycles": together(Option("leads", 100), Option("cycles", 4)),
    "evidence": together(Option("leads", 100), Option("evidence", Placeholder("COL"))),
    "factors": together(Option("measure", "learned"), Option("leads", 100)),
    "regions": Option("regions", True),
    "boundary": Option("regions", True),
}


def export_table(
    engine: Engine,
    folder: Location,
    destination: str,
    params: ExportParams,
    overwrite: bool = False,
    join: Input | None = None,
) -> int:
    """Export a table of `folder`, and return the number of rows. `join` stands in for `params.join`."""
    check_destination(destination)
    rows = _ExportRows(engine, folder, params, params.join if join is None else join)
    with reading_tables(folder):
        manifest = read_manifest(folder)
        rows.check(attribute_names(manifest))
        if params.case or is_graph_file(destination):
            rows.chosen = of_case(
                folder, read_manifest_as(folder, ScoreManifest), params.case, params.attribute
            )
        _check_spares_inputs(destination, folder, rows.join)
        check_free(engine, destination, overwrite)
        if destination.startswith(CATALOG):
            _save_table(engine, rows, destination.removeprefix(CATALOG), overwrite)
        elif is_graph_file(destination):
            _write_graph(Location.of(destination), rows, manifest)
        else:
            _write_file(Location.of(destination), rows)
    return rows.count


def is_graph_file(destination: str) -> bool:
    return destination.lower().endswith(_GRAPH_SUFFIXES) and not destination.startswith(CATALOG)


def exports_cases(destination: str, params: ExportParams) -> bool:
    return bool(params.case or params.table in OF_CASES or is_graph_file(destination))


def check_destination(destination: str) -> None:
    is_table = destination.startswith(CATALOG) and destination != CATALOG
    if not is_table and not destination.lower().endswith(_SUFFIXES):
        raise InputError(
            f'the name "{destination}" does not say what to write. End it with .csv, .xlsx or .parquet, or '
            "write table:NAME for a table in Spark's catalog. Cases can also go to .graphml or .gexf."
        )


def check_free(engine: Engine, destination: str, overwrite: bool) -> None:
    """Refuse a destination that this engine cannot write, or that exists without `overwrite`."""
    if destination.startswith(CATALOG):
        if engine.name != "spark":
            raise InputError(
                f"only Spark writes {destination}.",
                fix=("Use ", Option("engine", "spark"), ", or leave out ", Option("engine"), "."),
            )
        from graphgen.engine.spark.catalog import has_table

        exists = has_table(engine.as_spark(destination).spark, destination.removeprefix(CATALOG))
    elif Location.of(destination).is_folder():
        raise InputError(f"{destination} is a folder, and an export is one file. Choose another name.")
    else:
        exists = Location.of(destination).exists()
    if exists and not overwrite:
        raise InputError(
            f"{destination} exists.",
            fix=("Pass ", Option("overwrite", True), " to replace it, or choose another name."),
        )


def _check_spares_inputs(destination: str, folder: Location, join: Input | None) -> None:
    """Refuse to replace the table to join or any of the result, even under `overwrite`."""
    is_joined = isinstance(join, str) and join == destination
    if not destination.startswith(CATALOG):
        place = Location.of(destination).resolved()
        if folder.resolved() in place.parent.ancestors:
            raise InputError(f"{place} would be a part of one of the result's tables. Choose another folder.")
        is_joined = isinstance(join, str) and place in [file.resolved() for file in input_files(join)]
    if is_joined:
        raise InputError(f"writing {destination} would replace the table to join. Choose another name.")


@dataclass
class _ExportRows:
    """The rows to export: those of the chosen attributes, with the joined columns."""

    engine: Engine
    folder: Location
    params: ExportParams
    join: Input | None
    chosen: Tables | None = None  # if set, the rows come from these, and not from the folder
    count: int = 0  # the rows that have been given out so far

    @property
    def table(self) -> Location:
        return self.folder / self.params.table

    def check(self, known: list[str]) -> None:
        """Refuse a table, a column or an attribute that the result lacks. It has the `known` attributes."""
        name = self.params.table
        tables = table_names(self.folder)
        if name not in tables:
            fix = Message(suggest(name, tables, "tables"))
            if name in _WRITTEN_WITH and "top" in tables:
                fix = Message("Score with ", _WRITTEN_WITH[name], ", or pass ", Option("table"), ". ", fix)
            raise InputError(f'{self.folder} has no table "{name}".', fix=fix)
        columns = self._empty().column_names
        for option, given, column in (
            (Option("join"), self.join is not None, "id"),
            (Option("verdicts", True), self.params.verdicts, "id"),
            (Option("attribute"), self.params.attribute and not self._is_evidence, "attribute"),
        ):
            if given and column not in columns:
                raise InputError(
                    f'the table "{name}" has no column "{column}" for ', option, ".", fix="Leave it out."
                )
        for each in self.params.attribute:
            if each not in known:
                raise InputError(
                    f'this result has no attribute "{each}". {suggest(each, known, "attributes")}'
                )

    @property
    def _is_evidence(self) -> bool:
        """Whether the table is a result's evidence, whose rows belong to no one attribute."""
        return self.params.table == "evidence" and SUBJECTS in table_names(self.folder)

    def _of_attributes(self) -> Tables:
        leads = read_table(self.folder / SUBJECTS).filter(pc.field("attribute").isin(self.params.attribute))
        return of_leads(self.folder, read_manifest_as(self.folder, ScoreManifest), leads, with_cases=True)

    def _empty(self) -> pa.Table:
        return stored_parts(self.table)[0].schema().empty_table()

    def _stored(self) -> Iterator[pa.Table]:
        """Batches of about `BATCH_ROWS` rows, and at least one."""
        chosen = self.chosen or (
            self._of_attributes() if self.params.attribute and self._is_evidence else None
        )
        if chosen:
            if self.params.table not in chosen:
                fix = suggest(self.params.table, chosen, "tables of a case")
                raise InputError(
                    f'the table "{self.params.table}" has no rows for ', Option("case"), ".", fix=fix
                )
            yield chosen[self.params.table]
            return
        held = [self._empty()]
        size = 0
        is_first = True
        for rows in stream_table(self.table):
            if self.params.attribute:
                rows = rows.filter(pc.field("attribute").isin(self.params.attribute))
            if size + len(rows) > BATCH_ROWS and size:
                yield pa.concat_tables(held)
                held = held[:1]
                size = 0
                is_first = False
            held.append(rows)
            size += len(rows)
        yield _in_order(pa.concat_tables(held), self.params.table) if is_first else pa.concat_tables(held)

    def batches(self) -> Iterator[pa.Table]:
        stored = self._stored()
        first = next(stored)
        second = next(stored, None)
        lookup = None
        if self.join is not None:
            lookup = Lookup.of(
                self.engine,
                self.join,
                self.params.id,
                self.params.column,
                first["id"],
                self.folder,
                read_manifest(self.folder),
            )
        for rows in itertools.chain([first], [] if second is None else [second], stored):
            self.count += len(rows)
            if self.params.verdicts:
                rows = rows.add_column(
                    rows.column_names.index("id") + 1, writers.VERDICT, pa.nulls(len(rows), pa.string())
                )
            # Whether a column of text holds only numbers is known only where all rows come at once.
            yield self._joined(rows, lookup, as_one=second is None) if lookup else rows

    def _joined(self, rows: pa.Table, lookup: Lookup, as_one: bool) -> pa.Table:
        table = lookup.table
        named = [names.find_column(table, each, Option("column")) for each in self.params.column]
        columns = named or other_columns(table, lookup.key)
        for at, cells in zip(columns, lookup.cells(columns, rows["id"]), strict=True):
            name = table.columns[at] if table.header and table.columns[at] else f"column_{at + 1}"
            while name.lower() in map(str.lower, rows.column_names):
                name += "_joined"
            rows = rows.append_column(
                name, cells.cast(plain_type(cells)) if as_one and not table.typed else cells
            )
        return rows


def _in_order(rows: pa.Table, name: str) -> pa.Table:
    """Sort by attribute, and then the best or the largest first. The leads' tables are stored in order."""
    orders = {
        "rank": "ascending",
        "size": "descending",
        "score": "descending",
        "region": "ascending",
        "id": "ascending",
    }
    keys = [(key, order) for key, order in orders.items() if key in rows.column_names]
    if (
        name in (SUBJECTS, *OF_LEADS, *OF_CASES, "evidence")
        or "attribute" not in rows.column_names
        or not keys
    ):
        return rows
    return rows.sort_by([("attribute", "ascending"), *keys])


def _write_file(place: Location, rows: _ExportRows) -> None:
    if place.name.lower().endswith(".xlsx"):
        writers.write_workbook(place, _sheets(rows))
    elif place.name.lower().endswith(".csv"):
        writers.write_csv(place, rows.batches())
    else:
        writers.write_parquet(place, rows.batches())


def _write_graph(place: Location, rows: _ExportRows, manifest: Manifest) -> None:
    from graphgen.exporting.graph_files import members_of, write_graph_file

    if rows.params.table != SUBJECTS:
        raise InputError(f"{place} takes whole cases, and no ", Option("table"), ".", fix="Leave it out.")
    assert rows.chosen and isinstance(manifest, ScoreManifest)
    tables = rows.chosen
    rows.chosen = {SUBJECTS: members_of(tables)}
    directed = manifest.graph.directed and not manifest.parameters.get("undirected")
    write_graph_file(place, tables, next(rows.batches()), directed)


def _sheets(rows: _ExportRows) -> dict[str, pa.Table]:
    """A workbook's sheets by name. Leads come with the tables that explain them, where those fit."""
    name = rows.params.table
    sheet = _as_sheet(rows)
    if sheet is None:
        raise InputError(
            f'the table "{name}" has more than the {writers.SHEET_ROWS:,} rows of a sheet.',
            fix=("Export to .csv or .parquet, or pass ", Option("attribute"), "."),
        )
    sheets = {name: sheet}
    for beside in _BESIDE_LEADS if name == "leads" else ():
        if not stored_parts(rows.folder / beside):
            continue
        params = ExportParams(table=beside, attribute=rows.params.attribute)
        if (more := _as_sheet(_ExportRows(rows.engine, rows.folder, params, None, rows.chosen))) is None:
            option = Option("table", beside)
            log.warning("the %s are too many for a sheet. Export them with %s, to .csv.", beside, option)
        else:
            sheets[beside] = more
    return sheets


def _as_sheet(rows: _ExportRows) -> pa.Table | None:
    """All the rows, or None if a sheet cannot hold them."""
    first = next(batches := rows.batches())
    return first if len(first) <= writers.SHEET_ROWS and next(batches, None) is None else None


def _save_table(engine: Engine, rows: _ExportRows, name: str, overwrite: bool) -> None:
    on_spark = engine.as_spark(f"{CATALOG}{name}")
    from graphgen.engine.spark import catalog

    if rows.join is None and not (rows.params.attribute or rows.chosen or rows.params.verdicts):
        with on_spark.running("writing the table"):
            rows.count = catalog.save_table(on_spark.spark, rows.table, name, overwrite)
        return
    with work_folder(rows.folder) as scratch:
        write_part(scratch / "rows", 0, rows.batches())
        with on_spark.running("writing the table"):
            catalog.save_table(on_spark.spark, scratch / "rows", name, overwrite)
