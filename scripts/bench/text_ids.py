"""Importing edges with text ids, against DuckDB and against the same edges with integer ids.

    python scripts/bench/text_ids.py [--preset graph500] [--scale 1] [--shuffle]

The ids have 32 characters, and the rows are in no order. Each job is a whole command, from Parquet to a
folder, and its figure is the median of three runs that take turns with the others'. With --shuffle, Spark
moves its blocks as on a cluster.
"""

from __future__ import annotations

import argparse
import sys
from functools import partial
from pathlib import Path

import duckdb
from harness import DATA, GB, measure, show
from inputs import rmat

from jobs import SPARK, THROUGH_THE_SHUFFLE, graphgen, in_turn, scratch

SPELLINGS = {"text": "md5({}::VARCHAR)", "integer": "{}"}

# A program of its own, so that its time has none of this file's imports. It writes each edge once, as two
# numbers. graphgen also writes the edges with their ids, and each vertex's neighbours.
PEER = """
import os, sys, duckdb
edges, out = sys.argv[1:]
os.makedirs(out, exist_ok=True)
duckdb.execute(f'''
    CREATE VIEW edges AS SELECT src, dst FROM '{edges}';
    CREATE TABLE vertices AS
        SELECT id, (row_number() OVER (ORDER BY id) - 1)::INTEGER AS number
        FROM (SELECT src AS id FROM edges UNION SELECT dst FROM edges);
    COPY vertices TO '{out}/vertices.parquet';
    COPY (
        SELECT DISTINCT least(one.number, other.number) AS src, greatest(one.number, other.number) AS dst
        FROM edges JOIN vertices one ON src = one.id JOIN vertices other ON dst = other.id
        WHERE one.number <> other.number
        ORDER BY ALL
    ) TO '{out}/edges.parquet';
''')
"""


def edge_file(graph: Path, id_type: str) -> Path:
    """A graph's edges with ids of this type, in the same mixed order for either. It is written once."""
    file = DATA / f"{graph.name}-{id_type}.parquet"
    if not file.exists():
        src, dst = (SPELLINGS[id_type].format(end) for end in ("src", "dst"))
        unfinished = file.with_suffix(".unfinished")
        duckdb.execute(f"""
            COPY (
                SELECT {src} AS src, {dst} AS dst FROM '{graph}/edges/*.parquet' edges
                ORDER BY hash(edges.src, edges.dst)
            ) TO '{unfinished}' (FORMAT parquet)
        """)
        unfinished.rename(file)
    return file


def check_agreement(ours: Path, theirs: Path) -> None:
    """Row for row, the same vertices and the same edges."""
    their_vertices = f"'{theirs}/vertices.parquet'"
    expected = {
        "vertices": f"SELECT id FROM {their_vertices} ORDER BY number",
        "edges": f"""
            SELECT one.id AS src, other.id AS dst FROM '{theirs}/edges.parquet' edges
            JOIN {their_vertices} one ON src = one.number JOIN {their_vertices} other ON dst = other.number
            ORDER BY edges.src, edges.dst
        """,
    }
    for table, query in expected.items():
        stored = duckdb.sql(f"FROM '{ours}/{table}/*.parquet'").to_arrow_table()
        assert len(stored) and stored.equals(duckdb.sql(query).to_arrow_table()), f"{ours / table} differs"


def compare(graph: Path, work: Path, spark_env: dict[str, str]) -> None:
    files = {id_type: edge_file(graph, id_type) for id_type in SPELLINGS}
    commands = {}
    for id_type, file in files.items():
        out = work / id_type
        out.mkdir()
        commands["native", id_type] = partial(graphgen, out / "native", "import", file)
        commands["Spark", id_type] = partial(graphgen, out / "spark", "import", file, *SPARK, env=spark_env)
        commands["DuckDB", id_type] = partial(measure, [sys.executable, "-c", PEER, file, out / "theirs"])
    medians = in_turn(commands)
    for id_type in files:
        for ours in ("native", "spark"):
            check_agreement(work / id_type / ours, work / id_type / "theirs")
    table = []
    for (job, id_type), run in medians.items():
        peer, with_integers = medians["DuckDB", id_type], medians[job, "integer"]
        ratios = [peer.seconds / run.seconds, run.seconds / with_integers.seconds]
        table.append([job, id_type, run.seconds, *ratios, run.total / GB])
    headers = ["job", "ids", "seconds", "times as fast as DuckDB", "times the time with integers", "peak GB"]
    show(f"Import, {graph.name}, whole job", headers, table)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--preset", default="gtgraph")
    parser.add_argument("--scale", type=float, default=1, help="a factor on the graph's size")
    parser.add_argument("--shuffle", action="store_true")
    options = parser.parse_args()
    vertices = int(2_000_000 * options.scale)
    with scratch() as folder:
        compare(
            rmat(vertices, 4 * vertices, options.preset),
            folder,
            THROUGH_THE_SHUFFLE if options.shuffle else {},
        )
