"""Frozen records that convert to and from JSON by their fields.

- A field is a key of the same name. It holds a JSON value, a record, or a `Sequence` of records.
- A field whose default is None is left out while it is None. Any other None is written as null.
- Keys that no field names stay in `other_keys`, and are written again.

A manifest can list 100,000 attributes. So the records of a sequence are made only when they are asked for,
and `json_text` turns them into text one at a time.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cache, partial
from types import UnionType
from typing import Any, Self, TypeVar, dataclass_transform, get_args, get_origin, get_type_hints

Json = dict[str, Any]  # an object of plain JSON values

_Class = TypeVar("_Class")
_Found = TypeVar("_Found")


@dataclass_transform(frozen_default=True, kw_only_default=True, field_specifiers=(field,))
def record(cls: type[_Class]) -> type[_Class]:
    """Declare a subclass of `Record`. It inherits `==` and `repr`, which would be slow to generate."""
    return dataclass(frozen=True, slots=True, kw_only=True, eq=False, repr=False)(cls)


@record
class Record:
    other_keys: Mapping[str, Any] | None = None  # those that no field names, such as a later release's

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> Self:
        """The record for a JSON object. Raises TypeError if that lacks a field that has no default."""
        omitted = _omitted_when_none(cls)
        known = {}
        others = {}
        for key, value in saved.items():
            if key not in omitted or (value is None and omitted[key]):
                others[key] = value
            else:
                known[key] = value
        for key, convert in _converters(cls).items():
            if known.get(key) is not None:
                known[key] = convert(known[key])
        return cls(**known, other_keys=others or None)

    def to_json(self) -> Json:
        """The record as plain dicts and lists. Those that hold no record are shared, not copied."""
        plain = self.json_items()
        for key in _converters(type(self)).keys() & plain.keys():
            value = plain[key]
            plain[key] = list(map(_plain, value)) if isinstance(value, list) else _plain(value)
        return plain

    def json_items(self) -> Json:
        """The keys to write, with the records among their values not yet converted."""
        items = {}
        for key, omitted in _omitted_when_none(type(self)).items():
            value = getattr(self, key)
            if value is not None or not omitted:
                items[key] = value.items if type(value) is _LazyRecords else value
        return items | {**self.other_keys, **items} if self.other_keys else items

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.to_json() == other.to_json()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.json_items()})"


class _LazyRecords(Sequence[Record]):
    """A list of JSON objects, each of which gives way to its record when it is first asked for."""

    __slots__ = ("_kind", "items")

    def __init__(self, kind: type[Record], saved: list[Any]) -> None:
        self._kind = kind
        self.items = list(saved)

    def __len__(self) -> int:
        return len(self.items)

    def __iter__(self) -> Iterator[Record]:
        return map(self._record, range(len(self.items)))

    def __getitem__(self, at: Any) -> Any:
        if isinstance(at, slice):
            return [self._record(each) for each in range(len(self.items))[at]]
        return self._record(at)

    def _record(self, at: int) -> Any:
        if type(self.items[at]) is dict:
            self.items[at] = self._kind.from_json(self.items[at])
        return self.items[at]


def _per_class(find: Callable[[type], _Found]) -> Callable[[type], _Found]:
    """The same as `cache`, whose own type makes mypy take the class of a record for unhashable."""
    return cache(find)


def _plain(value: Any) -> Any:
    return value.to_json() if isinstance(value, Record) else value


@_per_class
def _omitted_when_none(cls: type[Any]) -> dict[str, bool]:
    """Every key of a record, in order, and whether it is left out while it is None."""
    return {each.name: each.default is None for each in fields(cls) if each.name != "other_keys"}


@_per_class
def _converters(cls: type[Any]) -> dict[str, Callable[[Any], Any]]:
    """For each field that holds records, the function that makes them from JSON."""
    converters: dict[str, Callable[[Any], Any]] = {}
    for key, hint in get_type_hints(cls).items():
        held = get_args(hint)[0] if get_origin(hint) is UnionType else hint
        if _is_record(held):
            converters[key] = held.from_json
        elif get_origin(held) in (Sequence, list) and _is_record(get_args(held)[0]):
            converters[key] = partial(_LazyRecords, get_args(held)[0])
    return converters


def _is_record(hint: Any) -> bool:
    return isinstance(hint, type) and issubclass(hint, Record)
