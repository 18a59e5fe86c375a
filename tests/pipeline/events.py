"""Days of made-up events for a pipeline, and their graph by pandas and networkx."""

from datetime import date, timedelta

import networkx as nx
import numpy as np
import pandas as pd

from tests.scoring.support import dense_scores
from tests.support import table

START = date(2026, 2, 20)  # so that windows cross the end of a month


def day_of(number):
    return START + timedelta(number)


def transfers(number, version=0):
    """Accounts arrive and depart: each day's are five further on."""
    random = np.random.default_rng([number, version])
    ends = 5 * number + random.integers(40, size=(2, 50))
    return pd.DataFrame(
        {
            "payer": ends[0],
            "payee": ends[1],
            "amount": random.integers(1, 100, 50),
            "status": random.choice(["settled", "declined"], 50, p=[0.8, 0.2]),
            "day": day_of(number),
        }
    )


def flagged(number):
    return [each for each in range(5 * number - 10, 5 * number + 30) if each % 10 < 3 and each >= 0]


def write_flags(project, number):
    pd.DataFrame({"id": flagged(number), "attribute": "fraud"}).to_csv(
        project.folder / f"flags-{day_of(number)}.csv", index=False
    )


def write_partition(project, number, rows):
    folder = project.folder / f"transfers/day={day_of(number)}"
    folder.mkdir(parents=True, exist_ok=True)
    rows.drop(columns="day").to_parquet(folder / "part.parquet")


def weighted(days, today, half_life):
    """Rows of src, dst and weight for the settled transfers of some days."""
    rows = pd.concat(days).query("status == 'settled'")
    ages = np.array([(today - day).days for day in rows.day])
    return pd.DataFrame(
        {"src": rows.payer, "dst": rows.payee, "weight": rows.amount * 0.5 ** (ages / half_life)}
    )


def graph_of(rows, directed=False):
    graph = nx.DiGraph() if directed else nx.Graph()
    graph.add_nodes_from([*rows.src, *rows.dst])
    for src, dst, weight in rows.query("src != dst").itertuples(index=False):
        graph.add_edge(src, dst, weight=weight + graph.get_edge_data(src, dst, {"weight": 0})["weight"])
    return graph


def true_scores(graph, black):
    graph.add_nodes_from(black)
    return dense_scores(graph, black, weight="weight")


def assert_icebergs(folder, true, threshold=0.3, epsilon=1e-7):
    rows = table(folder, "icebergs").set_index("id")
    expected = rows.index.map(true).to_series(index=rows.index)
    assert expected.between(rows.lower - 1e-12, rows.upper + 1e-12).all()
    assert (rows.upper - rows.lower <= 2 * epsilon).all()
    assert set() < {vertex for vertex, score in true.items() if score >= threshold} <= set(rows.index)
    assert (expected >= threshold - 2 * epsilon).all()
