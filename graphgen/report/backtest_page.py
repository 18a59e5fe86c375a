"""What the report of a backtest shows: for each attribute, the settings against the baselines."""

from __future__ import annotations

from typing import Any

from graphgen.evaluation.verdict import edges_of, measure_of, verdict, winner_of
from graphgen.manifests.backtest import Backtest, BacktestRow
from graphgen.report.display import number

MAX_ATTRIBUTES = 30
MAX_SETTINGS = 40


def content(backtest: Backtest) -> dict[str, Any]:
    """What the page shows of a backtest, whether that is a folder of its own or part of a pipeline's date."""
    leads = backtest.parameters["leads"]
    tested = []
    for attribute in sorted(backtest.attributes, key=lambda each: -each.hidden)[:MAX_ATTRIBUTES]:
        rows = [row for row in backtest.summary if row.attribute == attribute.name]
        winner = winner_of(attribute)
        rows.sort(key=lambda row: (row != winner, -row.precision))
        longest = max(row.precision + (row.precision_se or 0) for row in rows)
        tested.append(
            {
                **attribute.json_items(),
                "verdict": verdict(attribute, leads),
                "rows": [_shown(row, row == winner) for row in rows[:MAX_SETTINGS]],
                "row_count": len(rows),
                "first": min(leads, attribute.candidates),
                "longest": longest or 1.0,
            }
        )
    return {
        "backtest": {
            "attributes": tested,
            "attribute_count": len(backtest.attributes),
            "leads": leads,
            "splits": backtest.counts.splits,
            "truth": backtest.parameters["truth"],
            "hold_out": backtest.parameters["hold_out"],
        }
    }


def _shown(row: BacktestRow, is_chosen: bool) -> dict[str, Any]:
    is_baseline = bool(measure_of(row).baseline)
    restart = [f"restart {number(row.restart)}"] if row.restart else []
    words = ["baseline"] if is_baseline else [*restart, *edges_of(row)]
    return {**row.to_json(), "setting": ", ".join(words), "is_baseline": is_baseline, "is_chosen": is_chosen}
