"""JSON as graphgen writes it."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

_LONG = 1000  # entries of a list, such as a manifest's attributes


def json_pieces(value: Any, **options: Any) -> Iterator[str]:
    """The JSON text of `value`, in pieces. It ends with a new line.

    It is indented, unless it is an object with a long list: indenting takes ten times the time, and the whole
    text would double the memory. Then each key has a line, and the list comes in pieces.
    A record of `graphgen.manifests` may stand for any object. Each is converted only as it is written.
    """
    options["default"] = _items
    value = _items(value) if hasattr(value, "json_items") else value
    if not (isinstance(value, dict) and any(map(_is_long, value.values()))):
        yield json.dumps(value, indent=1, **options) + "\n"
        return
    for place, (key, inner) in enumerate(value.items()):
        yield ("{\n " if place == 0 else ",\n ") + json.dumps(key, **options) + ": "
        if _is_long(inner):
            for start in range(0, len(inner), _LONG):
                entries = json.dumps(inner[start : start + _LONG], **options)[1:-1]
                yield ("[" if start == 0 else ", ") + entries
            yield "]"
        else:
            yield json.dumps(inner, **options)
    yield "\n}\n"


def _items(value: Any) -> Any:
    try:
        return value.json_items()
    except AttributeError:
        raise TypeError(f"a {type(value).__name__} cannot be written as JSON") from None


def _is_long(value: Any) -> bool:
    return isinstance(value, list) and len(value) > _LONG
