"""The made-up inputs of the second release's cases. Weights are random, so that no two scores tie."""

import datetime
import random
from pathlib import Path

import networkx as nx
import pyarrow as pa

from tests.released.first import cases as first
from tests.released.records import write_csv, write_toml

ACCOUNTS = list(range(1, 15))
FLAGGED = [1, 2, 3, 4]
DAYS = [f"2026-03-0{day}" for day in range(1, 6)]
EVENTS = "payer,payee,amount,kind,note,settled,made"

# Every operator, and every kind of value. Only the first three tests leave rows out.
WHERE = """
    settled and not (kind = 'test' or amount < 0) and kind not in ('refund')
    and kind in ('card', 'wire', 'it''s', 'say "it''s"', 'back\\slash', 'zoë', 'no\u00a0break')
    and (amount > -1 or amount <= 1e-7 or amount = 2.50) and amount between 0.5 and 1e30
    and amount not between 2000 and 3000 and payer != payee and 0 < "payer" and payee >= 1
    and (note is null or note like 'o%') and kind is not null and kind not like '%\\_x'
    and made in 2025-01-01..2026-12-31 and made not in 2024-02-29..2024-03-01 and made > '2020-01-01'
    and settled != false
"""
_TRANSFERS = {"src": "payer", "dst": "payee", "weight": "amount"}
_DAILY = {"score": {"threshold": 0.3, "epsilon": 1e-7, "leads": 3}, "output": {"root": "results"}}

# Pipelines with a window of three days: by their paths, by partition folders, and by a Delta table's.
PIPELINES = {
    "window": {
        "input": {
            "attributes": "../inputs/flags/{date-1..date}.csv",
            "attributes_where": "attribute = 'fraud' or attribute like 'v%'",
            "id_type": "account",
            "half_life_days": 2,
            "weight_transform": "log",
            "relations": [
                {
                    "edges": "../inputs/events/day={date-2..date}/events.csv",
                    **_TRANSFERS,
                    "src_type": "account",
                    "dst_type": "account",
                    "where": " ".join(WHERE.split("\n")),
                },
                {
                    "edges": "../inputs/logins.csv",
                    "src": "account",
                    "dst": "device",
                    "src_type": "account",
                    "dst_type": "device",
                    "weight_factor": 25,
                },
            ],
        },
        "score": _DAILY["score"] | {"only": "account", "exclude": "../inputs/reviewed.csv"},
        "output": _DAILY["output"],
        "backtest": {"splits": 2, "leads": 3, "restart": [0.15]},
        "export": {"to": "leads-{date}.csv"},
    },
    "partitions": {
        "input": {
            "edges": "../inputs/events",
            **_TRANSFERS,
            "directed": True,
            "where": "day in {date-2..date} and (amount > 0 and kind != 'test')",
            "attributes": "../inputs/flagged.txt",
        },
        "score": {"measure": "pagerank", "top": 4, "epsilon": 1e-7},
        "output": _DAILY["output"],
    },
    "delta": {
        "input": {
            "edges": "../inputs/delta",
            **_TRANSFERS,
            "where": "day in {date-2..date}",
            "attributes": "../inputs/flagged.txt",
        },
        **_DAILY,
    },
}


def write_inputs():
    first.write_files()
    draw = random.Random(2)

    def transfers(count):
        ring = zip(ACCOUNTS, [*ACCOUNTS[1:], ACCOUNTS[0]], strict=True)
        pairs = [*ring, *(draw.sample(ACCOUNTS, 2) for _ in range(count))]
        return [(*pair, draw.randrange(4, 400) / 4) for pair in pairs]

    write_csv("inputs/transfers.csv", "src,dst,amount", transfers(12))
    accounts = [(each, each in FLAGGED, draw.randrange(9) / 8, f"Holder {each}") for each in ACCOUNTS]
    write_csv("inputs/holders.csv", "account,fraud,risk,holder", accounts)
    Path("inputs/flagged.txt").write_text("".join(f"{each}\n" for each in FLAGGED))
    write_csv("inputs/reviewed.csv", "id", [(5,)])
    write_csv("inputs/later.csv", "id", [(6,), (14,)])
    write_csv("inputs/logins.csv", "account,device", [(each, each % 3) for each in (1, 2, 5, 6, 7, 9, 12)])

    kept = []
    for at, day in enumerate(DAYS):
        good = transfers(3)
        events = [(*each, draw.choice(["card", "wire"]), draw.choice(["", "ok"]), 1, day) for each in good]
        events += [
            (1, 8, 90, "test", "", 1, day),
            (2, 9, -5, "card", "", 1, day),
            (3, 10, 70, "card", "", 0, day),
        ]
        write_csv(f"inputs/events/day={day}/events.csv", EVENTS, events)
        write_csv(f"inputs/flags/{day}.csv", "id,attribute", [(1, "fraud"), (2 + at, "fraud"), (9, "staff")])
        kept += [(*each, datetime.date.fromisoformat(day)) for each in good]
    write_csv("inputs/events.csv", "payer,payee,amount,day", kept)
    _write_delta(kept)

    ragged = [f"{amount};{dst};{src}".replace(".", ",") for src, dst, amount in transfers(4)]
    Path("inputs/edges.txt").write_text("\n".join(["сумма;payee;payer", *ragged]), "cp1251")
    tags = [f"{'red+blue' if each < 3 else 'red'}|0,{each}|{each}" for each in ACCOUNTS[:5]]
    Path("inputs/tags.txt").write_text("\n".join(["team|risk|who", *tags]), "cp1251")
    graph = nx.Graph()
    graph.add_nodes_from((each, {"name": f"n{each}", "fraud": each in FLAGGED}) for each in ACCOUNTS)
    graph.add_weighted_edges_from(transfers(4))
    nx.write_graphml(graph, "inputs/named.graphml", prettyprint=False)

    for name, sections in PIPELINES.items():
        write_toml(f"{name}/pipeline.toml", **sections)


def _write_delta(rows):
    from deltalake import write_deltalake

    columns = dict(zip(("payer", "payee", "amount", "day"), zip(*rows, strict=True), strict=True))
    write_deltalake("inputs/delta", pa.table(columns), partition_by=["day"])
