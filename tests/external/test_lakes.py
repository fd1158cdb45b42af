"""Folders that are tables, as Spark and its kin leave them."""

import json
import subprocess
from datetime import UTC, datetime, timedelta

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from rig import CALIBRANT, run, summary

BEGAN = datetime(2026, 7, 1, tzinfo=UTC)
TIMES = [BEGAN + timedelta(seconds=row * row) for row in range(40)]
TABLE = pa.table({"time": TIMES, "app": ["a/b", "c"] * 20})
FLAGS = ["--column=request=time", "--column=key=app"]


def outputs(*paths):
    return run(CALIBRANT, "replay", *paths, *FLAGS, "--strict", "--out=-")


def refusal(path):
    done = subprocess.run([CALIBRANT, "replay", path, *FLAGS], capture_output=True, text=True)
    assert done.returncode == 1
    return done.stderr


@pytest.fixture
def expected(tmp_path):
    pq.write_table(TABLE, tmp_path / "plain.parquet")
    return outputs(tmp_path / "plain.parquet")


@pytest.mark.parametrize("kind", ["parquet", "csv"])
def test_partition_folders_are_columns_and_markers_are_not_data(tmp_path, expected, kind):
    database = duckdb.connect().register("log", TABLE)
    database.sql(f"COPY log TO '{tmp_path}/t' (FORMAT {kind}, PARTITION_BY app)")
    (tmp_path / "t/_SUCCESS").touch()
    (tmp_path / "t/_temporary").mkdir()
    pq.write_table(TABLE, tmp_path / "t/_temporary/part-0.parquet")
    pq.write_table(TABLE.slice(0, 0), tmp_path / "t/empty.parquet")
    assert outputs(tmp_path / "t") == expected == outputs(*sorted((tmp_path / "t").iterdir()))


def test_int96_times_are_utc(tmp_path, expected):
    spark = {"use_deprecated_int96_timestamps": True, "store_schema": False}
    pq.write_table(TABLE, tmp_path / "old.parquet", **spark)
    assert outputs(tmp_path / "old.parquet") == expected


def test_files_that_a_table_has_removed_are_not_read(tmp_path, expected):
    def commit(version, *actions):
        (table / f"_delta_log/{version:020}.json").write_text("\n".join(map(json.dumps, actions)))

    (table := tmp_path / "t").mkdir()
    for name in ("old.parquet", "new one.parquet"):
        pq.write_table(TABLE, table / name)
    assert summary("replay", table, *FLAGS)["input"]["rows"] == 80
    (table / "_committed_2").write_text('{"added":["new one.parquet"],"removed":["old.parquet"]}')
    assert outputs(table) == expected

    (table / "_committed_2").unlink()
    (table / "_delta_log").mkdir()
    pq.write_table(TABLE, table / "never committed.parquet")
    commit(0, {"add": {"path": "old.parquet"}})
    commit(1, {"add": {"path": "new%20one.parquet"}}, {"remove": {"path": "old.parquet"}})
    assert outputs(table) == expected == outputs(*table.glob("*.parquet"))

    commit(2, {"add": {"path": "new%20one.parquet", "deletionVector": {"cardinality": 1}}})
    assert "deletion vectors; read it with DuckDB" in refusal(table)
    (table / f"_delta_log/{0:020}.json").unlink()
    assert "no longer has version 0" in refusal(table)
