"""The `summary` table: a row for each algorithm and parameter set, with the theorem's bounds."""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.kernels.jit import Array
from graphgen.storage.folders import read_table
from graphgen.storage.locations import Location
from graphgen.sublinear.request import Configuration
from graphgen.sublinear.trial import STATUSES

CONFIDENCE = 0.95
_SPREAD = ("mean", "p10", "p50", "p90", "max")
_READ = ["status", "success", "queries", "ratio", "value", "optimum"]

SCHEMA = pa.schema(
    [
        *((name, pa.string()) for name in ("algorithm", "params", "model", "guarantee")),
        *((name, pa.int64()) for name in ("trials", *STATUSES, "successes")),
        *((f"success_{name}", pa.float64()) for name in ("rate", "low", "high")),
        *((f"queries_{name}", pa.float64()) for name in _SPREAD),
        *((f"query_{name}", pa.float64()) for name in ("share", "bound")),
        *((f"ratio_{name}", pa.float64()) for name in (*_SPREAD, "bound")),
        ("ratio_exact", pa.bool_()),
        *((name, pa.float64()) for name in ("value_mean", "value_p50", "optimum_mean")),
    ]
)


class Bounds(NamedTuple):
    """What the theorem says of one configuration on this graph."""

    query_bound: float | None
    ratio_bound: float | None
    ratio_exact: bool  # whether ratios are to the optimum, and not to a bound on it


def wilson_interval(successes: int, trials: int) -> tuple[float, float]:
    """Wilson's score interval for a rate. Unlike the normal one, it has width at 0 and at 1."""
    z = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)
    center = (successes + z * z / 2) / (trials + z * z)
    half = z * math.sqrt(successes * (trials - successes) / trials + z * z / 4) / (trials + z * z)
    return (center - half if successes else 0.0), (center + half if successes < trials else 1.0)


def _spread(name: str, column: pa.ChunkedArray) -> dict[str, float | None]:
    """Over the trials that have this figure. Sorted first, so that not even rounding follows the tasks."""
    values: Array = np.sort(column.drop_null().to_numpy().astype(np.float64))
    found = [math.nan] * len(_SPREAD)
    if len(values):
        found = [values.mean(), *np.quantile(values, [0.1, 0.5, 0.9, 1], method="inverted_cdf")]
    return {
        f"{name}_{key}": float(each) if math.isfinite(each) else None
        for key, each in zip(_SPREAD, found, strict=True)
    }


def summarize(table: Location, configuration: Configuration, vertices: int, bounds: Bounds) -> dict[str, Any]:
    """One row, from the `trials` table."""
    name, params = configuration.algorithm.name, configuration.text
    rows = read_table(table, columns=_READ, filters=[("algorithm", "=", name), ("params", "=", params)])
    successes = pc.sum(rows["success"]).as_py()
    low, high = wilson_interval(successes, rows.num_rows)
    row: dict[str, Any] = {
        "algorithm": name,
        "params": params,
        "model": configuration.model,
        "guarantee": configuration.algorithm.guarantee,
        "trials": rows.num_rows,
        **{status: pc.sum(pc.equal(rows["status"], status)).as_py() for status in STATUSES},
        "successes": successes,
        "success_rate": successes / rows.num_rows,
        "success_low": low,
        "success_high": high,
        **bounds._asdict(),
    }
    for figure in ("queries", "ratio", "value", "optimum"):
        row |= _spread(figure, rows[figure])
    row["query_share"] = row["queries_p50"] / vertices
    return {column: row[column] for column in SCHEMA.names}
