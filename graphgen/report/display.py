"""Values as a report shows them. Users' text is cut short, which is part of what bounds a page's size."""

from __future__ import annotations

import math
from typing import Any

MAX_LETTERS = 80
MISSING = "–"


def clip(value: object, letters: int = MAX_LETTERS) -> str:
    """Shorten text in its middle, since long ids such as URLs tend to differ at their ends."""
    text = str(value)
    if len(text) <= letters:
        return text
    tail = letters // 3
    return f"{text[: letters - tail - 1]}…{text[-tail:]}"


def number(value: float | None, digits: int = 3) -> str:
    if value is None or math.isnan(value):
        return MISSING
    if isinstance(value, int) or 10**digits - 1 <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}".replace("e-0", "e-")


def score(value: float | None) -> str:
    """A score with fixed decimals, so that scores line up, unless it is very small or large."""
    if value is not None and (value == 0 or 0.01 <= abs(value) < 100):
        return f"{value:.4f}"
    if value is not None and abs(value) < 0.01:
        return f"{value:.6f}" if abs(value) >= 0.001 else f"{value:.3e}".replace("e-0", "e-")
    return number(value, 4)


def percent(share: float | None) -> str:
    return MISSING if share is None else f"{number(100.0 * share)}%"


def plural(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def setting(value: Any) -> str:
    """A parameter's value, of any JSON type, as short text."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, dict):
        value = [f"{key} = {setting(each)}" for key, each in value.items() if is_set(each)]
    if isinstance(value, list | tuple):
        more = f" and {len(value) - 12:,} more" if len(value) > 12 else ""
        return clip(", ".join(map(setting, value[:12])), 400) + more
    return clip(f"{value:g}" if isinstance(value, float) else value, 200)


def is_set(value: Any) -> bool:
    return value is not None and value is not False and value not in ([], (), {})
