"""Cycles in time of up to four steps through some leads, by joins in DuckDB.

    python scripts/bench/cycles_peer.py ROWS.parquet LEADS.parquet DAYS OUT.parquet

Paths grow from both ends and meet in the middle, and every join keeps only those within the span. It prints
the seconds of the query alone, from Parquet and from a table that is already in memory.
"""

import sys
import time

import duckdb

# `falls` counts the steps at which time goes back. Around a cycle in time, that happens once at most.
QUERY = """
with first as materialized (
    select src as lead, dst as a, t as t1 from {rows} semi join leads on src = id
), last as materialized (
    select dst as lead, src as c, t as t4 from {rows} semi join leads on dst = id
), onward as materialized (
    select lead, a, dst as b, t1, t as t2 from first join {rows} on src = a
    where abs(t - t1) <= $span and dst not in (lead, a)
), back as materialized (
    select lead, src as b, c, t as t3, t4 from last join {rows} on dst = c
    where abs(t - t4) <= $span and src not in (lead, c)
)
select distinct lead, [lead, a] as ring from first join last using (lead)
where a = c and a != lead and abs(t1 - t4) <= $span
union all
select distinct lead, [lead, a, b] from onward join last using (lead)
where b = c and (t1 > t2)::int + (t2 > t4)::int + (t4 > t1)::int <= 1
    and greatest(t1, t2, t4) - least(t1, t2, t4) <= $span
union all
select distinct lead, [lead, a, b, c] from onward join back using (lead, b)
where a != c and (t1 > t2)::int + (t2 > t3)::int + (t3 > t4)::int + (t4 > t1)::int <= 1
    and greatest(t1, t2, t3, t4) - least(t1, t2, t3, t4) <= $span
"""


def main(rows: str, leads: str, days: str, out: str) -> None:
    database = duckdb.connect(config={"autoinstall_known_extensions": False})
    database.read_parquet(leads).select("id").create("leads")
    stored = database.read_parquet(rows).select("src, dst, epoch_us(time) as t")
    stored.create_view("in_parquet")
    stored.create("in_memory")
    for name in ("in_parquet", "in_memory"):
        began = time.perf_counter()
        query = f"create or replace table found as {QUERY.format(rows=name)}"
        database.execute(query, {"span": int(days) * 86_400 * 10**6})
        print(time.perf_counter() - began)
    database.table("found").write_parquet(out)


if __name__ == "__main__":
    main(*sys.argv[1:])
