"""Times outside the years 1677 to 2262, which nanoseconds cannot hold."""

from datetime import datetime

import deltalake
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import orc

from graphgen.readers.formats import columnar
from tests.lakes import Iceberg

TIMES = [datetime(9999, 12, 31), datetime(2025, 6, 1), datetime(1, 1, 1), datetime(2026, 9, 1)]
LINKS = pa.table({"src": [1, 2, 3, 4], "dst": [2, 3, 4, 5], "valid_to": pa.array(TIMES, "timestamp[us]")})


def as_spark_writes(file):
    pq.write_table(LINKS, file, use_deprecated_int96_timestamps=True, store_schema=False, row_group_size=1)


def parquet(root):
    root.mkdir()
    as_spark_writes(root / "links.parquet")


def delta(root):
    deltalake.write_deltalake(root, LINKS)
    as_spark_writes(next(root.glob("*.parquet")))


def migrated_to_iceberg(root):
    root.mkdir()
    pq.write_table(LINKS, root / "links.parquet")
    Iceberg(root, LINKS.schema, keys=()).table.add_files([str(root / "links.parquet")])
    as_spark_writes(root / "links.parquet")


@pytest.mark.parametrize("save", [parquet, delta, migrated_to_iceberg])
def test_sparks_first_and_last_dates_keep_their_year(imported, tmp_path, save):
    save(tmp_path / "t")
    assert imported("t", "--where", "valid_to > '2026-03-01'").edges == {(1, 2), (4, 5)}
    assert imported("t", "--where", "valid_to < '1700-01-01'").edges == {(3, 4)}


def test_a_time_that_overflows_its_tables_type_is_refused(refused, tmp_path):
    deltalake.write_deltalake(tmp_path / "t", LINKS.slice(0, 1))
    never = pa.array([2**63 - 1], "timestamp[ms]")
    file = next((tmp_path / "t").glob("*.parquet"))
    pq.write_table(LINKS.slice(0, 1).set_column(2, "valid_to", never), file, write_statistics=False)
    assert "out of bounds" in refused("t", "--where", "valid_to > '2026-03-01'")


def test_a_far_time_in_orc_is_refused_only_where_it_is_used(imported, refused):
    orc.write_table(LINKS, "links.orc")
    assert len(imported("links.orc").edges) == 4
    said = refused("links.orc", "--where", "valid_to > '2026-03-01'")
    assert "after 2262" in said and "Save it as Parquet" in said


@pytest.mark.parametrize("time", [TIMES[0], TIMES[2], datetime(2999, 12, 31, 23, 59, 59, 999_999)])
def test_a_time_that_an_older_arrow_wrapped_is_noticed(time):
    wrapped = pa.array([time], "timestamp[us]").cast("timestamp[ns]", safe=False)
    real = pa.array([-(10**18), 1_700_000_000_123_456_784, 2**63 - 1, None], "timestamp[ns]")
    assert columnar._has_wrapped(pa.concat_arrays([real, wrapped])) and not columnar._has_wrapped(real)
