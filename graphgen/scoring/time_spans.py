"""The parameter `within`: a span of time, such as `30d`, or a number in the units of a column of numbers."""

from __future__ import annotations

import math
import re
from datetime import timedelta
from typing import Any

from graphgen.errors import InputError
from graphgen.manifests.graph import GraphEvidence
from graphgen.messages import Option, Placeholder

_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}
_SPAN = re.compile(rf"(\d+(?:\.\d*)?(?:e[-+]?\d+)?) ?({'|'.join(_SECONDS)})?", re.ASCII)


def as_span(value: Any) -> str | None:
    """Check a span, which Python may also give as a number or a `timedelta`, and return it as text."""
    if value is None:
        return None
    text = f"{value.total_seconds()}s" if isinstance(value, timedelta) else str(value).strip()
    if not _SPAN.fullmatch(text):
        raise InputError(
            *(Option("within", subject=True), f' is "{text}", which is no span of time.'),
            fix="Write it like 90s, 15min, 12h, 30d or 2w, or as a number if the times are plain numbers.",
        )
    return text


def check_times(name: str, evidence: GraphEvidence | None) -> None:
    """Refuse the parameter of this name on a graph without times."""
    if evidence is None or not evidence.has_times:
        raise InputError(
            *(Option(name), " needs the times of the edges, and this graph has none."),
            fix=("Read the edges with ", Option("time", Placeholder("COL")), "."),
        )


def span_in(within: str | None, evidence: GraphEvidence | None) -> float:
    """A span in the units of a graph's timeline: microseconds, or those of its plain numbers."""
    if within is None:
        return math.inf
    check_times("within", evidence)
    match = _SPAN.fullmatch(within)
    assert match and evidence
    amount = float(match[1])
    if match[2] and not evidence.has_instants:
        raise InputError(
            *(Option("within", within), " needs dates, and the times of this graph are plain numbers."),
            fix=(
                "Give a number in their units, or if they count seconds, import with ",
                Option("time_format", "unix"),
                ".",
            ),
        )
    if not evidence.has_instants:
        return amount
    unit = _SECONDS[match[2]] * 1e6 if match[2] else evidence.time_unit
    if unit is None:
        raise InputError(
            *(Option("within", within), " has no unit, and the times of this graph are dates."),
            fix=(
                "Give one, as in ",
                Option("within", f"{within}d"),
                " or ",
                Option("within", f"{within}h"),
                ".",
            ),
        )
    return float(round(min(amount * unit, 1e19)))
