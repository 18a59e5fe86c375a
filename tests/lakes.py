"""Delta and Iceberg tables whose folders hold far more rows than are live, written by their own libraries."""

import warnings
from datetime import date

import deltalake
import pyarrow as pa
from pyiceberg.catalog.sql import SqlCatalog

FIRST, SECOND = date(2026, 3, 2), date(2026, 3, 3)


def chain(start, stop, day):
    vertices = range(start, stop)
    return pa.table({"src": vertices, "dst": [each + 1 for each in vertices], "day": [day] * len(vertices)})


def edges(start, stop):
    return {(each, each + 1) for each in range(start, stop)}


LIVE = {FIRST: edges(210, 250), SECOND: edges(500, 505)}


class Delta:
    data = ""  # the folder of its partitions

    def __init__(self, root):
        self.root = str(root)

    def overwrite(self, rows):
        deltalake.write_deltalake(self.root, rows, mode="overwrite", partition_by=["day"])

    def append(self, rows):
        deltalake.write_deltalake(self.root, rows, mode="append", schema_mode="merge")

    def delete(self, condition):
        deltalake.DeltaTable(self.root).delete(condition)

    def version(self):
        return {"format": "delta", "version": deltalake.DeltaTable(self.root).version()}


class Iceberg:
    data = "/data"

    def __init__(self, root, schema=None, keys=("day",), **properties):
        self.root = str(root)
        catalog = SqlCatalog("tests", uri="sqlite:///:memory:", **properties)
        catalog.create_namespace("db")
        self.table = catalog.create_table("db.t", schema or chain(0, 1, FIRST).schema, location=self.root)
        with self.table.update_spec() as spec:
            for key in keys:
                spec.add_identity(key)

    def overwrite(self, rows):
        with warnings.catch_warnings(action="ignore"):  # that there was nothing to delete
            self.table.overwrite(rows)

    def append(self, rows):
        with self.table.update_schema() as schema:
            schema.union_by_name(rows.schema)
        self.table.append(rows)

    def delete(self, condition):
        self.table.delete(condition)

    def version(self):
        return {"format": "iceberg", "version": self.table.current_snapshot().snapshot_id}


def with_history(table):
    """100 rows, overwritten by 50, of which 10 are deleted. Then another day."""
    table.overwrite(chain(0, 100, FIRST))
    table.overwrite(chain(200, 250, FIRST))
    table.delete("src < 210")
    table.append(chain(500, 505, SECOND))
    return table
