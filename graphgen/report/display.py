"""Values as a report shows them. Users' text is cut short, which is part of what bounds a page's size."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable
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


def notation(column: Iterable[float | None]) -> Callable[[float | None], str]:
    """A function that writes each score of a column in the same way, with digits enough for the least."""
    sizes = [abs(value) for value in column if value and math.isfinite(value)] or [0.5]
    if all(size == round(size) for size in sizes) and 1 < max(sizes) < 1e15:
        form = ",.0f"
    elif min(sizes) < 1e-5 or max(sizes) >= 1e9:
        form = ".3e"
    else:
        form = f",.{min(max(2 - math.floor(math.log10(min(sizes))), 4 if max(sizes) < 100 else 1), 7)}f"

    def written(value: float | None) -> str:
        return MISSING if value is None else re.sub(r"e\+?(-?)0?", r"e\1", format(value, form))

    return written


def score(value: float | None) -> str:
    return notation([value])(value)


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
