"""A study's tables, from its batches.

`trials` is the batches' rows. `graphs` has a row for each graph and configuration, with the means of its
trials. `summary` has the means of those over the graphs, with intervals. `fits` says how they grow with n.
"""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from graphgen.kernels.jit import Array
from graphgen.manifests.base import TableRow
from graphgen.storage.folders import part_file, write_part
from graphgen.storage.locations import Location
from graphgen.studies.batches import Batch, TriedGraph
from graphgen.studies.definition import Combination
from graphgen.studies.intervals import Estimate, growth_exponent, mean_estimate, rate_estimate
from graphgen.sublinear import summary
from graphgen.sublinear.summary import Claim

# The figures that get intervals, each with its column of means, and that of its theorem's bound.
MEANS = {"success": "success_rate", "queries": "queries_mean", "ratio": "ratio_mean", "value": "value_mean"}
BOUNDS = {"queries": "query_bound", "ratio": "ratio_bound"}

SUMMARY_SCHEMA = pa.schema(
    [
        *((name, pa.string()) for name in ("experiment", "graph_params")),
        *((name, pa.int64()) for name in ("n", "graphs", "judged_graphs")),
        *summary.SUMMARY_SCHEMA,
        *(
            (f"{name}_{end}", pa.float64())
            for name in ("queries", "ratio", "value")
            for end in ("low", "high")
        ),
    ]
)
FITS_SCHEMA = pa.schema(
    [
        *((name, pa.string()) for name in ("experiment", "graph_params", "algorithm", "params", "figure")),
        ("sizes", pa.int64()),
        *((name, pa.float64()) for name in ("exponent", "exponent_low", "exponent_high", "bound_exponent")),
    ]
)


class Summarized(NamedTuple):
    """One configuration on the graphs of one combination."""

    row: dict[str, Any]  # of `summary`
    estimates: dict[str, Estimate]  # by figure


class Finished(NamedTuple):
    """One combination, once all its batches are done."""

    number: int
    batches: list[Batch]  # in the order of their graphs
    first_part: int  # the number of its first file in the table `trials`


def summarize(folder: Location, finished: Finished) -> tuple[list[Summarized], list[str]]:
    """Write a combination's parts of `trials` and `graphs`. Returns its summary, and its graphs' notes."""
    combination = finished.batches[0].combination
    parts = [part for batch in finished.batches for part in batch.parts()]
    for number, part in enumerate(parts, finished.first_part):
        part.copy_to(part_file(folder / "trials", number))
    tried = [graph for batch in finished.batches for graph in batch.tried()]
    vertices = fmean(graph.vertices for graph in tried)
    columns = [*summary.SUMMARIZED_COLUMNS, "graph", "trial"]
    found = []
    by_graph = []
    for claims in zip(*(graph.claims for graph in tried), strict=True):
        rows = pa.concat_tables(part.read(columns=columns, filters=claims[0].filters) for part in parts)
        rows = rows.sort_by([("graph", "ascending"), ("trial", "ascending")])
        means = {name: _graph_means(rows, name, len(tried)) for name in (*MEANS, "optimum")}
        by_graph.append(_graph_rows(combination, tried, claims, means))
        estimates = {name: mean_estimate(means[name]) for name in MEANS if name != "success"}
        estimates["success"] = rate_estimate(means["success"], combination.request.trials)
        row = summary.summary_row(_mean_claim(claims), rows, vertices)
        row |= {
            "experiment": combination.experiment,
            "graph_params": combination.text,
            "n": round(vertices),
            "graphs": len(tried),
            "optimum_mean": mean_estimate(means["optimum"]).mean,
        }
        for name, estimate in estimates.items():
            row |= {MEANS[name]: estimate.mean, f"{name}_low": estimate.low, f"{name}_high": estimate.high}
        if judged := estimates["success"].graphs:
            row["successes"] = round(row["success_rate"] * judged * combination.request.trials)
        row["judged_graphs"] = judged
        found.append(Summarized({name: row[name] for name in SUMMARY_SCHEMA.names}, estimates))
    write_part(folder / "graphs", finished.number, pa.concat_tables(by_graph))
    return found, list(dict.fromkeys(note for graph in tried for note in graph.notes))


def _graph_means(rows: pa.Table, name: str, graphs: int) -> Array:
    """Each graph's mean over the trials that have the figure, or NaN. Success needs a verdict on all."""
    values = rows[name].cast(pa.float64()).to_numpy().reshape(graphs, -1)
    is_known = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return values.mean(axis=1) if name == "success" else np.nansum(values, axis=1) / is_known.sum(axis=1)


def _graph_rows(
    combination: Combination, tried: list[TriedGraph], claims: Sequence[Claim], means: dict[str, Array]
) -> pa.Table:
    count = len(tried)
    return pa.table(
        {
            "algorithm": pa.repeat(claims[0].algorithm, count),
            "params": pa.repeat(claims[0].params, count),
            "graph_params": pa.repeat(combination.text, count),
            "graph": np.arange(count),
            "graph_seed": [combination.seed_of(graph) for graph in range(count)],
            "n": [graph.vertices for graph in tried],
            "edges": [graph.edges for graph in tried],
            **{
                MEANS.get(name, f"{name}_mean"): pa.array(each, mask=~np.isfinite(each))
                for name, each in means.items()
            },
            **{
                name: pa.array([getattr(each, name) for each in claims], pa.float64())
                for name in BOUNDS.values()
            },
        }
    )


def _mean_claim(claims: Sequence[Claim]) -> Claim:
    """A bound may depend on the graph, as on its highest degree. The mean's bound is the bounds' mean."""

    def mean(bounds: list[float | None]) -> float | None:
        return None if None in bounds else mean_estimate(np.array(bounds, np.float64)).mean

    return claims[0]._replace(
        query_bound=mean([each.query_bound for each in claims]),
        ratio_bound=mean([each.ratio_bound for each in claims]),
        ratio_exact=all(each.ratio_exact for each in claims),
    )


class Series(NamedTuple):
    """What rows of `summary` share if they differ only in their size. These are columns of `fits`."""

    experiment: str | None
    graph_params: str  # without `vertices`
    algorithm: str
    params: str

    @staticmethod
    def of(row: TableRow) -> Series:
        graph = {key: each for key, each in json.loads(row["graph_params"]).items() if key != "vertices"}
        return Series(row["experiment"], json.dumps(graph, sort_keys=True), row["algorithm"], row["params"])


def fit_rows(found: Sequence[Summarized]) -> list[dict[str, Any]]:
    """The rows of `fits`: one for each series and figure that has two sizes or more."""
    by_series = defaultdict(list)
    for each in found:
        by_series[Series.of(each.row)].append(each)
    rows = []
    for series, members in by_series.items():
        sizes = [each.row["n"] for each in members]
        for figure in MEANS:
            fit = growth_exponent(sizes, [each.estimates[figure] for each in members])
            bounds = [Estimate(each.row[BOUNDS[figure]] if figure in BOUNDS else None) for each in members]
            if fit.mean is not None:
                rows.append(
                    {
                        **series._asdict(),
                        "figure": figure,
                        "sizes": len(sizes),
                        "exponent": fit.mean,
                        "exponent_low": fit.low,
                        "exponent_high": fit.high,
                        "bound_exponent": growth_exponent(sizes, bounds).mean,
                    }
                )
    return rows
