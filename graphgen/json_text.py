"""JSON as graphgen writes it."""

from __future__ import annotations

import json
from typing import Any

_LONGEST_INDENTED = 1 << 22  # characters


def json_text(value: Any, **options: Any) -> str:
    """Indented, unless it is too long to read: indenting takes ten times the time and the memory."""
    plain = json.dumps(value, **options)
    return plain if len(plain) > _LONGEST_INDENTED else json.dumps(value, indent=1, **options)
