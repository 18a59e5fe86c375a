"""Arguments that name vertices, or hold a table about them: `exclude`, `truth`, `join` and the like."""

from __future__ import annotations

import os
from collections.abc import Mapping, Set
from typing import TYPE_CHECKING, Any, NamedTuple

import pyarrow as pa

from graphgen.api.inputs.attributes import attribute_table, is_collection
from graphgen.api.inputs.tables import as_table, is_table
from graphgen.api.inputs.values import as_id_cells
from graphgen.api.kinds import is_spark_frame
from graphgen.errors import InputError
from graphgen.readers.ids import TEXT, as_ids
from graphgen.readers.opening import Input
from graphgen.readers.tables.memory import MemoryTable

if TYPE_CHECKING:
    from graphgen.api.inputs.graphs import GivenGraph


class GivenTable(NamedTuple):
    name: str | None  # for the parameters, and so for the manifest
    table: Input | None


def given_table(given: Any, role: str, forms: str = "a table or a path") -> GivenTable:
    if given is None:
        return GivenTable(None, None)
    if isinstance(given, str | os.PathLike):
        return GivenTable(os.fspath(given), os.fspath(given))
    if is_spark_frame(given) or is_table(given):
        return GivenTable("DataFrame", given if is_spark_frame(given) else as_table(given, role))
    raise InputError(f"{role} is a {type(given).__name__}. Pass {forms}.")


def given_vertices(given: Any, role: str, graph: GivenGraph) -> GivenTable:
    """`given_table`, or a collection of ids, or a dict as for `attributes`."""
    if is_spark_frame(given) or is_table(given) or not is_collection(given):
        return given_table(given, role, "a list of ids, a table or a path")
    if isinstance(given, Mapping) and not isinstance(given, Set):
        return GivenTable("dict", attribute_table(given, graph.has_tuple_nodes))
    ids = as_id_cells(given)
    if pa.types.is_boolean(ids.type):
        raise InputError(f"{role} holds True and False, not ids. Pass the ids where it is True.")
    return GivenTable("list", MemoryTable.of(role, pa.table({"id": ids})))


def vertex_ids(given: Any, graph: GivenGraph) -> list[str] | None:
    """One id or several, as text. A tuple is one id where the graph's nodes are tuples."""
    if given is None:
        return None
    is_one = not is_collection(given) or (isinstance(given, tuple) and graph.has_tuple_nodes)
    return list(as_ids(as_id_cells([given] if is_one else given)).cast(TEXT).drop_null().to_pylist())
