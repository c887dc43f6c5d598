"""Zones, gaps and horizons on the command line."""

import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import volshift as vs
from feed_servers import csv_lines, trades
from helpers import random_walk

ZONE = "America/New_York"
CHANGES = [datetime(2024, 3, 10, 7, tzinfo=UTC), datetime(2024, 11, 3, 6, tzinfo=UTC)]


def naive_ticks(change, symbols, step="5m", days=3):
    span = timedelta(days=days)
    times = pl.datetime_range(change - span, change + span / 2, step, eager=True)
    walls = times.dt.convert_time_zone(ZONE).dt.replace_time_zone(None)
    frame = pl.DataFrame({"time": walls, "price": random_walk(len(walls), 1, 0.001)})
    names = [symbols[row % len(symbols)] for row in range(len(walls))] if symbols else None
    return frame.with_columns(symbol=pl.Series(names)) if symbols else frame


@pytest.mark.parametrize("change", CHANGES, ids=["spring", "autumn"])
@pytest.mark.parametrize("symbols", ["", "AB"])
def test_naive_times_over_a_clock_change(monitor, change, symbols):
    frame = naive_ticks(change, symbols)
    frame.write_csv("ticks.csv")
    library = (vs.Book if symbols else vs.Monitor)(every="15m", zone=ZONE, horizons=["1d", "5d"])
    expected = library.update_many(frame)
    assert expected["next_var_99_5d"].count() > 50
    flags = "--every", "15m", "--zone", ZONE, "--horizon", "1d", "--horizon", "5"
    for source in ("ticks.csv", "-"):
        text = monitor(source, *flags, stdin=frame.write_csv()).out
        found = pl.read_csv(text.encode(), schema=expected.schema)
        head = found.head(expected.height)
        assert_frame_equal(head, expected, check_exact=True, check_row_order=source != "-")
        assert found["time"][-1] == frame["time"].dt.truncate("15m")[-1]


@pytest.mark.parametrize("gaps", ["skip", "forecast"])
def test_gaps(monitor, gaps):
    records = trades(900, step=60)
    text = monitor(
        "-", "--every", "1m", "--gaps", gaps, stdin=csv_lines(records[:400] + records[600:])
    )
    (row,) = pl.read_csv(text.out.encode(), infer_schema_length=None).filter("gap").to_dicts()
    assert (row["var_99"] is None) == (gaps == "skip")


def test_a_horizon_is_in_the_table_and_binds_the_state(monitor):
    Path("ticks.csv").write_text(csv_lines(trades(400, step=1800)))
    flags = "ticks.csv", "--every", "1h", "--state", "state", "--format", "table"
    assert re.search(r"VaR 99% +1d VaR 99%", monitor(*flags, "--horizon", "1d").out)
    assert "with --horizon 1d, but this run has no --horizon" in monitor(*flags, status=2).err
    refusal = monitor(*flags, "--horizon", "1", "--zone", ZONE, status=2).err
    assert f"no --zone, but this run has --zone {ZONE}" in refusal


def test_horizons_that_stay_null_are_warned_of_once(monitor):
    weekly = csv_lines(trades(200, step=7 * 86400))
    notes = monitor("-", "--horizon", "1d", "--max-ahead", "off", stdin=weekly).err
    assert notes.count("the horizons stay null") == 1 and "--every 5m" in notes
