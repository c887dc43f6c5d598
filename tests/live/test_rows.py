"""Rows as text, against the standard library's times and numbers."""

import json
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from hypothesis import given
from hypothesis import strategies as st

import volshift as vs
from volshift._native.ticks import RowBatch, TickBatch, take_each, time_text
from volshift._presentation.rows import row_frame, row_writer

ZONES = ["America/New_York", "Europe/London", "Asia/Kolkata", "Australia/Lord_Howe"]


def rows_of(prices, symbols=(None,)):
    ticks = [(price, n, symbols[n % len(symbols)], None, None) for n, price in enumerate(prices)]
    monitor = (vs.Monitor if symbols[0] is None else vs.Book)(values="levels")
    return take_each(monitor, TickBatch(ticks), False)[0]


@given(st.integers(-(2**31), 2**32), st.sampled_from(ZONES))
def test_a_time_is_written_as_isoformat_does(second, zone):
    moment = datetime.fromtimestamp(second, UTC).astimezone(ZoneInfo(zone))
    assert time_text(second * 10**9, zone, True) == moment.isoformat()
    assert time_text(second * 10**9, zone, False) == moment.isoformat(timespec="microseconds")


@given(st.lists(st.floats(-1e100, 1e100), min_size=1, max_size=30))
def test_numbers_read_back_to_the_bit(prices):
    rows = rows_of(prices)
    lines = row_writer("jsonl", "UTC", whole_seconds=False).lines(rows, True).splitlines()
    table = row_writer("csv", "UTC", whole_seconds=False).lines(rows, True).decode().splitlines()
    assert [json.loads(line)["price"] for line in lines] == prices
    assert [float(line.split(",")[1]) for line in table[1:]] == prices


def test_batches_join_into_one_frame():
    parts = [rows_of([1.0, 2.0, 3.0], ["A", "B"]), RowBatch(), rows_of([4.0, 5.0], ["C", "A"])]
    joined = RowBatch()
    for part in parts:
        joined.extend(part)
    assert joined.dicts() == [row for part in parts for row in part.dicts()]
    assert row_frame(joined)["symbol"].to_list() == list("ABACA")


def test_a_batch_written_in_parallel_keeps_its_order():
    rows = rows_of([float(n) for n in range(5000)], ["A", "B", "C"])
    writer = row_writer("jsonl", "naive", whole_seconds=False)
    for _ in range(2):
        found = list(map(json.loads, writer.lines(rows, True).splitlines()))
        for row in found:
            for name in filter(row.get, ("time", "next_time")):
                row[name] = int(row[name][20:].ljust(9, "0"))
        assert found == rows.dicts()
