"""A backtest's later flags, read as the graph's attribute file was, as far as they have its columns."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import replace

from graphgen.engine.base import Engine
from graphgen.errors import InputError, suggest
from graphgen.graph.folder import Graph, list_rules
from graphgen.graph.inputs import known_ids
from graphgen.graph.marks import Marks, mark_matches
from graphgen.graph.matching import match_rows, one_of_each
from graphgen.messages import Message, Option, Placeholder, log
from graphgen.readers import names
from graphgen.readers.columns.attributes import attribute_columns
from graphgen.readers.formats.by_row import FIRST_IDS
from graphgen.readers.formats.ragged import SHAPES
from graphgen.readers.inputs import Input, hints_for, list_name, open_input, pin_version, source_of
from graphgen.readers.params import ATTRIBUTE_FLAGS, TEXT_FLAGS, ImportParams
from graphgen.readers.table import Conversion, Hints, Table
from graphgen.readers.vertex_tables import as_id_list, as_whole_list, id_column, no_ids, warn
from graphgen.readers.where.conditions import All, Condition, requirements, tests_in
from graphgen.readers.where.row_filter import is_about_times, with_filter
from graphgen.storage.locations import Location

_LABEL = "reading the input: later flags"
_FILTER = Option("attributes_where")


def truth_marks(
    engine: Engine, graph: Graph, truth: Input, wanted: Sequence[str], scratch: Location
) -> Marks:
    """The marks of the vertices that `truth` gives each `wanted` attribute. A code is a place among those."""
    recorded = graph.manifest.parameters
    reading = ImportParams.of(
        **{name: recorded.get(name) or None for name in (*ATTRIBUTE_FLAGS, *TEXT_FLAGS)}
    )
    table, conversion = _open(engine, graph, pin_version(engine, truth), reading, wanted)
    conversion = with_filter(conversion, table, _condition(table, reading), _FILTER, reading.decimal)
    rules = list_rules(graph.manifest)
    matches = match_rows(engine, _LABEL, graph.index, source_of(engine, table, conversion, scratch), rules)
    marks = mark_matches(engine, _LABEL, graph.index, matches, wanted, scratch)
    warn(table, matches.tallies)
    matches.warn_of_near_misses(rules, table.name)
    rows = sum(matches.rows[name] for name in wanted)
    if not rows:
        raise InputError(
            f'{table.name} gives no vertex the attribute "{wanted[0]}". '
            f"{suggest(wanted[0], sorted(matches.rows), 'attributes there')}",
            fix=("Give ", Option("truth"), " the form of the attribute file, or make it a list of ids."),
        )
    if not any(marks.counts):
        raise InputError(
            f"none of the ids in {table.name} is a vertex of the graph.",
            fix=f"Check how they are spelled. {one_of_each(engine, graph.index, matches.example)}",
        )
    if (missing := rows - sum(marks.counts)) > 0:
        log.info(
            "%s of the %s flags in %s are repeats or no vertices.", f"{missing:,}", f"{rows:,}", table.name
        )
    return marks


def _open(
    engine: Engine, graph: Graph, truth: Input, reading: ImportParams, wanted: Sequence[str]
) -> tuple[Table, Conversion]:
    """Open the truth with the attribute file's columns if it has those, and else as a table alone."""
    rules = list_rules(graph.manifest)
    named_id = graph.manifest.id_column or reading.id
    flagged = (*reading.label, *reading.value)
    known = known_ids(graph, truth, reading, graph.types)

    def columns_of(table: Table, params: ImportParams) -> tuple[Table, Conversion]:
        has_id = named_id and table.id_column is None and _has_column(table, named_id)
        params = params.model_copy(update={"id": named_id if has_id and flagged else None})
        columns = attribute_columns(table, params, wanted[0], known)
        if table.header and named_id and not has_id and len(table.columns) > len(columns.wanted):
            taken = names.column_label(table, columns.wanted[0])
            table.warnings["id"] = Message(
                f'{table.name} lacks the column "{named_id}" of the attribute file, so its ids are '
                f"taken from {taken}.",
                fix=f'Name their column "{named_id}".',
            )
        return table, columns.with_rules(rules)

    table = _open_alone(engine, truth, reading, known)
    if "attribute" in map(names.folded, table.columns) and "attribute" not in map(names.folded, flagged):
        return columns_of(table, ImportParams())
    if flagged and (same := _open_with_columns(engine, truth, reading)):
        return columns_of(same, reading)
    # Without flags, the attribute file was a list, or rows of id and attribute.
    stem = list_name(graph.manifest.parameters.get("attributes"))
    was_rows = not flagged and not reading.id and wanted[0] != stem
    if len(table.columns) > 1 and (was_rows or len(wanted) > 1):
        return columns_of(table, ImportParams(split=reading.split if was_rows else None))
    if len(wanted) > 1:
        raise InputError(
            f"{table.name} is a list of ids, and there are {len(wanted):,} attributes.",
            fix=("Pass ", Option("attribute", Placeholder("NAME")), "."),
        )
    table = as_whole_list(engine, truth, table)
    if len(table.columns) > 1:
        log.info('%s is taken as a list of ids: every row has the attribute "%s".', table.name, wanted[0])
    return table, as_id_list(table, id_column(table, no_ids(), named_id), wanted[0], rules)


def _open_alone(engine: Engine, truth: Input, reading: ImportParams, known: frozenset[str]) -> Table:
    form = reading.attributes_format
    form = form if form in SHAPES and isinstance(truth, str) else None
    named = (reading.id,) if reading.id and not names.is_position(reading.id) else ()
    return open_input(
        engine, truth, Hints("attributes", named, format=form, encoding=reading.encoding, ids=known)
    )


def _open_with_columns(engine: Engine, truth: Input, reading: ImportParams) -> Table | None:
    """The truth, if it has the columns that options named. It may be saved in another way than those say."""
    as_recorded = hints_for("attributes", reading, has_options=False)
    form = reading.attributes_format if reading.attributes_format in FIRST_IDS else None
    for hints in (as_recorded, replace(as_recorded, header=None, separator=None, format=form)):
        with contextlib.suppress(InputError):  # which opening it alone has raised, if the file is at fault
            table = open_input(engine, truth, hints)
            if all(_has_column(table, column) for column in (*reading.label, *reading.value)):
                return table
    return None


def _condition(table: Table, reading: ImportParams) -> Condition | None:
    """The attribute file's filter, without its limits on times: the truth is what came after those."""
    kept = []
    for part in requirements(reading.attributes_condition) if reading.attributes_condition else ():
        tests = list(tests_in(part))
        columns = [column for test in tests for column in test.columns]
        if all(
            is_about_times(test) or not set(names.words_of(test.column)).isdisjoint(names.TIMES)
            for test in tests
        ):
            log.info('%s is read without the limit that %s puts on "%s".', table.name, _FILTER, columns[0])
        elif not (lacking := [column for column in columns if not _has_column(table, column)]):
            kept.append(part)
        elif len(table.columns) > 1:
            table.warnings["filter"] = Message(
                *(f'{table.name} lacks the column "{lacking[0]}" of ', _FILTER, ", so its rows all count."),
                fix="Add that column, or make it a list of ids.",
            )
    return All(tuple(kept)) if kept else None


def _has_column(table: Table, column: str) -> bool:
    by_position = names.is_position(column) and 1 <= int(column) <= len(table.columns)
    return by_position or names.folded(column) in map(names.folded, table.columns)
