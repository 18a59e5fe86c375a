"""Arguments that name vertices or describe them: `attributes`, `exclude`, `truth`, `join` and the like.

A table or a path goes to the readers as it is. A collection of ids, a dict or a pandas series is made into a
table here. `NodeForms` says how to read the ids of a graph object whose nodes are unusual.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Set
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.api.inputs.tables import as_cells, as_id_cells, as_table, is_table
from graphgen.api.kinds import is_instance, is_series, is_spark_frame
from graphgen.engine.blocks import whole
from graphgen.errors import InputError
from graphgen.messages import log
from graphgen.readers import names
from graphgen.readers.columns.cells import as_text
from graphgen.readers.formats.in_memory import MemoryTable
from graphgen.readers.ids import TEXT, as_ids
from graphgen.readers.inputs import Input

_UNNAMED = "attribute"  # the name that the readers give to a plain list of ids
_FEW = 3  # a list of up to this many ids may well be [0, 1, 1]
_ID_ADVICE = (
    "Check how the ids are spelled, and where they stand: a dict is {name: ids}, {name: {id: value}} or "
    "{id: value}, and a series holds ids unless its index has a name."
)


class NodeForms(NamedTuple):
    has_tuples: bool  # so a tuple is one id, and not a row
    has_literal_bytes: bool  # as in `as_id_cells`, since the graph has bytes among other nodes

    @staticmethod
    def of(nodes: Mapping[str, Any]) -> NodeForms:
        """The forms of a graph object's nodes, which are given by their ids."""
        return NodeForms(
            any(isinstance(node, tuple) for node in nodes.values()),
            any(isinstance(node, bytes) and text == str(node) for text, node in nodes.items()),
        )

    def cells(self, ids: Any) -> pa.Array:
        return as_id_cells(ids, self.has_literal_bytes)


class TableInput(NamedTuple):
    """An argument as the readers take it. Both fields are None if it was not given."""

    name: str | None  # what the manifest records: its path, or a word for its form
    table: Input | None


def table_input(given: Any, role: str, forms: str = "a table or a path") -> TableInput:
    """The argument named `role`, which is a table or a path. A refusal offers `forms`."""
    if given is None:
        return TableInput(None, None)
    if isinstance(given, str | os.PathLike):
        return TableInput(os.fspath(given), os.fspath(given))
    if is_spark_frame(given) or is_table(given):
        return TableInput("DataFrame", given if is_spark_frame(given) else as_table(given, role))
    raise InputError(f"{role} is a {type(given).__name__}. Pass {forms}.")


def vertices_input(given: Any, role: str, forms: NodeForms) -> TableInput:
    """The argument named `role`: a table, a path, a collection of ids, or a dict as for `attributes`."""
    if is_spark_frame(given) or is_table(given) or not is_collection(given):
        return table_input(given, role, "a list of ids, a table or a path")
    if _is_dict(given):
        return TableInput("dict", attribute_table(given, forms))
    return TableInput("list", MemoryTable.of(role, pa.table({"id": _listed_ids(given, role, forms)})))


def vertex_ids(given: Any, forms: NodeForms) -> list[str] | None:
    """One id or several, as text. A tuple is one id where the graph's nodes are tuples."""
    if given is None:
        return None
    is_one = not is_collection(given) or (isinstance(given, tuple) and forms.has_tuples)
    return list(as_ids(forms.cells([given] if is_one else given)).cast(TEXT).drop_null().to_pylist())


def is_collection(given: Any) -> bool:
    return is_series(given) or (isinstance(given, Iterable) and not isinstance(given, str | bytes))


def _is_dict(given: Any) -> bool:
    return isinstance(given, Mapping) and not isinstance(given, Set)  # networkx's `G.nodes` is both


def attribute_table(given: Any, forms: NodeForms) -> MemoryTable:
    """Attributes as rows of `id, attribute, value`. A dict of collections has one for each key."""
    if not is_collection(given):
        raise InputError(
            f"attributes is a {type(given).__name__}. Pass a table, a path, a list of ids, or a dict such as "
            '{"fraud": ids}.'
        )
    entries: list[tuple[str | None, Any]] = [(None, given)]
    if _is_dict(given):
        nested = {is_collection(each) for each in {type(value): value for value in given.values()}.values()}
        if len(nested) > 1:
            raise InputError(
                "the attributes dict has both collections and single values. Write {name: ids} or "
                "{name: {id: value}} throughout, or else {id: value}."
            )
        if nested == {True}:
            entries = [(str(name), each) for name, each in given.items()]
    parts = []
    for name, each in entries:
        parts.append(_rows(name, each, forms))
        if name is not None and not parts[-1].num_rows:
            log.warning('the attribute "%s" has no ids, so it is left out.', name)
    if not any(part.num_rows for part in parts):
        raise InputError("attributes is empty. Give the id of at least one vertex.")
    if any(part["id"].type == TEXT for part in parts):
        parts = [part.set_column(0, "id", part["id"].cast(TEXT)) for part in parts]
    table = MemoryTable.of("the attributes", pa.concat_tables(parts))
    table.id_advice = _ID_ADVICE
    return table


def _rows(name: str | None, given: Any, forms: NodeForms) -> pa.Table:
    if _is_dict(given):
        return _rows_of_values(name, forms.cells(list(given)), whole(as_cells(list(given.values()))))
    if is_instance(given, "pandas", "Series") and _is_keyed_by_id(given):
        name = name or (None if given.name is None else str(given.name))
        return _rows_of_values(name, forms.cells(given.index), whole(as_cells(given)))
    given = given if hasattr(given, "__len__") else list(given)
    if getattr(given, "ndim", 1) != 1 or (not forms.has_tuples and _starts_with_a_row(given)):
        raise InputError(
            "attributes has rows, where ids are expected. Make it a table, or a dict {id: label}."
        )
    ids = _listed_ids(given, "attributes", forms)
    return _rows_of_values(name, ids, pa.array(np.ones(len(ids))))


def _listed_ids(given: Any, role: str, forms: NodeForms) -> pa.Array:
    ids = forms.cells(given)
    if pa.types.is_boolean(ids.type):
        raise InputError(f"{role} holds True and False, not ids. Pass the ids where it is True.")
    if (pa.types.is_integer(ids.type) or pa.types.is_floating(ids.type)) and len(ids) > _FEW:
        _check_not_labels(pc.unique(ids).drop_null(), len(ids), role)
    return ids


def _check_not_labels(distinct: pa.Array, count: int, role: str) -> None:
    """Refuse `count` numbers that are a flag for each vertex, and warn of those that may be its class."""
    if 0 < len(distinct) <= _FEW and (labels := set(distinct.to_pylist())) <= {-1, 0, 1}:
        raise InputError(
            f"{role} holds only {' and '.join(map(str, sorted(labels)))}, so it has labels and not ids.",
            fix="Pass the ids where it is 1, such as numpy.flatnonzero(labels == 1).",
        )
    if 0 < len(distinct) <= count / 4 and pc.max(distinct).as_py() <= len(distinct):
        log.warning(
            "%s repeats a few small numbers, which are taken for ids. If it has a class for each vertex, "
            "pass {vertex: str(label) for vertex, label in enumerate(labels)}.",
            role,
        )


def _starts_with_a_row(given: Any) -> bool:
    return not is_series(given) and isinstance(next(iter(given), None), tuple | list | dict)


def _is_keyed_by_id(series: Any) -> bool:
    """Whether a series maps ids to values, as `people.set_index("id").team` does, and is not a list of ids,
    as `people.id[people.fraud]` is."""
    if names.usual([str(series.name)], names.IDS, [0]) is not None:
        return False
    if series.index.name is not None or series.index.dtype.kind not in "iu":
        return bool(len(series))
    if series.dtype.kind == "f":
        return bool((series.dropna() % 1 != 0).any())
    return bool(series.dtype.kind == "b")


def _rows_of_values(name: str | None, ids: pa.Array, values: pa.Array) -> pa.Table:
    """The rows for ids that each have a value.

    Numbers and truth values are one attribute's values. Anything else is a label, as with `label=`.
    """
    kind = values.type
    numeric = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)
    if any(is_kind(kind) for is_kind in numeric):
        attributes = pa.repeat(pa.scalar(name or _UNNAMED, TEXT), len(ids))
        values = values.cast(pa.float64(), safe=False)
    else:
        if pa.types.is_list(kind):
            ids = ids.take(pc.list_parent_indices(values))
            values = values.flatten()
        prefix = pa.scalar(f"{name}=" if name else "", TEXT)
        nothing = pa.scalar("", TEXT)
        attributes = pc.binary_join_element_wise(prefix, as_text(values, "a label in attributes"), nothing)
        values = pa.array(np.ones(len(ids)))
    return pa.table({"id": as_ids(ids), "attribute": attributes, "value": values})
