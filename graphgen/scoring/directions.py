"""Which way a result's paths run. It loads neither numba nor Arrow, for a quick lookup's sake."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from graphgen.scoring.measure_table import DEFAULT_MEASURE, MEASURES


def path_direction(directed: bool, parameters: Mapping[str, Any]) -> int:
    """Whether a path from a lead goes along the graph's edges (1), against them (−1), or either way (0)."""
    measure = MEASURES[parameters.get("measure", DEFAULT_MEASURE.name)]
    if not directed or not measure.walks or parameters.get("undirected"):
        return 0
    return 1 if measure.starts_at_black == bool(parameters.get("reverse")) else -1
