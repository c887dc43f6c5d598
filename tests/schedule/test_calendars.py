"""Holidays and early closes, by MIC and as a list."""

from datetime import date, datetime, time

import numpy as np
import polars as pl
import pytest

import volshift as vs
from markets import NEW_YORK, fat
from portfolio_markets import joined, prices, statuses

LIST = [date(2024, 11, 28), datetime(2024, 11, 29, 13), "2024-12-25", ("2024-12-24", time(13))]
TEXT = (
    "Date;Name;Early close\n28.11.2024;Thanksgiving;\n29.11.2024;;1 pm\n"
    "24.12.2024;;13:00\n25.12.2024;Christmas Day;closed\n"
)


def autumn():
    """Half-hour bars in New York's real hours."""
    times = pl.datetime_range(datetime(2024, 9, 3), datetime(2024, 12, 31), "30m", eager=True)
    day, clock = times.dt.date(), times.dt.time()
    is_short = day.is_in([date(2024, 11, 29), date(2024, 12, 24)]) & (clock >= time(13))
    is_shut = day.is_in([date(2024, 11, 28), date(2024, 12, 25)]) | (times.dt.weekday() > 5)
    times = times.filter(clock.is_between(time(9, 30), time(15, 30)) & ~is_short & ~is_shut)
    return pl.DataFrame({"time": times, "price": 100 * np.exp(0.002 * fat(len(times)).cumsum())})


@pytest.mark.parametrize("given", ["XNYS", "nyse", LIST, TEXT])
def test_next_time_and_the_horizons_know_them(saved, given):
    calendar, options = saved(given) if given is TEXT else given, {"every": "30m", "horizons": [1]}
    monitor = vs.Monitor(calendar=calendar, **options)
    first = monitor.update_many(autumn()[:700])
    rows = pl.concat([first, vs.from_bytes(monitor.to_bytes()).update_many(autumn()[700:])])[200:]
    assert rows["next_time"][:-1].to_list() == rows["time"][1:].to_list()
    plain = vs.Monitor(zone=NEW_YORK, **options).update_many(autumn())[200:]
    assert (plain["next_time"][:-1] != plain["time"][1:]).sum() >= 2
    ratio = rows.select("time", ratio=rows["next_volatility_1d"] / plain["next_volatility_1d"])
    assert ratio.filter(time=datetime(2024, 11, 26, 15, 30))["ratio"].item() > 0.999
    assert 0.75 < ratio.filter(time=datetime(2024, 11, 27, 15, 30))["ratio"].item() < 0.9


def test_an_exchanges_hours_hold_in_any_zone():
    frame = autumn().with_columns(pl.col("time").dt.replace_time_zone(NEW_YORK))
    rows = vs.Monitor(every="30m", calendar="XNYS", zone="America/Chicago").update_many(frame)[200:]
    assert rows["next_time"][:-1].to_list() == rows["time"][1:].to_list()


def test_a_tick_on_a_holiday_is_still_taken():
    rows = vs.Monitor(every="30m", calendar=["2024-10-15"]).update_many(autumn())
    own = rows.filter(pl.col("time").dt.date() == date(2024, 10, 15))
    assert own["var_99"].count() == 13 and own["next_time"][3] == own["time"][4]


@pytest.mark.parametrize("way", ["calendar", "holdings"])
def test_a_holiday_is_no_stale_price(way):
    days = np.busday_offset("2024-02-16", np.arange(-300, 1))
    ticks = joined(prices("NY", days, 0.01 * fat(301)), prices("SH", days[:-6], 0.01 * fat(295, 1)))
    held = [{"symbol": "NY", "value": 1}, {"symbol": "SH", "value": 1}]
    plain = vs.Book(holdings=held)
    if way == "calendar":
        book = vs.Book(holdings=held, calendar={"SH": "XSHG", "NY": []})
    else:
        book = vs.Book(holdings=[held[0], held[1] | {"calendar": "XSHG"}])
    for one in (book, plain):
        one.update_many(ticks)
    assert statuses(plain.risk())["SH"] == "stale"
    assert (
        statuses(book.risk())["SH"] == statuses(vs.from_bytes(book.to_bytes()).risk())["SH"] == "ok"
    )


def test_an_event_after_a_holiday_is_the_next_bars():
    days = np.busday_offset("2024-07-03", np.arange(-99, 1))
    events, frame = [{"time": "2024-07-05", "event": "NFP"}], prices("A", days, 0.01 * fat(100))
    found = [vs.Monitor(events=events, calendar=one).update_many(frame) for one in (None, "XNYS")]
    assert [rows["next_event"][-1] for rows in found] == [None, "NFP"]


def test_a_futures_holiday_begins_on_the_evening_before():
    from volshift._risk.plans import calendar_of

    closures = np.array(calendar_of("CMES").closures, "datetime64[ns]").astype("datetime64[m]")
    assert [datetime(2023, 12, 24, 17), datetime(2023, 12, 25, 17)] in closures.tolist()


def test_a_calendar_that_ends_says_so(monkeypatch):
    from volshift._input.tables import calendars

    monkeypatch.setattr(
        calendars, "_exchange", lambda *_: (calendars.Calendar((), ()), date(2020, 1, 1))
    )
    with pytest.warns(vs.VolshiftWarning, match="known up to 2020-01-01"):
        vs.Monitor(calendar="XSHG")


@pytest.mark.parametrize(
    ("calendar", "cause"),
    [
        ("XNYZ", "did you mean .*'XNYS'"),
        (["01/02/2024"], "dayfirst|day first|day or"),
        ([("2024-01-02", "25:00")], "such as 13:00"),
        (5, "a MIC"),
    ],
)
def test_refusals(calendar, cause):
    with pytest.raises(vs.InputError, match=cause):
        vs.Monitor(calendar=calendar)
