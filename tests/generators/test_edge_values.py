"""Weights and days."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from graphgen.generators.params import MODELS
from graphgen.graph.build.stages import open_graph
from graphgen.storage.locations import Location
from tests.generators.reading import assert_counts, rows
from tests.support import table


@pytest.mark.medium
@pytest.mark.parametrize("model", MODELS)
def test_every_model_keeps_its_edges_and_gains_both(generate, model):
    plain, _ = generate(model, vertices=60)
    folder, manifest = generate(model, vertices=60, weights="lognormal", days=3, black_fraction=0.2, skew=2)
    assert manifest["weighted"] and manifest["parameters"]["first_day"] == "2026-01-01"
    assert [row[:2] for row in rows(folder)] == rows(plain)
    edges = table(folder, "edges")
    assert edges.weight.is_unique and set(edges.day) == {date(2026, 1, day) for day in (1, 2, 3)}


@pytest.mark.parametrize(("weights", "law"), [("uniform", stats.uniform()), ("lognormal", stats.lognorm(1))])
def test_they_follow_their_laws_independently(generate, weights, law):
    folder, _ = generate("gnm", vertices=3000, weights=weights, days=7, first_day="2024-02-26", directed=True)
    edges = table(folder, "edges")
    assert stats.kstest(edges.weight, law.cdf).pvalue > 1e-4
    by_day = edges.groupby("day").weight
    assert list(by_day.groups) == list(pd.date_range("2024-02-26", "2024-03-03").date)
    assert_counts(by_day.size(), np.full(7, 12_000 / 7))
    assert stats.kruskal(*(each for _, each in by_day)).pvalue > 1e-4


def test_a_raw_graph_opens_as_the_built_one_and_a_subgraph_keeps_its_values(generate, engine, tmp_path):
    values = {"vertices": 200, "weights": "uniform", "days": 5}
    built, _ = generate("pa", **values)
    raw, _ = generate("pa", raw=True, **values)
    assert rows(open_graph(engine, raw, Location.of(tmp_path / "open")).folder) == [
        row[:3] for row in rows(built)
    ]
    days = {(min(src, dst), max(src, dst), day) for src, dst, _, day in rows(raw) if src != dst}
    assert days == {(src, dst, day) for src, dst, _, day in rows(built)}
    whole, giant = (
        rows(generate("powerlaw", min_degree=1, keep=keep, **values)[0]) for keep in ("all", "giant")
    )
    assert set(giant) < set(whole)


@pytest.mark.medium
def test_one_command_makes_the_input_of_a_windowed_pipeline(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = ["--vertices", 300, "--weights", "uniform", "--days", 6, "--skew", 3]
    assert cli("generate", "communities", "graph", *flags)[0] == 0
    (tmp_path / "job.toml").write_text(
        'output.root = "results"\n[input]\nedges = "graph/edges"\nattributes = "graph/attributes"\n'
        'weight = "weight"\nwhere = "day in {date-2..date}"\n'
    )
    code, _, said = cli("run", "job.toml", "--date", "2026-01-04")
    assert code == 0, said
    days = table("graph", "edges").day
    manifest = Location.of("results/date=2026-01-04/manifest.json").read_json()
    assert manifest["graph"]["counts"]["edges"] == days.between(date(2026, 1, 2), date(2026, 1, 4)).sum()
