"""Files that their libraries stumble over."""

from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
import pytest
import xlsxwriter
from pyarrow import parquet

import volshift as vs
from helpers import random_walk


@pytest.mark.parametrize("zone", ["+05:30", "-03:30", "+02:00"])
def test_times_at_a_fixed_offset(tmp_path, zone):
    times = pa.array((1_700_000_040 + 60 * np.arange(50)) * 10**6, pa.timestamp("us", zone))
    table = pa.table({"time": times, "price": random_walk(50)})
    parquet.write_table(table, tmp_path / "prices.parquet")
    frames = vs.read_prices(tmp_path / "prices.parquet"), table, table.to_batches()[0]
    for frame in (*frames, {name: table[name] for name in table.column_names}):
        rows = vs.Monitor().update_many(frame)
        assert (rows["time"][0], rows.height) == (datetime(2023, 11, 14, 22, 14, tzinfo=UTC), 50)


@pytest.mark.parametrize("cell", ["Z1048576", "XFD1048576", "XFD900"])
def test_one_stray_cell_is_named_and_spoils_no_other_sheet(tmp_path, cell):
    with xlsxwriter.Workbook(path := tmp_path / "prices.xlsx") as book:
        for name in ("clean", "stray"):
            book.add_worksheet(name).write_column(0, 0, ["price", *random_walk(999)])
        book.get_worksheet_by_name("stray").write(cell, "x")
    assert vs.read_prices(path, sheet="clean").height == 999
    with pytest.raises(vs.InputError, match=f"'stray' has a cell at {cell}"):
        vs.read_prices(path, sheet="stray")
