"""Checks that two output folders have the same tables with exactly the same rows, in any order.

Usage: python scripts/same_rows.py FOLDER FOLDER
"""

from __future__ import annotations

import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

import graphgen


def sorted_tables(folder: Path) -> dict[str, pa.Table]:
    tables = {part.parent.name for part in folder.glob("*/*.parquet")}
    return {name: _sorted(pq.read_table(folder / name)) for name in sorted(tables)}


def _sorted(table: pa.Table) -> pa.Table:
    return table.sort_by(
        [(field.name, "ascending") for field in table.schema if not pa.types.is_nested(field.type)]
    )


def main(first: Path, second: Path) -> None:
    expected, found = sorted_tables(first), sorted_tables(second)
    if not expected or expected.keys() != found.keys():
        sys.exit(f"error: {first} has the tables {list(expected)}, and {second} has {list(found)}.")
    differing = [name for name, table in expected.items() if not table.equals(found[name])]
    for name, table in expected.items():
        print(f"{name:12}{table.num_rows:8,} rows  {'DIFFERENT' if name in differing else 'equal'}")
    if differing:
        sys.exit(f"error: {first} and {second} differ in {', '.join(differing)}.")
    one, other = (f"{folder} ({graphgen.manifest(folder)['engine']})" for folder in (first, second))
    print(f"The rows of {one} and {other} are equal.")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]))
