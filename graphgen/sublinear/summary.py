"""The table `summary`: for each configuration, its trials' figures beside the bounds of its theorem."""

from __future__ import annotations

import json
import math
from collections import defaultdict
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.kernels.jit import Array
from graphgen.sublinear.trial import STATUSES

CONFIDENCE = 0.95
_SPREAD = ("mean", "p10", "p50", "p90", "max")
SUMMARIZED_COLUMNS = ["status", "success", "queries", "ratio", "value", "optimum", "figures"]
SUMMARY_SCHEMA = pa.schema(
    [
        *((name, pa.string()) for name in ("algorithm", "params", "model", "guarantee")),
        *((name, pa.int64()) for name in ("trials", *STATUSES, "successes")),
        *((f"success_{name}", pa.float64()) for name in ("rate", "low", "high")),
        *((f"queries_{name}", pa.float64()) for name in _SPREAD),
        *((f"query_{name}", pa.float64()) for name in ("share", "bound")),
        *((f"ratio_{name}", pa.float64()) for name in (*_SPREAD, "bound")),
        ("ratio_exact", pa.bool_()),
        *((name, pa.float64()) for name in ("value_mean", "value_p50", "optimum_mean")),
        ("figures", pa.string()),
    ]
)


class Claim(NamedTuple):
    """One configuration on one graph, and what its theorem says there. These are columns of `summary`."""

    algorithm: str
    params: str
    model: str
    guarantee: str
    query_bound: float | None
    ratio_bound: float | None
    ratio_exact: bool  # whether ratios are to the optimum, and not to a bound on it or an estimate

    @property
    def filters(self) -> list[tuple[str, str, str]]:
        """The filters that choose its rows of the table `trials`."""
        return [("algorithm", "=", self.algorithm), ("params", "=", self.params)]


def summary_row(claim: Claim, rows: pa.Table, vertices: float) -> dict[str, Any]:
    """A row of `summary`, from its trials' `SUMMARIZED_COLUMNS`. Success needs a verdict on them all."""
    row: dict[str, Any] = {
        **claim._asdict(),
        "trials": rows.num_rows,
        **{status: pc.sum(pc.equal(rows["status"], status)).as_py() for status in STATUSES},
        "figures": _mean_figures(rows["figures"]),
    }
    if not rows["success"].null_count:
        row["successes"] = successes = pc.sum(rows["success"]).as_py()
        row["success_rate"] = successes / rows.num_rows
        row["success_low"], row["success_high"] = wilson_interval(successes, rows.num_rows)
    for figure in ("queries", "ratio", "value", "optimum"):
        row |= _spread(figure, rows[figure])
    row["query_share"] = row["queries_p50"] / vertices
    return {column: row.get(column) for column in SUMMARY_SCHEMA.names}


def _spread(name: str, column: pa.ChunkedArray) -> dict[str, float | None]:
    """The mean, quantiles and maximum of a column, over the trials that have a value in it.

    The values are sorted first, so that not even the mean's rounding depends on the order of the tasks.
    """
    values: Array = np.sort(column.drop_null().to_numpy().astype(np.float64))
    found = [math.nan] * len(_SPREAD)
    if len(values):
        found = [values.mean(), *np.quantile(values, [0.1, 0.5, 0.9, 1], method="inverted_cdf")]
    return {
        f"{name}_{key}": float(each) if math.isfinite(each) else None
        for key, each in zip(_SPREAD, found, strict=True)
    }


def _mean_figures(column: pa.ChunkedArray) -> str | None:
    """Each of a user's figures, averaged over the trials that have it, as JSON text."""
    values = defaultdict(list)
    for text in column.drop_null().to_pylist():
        for name, value in json.loads(text).items():
            if value is not None:
                values[name].append(value)
    means = {name: math.fsum(value / len(each) for value in each) for name, each in values.items()}
    return json.dumps(means, sort_keys=True, ensure_ascii=False) if means else None


def wilson_interval(successes: float, trials: float) -> tuple[float, float]:
    """Wilson's score interval for a rate. Unlike the normal one, it is no single point at 0 and at 1."""
    z = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)
    center = (successes + z * z / 2) / (trials + z * z)
    half = z * math.sqrt(successes * (trials - successes) / trials + z * z / 4) / (trials + z * z)
    return (center - half if successes else 0.0), (center + half if successes < trials else 1.0)
