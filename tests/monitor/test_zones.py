"""Bars and times in a market's zone, against Polars' calendar and `zoneinfo`."""

import pickle
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import volshift as vs
from helpers import random_walk
from markets import NEW_YORK, Market

CHANGES = [
    datetime(2024, 3, 8),
    datetime(2024, 3, 29),
    datetime(2024, 10, 25),
    datetime(2024, 11, 1),
]
ZONES = [NEW_YORK, "Europe/London", "Asia/Kolkata", "America/Havana"]


def ticks(start, zone, step="10m"):
    times = pl.datetime_range(start, start + timedelta(4), step, time_zone="UTC", eager=True)
    return pl.DataFrame(
        {"time": times.dt.convert_time_zone(zone), "price": random_walk(len(times))}
    )


def naive(frame):
    return frame.with_columns(pl.selectors.datetime().dt.replace_time_zone(None))


@given(
    st.sampled_from(CHANGES),
    st.sampled_from(ZONES),
    st.sampled_from([2, 4, 6, 24]),
    st.integers(-3, 23),
)
def test_long_bars_keep_to_the_wall_clock(start, zone, hours, offset):
    data = ticks(start, zone)
    rows = vs.Monitor(every=f"{hours}h", offset=f"{offset}h", zone=zone).update_many(data)
    # A bar begins when the clocks first reach its edge.
    reached = naive(data)["time"].cum_max().dt.offset_by(f"{-offset}h").dt.truncate(f"{hours}h")
    bars = data.group_by(reached.alias("edge"), maintain_order=True)
    bars = bars.agg(pl.col("time").first(), pl.col("price").last())[:-1]
    assert rows["price"].equals(bars["price"])
    assert (rows["time"] - bars["time"])[1:].dt.total_minutes().is_between(-9, 0).all()
    assert set(rows["intervals"][1:]) == {1}


@pytest.mark.parametrize("start", CHANGES)
@pytest.mark.parametrize("zone", ZONES)
@pytest.mark.parametrize(
    ("step", "every"), [("10m", "30m"), ("10m", "1d"), ("1h", None), ("1h", "1h")]
)
def test_naive_times_give_the_rows_of_aware_ones(start, zone, step, every):
    data = ticks(start, zone, step)
    monitor, one_by_one = (vs.Monitor(every=every, zone=zone) for _ in range(2))
    rows = monitor.update_many(naive(data))
    assert rows.equals(naive(vs.Monitor(every=every, zone=zone).update_many(data)))
    readings = (one_by_one.update(price, time) for time, price in naive(data).iter_rows())
    assert [reading.to_dict() for reading in readings if reading] == rows.to_dicts()
    assert monitor.late == 0 and one_by_one == monitor


def test_a_restore_within_the_repeated_hour_goes_on():
    data = naive(ticks(CHANGES[-1], NEW_YORK))
    whole = vs.Monitor(every="10m", zone=NEW_YORK).update_many(data)
    for cut in range(316, 332):
        monitor = vs.Monitor(every="10m", zone=NEW_YORK)
        start = monitor.update_many(data[:cut])
        rest = pickle.loads(pickle.dumps(monitor)).update_many(data[cut:])
        assert pl.concat([start, rest]).equals(whole)


def test_a_small_step_back_in_the_repeated_hour_is_a_late_tick():
    monitor = vs.Monitor(every="1m", zone=NEW_YORK)
    for minute in (20, 22, 19, 23):
        reading = monitor.update(100.0, datetime(2024, 11, 3, 1, minute))
    assert (monitor.late, reading.time.minute, reading.intervals) == (1, 22, 2)


def test_closes_at_london_midnight_lose_no_day():
    days = [
        datetime(2024, 3, 28, tzinfo=ZoneInfo("Europe/London")) + timedelta(n) for n in range(8)
    ]
    rows = vs.Monitor(every="1d", zone="Europe/London").update_many(
        {"time": days, "price": random_walk(8)}
    )
    assert rows["time"].to_list() == days[:-1] and set(rows["intervals"][1:]) == {1}


@pytest.mark.parametrize(
    "convert",
    [
        lambda time: time,
        lambda time: time.astimezone(UTC),
        lambda time: time.replace(tzinfo=None),
        lambda time: np.datetime64(time.replace(tzinfo=None), "us"),
        lambda time: pd.Timestamp(time.replace(tzinfo=None)),
        lambda time: int(time.timestamp()) * 10**9,
    ],
)
def test_a_reading_keeps_the_type_of_the_times_given(convert):
    start, minute = datetime(2024, 7, 1, 9, 30, tzinfo=ZoneInfo(NEW_YORK)), timedelta(minutes=1)
    monitor = vs.Monitor(every="1m", zone=ZoneInfo(NEW_YORK))
    monitor.update(100.0, convert(start))
    assert monitor.flush(convert(start + minute / 2)) is None
    reading = monitor.flush(convert(start + minute))
    assert (reading.time, reading.next_time) == (convert(start), convert(start + minute))


def test_dates_are_local_days():
    days = [date(2024, 3, 8) + timedelta(n) for n in range(5)]
    for zone in ("Asia/Tokyo", NEW_YORK):
        rows = vs.Monitor(every="1d", zone=zone).update_many(
            {"time": days, "price": random_walk(5)}
        )
        assert rows["time"].to_list() == days[:-1]


def test_with_v1_a_zone_only_aligns_bars():
    bars = Market(5).bars()
    zoned, plain = (vs.Monitor(every="5m", pool="v1", zone=zone) for zone in (NEW_YORK, None))
    assert zoned.update_many(bars).equals(plain.update_many(bars))
    assert vs.from_bytes(zoned.to_bytes()) == zoned != plain


def test_a_book_reads_each_symbols_naive_times_in_its_own_zone():
    zones = {"east": "Asia/Tokyo", "west": NEW_YORK}
    frames = {symbol: naive(ticks(CHANGES[-1], zone)) for symbol, zone in zones.items()}
    book = vs.Book(every="30m", zone=NEW_YORK, zones={"east": "Asia/Tokyo"})
    rows = book.update_many(pl.concat(f.with_columns(symbol=pl.lit(s)) for s, f in frames.items()))
    rows = pl.concat([rows, book.flush()])
    for symbol, frame in frames.items():
        alone = vs.Monitor(every="30m", zone=zones[symbol])
        assert rows.filter(symbol=symbol).drop("symbol")[:-1].equals(alone.update_many(frame))
        last = alone.flush()
        for own in (rows, book.snapshot()):
            assert own.filter(symbol=symbol)["time", "next_time"].row(-1) == (
                last.time,
                last.next_time,
            )


@pytest.mark.parametrize("zone", ["Mars/Olympus", "", "../etc/passwd", "+02:00", 3, "Etc/Unknown"])
def test_what_is_no_zone_is_refused(zone):
    with pytest.raises(vs.InputError, match="zone must be an IANA time zone"):
        vs.Monitor(zone=zone)
